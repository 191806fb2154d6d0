package engine

import (
	"fmt"
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func (e *Engine) target(in *waiting) *tracked { return e.orders.byName[nameKey{in.Bot, in.OrderID}] }

// reshapes reports whether an amend changes the order itself, and not only its protection.
func (in *waiting) reshapes() bool {
	return !in.Qty.IsZero() || !in.Price.IsZero() || !in.TriggerPrice.IsZero()
}

// amendsAnExit reports whether an amend can add no risk, so that a halt lets it pass.
func (e *Engine) amendsAnExit(in *waiting) bool {
	if in.Action != event.AmendOrder {
		return false
	}
	o := e.target(in)
	return !in.reshapes() || o != nil && o.ReduceOnly
}

// guardNamed finds the guard of the bot's entry by name. It outlives the entry's order.
func (e *Engine) guardNamed(in *waiting) (*slot, *ledger.Guard) {
	name := in.OrderID
	if o := e.target(in); o != nil && o.Role == order.Child {
		name = event.OrderID(o.IntentID) // It shares its primary's.
	}
	for _, s := range e.owner(in.Bot).slots {
		for _, guard := range s.Guards {
			if guard.OrderID == name {
				return s, guard
			}
		}
	}
	return nil, nil
}

func (e *Engine) planAmend(in *waiting) plan {
	if earlier := e.queue.byKey[IntentKey{in.Bot, event.IntentID(in.OrderID)}]; earlier != nil && earlier.Seq < in.Seq {
		if earlier.lane == nil {
			return rejection(refuse(CannotAmend, "%s is %s and has no order yet; cancel it and submit another", in.OrderID, earlier.Status))
		}
		return wait
	}
	o := e.target(in)
	var working []*tracked
	if o != nil {
		working = slices.DeleteFunc(o.sharers(), (*tracked).Unsent) // The rest meet the gate when they are sent.
	}
	if s, guard := e.guardNamed(in); guard != nil {
		further, covered := looser(guard.Side, guard.StopLoss, in.StopLoss), guard.Qty
		for _, entry := range working {
			covered = covered.Add(entry.Leaves())
		}
		if !in.reshapes() && (o == nil || o.Status.Final() || o.Work.Run != nil || !further) {
			return e.planProtection(in, s, guard.Side, covered)
		}
		if further && o != nil { // The gate sees only what has yet to fill.
			if refusal := e.loosens(s, guard.Side, guard.StopLoss, in.StopLoss, covered); refusal != nil {
				return rejection(refusal)
			}
		}
	}
	if o == nil {
		return rejection(refuse(NoSuchOrder, "%s has no order %s on this account", in.Bot, in.OrderID))
	}
	for _, child := range without(working, o) {
		if refusal := e.loosens(o.slot, child.Side, child.StopLoss, in.StopLoss, child.Leaves()); refusal != nil {
			return rejection(refusal)
		}
	}
	holds := !o.ReduceOnly && o.Acquired().IsPositive() && o.slot.Reducible(o.Side.Opposite()).IsPositive()
	switch {
	case o.Unconfirmed() || o.Work.Amend != nil || o.Working() && (o.Immediate() || o.Owed()):
		return wait // One change at a time, each on top of the venue's answer to the last.
	case holds && !in.reshapes() && (o.Status.Final() || o.Work.Run != nil || !looser(o.Side, o.StopLoss, in.StopLoss)):
		return e.planProtection(in, o.slot, o.Side, o.Acquired())
	}
	if refusal := e.amendable(in, o); refusal != nil {
		return rejection(refusal)
	}

	d := draft{Order: o.Order, slot: o.slot, stage: gate.Amend}
	d.Qty, d.Price, d.TriggerPrice = in.Qty.Or(o.Qty), in.Price.Or(o.Price), in.TriggerPrice.Or(o.TriggerPrice)
	d.StopLoss, d.TakeProfit, d.Work.Action, d.Work.Leverage = in.StopLoss.Or(o.StopLoss), in.TakeProfit.Or(o.TakeProfit), event.AmendOrder, 0
	if o.Unsent() {
		d.stage = gate.Admit
	}
	return e.check(in, plan{status: event.StatusAccepted, drafts: []draft{d}})
}

func (e *Engine) amendable(in *waiting, o *tracked) *gate.Refusal {
	changesQty, changesPrice := !in.Qty.Or(o.Qty).Equal(o.Qty), !in.Price.Or(o.Price).Equal(o.Price)
	switch {
	case o.Status.Final():
		return refuse(CannotAmend, "%s is already %s", o.ID, o.Status)
	case o.Work.Cancel != nil:
		return refuse(CannotAmend, "%s is being cancelled", o.ID)
	case o.Role.Protective() || o.Role == order.Close:
		return refuse(CannotAmend, "Sluice manages %s; amend sl_price or tp_price on its entry instead", o.ID)
	case o.Algo != "" && in.reshapes():
		return refuse(CannotAmend, "%s belongs to an algorithm; cancel it and submit another", o.ID)
	case changesPrice && o.Price.IsZero(), !in.TriggerPrice.IsZero() && o.TriggerPrice.IsZero():
		return refuse(CannotAmend, "%s is a %s order, which has no such price", o.ID, o.Type)
	case o.ReduceOnly && (!in.StopLoss.IsZero() || !in.TakeProfit.IsZero()):
		return refuse(CannotAmend, "%s only reduces, so it has nothing to protect", o.ID)
	case !in.Qty.Or(o.Qty).Greater(o.FilledQty):
		return refuse(CannotAmend, "%s of %s has filled, so qty must be above that; cancel it to stop there", o.FilledQty, o.ID)
	case o.Unsent():
		return nil
	case e.settings.Account.Mode == event.Simulation:
		return refuse(CannotAmend, "%s is at the venue, and the account is now in simulation mode", o.ID)
	case o.Work.Conditional && in.reshapes():
		return refuse(CannotAmend, "the venue cannot amend a trigger order; cancel %s and place another, or place it with emulate", o.ID)
	case changesQty && !e.venue.AmendQty:
		return refuse(CannotAmend, "the venue cannot change an order's quantity; cancel %s and place another", o.ID)
	case changesPrice && !e.venue.AmendPrice:
		return refuse(CannotAmend, "the venue cannot change an order's price; cancel %s and place another", o.ID)
	default:
		return nil
	}
}

// planProtection checks a new stop or target for a quantity that is already held.
func (e *Engine) planProtection(in *waiting, s *slot, entry event.Side, qty decimal.Decimal) plan {
	if refusal := e.fence(in); refusal != nil {
		return rejection(refusal)
	}
	rules, quote := s.listing.rules(), s.listing.quote
	for _, c := range []struct {
		field string
		kind  event.OrderType
		price decimal.Decimal
	}{{"sl_price", event.StopMarket, in.StopLoss}, {"tp_price", event.TakeProfit, in.TakeProfit}} {
		switch tick := rules.TickAt(c.price); {
		case c.price.IsZero():
		case !c.price.IsMultipleOf(tick):
			return rejection(refuse(CannotAmend, "%s %s is off the tick of %s; the nearest are %s and %s", c.field, c.price, tick, c.price.FloorTo(tick), c.price.CeilTo(tick)))
		case c.price.Less(rules.MinPrice) || c.price.Greater(rules.MaxPrice.Or(c.price)):
			return rejection(refuse(CannotAmend, "%s %s is outside the venue's bounds for a price of %s", c.field, c.price, rules.Symbol))
		case s.listing.priced() && reached(c.kind, entry.Opposite(), c.price, quote.Mark):
			return rejection(refuse(CannotAmend, "%s %s would fire at once, with the mark at %s; close the position if that is meant", c.field, c.price, quote.Mark))
		}
	}
	if _, guard := e.guardNamed(in); guard != nil {
		if refusal := e.loosens(s, guard.Side, guard.StopLoss, in.StopLoss, qty); refusal != nil {
			return rejection(refusal)
		}
	}
	return plan{status: event.StatusAccepted}
}

// looser reports whether an entry's stop is being moved away from the price.
func looser(entry event.Side, was, stop decimal.Decimal) bool {
	return !was.IsZero() && !stop.IsZero() && entry.Signed(was.Sub(stop)).IsPositive()
}

// loosens judges a stop that moves away from the price. That adds risk, so it must fit where an entry's would have to.
func (e *Engine) loosens(s *slot, entry event.Side, was, stop, qty decimal.Decimal) *gate.Refusal {
	if !looser(entry, was, stop) {
		return nil
	}
	if e.account.State != event.Active || s.owner.State != event.Active {
		return refuse(CannotAmend, "sl_price %s is further away than %s, and a stop may only tighten while trading is halted or reducing", stop, was)
	}
	input := e.gateInput(&order.Order{Terms: event.Terms{Side: entry, Type: event.Market, Qty: qty, StopLoss: stop}}, s, gate.Send)
	return gate.CheckStop(input)
}

// amendFor carries out an accepted amend.
func (e *Engine) amendFor(in *waiting, p plan) {
	o := e.target(in)
	if len(p.drafts) == 0 {
		e.moveProtection(in, o)
		p.status, p.detail = event.StatusDone, fmt.Sprintf("the protection of %s is being moved", in.OrderID)
		e.conclude(in, p, nil)
		return
	}
	d, stopWas := p.drafts[0], o.StopLoss
	e.moveProtection(in, o)
	o.Work.Mirrors = o.Work.Mirrors && in.Qty.IsZero()
	if o.Unsent() || d.Qty.Equal(o.Qty) && d.Price.Equal(o.Price) {
		if o.Working() {
			e.reserveMore(o, d.Qty, d.judgement) // A further stop puts more at risk.
		}
		o.Qty, o.Price, o.TriggerPrice = d.Qty, d.Price, d.TriggerPrice
		p.status, p.detail = event.StatusDone, fmt.Sprintf("%s is amended", o.ID)
		e.conclude(in, p, nil)
		e.tell(o, event.StepUpdated, "")
		e.save(o)
		return
	}
	e.conclude(in, p, nil)
	e.reserveMore(o, d.Qty, d.judgement)
	request := e.request(o, e.ticket(in.ExpiresAt))
	request.Qty, request.Price, request.Leverage = d.Qty, d.Price, 0
	o.Work.Amend = &order.Amendment{
		Asker: order.Asker{Seq: in.Seq, IntentID: in.ID}, Qty: d.Qty, Price: d.Price,
		Deadline: e.now.Add(request.Ticket.Window), StopWas: stopWas,
	}
	o.amending = true
	e.call(Amend, o, request)
	e.save(o)
}

// moveProtection restates the goal, for what is held and what has yet to fill. protect then makes the orders follow.
func (e *Engine) moveProtection(in *waiting, o *tracked) {
	if in.StopLoss.IsZero() && in.TakeProfit.IsZero() {
		return
	}
	if o != nil {
		for _, entry := range o.sharers() {
			entry.StopLoss, entry.TakeProfit = in.StopLoss.Or(entry.StopLoss), in.TakeProfit.Or(entry.TakeProfit)
			e.save(entry)
		}
	}
	s, guard := e.guardNamed(in)
	if guard == nil && o.Acquired().IsPositive() {
		s = e.slot(o.Bot, o.slot.listing, o.PositionID)
		unguarded := s.Reducible(o.Side.Opposite())
		for _, other := range s.Guards {
			unguarded = unguarded.Sub(other.Qty)
		}
		guard = s.guardFor(&o.Order)
		guard.Qty = decimal.Min(o.Acquired(), unguarded)
	}
	if guard != nil {
		guard.StopLoss, guard.TakeProfit = in.StopLoss.Or(guard.StopLoss), in.TakeProfit.Or(guard.TakeProfit)
		s.TrimGuards()
		e.savePosition(s)
	}
}

func (e *Engine) amendFailed(o *tracked, failure *order.Failure) {
	if o.Work.Amend == nil {
		return
	}
	if failure.Verdict == order.Unknown {
		e.lookSoon(o, 0)
		e.auditOrder(audit.Send, o, "the amend may have been executed: "+failure.Error())
		return
	}
	if failure.Verdict == order.NotFound {
		e.lookSoon(o, 0)
	}
	e.dropAmend(o, BrokerReject, failure.Error())
}

func (e *Engine) dropAmend(o *tracked, rule event.Rule, detail string) {
	before := o.snapshot()
	o.DropAmend()
	e.restoreStop(o, before.amend.StopWas)
	e.answer(o.Bot, before.amend.Asker, event.StatusRejected, rule, detail)
	e.noteEnd(o, before)
	e.save(o)
}

// restoreStop takes back a further stop that was judged with a quantity and a price which the order did not get.
func (e *Engine) restoreStop(o *tracked, stop decimal.Decimal) {
	if !looser(o.Side, stop, o.StopLoss) || o.FilledQty.IsPositive() && reached(event.StopMarket, o.Side.Opposite(), stop, o.AvgPrice) {
		return // An order that filled beyond its old stop did get its new price.
	}
	o.StopLoss = stop
	if guard := o.slot.GuardOf(o.ClientID); guard != nil && looser(o.Side, stop, guard.StopLoss) {
		guard.StopLoss = stop
		e.savePosition(o.slot)
	}
}
