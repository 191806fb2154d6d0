package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
)

func TestAmendingTheStopOfAChildMovesThatOfItsAlgorithm(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":4,"sl_price":90,"algo":{"name":"twap","horizon_secs":4,"interval_secs":1}`)
	w.wait(10 * time.Second)
	require.Equal(t, "done", w.submit("a", "m", `"action":"amend_order","order_id":"x-E1","sl_price":95`))
	require.Equal(t, []string{"4 at 95"}, w.venue.stops())
}

func TestAnEmulatedStopAboveTheVenuesSizeClosesInSeveralOrders(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":120,"price":100`)
	w.submit("a", "s", `"side":"sell","qty":120,"type":"stop_market","trigger_price":90,"reduce_only":true,"emulate":true`)
	w.moveTo("85")
	require.Equal(t, "0", w.held("a"))
}

func TestABotsOwnStopShrinksWithItsPosition(t *testing.T) {
	w := newWorld(t)
	w.submit("b", "y", `"side":"buy","qty":5`)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "s", `"side":"sell","qty":2,"type":"stop_market","trigger_price":90,"reduce_only":true`)
	w.submit("a", "half", `"action":"close_position","fraction":0.5`)
	w.moveTo("89")
	require.Equal(t, []string{"0", "5"}, []string{w.held("a"), w.venue.position.String()})
}

func TestAStopThatWasReachedWhileDownFiresAfterTheRestart(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "s", `"side":"sell","qty":2,"type":"stop_market","trigger_price":90,"reduce_only":true,"emulate":true`)
	w.venue.moveTo(num("85"))
	w.crash() // The first price comes before the first survey.
	w.wait(time.Second)
	require.Equal(t, "filled", w.outcome("s"))
	require.Equal(t, "0", w.held("a"))
}

func TestACloseThatWasToBeRetriedIsSentAfterARestart(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.offer("a", "c", `"action":"close_position"`)
	w.answer(false, unavailable)
	w.now = w.now.Add(time.Second)
	w.crash()
	w.wait(time.Second)
	require.Equal(t, "filled", w.outcome("c"))
}

func TestStopsThatAddUpToMoreThanThePositionLeaveAnotherBotsAlone(t *testing.T) {
	w := newWorld(t)
	w.submit("b", "y", `"side":"buy","qty":5`)
	w.submit("a", "x", buyOne+`,"sl_price":90`)
	for _, id := range []event.IntentID{"s1", "s2", "s3"} {
		w.submit("a", id, sellOne+`,"type":"stop_market","trigger_price":90,"reduce_only":true`)
	}
	w.moveTo("89")
	require.Equal(t, []string{"0", "5"}, []string{w.held("a"), w.venue.position.String()})
}

func TestFillsThatOutrunTheirStopDoNotCloseThePosition(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":20,"price":99,"sl_price":90`)
	for range 100 {
		earlier := len(w.calls)
		w.venue.fill(w.venue.orders[0], num("0.1"))
		for len(w.venue.stream) > 0 {
			w.deliver(0)
		}
		w.now = w.now.Add(200 * time.Millisecond)
		for range earlier { // Each stop is confirmed, but only after the next fill.
			w.answer(true, nil)
		}
		require.Less(t, len(w.venue.stops()), 5)
	}
	w.settle()
	require.Equal(t, "10", w.held("a"))
	require.Equal(t, []string{"10 at 90"}, w.venue.stops())
}

func TestAnEmulatedTrailingStopWaitsForItsTriggerPrice(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "s", `"side":"sell","qty":2,"type":"trailing_stop","trailing_percent":1,"trigger_price":120,"reduce_only":true,"emulate":true`)
	w.moveTo("98")
	require.Equal(t, "emulated", w.outcome("s"))
	w.moveTo("121")
	w.moveTo("119")
	require.Equal(t, "filled", w.outcome("s"))
}

func TestAnEmulatedStopOutlastsACloseWhoseOutcomeIsUnknown(t *testing.T) {
	w := newWorld(t, func(w *world) { w.venue.able.ReadLag = time.Minute })
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "s", `"side":"sell","qty":2,"type":"stop_market","trigger_price":90,"reduce_only":true,"emulate":true`)
	w.offer("a", "c", `"action":"close_position"`)
	w.answer(false, timeout)
	w.moveTo("85")
	w.wait(3 * time.Minute)
	require.Equal(t, []string{"filled", "0"}, []string{w.outcome("s"), w.held("a")})
}

func TestTheStopOfAPartlyFilledEntryTightensWhileHalted(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":10,"price":99,"sl_price":90`)
	w.fill("x", "9")
	w.order(halt)
	require.Equal(t, "done", w.submit("a", "m", `"action":"amend_order","order_id":"x","sl_price":95`))
	w.fill("x", "1")
	require.Equal(t, []string{"10 at 95"}, w.venue.stops())
}

func TestLooseningTheStopOfAPartlyFilledEntryCountsWhatHasFilled(t *testing.T) {
	w := newWorld(t, limit("a max_order_risk=100"))
	w.submit("a", "x", `"side":"buy","qty":10,"price":99,"sl_price":90`)
	w.fill("x", "9")
	require.Equal(t, "rejected MAX_ORDER_RISK", w.submit("a", "m", `"action":"amend_order","order_id":"x","sl_price":10`))
}

func TestALoosenedStopHoldsMoreOfTheLossBudget(t *testing.T) {
	w := newWorld(t, limit("a max_daily_loss=100", "a check_loss_budget=true"))
	w.submit("a", "x", `"side":"buy","qty":10,"price":99,"sl_price":98`)
	require.Equal(t, "done", w.submit("a", "m", `"action":"amend_order","order_id":"x","sl_price":90`))
	require.Equal(t, "rejected LOSS_BUDGET", w.submit("a", "y", `"side":"buy","qty":10,"price":99,"sl_price":90`))
}

func TestOneBotCannotUseUpTheVenuesTriggerOrders(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":20`)
	for n := range 12 {
		w.submit("a", event.IntentID(fmt.Sprint("s", n)), `"side":"sell","qty":1,"type":"stop_market","trigger_price":90,"reduce_only":true`)
	}
	require.Len(t, w.venue.stops(), 10)
	w.moveTo("89")
	require.Equal(t, "8", w.held("a"))
}

func TestARequiredStopCannotBeCancelled(t *testing.T) {
	w := newWorld(t, limit("a require_stop_loss=true"))
	w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
	require.Equal(t, "rejected STOP_REQUIRED", w.submit("a", "c", `"action":"cancel_order","order_id":"x-SL1"`))
	require.Equal(t, []string{"2 at 90"}, w.venue.stops())
}

func TestARequiredStopCannotBeCancelledThroughANamesake(t *testing.T) {
	w := newWorld(t, limit("a require_stop_loss=true"))
	w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
	w.submit("a", "x-SL1", bid+`,"sl_price":90`)
	w.submit("a", "c", `"action":"cancel_order","order_id":"x-SL1"`)
	require.Equal(t, []string{"2 at 90"}, w.venue.stops())
}

func TestAStopCannotBeMovedBeyondTheVenuesPrices(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
	require.Equal(t, "rejected CANNOT_AMEND", w.submit("a", "m", `"action":"amend_order","order_id":"x","sl_price":0.01`))
}

func TestAnAmendOfAnAlgorithmsStopReachesTheChildThatRests(t *testing.T) {
	w := newWorld(t, limit("a max_order_risk=50"))
	w.submit("a", "x", `"side":"buy","qty":4,"price":99,"sl_price":90,"algo":{"name":"iceberg","display_qty":2}`)
	require.Equal(t, "rejected MAX_ORDER_RISK", w.submit("a", "far", `"action":"amend_order","order_id":"x","sl_price":10`))
	require.Equal(t, "done", w.submit("a", "near", `"action":"amend_order","order_id":"x","sl_price":95`))
	w.moveTo("99")
	require.Equal(t, []string{"4 at 95"}, w.venue.stops())
}

func TestAStopAddedToAnAlgorithmCoversWhatItsChildrenBought(t *testing.T) {
	for _, after := range []time.Duration{1500 * time.Millisecond, 10 * time.Second} {
		w := newWorld(t)
		w.submit("a", "x", `"side":"buy","qty":4,"algo":{"name":"twap","horizon_secs":4,"interval_secs":1}`)
		w.wait(after)
		require.Equal(t, "done", w.submit("a", "m", `"action":"amend_order","order_id":"x","sl_price":95`))
		w.wait(10 * time.Second)
		require.Equal(t, []string{"4 at 95"}, w.venue.stops(), after)
	}
}

func TestAPartlyFilledEntryGetsItsFirstStopWhileHalted(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bid)
	w.fill("x", "1")
	w.order(halt)
	require.Equal(t, "done", w.submit("a", "m", amendOf("x", `"sl_price":90`)))
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
	w.fill("x", "2")
	require.Equal(t, []string{"3 at 90"}, w.venue.stops())
}

func TestATrailingStopDoesNotTrailAPriceFromBeforeTheRestart(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne)
	w.unquoted = true
	w.crash()
	require.Equal(t, "emulated", w.submit("a", "trail", sellOne+`,"reduce_only":true,"type":"trailing_stop","trailing_percent":5`))
	w.unquoted = false
	w.moveTo("90")
	require.Equal(t, "1", w.held("a"))
	w.moveTo("85.5")
	require.Equal(t, "0", w.held("a"))
}

func TestABotsOwnStopThatFiresIntoAThinMarketGoesOnUntilItIsFilled(t *testing.T) {
	for _, emulate := range []string{"false", "true"} {
		w := newWorld(t)
		w.submit("a", "x", `"side":"buy","qty":5`)
		w.submit("a", "s", `"side":"sell","qty":4,"type":"stop_market","trigger_price":90,"reduce_only":true,"emulate":`+emulate)
		w.venue.depths = append(w.venue.depths, num("1"), num("0"), num("0.5"))
		w.moveTo("89")
		require.Equal(t, "4", w.held("a"))
		w.crash()
		w.wait(10 * time.Second)
		require.Equal(t, "1", w.held("a"))
		require.Equal(t, event.OrderID("s-R"), w.disk.orders[len(w.disk.orders)-1].ID)
	}
}

func TestAStopThatFiredAndWasLostDoesNotLeaveItsPositionToAnOperator(t *testing.T) {
	for _, shared := range []bool{false, true} {
		w := newWorld(t, func(w *world) { venueKinds["kalshi"](w.venue) })
		if shared {
			w.submit("b", "y", `"side":"buy","qty":5`)
		}
		w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
		w.venue.moveTo(num("89"))
		w.step(func() {})
		late := w.calls[0]
		w.answer(false, timeout)
		w.wait(w.settings.Timing.StopDeadline.Duration + time.Second)
		require.Equal(t, "0", w.held("a"))
		require.Equal(t, event.StatusUnknown, w.named("x-SL1").Status)

		_, err := w.venue.execute(late)
		require.Equal(t, shared, err == nil, "only another bot's position lets it fill")
		w.settle()
		require.Equal(t, "0", w.held("a"))
	}
}

func TestTheStopOfAnEntryThatFillsAgainHasANewName(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2,"price":95,"sl_price":90`)
	w.fill("x", "1")
	w.submit("a", "c", closeIt)
	w.fill("x", "1")
	require.Equal(t, event.StatusOpen, w.named("x-SL2").Status)
}

func TestAStopThatItsSuccessorCompletesCancelsItsRival(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "held", `"side":"buy","qty":10`)
	w.submit("a", "x", `"contingency":"oco","orders":[{"side":"sell","qty":4,"price":110,"reduce_only":true},
		{"side":"sell","qty":4,"type":"stop_market","trigger_price":90,"reduce_only":true}]`)
	w.venue.depths = append(w.venue.depths, num("1"))
	w.moveTo("89")
	w.wait(5 * time.Second)
	require.Equal(t, "6", w.held("a"))
	require.Empty(t, w.venue.open())
}

func TestAFiredStopIsNotPresumedLostOnLookupsThatCameTooSoonToShowIt(t *testing.T) {
	w := newWorld(t, func(w *world) {
		venueKinds["kalshi"](w.venue)
		w.venue.lag, w.venue.able.ReadLag = 2*time.Second, 2*time.Second
	})
	w.submit("b", "y", `"side":"buy","qty":5`)
	w.submit("a", "x", `"side":"buy","qty":2,"sl_price":90`)
	w.wait(5 * time.Second)
	w.venue.moveTo(num("89"))
	w.step(func() {})
	w.answer(true, timeout)
	w.venue.stream = nil
	w.wait(1500 * time.Millisecond)
	for range 60 { // No read is answered.
		w.now = w.now.Add(time.Second)
		w.step(func() {})
	}
	require.Empty(t, w.calls, "a second close would sell the other bot's position")
	w.wait(time.Minute)
	require.Equal(t, []string{"0", "5"}, []string{w.held("a"), w.venue.position.String()})
}
