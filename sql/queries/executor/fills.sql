-- name: TradesInsert :exec
-- The engine has already dropped the trades that it knows. If the table knows one more, the
-- positions in this commit have counted it twice, and the commit must fail.
WITH inserted AS (
    INSERT INTO trading.trades (trade_fingerprint, account, bot_id, client_id, symbol, venue_order_id, trade_id, side, qty,
        price, fee, fee_currency, maker, origin, lot, quarantined, traded_at)
    SELECT n.trade_fingerprint, @account::text, n.bot_id, n.client_id, n.symbol, n.venue_order_id, n.trade_id, n.side, n.qty,
        n.price, n.fee, n.fee_currency, n.maker, n.origin, n.lot, n.quarantined, n.traded_at
    FROM json_populate_recordset(NULL::trading.trades, @records::json) n
    ON CONFLICT (trade_fingerprint) DO NOTHING
    RETURNING 1
)
SELECT trading.require(count(*) = @expected::bigint, 'a trade was booked twice') FROM inserted;

-- name: TradesRelease :exec
UPDATE trading.trades SET quarantined = false WHERE trade_fingerprint = ANY (@fingerprints::text[]);

-- name: TradesKnown :many
SELECT trade_fingerprint FROM trading.trades WHERE trade_fingerprint = ANY (@fingerprints::text[]);

-- name: FillsInsert :exec
WITH inserted AS (
    INSERT INTO trading.fill_events (fill_id, trade_fingerprint, account, bot_id, intent_id, order_id, symbol, position_id,
        origin, side, qty, price, fee, fee_currency, realised_pnl, position_qty, at)
    SELECT n.fill_id, n.trade_fingerprint, n.account, n.bot_id, coalesce(n.intent_id, ''), coalesce(n.order_id, ''), n.symbol,
        coalesce(n.position_id, ''), n.origin, n.side, n.qty, n.price, n.fee, coalesce(n.fee_currency, ''), n.realised_pnl,
        n.position_qty, n.at
    FROM json_populate_recordset(NULL::trading.fill_events, @records::json) n
    RETURNING fill_id
)
SELECT pg_notify('bot_events', fill_id) FROM inserted;

-- name: PositionsSave :exec
INSERT INTO trading.positions (account, bot_id, symbol, position_id, qty, avg_price, cost, realised_pnl, fees, funding,
    other_fees, guards, lots, updated_at)
SELECT account, bot_id, symbol, position_id, qty, avg_price, cost, realised_pnl, fees, funding,
    coalesce(other_fees, '{}'), coalesce(guards, '[]'), coalesce(lots, '[]'), updated_at
FROM json_populate_recordset(NULL::trading.positions, @records::json)
ON CONFLICT (account, bot_id, symbol, position_id) DO UPDATE SET qty = excluded.qty, avg_price = excluded.avg_price,
    cost = excluded.cost, realised_pnl = excluded.realised_pnl, fees = excluded.fees, funding = excluded.funding,
    other_fees = excluded.other_fees, guards = excluded.guards, lots = excluded.lots, updated_at = excluded.updated_at;

-- name: CashFlowsInsert :exec
INSERT INTO trading.cash_flows (account, flow_id, kind, symbol, currency, amount, at)
SELECT @account::text, n.flow_id, n.kind, n.symbol, n.currency, n.amount, n.at
FROM json_populate_recordset(NULL::trading.cash_flows, @records::json) n;

-- name: CashFlowsKnown :many
SELECT flow_id FROM trading.cash_flows WHERE account = @account AND flow_id = ANY (@flow_ids::text[]);
