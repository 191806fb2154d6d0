package executor_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func (w *world) requests(op simctl.Op) []simctl.Request {
	return slices.DeleteFunc(got(w.venue.Requests(w.ctx)), func(r simctl.Request) bool { return r.Op != op })
}

func TestAnExpiredListenKeyIsReplacedAndTheGapBackfilled(t *testing.T) {
	w := running(t, noPolling)
	w.trade("missed", restingBuy, "open")
	w.trade("later", restingBuy, "open")
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.OpenSession)})
	w.must(w.venue.ExpireSession(w.ctx))
	w.fill("missed")
	w.awaitOutcome("missed", "filled")
	w.until("a new stream is open", func() bool { s := w.stats(); return s.Requests[simctl.OpenSession] >= 3 && s.AccountStreams == 1 })
	w.fill("later")
	w.awaitOutcome("later", "filled")
	require.Equal(t, "order buy 0.01, order buy 0.01", w.fillsTold())
	w.checkBooks()
}

func TestASilentStreamIsMarkedStaleAndTheVenuePolled(t *testing.T) {
	w := running(t, noPolling, settings{"executor.stale_after": "4s", "accounts.default.symbols": "BTCUSDT"})
	const standing = "SELECT message FROM trading.alerts WHERE cleared_at IS NULL"
	w.awaitRows("", standing)
	w.trade("long", buy, "filled")
	w.must(w.venue.SilenceStreams(w.ctx))
	w.trade("unheard", restingBuy, "open")
	w.awaitRows("BTCUSDT, account", `SELECT DISTINCT subject COLLATE "C" FROM trading.alerts WHERE kind = 'dead_stream' ORDER BY 1`)
	w.setLimit("", "max_price_age", "3s")
	connections := w.stats().Requests[simctl.ConnectMarket]
	w.until("the price stream is reopened, as silent as before", func() bool { return w.stats().Requests[simctl.ConnectMarket] > connections })
	w.submit("refused", buy)
	w.awaitRows("rejected t", "SELECT status, rule IN ('STALE_STREAM', 'STALE_PRICE') FROM trading.intent_outcomes WHERE intent_id = 'refused'")
	w.fill("unheard")
	w.awaitOutcome("unheard", "filled")
	w.trade("out", "action=close_position", "filled")

	w.must(w.venue.ClearFaults(w.ctx))
	w.must(w.venue.CutStreams(w.ctx))
	w.setLimit("", "max_price_age", "10m")
	w.awaitRows("", standing)
	w.trade("again", buy, "filled")
	w.checkBooks()
}

func TestOrdersAndCancelsWorkWithTheVenuesClockOff(t *testing.T) {
	t.Parallel()
	// The venue refuses a stamp that is a second ahead of its clock, or further behind than the send window.
	for _, offset := range []time.Duration{-3 * time.Second, time.Minute} {
		t.Run(offset.String(), func(t *testing.T) {
			w := newWorld(t)
			w.must(w.venue.SetClockOffset(w.ctx, offset))
			w.start()
			w.trade("a", buy, "filled")
			w.trade("b", restingBuy, "open")
			w.trade("c", "action=cancel_order order_id=b", "done")
			require.Equal(t, 2, w.stats().Requests[simctl.Place])

			w.must(w.venue.SetClockOffset(w.ctx, -offset))
			w.trade("after a jump", buy, "filled")
			require.Equal(t, "buy 0.01 filled, buy 0.01 cancelled, buy 0.01 filled", w.venueOrders())
			w.checkBooks()
		})
	}
}

func TestABackOffIsObeyedAcrossARestartAndExitsGoFirst(t *testing.T) {
	t.Parallel()
	for _, kind := range []simctl.Kind{simctl.RateLimited, simctl.Banned} {
		t.Run(string(kind), func(t *testing.T) {
			w := newWorld(t, noPolling)
			first := w.spawn()
			w.trade("long", "symbol=ETHUSDT side=buy qty=0.5", "filled")
			// Retry-After rounds this up to 6 s. The slack is for a slow answer from Postgres, by which the stored end is early.
			w.inject(simctl.Fault{Kind: kind, Delay: lasting(5001 * time.Millisecond)})
			w.submit("entry0", "side=buy qty=0.001")
			w.awaitRows("t", "SELECT held_until IS NOT NULL AND status <> 'sending' FROM trading.accounts, trading.orders WHERE order_id = 'entry0'")
			first.kill()
			onTheirWay := w.stats().DuringBackOff
			for n := 1; n < 50; n++ {
				w.submit(fmt.Sprint("entry", n), "side=buy qty=0.001")
			}
			w.submit("exit", "symbol=ETHUSDT action=close_position")
			w.start()

			w.awaitPositions("alice BTCUSDT 0.05")
			require.Equal(t, onTheirWay, w.stats().DuringBackOff)
			require.Equal(t, event.Symbol("ETHUSDT"), got(w.venue.Orders(w.ctx))[1].Symbol, "the first order after the pause")
			w.checkBooks()
		})
	}
}

func TestAFailingVenueHoldsEntriesOffButNotExits(t *testing.T) {
	w := running(t, settings{"executor.ack_wait": "100ms", "executor.breaker_hold_off": "1h"})
	w.trade("long", buy, "filled")
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Count: 5})
	w.submit("entry", "symbol=ETHUSDT side=buy qty=0.1")
	w.awaitAlert("venue_failing")
	w.awaitReconciliation()
	require.Equal(t, 6, w.stats().Requests[simctl.Place])
	w.trade("out", "action=close_position", "filled")
	require.True(t, w.requests(simctl.Place)[6].Reducing)
}

func TestAFailingVenueIsTriedAgainAfterTheHoldOff(t *testing.T) {
	w := running(t, settings{"executor.ack_wait": "100ms", "executor.breaker_hold_off": "2s"})
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Count: 5})
	w.trade("entry", buy, "filled")
	sends := w.requests(simctl.Place)
	require.Len(t, sends, 6)
	require.GreaterOrEqual(t, sends[5].At.Sub(sends[4].At), 2*time.Second)
	w.awaitRows("venue_failing t", "SELECT kind, cleared_at IS NOT NULL FROM trading.alerts")
}

func TestCancelOnDisconnectSparesOrdersOnlyWhileWeLive(t *testing.T) {
	const countdown = 5 * time.Second
	w := newWorld(t, settings{"accounts.default.cancel_on_disconnect": countdown.String()})
	first := w.spawn()
	// A machine that stalls for the whole countdown rightly loses its order, and tries with another.
	placed := 0
	w.until("an order outlives its first countdown", func() bool {
		renewals, now := w.requests(simctl.Countdown), time.Now()
		open := got(w.venue.OpenOrders(w.ctx))
		if len(open) == 0 {
			placed++
			w.submit(strconv.Itoa(placed), restingBuy)
			w.until("the venue has it", func() bool { return w.stats().Orders == placed })
			return false
		}
		return slices.ContainsFunc(renewals, func(r simctl.Request) bool {
			return r.At.After(open[0].AcceptedAt) && now.Sub(r.At) > countdown+time.Second
		})
	})
	first.kill()
	w.await("what is left at the venue", "", w.leftAtVenue)
	w.start()
	w.awaitOutcome(strconv.Itoa(placed), "cancelled")
}
