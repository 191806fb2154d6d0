package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestACancelWorksBeforeTheAckAndIsSentOnce(t *testing.T) {
	w := newWorld(t)
	w.offer("a", "x", bid)
	w.offer("a", "c1", `"action":"cancel_order","order_id":"x"`)
	w.offer("a", "c2", `"action":"cancel_all_orders"`)
	require.Len(t, w.calls, 1)
	w.answer(true, nil)
	require.Len(t, w.calls, 1)
	w.settle()
	require.Equal(t, []string{"cancelled", "done", "done"}, []string{w.outcome("x"), w.outcome("c1"), w.outcome("c2")})
}

func TestACancelOfSeveralTellsOfThoseThatItDidNotFind(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bid)
	require.Equal(t, "done", w.submit("a", "c", `"action":"cancel_order","order_ids":["x","typo"]`))
	require.Equal(t, "x is cancelled, with 0 of 3 filled; a has no order typo on this account", w.disk.outcomes[2].Detail)
}

func TestACancelWithdrawsAnIntentThatIsStillQueued(t *testing.T) {
	w := newWorld(t)
	w.order(halt)
	w.submit("a", "x", bid)
	require.Equal(t, "done", w.submit("a", "c", `"action":"cancel_order","order_id":"x"`))
	w.order(resume)
	require.Equal(t, "cancelled", w.outcome("x"))
	require.Empty(t, w.venue.orders)
}

func TestAnAmendPassesTheGateAndSurvivesACrash(t *testing.T) {
	w := newWorld(t, limit("a max_order_notional=500"))
	w.submit("a", "x", bid)
	require.Equal(t, "rejected MAX_ORDER_NOTIONAL", w.submit("a", "big", `"action":"amend_order","order_id":"x","qty":6`))
	for id, reaches := range map[event.IntentID]bool{"made": true, "lost": false} {
		before := w.named("x").Price
		w.offer("a", id, fmt.Sprintf(`"action":"amend_order","order_id":"x","qty":4,"price":"%s"`, before.Add(num("1"))))
		if reaches {
			_, err := w.venue.execute(w.takeCall())
			require.NoError(t, err)
		}
		w.crash()
		w.wait(30 * time.Second)
		require.Equal(t, w.venue.orders[0].Price.String(), w.named("x").Price.String())
	}
	require.Equal(t, []string{"done", "rejected CANNOT_AMEND"}, []string{w.outcome("made"), w.outcome("lost")})
	require.Equal(t, "4", w.named("x").Qty.String())
}

func TestAStopFollowsPartialFillsAndGoesWithThePosition(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bid+`,"sl_price":90,"tp_price":120`)
	require.Empty(t, w.venue.stops())
	w.fill("x", "1")
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
	w.venue.fill(w.venue.orders[0], num("0.5"))
	w.crash()
	w.wait(time.Second)
	require.Equal(t, []string{"1.5 at 90"}, w.venue.stops())
	w.moveTo("121")
	require.Equal(t, "0", w.held("a"))
	require.Empty(t, w.venue.open(), "the stop and the rest of the entry go too")
}

func TestAMovedStopLeavesNoGap(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne+`,"sl_price":70`)
	for price := 71; price <= 90; price++ {
		w.offer("a", event.IntentID(fmt.Sprint("m", price)), fmt.Sprintf(`"action":"amend_order","order_id":"x","sl_price":%d`, price))
		for price%3 == 0 && len(w.calls) > 0 {
			w.answer(true, nil)
			require.NotEmpty(t, w.venue.stops())
		}
	}
	w.wait(time.Second)
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
	w.order(halt)
	require.Equal(t, "rejected CANNOT_AMEND", w.submit("a", "looser", `"action":"amend_order","order_id":"x","sl_price":80`))
	require.Equal(t, "done", w.submit("a", "tighter", `"action":"amend_order","order_id":"x","sl_price":95`))
	require.Equal(t, []string{"1 at 95"}, w.venue.stops())
}

func TestALoosenedStopMustFitTheRiskLimit(t *testing.T) {
	w := newWorld(t, limit("a max_order_risk=15"))
	w.submit("a", "x", buyOne+`,"sl_price":90`)
	require.Equal(t, "rejected MAX_ORDER_RISK", w.submit("a", "far", `"action":"amend_order","order_id":"x","sl_price":84`))
	require.Equal(t, "done", w.submit("a", "near", `"action":"amend_order","order_id":"x","sl_price":85`))
}

func TestAStopThatCannotBePlacedClosesThePosition(t *testing.T) {
	w := newWorld(t)
	w.offer("a", "x", buyOne+`,"sl_price":90`)
	for until := w.now.Add(20 * time.Second); w.now.Before(until); w.now = w.now.Add(100 * time.Millisecond) {
		w.step(func() {})
		for len(w.calls)+len(w.venue.stream) > 0 {
			switch {
			case len(w.calls) == 0:
				w.deliver(0)
			case w.calls[0].Request.Type == event.StopMarket:
				w.answer(false, refused)
			default:
				w.answer(true, nil)
			}
		}
	}
	require.True(t, w.venue.position.IsZero())
	require.True(t, w.alerted(engine.AlertMissingStop))
}

func TestABracketListReleasesItsExitsAndOneCancelsTheOther(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"contingency":"oto","orders":[{`+bid+`},{"side":"sell","price":110},{"side":"sell","type":"stop_market","trigger_price":90}]`)
	require.Len(t, w.venue.orders, 1)
	w.fill("x", "3")
	require.Len(t, w.venue.open(), 2)
	w.fill("x-2", "1")
	require.Len(t, w.venue.stops(), 1, "a part fill of the target leaves the rest protected")
	w.fill("x-2", "2")
	require.Empty(t, w.venue.open())
}

func TestOneEntryCancelsTheOther(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"contingency":"oco","orders":[{`+bid+`},{"side":"buy","qty":1,"type":"stop_market","trigger_price":110}]`)
	w.fill("x", "0.1")
	require.Equal(t, event.StatusCancelled, w.named("x-2").Status)
}

func TestAnEmulatedOrderIsReleasedOnceThroughTheGate(t *testing.T) {
	w := newWorld(t, limit("a max_position_qty=1"))
	const breakout = buyOne + `,"type":"stop_limit","trigger_price":105,"price":106`
	require.Equal(t, "emulated", w.submit("a", "x", breakout))
	require.Equal(t, "emulated", w.submit("a", "y", breakout))
	w.crash()
	w.moveTo("105")
	w.moveTo("100")
	w.moveTo("106")
	require.Equal(t, []string{"filled", "rejected MAX_POSITION_QTY"}, []string{w.outcome("x"), w.outcome("y")})
	require.Len(t, w.venue.orders, 1)
}

func TestATrailingStopRemembersItsPeakAndFiresWhileHalted(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne)
	w.submit("a", "trail", sellOne+`,"type":"trailing_stop","trailing_percent":10`)
	w.moveTo("200")
	w.order(halt)
	w.moveTo("181")
	w.crash()
	w.settle()
	require.Equal(t, "emulated", w.outcome("trail"))
	w.moveTo("180")
	require.Equal(t, "filled", w.outcome("trail"))
}

func TestGoodTillAndMarketToLimitAreEmulated(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "gtd", fmt.Sprintf(`%s,"time_in_force":"gtd","good_till":%q`, bid, w.now.Add(time.Hour).Format(time.RFC3339)))
	w.wait(time.Hour + time.Second)
	require.Equal(t, "expired", w.outcome("gtd"))
	require.Equal(t, "filled", w.submit("a", "mtl", buyOne+`,"type":"market_to_limit"`))
	require.Equal(t, []string{"limit", "100"}, []string{string(w.venue.orders[1].Type), w.venue.orders[1].Price.String()})
}

const twap = `"side":"buy","qty":1.1,"sl_price":90,"algo":{"name":"twap","horizon_secs":40,"interval_secs":10}`

func TestTWAPSumsExactlyThroughAnOutageWithoutABurst(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", twap)
	require.Equal(t, event.StatusFilled, w.named("x-E1").Status)
	w.now = w.now.Add(time.Hour)
	w.crash()
	w.wait(9 * time.Second)
	require.Len(t, w.venue.trades, 2)
	w.wait(time.Minute)
	require.Len(t, w.venue.trades, 4)
	require.Equal(t, "filled", w.outcome("x"))
	require.Equal(t, []string{"1.1 at 90"}, w.venue.stops())
}

func TestThePrimaryWaitsForWhatASliceLeavesUnfilled(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Timing.InFlightThreshold.Duration = time.Hour })
	w.offer("a", "x", `"side":"buy","qty":4,"algo":{"name":"twap","horizon_secs":2,"interval_secs":1}`)
	// As on a polled venue, the answer is a bare acceptance, and the slice's end is heard after the primary is due.
	call := w.takeCall()
	slice := &toyOrder{Request: call.Request, status: event.StatusOpen}
	slice.VenueID, w.venue.orders = "1", append(w.venue.orders, slice)
	w.step(func() { w.engine.Reply(call, slice.report(), nil) })
	w.wait(2 * time.Second)

	slice.status = event.StatusExpired
	w.fill("x-E1", "0.5")
	require.Equal(t, []string{"filled", "4"}, []string{w.outcome("x"), w.held("a")})
}

func TestASliceThatIsShrunkToFitTheBookHandsTheRestBack(t *testing.T) {
	w := newWorld(t, limit("a shrink_to_fit=true"))
	w.asks = []market.Level{{Price: num("100"), Qty: num("0.5")}}
	w.submit("a", "x", `"side":"buy","qty":4,"algo":{"name":"twap","horizon_secs":2,"interval_secs":1}`)
	require.Equal(t, "0.5", w.held("a"))
	w.asks = nil
	w.wait(5 * time.Second)
	require.Equal(t, []string{"filled", "4"}, []string{w.outcome("x"), w.held("a")})
}

func TestAHaltPauseCancelOrFlattenStopsAnAlgorithmForGood(t *testing.T) {
	for _, kind := range []event.Command{event.Halt, event.PauseBot, event.CancelAll, event.FlattenAll, event.FlattenBot, ""} {
		w := newWorld(t)
		w.submit("a", "x", twap)
		switch kind {
		case "":
			require.Equal(t, "done", w.submit("a", "c", `"action":"cancel_order","order_id":"x"`))
		case event.PauseBot, event.FlattenBot:
			w.order(command.Command{Kind: kind, Bot: "a"})
			w.order(command.Command{Kind: event.ResumeBot, Bot: "a"})
		default:
			w.order(command.Command{Kind: kind})
			w.order(resume)
		}
		w.wait(time.Minute)
		require.Equal(t, "cancelled", w.outcome("x"), kind)
		require.Len(t, slices.DeleteFunc(w.venue.trades, func(trade order.Trade) bool { return trade.Side == event.Sell }), 1, kind)
	}
}

func TestAnIcebergShowsOnePartAtATime(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bid+`,"algo":{"name":"iceberg","display_qty":1}`)
	for range 3 {
		require.Len(t, w.venue.open(), 1)
		w.venue.fill(w.venue.open()[0], num("1"))
		w.settle()
	}
	require.Equal(t, []string{"filled", "3"}, []string{w.outcome("x"), w.held("a")})
}

type rogue func(algo.Snapshot) algo.Plan

func (rogue) Name() string                     { return "rogue" }
func (rogue) Validate(algo.Snapshot) error     { return nil }
func (r rogue) Step(s algo.Snapshot) algo.Plan { return r(s) }

func TestAFaultyAlgorithmIsStoppedAndSendsNothing(t *testing.T) {
	for _, step := range []rogue{
		func(algo.Snapshot) algo.Plan { panic("oops") },
		func(algo.Snapshot) algo.Plan { return algo.Plan{} },
		func(s algo.Snapshot) algo.Plan {
			return algo.Plan{Spawn: []algo.Child{{Type: event.Market, Qty: s.Primary.Left.Add(s.Market.Step)}}}
		},
	} {
		w := newWorld(t, func(w *world) { w.settings.Algorithms = []algo.Algorithm{step} })
		require.Equal(t, "cancelled ALGORITHM", w.submit("a", "x", buyOne+`,"algo":{"name":"rogue"}`))
		require.Empty(t, w.venue.orders)
	}
}
