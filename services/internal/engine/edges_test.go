package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestAdjustCountsAnOrderThatIsToBeRetried(t *testing.T) {
	w := newWorld(t)
	w.offer("a", "x", `"action":"adjust_position","target_size_usd":1000`)
	w.answer(false, unavailable)
	w.submit("a", "y", `"action":"adjust_position","target_size_usd":1000`)
	w.wait(time.Minute)
	require.Equal(t, "10", w.held("a"))
}

func TestAdjustDoesNotBuyBackWhatARestingExitMaySell(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"action":"adjust_position","target_size_usd":1000`)
	w.submit("a", "target", `"side":"sell","qty":4,"price":120,"reduce_only":true`)
	require.Equal(t, "skipped", w.submit("a", "same", `"action":"adjust_position","target_size_usd":1000`))
	require.Equal(t, "skipped", w.submit("a", "covered", `"action":"adjust_position","target_size_usd":600`))
	w.submit("a", "more", `"action":"adjust_position","target_size_usd":1200`)
	require.Equal(t, "12", w.held("a"))
	w.submit("a", "less", `"action":"adjust_position","target_size_usd":500`)
	require.Equal(t, "9", w.held("a"))
}

func TestAdjustCountsWhatAnAlgorithmHasLeft(t *testing.T) {
	w := newWorld(t)
	for _, id := range []event.IntentID{"x", "y", "z"} {
		w.submit("a", id, `"action":"adjust_position","target_size_usd":1000,"algo":{"name":"twap","horizon_secs":10,"interval_secs":1}`)
	}
	w.wait(time.Minute)
	require.Equal(t, "10", w.held("a"))
}

func TestACloseDoesNotWaitBehindAnAmendOfAnUnknownOrder(t *testing.T) {
	for _, closing := range []string{`"action":"close_position"`, `"action":"close_all_positions"`} {
		w := newWorld(t, func(w *world) { w.venue.able.ReadLag = time.Minute })
		w.submit("a", "x", `"side":"buy","qty":2`)
		w.offer("a", "lost", bid)
		w.answer(false, timeout)
		w.submit("a", "m", `"action":"amend_order","order_id":"lost","symbol":"abc","price":98`)
		w.submit("a", "c", closing)
		w.wait(5 * time.Second)
		require.Equal(t, "filled", w.outcome("c"), closing)
	}
}

func TestAnOrderPastItsGoodTillIsNotSent(t *testing.T) {
	w := newWorld(t)
	require.Equal(t, "expired EXPIRED", w.submit("a", "x", buyOne+`,"price":100,"good_till":"2030-01-07T11:00:00Z"`))
	require.Empty(t, w.venue.orders)
}

func TestATradeMadeJustBeforeTheFirstStartLeavesNoOrderBehind(t *testing.T) {
	w := newWorld(t, func(w *world) {
		_, err := w.venue.place(order.Request{Side: event.Buy, Type: event.Market, Qty: num("3")})
		require.NoError(t, err)
	})
	w.wait(time.Minute)
	require.Equal(t, "3", w.held(event.ExternalBot))
	require.Zero(t, w.engine.Gauges().LiveOrders)
	require.Equal(t, command.Done, w.order(flatten))
}

func TestASimulatedListLeavesNoOrderWaiting(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Account.Mode = event.Simulation })
	w.submit("a", "x", `"contingency":"oto","orders":[{"side":"buy","qty":1},{"side":"sell","price":110}]`)
	w.wait(time.Hour)
	require.Zero(t, w.engine.Gauges().LiveOrders)
}

func TestLateNewsOfAnEndedOrderLeavesALaterPositionAlone(t *testing.T) {
	w := newWorld(t, func(w *world) { w.venue.able.ProvesAbsence = false })
	w.offer("a", "x", bid)
	w.answer(false, timeout)
	w.order(command.Command{Kind: command.ResolveOrder, Bot: "a", Args: command.Args{OrderID: "x"}})
	w.submit("a", "y", `"side":"buy","qty":5`)
	w.step(func() {
		w.engine.Report(order.Report{ClientID: w.named("x").ClientID, VenueID: "77", Symbol: symbol, Status: event.StatusExpired, At: w.now})
	})
	w.submit("a", "z", `"side":"buy","qty":1`)
	require.Equal(t, "6", w.held("a"))
}

func TestARestingFlipIsJudgedAgainWhenItsPositionGoes(t *testing.T) {
	for dailyCap, outcome := range map[string]string{"1100": "cancelled", "2100": "open"} {
		w := newWorld(t, limit("a daily_notional_cap="+dailyCap))
		w.submit("a", "x", `"side":"buy","qty":10`)
		require.Equal(t, "open", w.submit("a", "flip", `"side":"sell","qty":10.1,"price":101`))
		w.submit("a", "c", `"action":"close_position"`)
		require.Equal(t, outcome, w.outcome("flip"))
		if outcome == "open" {
			require.Equal(t, "rejected DAILY_NOTIONAL_CAP", w.submit("a", "more", `"side":"sell","qty":1,"price":101`))
		}
	}
}

func TestAFlattenDoesNotWaitForEverForATradeThatTheVenueNeverShows(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":4`)
	w.offer("a", "half", `"action":"close_position","fraction":0.5`)
	w.answer(true, nil)
	w.venue.stream, w.venue.trades = nil, w.venue.trades[:1]
	w.issue(flatten)
	w.wait(time.Minute)
	require.Equal(t, "0", w.venue.position.String())
}
