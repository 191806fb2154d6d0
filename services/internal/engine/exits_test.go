package engine_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
)

func TestAnEntryDoesNotOvertakeACloseOfAllPositions(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "target", `"side":"sell","qty":2,"price":110`)
	w.offer("a", "c", `"action":"close_all_positions"`)
	w.submit("a", "y", `"side":"buy","qty":3`)
	require.Equal(t, "3", w.held("a"))
}

func TestACloseOutlastsAnEarlierOneThatNeverArrived(t *testing.T) {
	w := newWorld(t, func(w *world) { w.venue.able.ReadLag = time.Minute })
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.offer("a", "lost", closeIt)
	w.answer(false, timeout)
	w.wait(45 * time.Second)
	w.submit("a", "again", closeIt)
	w.wait(time.Minute)
	require.Equal(t, []string{"expired EXPIRED", "filled"}, []string{w.outcome("lost"), w.outcome("again")})
}

func TestAnAlgorithmClosesAllOfASliceAboveTheVenuesSize(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":120,"price":100`)
	w.submit("a", "c", `"side":"sell","qty":120,"reduce_only":true,"algo":{"name":"twap","horizon_secs":2,"interval_secs":1}`)
	w.wait(5 * time.Second)
	require.Equal(t, "0", w.held("a"))
}

func TestWhatTwoExitsCloseBeyondThePositionIsTradedBack(t *testing.T) {
	for name, second := range map[string]string{"a moved stop": `"action":"amend_order","order_id":"x","sl_price":91`, "a close": closeIt} {
		w := newWorld(t)
		w.submit("b", "y", `"side":"buy","qty":5`)
		w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
		w.offer("a", "second", second)
		w.answer(true, nil)
		w.moveTo("89")
		require.Equal(t, []string{"0", "5", "5"}, []string{w.held("a"), w.held("b"), w.venue.position.String()}, name)
		require.True(t, w.alerted(engine.AlertMissingStop), name)
	}
}

func TestAnEntryBookedAheadOfTheCloseBeforeItGetsItsWholeStop(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.offer("a", "c", closeIt)
	w.offer("a", "y", `"side":"sell","qty":3,"sl_price":110`)
	w.answer(true, nil)
	w.answer(true, nil)
	for len(w.venue.stream) > 0 {
		w.deliver(len(w.venue.stream) - 1)
	}
	w.settle()
	require.Equal(t, "-3", w.held("a"))
	require.Equal(t, []string{"3 at 110"}, w.venue.stops())
}

func TestABotsOwnStopWorksOnceAnotherBotHoldsTheOtherSide(t *testing.T) {
	w := newWorld(t)
	w.submit("b", "y", `"side":"sell","qty":2,"price":101`)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "s", `"side":"sell","qty":2,"type":"stop_market","trigger_price":90,"reduce_only":true`)
	w.moveTo("101")
	w.moveTo("89")
	require.Equal(t, []string{"0", "-2"}, []string{w.held("a"), w.held("b")})
}

func TestAFlattenDoesNotFloodAVenueWhoseReadsLag(t *testing.T) {
	w := newWorld(t, func(w *world) { w.venue.lag, w.venue.able.ReadLag = 2*time.Second, 2*time.Second })
	w.submit("a", "x", buyOne)
	w.wait(5 * time.Second)
	id := w.issue(flatten)
	w.wait(10 * time.Second)
	require.Equal(t, command.Done, w.disk.commands[id].Status)
	require.Less(t, len(w.disk.orders), 10)
}

// failSurveys answers each survey for two seconds with the holdings, and then an error.
func (w *world) failSurveys() {
	for range 40 {
		for len(w.calls) > 0 {
			w.answer(true, nil)
		}
		for len(w.venue.stream) > 0 {
			w.deliver(0)
		}
		w.now = w.now.Add(50 * time.Millisecond)
		w.step(func() {
			if request := w.survey; request != nil {
				survey := w.venue.survey(*request)
				w.survey, survey.Open, survey.Found, survey.Trades, survey.Err = nil, nil, nil, nil, errors.New("no open orders today")
				w.engine.Surveyed(survey)
			}
		})
	}
	require.False(w.t, w.engine.Reconciled())
}

func TestAPositionThatTheVenueConfirmsIsProtectedAndClosedWhileReconciliationFails(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
	w.offer("a", "m", `"action":"amend_order","order_id":"x","sl_price":95`)
	w.crash()
	w.failSurveys()
	require.Equal(t, []string{"2 at 95"}, w.venue.stops())

	w.offer("a", "more", buyOne)
	w.offer("a", "c", closeIt)
	w.failSurveys()
	require.Equal(t, []string{"pending", "filled", "0"}, []string{w.outcome("more"), w.outcome("c"), w.venue.position.String()})
}

func TestAPositionThatChangedUnseenIsNotClosedBeforeReconciliation(t *testing.T) {
	w := newWorld(t)
	w.submit("b", "y", `"side":"buy","qty":5`)
	w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
	w.venue.moveTo(num("89"))
	w.crash()
	w.offer("a", "c", closeIt)
	w.failSurveys()
	require.Equal(t, "pending", w.outcome("c"))
	w.wait(10 * time.Second)
	require.Equal(t, []string{"rejected NO_POSITION", "5"}, []string{w.outcome("c"), w.venue.position.String()})
}

func TestAnAccountPutBackIntoSimulationWritesNothingToTheVenue(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bid+`,"sl_price":90`)
	w.settings.Account.Mode = event.Simulation
	w.crash()
	w.fill("x", "1")
	require.Equal(t, "rejected CANNOT_AMEND", w.submit("a", "m", `"action":"amend_order","order_id":"x","price":96`))
	w.wait(time.Minute)
	require.Len(t, w.venue.orders, 1)
	require.Len(t, w.disk.orders, 1)
}

func TestAFlattenFromBeforeASwitchToSimulationWritesNothingToTheVenue(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne)
	w.issue(flatten)
	w.settings.Account.Mode = event.Simulation
	w.crash()
	w.wait(time.Minute)
	require.Len(t, w.venue.orders, 1)
}

func TestACloseDoesNotWaitForAnOverfillInQuarantine(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.offer("a", "y", buyOne)
	w.calls[0].Request.Qty = num("1.5")
	report, err := w.venue.execute(w.calls[0])
	require.NoError(t, err)
	call := w.takeCall()
	report.Qty, w.venue.orders[1].Qty, w.venue.stream = num("1"), num("1"), nil
	w.step(func() { w.engine.Reply(call, report, nil) })
	w.wait(10 * time.Second)
	require.True(t, w.alerted(engine.AlertOverfill))
	require.Equal(t, "filled", w.submit("a", "c", closeIt))
}

func TestCancelAllKeepsTheStopsThatABotPlacedItself(t *testing.T) {
	const bracket = `"contingency":"oto","orders":[{` + bid + `},{"side":"sell","price":110},{"side":"sell","type":"stop_market","trigger_price":80}]`
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "stop", `"side":"sell","qty":2,"type":"stop_market","trigger_price":90,"reduce_only":true`)
	w.submit("a", "entry", `"side":"buy","qty":2,"type":"stop_market","trigger_price":105`)
	w.submit("b", "part", bracket)
	w.submit("b", "none", bracket)
	w.fill("part", "1")
	require.Equal(t, command.Done, w.order(command.Command{Kind: event.CancelAll}))
	require.Equal(t, []string{"2 at 90", "1 at 80"}, w.venue.stops())
	require.Equal(t, 2, w.engine.Gauges().LiveOrders)
}

func TestASuccessorIsLeftOnlyWhatTheStopThatItReplacesDidNotFill(t *testing.T) {
	for filled, stops := range map[string][]string{"6": {}, "5": {"1 at 90"}, "3": {"2 at 90"}} {
		w := newWorld(t)
		w.submit("a", "x", `"side":"buy","qty":6`)
		w.submit("a", "stop", `"side":"sell","qty":6,"type":"stop_market","trigger_price":90,"reduce_only":true`)
		w.offer("a", "less", `"side":"sell","qty":4,"reduce_only":true`)
		w.answer(true, nil)
		for len(w.venue.stream) > 0 {
			w.deliver(0)
		}
		require.Equal(t, "2", w.named("stop-R").Qty.String())

		// Before the cancel reaches the venue, the bot enters again and the old stop fires.
		replacing := w.calls
		w.calls = nil
		w.submit("a", "again", `"side":"buy","qty":8`)
		w.venue.trade(w.venue.orders[1], num(filled))
		w.calls = replacing
		w.wait(10 * time.Second)
		require.Equal(t, stops, w.venue.stops(), filled)
	}
}
