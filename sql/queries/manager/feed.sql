-- name: EventHeads :many
-- Each account's newest event.
SELECT (payload->>'account')::text AS account, max(id)::bigint AS id FROM bus.outbox
WHERE subject LIKE 'trading.%' GROUP BY 1;

-- name: OutboxBounds :one
SELECT p.through AS pruned, greatest(p.through, (SELECT max(id) FROM bus.outbox))::bigint AS newest,
       pg_snapshot_xmin(pg_current_snapshot())::text::bigint AS oldest_open_xid,
       ARRAY(SELECT account FROM trading.accounts)::text[] AS accounts
FROM bus.pruned p;

-- name: TransactionNext :one
SELECT pg_current_xact_id()::text::bigint;

-- name: EventList :many
SELECT id, subject, bot_id, (payload->>'account')::text AS account, payload FROM bus.outbox
WHERE id > @above AND subject LIKE 'trading.%'
  AND id > coalesce((sqlc.arg(seen)::jsonb->>(payload->>'account'))::bigint, 0)
ORDER BY id LIMIT @row_limit;
