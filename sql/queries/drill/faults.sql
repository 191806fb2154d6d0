-- How the drill does harm through the database.

-- name: LeaderHolder :one
SELECT holder FROM trading.service_leases WHERE name = $1;

-- name: BotLeaseExpire :execrows
UPDATE trading.bot_leases SET expires_at = clock_timestamp()
WHERE bot_id = $1 AND released_at IS NULL AND expires_at > clock_timestamp();

-- name: SessionsCut :exec
SELECT pg_terminate_backend(pid) FROM pg_catalog.pg_stat_activity
WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid();

-- A step that writes an order then waits for the lock.
-- name: OrdersLock :exec
LOCK TABLE trading.orders IN SHARE MODE;

-- name: OrdersWaiters :many
SELECT k.pid::integer AS pid, (a.query LIKE '%INSERT INTO trading.orders%')::boolean AS inserting
FROM pg_catalog.pg_locks k JOIN pg_catalog.pg_stat_activity a ON a.pid = k.pid
WHERE k.relation = 'trading.orders'::regclass AND k.mode = 'RowExclusiveLock' AND NOT k.granted;

-- name: SessionCut :exec
SELECT pg_terminate_backend(@pid::integer, 2000);

-- The server process behind the session on which a leader renews its lease. That session holds a lock named for the leader.
-- name: LeaderSession :one
SELECT k.pid::integer FROM trading.service_leases l
JOIN pg_catalog.pg_locks k ON (k.classid::bigint << 32 | k.objid::bigint) = hashtextextended(l.holder, 0)
WHERE l.name = $1 AND l.expires_at > clock_timestamp() AND k.locktype = 'advisory' AND k.mode = 'ExclusiveLock' AND k.granted;

-- name: LeaderLeaseExpire :exec
UPDATE trading.service_leases SET expires_at = clock_timestamp() WHERE name = $1;
