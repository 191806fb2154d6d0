-- name: LeaseAcquire :one
SELECT trading.acquire_lease(@bot_id::text, @holder::text, make_interval(secs => @ttl_secs::float8))::bigint;

-- name: LeaseRenew :one
SELECT trading.renew_lease(@bot_id::text, @epoch::bigint, make_interval(secs => @ttl_secs::float8))::boolean;

-- name: LeaseRelease :one
SELECT trading.release_lease(@bot_id::text, @epoch::bigint)::boolean;

-- name: PositionList :one
SELECT coalesce(jsonb_agg(p), '[]')::jsonb FROM trading.bot_positions(@bot_id::text) p;

-- name: OrderListWorking :one
SELECT coalesce(jsonb_agg(o), '[]')::jsonb FROM trading.bot_orders(@bot_id::text) o;

-- name: VetoRecord :exec
SELECT trading.record_veto(@intent::jsonb, @overlay_name::text, @reason::text);
