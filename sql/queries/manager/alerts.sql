-- name: DeliveriesEnqueue :exec
-- By what is missing, never by "ids above the last", since alerts commit out of order.
-- A one-off is born cleared, and gets no second message.
INSERT INTO trading.alert_deliveries (alert_id, channel, change)
SELECT a.id, sqlc.arg(channel)::text, c.change
FROM trading.alerts a, (VALUES ('raised'), ('cleared')) c (change)
WHERE (a.cleared_at IS NULL OR a.cleared_at > now() - interval '1 day')
  AND (c.change = 'raised' OR a.cleared_at <> a.raised_at)
  AND NOT EXISTS (SELECT FROM trading.alert_deliveries d WHERE (d.alert_id, d.channel, d.change) = (a.id, sqlc.arg(channel)::text, c.change))
ORDER BY a.id, c.change
ON CONFLICT DO NOTHING;

-- name: DeliveryClaim :one
UPDATE trading.alert_deliveries d SET attempts = d.attempts + 1, due_at = now() + sqlc.arg(claim_ms)::bigint * interval '1 millisecond'
FROM trading.alerts a
WHERE a.id = d.alert_id AND (d.alert_id, d.channel, d.change) = (
    SELECT n.alert_id, n.channel, n.change FROM trading.alert_deliveries n
    WHERE n.channel = @channel AND n.delivered_at IS NULL AND n.due_at <= now()
      AND (n.change = 'raised' OR EXISTS (SELECT FROM trading.alert_deliveries r
           WHERE (r.alert_id, r.channel, r.change) = (n.alert_id, n.channel, 'raised') AND r.delivered_at IS NOT NULL))
    ORDER BY n.due_at, n.alert_id LIMIT 1 FOR UPDATE SKIP LOCKED)
RETURNING d.alert_id, d.change, d.attempts, a.account, a.kind, a.subject, a.message, a.raised_at, a.cleared_at;

-- name: DeliverySettle :exec
UPDATE trading.alert_deliveries SET last_error = @last_error, delivered_at = CASE WHEN @last_error::text = '' THEN now() END,
    due_at = now() + sqlc.arg(retry_ms)::bigint * interval '1 millisecond'
WHERE alert_id = @alert_id AND channel = @channel AND change = @change AND delivered_at IS NULL;

-- name: LeaseAlertsUpdate :exec
-- A bot that is never started again stops being news after a day.
WITH lost AS (
    SELECT coalesce(b.accounts[1], 'default') AS account, 'bot:' || b.bot_id AS subject,
           format('bot %s stopped renewing its lease (epoch %s) without releasing it; its orders and positions stay as they are', b.bot_id, l.epoch) AS message
    FROM trading.bots b
    JOIN trading.bot_leases l ON l.bot_id = b.bot_id
     AND l.epoch = (SELECT max(n.epoch) FROM trading.bot_leases n WHERE n.bot_id = b.bot_id AND NOT n.shared)
    WHERE l.released_at IS NULL AND l.expires_at BETWEEN now() - interval '1 day' AND now()
    UNION ALL
    SELECT a.account, 'no_executor', format('no executor leads account %s: nothing is placed, cancelled or booked', a.account)
    FROM trading.accounts a
    WHERE NOT EXISTS (SELECT FROM trading.service_leases l WHERE l.name = 'executor:' || a.account
                      AND l.expires_at > now() - sqlc.arg(grace_ms)::bigint * interval '1 millisecond')
), standing AS (
    SELECT s.id, s.account, s.subject FROM trading.alerts s
    WHERE s.cleared_at IS NULL AND s.kind = 'lost_lease' AND (s.subject LIKE 'bot:%' OR s.subject = 'no_executor')
), cleared AS (
    UPDATE trading.alerts SET cleared_at = now()
    WHERE id IN (SELECT s.id FROM standing s WHERE (s.account, s.subject) NOT IN (SELECT l.account, l.subject FROM lost l))
)
INSERT INTO trading.alerts (account, kind, subject, message)
SELECT l.account, 'lost_lease', l.subject, l.message FROM lost l
WHERE sqlc.arg(may_raise)::bool AND (l.account, l.subject) NOT IN (SELECT s.account, s.subject FROM standing s)
ON CONFLICT DO NOTHING;
