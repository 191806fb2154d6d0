-- What the drill judges. None of it is taken on trust.

-- name: AccountSeed :one
SELECT seed FROM trading.accounts;

-- name: IntentOutcomes :many
SELECT i.bot_id, i.intent_id, coalesce(o.status, i.status)::text AS status, coalesce(o.rule, i.rule)::text AS rule
FROM trading.order_intents i LEFT JOIN trading.orders o ON o.client_id = i.client_id;

-- name: IntentsUndecided :one
SELECT count(*) FROM trading.order_intents WHERE decided_at IS NULL;

-- An order is busy while the executor has more to do for it without any news from the market.
-- name: OrderList :many
SELECT client_id, order_id, coalesce(venue_order_id, '')::text AS venue_order_id, bot_id, intent_id, role, symbol, position_id, side, type, qty,
       trigger_price, reduce_only, status, filled_qty, quarantined_qty, sent_at,
       (live AND (settling OR quarantined_qty > 0 OR work ?| '{cancel,amend}' OR algo IS NOT DISTINCT FROM 'twap'
                  OR status NOT IN ('initialised', 'emulated', 'open', 'partially_filled')))::boolean AS busy
FROM trading.orders WHERE live OR NOT @only_live::boolean;

-- name: TradeCount :one
SELECT count(*) FROM trading.trades;

-- name: TradeList :many
SELECT t.client_id, t.symbol, t.side, t.qty, t.price, coalesce(f.qty, 0)::numeric AS moved_qty
FROM trading.trades t
LEFT JOIN (SELECT trade_fingerprint, sum(qty) AS qty FROM trading.fill_events GROUP BY 1) f USING (trade_fingerprint);

-- name: PositionList :many
SELECT bot_id, symbol, position_id, qty FROM trading.positions WHERE qty <> 0 ORDER BY 1, 2, 3;

-- name: OutboxUnsent :one
SELECT count(*) FROM bus.outbox WHERE sent_at IS NULL;
