-- name: AccountEnsure :exec
INSERT INTO trading.risk_state (account) VALUES (@account) ON CONFLICT DO NOTHING;

-- name: AccountList :many
SELECT account FROM trading.risk_state ORDER BY account;

-- name: AuditAppend :exec
SELECT trading.audit_append('admin', @entries::json);

-- name: BotInsert :execrows
INSERT INTO trading.bots (bot_id, accounts) VALUES (@bot_id, @accounts) ON CONFLICT DO NOTHING;

-- name: BotList :many
SELECT * FROM trading.bots ORDER BY bot_id;

-- name: BotLock :one
SELECT db_role FROM trading.bots WHERE bot_id = @bot_id FOR NO KEY UPDATE;

-- name: BotSetLive :execrows
UPDATE trading.bots SET live_granted = @live_granted WHERE bot_id = @bot_id;

-- name: BotSetRole :exec
UPDATE trading.bots SET db_role = @db_role::text WHERE bot_id = @bot_id;

-- name: CredentialList :many
SELECT * FROM bus.credentials;

-- name: CredentialSet :exec
INSERT INTO bus.credentials (bot_id, password_sha256) VALUES (@bot_id, @password_sha256)
ON CONFLICT (bot_id) DO UPDATE SET password_sha256 = excluded.password_sha256;
