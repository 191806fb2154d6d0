package engine_test

import (
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// held is how much of a lot, or with none of the whole position, an order on this side could close.
func (v *toyVenue) held(side event.Side, id order.LotID) decimal.Decimal {
	qty := v.position
	if v.able.Hedging {
		qty = decimal.Zero
		if at := slices.IndexFunc(v.lots.Lots, func(lot order.Lot) bool { return lot.ID == id }); at >= 0 {
			qty = v.lots.Lots[at].Qty
		}
	}
	return decimal.Max(decimal.Zero, side.Opposite().Signed(qty))
}

// reducible is how much is left of what a request is to close.
func (v *toyVenue) reducible(request order.Request) decimal.Decimal {
	if !v.able.Hedging {
		return v.held(request.Side, "")
	}
	total := decimal.Zero
	for _, lot := range request.Closes {
		total = total.Add(decimal.Min(lot.Qty, v.held(request.Side, lot.ID)))
	}
	return total
}

// moveLots splits an execution among the lots that its order closes. The rest opens one.
func (v *toyVenue) moveLots(o *toyOrder, qty decimal.Decimal) (parts []order.Lot) {
	move := func(id order.LotID, part decimal.Decimal) {
		if part.IsZero() {
			return
		}
		if parts, qty = append(parts, order.Lot{ID: id, Qty: part}), qty.Sub(part); id != "" {
			v.lots.MoveLot(id, o.Side.Signed(part))
		}
	}
	if !v.able.Hedging {
		move("", qty)
	}
	for _, lot := range o.Closes {
		move(lot.ID, decimal.Min(qty, decimal.Min(lot.Qty, v.held(o.Side, lot.ID))))
	}
	move(order.LotID(o.VenueID), qty)
	return parts
}

func (v *toyVenue) isAttribute(o *toyOrder) bool { return v.able.PositionStops && o.Type.HasTrigger() }

func (o *toyOrder) lot() order.LotID {
	if len(o.Closes) == 0 {
		return ""
	}
	return o.Closes[0].ID
}

// overwrite ends the attribute that a new one takes the place of.
func (v *toyVenue) overwrite(next *toyOrder) {
	for _, o := range v.open() {
		if v.isAttribute(o) && o.Type == next.Type && o.lot() == next.lot() {
			o.status = event.StatusCancelled
			v.announce(o)
		}
	}
}

// refitAttributes keeps each attribute as large as its position, and ends it with that.
func (v *toyVenue) refitAttributes() {
	for _, o := range v.open() {
		switch held := v.held(o.Side, o.lot()); {
		case !v.isAttribute(o):
		case held.IsZero():
			o.status = event.StatusCancelled
			v.announce(o)
		default:
			o.Qty, o.at = held, v.tick()
		}
	}
}
