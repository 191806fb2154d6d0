package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// maxVenueTriggers keeps one position from using up the trigger orders that a venue allows the whole account.
const maxVenueTriggers = 10

var hundred = decimal.FromInt(100)

// mustEmulate reports whether an order that has yet to trigger must wait here instead of at the venue.
func (e *Engine) mustEmulate(o *order.Order, s *slot) bool {
	if !o.Type.HasTrigger() || o.Work.Triggered {
		return false
	}
	if o.Emulate || !e.venue.Holds(o.Type) {
		return true
	}
	if e.venue.PositionStops {
		return !o.Role.Protective() || !e.coversVenuePosition(o, s)
	}
	return e.reduces(o, s) && (e.settings.Account.AllowOppositePositions || !e.venueCanReduce(s, o.Side) || s.overcovers(o))
}

// overdue reports whether an order's trigger is met before it is placed. A venue refuses that. Held here, it fires at once.
func (l *listing) overdue(o *order.Order) bool {
	return o.Type.HasTrigger() && !o.Work.Triggered && o.Type != event.TrailingStop && l.priced() &&
		reached(o.Type, o.Side, o.TriggerPrice, l.quote.Mark)
}

// oversize reports whether a trigger order is above the venue's maximum. Held here, it closes in several.
func (l *listing) oversize(o *order.Order) bool {
	return o.Type.HasTrigger() && !o.Work.Triggered && o.Qty.Greater(l.rules().LargestOrder(o.Type).Or(o.Qty))
}

// overcovers reports whether the bot's own stops at the venue, or its targets, would with this one be too
// many, or add up to more than its position. The venue would let the excess close another bot's.
func (s *slot) overcovers(o *order.Order) bool {
	if o.Role.Protective() {
		return false
	}
	total, count := o.Qty, 1
	for _, other := range s.exits {
		if other.Working() && other.Work.Conditional && other.Work.Cancel == nil && other.Side == o.Side &&
			(other.Type == event.TakeProfit) == (o.Type == event.TakeProfit) {
			total, count = total.Add(other.Leaves()), count+1
		}
	}
	return count > maxVenueTriggers || len(s.listing.slots) > 1 && total.Greater(s.Reducible(o.Side))
}

// firing reports whether the mark has reached an exit that the venue holds, and its word has yet to come.
func (s *slot) firing(side event.Side) bool {
	return slices.ContainsFunc(s.exits, func(o *tracked) bool {
		return o.Status == event.StatusOpen && o.Work.Conditional && !o.Work.Triggered && o.Side == side &&
			o.Type != event.TrailingStop && reached(o.Type, side, o.TriggerPrice, s.listing.quote.Mark)
	})
}

func (e *Engine) emulate(o *tracked) {
	l := o.slot.listing
	o.Status, o.Work.ExpiresAt = event.StatusEmulated, time.Time{}
	if o.TriggerPrice.IsZero() && l.priced() {
		o.Work.BestMark = l.quote.Mark
	}
	l.emulated = append(l.emulated, o)
	e.tell(o, event.StepEmulated, "")
	e.save(o)
}

// watchTrigger fires an emulated order if the mark has reached it, and reports whether it did.
// Firing only makes the order releasable, so the one commit that records it also claims it.
func (e *Engine) watchTrigger(o *tracked) bool {
	l := o.slot.listing
	mark := l.quote.Mark
	if o.Status != event.StatusEmulated || o.Work.Cancel != nil || !l.priced() {
		return false
	}
	trigger := o.TriggerPrice
	if o.Type == event.TrailingStop {
		if o.Work.BestMark.IsZero() && !trigger.IsZero() && !reached(event.TakeProfit, o.Side, trigger, mark) {
			return false // It starts to trail at its trigger price.
		}
		if o.Work.BestMark.IsZero() || o.Side.Signed(o.Work.BestMark.Sub(mark)).IsPositive() {
			o.Work.BestMark = mark
			e.save(o)
		}
		base := o.Work.BestMark
		if o.Work.TrailsNo {
			base = decimal.One.Sub(base)
		}
		trigger = o.Work.BestMark.Add(o.Side.Signed(base.Mul(o.TrailingPercent).Div(hundred)))
	}
	if !reached(o.Type, o.Side, trigger, mark) {
		return false
	}
	l.emulated = without(l.emulated, o)
	o.Status, o.Work.Triggered, o.Work.ExpiresAt = event.StatusInitialised, true, e.releaseDeadline(o)
	e.tell(o, event.StepTriggered, fmt.Sprintf("the mark of %s reached %s", mark, trigger))
	e.save(o)
	return true
}

// priced reports whether the mark is being followed. One from before a restart or an idle spell fires nothing.
func (l *listing) priced() bool { return l.quote.Symbol != "" && l.quote.Mark.IsPositive() }

// reached reports whether a trigger is met: a stop buys as the price rises, and a target as it falls.
func reached(kind event.OrderType, side event.Side, trigger, mark decimal.Decimal) bool {
	if kind == event.TakeProfit {
		side = side.Opposite()
	}
	return !side.Signed(mark.Sub(trigger)).IsNegative()
}
