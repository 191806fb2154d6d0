package engine

import (
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// ErrPassedOver answers a call that its caller chose not to make, because its time ran out in the
// queue or a halt came. The order is checked again and claimed afresh, with no penalty.
var ErrPassedOver = &order.Failure{Verdict: order.NeverLeft, Class: event.RateLimited, Message: "not sent: its turn did not come in time"}

// Reply takes the venue's answer to a call.
func (e *Engine) Reply(call Call, report order.Report, err error) {
	o := call.order
	var failure *order.Failure
	if err != nil {
		failure = order.FailureOf(err)
	}
	switch call.Kind {
	case Place:
		o.placing = false
		e.placing--
		e.queue.lane(o.Bot, o.Symbol).placing--
		e.noteAnswer(o, failure)
	case Amend:
		o.amending = false
	case Cancel:
		o.cancelling = false
		o.cancelAt, o.cancelTries = e.now.Add(backoff(250*time.Millisecond, o.cancelTries, 5*time.Second)), o.cancelTries+1
	}
	e.attend(o)
	switch {
	case failure == nil:
		if call.Kind == Amend && !report.Status.Final() {
			report.Qty, report.Price = report.Qty.Or(call.Request.Qty), report.Price.Or(call.Request.Price)
		}
		e.hear(o, report)
	case call.Kind == Place:
		e.placeFailed(o, failure)
	case call.Kind == Amend:
		e.amendFailed(o, failure)
	case o.Working():
		// The order may have filled a moment before. Only a lookup can tell.
		e.lookSoon(o, 0)
		e.auditOrder(audit.Send, o, "the cancel failed, and is tried again until the order ends: "+failure.Error())
	}
}

// placeFailed sorts a failed send into three of the four outcomes: refused, not executed, or unknown.
func (e *Engine) placeFailed(o *tracked, failure *order.Failure) {
	if o.Status != event.StatusSending {
		return // The stream has already shown the order, whatever the reply says.
	}
	switch {
	case failure.Verdict == order.Unknown || failure.Verdict == order.NotFound:
		e.doubt(o, failure.Class, failure.Error())
	case failure.Verdict == order.NeverLeft && failure.Class == event.TransientNetwork && e.settings.Account.PaperFallback &&
		e.settings.Account.Mode == event.Paper && !o.ReduceOnly:
		o.ErrorClass = failure.Class
		e.finish(o, event.StatusSimulated, PaperFallback, "paper_fallback: the order never left, and is recorded as simulated: "+failure.Error())
	case failure.Verdict == order.Refused || !failure.Class.Retryable() || o.Role == order.Close:
		o.ErrorClass = failure.Class
		o.Finish(event.StatusRejected, BrokerReject, failure.Error())
		e.auditOrder(audit.Send, o, o.Detail)
		e.tell(o, event.StepRejected, o.Detail)
		e.save(o)
	case failure.Verdict == order.NeverLeft && failure.Class == event.RateLimited:
		e.retry(o, 0, failure.Class, failure.Error())
	case o.ReduceOnly:
		e.retry(o, backoff(100*time.Millisecond, o.Attempt, 5*time.Second), failure.Class, failure.Error())
	default:
		e.retry(o, e.settings.Timing.AckWait.Duration, failure.Class, failure.Error())
	}
}

func (e *Engine) doubt(o *tracked, class event.ErrorClass, detail string) {
	o.Doubt(class, detail)
	e.lookSoon(o, 0)
	e.auditOrder(audit.Send, o, fmt.Sprintf("attempt %d may have been executed: %s", o.Attempt, detail))
	e.save(o)
}

// retry follows proof that an attempt had no effect.
func (e *Engine) retry(o *tracked, after time.Duration, class event.ErrorClass, detail string) {
	e.refund(o, false)
	o.Retry(e.now.Add(after), class, detail)
	e.clear(AlertUnknownOrder, string(o.ClientID))
	e.auditOrder(audit.Send, o, fmt.Sprintf("attempt %d was not executed: %s", o.Attempt, detail))
	e.save(o)
}

// Report takes what the account stream says of an order.
func (e *Engine) Report(report order.Report) {
	e.streamSpoke()
	if o := e.report(report); o != nil {
		o.heard = true
	}
}

func (e *Engine) report(report order.Report) *tracked {
	ref := report.Ref()
	o := e.find(ref)
	if o == nil {
		// Until the books are open, the opening survey is the one source of what the account holds.
		if report.Side == "" || report.VenueID == "" || e.record.OpenedAt.IsZero() || e.mayBeOurStop(report) {
			return nil
		}
		if report.Status.Final() && !report.At.IsZero() && report.At.Before(e.record.OpenedAt) {
			return nil // Its trades are part of the opening position, so it would wait for them for ever.
		}
		o = e.adopt(ref, report.Origin, event.Terms{
			Side: report.Side, Type: report.Type, Qty: report.Qty, Price: report.Price, TriggerPrice: report.TriggerPrice, ReduceOnly: report.ReduceOnly,
		})
	}
	e.hear(o, report)
	return o
}

func (e *Engine) hear(o *tracked, report order.Report) {
	before := o.snapshot()
	if !o.Hear(report, e.now) {
		return
	}
	e.noteProgress(o, before)
	if over := before.status.Final() && o.Status.Final(); !over && (!o.Qty.Equal(before.qty) || !o.Price.Equal(before.price)) {
		e.tell(o, event.StepUpdated, "")
	}
	if amend := before.amend; amend != nil && o.Work.Amend == nil {
		e.answer(o.Bot, amend.Asker, event.StatusDone, "", fmt.Sprintf("%s is now %s at %s", o.ID, o.Qty, o.Price))
	}
	e.noteEnd(o, before)
	e.save(o)
}

// noteProgress tells of an acceptance or a trigger, whichever kind of venue event first showed it.
func (e *Engine) noteProgress(o *tracked, before orderSnapshot) {
	if !before.accepted && o.Work.End != event.StatusRejected {
		status := o.Status
		o.Status = event.StatusOpen
		e.tell(o, event.StepAccepted, "")
		o.Status = status
		o.look.misses, o.look.missingSince = 0, time.Time{} // They say nothing of an order that has come since.
		switch {
		case o.Role == order.External || o.Work.Origin != "":
		case o.Attempt == 0:
			e.booksBehind(o)
		case before.status.Final():
			e.auditOrder(audit.Reconcile, o, "appeared at the venue after it had been given up as "+string(before.status))
			o.Work.Cancel = &order.Cancellation{As: event.StatusCancelled, Reason: "it appeared after it had been given up"}
		case before.status != event.StatusSending:
			e.auditOrder(audit.Send, o, fmt.Sprintf("the venue has attempt %d", o.Attempt))
		}
	}
	e.clear(AlertUnknownOrder, string(o.ClientID))
	if o.Work.Triggered && !before.triggered {
		e.tell(o, event.StepTriggered, "")
	}
}

// noteEnd tells of an end at the venue, other than by the last fill.
func (e *Engine) noteEnd(o *tracked, before orderSnapshot) {
	if !o.Status.Final() || o.Status == before.status || o.Status == event.StatusFilled {
		return
	}
	if o.Status == event.StatusRejected {
		o.Rule, o.ErrorClass = BrokerReject, event.ProviderError
		e.auditOrder(audit.Send, o, o.Detail)
	} else if wish := o.Work.Cancel; wish != nil && len(wish.Askers) == 0 { // A cancel intent has records of its own.
		e.auditOrder(audit.Decision, o, wish.Reason)
	}
	e.tell(o, endStep(o.Status, o.Rule), o.Detail)
}

// orderSnapshot is what an order was before a venue event, so that the event's effect can be told.
type orderSnapshot struct {
	status              event.Status
	accepted, triggered bool
	qty, price          decimal.Decimal
	amend               *order.Amendment
}

func (o *tracked) snapshot() orderSnapshot {
	return orderSnapshot{
		status: o.Status, accepted: !o.AcceptedAt.IsZero(), triggered: o.Work.Triggered, qty: o.Qty, price: o.Price, amend: o.Work.Amend,
	}
}
