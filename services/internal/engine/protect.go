package engine

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// protection is how the pursuit of one guard is going.
type protection struct {
	// bareSince is when the guard's quantity was last left without a confirmed stop.
	bareSince time.Time
	// bareQty is the guard's quantity at that moment. What fills later has a deadline of its own.
	bareQty decimal.Decimal
	stop    closer
	target  closer
}

func (p *protection) pace(role order.Role) *closer {
	if role == order.StopLoss {
		return &p.stop
	}
	return &p.target
}

// guard updates the position's guards for a fill of o that is about to be booked.
func (e *Engine) guard(o *tracked, trade order.Trade) {
	s := o.slot
	if guard := s.GuardOf(o.Parent); guard != nil && (o.Role.Protective() || o.Role == order.Close) {
		guard.Qty = guard.Qty.Sub(trade.Qty)
		for _, entry := range slices.Clone(s.orders) {
			if entry.IntentID == guard.IntentID && entry.Side == guard.Side && (entry.ClientID == guard.Entry || entry.Parent == guard.Entry) {
				e.cancel(entry, fmt.Sprintf("%s has started to close the position", o.ID))
			}
		}
	}
	later, own := s.Openings(trade)
	e.opened(o, own)
	for _, opening := range slices.Backward(later) {
		opener := e.orders.byClientID[opening.Order]
		if opener == nil || opener.Bot != o.Bot {
			opener = o // The bot holds the quantity all the same, and no other order of its own answers for it.
		}
		e.opened(opener, opening.Qty)
	}
}

// opened puts what an order has added to its position under the protection that it asked for.
func (e *Engine) opened(o *tracked, qty decimal.Decimal) {
	switch {
	case qty.IsZero() || o.Role == order.External || o.Bot == riskDesk:
	case o.ReduceOnly:
		e.overshot(o, qty)
	case !o.StopLoss.IsZero() || !o.TakeProfit.IsZero():
		guard := o.slot.guardFor(&o.Order)
		guard.Qty = guard.Qty.Add(qty)
	}
}

// overshot deals with an exit that fills beyond its position, as the venue lets two do while another bot holds
// the symbol. If the bot has meanwhile entered that side, the excess joins its entry. Otherwise it is traded back.
func (e *Engine) overshot(o *tracked, excess decimal.Decimal) {
	s := o.slot
	switch last := len(s.Guards) - 1; {
	case last >= 0 && s.Guards[last].Side == o.Side:
		s.Guards[last].Qty = s.Guards[last].Qty.Add(excess)
	case s.Reducible(o.Side.Opposite()).IsZero():
		guard := &ledger.Guard{Entry: o.ClientID, IntentID: o.IntentID, OrderID: o.ID, Side: o.Side, Qty: excess}
		s.Guards = append(s.Guards, guard)
		e.giveUp(s, guard, fmt.Sprintf("%s filled after another exit, and took %s past zero by %s, so that quantity is being closed", o.ID, s.name(), excess))
	}
}

// giveUp has a guard's quantity closed at market.
func (e *Engine) giveUp(s *slot, guard *ledger.Guard, detail string) {
	guard.Closing = true
	e.savePosition(s)
	e.audit(audit.Entry{Kind: audit.Decision, Bot: s.Bot, IntentID: guard.IntentID, OrderID: guard.OrderID, Symbol: s.Symbol, Status: "closing", Detail: detail})
	e.raise(AlertMissingStop, s.name(), "%s", detail)
}

// guardFor returns the entry's guard, which is new if it has none. An algorithm's children share their primary's.
func (s *slot) guardFor(o *order.Order) *ledger.Guard {
	entry, name := o.ClientID, o.ID
	if o.Role == order.Child {
		entry, name = o.Parent, event.OrderID(o.IntentID)
	}
	guard := s.GuardOf(entry)
	if guard == nil {
		guard = &ledger.Guard{Entry: entry, IntentID: o.IntentID, OrderID: name, Side: o.Side, StopLoss: o.StopLoss, TakeProfit: o.TakeProfit}
		s.Guards = append(s.Guards, guard)
	}
	return guard
}

// protect keeps one stop and one target, of the right size, for each guard. It reports whether any is still unmet.
func (e *Engine) protect(s *slot) (unmet bool) {
	for _, o := range s.exits {
		if o.Role.Protective() && s.GuardOf(o.Parent) == nil {
			e.cancel(o, "the position that it protected has gone")
		}
	}
	for entry := range s.protection {
		if s.GuardOf(entry) == nil {
			delete(s.protection, entry)
		}
	}
	bare := false
	for _, guard := range s.Guards {
		if s.protection[guard.Entry] == nil {
			if s.protection == nil {
				s.protection = map[order.ClientID]*protection{}
			}
			s.protection[guard.Entry] = &protection{}
		}
		stopMet := e.keep(s, guard, order.StopLoss, guard.StopLoss)
		targetMet := e.keep(s, guard, order.TakeProfit, guard.TakeProfit)
		bare = e.watchCover(s, guard) || bare
		// Where all bots share one position and its stop, another's order can unfit the stop at any step.
		unmet = unmet || bare || !stopMet || !targetMet || e.venue.PositionStops && !e.venue.Hedging
	}
	if !bare && len(e.alerts) > 0 {
		e.clear(AlertMissingStop, s.name())
	}
	return unmet
}

func (s *slot) name() string {
	if s.ID == "" {
		return fmt.Sprintf("%s %s", s.Bot, s.Symbol)
	}
	return fmt.Sprintf("%s %s %s", s.Bot, s.Symbol, s.ID)
}

func (s *slot) protectors(guard *ledger.Guard, role order.Role) []*tracked {
	var found []*tracked
	for _, o := range s.exits {
		if o.Parent == guard.Entry && o.Role == role {
			found = append(found, o)
		}
	}
	return found
}

// keep converges on one order of the role at the price, and reports whether it is there.
// A new order is confirmed before the old one is cancelled, so a move leaves no gap.
func (e *Engine) keep(s *slot, guard *ledger.Guard, role order.Role, price decimal.Decimal) bool {
	orders := s.protectors(guard, role)
	if price.IsZero() {
		for _, o := range orders {
			e.cancel(o, "it is no longer wanted")
		}
		return true
	}
	wanted := order.Order{Role: role, Parent: guard.Entry, IntentID: guard.IntentID, Terms: event.Terms{
		Side: guard.Side.Opposite(), Type: event.StopMarket, Qty: guard.Qty, TriggerPrice: price, TimeInForce: event.GTC, ReduceOnly: true,
	}}
	if role == order.TakeProfit {
		wanted.Type = event.TakeProfit
	}
	overdue, held := s.listing.overdue(&wanted), e.mustEmulate(&wanted, s) || s.listing.oversize(&wanted)

	pace := s.protection[guard.Entry].pace(role)
	var current *tracked
	for _, o := range orders {
		switch {
		case o.Work.Cancel != nil:
		case o.Work.Triggered || o.Status == event.StatusSending:
			return false // Its answer comes first.
		case o.Unsent():
			if !o.Qty.Equal(guard.Qty) || !o.TriggerPrice.Equal(price) {
				o.Qty, o.TriggerPrice = guard.Qty, price
				e.tell(o, event.StepUpdated, "")
				e.save(o)
			}
			o.Emulate = o.Emulate || overdue
			if o.Status != event.StatusEmulated || !e.venue.PositionStops || held || overdue {
				current = o // Otherwise the venue can now take it over.
			}
		case o.Status == event.StatusUnknown:
			if !e.due(o.SentAt.Add(time.Second)) {
				return false
			}
			if !e.venue.PositionStops { // There the cancel could clear its successor.
				e.cancel(o, "its outcome is unknown, so another was placed") // Both only reduce.
			}
		case !held && o.TriggerPrice.Equal(price) && e.fits(o, guard.Qty):
			current = o
		}
	}
	if current == nil {
		// Fills can outrun their stop. Of those already outgrown only the newest stays, or together they would close too much.
		open := slices.DeleteFunc(orders, func(o *tracked) bool { return o.Status != event.StatusOpen || o.Work.Cancel != nil })
		for i := 0; i < len(open)-1 && !e.venue.PositionStops; i++ {
			e.cancel(open[i], "replaced by "+string(open[len(open)-1].ID))
		}
		if overdue && pace.failures <= 1 || e.due(pace.nextAt) {
			wanted.Emulate = held || overdue
			wanted.ClientID, wanted.ID = e.uniqueID(s.Bot, guard.IntentID), e.nameFor(s, guard, role)
			e.create(wanted, s)
		}
		return false
	}
	if !current.Status.Resting() {
		return false
	}
	if !overdue {
		*pace = closer{} // An overdue one has only been let in to fire, and may be refused again.
	}
	for _, o := range orders {
		switch reason := "replaced by " + string(current.ID); {
		case o == current:
		case e.overwrote(current, o):
			e.hear(o, order.Report{Status: event.StatusCancelled, Reason: reason})
		default:
			e.cancel(o, reason)
		}
	}
	return true
}

func (e *Engine) nameFor(s *slot, guard *ledger.Guard, role order.Role) event.OrderID {
	if guard.Placed == nil {
		guard.Placed = map[order.Role]int{}
	}
	e.savePosition(s)
	suffix := map[order.Role]string{order.StopLoss: "-SL", order.TakeProfit: "-TP", order.Close: "-X"}[role]
	for { // An entry that fills again after its position has gone has a new guard, which counts from the start.
		guard.Placed[role]++
		if name := guard.OrderID + event.OrderID(suffix+strconv.Itoa(guard.Placed[role])); !e.KnowsName(s.Bot, name) {
			return name
		}
	}
}

func (e *Engine) protectorEnded(o *tracked) {
	if p := o.slot.protection[o.Parent]; p != nil && o.Work.Cancel == nil && o.FilledQty.IsZero() {
		p.pace(o.Role).failed(e.now)
	}
}

// watchCover closes what has been without a confirmed stop for too long. It reports whether the guard is bare.
func (e *Engine) watchCover(s *slot, guard *ledger.Guard) bool {
	p := s.protection[guard.Entry]
	covered := guard.StopLoss.IsZero() || slices.ContainsFunc(s.protectors(guard, order.StopLoss), func(o *tracked) bool {
		firing := o.Work.Triggered && o.Working() && o.Status != event.StatusUnknown
		inPlace := o.Status == event.StatusOpen || p.stop.failures == 0 && (o.Status.Resting() || firing)
		return inPlace && o.Work.Cancel == nil && !o.Leaves().Less(guard.Qty)
	})
	if covered && !guard.Closing {
		p.bareSince = time.Time{}
		return false
	}
	if p.bareSince.IsZero() || slices.ContainsFunc(s.protectors(guard, order.StopLoss), func(o *tracked) bool {
		return o.Status == event.StatusOpen && o.Work.Cancel == nil && !o.Leaves().Less(p.bareQty)
	}) {
		p.bareSince, p.bareQty = e.now, guard.Qty
	}
	deadline := e.settings.Timing.StopDeadline.Duration
	if !guard.Closing && e.due(p.bareSince.Add(deadline)) {
		e.giveUp(s, guard, fmt.Sprintf("the stop for %s of %s was not confirmed within %s (setting stop_deadline), so that quantity is being closed", guard.Qty, s.name(), deadline))
	}
	if guard.Closing && e.mayClose(s) && !e.Flattening() {
		e.closeSlot(s, guard.Qty, "it has no confirmed stop", func() order.Order {
			return order.Order{IntentID: guard.IntentID, Parent: guard.Entry, ID: e.nameFor(s, guard, order.Close)}
		})
	}
	return true
}

// bare reports whether the price has reached a stop that is not in place.
func (s *slot) bare() bool {
	return slices.ContainsFunc(s.Guards, func(guard *ledger.Guard) bool {
		p := s.protection[guard.Entry]
		return p != nil && !p.bareSince.IsZero() && reached(event.StopMarket, guard.Side.Opposite(), guard.StopLoss, s.listing.quote.Mark)
	})
}
