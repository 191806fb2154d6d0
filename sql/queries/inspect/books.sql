-- name: AccountOpenedAt :one
SELECT opened_at FROM trading.accounts WHERE account = $1;

-- name: SymbolsKnown :many
SELECT s.symbol FROM trading.symbols s WHERE s.account = $1;

-- name: TradesSince :many
SELECT t.client_id, t.symbol, t.venue_order_id, t.trade_id, t.side, t.qty, t.price, t.fee, t.fee_currency, t.traded_at
FROM trading.trades t
WHERE t.account = @account AND t.traded_at >= @since;

-- name: PositionTotals :many
SELECT symbol, sum(qty)::numeric AS qty FROM trading.positions WHERE account = $1 GROUP BY symbol;

-- name: OrdersLive :many
SELECT client_id, bot_id, order_id, symbol, status, coalesce(venue_order_id, '')::text AS venue_order_id
FROM trading.orders
WHERE account = $1 AND live;

-- name: OrdersByClientID :many
SELECT client_id, bot_id, order_id, qty
FROM trading.orders
WHERE account = @account AND client_id = ANY (@client_ids::text[]);
