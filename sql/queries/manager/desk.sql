-- name: BotLacksAccount :one
SELECT EXISTS (SELECT FROM trading.bots b WHERE b.bot_id = @bot_id AND @account::text <> ALL (b.accounts));

-- name: BotLacksLiveGrant :one
SELECT EXISTS (SELECT FROM trading.accounts a, trading.bots b
               WHERE a.account = @account AND a.mode = 'live' AND b.bot_id = @bot_id AND NOT b.live_granted);

-- name: IntentIDWithin :one
-- The id of the last period's intent if that is still within the window, and else this period's.
WITH clock AS (
    SELECT clock_timestamp() - sqlc.arg(window_ms)::bigint * interval '1 millisecond' AS since,
           floor(extract(epoch FROM clock_timestamp()) * 1000 / sqlc.arg(window_ms)::bigint)::bigint AS period
)
SELECT coalesce((SELECT i.intent_id FROM trading.order_intents i
                 WHERE i.bot_id = @bot_id AND i.intent_id = sqlc.arg(stem)::text || '-' || (c.period - 1) AND i.created_at > c.since),
                sqlc.arg(stem)::text || '-' || c.period)::text
FROM clock c;

-- name: IntentLastOther :one
-- The bot's newest intent on a symbol, apart from those of one fingerprint.
SELECT coalesce(max(id), 0)::bigint FROM trading.order_intents
WHERE bot_id = @bot_id AND body->>'symbol' = sqlc.arg(symbol)::text AND NOT starts_with(intent_id, sqlc.arg(stem)::text);

-- name: KeyLock :exec
SELECT pg_advisory_xact_lock(hashtextextended(@key::text, 0));

-- name: HoldingList :many
-- Positions with the entries that are working. An algorithm's children are within its primary order.
SELECT h.bot_id, h.symbol, sum(h.qty)::numeric AS qty, sum(h.buying)::numeric AS buying, sum(h.selling)::numeric AS selling,
       (s.mark * s.rate * coalesce((s.instrument->>'contract_size')::numeric, 1))::numeric AS unit_value
FROM (
    SELECT p.bot_id, p.symbol, p.qty, 0 AS buying, 0 AS selling FROM trading.positions p WHERE p.account = @account AND p.qty <> 0
    UNION ALL
    SELECT o.bot_id, o.symbol, 0, CASE o.side WHEN 'buy' THEN o.qty - o.filled_qty ELSE 0 END,
           CASE o.side WHEN 'sell' THEN o.qty - o.filled_qty ELSE 0 END
    FROM trading.orders o
    WHERE o.account = @account AND o.live AND NOT o.reduce_only AND o.role <> 'child'
      AND o.status NOT IN ('filled', 'cancelled', 'expired', 'rejected', 'simulated')
) h
JOIN trading.symbols s ON s.account = @account AND s.symbol = h.symbol
GROUP BY h.bot_id, h.symbol, s.mark, s.instrument, s.rate
ORDER BY h.symbol, h.bot_id;

-- name: PnLMarkList :many
SELECT bot_id, (peak_pnl - pnl)::numeric AS drawdown, opening_equity,
       (CASE WHEN day = (now() AT TIME ZONE 'UTC')::date THEN opening_pnl - pnl ELSE 0 END)::numeric AS loss_today
FROM trading.pnl_marks WHERE account = @account;

-- name: AccountEquity :one
SELECT coalesce((SELECT equity FROM trading.accounts WHERE account = @account), 0)::numeric;

-- name: SymbolList :many
SELECT account, symbol, mark, leverage, instrument FROM trading.symbols
WHERE instrument IS NOT NULL AND (@account::text = '' OR account = @account) AND (@symbol::text = '' OR symbol = @symbol)
  AND NOT EXISTS (SELECT FROM trading.bots b WHERE b.bot_id = @bot_id::text AND account <> ALL (b.accounts))
ORDER BY account, symbol;
