-- name: RiskStateLock :exec
-- Executors wait for this lock, so a client that stalls while it holds it is cut off.
SELECT 1 FROM trading.risk_state
WHERE account = ANY (@accounts::text[]) AND set_config('idle_in_transaction_session_timeout', '10s', true) <> ''
ORDER BY account FOR NO KEY UPDATE;

-- name: CommandInsert :many
-- Gives no row for an account that has the command already.
INSERT INTO trading.risk_commands (account, command_id, command, bot_id, args, actor, reason)
SELECT unnest(@accounts::text[]), @command_id::text, @command::text, @bot_id::text, @args::jsonb, @actor::text, @reason::text
ON CONFLICT (account, command_id) DO NOTHING
RETURNING id;

-- name: RiskStateLatch :exec
-- The first cause stands, so that a second halt does not hide a loss limit.
UPDATE trading.risk_state r
SET halted = true, changed_at = c.issued_at,
    rule = CASE WHEN r.halted THEN r.rule ELSE @rule::text END,
    reason = CASE WHEN r.halted THEN r.reason ELSE @reason::text END
FROM trading.risk_commands c
WHERE c.id = ANY (@command_rows::bigint[]) AND c.account = r.account;

-- name: CommandGet :many
SELECT c.* FROM trading.risk_commands c
WHERE c.command_id = @command_id AND c.account = ANY (ARRAY(SELECT r.account FROM trading.risk_state r))
ORDER BY c.account;

-- name: FlattenListUnfinished :many
SELECT c.* FROM trading.risk_commands c
WHERE c.status IN ('pending', 'running') AND c.command IN ('flatten_all', 'flatten_bot')
  AND (@bot_id::text = '' OR c.bot_id IN ('', @bot_id))
ORDER BY c.id;
