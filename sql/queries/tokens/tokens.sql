-- name: TokenInsert :one
INSERT INTO access.tokens (name, role, bot_id, secret_sha256, created_by)
VALUES (@name, @role, nullif(@bot_id::text, ''), @secret_sha256, @created_by)
ON CONFLICT (name) WHERE revoked_at IS NULL DO NOTHING
RETURNING created_at;

-- name: TokenList :many
SELECT name, role, coalesce(bot_id, '')::text AS bot_id, created_by, created_at, revoked_at FROM access.tokens ORDER BY id;

-- name: TokenRevoke :one
UPDATE access.tokens SET revoked_at = now() WHERE name = @name AND revoked_at IS NULL
RETURNING coalesce(bot_id, '')::text AS bot_id;

-- name: BotExists :one
SELECT EXISTS (SELECT FROM trading.bots WHERE bot_id = @bot_id);

-- name: SecretGet :one
SELECT * FROM access.valid_secrets WHERE secret_sha256 = @secret_sha256;

-- name: SecretList :many
SELECT * FROM access.valid_secrets;

-- name: PassInsert :exec
WITH expired AS (DELETE FROM access.passes WHERE expires_at < now())
INSERT INTO access.passes (secret_sha256, token_id, kind, expires_at)
VALUES (@secret_sha256, @token_id, @kind, now() + sqlc.arg(life_secs)::bigint * interval '1 second');

-- name: PassDelete :exec
DELETE FROM access.passes WHERE secret_sha256 = @secret_sha256;

-- name: AuditAppend :exec
SELECT trading.audit_append('access', @entries::json);
