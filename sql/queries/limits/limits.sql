-- Taken in the order of trading.controls_changed, which every write below fires.
-- name: AccountLockAll :many
-- Executors wait for this lock, so a client that stalls while it holds it is cut off.
SELECT account FROM trading.risk_state WHERE set_config('idle_in_transaction_session_timeout', '10s', true) <> ''
ORDER BY account FOR NO KEY UPDATE;

-- name: AccountGetMode :one
SELECT coalesce(a.mode, '')::text AS mode
FROM trading.risk_state r LEFT JOIN trading.accounts a USING (account)
WHERE r.account = $1;

-- name: BotExists :one
SELECT EXISTS (SELECT FROM trading.bots WHERE bot_id = $1);

-- One statement, so that both tables are read at the same moment.
-- name: LimitList :many
SELECT l.bot_id, l.symbol, ''::text AS currency, l.name, l.value, l.changed_by, l.changed_at
FROM trading.limits l WHERE l.account = $1
UNION ALL
SELECT c.bot_id, '', coalesce(nullif(c.quote_currency, ''), '*'), 'daily_notional_cap',
       trim_scale(trunc(c.cap, 18))::text, c.changed_by, c.changed_at
FROM trading.daily_notional_caps c WHERE c.account = $1
ORDER BY 1, 2, 4, 3;

-- name: LimitInsert :exec
INSERT INTO trading.limits (account, bot_id, symbol, name, value, changed_by) VALUES ($1, $2, $3, $4, $5, $6);

-- name: LimitDelete :exec
DELETE FROM trading.limits WHERE account = $1 AND bot_id = $2 AND symbol = $3 AND name = $4;

-- name: CapInsert :exec
INSERT INTO trading.daily_notional_caps (account, bot_id, quote_currency, cap, changed_by) VALUES ($1, $2, $3, $4, $5);

-- name: CapDelete :exec
DELETE FROM trading.daily_notional_caps
WHERE account = $1 AND bot_id = $2 AND coalesce(nullif(quote_currency, ''), '*') = sqlc.arg(currency)::text;

-- name: AuditAppend :exec
SELECT trading.audit_append('admin', sqlc.arg(entries)::json);
