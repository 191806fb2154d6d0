package intake_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/intake"
)

const holdJSON = `{"intent_id":"h","side":"hold"}`

func TestARepeatReturnsTheFirstOutcomeAndOtherContentConflicts(t *testing.T) {
	t.Parallel()
	f, ctx := newFixture(t), t.Context()
	var racers errgroup.Group
	for range 4 {
		racers.Go(func() error {
			_, err := intake.Submit(ctx, f.Pool, buy("a", "0.01"))
			return err
		})
	}
	require.NoError(t, racers.Wait())
	require.Equal(t, 1, f.count("trading.order_intents WHERE expires_at - created_at BETWEEN '59 s' AND '61 s'"))

	f.exec("UPDATE trading.order_intents SET status = 'rejected', rule = 'R', detail = 'why', decided_at = now()")
	replay, err := submitSQL(t, f.asBot, `{"intent_id":"a","symbol":"btc/usdt","side":"BUY","qty":0.010,"context":1}`, 0)
	require.NoError(t, err)
	require.Equal(t, event.Receipt{IntentID: "a", Bot: "b", Status: event.StatusRejected, Rule: "R", Detail: "why", IdempotentReplay: true}, replay)

	_, err = intake.Submit(ctx, f.Pool, buy("a", "0.02"))
	require.ErrorIs(t, err, intake.ErrConflict)
	require.Equal(t, event.IntentNotice{Account: "default", Bot: "b", IntentID: "a"}, one[event.IntentNotice](t, f.Pool, "SELECT payload FROM bus.outbox"))
	require.Equal(t, 1, f.count("bus.outbox"))
}

func TestIntentsAreRoutedToGrantedAccountsOnly(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.exec("INSERT INTO trading.risk_state (account) VALUES ('alt'), ('closed')")
	f.exec("UPDATE trading.bots SET accounts = '{default,alt}'")
	submit := func(bot event.BotID, account event.Account, action event.Action) error {
		id := event.IntentID(string(account) + string(action))
		_, err := intake.Submit(t.Context(), f.Pool, event.Intent{ID: id, Bot: bot, Account: account, Action: action})
		return err
	}
	require.ErrorIs(t, submit("nobody", "default", event.NoOp), intake.ErrUnknownBot)
	require.ErrorIs(t, submit("b", "missing", event.NoOp), intake.ErrAccount)
	require.ErrorIs(t, submit("b", "closed", event.NoOp), intake.ErrAccount)
	var fault *event.FieldError
	require.ErrorAs(t, submit("", "default", event.NoOp), &fault)
	require.Equal(t, event.FieldError{Field: "bot_id", Problem: "is required"}, *fault)

	var want []string
	for _, account := range []event.Account{"default", "alt"} {
		require.NoError(t, submit("b", account, event.NoOp))
		require.NoError(t, submit("b", account, event.CancelAllOrders))
		want = append(want, event.IntentsSubject(account), event.CancelsSubject(account))
	}
	require.Equal(t, want, one[[]string](t, f.Pool, "SELECT array_agg(subject ORDER BY id) FROM bus.outbox"))
}

func TestARunDerivesOneKeyPerOrderAndMode(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	key := func(extra string) event.IntentID {
		receipt, err := submitSQL(t, f.asBot, `{"run_id":"r","symbol":"BTCUSDT","side":"buy",`+extra+`}`, 0)
		require.NoError(t, err)
		return receipt.IntentID
	}
	early := key(`"qty":9`)
	f.exec("INSERT INTO trading.accounts (account, venue, mode) VALUES ('default', 'binance', 'paper')")
	require.Equal(t, early, key(`"qty":9`), "a retry across the executor's first start")

	first := key(`"qty":1`)
	require.Equal(t, first, key(`"qty":"1.0","reason":"put another way"`))
	viaGo := buy("", "1")
	viaGo.RunID = "r"
	receipt, err := intake.Submit(t.Context(), f.Pool, viaGo)
	require.NoError(t, err)
	require.Equal(t, first, receipt.IntentID)

	key(`"qty":2`)
	key(`"qty":1,"price":5`)
	key(`"qty":1,"sl_price":5`)
	f.exec("UPDATE trading.accounts SET mode = 'live'")
	key(`"qty":1`)
	require.Equal(t, 6, f.count("trading.order_intents WHERE body->>'intent_id' = intent_id"))
}

func TestLeaseEpochs(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	const acquire, renew, release = "SELECT trading.acquire_lease('b')", "SELECT trading.renew_lease('b', $1)", "SELECT trading.release_lease('b', $1)"
	first := one[int64](t, f.asBot, acquire)
	require.True(t, one[bool](t, f.asBot, renew, first))
	_, err := f.asBot.Exec(t.Context(), acquire)
	requireState(t, err, "SL006")
	_, err = intake.Submit(t.Context(), f.Pool, buy("a", "1"))
	require.ErrorIs(t, err, intake.ErrBotRunning)
	_, err = submitSQL(t, f.asBot, holdJSON, first+1)
	requireState(t, err, "SL005")

	f.exec("UPDATE trading.bot_leases SET expires_at = now()")
	require.False(t, one[bool](t, f.asBot, renew, first))
	require.False(t, one[bool](t, f.asBot, release, first))
	second := one[int64](t, f.asBot, acquire)
	require.Greater(t, second, first)
	_, err = submitSQL(t, f.asBot, holdJSON, first)
	require.NoError(t, err, "written, for the executor to fence")

	// A release waits for a transaction that has submitted; a renewal does not.
	tx, err := f.asBot.Begin(t.Context())
	require.NoError(t, err)
	defer func() { _ = tx.Rollback(context.Background()) }()
	_, err = submitSQL(t, tx, `{"intent_id":"late","side":"hold"}`, second)
	require.NoError(t, err)
	require.True(t, one[bool](t, f.asBot, renew, second))
	var releasing errgroup.Group
	releasing.Go(func() error {
		_, err := f.asBot.Exec(t.Context(), release, second)
		return err
	})
	require.Eventually(t, func() bool {
		return f.count("pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'") == 1
	}, patience, tick)
	require.NoError(t, tx.Commit(t.Context()))
	require.NoError(t, releasing.Wait())

	require.False(t, one[bool](t, f.asBot, renew, second))
	_, err = submitSQL(t, f.asBot, `{"intent_id":"later","side":"hold"}`, second)
	requireState(t, err, "SL005")
}

func TestWaitStopsWhereTheCallerChooses(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	submitted, err := intake.Submit(t.Context(), f.Pool, buy("a", "1"))
	require.NoError(t, err)
	f.exec("UPDATE trading.order_intents SET status = 'held'")
	receipt, err := intake.Wait(t.Context(), f.Pool, submitted, event.StatusHeld)
	require.NoError(t, err)
	require.Equal(t, event.StatusHeld, receipt.Status)

	brief, cancel := context.WithTimeout(t.Context(), 4*tick)
	defer cancel()
	_, err = intake.Wait(brief, f.Pool, submitted)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	_, err = intake.Wait(t.Context(), f.Pool, event.Receipt{Bot: "b", IntentID: "never"})
	require.ErrorIs(t, err, intake.ErrUnknownIntent)
}

func TestEachRoleHasOnlyItsOwnRights(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	denied := func(db intake.DB, statements ...string) {
		for _, sql := range statements {
			_, err := db.Exec(t.Context(), sql)
			requireState(t, err, "42501")
		}
	}
	denied(f.asBot,
		`SELECT trading.submit_intent('{"intent_id":"a","bot_id":"other","side":"hold"}')`,
		`SELECT trading.submit_normalised('{"intent_id":"a","bot_id":"other","action":"no_op"}', NULL, NULL)`,
		`SELECT trading.record_veto('{"intent_id":"a","bot_id":"other","side":"hold"}', 'x', 'y')`,
		`SELECT trading.acquire_lease('other')`, `SELECT trading.renew_lease('other', 1)`, `SELECT trading.release_lease('other', 1)`,
		`SELECT trading.bot_orders('other')`, `SELECT trading.bot_positions('other')`, `SELECT trading.intent_outcome('other', 'a')`,
		`SELECT trading.audit_append('account:default', '[]')`)
	require.Zero(t, f.count(`pg_class WHERE relnamespace IN ('trading'::regnamespace, 'bus'::regnamespace) AND relkind IN ('r', 'v')
		AND has_table_privilege('sluice_bot', oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE')`))
	require.Zero(t, f.count(`pg_proc WHERE pronamespace = 'trading'::regnamespace
		AND (has_function_privilege('public', oid, 'EXECUTE') OR (prosecdef AND proconfig IS NULL))`))

	desk, executor := f.open(f.RoleURL(t, "sluice_desk")), f.open(f.RoleURL(t, "sluice_executor"))
	_, err := intake.Submit(t.Context(), desk, buy("a", "1"))
	require.NoError(t, err)
	denied(desk, "DELETE FROM trading.positions", "UPDATE trading.risk_state SET executor_epoch = 9", "INSERT INTO trading.audit DEFAULT VALUES")
	denied(executor, "DELETE FROM trading.limits", "UPDATE trading.order_intents SET body = '{}'", "INSERT INTO trading.audit DEFAULT VALUES")
	denied(f.Pool, "UPDATE trading.audit SET detail = ''", "DELETE FROM trading.audit", "TRUNCATE trading.audit")
}

func TestASubmitInSQLWakesTheRelay(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	listener, err := f.Pool.Acquire(t.Context())
	require.NoError(t, err)
	defer listener.Release()
	_, err = listener.Exec(t.Context(), "LISTEN outbox")
	require.NoError(t, err)

	_, err = submitSQL(t, f.asBot, holdJSON, 0)
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	_, err = listener.Conn().WaitForNotification(ctx)
	require.NoError(t, err)
}
