package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// unheard makes the calls that are due, and loses what the stream says of them. A survey will find their fills.
func (w *world) unheard() {
	for len(w.calls) > 0 {
		w.answer(true, nil)
	}
	w.venue.stream = nil
}

func TestAnExitBookedAfterALaterEntryIsNoOvershoot(t *testing.T) {
	w := newWorld(t)
	w.submit("b", "other", `"side":"sell","qty":1,"price":120`)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.offer("a", "c", closeIt)
	w.unheard()
	w.submit("a", "y", `"side":"sell","qty":2,"sl_price":110`)
	w.wait(time.Minute)
	require.Equal(t, "-2", w.held("a"))
	require.Equal(t, []string{"2 at 110"}, w.venue.stops())
	require.False(t, w.alerted(engine.AlertMissingStop))
}

func TestAnEntryThatWasTakenForAReductionGetsItsStopWhenTheEarlierFillIsBooked(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "bid", `"side":"buy","qty":2,"price":99`)
	w.submit("a", "x", `"side":"sell","qty":2`)
	w.venue.moveTo(num("99"))
	w.unheard()
	w.submit("a", "y", `"side":"buy","qty":3,"sl_price":90`)
	w.wait(time.Minute)
	require.Equal(t, "3", w.held("a"))
	require.Equal(t, []string{"3 at 90"}, w.venue.stops())
}

func TestALotWhoseCloseIsBookedBeforeItsOpeningDoesNotBarLaterExits(t *testing.T) {
	w := newWorld(t, likeMetaTrader(true))
	w.offer("a", "x", buyOne)
	w.unheard()
	_, err := w.venue.place(order.Request{Side: event.Sell, Type: event.Market, Qty: num("1"), Closes: []order.Lot{w.venue.lots.Lots[0]}})
	require.NoError(t, err)
	w.wait(time.Minute)
	require.Equal(t, "0", w.held("a"))

	w.submit("a", "y", buyOne)
	require.Equal(t, "filled", w.submit("a", "c", closeIt))
	require.Zero(t, len(w.venue.lots.Lots)+len(w.disk.positions["a"].Lots)+len(w.disk.positions["external"].Lots))
}

func TestAnEntryBookedAfterALaterTradeByHandHasItsWholeStop(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"sell","qty":2`)
	w.offer("a", "y", `"side":"buy","qty":3,"sl_price":90`)
	w.unheard()
	_, err := w.venue.place(order.Request{Side: event.Buy, Type: event.Market, Qty: num("2")})
	require.NoError(t, err)
	w.wait(time.Minute)
	require.Equal(t, "3", w.held("a"))
	require.Equal(t, []string{"3 at 90"}, w.venue.stops())
}
