package engine_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func requireLimits(t *rapid.T, w *world) {
	held := decimal.Zero
	for _, p := range w.disk.positions {
		if p.Bot == "a" {
			held = held.Add(p.Qty)
		}
	}
	if held.Abs().Greater(num("6")) {
		raced := slices.ContainsFunc(w.disk.fills, func(fill engine.FillRecord) bool {
			return fill.Bot == "a" && fill.OrderID != "" && w.named(fill.OrderID).ReduceOnly && fill.Side.Signed(fill.PositionQty).IsPositive()
		})
		require.True(t, raced, "P4: a holds %s, and no flip has raced an exit", held)
	}
	require.False(t, w.disk.usage["b"].Notional.Greater(num("1500")), "P4: b's cap")
}

func requireOutcomes(t *rapid.T, w *world) {
	sent := map[order.ClientID]bool{}
	for _, o := range w.venue.orders {
		require.False(t, sent[o.ClientID], "P1: an order reached the venue twice")
		sent[o.ClientID] = true
	}
	for _, in := range w.disk.intents {
		require.NotContains(t, []string{"pending", "accepted", "held HALT_LATCH", "sending", "unknown", "retrying"}, w.outcome(in.ID), "P2: %s", in.ID)
	}
}

func requireBooks(t *rapid.T, w *world) {
	require.Len(t, w.disk.trades, len(w.venue.trades), "P3: trades")
	require.Equal(t, w.venue.position.String(), w.net().String(), "P3: position")
	var lots []string
	for _, p := range w.disk.positions {
		for _, lot := range p.Lots {
			lots = append(lots, fmt.Sprint(lot))
		}
	}
	require.Len(t, lots, len(w.venue.lots.Lots), "P3: lots")
	for _, lot := range w.venue.lots.Lots {
		require.Contains(t, lots, fmt.Sprint(lot), "P3: lots")
	}
	require.False(t, w.alerted(engine.AlertOverfill), "P3: a false overfill")
	require.False(t, w.alerted(engine.AlertDrift) && w.venue.lag == 0, "P3: a false alarm")
}

// requireTotals checks that an algorithm trades no more than its total, and an entry that ends filled no less.
func requireTotals(t *rapid.T, w *world) {
	for _, primary := range w.disk.orders {
		if primary.Work.Run == nil {
			continue
		}
		traded, whole := decimal.Zero, primary.Status == event.StatusFilled && !primary.ReduceOnly
		for _, o := range w.disk.orders {
			if at := w.venue.find(o.Ref()); o.IntentID == primary.IntentID && o.Algo != "" && at != nil {
				traded, whole = traded.Add(at.executed), whole && (at.immediate() || at.status == event.StatusFilled)
			}
		}
		total := primary.Work.Run.Total
		require.False(t, traded.Greater(total) || whole && traded.Less(total), "total: %s traded %s of %s", primary.ID, traded, total)
	}
}

// stands reports whether an order waits for its price, in the emulator or at the venue.
func (w *world) stands(o *order.Order) bool {
	at := w.venue.find(o.Ref())
	return o.Status == event.StatusEmulated || at != nil && at.status == event.StatusOpen
}

// requireGuardsMet checks that each guard with a stop has exactly one, and that there is no other.
func requireGuardsMet(t *rapid.T, w *world) {
	want, got := []string{}, []string{}
	for _, p := range w.disk.positions {
		for _, guard := range p.Guards {
			if guard.StopLoss.IsPositive() {
				want = append(want, fmt.Sprint(guard.Entry, guard.Qty, guard.StopLoss))
			}
		}
	}
	for _, o := range w.disk.orders {
		if o.Role == order.StopLoss && w.stands(&o) {
			got = append(got, fmt.Sprint(o.Parent, o.Qty, o.TriggerPrice))
		}
	}
	require.ElementsMatch(t, want, got, "guards")
}

// requireStopsFired checks that nothing is still held beyond its stop.
func requireStopsFired(t *rapid.T, w *world) {
	for _, p := range w.disk.positions {
		for _, guard := range p.Guards {
			beyond := guard.StopLoss.IsPositive() && !guard.Side.Signed(w.venue.price.Sub(guard.StopLoss)).IsPositive()
			require.False(t, beyond, "fired: %s is held beyond its stop", guard.OrderID)
		}
	}
}

// fillsAsMade are the fills in the order in which the venue made them.
func (w *world) fillsAsMade() []engine.FillRecord {
	return slices.SortedStableFunc(slices.Values(w.disk.fills), func(a, b engine.FillRecord) int { return a.At.Compare(b.At) })
}

// replay goes through a position's fills, with the part of each that opened.
func (w *world) replay(fills []engine.FillRecord, p *ledger.Position, visit func(fill event.Fill, o order.Order, opened decimal.Decimal)) {
	var held ledger.Position
	for _, fill := range fills {
		if fill.Bot != p.Bot || fill.PositionID != p.ID {
			continue
		}
		var o order.Order
		if fill.OrderID != "" {
			o = w.named(fill.OrderID)
		}
		visit(fill.Fill, o, decimal.Max(decimal.Zero, fill.Qty.Sub(held.Reducible(fill.Side))))
		held.Qty = held.Qty.Add(fill.Side.Signed(fill.Qty))
	}
}

// requireStops checks, from the intents and the fills alone, that what asked for a stop has one.
// It takes each reduction to have closed that quantity first.
func requireStops(t *rapid.T, w *world) {
	for _, p := range w.disk.positions {
		asked, stopped := decimal.Zero, decimal.Zero
		w.replay(w.fillsAsMade(), &p, func(fill event.Fill, o order.Order, opened decimal.Decimal) {
			asked = decimal.Max(decimal.Zero, asked.Sub(fill.Qty.Sub(opened)))
			if !o.ReduceOnly && slices.ContainsFunc(w.disk.intents, func(in engine.Intent) bool { return in.ID == fill.IntentID && in.StopLoss.IsPositive() }) {
				asked = asked.Add(opened)
			}
		})
		for _, o := range w.disk.orders {
			if o.Bot == p.Bot && o.PositionID == p.ID && o.Role == order.StopLoss && w.stands(&o) {
				stopped = stopped.Add(o.Leaves())
			}
		}
		require.False(t, stopped.Less(asked), "stops: %s %s asked for %s, and has %s", p.Bot, p.ID, asked, stopped)
	}
}

// requireExitsBacked checks that no exit outlives its position.
func requireExitsBacked(t *rapid.T, w *world) {
	for _, o := range w.disk.orders {
		if p := w.disk.positions[string(o.Bot)+string(o.PositionID)]; o.ReduceOnly && (w.stands(&o) || o.Live && !o.Work.Follows) {
			require.True(t, p.Reducible(o.Side).IsPositive(), "exits: %s outlives its position", o.ID)
		}
	}
}

// requireNoOvershoot checks that a bot is on no side where only reduce-only orders have put it.
// An entry that is booked late may keep what an exit opened.
func requireNoOvershoot(t *rapid.T, w *world) {
	for _, p := range w.disk.positions {
		entered := func(fills []engine.FillRecord) (did bool) {
			w.replay(fills, &p, func(fill event.Fill, o order.Order, opened decimal.Decimal) {
				if opened.IsPositive() {
					did = fill.Side == event.SideOf(p.Qty) && (did || !o.ReduceOnly)
				}
			})
			return did
		}
		require.True(t, p.Qty.IsZero() || entered(w.fillsAsMade()) || entered(w.disk.fills), "overshoot: exits left %s %s with %s", p.Bot, p.ID, p.Qty)
	}
}

func requireWayOut(t *rapid.T, w *world) {
	most := len(w.disk.orders) + 10*(1+len(w.venue.lots.Lots)+len(w.venue.depths))
	id := w.issue(flatten)
	w.wait(5 * time.Second * time.Duration(2+len(w.venue.depths)))
	require.Equal(t, command.Done, w.disk.commands[id].Status, "P6: flatten")
	require.LessOrEqual(t, len(w.disk.orders), most, "P6: a flood of closes")
	require.True(t, w.venue.position.IsZero(), "P6: position")
	require.Empty(t, w.venue.lots.Lots, "P6: lots")
	require.Empty(t, w.venue.open(), "P6: orders")
	for _, p := range w.disk.positions {
		require.True(t, p.Qty.IsZero(), "P6: %s", p.Bot)
	}
}

type stage int

const (
	unborn stage = iota
	unsent
	emulated
	sent
	atVenue
	givenUp
	ended
)

// machine is the diagram in docs/orders.md, as far as events show it. A sent order may be retrying, and so unsent again.
var machine = map[stage]map[event.Step]stage{
	unborn: {event.StepInitialised: unsent},
	unsent: {
		event.StepUpdated: unsent, event.StepEmulated: emulated, event.StepSubmitted: sent,
		event.StepDenied: ended, event.StepCancelled: ended, event.StepExpired: ended,
	},
	emulated: {event.StepUpdated: emulated, event.StepTriggered: unsent, event.StepCancelled: ended, event.StepExpired: ended},
	sent: {
		event.StepUpdated: sent, event.StepEmulated: emulated, event.StepSubmitted: sent, event.StepAccepted: atVenue,
		event.StepDenied: ended, event.StepRejected: ended, event.StepCancelled: givenUp, event.StepExpired: ended,
	},
	givenUp: {event.StepAccepted: atVenue},
	atVenue: {
		event.StepUpdated: atVenue, event.StepTriggered: atVenue, event.StepFilled: atVenue,
		event.StepCancelled: ended, event.StepExpired: ended,
	},
}

// requireSteps checks that each order's events follow the machine to an end, and that none is triggered twice.
func requireSteps(t *rapid.T, w *world) {
	for _, o := range w.disk.orders {
		at, triggers := unborn, 0
		for _, moment := range o.History {
			if at == ended && w.venue.able.PositionStops && o.Work.Conditional && (moment.Step == event.StepTriggered || moment.Step == event.StepFilled) {
				at = atVenue // It was taken to be overwritten, and had already fired.
			}
			next, allowed := machine[at][moment.Step]
			require.True(t, allowed, "steps: %s cannot be %s there: %v", o.ID, moment.Step, o.History)
			if at = next; moment.Step == event.StepTriggered {
				triggers++
			}
		}
		require.LessOrEqual(t, triggers, 1, "steps: %s is triggered again", o.ID)
		require.True(t, at >= givenUp || at == atVenue && o.Status == event.StatusFilled, "steps: %s is %s after %v", o.ID, o.Status, o.History)
	}
}
