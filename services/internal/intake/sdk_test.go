package intake_test

// The SDK is tested here because pkg/bot cannot import testenv.

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func (f *fixture) connect(natsURL string, ttl time.Duration) *bot.Bot {
	b, err := bot.Connect(f.t.Context(), bot.Options{
		ID: "b", DatabaseURL: f.botURL, NATSURL: natsURL, LeaseTTL: ttl, Log: testenv.Runtime(f.t).Log,
	})
	require.NoError(f.t, err)
	f.t.Cleanup(func() { _ = b.Close() })
	return b
}

func TestABotSubmitsWithNATSDownAndOnlyWhatItCommits(t *testing.T) {
	t.Parallel()
	f, server, ctx := newFixture(t), testenv.NATS(t), t.Context()
	server.Stop()
	b := f.connect(server.URL, patience)

	tx, err := f.asBot.Begin(ctx)
	require.NoError(t, err)
	_, err = b.SubmitTx(ctx, tx, buy("rolled-back", "1"))
	require.NoError(t, errors.Join(err, tx.Rollback(ctx)))
	require.Zero(t, f.count("trading.order_intents")+f.count("bus.outbox"))

	for _, submit := range []func() (event.Receipt, error){
		func() (event.Receipt, error) { return b.Submit(ctx, buy("a", "1")) },
		func() (event.Receipt, error) { return b.Amend(ctx, "b", "a", event.Terms{StopLoss: decimal.One}) },
		func() (event.Receipt, error) { return b.Cancel(ctx, "c", "a") },
		func() (event.Receipt, error) { return b.ClosePosition(ctx, "d", "BTCUSDT") },
	} {
		receipt, err := submit()
		require.NoError(t, err)
		require.Equal(t, event.StatusPending, receipt.Status)
	}
	require.Equal(t, []string{"place_order", "amend_order", "cancel_order", "close_position"},
		one[[]string](t, f.Pool, "SELECT array_agg(body->>'action' ORDER BY id) FROM trading.order_intents"))
	_, err = b.Submit(ctx, buy("a", "2"))
	require.ErrorIs(t, err, bot.ErrConflict)

	require.NoError(t, b.RecordVeto(ctx, buy("v", "1"), "COOLDOWN", "too soon"))
	require.Equal(t, 1, f.count("trading.audit WHERE (chain, kind, intent_id, rule, detail) = ('bot:b', 'veto', 'v', 'COOLDOWN', 'too soon')"))
	require.NoError(t, b.Close())
	require.Equal(t, 1, f.count("trading.bot_leases WHERE released_at IS NOT NULL"))
}

func TestABotReadsOnlyItsOwnBooks(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.exec(`INSERT INTO trading.positions (account, bot_id, symbol, position_id, qty, avg_price, realised_pnl, fees, funding,
			other_fees, guards, lots, updated_at)
		SELECT 'default', bot_id, 'X', '', -0.29, 5, 0, 0, 0, '{}', '[]', '[]', now() FROM trading.bots`)
	f.exec(`INSERT INTO trading.orders (client_id, account, bot_id, intent_id, order_id, role, mode, symbol, position_id, side,
			type, qty, time_in_force, reduce_only, post_only, emulate, status, rule, error_class, detail, filled_qty,
			overfill_qty, quarantined_qty, attempt, work, history, live, created_at, updated_at)
		SELECT bot_id || status, 'default', bot_id, status, status, 'primary', 'paper', 'X', '', 'buy', 'market', 1, 'gtc',
			false, false, false, status, '', '', '', 0, 0, 0, 1, '{}', '[]', true, now(), now()
		FROM trading.bots, unnest('{open,cancelled}'::text[]) status`)
	server := testenv.NATS(t)
	b := f.connect(server.URL, patience)

	positions, err := b.Positions(t.Context())
	require.NoError(t, err)
	require.Len(t, positions, 1)
	require.Equal(t, "-0.29", positions[0].Qty.String())
	orders, err := b.Orders(t.Context())
	require.NoError(t, err)
	require.Len(t, orders, 1)
	require.EqualValues(t, "open", orders[0].ID)

	// Stands in for the executor.
	f.exec(`ALTER TABLE trading.order_intents ALTER status SET DEFAULT 'done', ALTER result SET DEFAULT '[1]', ALTER decided_at SET DEFAULT now()`)
	answer, err := b.Query(t.Context(), "q", "open")
	require.NoError(t, err)
	require.JSONEq(t, "[1]", string(answer.Result))
}

func TestABotKeepsItsLeaseAndSaysWhenItIsLost(t *testing.T) {
	t.Parallel()
	f, server := newFixture(t), testenv.NATS(t)
	b := f.connect(server.URL, 12*time.Second)
	_, err := bot.Connect(t.Context(), bot.Options{ID: "b", DatabaseURL: f.botURL, NATSURL: server.URL, LeaseTTL: tick})
	require.ErrorIs(t, err, bot.ErrRunning)
	require.Eventually(t, func() bool { return f.count("trading.bot_leases WHERE expires_at > acquired_at + '13 s'") == 1 }, patience, tick)

	f.exec("UPDATE trading.bot_leases SET expires_at = now()")
	require.ErrorIs(t, b.Listen(t.Context(), bot.Handlers{}), bot.ErrLeaseLost)
	<-b.Lost()
	_, err = b.Submit(t.Context(), buy("a", "1"))
	require.ErrorIs(t, err, bot.ErrLeaseLost)
	require.ErrorIs(t, b.Close(), bot.ErrLeaseLost)
}

func TestABotThatWasDownMissesNoEvent(t *testing.T) {
	t.Parallel()
	f, server := newFixture(t), testenv.NATS(t)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	conn, err := bus.Connect(server.URL, "test", testenv.Runtime(t).Log)
	require.NoError(t, err)
	defer conn.Close()
	publish := func(subject, id string) {
		require.NoError(t, conn.EnsureStreams(ctx, 1))
		data, err := json.Marshal(map[string]string{"intent_id": id})
		require.NoError(t, err)
		_, err = conn.JetStream.Publish(ctx, subject, data)
		require.NoError(t, err)
	}
	publish(event.OrdersSubject("b"), "1")
	publish(event.FillsSubject("other"), "not ours")
	publish(event.FillsSubject("b"), "2")
	publish(event.OrdersSubject("b"), "3")

	var heard []event.IntentID
	errStop := errors.New("stop")
	listenUntil := func(last event.IntentID) {
		hear := func(id event.IntentID) error {
			if heard = append(heard, id); id == last {
				return errStop
			}
			if id == "3" {
				require.NoError(t, conn.JetStream.DeleteStream(ctx, event.EventStream))
				publish(event.FillsSubject("b"), "4")
			}
			return nil
		}
		b := f.connect(server.URL, patience)
		require.ErrorIs(t, b.Listen(ctx, bot.Handlers{
			Fill:  func(_ context.Context, fill event.Fill) error { return hear(fill.IntentID) },
			Order: func(_ context.Context, news event.OrderEvent) error { return hear(news.IntentID) },
		}), errStop)
		require.NoError(t, b.Close())
	}
	listenUntil("2")
	listenUntil("4")
	require.Equal(t, []event.IntentID{"1", "2", "2", "3", "4"}, heard, "the event whose handler failed comes again")
}

func TestTheFirstBotExampleBuysOnce(t *testing.T) {
	t.Parallel()
	f, server := newFixture(t), testenv.NATS(t)
	// Stands in for the executor.
	f.exec(`ALTER TABLE trading.order_intents ALTER status SET DEFAULT 'rejected', ALTER detail SET DEFAULT 'in a test',
		ALTER decided_at SET DEFAULT now()`)
	program := t.TempDir() + "/firstbot"
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, "../../../examples/firstbot").CombinedOutput()
	require.NoError(t, err, "%s", output)
	for range 2 {
		example := exec.CommandContext(t.Context(), program)
		example.Env = append(os.Environ(), "SLUICE_BOT_ID=b", "SLUICE_DATABASE_URL="+f.botURL, "SLUICE_NATS_URL="+server.URL)
		output, err := example.CombinedOutput()
		require.NoError(t, err, "%s", output)
		require.Equal(t, "first-buy rejected in a test\n", string(output))
	}
	require.Equal(t, 1, f.count("trading.order_intents"))
}

func BenchmarkSubmit(b *testing.B) {
	client := newFixture(b).connect(testenv.NATS(b).URL, patience)
	for n := 0; b.Loop(); n++ {
		_, err := client.Submit(b.Context(), buy(event.IntentID(strconv.Itoa(n)), "0.01"))
		require.NoError(b, err)
	}
}
