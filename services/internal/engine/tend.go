package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// maxTendRounds bounds how far one step follows a chain of effects. The next step carries on.
const maxTendRounds = 4

// attend has an order looked at in each step until it needs nothing.
func (e *Engine) attend(o *tracked) {
	if !o.attended {
		o.attended, e.attended = true, append(e.attended, o)
	}
}

// tend moves every position and order that needs it towards what is wanted. An order that merely
// rests is not visited, so a step costs the same however many do.
func (e *Engine) tend() {
	var slots []*slot
	var orders []*tracked
	for round := 0; len(e.touched)+len(e.attended) > 0; round++ {
		if round == maxTendRounds {
			e.wake(e.now)
			break
		}
		// What these add goes on the end of the lists, for the next round.
		touched := len(e.touched)
		for _, s := range e.touched {
			s.touched = false
			if e.tendSlot(s) {
				slots = append(slots, s)
			}
		}
		e.touched = slices.Delete(e.touched, 0, touched)
		attended := len(e.attended)
		for _, o := range e.attended {
			o.attended = false
			if e.tendOrder(o) {
				orders = append(orders, o)
			}
		}
		e.attended = slices.Delete(e.attended, 0, attended)
	}
	for _, s := range slots {
		e.touch(s)
	}
	for _, o := range orders {
		e.attend(o)
	}
}

// tendSlot reports whether the slot needs to be looked at again with no further news.
func (e *Engine) tendSlot(s *slot) bool {
	if !e.sure(s.listing) {
		return true
	}
	e.trimExits(s)
	if s.shrank {
		s.shrank = false
		e.recheckFlips(s)
	}
	unmet := e.settings.Account.Mode != event.Simulation && e.protect(s)
	e.retire(s)
	return unmet
}

// tendOrder reports whether the order needs to be looked at again with no further news.
func (e *Engine) tendOrder(o *tracked) bool {
	if o.Status.Final() {
		return false
	}
	timed := e.watchGoodTill(o)
	switch {
	case o.Unsent() && o.Work.Cancel != nil:
		e.finish(o, o.Work.Cancel.As, "", o.Work.Cancel.Reason)
	case o.releasable():
		e.release(o)
	case o.Status == event.StatusEmulated:
		e.watchTrigger(o)
		return timed
	case o.Work.Run != nil && o.Unsent():
		e.stepRun(o)
	case o.Work.Follows:
		return timed
	case o.Working():
		if o.Settling != o.settling() {
			e.save(o)
		}
		e.pursueCancel(o)
		return e.needsLook(o) || timed || o.Work.Cancel != nil
	}
	return o.Unsent()
}

// watchGoodTill ends an order whose good-till time has come. It reports whether the order has such a time.
func (e *Engine) watchGoodTill(o *tracked) bool {
	timed := o.TimeInForce == event.GTD && !o.GoodTill.IsZero()
	if timed && o.Work.Cancel == nil && e.due(o.GoodTill) {
		e.end(o, event.StatusExpired, "its good_till time has passed")
	}
	return timed
}

// cancel asks for an order's end. It is pursued until the order is final, so it works before the ack too.
func (e *Engine) cancel(o *tracked, reason string) { e.end(o, event.StatusCancelled, reason) }

func (e *Engine) end(o *tracked, as event.Status, reason string) {
	if o.Work.Cancel == nil && !o.Status.Final() {
		o.Work.Cancel = &order.Cancellation{As: as, Reason: reason}
		e.save(o)
	}
}

func (e *Engine) pursueCancel(o *tracked) {
	if o.Work.Cancel == nil || o.Unconfirmed() || o.Work.End != "" || o.cancelling || o.amending ||
		e.settings.Account.Mode == event.Simulation || !e.due(o.cancelAt) || !e.due(e.budget.HeldUntil) {
		return
	}
	o.cancelling = true
	e.call(Cancel, o, order.Request{Ref: o.Ref(), Exit: true})
}

// ended passes on the effects of an order's end.
func (e *Engine) ended(o *tracked) {
	if o.Status != event.StatusSimulated {
		e.refund(o, true)
	}
	e.clear(AlertUnknownOrder, string(o.ClientID))
	if amend := o.Work.Amend; amend != nil {
		o.Work.Amend = nil
		e.restoreStop(o, amend.StopWas)
		e.answer(o.Bot, amend.Asker, event.StatusRejected, CannotAmend, fmt.Sprintf("%s was %s before the amend was confirmed", o.ID, o.Status))
	}
	if o.Work.Cancel != nil {
		e.answerCancels(o)
	}
	if o.ReduceOnly && o.Rule == BrokerReject {
		e.surveys.wantFull = true // The likeliest cause is a position that has changed unseen.
	}
	e.carryOn(o)
	switch {
	case o.Role == order.Child:
		e.childEnded(o)
	case o.Work.Run != nil && o.Attempt == 0 && o.Status != event.StatusSimulated:
		for _, child := range o.children() {
			e.cancel(child, "its algorithm was stopped: "+o.Detail)
		}
	case o.Role.Protective():
		e.protectorEnded(o)
	case o.Role == order.Close && o.FilledQty.IsZero():
		o.slot.closer.failed(e.now)
		o.slot.listing.closer.failed(e.now)
	case o.Work.Action == event.PlaceList:
		e.releaseFollowers(o)
		e.settleRivals(o)
	}
}

// children returns the live orders that have o as their parent, apart from its stop and target.
func (o *tracked) children() []*tracked {
	var found []*tracked
	for _, other := range o.slot.orders {
		if other.Parent == o.ClientID && (other.Role == order.Child || other.Role == order.Member) {
			found = append(found, other)
		}
	}
	return found
}

// releaseFollowers lets go the orders that waited for their parent, sized to what it filled.
func (e *Engine) releaseFollowers(parent *tracked) {
	for _, o := range parent.children() {
		switch {
		case !o.Work.Follows:
		case parent.FilledQty.IsZero():
			e.cancel(o, fmt.Sprintf("%s was %s with nothing filled", parent.ID, parent.Status))
		default:
			if o.Work.Mirrors {
				o.Qty = parent.FilledQty
			} else if parent.FilledQty.Less(parent.Qty) {
				o.Qty = decimal.Min(o.Qty, parent.FilledQty)
			}
			o.Work.Follows, o.Work.ExpiresAt = false, e.releaseDeadline(o)
			e.save(o)
		}
	}
}

// releaseDeadline is when an order that has just been let go stops being wanted. An exit always is.
func (e *Engine) releaseDeadline(o *tracked) time.Time {
	if o.ReduceOnly {
		return time.Time{}
	}
	return e.now.Add(releaseTime)
}

// settleRivals cancels the rest of a one-cancels-other group once o has traded or ended.
// An exit gives way only to a complete fill, so that what is left stays protected.
func (e *Engine) settleRivals(o *tracked) {
	if !o.Work.Rivals {
		return
	}
	for _, rival := range slices.Clone(o.slot.orders) {
		if rival != o && rival.IntentID == o.IntentID && rival.Work.Rivals && (!rival.ReduceOnly || o.Status == event.StatusFilled) {
			e.cancel(rival, fmt.Sprintf("its rival %s is %s", o.ID, o.Status))
		}
	}
}
