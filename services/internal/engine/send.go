package engine

import (
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// maxPlacing bounds the entries whose outcome a crash would leave unknown.
	maxPlacing = 512
	// budgetPoll is how often a throttled order looks at the rate budget again.
	budgetPoll = 100 * time.Millisecond
	// releaseTime is how long an order has to reach the venue once its trigger, parent or algorithm lets it go.
	releaseTime = time.Minute
	// shortestVenueExpiry is below what venues accept as a good-till time. We end such orders ourselves.
	shortestVenueExpiry = 11 * time.Minute
)

// entriesFlow reports whether the rate budget, the circuit breaker and what is known of the venue let an entry out.
func (e *Engine) entriesFlow() bool {
	return e.budget.Entries > 0 && e.breakerClosed() && e.surveys.incomeRead
}

// canSend reports whether an order could be claimed now.
func (e *Engine) canSend(o *order.Order, s *slot, exit bool) bool {
	if e.settings.Account.Mode == event.Simulation {
		return true
	}
	if exit && e.budget.Exits == 0 || !exit && !e.entriesFlow() {
		e.wake(e.now.Add(budgetPoll))
		return false
	}
	if !exit && e.health.leadingExit != nil && e.health.leadingExit.placing {
		return false
	}
	return exit || e.placing < maxPlacing && e.queue.lane(o.Bot, s.Symbol).placing < e.budget.LaneDepth
}

// releasable reports whether an unsent order waits only for its turn.
func (o *tracked) releasable() bool {
	return o.Status == event.StatusRetrying ||
		o.Status == event.StatusInitialised && !o.Work.Follows && (o.Work.Run == nil || o.Work.Run.Finished)
}

// release takes an order that has waited through the checks, and claims it.
func (e *Engine) release(o *tracked) {
	s := o.slot
	if o.Work.Run != nil && slices.ContainsFunc(o.children(), (*tracked).mayHandBack) {
		return
	}
	if e.tooLate(o.Work.ExpiresAt) {
		e.finish(o, event.StatusExpired, Expired, strings.TrimSuffix("could not be sent in time: "+o.Detail, ": "))
		return
	}
	if !o.Work.ExpiresAt.IsZero() {
		e.wake(o.Work.ExpiresAt)
	}
	if len(e.venue.Types) == 0 {
		return // The first survey has yet to say what the venue takes, and the gate would refuse everything.
	}
	if e.mustEmulate(&o.Order, s) || o.ReduceOnly && (s.listing.overdue(&o.Order) || s.listing.oversize(&o.Order)) {
		e.emulate(o)
		return
	}
	if !e.due(o.Work.RetryAt) || !o.ReduceOnly && !e.entryMayGo(o) || !e.canSend(&o.Order, s, e.reduces(&o.Order, s)) {
		return
	}
	if o.ReduceOnly && o.Work.Triggered && !o.Role.Protective() && len(s.listing.slots) > 1 && s.firing(o.Side) {
		return // What is left to close is known once the venue has spoken.
	}
	if o.ReduceOnly {
		// The position may have shrunk while the order waited.
		free := s.Reducible(o.Side).Sub(e.workingExits(&o.Order, s))
		if !free.IsPositive() {
			// An exit whose outcome is unknown may turn out to have closed nothing.
			if s.inMotion == 0 && s.closing(o.Side, &o.Order, true).IsZero() {
				e.finish(o, event.StatusCancelled, NoPosition, "nothing is left for it to reduce")
			}
			return
		}
		wanted := decimal.Min(o.Qty, free)
		e.cutDown(o, wanted)
		o.Qty = decimal.Min(wanted, s.listing.rules().LargestOrder(e.wireTerms(&o.Order, s.listing).Type).Or(free))
		if !o.Role.Protective() && o.Qty.Less(wanted) { // A guard sends the rest by itself.
			e.succeed(o, wanted.Sub(o.Qty))
		}
	}
	j := e.judge(&o.Order, s, gate.Send, nil)
	if j.Refusal != nil {
		o.Finish(event.StatusRejected, j.Refusal.Rule, j.Refusal.Detail)
		e.auditJudgement(o, j, nil)
		e.tell(o, event.StepDenied, o.Detail)
		e.save(o)
		return
	}
	e.send(o, j, nil)
}

// entryMayGo is the halt latch for an order whose intent was accepted earlier.
func (e *Engine) entryMayGo(o *tracked) bool {
	refusal := e.paused(o.slot.owner)
	if e.holdsEntries() {
		if o.Status == event.StatusRetrying && o.Algo == "" && !o.Work.Triggered {
			return false // Like an intent, it waits for a resume or its expiry.
		}
		refusal = refuse(HaltLatch, "%s", e.haltReason())
	}
	if refusal != nil {
		e.finish(o, event.StatusRejected, refusal.Rule, refusal.Detail)
		return false
	}
	return e.reconciled && !e.awaitsPrice(o.slot.listing)
}

// send reserves for an order that has passed, and claims it.
func (e *Engine) send(o *tracked, j judgement, in *waiting) {
	e.cutDown(o, j.Qty)
	o.Work.Leverage = j.Leverage
	if j.reduces {
		e.markReduceOnly(o)
		o.StopLoss, o.TakeProfit = decimal.Zero, decimal.Zero
	}
	if o.Type == event.MarketToLimit {
		o.Price = e.wireTerms(&o.Order, o.slot.listing).Price
	}
	e.reserve(o, j)
	if e.settings.Account.Mode == event.Simulation {
		o.Finish(event.StatusSimulated, "", "passed every check; the account is in simulation mode, so nothing was sent")
		e.auditJudgement(o, j, in)
		e.tell(o, event.StepSimulated, o.Detail)
		e.save(o)
		return
	}
	e.claim(o)
	e.auditJudgement(o, j, in)
}

func (e *Engine) auditJudgement(o *tracked, j judgement, in *waiting) {
	terms := o.Terms
	entry := audit.Entry{
		Kind: audit.Decision, Bot: o.Bot, IntentID: o.IntentID, OrderID: o.ID, Symbol: o.Symbol,
		Status: string(o.Status), Rule: o.Rule, Detail: o.Detail, Data: audit.Data{Order: &terms, Inputs: j.inputs, Checks: j.checks},
	}
	if o.Status == event.StatusSending {
		entry.Status, entry.Detail = string(event.StatusAccepted), strings.Join(j.Notes, "; ")
	}
	if in != nil {
		entry.Data.Intent, entry.Actor = &in.Intent.Intent, in.ApprovedBy
	}
	e.audit(entry)
}

// claim fixes the order's ticket and queues its call, which the caller makes only after the commit.
func (e *Engine) claim(o *tracked) {
	ticket := e.ticket(o.Work.ExpiresAt)
	o.Claim(ticket, e.now)
	o.Work.Conditional = o.Type.HasTrigger() && !o.Work.Triggered
	if e.venue.Hedging && o.Bot != riskDesk { // A flatten has chosen its own.
		o.Work.Closes = o.slot.lotsFor(o)
	}
	o.placing, o.heard, o.look = true, false, look{}
	if o.ReduceOnly && e.now.Sub(e.record.HeldUntil) < e.settings.Timing.SendWindow.Duration {
		e.health.leadingExit = o
	}
	e.placing++
	e.queue.lane(o.Bot, o.Symbol).placing++
	if o.Work.Leverage > 0 {
		o.slot.listing.leverage, o.slot.listing.dirty = o.Work.Leverage, true
	}
	e.call(Place, o, e.request(o, ticket))
	e.tell(o, event.StepSubmitted, "")
	e.save(o)
}

func (e *Engine) ticket(expiry time.Time) order.Ticket {
	window := e.settings.Timing.SendWindow.Duration
	if !expiry.IsZero() {
		window = min(window, expiry.Sub(e.now)-expiryMargin)
	}
	return order.Ticket{Stamp: e.settings.Stamp(), Window: window.Truncate(time.Millisecond)}
}

func (e *Engine) call(kind CallKind, o *tracked, request order.Request) {
	if kind != Cancel {
		e.budget.Exits, e.budget.Entries = max(0, e.budget.Exits-1), max(0, e.budget.Entries-1)
	}
	e.out.Calls = append(e.out.Calls, Call{
		Kind: kind, Request: request, Intent: IntentKey{o.Bot, o.IntentID}, Deadline: e.now.Add(request.Ticket.Window), order: o,
	})
}

// wireTerms is the order as it trades, once whatever we emulate has been taken out.
func (e *Engine) wireTerms(o *order.Order, l *listing) event.Terms {
	terms := o.Terms
	if terms.Type == event.MarketToLimit {
		terms.Price = terms.Price.Or(l.quote.Touch(o.Side))
	} else if !o.Work.Triggered {
		return terms
	}
	terms.Type, terms.TriggerPrice, terms.TrailingPercent = event.Limit, decimal.Zero, decimal.Zero
	if terms.Price.IsZero() {
		terms.Type = event.Market
	}
	return terms
}

func (e *Engine) request(o *tracked, ticket order.Ticket) order.Request {
	s := o.slot
	terms := e.wireTerms(&o.Order, s.listing)
	request := order.Request{
		Ref: o.Ref(), Ticket: ticket, Side: o.Side, Type: terms.Type, Qty: o.Qty, Price: terms.Price,
		TriggerPrice: terms.TriggerPrice, TrailingPercent: terms.TrailingPercent, TimeInForce: o.TimeInForce,
		ReduceOnly: e.flagsReduceOnly(o), PostOnly: o.PostOnly, Exit: o.ReduceOnly, Leverage: o.Work.Leverage,
		Closes: o.Work.Closes, Mark: s.listing.quote.Mark,
	}
	if o.TimeInForce == event.GTD {
		request.TimeInForce = event.GTC
		if e.venue.Honours(event.GTD) && o.GoodTill.Sub(e.now) > shortestVenueExpiry {
			request.TimeInForce, request.GoodTill = event.GTD, o.GoodTill
		}
	}
	return request
}

// flagsReduceOnly reports whether the venue, which sees only the account's position, should enforce reduce-only too.
func (e *Engine) flagsReduceOnly(o *tracked) bool {
	l := o.slot.listing
	switch {
	case !o.ReduceOnly, !o.Immediate() && !e.venue.RestingReduceOnly && !o.Type.HasTrigger():
		return false
	case o.Bot == riskDesk, e.venue.Hedging, o.Work.Conditional:
		return true
	case !e.settings.Account.AllowOppositePositions:
		return e.venueCanReduce(o.slot, o.Side)
	default:
		// Another bot may turn the account's position at any moment, so the flag is used only where it
		// cannot be done without: venues waive their minimum notional for it.
		rules := l.rules()
		return rules.Notional(o.Side, o.Qty, l.quote.Mark).Less(rules.MinNotional) && !o.Side.Opposite().Signed(l.net).Less(o.Qty)
	}
}

// finish ends an order that is provably not at the venue.
func (e *Engine) finish(o *tracked, status event.Status, rule event.Rule, detail string) {
	o.Finish(status, rule, detail)
	e.auditOrder(audit.Decision, o, detail)
	e.tell(o, endStep(status, rule), detail)
	e.save(o)
}
