package desk_test

import (
	"context"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// soundBooks is a small day's trading that keeps every promise. Alpha bought 2 BTC in a1 and has a
// stop on them, runs a TWAP for 3 ETH, and had "no" rejected. Beta has two bids and an id that alpha has too.
const soundBooks = `
INSERT INTO trading.bots (bot_id) VALUES ('alpha'), ('beta');
INSERT INTO trading.accounts (account, venue, mode, currency, equity) VALUES ('default', 'binance', 'paper', 'USDT', 10000);
INSERT INTO trading.symbols VALUES ('default', 'BTCUSDT', '{"quote": "USDT", "contract_size": "10"}', 105, 1, 1, 0);

INSERT INTO trading.orders (client_id, account, bot_id, intent_id, order_id, role, algo, mode, symbol, position_id, side, type, qty, price,
    trigger_price, time_in_force, reduce_only, post_only, emulate, status, rule, error_class, detail, filled_qty, overfill_qty,
    quarantined_qty, attempt, sent_at, accepted_at, work, history, live, created_at, updated_at)
SELECT bot || id, 'default', bot, intent, id, role, algo, 'paper', symbol, '', side, type, qty, price, trigger, 'gtc', false, false, false,
       status, '', '', '', filled, 0, 0, attempt, now(), now(),
       CASE WHEN id = 'tw' THEN '{"algo": {"total": "3"}}' ELSE '{}' END::jsonb,
       jsonb_build_array(jsonb_build_object('event', 'submitted', 'at', now() + interval '1 second')), status <> 'filled', now(), now()
FROM (VALUES
    ('alpha', 'a1', 'a1',     'primary',   NULL,   'BTCUSDT', 'buy',  'market',      2, NULL, NULL, 'filled',      2, 1),
    ('alpha', 'a1', 'a1-SL1', 'stop_loss', NULL,   'BTCUSDT', 'sell', 'stop_market', 2, NULL, 90,   'open',        0, 1),
    ('alpha', 'tw', 'tw',     'primary',   'twap', 'ETHUSDT', 'buy',  'market',      2, NULL, NULL, 'initialised', 0, 0),
    ('alpha', 'tw', 'tw-E1',  'child',     'twap', 'ETHUSDT', 'buy',  'limit',       1, 10,   NULL, 'open',        0, 1),
    ('beta',  'a1', 'a1',     'primary',   NULL,   'BTCUSDT', 'buy',  'limit',       1, 95,   NULL, 'open',        0, 1),
    ('beta',  'b2', 'b2',     'primary',   NULL,   'BTCUSDT', 'buy',  'limit',       4, 95,   NULL, 'open',        0, 1)
) o (bot, intent, id, role, algo, symbol, side, type, qty, price, trigger, status, filled, attempt);

INSERT INTO trading.order_intents (account, bot_id, intent_id, lease_epoch, body, context, status, client_id, expires_at, decided_at)
SELECT account, bot_id, intent_id, 1, jsonb_build_object('symbol', symbol, 'side', side, 'qty', qty, 'reason', 'a cross'), '{"model": "m"}',
       'accepted', client_id, now() + interval '1 minute', now()
FROM trading.orders WHERE role = 'primary' ORDER BY id;
INSERT INTO trading.order_intents (account, bot_id, intent_id, lease_epoch, body, status, rule, detail, expires_at, decided_at)
VALUES ('default', 'alpha', 'no', 1, '{"symbol": "BTCUSDT", "side": "buy", "qty": "9"}', 'rejected', 'DAILY_NOTIONAL_CAP', 'over the cap', now(), now());

INSERT INTO trading.trades VALUES ('fp', 'default', 'alpha', 'alphaa1', 'BTCUSDT', 'v1', 't1', 'buy', 2, 100, 0.1, 'USDT', false, 'order', '', false, now());
INSERT INTO trading.fill_events (fill_id, trade_fingerprint, account, bot_id, intent_id, order_id, symbol, position_id, origin, side, qty, price,
    fee, fee_currency, realised_pnl, position_qty, at)
VALUES ('f1', 'fp', 'default', 'alpha', 'a1', 'a1', 'BTCUSDT', '', 'order', 'buy', 2, 100, 0.1, 'USDT', 0, 2, now() + interval '2 seconds');
INSERT INTO trading.positions (account, bot_id, symbol, position_id, qty, avg_price, realised_pnl, fees, funding, other_fees, guards, lots, updated_at)
VALUES ('default', 'alpha', 'BTCUSDT', '', 2, 100, 0, 0.1, 0, '{}', '[]', '[]', now()),
       ('default', 'beta', 'ETHUSDT', '', 0, 0, 7, 0, 0, '{}', '[]', '[]', now());

SELECT trading.audit_append('account:default', (
    SELECT json_agg(json_build_object('kind', 'decision', 'status', 'accepted', 'account', account, 'bot_id', bot_id, 'intent_id', intent_id,
        'order_id', order_id, 'data', '{"inputs": {"notional_today": "800", "notional": "200", "daily_cap": "1000"}}'::json) ORDER BY id)
    FROM trading.orders WHERE attempt > 0 AND role <> 'stop_loss'));
SELECT trading.audit_append('account:default', '[{"kind": "decision", "status": "rejected", "account": "default", "bot_id": "alpha",
    "intent_id": "no", "rule": "DAILY_NOTIONAL_CAP", "detail": "naïve \"quotes\"\nand a second line"}]');
`

// books is a database holding soundBooks, and a desk on it with no more rights than the manager has.
type books struct {
	*desk.Desk
	t     testing.TB
	owner *pgxpool.Pool
}

func openBooks(t testing.TB) books {
	t.Helper()
	db := testenv.Postgres(t)
	b := books{Desk: desk.New(openPool(t, db.RoleURL(t, "sluice_desk")), nil), t: t, owner: db.Pool}
	b.exec(soundBooks)
	return b
}

func openPool(t testing.TB, url string) *pgxpool.Pool {
	t.Helper()
	pool, err := store.Open(context.Background(), url)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	return pool
}

func (b books) exec(sql string, args ...any) {
	b.t.Helper()
	_, err := b.owner.Exec(context.Background(), sql, args...)
	require.NoError(b.t, err)
}
