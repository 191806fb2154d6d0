package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// likeMetaTrader makes stops attributes of positions, on a netting account or a hedging one.
func likeMetaTrader(hedging bool) func(*world) {
	return func(w *world) {
		w.venue.able.PositionStops, w.venue.able.Hedging, w.venue.able.ProvesAbsence = true, hedging, false
		w.settings.Account.PositionMode = config.Netting
	}
}

func TestTwoExitsOnTheirWayCloseDifferentLots(t *testing.T) {
	w := newWorld(t, likeMetaTrader(true))
	w.submit("a", "one", `"side":"buy","qty":1`)
	w.submit("a", "two", `"side":"buy","qty":1`)
	w.offer("a", "x", `"side":"sell","qty":1,"reduce_only":true`)
	w.offer("a", "y", `"side":"sell","qty":1,"reduce_only":true`)
	require.Len(t, w.calls, 2)
	require.Equal(t, order.LotID("1"), w.calls[0].Request.Closes[0].ID)
	require.Equal(t, order.LotID("2"), w.calls[1].Request.Closes[0].ID)
	w.settle()
	require.Empty(t, w.disk.positions["a"].Lots)
}

func TestALotIsBookedBeforeTheFirstSurveyOfARun(t *testing.T) {
	w := newWorld(t, likeMetaTrader(true))
	w.submit("a", "x", bid)
	w.crash()
	w.venue.fill(w.venue.orders[0], num("1"))
	for len(w.venue.stream) > 0 {
		w.deliver(0)
	}
	require.Len(t, w.disk.positions["a"].Lots, 1)
}

func TestOppositeLotsThatAddUpToNothingStayTheirBots(t *testing.T) {
	w := newWorld(t, likeMetaTrader(true))
	w.submit("a", "x", `"side":"buy","type":"limit","qty":1,"price":95`)
	w.submit("a", "y", `"side":"sell","qty":1`)
	w.moveTo("95")
	require.Equal(t, "0", w.held("a"))
	require.Len(t, w.disk.positions["a"].Lots, 2)
	w.crash()
	w.settle()
	require.Equal(t, command.Done, w.order(command.Command{Kind: event.FlattenAll}))
	require.Empty(t, w.venue.lots.Lots)
	require.Empty(t, w.disk.positions["a"].Lots)
}

func TestAStopIsAnAttributeOnlyWhileItCoversOnePosition(t *testing.T) {
	for _, hedging := range []bool{false, true} {
		w := newWorld(t, likeMetaTrader(hedging))
		w.submit("a", "x", `"side":"buy","qty":1,"sl_price":90`)
		require.Equal(t, []string{"1 at 90"}, w.venue.stops())
		w.submit("a", "y", `"side":"buy","qty":2,"sl_price":80`)
		require.Empty(t, w.venue.stops())
		w.moveTo("89")
		require.Equal(t, "2", w.held("a"))
		require.Equal(t, []string{"2 at 80"}, w.venue.stops())
	}
}

func TestAnotherBotsEntryTakesAStopOffANettingAccount(t *testing.T) {
	w := newWorld(t, likeMetaTrader(false))
	w.submit("a", "x", `"side":"buy","qty":1,"sl_price":90`)
	w.submit("b", "y", bid)
	require.Empty(t, w.venue.stops())
	w.submit("b", "c", `"action":"cancel_all_orders"`)
	w.wait(time.Second)
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
}

func TestAnAttributeIsNeverCancelledOverItsSuccessor(t *testing.T) {
	w := newWorld(t, likeMetaTrader(true))
	w.offer("a", "x", `"side":"buy","qty":2,"sl_price":90`)
	w.answer(true, nil)
	for len(w.calls) == 0 {
		w.deliver(0)
	}
	w.answer(false, &order.Failure{Verdict: order.Unknown, Class: event.TransientNetwork})
	w.wait(3 * time.Second)
	require.Equal(t, event.StatusCancelled, w.named("x-SL1").Status)
	require.Nil(t, w.named("x-SL1").Work.Cancel)

	// The same attribute covers what is left of the position.
	w.submit("a", "y", `"side":"sell","qty":1,"reduce_only":true`)
	stop := w.named("x-SL2")
	require.Equal(t, "open 1", fmt.Sprint(stop.Status, " ", stop.Qty))
}

func TestAnAttributeThatFiresOnAPositionWhichHasGrownIsNoOverfill(t *testing.T) {
	for enters, left := range map[event.BotID]string{"a": "0", "b": "2"} {
		w := newWorld(t, likeMetaTrader(false))
		w.submit("a", "x", `"side":"buy","qty":1,"sl_price":90`)
		w.offer(enters, "y", `"side":"buy","qty":2`)
		w.answer(true, nil)
		w.crash()
		w.venue.moveTo(num("89"))
		w.venue.orders[1].Qty, w.venue.stream = decimal.Zero, nil // The deals that it made do not give its size.
		w.wait(time.Minute)
		require.False(t, w.alerted(engine.AlertOverfill))
		require.Equal(t, []string{"0", left, left}, []string{w.held("a"), w.held("b"), w.venue.position.String()}, enters)
	}
}

func TestAnAttributesDealThatIsStreamedBeforeTheFirstSurveyIsNoOverfill(t *testing.T) {
	w := newWorld(t, likeMetaTrader(false))
	w.submit("a", "x", `"side":"buy","qty":1,"sl_price":90`)
	w.offer("a", "y", `"side":"buy","qty":2`)
	w.answer(true, nil)
	w.crash()
	w.venue.moveTo(num("89"))
	w.step(func() { w.engine.Trade(w.venue.trades[2]) })
	w.venue.stream = nil
	w.wait(time.Minute)
	require.False(t, w.alerted(engine.AlertOverfill))
	require.Equal(t, "0", w.held("a"))
}
