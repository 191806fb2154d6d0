package engine

import (
	"errors"
	"fmt"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/plural"
)

// errNotYet leaves a command pending, so that the caller gives it again in a later step.
var errNotYet = errors.New("not yet")

// operate carries out a command that needs an operator's judgement.
func (e *Engine) operate(c command.Command) {
	var detail string
	var err error
	switch c.Kind {
	case command.Approve, command.Deny:
		detail, err = e.review(c)
	case command.ResolveOrder:
		detail, err = e.resolve(c)
	case command.BookOverfill:
		detail, err = e.bookOverfill(c)
	case command.AcceptDrift:
		detail, err = e.acceptDrift(c)
	case command.DryRun:
		if c.Result, err = e.dryRun(c); err == nil {
			detail = string(c.Result.Verdict.Status)
		}
	default:
		err = fmt.Errorf("there is no command %q", c.Kind)
	}
	switch {
	case errors.Is(err, errNotYet):
		e.wake(e.now.Add(budgetPoll))
	case err != nil:
		e.complete(c, command.Failed, err.Error())
	default:
		e.complete(c, command.Done, detail)
	}
}

func (e *Engine) review(c command.Command) (string, error) {
	in := e.queue.byKey[IntentKey{c.Bot, c.Args.IntentID}]
	if in == nil && e.queue.unloadedFrom != 0 {
		return "", errNotYet
	}
	if in == nil || in.Status != event.StatusAwaitingApproval {
		return "", fmt.Errorf("%s has no intent %s that awaits approval", c.Bot, c.Args.IntentID)
	}
	if c.Kind == command.Deny {
		e.queue.remove(in)
		e.conclude(in, rejection(refuse(Approval, "denied by %s%s", c.Actor, because(c.Reason))), nil)
		return "denied", nil
	}
	in.Status, in.ApprovedBy = event.StatusPending, c.Actor
	if in.ApprovedBy == "" {
		in.ApprovedBy = "an operator"
	}
	e.out.Intents = append(e.out.Intents, Outcome{Key: in.Key(), Seq: in.Seq, Status: in.Status, ApprovedBy: in.ApprovedBy})
	e.queue.join(in)
	return "approved; it is being checked again", nil
}

// subject finds the order that a command is about. A later one may have the same name.
func (e *Engine) subject(c command.Command, fits func(*tracked) bool) *tracked {
	for _, o := range e.account.liveOrders() {
		if o.Bot == c.Bot && o.ID == c.Args.OrderID && fits(o) {
			return o
		}
	}
	return nil
}

func (e *Engine) resolve(c command.Command) (string, error) {
	o := e.subject(c, func(o *tracked) bool { return o.Status == event.StatusUnknown })
	if o == nil {
		return "", fmt.Errorf("%s has no order %s whose outcome is unknown", c.Bot, c.Args.OrderID)
	}
	e.finish(o, event.StatusCancelled, "", fmt.Sprintf("%s found that it is not at the venue%s", c.Actor, because(c.Reason)))
	return fmt.Sprintf("%s is closed as never placed; it is not sent again, and is still booked if it appears", o.ID), nil
}

func (e *Engine) bookOverfill(c command.Command) (string, error) {
	o := e.subject(c, func(o *tracked) bool { return len(o.quarantine) > 0 })
	if o == nil {
		return "", fmt.Errorf("%s has no order %s with a trade in quarantine", c.Bot, c.Args.OrderID)
	}
	total := o.QuarantinedQty
	for len(o.quarantine) > 0 {
		record := o.quarantine[0]
		o.quarantine, o.QuarantinedQty = o.quarantine[1:], o.QuarantinedQty.Sub(record.Qty)
		o.slot.listing.holdBack(record.Trade, -1)
		e.out.Released = append(e.out.Released, record.Fingerprint)
		e.book(o, record)
	}
	e.clear(AlertOverfill, string(o.ClientID))
	return fmt.Sprintf("booked %s to %s, which is overfilled by %s", total, o.ID, o.OverfillQty), nil
}

func (e *Engine) acceptDrift(c command.Command) (string, error) {
	l := e.listings.get(fold(c.Args.Symbol))
	if l == nil || l.drift.IsZero() {
		return "", fmt.Errorf("there is no drift in %s", c.Args.Symbol)
	}
	drift := l.drift
	if !l.suspect.Equal(drift) || e.venue.Hedging && l.seen == nil {
		e.surveys.wantFull = true
		return "", fmt.Errorf("the drift of %s %s may be out of date, so the venue is being read again; try again if its alert still stands", drift, l.symbol)
	}
	for _, part := range l.driftByLot() {
		trade := order.Trade{Side: event.SideOf(part.Qty), Qty: part.Qty.Abs(), Lot: part.ID}
		for _, share := range e.allocate(l, trade) {
			e.transfer(share.slot, trade.Side.Signed(share.qty), l.quote.Mark, part.ID, event.OriginAdjustment)
		}
		l.traded(trade)
	}
	e.setDrift(l, decimal.Zero)
	e.record.CashOffset = nil
	return fmt.Sprintf("adjusted the books by %s %s at %s", drift, l.symbol, l.quote.Mark), nil
}

// dryRun plans an intent and drops the plan.
func (e *Engine) dryRun(c command.Command) (*command.Result, error) {
	if c.Args.Intent == nil {
		return nil, errors.New("a dry run needs an intent")
	}
	in := &waiting{Intent: Intent{Intent: c.Args.Intent.Normalised(), Seq: 1<<63 - 1}}
	if c.Bot != "" {
		in.Bot = c.Bot
	}
	if err := in.Validate(); err != nil {
		in.Malformed = err.Error()
	}
	p := wait
	if e.reconciled {
		p = e.plan(in)
	}
	if in.Malformed == "" && e.tooLate(in.ExpiresAt) {
		p = plan{status: event.StatusExpired, rule: Expired, detail: "expires_at has passed"}
	}
	switch {
	case p.status != event.StatusPending:
	case len(p.inTheWay) > 0:
		p = plan{status: event.StatusAccepted, detail: plural.Count(len(p.inTheWay), "resting exit") + " would be cancelled first"}
	case e.now.Sub(c.IssuedAt) < 2*firstPriceWait:
		return nil, errNotYet
	default:
		p.detail = "it would wait for the venue, or for orders that are on their way"
	}
	entry := intentEntry(audit.DryRun, in, p)
	entry.Actor = c.Actor
	e.audit(entry)
	verdict := &command.Verdict{Status: p.status, Rule: p.rule, Detail: p.detail, Checks: entry.Data.Checks}
	for _, d := range p.drafts {
		if d.stage != gate.Amend {
			d.Qty = d.judgement.Qty.Or(d.Qty)
		}
		verdict.Orders = append(verdict.Orders, d.Terms)
	}
	return &command.Result{Verdict: verdict}, nil
}
