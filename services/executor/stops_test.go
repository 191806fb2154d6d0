package executor_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func TestAPositionWhoseStopCannotBePlacedIsClosed(t *testing.T) {
	t.Parallel()
	for _, fault := range []simctl.Fault{{Kind: simctl.Refuse, Code: "-4045"}, {Kind: simctl.Unavailable}, {Kind: simctl.LoseRequest}} {
		t.Run(string(fault.Kind), func(t *testing.T) {
			w := running(t, quickProof, settings{"executor.stop_deadline": "1500ms"})
			fault.Ops, fault.Count = on(simctl.PlaceConditional), simctl.Always
			w.inject(fault)
			w.submit("a", buy+" sl_price=59000")
			w.awaitVenueOrders("buy 0.01 filled, sell 0.01 filled")
			w.awaitAlert("missing_stop")
			w.awaitRows("0", "SELECT count(*) FROM trading.orders WHERE live")
			w.checkBooks()
		})
	}
}

func TestAStopMovedTwentyTimesLeavesOneStopAndNoGap(t *testing.T) {
	w := running(t)
	w.trade("a", buy+" sl_price=58000", "filled")
	w.awaitStops("sell 0.01 at 58000")
	w.inject(simctl.Fault{Kind: simctl.NotFound, Ops: on(simctl.CancelConditional), Skip: 6},
		simctl.Fault{Kind: simctl.Timeout, Ops: on(simctl.PlaceConditional), Skip: 12})
	for move := 1; move <= 20; move++ {
		price := strconv.Itoa(58000 + 10*move)
		w.submit("move"+price, "action=amend_order order_id=a sl_price="+price)
		w.until("the stop moves to "+price, func() bool { return strings.Contains(w.venueStops(), price) })
	}
	w.awaitStops("sell 0.01 at 58200")
	require.Equal(t, 1, w.stats().Fired[simctl.NotFound])
	stops := got(w.venue.Conditionals(w.ctx))
	for i, old := range stops[:len(stops)-1] {
		require.False(t, old.UpdatedAt.Before(stops[i+1].CreatedAt), "stop %d went before its successor came", i)
	}
	w.checkBooks()
}

func TestAStopCoversExactlyWhatIsFilledThroughAKill(t *testing.T) {
	w := newWorld(t)
	first := w.spawn()
	w.trade("a", restingBuy+" sl_price=58000", "open")
	w.fill("a", "0.002")
	w.awaitStops("sell 0.002 at 58000")
	w.inject(simctl.Fault{Kind: simctl.HoldReply, Ops: on(simctl.PlaceConditional)})
	w.fill("a", "0.003")
	w.awaitHeld()
	first.kill()
	w.must(w.venue.Release(w.ctx))
	w.start()
	w.awaitStops("sell 0.005 at 58000")
	w.fill("a")
	w.awaitStops("sell 0.01 at 58000")
	w.checkBooks()
}

func TestAStopThatFiresWhileWeAreDownTakesItsTargetWithIt(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.trade("a", buy+" sl_price=59000 tp_price=62000", "filled")
	w.awaitRows("2", "SELECT count(*) FROM trading.orders WHERE status = 'open' AND reduce_only")
	stop()
	w.setPrice("58900")
	w.start()
	w.await("what is left at the venue", "", w.leftAtVenue)
	w.checkBooks()
	require.Equal(t, "order buy 0.01, order sell 0.01", w.fillsTold())
}

func TestAStopHeldHereFiresOnceWhileHalted(t *testing.T) {
	w := running(t, settings{"accounts.default.allow_opposite_positions": "true"})
	w.trade("long", buy+" sl_price=59000", "filled")
	w.trade("short", "bot_id=bob side=sell qty=0.03", "filled")
	w.awaitRows("emulated", "SELECT status FROM trading.orders WHERE role = 'stop_loss'")
	w.record(desk.Request{Kind: event.Halt})
	w.setPrice("58900")
	w.awaitPositions("bob BTCUSDT -0.03")
	w.awaitReconciliation()
	require.Equal(t, "buy 0.01 filled, sell 0.03 filled, sell 0.01 filled", w.venueOrders())
	w.checkBooks()
}

func TestEachHedgedPositionKeepsItsOwnStop(t *testing.T) {
	w := running(t, settings{"accounts.default.position_mode": "hedging"})
	w.trade("a", buy+" position_id=near sl_price=59000", "filled")
	w.awaitStops("sell 0.01 at 59000")
	w.trade("b", "side=buy qty=0.02 position_id=far sl_price=58000", "filled")
	w.trade("against", "side=sell qty=0.01 position_id=short", "rejected OPPOSITE_POSITION")
	w.awaitStops("sell 0.01 at 59000, sell 0.02 at 58000")
	w.setPrice("58900")
	w.awaitRows("far 0.02", "SELECT position_id, trim_scale(qty) FROM trading.positions WHERE qty <> 0")
	require.Equal(t, "sell 0.02 at 58000", w.venueStops())
	w.trade("out", "action=close_position position_id=far", "filled")
	w.await("what is left at the venue", "", w.leftAtVenue)
	w.checkBooks()
}

func TestAFailingIncomeHistoryHoldsUpNoStopOrExitAndLosesNoFunding(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.trade("a", restingBuy+" sl_price=58000", "open")
	stop()
	w.fill("a")
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.ListFlows), Count: simctl.Always})
	w.must(w.venue.Fund(w.ctx, "BTCUSDT", number("0.01")))
	w.submit("entry", "symbol=ETHUSDT side=buy qty=0.1")
	w.start()
	w.awaitStops("sell 0.01 at 58000")
	w.trade("out", "action=close_position fraction=0.5", "filled")
	w.awaitAlert("venue_failing")
	w.awaitOutcome("entry", "pending")

	w.must(w.venue.ClearFaults(w.ctx))
	w.awaitOutcome("entry", "filled")
	w.awaitRows("funding", "SELECT kind FROM trading.cash_flows")
	w.checkBooks()
}
