-- name: LeaseLockSession :exec
SELECT pg_advisory_lock(hashtextextended(@holder::text, 0));

-- name: LeaseTake :one
-- Returns no row while another holder's lease stands, unless that holder is known to be gone.
INSERT INTO trading.service_leases AS lease (name, epoch, holder, expires_at)
VALUES (@name, 1, @holder, clock_timestamp() + make_interval(secs => @ttl_secs::float8))
ON CONFLICT (name) DO UPDATE
SET epoch = lease.epoch + 1, holder = excluded.holder, expires_at = excluded.expires_at
WHERE lease.expires_at <= clock_timestamp() OR lease.holder = @gone_holder::text
RETURNING epoch;

-- name: LeaseGet :one
SELECT holder, (extract(epoch FROM expires_at - clock_timestamp()) * 1000)::bigint AS remaining_ms
FROM trading.service_leases WHERE name = @name;

-- name: LeaseAwaitSessionEnd :one
SELECT trading.await_session_end(@holder::text, @wait_ms::bigint)::boolean;

-- name: LeaseRenew :execrows
UPDATE trading.service_leases SET expires_at = clock_timestamp() + make_interval(secs => @ttl_secs::float8)
WHERE name = @name AND holder = @holder AND expires_at > clock_timestamp();

-- name: LeaseResign :exec
UPDATE trading.service_leases SET expires_at = least(expires_at, clock_timestamp())
WHERE name = @name AND holder = @holder;
