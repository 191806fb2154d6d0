-- name: OrderList :many
SELECT o.id::bigint AS id, o.client_id, o.account, o.bot_id, o.intent_id, o.order_id, o.role, coalesce(o.algo, '')::text AS algo, o.mode,
       o.symbol, o.position_id, o.side, o.type, o.qty, o.price, o.trigger_price, o.trailing_percent, o.sl_price, o.tp_price,
       o.time_in_force, o.good_till, o.reduce_only, o.post_only, o.emulate, o.status, o.rule, o.error_class, o.detail,
       coalesce(o.venue_order_id, '')::text AS venue_order_id, o.filled_qty, o.avg_price, o.overfill_qty, o.quarantined_qty,
       (o.work @> '{"triggered": true}')::bool AS triggered, o.attempt, o.accepted_at, o.created_at, o.updated_at,
       (CASE WHEN @with_history::bool THEN o.history ELSE '[]' END)::jsonb AS history
FROM trading.orders o
WHERE o.id > @above::bigint AND o.id < @below::bigint
  AND (@account::text = '' OR o.account = @account)
  AND (@bot_id::text = '' OR o.bot_id = @bot_id)
  AND (@symbol::text = '' OR o.symbol = @symbol)
  AND (@status::text = '' OR o.status = @status)
  AND (@algo::text = '' OR o.algo = @algo)
  AND (@order_id::text = '' OR o.order_id = @order_id)
  -- Naming every bot lets the (bot_id, intent_id) index find an intent whose bot is not given.
  AND (@intent_id::text = '' OR (o.intent_id = @intent_id
       AND o.bot_id = ANY (ARRAY(SELECT b.bot_id FROM trading.bots b) || ARRAY['external', 'risk-desk', ''])))
  AND (NOT @spawned::bool OR o.role = 'child' OR (o.role = 'primary' AND o.algo IS NOT NULL))
  AND (NOT @only_open::bool OR (o.live AND o.status NOT IN ('filled', 'cancelled', 'expired', 'rejected', 'simulated')))
ORDER BY CASE WHEN @oldest_first::bool THEN o.id END, CASE WHEN NOT @oldest_first::bool THEN o.id END DESC
LIMIT @row_limit::int;

-- name: FillList :many
SELECT f.* FROM trading.fill_events f
WHERE f.id > @above::bigint AND f.id < @below::bigint
  AND (@account::text = '' OR f.account = @account)
  AND (@bot_id::text = '' OR f.bot_id = @bot_id)
  AND (@symbol::text = '' OR f.symbol = @symbol)
  -- Naming every bot lets the (bot_id, intent_id) index find an intent whose bot is not given.
  AND (@intent_id::text = '' OR (f.intent_id = @intent_id
       AND f.bot_id = ANY (ARRAY(SELECT b.bot_id FROM trading.bots b) || ARRAY['external', 'risk-desk', ''])))
  AND (sqlc.narg(since)::timestamptz IS NULL OR f.at >= sqlc.narg(since))
  AND (sqlc.narg(until)::timestamptz IS NULL OR f.at < sqlc.narg(until))
ORDER BY CASE WHEN @oldest_first::bool THEN f.id END, CASE WHEN NOT @oldest_first::bool THEN f.id END DESC
LIMIT @row_limit::int;

-- name: IntentList :many
SELECT i.id, i.account, i.bot_id, i.intent_id, i.body, i.result, i.approved_by, i.created_at, i.expires_at, i.decided_at,
       coalesce(o.status, i.status)::text AS status, coalesce(o.rule, i.rule)::text AS rule,
       coalesce(o.detail, i.detail)::text AS detail,
       (CASE WHEN @with_context::bool THEN i.context END)::jsonb AS context
FROM trading.order_intents i
LEFT JOIN trading.orders o ON o.client_id = i.client_id
WHERE i.id > @above::bigint AND i.id < @below::bigint
  AND (@account::text = '' OR i.account = @account)
  AND (@bot_id::text = '' OR i.bot_id = @bot_id)
  -- Naming every bot lets the (bot_id, intent_id) index find an intent whose bot is not given.
  AND (@intent_id::text = '' OR (i.intent_id = @intent_id
       AND i.bot_id = ANY (ARRAY(SELECT b.bot_id FROM trading.bots b) || ARRAY['external', 'risk-desk', ''])))
  AND (@symbol::text = '' OR i.body ->> 'symbol' = @symbol)
  AND (@status::text = '' OR coalesce(o.status, i.status) = @status OR i.status = @status)
  AND (@status::text NOT IN ('pending', 'held', 'awaiting_approval') OR i.decided_at IS NULL)
ORDER BY CASE WHEN @oldest_first::bool THEN i.id END, CASE WHEN NOT @oldest_first::bool THEN i.id END DESC
LIMIT @row_limit::int;

-- name: AuditList :many
SELECT a.* FROM trading.audit a
WHERE a.id > @above::bigint AND a.id < @below::bigint
  AND (@account::text = '' OR a.account = @account)
  AND (@bot_id::text = '' OR a.bot_id = @bot_id)
  AND (@symbol::text = '' OR a.symbol = @symbol)
  AND (@kind::text = '' OR a.kind = @kind)
  AND (@status::text = '' OR a.status = @status)
  AND (@rule::text = '' OR a.rule = @rule)
  -- Naming every bot lets the (bot_id, intent_id) index find an intent whose bot is not given.
  AND (@intent_id::text = '' OR (a.intent_id = @intent_id
       AND a.bot_id = ANY (ARRAY(SELECT b.bot_id FROM trading.bots b) || ARRAY['external', 'risk-desk', ''])))
  AND (sqlc.narg(since)::timestamptz IS NULL OR a.at >= sqlc.narg(since))
  AND (sqlc.narg(until)::timestamptz IS NULL OR a.at < sqlc.narg(until))
ORDER BY CASE WHEN @oldest_first::bool THEN a.id END, CASE WHEN NOT @oldest_first::bool THEN a.id END DESC
LIMIT @row_limit::int;

-- name: AlertList :many
SELECT a.* FROM trading.alerts a
WHERE a.id > @above::bigint AND a.id < @below::bigint
  AND (@account::text = '' OR a.account = @account)
  AND (NOT @only_standing::bool OR a.cleared_at IS NULL)
ORDER BY CASE WHEN @oldest_first::bool THEN a.id END, CASE WHEN NOT @oldest_first::bool THEN a.id END DESC
LIMIT @row_limit::int;

-- name: DeadLetterList :many
SELECT d.* FROM bus.dead_letters d
WHERE d.id > @above::bigint AND d.id < @below::bigint
  AND (@source::text = '' OR d.source = @source)
ORDER BY CASE WHEN @oldest_first::bool THEN d.id END, CASE WHEN NOT @oldest_first::bool THEN d.id END DESC
LIMIT @row_limit::int;

-- name: PositionList :many
SELECT p.account, p.bot_id, p.symbol, p.position_id, p.qty, p.avg_price, p.realised_pnl, p.fees, p.funding, p.updated_at,
       s.mark, s.instrument
FROM trading.positions p
LEFT JOIN trading.symbols s ON s.account = p.account AND s.symbol = p.symbol
WHERE (@with_flat::bool OR p.qty <> 0)
  AND (@account::text = '' OR p.account = @account)
  AND (@bot_id::text = '' OR p.bot_id = @bot_id)
  AND (@symbol::text = '' OR p.symbol = @symbol)
ORDER BY p.account, p.bot_id, p.symbol, p.position_id;

-- name: GuardList :many
SELECT account, bot_id, symbol, position_id, order_id, role, status, (qty - filled_qty)::numeric AS qty, trigger_price, price
FROM trading.orders
WHERE live AND role IN ('stop_loss', 'take_profit') AND status NOT IN ('filled', 'cancelled', 'expired', 'rejected', 'simulated')
  AND (@bot_id::text = '' OR bot_id = @bot_id)
ORDER BY id;

-- name: EquityList :many
-- The last point of each step.
SELECT DISTINCT ON (date_bin(make_interval(secs => @step_secs::int), at, 'epoch')) at, equity, pnl
FROM trading.equity_history
WHERE account = @account AND at >= @since
ORDER BY date_bin(make_interval(secs => @step_secs::int), at, 'epoch'), at DESC;

-- name: RefusalCount :many
-- Looks at the newest entries only, so that its cost does not grow with the trail.
SELECT a.rule, count(*) AS refusals, max(a.at)::timestamptz AS last_at
FROM trading.audit a
WHERE a.id > (SELECT max(n.id) FROM trading.audit n) - @newest::bigint AND a.at >= @since
  AND a.kind IN ('decision', 'send') AND a.status IN ('rejected', 'refused', 'expired') AND a.rule <> ''
  AND (@account::text = '' OR a.account = @account)
  AND (@bot_id::text = '' OR a.bot_id = @bot_id)
GROUP BY a.rule
ORDER BY refusals DESC, a.rule;

-- An algorithm runs while one of its orders neither rests nor has ended. A primary that has no step due, as an iceberg's,
-- waits only for its children, so one of those that rests stands for it.
-- name: OutcomeList :many
SELECT wanted.place::int AS place,
       (CASE WHEN o.settling THEN i.status ELSE coalesce(o.status, i.status) END)::text AS status,
       coalesce(o.rule, i.rule)::text AS rule, coalesce(o.detail, i.detail)::text AS detail, i.result,
       coalesce(r.halted, false)::bool AS halted,
       coalesce(run.running, false)::bool AS algo_running, coalesce(run.resting_child, '')::text AS resting_child
FROM (SELECT unnest(@bot_ids::text[]) AS bot_id, unnest(@intent_ids::text[]) AS intent_id,
             generate_subscripts(@bot_ids::text[], 1) - 1 AS place) wanted
JOIN trading.order_intents i ON i.bot_id = wanted.bot_id AND i.intent_id = wanted.intent_id
LEFT JOIN trading.orders o ON o.client_id = i.client_id
LEFT JOIN trading.risk_state r ON r.account = i.account
LEFT JOIN LATERAL (
    SELECT bool_or(CASE WHEN c.role = 'primary' AND c.status = 'initialised' THEN c.work->'algo' ?| '{wake_at,due,finished}'
                        ELSE c.status NOT IN ('open', 'partially_filled') OR c.settling OR c.work ? 'cancel' END) AS running,
           min(c.order_id) FILTER (WHERE c.role = 'child') AS resting_child
    FROM trading.orders c
    WHERE o.algo IS NOT NULL AND c.bot_id = i.bot_id AND c.intent_id = i.intent_id AND c.role IN ('primary', 'child')
      AND c.status NOT IN ('filled', 'cancelled', 'expired', 'rejected', 'simulated')) run ON true;
