package engine

import (
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// lotsFor picks the venue's lots that an order reduces, leaving out what orders on their way will take.
// One whose outcome is unknown holds none, or it could bar the way out for ever.
func (s *slot) lotsFor(o *tracked) []order.Lot {
	free := ledger.Position{Lots: slices.Clone(s.Lots)}
	for _, other := range s.orders {
		if o.Work.Conditional || other == o || !other.Working() || !other.Immediate() || other.Status == event.StatusUnknown {
			continue
		}
		booked := other.FilledQty // Lots are closed in the order listed.
		for _, lot := range other.Work.Closes {
			done := decimal.Min(booked, lot.Qty)
			booked = booked.Sub(done)
			if slices.ContainsFunc(free.Lots, func(held order.Lot) bool { return held.ID == lot.ID }) {
				free.MoveLot(lot.ID, other.Side.Signed(lot.Qty.Sub(done)))
			}
		}
	}
	return free.LotsClosedBy(o.Side, o.Qty)
}

// reclaimLot follows a trade that opens a lot. If the lot's close was booked first, it was nobody's and went
// to the external position. Left there, the bot would keep a lot that the venue lacks, and its exits would be refused.
func (e *Engine) reclaimLot(s *slot, trade order.Trade) {
	if trade.Lot == "" || s.Bot == event.ExternalBot {
		return
	}
	external := e.slot(event.ExternalBot, s.listing, "")
	at := slices.IndexFunc(external.Lots, func(lot order.Lot) bool { return lot.ID == trade.Lot })
	if at < 0 {
		return
	}
	if closed := decimal.Min(trade.Qty, trade.Side.Opposite().Signed(external.Lots[at].Qty)); closed.IsPositive() {
		e.transfer(external, trade.Side.Signed(closed), s.listing.quote.Mark, trade.Lot, event.OriginOffset)
		e.transfer(s, trade.Side.Opposite().Signed(closed), s.listing.quote.Mark, trade.Lot, event.OriginOffset)
	}
}

// coversVenuePosition reports whether a stop or a target is for exactly one of the venue's positions,
// and so can be that position's attribute.
func (e *Engine) coversVenuePosition(o *order.Order, s *slot) bool {
	if !o.Qty.Equal(s.Reducible(o.Side)) {
		return false
	}
	if e.venue.Hedging {
		return len(s.Lots) == 1 && s.Lots[0].Qty.Equal(s.Qty)
	}
	// Any entry that fills joins the position, and would be closed with it.
	l := s.listing
	return l.buying.IsZero() && l.selling.IsZero() && l.drift.IsZero() &&
		!slices.ContainsFunc(l.slots, func(other *slot) bool { return other != s && !other.Qty.IsZero() })
}

// fits reports whether a stop or a target at the venue is for qty. An attribute grows and shrinks
// with its position, so there the order is brought into line and nothing is sent.
func (e *Engine) fits(o *tracked, qty decimal.Decimal) bool {
	if !e.venue.PositionStops {
		return o.Leaves().Equal(qty)
	}
	if e.venue.Hedging && o.Lot() != o.slot.Lots[0].ID {
		return false
	}
	if !o.Qty.Equal(qty) {
		o.Qty = qty
		e.tell(o, event.StepUpdated, "")
		e.save(o)
	}
	return true
}

// stretchAttribute sizes a stop or a target to its trade. On a netting account it closes all of the position,
// with whatever has joined that since it was set, so the excess is no overfill.
func (e *Engine) stretchAttribute(o *tracked, trade order.Trade) {
	if e.venue.PositionStops && !e.venue.Hedging && o.Work.Conditional && o.Overfills(trade) {
		o.Qty = o.FilledQty.Add(trade.Qty)
	}
}

// overwrote reports whether placing current has already taken old off the venue.
func (e *Engine) overwrote(current, old *tracked) bool {
	return e.venue.PositionStops && current.Working() && old.Working() && !old.Work.Triggered &&
		current.Lot() == old.Lot()
}

// mayBeOurStop reports whether an attribute, which carries no client id, could be one whose send
// has had no answer. A lookup will tell.
func (e *Engine) mayBeOurStop(report order.Report) bool {
	return e.venue.PositionStops && slices.ContainsFunc(e.listing(report.Symbol).slots, func(s *slot) bool {
		return slices.ContainsFunc(s.exits, func(o *tracked) bool {
			return o.Unconfirmed() && o.Work.Conditional && o.Type == report.Type && o.TriggerPrice.Equal(report.TriggerPrice)
		})
	})
}
