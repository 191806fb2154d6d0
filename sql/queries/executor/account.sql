-- name: RiskStateEnsure :exec
-- A new account is not bound by commands that were issued before it existed.
INSERT INTO trading.risk_state (account, changed_at) VALUES (@account, now()) ON CONFLICT DO NOTHING;

-- name: AccountRegister :one
-- Books that hold anything stay with their venue. Empty ones are opened afresh.
WITH used AS (SELECT EXISTS (SELECT FROM trading.positions p WHERE p.account = @account)
                  OR EXISTS (SELECT FROM trading.orders o WHERE o.account = @account AND o.live) AS yes)
INSERT INTO trading.accounts AS a (account, venue, environment, mode) VALUES (@account, @venue, @environment, @mode)
ON CONFLICT (account) DO UPDATE SET
    venue = CASE WHEN (SELECT yes FROM used) THEN a.venue ELSE excluded.venue END,
    environment = CASE WHEN (SELECT yes FROM used) THEN a.environment ELSE excluded.environment END,
    opened_at = CASE WHEN (SELECT yes FROM used) OR (a.venue, a.environment) = (excluded.venue, excluded.environment) THEN a.opened_at END
RETURNING a.venue, a.environment, a.held_until, clock_timestamp()::timestamptz AS now;

-- name: AccountSetProblem :exec
UPDATE trading.accounts SET problem = @problem WHERE account = @account;

-- name: AccountSetMode :exec
UPDATE trading.accounts SET mode = @mode WHERE account = @account;

-- name: RiskStateTakeOver :execrows
-- It waits for any transaction of the last leader, and fences every later one.
UPDATE trading.risk_state SET executor_epoch = @epoch WHERE account = @account AND executor_epoch < @epoch;

-- name: AccountSnapshot :one
SELECT clock_timestamp()::timestamptz AS now, json_build_object(
    'Account', (SELECT to_json(a) FROM trading.accounts a WHERE a.account = @account::text),
    'Standing', (SELECT json_build_object('rule', r.rule, 'reason', r.reason, 'changed_at', r.changed_at,
                     'state', CASE WHEN r.halted THEN 'halted' WHEN r.reducing THEN 'reducing' ELSE 'active' END)
                 FROM trading.risk_state r WHERE r.account = @account::text),
    'Bots', (SELECT json_agg(b ORDER BY b.bot_id) FROM trading.bot_states b WHERE b.account = @account::text),
    'Marks', (SELECT json_agg(to_jsonb(m) || jsonb_build_object('day', m.day || 'T00:00:00Z') ORDER BY m.bot_id)
              FROM trading.pnl_marks m WHERE m.account = @account::text),
    'Usage', (SELECT json_agg(to_jsonb(u) || jsonb_build_object('day', u.day || 'T00:00:00Z'))
              FROM trading.daily_usage u WHERE u.account = @account::text AND u.day = (now() AT TIME ZONE 'UTC')::date),
    'Symbols', (SELECT json_agg(s ORDER BY s.symbol) FROM trading.symbols s WHERE s.account = @account::text),
    'Positions', (SELECT json_agg(p ORDER BY p.bot_id, p.symbol, p.position_id) FROM trading.positions p WHERE p.account = @account::text),
    'Orders', (SELECT json_agg(json_build_object('order', o, 'trades',
                   (SELECT json_agg(t ORDER BY t.traded_at) FROM trading.trades t WHERE t.client_id = o.client_id)) ORDER BY o.id)
               FROM trading.orders o WHERE o.account = @account::text AND o.live),
    'Goals', (SELECT json_agg(c ORDER BY c.id) FROM trading.risk_commands c WHERE c.account = @account::text AND c.status = 'running'),
    'Alerts', (SELECT json_agg(x) FROM trading.alerts x WHERE x.account = @account::text AND x.cleared_at IS NULL),
    'RecentEntries', (SELECT json_agg(json_build_object('bot_id', n.bot_id, 'at', n.sent_at) ORDER BY n.sent_at)
                      FROM (SELECT account, bot_id, sent_at, reduce_only FROM trading.orders ORDER BY id DESC LIMIT 2000) n
                      WHERE n.account = @account::text AND n.sent_at IS NOT NULL AND NOT n.reduce_only)
)::json AS snapshot;

-- name: BotsOfAccount :many
SELECT bot_id, live_granted FROM trading.bots WHERE accounts IS NULL OR @account::text = ANY (accounts) ORDER BY bot_id;

-- name: AccountSave :exec
UPDATE trading.accounts a SET opened_at = n.opened_at, trades_through = n.trades_through, held_until = n.held_until,
    currency = n.currency, equity = n.equity, cash_offset = n.cash_offset, problem = n.problem, restored = n.restored,
    reconciled_at = n.reconciled_at
FROM json_populate_record(NULL::trading.accounts, @record::json) n WHERE a.account = @account;

-- name: EquityRecord :exec
INSERT INTO trading.equity_history (account, at, equity, pnl)
SELECT a.account, date_bin('10 seconds', now(), 'epoch'), a.equity,
       coalesce((SELECT m.pnl FROM trading.pnl_marks m WHERE m.account = a.account AND m.bot_id = ''), 0)
FROM trading.accounts a WHERE a.account = @account AND a.equity <> 0
ON CONFLICT DO NOTHING;

-- name: RiskStateSave :exec
UPDATE trading.risk_state SET halted = (@state::text = 'halted'), reducing = (@state::text = 'reducing'),
    rule = @rule, reason = @reason, changed_at = @changed_at
WHERE account = @account;

-- name: BotStatesSave :exec
INSERT INTO trading.bot_states (account, bot_id, state, rule, reason, changed_at)
SELECT @account::text, n.bot_id, n.state, n.rule, n.reason, n.changed_at
FROM json_populate_recordset(NULL::trading.bot_states, @records::json) n
ON CONFLICT (account, bot_id) DO UPDATE SET state = excluded.state, rule = excluded.rule, reason = excluded.reason, changed_at = excluded.changed_at;

-- name: UsageSave :exec
INSERT INTO trading.daily_usage (account, day, bot_id, quote_currency, notional, orders)
SELECT @account::text, n.day, n.bot_id, n.quote_currency, n.notional, n.orders
FROM json_populate_recordset(NULL::trading.daily_usage, @records::json) n
ON CONFLICT (account, day, bot_id, quote_currency) DO UPDATE SET notional = excluded.notional, orders = excluded.orders;

-- name: PnLMarksSave :exec
INSERT INTO trading.pnl_marks (account, bot_id, day, pnl, banked_pnl, opening_pnl, opening_equity, peak_pnl, excused_loss)
SELECT @account::text, n.bot_id, n.day, n.pnl, n.banked_pnl, n.opening_pnl, n.opening_equity, n.peak_pnl, n.excused_loss
FROM json_populate_recordset(NULL::trading.pnl_marks, @records::json) n
ON CONFLICT (account, bot_id) DO UPDATE SET day = excluded.day, pnl = excluded.pnl, banked_pnl = excluded.banked_pnl,
    opening_pnl = excluded.opening_pnl, opening_equity = excluded.opening_equity, peak_pnl = excluded.peak_pnl,
    excused_loss = excluded.excused_loss;

-- name: SymbolsSave :exec
INSERT INTO trading.symbols (account, symbol, instrument, mark, rate, leverage, drift)
SELECT @account::text, n.symbol, n.instrument, n.mark, n.rate, n.leverage, n.drift
FROM json_populate_recordset(NULL::trading.symbols, @records::json) n
ON CONFLICT (account, symbol) DO UPDATE SET instrument = excluded.instrument, mark = excluded.mark, rate = excluded.rate,
    leverage = excluded.leverage, drift = excluded.drift;
