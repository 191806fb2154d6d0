-- name: IntentSubmit :one
SELECT trading.submit_normalised(@body::jsonb, sqlc.narg(context)::jsonb, sqlc.narg(lease_epoch)::bigint)::jsonb;

-- name: IntentOutcome :one
SELECT trading.intent_outcome(@bot_id::text, @intent_id::text)::jsonb;
