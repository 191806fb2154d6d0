package main_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestAnIntentBecomesABookedFill(t *testing.T) {
	o := newOperator(t)
	var access botAccess
	o.stack.JSON(t, &access, "bot", "add", "alice")

	o.step("a repeated intent makes one order", func(s scene) {
		require.False(s, s.submit(intent("once", marketBuy), "filled").IdempotentReplay)
		require.True(s, s.submit(intent("once", `"side":"BUY","qty":1e-2`), "filled").IdempotentReplay)
		s.submit(intent("once", `"side":"buy","qty":"0.02"`), "conflict")
		require.Equal(s, "buy 0.01 filled", s.venueOrders())
		require.Equal(s, "manual BTCUSDT 0.01 60000.1", s.list("positions", "bot_id", "symbol", "qty", "avg_price"))
		require.Contains(s, s.sluice("explain once"), "60000.1")
	})

	o.step("a rolled-back transaction makes none", func(s scene) {
		ctx := s.Context()
		alice := checked(bot.Connect(ctx, bot.Options{ID: "alice", DatabaseURL: access.DatabaseURL, NATSURL: access.NATSURL}))
		defer func() { s.must(alice.Close()) }()
		db := checked(pgx.Connect(ctx, access.DatabaseURL))
		defer db.Close(ctx)
		for qty, end := range map[string]func(pgx.Tx, context.Context) error{"0.01": pgx.Tx.Rollback, "0.02": pgx.Tx.Commit} {
			tx := checked(db.Begin(ctx))
			checked(alice.SubmitTx(ctx, tx, checked(event.ParseIntent([]byte(intent("tx"+qty, `"side":"buy","qty":`+qty))))))
			s.must(end(tx, ctx))
		}
		heard := errors.New("heard")
		listening, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		require.ErrorIs(s, alice.Listen(listening, bot.Handlers{Fill: func(context.Context, event.Fill) error { return heard }}), heard)
		require.Equal(s, "tx0.02 filled", s.list("intents --bot alice", "intent_id", "status"))
		require.Equal(s, "buy 0.02 filled", s.venueOrders())
	})

	o.step("a halted intent runs on resume", func(s scene) {
		s.sluice("halt")
		s.submit(intent("held", marketBuy+timeIn("expires_at", time.Hour)), "held HALT_LATCH")
		s.stack.Restart(s, stack.Executor)
		var status struct{ Halted bool }
		s.stack.JSON(s, &status, "status")
		require.True(s, status.Halted)
		require.Empty(s, s.venueOrders())
		s.sluice("resume")
		s.await("buy 0.01 filled", s.venueOrders)
	})

	o.step("the cap rejects", func(s scene) {
		s.sluice("bot add capped")
		s.sluice("limits set --bot capped daily_notional_cap=1000")
		buy := marketBuy + `,"bot_id":"capped"`
		s.submit(intent("under", buy), "filled")
		require.Contains(s, s.submit(intent("over", buy), "rejected DAILY_NOTIONAL_CAP").Detail, "1000")
		require.True(s, s.submit(intent("under", buy), "filled").IdempotentReplay)
		require.Equal(s, "over", s.list("audit --rule DAILY_NOTIONAL_CAP", "intent_id"))
		require.Equal(s, "buy 0.01 filled", s.venueOrders())
	})

	o.step("an expired lease is fenced", func(s scene) {
		db := checked(pgx.Connect(s.Context(), access.DatabaseURL))
		defer db.Close(s.Context())
		var epoch int64
		s.must(db.QueryRow(s.Context(), "SELECT trading.acquire_lease('alice', 'test', '1 microsecond')").Scan(&epoch))
		checked(db.Exec(s.Context(), "SELECT trading.submit_intent($1, $2)", intent("zombie", marketBuy), epoch))
		s.awaitOutcome("zombie", "rejected LEASE_FENCE")
		require.Empty(s, s.venueOrders())
	})

	o.step("a duplicate fill is a no-op", func(s scene) {
		s.inject(simctl.Fault{Kind: simctl.DuplicateEvent, Count: simctl.Always})
		s.submit(intent("echoed", marketBuy), "filled")
		s.submit(intent("after", marketBuy), "filled") // Its events come behind the first one's repeats.
		require.Positive(s, checked(s.venue.Stats(s.Context())).Fired[simctl.DuplicateEvent])
		require.Equal(s, "0.01", s.list("fills --intent echoed", "qty"))
		require.Equal(s, "0.02", s.list("positions", "qty"))
	})

	o.step("a fill made while the executor was down is booked", func(s scene) {
		s.submit(intent("missed", restingBuy), "open")
		s.stack.Freeze(s, stack.Executor)
		s.setPrice("59000")
		s.stack.Restart(s, stack.Executor)
		s.awaitList("0.01 59000", "fills --intent missed", "qty", "price")
	})

	o.step("flatten leaves the venue flat", func(s scene) {
		s.submit(intent("long", marketBuy+`,"sl_price":"58000"`), "filled")
		s.submit(`{"intent_id":"short","bot_id":"alice","symbol":"ETHUSDT","side":"sell","qty":"0.5"}`, "filled")
		s.submit(intent("resting", restingBuy), "open")
		s.await("sell 0.01 at 58000", s.venueTriggers)
		s.sluice("flatten --yes")
		require.Empty(s, checked(s.venue.Positions(s.Context())))
		require.Empty(s, checked(s.venue.OpenOrders(s.Context())))
		require.Empty(s, s.venueTriggers())
		require.Empty(s, s.list("positions", "qty"))
	})

	for _, part := range []stack.Name{stack.NATS, stack.Postgres} {
		o.step("flatten works with "+string(part)+" frozen", func(s scene) {
			s.submit(intent("before-"+string(part), marketBuy), "filled")
			s.stack.Freeze(s, part)
			result := s.stack.Run(s, "", "flatten", "--yes")
			position := s.venuePosition()
			s.stack.Thaw(s, part)
			require.Zero(s, result.Status, result.Stderr)
			require.Equal(s, "0", position)
			s.awaitList("", "positions", "qty")
			s.submit(intent("after-"+string(part), marketBuy+timeIn("expires_at", time.Hour)), "held HALT_LATCH")
			s.sluice("cancel after-" + string(part))
		})
	}

	o.sluice("verify")
}

func TestTheDemoTradesAndNoKeyIsWrittenDown(t *testing.T) {
	t.Parallel()
	const key, secret = "the-venue-key", "the-venue-secret"
	o := operator{T: t, stack: testenv.Up(t, testenv.WithDemo(), testenv.WithConfig(quickTimings),
		testenv.WithEnv("SLUICE_SIM_KEY="+key, "SLUICE_SIM_SECRET="+secret, "SLUICE_LOG_LEVEL=debug",
			"SLUICE_EXECUTOR_RECONCILE_INTERVAL=10s"))} // This venue has rate limits.
	o.sluice("limits set max_price_age=10m")
	venue := simctl.New(o.stack.Env[stack.SimulatorURLVariable])
	defer venue.CloseIdleConnections()
	o.await("true", func() string {
		return strconv.FormatBool(len(checked(venue.OpenConditionals(t.Context()))) > 0 && o.list("fills --bot demo", "qty") != "")
	})

	// Failures are where a signed URL or a header would slip out.
	o.must(venue.Inject(t.Context(), simctl.Fault{Kind: simctl.Refuse, Code: "-2015", Symbol: "BTCUSDT"},
		simctl.Fault{Kind: simctl.DropReply, Symbol: "BTCUSDT"}, simctl.Fault{Kind: simctl.GarbleReply, Ops: []simctl.Op{simctl.OpenSession}}))
	o.must(venue.CutStreams(t.Context()))
	o.submit(intent("refused", marketBuy), "rejected BROKER_REJECT")
	o.submit(intent("dropped", marketBuy), "filled")

	written := map[string]string{"up": o.stack.Output(t), "env": o.stack.Env.String()}
	for _, line := range []string{"audit --format jsonl", "--json orders", "--json status", "--json alerts", "doctor"} {
		written[line] = o.sluice(line)
	}
	metrics, err := http.Get(o.stack.Env[stack.HealthVariable(stack.Executor)] + "/metrics")
	o.must(err)
	defer metrics.Body.Close()
	written["metrics"] = string(checked(io.ReadAll(metrics.Body)))
	for _, path := range checked(filepath.Glob(stack.Files(o.stack.Dir).Log("*"))) {
		written[filepath.Base(path)] = string(checked(os.ReadFile(path)))
	}
	require.Contains(t, written["executor.log"], "-2015")
	for place, text := range written {
		require.NotRegexp(t, key+"|"+secret+"|signature=|listenKey=", text, place)
	}

	for _, path := range checked(filepath.Glob(stack.Files(o.stack.Dir).PID("*"))) {
		// `up` was handed the keys, and the simulator is the venue.
		if part := stack.Name(strings.TrimSuffix(filepath.Base(path), ".pid")); part != stack.Supervisor && part != stack.Simulator && part != stack.Postgres {
			require.Equal(t, part == stack.Executor, strings.Contains(environOf(t, o.stack.PID(t, part)), secret), part)
		}
	}
}
