-- name: OrdersInsert :exec
-- No ON CONFLICT: a second order under one client id must fail the commit, and so never be sent.
INSERT INTO trading.orders (client_id, account, bot_id, intent_id, order_id, role, parent_id, algo, mode, symbol, position_id,
    side, type, qty, price, trigger_price, trailing_percent, sl_price, tp_price, time_in_force, good_till,
    reduce_only, post_only, emulate, status, rule, error_class, detail, venue_order_id, filled_qty, avg_price,
    overfill_qty, quarantined_qty, attempt, signed_ms, sent_at, deadline, accepted_at, work, history, settling, live, created_at, updated_at)
SELECT client_id, account, bot_id, intent_id, order_id, role, parent_id, algo, mode, symbol, position_id,
    side, type, coalesce(qty, 0), price, trigger_price, trailing_percent, sl_price, tp_price, time_in_force, good_till,
    reduce_only IS TRUE, post_only IS TRUE, emulate IS TRUE, status, rule, error_class, detail, venue_order_id, filled_qty, avg_price,
    overfill_qty, quarantined_qty, attempt, signed_ms, sent_at, deadline, accepted_at, work, coalesce(history, '[]'), settling, live, created_at, updated_at
FROM json_populate_recordset(NULL::trading.orders, @records::json);

-- name: OrdersUpdate :exec
UPDATE trading.orders o SET qty = coalesce(n.qty, 0), price = n.price, trigger_price = n.trigger_price, sl_price = n.sl_price,
    tp_price = n.tp_price, reduce_only = n.reduce_only IS TRUE, emulate = n.emulate IS TRUE, status = n.status, rule = n.rule,
    error_class = n.error_class, detail = n.detail, venue_order_id = n.venue_order_id, filled_qty = n.filled_qty,
    avg_price = n.avg_price, overfill_qty = n.overfill_qty, quarantined_qty = n.quarantined_qty, attempt = n.attempt,
    signed_ms = n.signed_ms, sent_at = n.sent_at, deadline = n.deadline, accepted_at = n.accepted_at, work = n.work,
    history = coalesce(n.history, '[]'), settling = n.settling, live = n.live, updated_at = n.updated_at
FROM json_populate_recordset(NULL::trading.orders, @records::json) n
WHERE o.client_id = n.client_id AND o.client_id = ANY (@client_ids::text[]);

-- name: OrdersRecall :one
SELECT json_agg(json_build_object('order', o, 'trades',
    (SELECT json_agg(t ORDER BY t.traded_at) FROM trading.trades t WHERE t.client_id = o.client_id)) ORDER BY o.id)::json
FROM trading.orders o
WHERE o.account || '' = @account::text AND o.client_id = ANY (ARRAY(
    SELECT unnest(@client_ids::text[])
    UNION ALL
    SELECT v.client_id FROM trading.orders v WHERE v.venue_order_id = ANY (@venue_ids::text[])
    UNION ALL
    SELECT m.client_id FROM json_populate_recordset(NULL::trading.orders, @names::json) k
    CROSS JOIN LATERAL (SELECT x.client_id FROM trading.orders x
                        WHERE (x.bot_id, x.intent_id, x.order_id) = (k.bot_id, k.intent_id, k.order_id) OFFSET 0) m));

-- name: OrdersWithVenueIDs :many
SELECT symbol, venue_order_id::text FROM trading.orders WHERE account || '' = @account::text AND venue_order_id = ANY (@venue_ids::text[]);
