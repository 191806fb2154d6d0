package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

func TestThePromisesHoldWhateverHappens(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := &chaos{t: t, world: newWorld(t, limit("a max_position_qty=6", "b daily_notional_cap=1500"), drawKind(t))}
		w := c.world
		defer logStory(t, w)
		for range rapid.IntRange(20, 200).Draw(t, "steps") {
			c.misbehave()
			requireLimits(t, w)
		}
		w.wait(45 * time.Second)
		requireStopsFired(t, w)
		c.operate()
		w.wait(45 * time.Second)
		requireOutcomes(t, w)
		requireBooks(t, w)
		requireTotals(t, w)
		requireGuardsMet(t, w)
		requireExitsBacked(t, w)
		if !c.muddled {
			requireStops(t, w)
			requireNoOvershoot(t, w)
		}
		requireWayOut(t, w)
		requireSteps(t, w)
	})
}

// logStory leaves the orders and fills of a failed run in its log.
func logStory(t *rapid.T, w *world) {
	if !t.Failed() {
		return
	}
	for _, o := range w.disk.orders {
		t.Logf("order %s of %s: %s %s %s at %s, reduce-only %t: %s with %s filled, at %s. %s %s",
			o.ID, o.Bot, o.Type, o.Side, o.Qty, o.Price.Or(o.TriggerPrice), o.ReduceOnly, o.Status, o.FilledQty, o.UpdatedAt.Format("04:05.000"), o.Detail, w.steps(o.ID))
	}
	for _, fill := range w.disk.fills {
		t.Logf("fill of %s, made at %s: %s %s leaves %s %s with %s", fill.OrderID, fill.At.Format("04:05.000"), fill.Side, fill.Qty, fill.Bot, fill.PositionID, fill.PositionQty)
	}
}

func TestAnyOrderAndRepetitionOfVenueEventsGivesTheSameBooks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		type move struct{ order, tenths, price int }
		moves := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) move {
			return move{rapid.IntRange(0, 3).Draw(t, "order"), rapid.IntRange(0, 15).Draw(t, "tenths"), rapid.IntRange(9700, 10300).Draw(t, "price")}
		}), 1, 20).Draw(t, "moves")

		books := func(shuffled bool) []string {
			w := newWorld(t)
			for n, terms := range []string{bid, `"side":"sell","qty":2,"price":105`, bid, `"side":"sell","qty":4,"price":106`} {
				w.offer("a", event.IntentID(fmt.Sprint("i", n)), terms)
			}
			for len(w.calls) > 0 {
				call := w.takeCall()
				report, err := w.venue.execute(call)
				w.venue.stream = append(w.venue.stream, func(w *world) { w.engine.Report(report) })
				require.NoError(t, err)
			}
			for _, m := range moves {
				w.venue.price = decimal.New(int64(m.price), 2)
				if o := w.venue.orders[m.order]; o.status == event.StatusOpen && m.tenths > 0 {
					w.venue.fill(o, decimal.New(int64(m.tenths), 1))
				} else if o.status == event.StatusOpen {
					o.status = event.StatusCancelled
					w.venue.announce(o)
				}
			}
			if shuffled {
				repeats := rapid.IntRange(0, len(w.venue.stream)).Draw(t, "repeats")
				w.venue.stream = rapid.Permutation(append(w.venue.stream, w.venue.stream[:repeats]...)).Draw(t, "arrival")
			}
			for len(w.venue.stream) > 0 {
				w.deliver(0)
			}
			p := w.disk.positions["a"]
			lines := []string{fmt.Sprint(p.Qty, p.AvgPrice, p.RealisedPnL, p.Fees, len(w.disk.trades), w.disk.usage["a"].Notional)}
			for _, o := range w.disk.orders {
				lines = append(lines, fmt.Sprint(o.ID, o.Status, o.Qty, o.FilledQty, o.AvgPrice))
			}
			return lines
		}
		require.Equal(t, books(false), books(true))
	})
}
