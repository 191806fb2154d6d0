-- name: OutboxListUnsent :many
-- Leaves out the rows that are published and still to be marked.
SELECT id, subject, bot_id, payload, created_at,
       extract(epoch FROM clock_timestamp() - created_at)::float8 AS age_secs
FROM bus.outbox
WHERE sent_at IS NULL AND id > @settled_id AND id NOT IN (SELECT unnest(@published::bigint[]))
ORDER BY id
LIMIT @max_rows;

-- name: OutboxMarkSent :one
WITH lease AS (
    SELECT epoch FROM trading.service_leases l WHERE l.name = @lease_name AND l.epoch = @epoch
), marked AS (
    UPDATE bus.outbox SET sent_at = now()
    WHERE id = ANY (@ids::bigint[]) AND EXISTS (SELECT FROM lease)
)
SELECT EXISTS (SELECT FROM lease) AS leading_still;

-- name: OutboxBury :execrows
WITH buried AS (
    DELETE FROM bus.outbox o
    WHERE o.id = @id AND EXISTS (SELECT FROM trading.service_leases l WHERE l.name = @lease_name AND l.epoch = @epoch)
    RETURNING o.subject, o.payload
)
INSERT INTO bus.dead_letters (source, subject, payload, reason)
SELECT 'relay', subject, convert_to(payload::text, 'UTF8'), @reason FROM buried;

-- name: OutboxSurvey :one
SELECT count(*) AS unsent,
       coalesce(extract(epoch FROM clock_timestamp() - min(created_at)), 0)::float8 AS lag_secs,
       coalesce(min(id), 9223372036854775807)::bigint AS first_unsent_id,
       (SELECT coalesce(max(id), 0) FROM bus.outbox)::bigint AS last_id,
       pg_snapshot_xmin(pg_current_snapshot())::text::bigint AS oldest_open_xid,
       -- A snapshot does not list transactions newer than the last to end, so take a number above them
       -- all. That is a write, and so is done only when there are new rows.
       (CASE WHEN (SELECT max(id) FROM bus.outbox) > @committed_id::bigint
             THEN pg_current_xact_id()::text::bigint ELSE 0 END)::bigint AS own_xid
FROM bus.outbox WHERE sent_at IS NULL;

-- name: OutboxPrune :execrows
DELETE FROM bus.outbox WHERE id = ANY (ARRAY(
    SELECT oldest.id
    FROM (SELECT id, sent_at FROM bus.outbox WHERE sent_at IS NOT NULL ORDER BY id LIMIT @max_rows) oldest
    WHERE oldest.sent_at < now() - make_interval(secs => @retention_secs::float8)
       OR oldest.id <= (SELECT max(id) FROM bus.outbox) - @retained_rows::bigint));
