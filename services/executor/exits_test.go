package executor_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const flattenAll = `{"command":"flatten_all"}`

// openUp gives each bot a position, and alice a stop and a resting order.
func (w *world) openUp() {
	w.Helper()
	w.submit("long", buy+" sl_price=50000")
	w.submit("short", "bot_id=bob symbol=ETHUSDT side=sell qty=0.5")
	w.awaitPositions("alice BTCUSDT 0.01, bob ETHUSDT -0.5")
	w.trade("resting", restingBuy, "open")
	w.awaitStops("sell 0.01 at 50000")
}

// awaitFlattened checks the venue at the moment when the only command, a flatten_all, says that it is done.
func (w *world) awaitFlattened() {
	w.Helper()
	w.awaitCommands("flatten_all done")
	require.Empty(w, w.leftAtVenue())
	require.True(w, w.halted())
	w.awaitPositions("")
	w.checkBooks()
}

func TestACloseIsSentBelowTheMinimumAndPastTheCap(t *testing.T) {
	t.Parallel()
	for _, exit := range []string{"action=close_position", "side=sell qty=0.001 reduce_only=true", "side=sell qty=0.001"} {
		t.Run(exit, func(t *testing.T) {
			w := running(t)
			w.trade("in", "side=buy qty=0.001", "filled")
			w.setLimit("alice", "daily_notional_cap", "60")
			w.setLimit("alice", "max_orders_per_day", "1")
			w.setPrice("43000")
			w.awaitRows("43000", "SELECT trim_scale(mark) FROM trading.symbols WHERE symbol = 'BTCUSDT'")
			w.trade("more", buy, "rejected DAILY_NOTIONAL_CAP")
			w.trade("out", exit, "filled")
			require.Empty(t, w.leftAtVenue())
		})
	}
}

func TestWhileHaltedAFlattenRunsAndAnEntryDoesNot(t *testing.T) {
	w := running(t)
	w.trade("long", "side=buy qty=1", "filled")
	w.publish(`{"command":"halt"}`)
	w.awaitCommands("halt done")
	w.publish(flattenAll)
	w.trade("entry", buy, "held HALT_LATCH")
	w.awaitCommands("halt done, flatten_all done")
	require.Equal(t, "buy 1 filled, sell 1 filled", w.venueOrders())
	require.True(t, w.halted())
	w.checkBooks()
}

func TestAFlattenIsPursuedAcrossFailuresAndAKill(t *testing.T) {
	w := newWorld(t, quickProof)
	first := w.spawn()
	w.trade("long", buy+" sl_price=50000", "filled")
	w.awaitStops("sell 0.01 at 50000")
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.Place), Count: simctl.Always})
	w.publish(flattenAll)
	w.until("a close fails", func() bool { return w.stats().Fired[simctl.Unavailable] > 0 })
	first.kill()
	require.Equal(t, "BTCUSDT 0.01", w.venuePositions())
	w.must(w.venue.ClearFaults(w.ctx))
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.Place)}, simctl.Fault{Kind: simctl.Timeout, Ops: on(simctl.Place)})
	w.start()
	w.awaitFlattened()
}

func TestAFlattenWaitsOutAnEntryThatMayStillLand(t *testing.T) {
	w := running(t, settings{"accounts.default.timeout": "2s"})
	w.inject(simctl.Fault{Kind: simctl.HoldRequest})
	w.trade("late", buy, "unknown")
	w.publish(flattenAll)
	w.awaitReconciliation()
	w.awaitCommands("flatten_all running")
	w.must(w.venue.Release(w.ctx))
	w.awaitFlattened()
	require.Equal(t, "buy 0.01 filled, sell 0.01 filled", w.venueOrders())
}

func TestAFlattenClosesWhatAPartialFillLeaves(t *testing.T) {
	w := running(t)
	w.trade("long", "symbol=SOLUSDT side=buy qty=10.3", "filled")
	w.inject(simctl.Fault{Kind: simctl.PartialFill, Qty: number("10")})
	w.publish(flattenAll)
	w.awaitFlattened()
	require.Equal(t, "buy 10.3 filled, sell 10.3 expired, sell 0.3 filled", w.venueOrders())
}

func TestAFlattenSplitsAPositionAboveTheLargestOrder(t *testing.T) {
	w := newWorld(t)
	w.must(w.venue.Deposit(w.ctx, number("10000000")))
	w.must(w.venue.SetPosition(w.ctx, "BTCUSDT", number("130")))
	w.start()
	w.publish(flattenAll)
	w.awaitFlattened()
	require.ElementsMatch(t, []string{"sell 120 filled", "sell 10 filled"}, strings.Split(w.venueOrders(), ", "))
}

func TestQuantitiesReachTheVenueExactly(t *testing.T) {
	w := running(t)
	for _, qty := range []string{"0.29", "0.57", "1.1", "4.35"} {
		w.trade(qty, "symbol=SOLUSDT side=buy qty="+qty, "filled")
	}
	w.trade("out", "symbol=SOLUSDT action=close_position", "filled")
	require.Equal(t, "buy 0.29 filled, buy 0.57 filled, buy 1.1 filled, buy 4.35 filled, sell 6.31 filled", w.venueOrders())
}

// Alerts are rows, which others send on. Here nobody does, and NATS is down as well.
func TestALossHaltIsCommittedFirstAndHoldsWithNoAlertDelivered(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.trade("long", buy, "filled")
	w.setLimit("", "max_daily_loss", "20")
	w.nats.Stop()
	w.inject(simctl.Fault{Kind: simctl.HoldRequest})
	w.setPrice("57000")
	w.awaitHeld()
	require.Equal(t, "t DAILY_LOSS", w.query("SELECT halted, rule FROM trading.risk_state"))
	w.must(w.venue.Release(w.ctx))
	w.awaitFlattened()
	stop()
	w.start()
	w.trade("entry", buy, "held HALT_LATCH")
}

func TestAFlattenWorksWithNATSDown(t *testing.T) {
	w := running(t)
	w.openUp()
	w.nats.Stop()
	w.record(desk.Request{Kind: event.FlattenAll})
	w.awaitFlattened()
	w.nats.Start(t)
	require.Equal(t, "order buy 0.01, flatten sell 0.01", w.fillsTold())
}

func TestAFlattenWorksWithPostgresDownAndIsBookedAndLatchedAfterwards(t *testing.T) {
	t.Parallel()
	for _, outage := range []string{"refusing", "hanging", "from before the executor starts"} {
		t.Run(outage, func(t *testing.T) {
			w := newWorld(t)
			postgres := w.intercept("database_url")
			stop := w.start()
			w.openUp()
			switch outage {
			case "refusing":
				postgres.cut()
			case "hanging":
				postgres.stall()
			default:
				stop()
				postgres.cut()
				w.launch(executor.Run, w.config())
			}
			w.submit("waiting", buy)
			w.publish(flattenAll)
			w.await("what is left at the venue", "", w.leftAtVenue)
			require.False(t, w.halted(), "the database was reached")
			postgres.mend()
			w.awaitFlattened()
			w.awaitOutcome("waiting", "held HALT_LATCH")
			require.Equal(t, "order buy 0.01, flatten sell 0.01", w.fillsTold())
		})
	}
}

func TestAFlattenDoesNotQueueBehindCommandsThatAHangingPostgresCannotTake(t *testing.T) {
	w := newWorld(t)
	postgres := w.intercept("database_url")
	w.start()
	w.trade("long", buy, "filled")
	postgres.stall()
	for range 100 { // A timeout for each would outlast the test's patience.
		w.publish(`{"command":"pause_bot","bot_id":"bob"}`)
	}
	w.publish(flattenAll)
	w.await("what is left at the venue", "", w.leftAtVenue)
	postgres.mend()
	w.awaitRows("101", "SELECT count(*) FROM trading.risk_commands WHERE status = 'done'")
}

func TestFlattenBotTouchesOnlyThatBot(t *testing.T) {
	w := running(t)
	w.openUp()
	w.trade("bobs", "bot_id=bob side=buy qty=0.02 sl_price=51000", "filled")
	w.publish(`{"command":"flatten_bot","bot_id":"alice"}`)
	w.awaitCommands("flatten_bot done")
	require.Equal(t, "BTCUSDT 0.02, ETHUSDT -0.5", w.venuePositions())
	w.awaitStops("sell 0.02 at 51000")
	w.awaitOutcome("resting", "cancelled")
	w.trade("paused", buy, "rejected BOT_PAUSED")
	w.trade("free", buy+" bot_id=bob", "filled")
	w.checkBooks()
}

func TestCancelAllKeepsPositionsAndTheirStops(t *testing.T) {
	w := running(t)
	w.openUp()
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.Cancel), Count: 2})
	w.publish(`{"command":"cancel_all"}`)
	w.awaitCommands("cancel_all done")
	require.Empty(t, got(w.venue.OpenOrders(w.ctx)))
	require.Equal(t, "BTCUSDT 0.01, ETHUSDT -0.5", w.venuePositions())
	require.Equal(t, "sell 0.01 at 50000", w.venueStops())
	require.False(t, w.halted())
}
