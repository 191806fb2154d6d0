-- name: AccountNames :many
SELECT account FROM trading.accounts ORDER BY account;

-- name: NamesKnown :one
SELECT EXISTS (SELECT FROM trading.risk_state WHERE account = @account::text) AS account_known,
       EXISTS (SELECT FROM trading.bots WHERE bot_id = @bot_id::text) AS bot_known;

-- name: AccountStatusList :many
SELECT r.account, r.halted, r.reducing, r.rule, r.reason, r.changed_at,
       coalesce(a.venue, '')::text AS venue, coalesce(a.mode, '')::text AS mode, coalesce(a.problem, '')::text AS problem,
       coalesce(a.currency, '')::text AS currency, coalesce(a.equity, 0)::numeric AS equity, a.reconciled_at,
       coalesce(CASE WHEN m.day = (now() AT TIME ZONE 'UTC')::date THEN m.pnl - m.opening_pnl END, 0)::numeric AS pnl_today,
       coalesce(l.holder, '')::text AS leader, coalesce(l.expires_at > now(), false)::bool AS leader_live
FROM trading.risk_state r
LEFT JOIN trading.accounts a ON a.account = r.account
LEFT JOIN trading.pnl_marks m ON m.account = r.account AND m.bot_id = ''
LEFT JOIN trading.service_leases l ON l.name = 'executor:' || r.account
WHERE (a.account IS NOT NULL OR (r.account = 'default' AND NOT EXISTS (SELECT FROM trading.accounts)))
  AND NOT EXISTS (SELECT FROM trading.bots b WHERE b.bot_id = @bot_id::text AND r.account <> ALL (b.accounts))
ORDER BY r.account;

-- name: BotStatusList :many
SELECT r.account, b.bot_id, b.live_granted, coalesce(s.state, 'active')::text AS state,
       coalesce(s.rule, '')::text AS rule, coalesce(s.reason, '')::text AS reason,
       coalesce(CASE WHEN m.day = (now() AT TIME ZONE 'UTC')::date THEN m.pnl - m.opening_pnl END, 0)::numeric AS pnl_today,
       coalesce(l.epoch, 0)::bigint AS lease_epoch, coalesce(l.holder, '')::text AS lease_holder,
       (CASE WHEN l.epoch IS NULL THEN 'none' WHEN l.released_at IS NOT NULL THEN 'released'
             WHEN l.expires_at > now() THEN 'held' ELSE 'expired' END)::text AS lease
FROM trading.bots b
JOIN trading.risk_state r ON b.accounts IS NULL OR r.account = ANY (b.accounts)
LEFT JOIN trading.bot_states s ON s.account = r.account AND s.bot_id = b.bot_id
LEFT JOIN trading.pnl_marks m ON m.account = r.account AND m.bot_id = b.bot_id
LEFT JOIN trading.bot_leases l ON l.bot_id = b.bot_id
      AND l.epoch = (SELECT max(n.epoch) FROM trading.bot_leases n WHERE n.bot_id = b.bot_id AND NOT n.shared)
WHERE (@bot_id::text = '' OR b.bot_id = @bot_id)
  AND (r.account IN (SELECT a.account FROM trading.accounts a) OR NOT EXISTS (SELECT FROM trading.accounts))
ORDER BY b.bot_id, r.account;

-- name: DailyUseList :many
-- Each currency traded today, and each cap that nothing has counted against yet.
WITH used AS (
    SELECT u.account, u.bot_id, u.quote_currency, u.notional, u.orders
    FROM trading.daily_usage u
    WHERE u.account = ANY (ARRAY(SELECT r.account FROM trading.risk_state r)) AND u.day = (now() AT TIME ZONE 'UTC')::date
)
SELECT u.account, u.bot_id, u.quote_currency, u.notional, u.orders,
       coalesce(own.cap, other.cap, 0)::numeric AS cap, (coalesce(own.cap, other.cap) IS NOT NULL)::bool AS capped
FROM used u
LEFT JOIN trading.daily_notional_caps own ON own.account = u.account AND own.bot_id = u.bot_id AND own.quote_currency = u.quote_currency
LEFT JOIN trading.daily_notional_caps other ON other.account = u.account AND other.bot_id = u.bot_id AND other.quote_currency = '*'
UNION ALL
SELECT c.account, c.bot_id, c.quote_currency, 0, 0, c.cap, true
FROM trading.daily_notional_caps c
WHERE NOT EXISTS (SELECT FROM used u WHERE u.account = c.account AND u.bot_id = c.bot_id AND c.quote_currency IN ('*', u.quote_currency))
ORDER BY 1, 2, 3;

-- name: BacklogCount :one
SELECT count(*) FILTER (WHERE i.status = 'pending') AS pending,
       count(*) FILTER (WHERE i.status = 'held') AS held,
       count(*) FILTER (WHERE i.status = 'awaiting_approval') AS awaiting_approval,
       (SELECT count(*) FROM trading.orders o
        WHERE o.live AND o.status = 'unknown' AND (@bot_id::text = '' OR o.bot_id = @bot_id)) AS unknown_orders
FROM trading.order_intents i
WHERE i.decided_at IS NULL AND (@bot_id::text = '' OR i.bot_id = @bot_id);

-- name: BusStatus :one
SELECT count(*) AS unsent, coalesce(extract(epoch FROM now() - min(created_at)) * 1000, 0)::bigint AS lag_ms,
       (SELECT count(*) FROM bus.dead_letters) AS dead_letters,
       EXISTS (SELECT FROM trading.service_leases WHERE name = 'relay' AND expires_at > now()) AS relay_live
FROM bus.outbox
WHERE sent_at IS NULL;

-- name: DriftList :many
SELECT account, symbol, drift FROM trading.symbols WHERE drift <> 0 ORDER BY account, symbol;
