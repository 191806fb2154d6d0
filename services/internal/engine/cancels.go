package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Targets lists the orders that an intent names. Before it enqueues the intent, the caller must
// Recall them, and Enqueue the bot's earlier undecided intents that have their names.
func Targets(intent event.Intent) []event.OrderID {
	if intent.OrderID == "" {
		return intent.OrderIDs
	}
	return append([]event.OrderID{intent.OrderID}, intent.OrderIDs...)
}

// cancelFor carries out a cancel intent. It is answered when the last of its orders has ended.
func (e *Engine) cancelFor(in *waiting) {
	targets, all := Targets(in.Intent.Intent), in.Action == event.CancelAllOrders
	covers := func(symbol event.Symbol, names ...event.OrderID) bool {
		if all {
			return in.Symbol == "" || fold(in.Symbol) == fold(symbol)
		}
		return slices.ContainsFunc(names, func(name event.OrderID) bool { return slices.Contains(targets, name) })
	}
	reason := "cancelled by " + string(in.ID)

	var notes []string
	found := map[event.OrderID]bool{}
	for _, earlier := range e.undecidedBefore(in, targets) {
		if covers(earlier.Symbol, event.OrderID(earlier.ID)) && !earlier.Action.Cancels() && earlier.OrderID == "" {
			e.queue.remove(earlier)
			e.conclude(earlier, plan{status: event.StatusCancelled, detail: reason + " before it was sent"}, nil)
			found[event.OrderID(earlier.ID)] = true
		}
	}
	if len(found) > 0 {
		notes = append(notes, fmt.Sprintf("withdrew %d unsent", len(found)))
	}

	var orders []*tracked
	for _, o := range e.owner(in.Bot).liveOrders() {
		switch {
		case o.Status.Final() || o.Role == order.Close:
		case o.Role.Protective():
			// Protection goes only when it is named, never as a side effect.
			if !all && covers(o.Symbol, o.ID) {
				e.dropProtection(o)
				orders, found[o.ID] = append(orders, o), true
			}
		case o.Work.Follows && o.ReduceOnly && !all && !covers(o.Symbol, o.ID):
			// A list's exit ends with its entry if that filled nothing, and otherwise guards what it did.
		case o.Work.Seq < in.Seq && covers(o.Symbol, o.ID, event.OrderID(o.IntentID)):
			orders, found[o.ID], found[event.OrderID(o.IntentID)] = append(orders, o), true, true
		}
	}
	missing := 0
	for _, name := range targets {
		if o := e.orders.byName[nameKey{in.Bot, name}]; !found[name] && o != nil && o.Status.Final() {
			notes = append(notes, fmt.Sprintf("%s was already %s", name, o.Status))
		} else if !found[name] {
			notes, missing = append(notes, fmt.Sprintf("%s has no order %s on this account", in.Bot, name)), missing+1
		}
	}

	p := plan{status: event.StatusAccepted, detail: strings.Join(notes, "; ")}
	switch {
	case len(orders) > 0:
	case missing > 0 && missing == len(targets):
		p.status, p.rule = event.StatusRejected, NoSuchOrder
	case len(notes) == 0:
		p.status, p.detail = event.StatusDone, "there was nothing to cancel"
	default:
		p.status = event.StatusDone
	}
	e.conclude(in, p, nil)
	for _, o := range orders {
		e.cancel(o, reason)
		o.Work.Cancel.Askers = append(o.Work.Cancel.Askers, order.Asker{Seq: in.Seq, IntentID: in.ID, Note: p.detail})
		e.save(o)
	}
}

func (e *Engine) undecidedBefore(in *waiting, targets []event.OrderID) []*waiting {
	if len(targets) == 0 {
		return e.queue.matching(func(other *waiting) bool { return other.Bot == in.Bot && other.Seq < in.Seq })
	}
	var found []*waiting
	for _, name := range targets {
		if other := e.queue.byKey[IntentKey{in.Bot, event.IntentID(name)}]; other != nil && other.Seq < in.Seq && !slices.Contains(found, other) {
			found = append(found, other)
		}
	}
	return found
}

// stripsRequiredStop refuses the one cancel that adds risk: that of a stop which the position must have.
func (e *Engine) stripsRequiredStop(in *waiting) *gate.Refusal {
	targets := Targets(in.Intent.Intent)
	for _, s := range e.owner(in.Bot).slots {
		for _, o := range s.exits { // Not by name, which the bot can give to another order too.
			if o.Role == order.StopLoss && slices.Contains(targets, o.ID) && !o.Status.Final() && o.Work.Cancel == nil &&
				e.limitsOf(s.owner, o.Symbol).On(limits.RequireStopLoss) {
				return refuse(gate.StopRequired, "%s is the stop that require_stop_loss asks for; move it with an amend of %s, or close the position", o.ID, o.IntentID)
			}
		}
	}
	return nil
}

func (e *Engine) dropProtection(o *tracked) {
	if guard := o.slot.GuardOf(o.Parent); guard != nil && o.Work.Cancel == nil {
		if o.Role == order.StopLoss {
			guard.StopLoss = decimal.Zero
		} else {
			guard.TakeProfit = decimal.Zero
		}
		e.savePosition(o.slot)
	}
}

// answerCancels answers each cancel intent for which o was the last order standing.
func (e *Engine) answerCancels(o *tracked) {
	askers := o.Work.Cancel.Askers
	o.Work.Cancel.Askers = nil
	for _, asker := range askers {
		waits := slices.ContainsFunc(o.slot.owner.slots, func(s *slot) bool {
			return slices.ContainsFunc(s.orders, func(other *tracked) bool {
				return other.Work.Cancel != nil && slices.Contains(other.Work.Cancel.Askers, asker)
			})
		})
		if !waits {
			detail := fmt.Sprintf("%s is %s, with %s of %s filled; %s", o.ID, o.Status, o.FilledQty, o.Qty, asker.Note)
			e.answer(o.Bot, asker, event.StatusDone, "", strings.TrimSuffix(detail, "; "))
		}
	}
}
