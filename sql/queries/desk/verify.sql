-- name: BookSizes :one
SELECT (SELECT count(*) FROM trading.order_intents) AS intents,
       (SELECT count(*) FROM trading.orders) AS orders,
       (SELECT count(*) FROM trading.orders WHERE role = 'primary' AND algo IS NOT NULL) AS algorithms,
       (SELECT count(*) FROM trading.trades) AS trades,
       (SELECT count(*) FROM trading.positions) AS positions,
       (SELECT count(*) FROM trading.symbols) AS symbols,
       (SELECT count(*) FROM trading.audit
        WHERE kind = 'decision' AND status = 'accepted' AND data -> 'inputs' ->> 'daily_cap' IS NOT NULL) AS capped_decisions;

-- name: BreachSecondPrimary :many
SELECT format('intent %s of %s has %s primary orders', intent_id, bot_id, count(*))::text
FROM trading.orders WHERE role = 'primary'
GROUP BY bot_id, intent_id HAVING count(*) > 1
LIMIT $1;

-- name: BreachOverfilled :many
SELECT format('order %s of %s is for %s and traded %s', o.order_id, o.bot_id, o.qty, greatest(o.filled_qty, t.qty))::text
FROM trading.orders o
LEFT JOIN (SELECT client_id, sum(qty) AS qty FROM trading.trades GROUP BY client_id) t ON t.client_id = o.client_id
WHERE o.role <> 'external'
  AND (o.filled_qty > o.qty + o.overfill_qty OR t.qty > o.qty + o.overfill_qty + o.quarantined_qty)
LIMIT $1;

-- name: BreachAlgoTotal :many
-- An order that has ended counts for what it filled, and one that may still fill counts in full.
SELECT format('algorithm %s of %s is for %s and its orders add up to %s', p.order_id, p.bot_id,
              coalesce(p.work -> 'algo' ->> 'total', 'no recorded total'), spawned.qty)::text
FROM trading.orders p,
LATERAL (SELECT sum(CASE WHEN c.status IN ('sending', 'retrying', 'unknown', 'open', 'partially_filled') THEN c.qty
                         ELSE c.filled_qty - c.overfill_qty END) AS qty
         FROM trading.orders c
         WHERE c.bot_id = p.bot_id AND c.intent_id = p.intent_id AND c.role IN ('primary', 'child')) spawned
WHERE p.role = 'primary' AND p.algo IS NOT NULL AND spawned.qty > coalesce((p.work -> 'algo' ->> 'total')::numeric, 0)
LIMIT $1;

-- name: BreachNoOutcome :many
SELECT (CASE WHEN i.decided_at IS NULL
            THEN format('intent %s of %s is still %s, %s after its expiry', i.intent_id, i.bot_id, i.status,
                        date_trunc('second', now() - i.expires_at))
            ELSE format('intent %s of %s was accepted and has no order', i.intent_id, i.bot_id) END)::text
FROM trading.order_intents i
LEFT JOIN trading.orders o ON o.client_id = i.client_id
WHERE (i.decided_at IS NULL AND greatest(i.expires_at, i.created_at) < now() - interval '30 seconds')
   OR (i.status = 'accepted' AND o.client_id IS NULL)
LIMIT $1;

-- name: BreachSentLate :many
-- Emulated, list and algorithm orders are accepted in time and sent later by design.
SELECT format('order %s of %s was sent %s after its expiry', o.order_id, o.bot_id, o.sent_at - i.expires_at)::text
FROM trading.orders o
JOIN trading.order_intents i ON i.bot_id = o.bot_id AND i.intent_id = o.intent_id
WHERE o.role = 'primary' AND o.sent_at > i.expires_at
  AND NOT o.emulate AND NOT o.history @> '[{"event": "emulated"}]' AND o.algo IS NULL AND i.body -> 'orders' IS NULL
LIMIT $1;

-- name: BreachUnknown :many
SELECT format('order %s of %s is %s', order_id, bot_id, status)::text
FROM trading.orders
WHERE status = 'unknown' OR (status = 'sending' AND deadline < now() - interval '60 seconds')
LIMIT $1;

-- name: BreachPositionSum :many
SELECT format('%s holds %s %s on %s and its fills add up to %s', bot_id, sum(held), symbol, account, sum(filled))::text
FROM (SELECT account, bot_id, symbol, position_id, qty AS held, 0 AS filled FROM trading.positions
      UNION ALL
      SELECT account, bot_id, symbol, position_id, 0, CASE side WHEN 'buy' THEN qty ELSE -qty END FROM trading.fill_events) sides
GROUP BY account, bot_id, symbol, position_id HAVING sum(held) <> sum(filled)
LIMIT $1;

-- name: BreachTradeBooking :many
SELECT format('trade %s should have moved positions by %s and moved them by %s',
              coalesce(max(name), trade_fingerprint), sum(traded), sum(booked))::text
FROM (SELECT trade_fingerprint, trade_id || ' in ' || symbol AS name,
             CASE WHEN quarantined THEN 0 WHEN side = 'buy' THEN qty ELSE -qty END AS traded, 0 AS booked
      FROM trading.trades
      UNION ALL
      SELECT trade_fingerprint, NULL, 0, CASE side WHEN 'buy' THEN qty ELSE -qty END
      FROM trading.fill_events WHERE trade_fingerprint IS NOT NULL) sides
GROUP BY trade_fingerprint HAVING sum(traded) <> sum(booked)
LIMIT $1;

-- name: BreachFilledQty :many
SELECT format('order %s of %s shows %s filled and its trades add up to %s', o.order_id, o.bot_id, o.filled_qty, coalesce(t.qty, 0))::text
FROM trading.orders o
LEFT JOIN (SELECT client_id, sum(qty) AS qty FROM trading.trades WHERE NOT quarantined GROUP BY client_id) t ON t.client_id = o.client_id
WHERE o.role <> 'external' AND o.filled_qty <> coalesce(t.qty, 0)
LIMIT $1;

-- name: BreachDrift :many
SELECT format('the venue''s %s position on %s differs from the books by %s', symbol, account, drift)::text
FROM trading.symbols WHERE drift <> 0
LIMIT $1;

-- name: BreachUnchecked :many
SELECT format('order %s of %s was sent with no accepted decision', o.order_id, o.bot_id)::text
FROM trading.orders o
WHERE o.attempt > 0 AND o.role IN ('primary', 'member', 'child')
  AND NOT EXISTS (SELECT FROM trading.audit a
                  WHERE a.kind = 'decision' AND a.status = 'accepted' AND a.bot_id = o.bot_id AND a.order_id = o.order_id)
LIMIT $1;

-- name: BreachDailyCap :many
SELECT format('order %s took the day of %s to %s, past its cap of %s', order_id, bot_id, spent + notional, cap)::text
FROM (SELECT order_id, bot_id,
             coalesce((data -> 'inputs' ->> 'notional_today')::numeric, 0) AS spent,
             (data -> 'inputs' ->> 'notional')::numeric AS notional,
             (data -> 'inputs' ->> 'daily_cap')::numeric AS cap
      FROM trading.audit WHERE kind = 'decision' AND status = 'accepted') accepted
WHERE notional > 0 AND spent + notional > cap
LIMIT $1;

-- name: AuditHeadList :many
SELECT * FROM trading.audit_heads ORDER BY chain;
