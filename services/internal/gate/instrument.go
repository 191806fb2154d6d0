package gate

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

var cent, ninetyNineCents = decimal.New(1, 2), decimal.New(99, 2)

// supported refuses what the venue cannot do and Sluice cannot emulate.
func (r *review) supported() finding {
	venue, terms := &r.Capabilities, &r.Order
	// An emulated order reaches the venue as one of the two plain types.
	plain := event.Market
	if !terms.Price.IsZero() || terms.Type == event.MarketToLimit {
		plain = event.Limit
	}
	// A market order is immediate whatever its time in force.
	needsVenue := terms.TimeInForce == event.FOK || terms.TimeInForce == event.IOC && plain == event.Limit
	switch {
	case !venue.Holds(terms.Type) && !venue.Holds(plain):
		return refuse("the venue takes no %s orders; its types are %v", plain, venue.Types)
	case needsVenue && !venue.Honours(terms.TimeInForce):
		return refuse("the venue has no time_in_force %s; it has %v", terms.TimeInForce, venue.TimesInForce)
	case terms.PostOnly && !venue.PostOnly:
		return refuse("the venue has no post_only orders")
	case r.Leverage > 1 && !venue.Leverage && r.entry.IsPositive():
		return refuse("the intent asks for leverage %d, which cannot be set at this venue; leave leverage out", r.Leverage)
	}
	return pass
}

func (r *review) qtyPrecision() finding {
	if !r.Order.Qty.IsPositive() {
		return refuse("qty %s is not above 0; the step is %s", r.Order.Qty, r.Instrument.Step)
	}
	return onGrid("qty", r.Order.Qty, "step", r.Instrument.Step)
}

func onGrid(field string, value decimal.Decimal, unit string, grid decimal.Decimal) finding {
	below := value.FloorTo(grid)
	switch {
	case below.Equal(value):
		return pass
	case below.IsZero():
		return refuse("%s %s is not a multiple of the %s %s; the nearest valid value is %s", field, value, unit, grid, grid)
	}
	return refuse("%s %s is not a multiple of the %s %s; the nearest valid values are %s and %s",
		field, value, unit, grid, below, below.Add(grid))
}

// eachPrice applies a check to the prices that the order has.
func (r *review) eachPrice(check func(r *review, field string, price decimal.Decimal) finding) finding {
	found := skip
	for _, p := range [...]struct {
		field string
		price *decimal.Decimal
	}{
		{"price", &r.Order.Price},
		{"trigger_price", &r.Order.TriggerPrice},
		{"sl_price", &r.Order.StopLoss},
		{"tp_price", &r.Order.TakeProfit},
	} {
		if p.price.IsZero() {
			continue
		}
		if found = check(r, p.field, *p.price); found.refused() {
			break
		}
	}
	return found
}

func (r *review) pricePrecision() finding {
	return r.eachPrice(func(r *review, field string, price decimal.Decimal) finding {
		return onGrid(field, price, "tick", r.Instrument.TickAt(price))
	})
}

func (r *review) priceBounds() finding {
	return r.eachPrice(func(r *review, field string, price decimal.Decimal) finding {
		lowest, highest := r.Instrument.MinPrice, r.Instrument.MaxPrice
		if r.isEvent() {
			lowest, highest = decimal.Max(lowest, cent), decimal.Min(highest.Or(decimal.One), ninetyNineCents)
			if price.Less(lowest) || price.Greater(highest) {
				return refuse("%s %s is %s cents, outside the contract's %s to %s cents",
					field, price, price.Div(cent), lowest.Div(cent), highest.Div(cent))
			}
		}
		switch {
		case price.Less(lowest):
			return refuse("%s %s is below the venue's lowest price, %s", field, price, lowest)
		case !highest.IsZero() && price.Greater(highest):
			return refuse("%s %s is above the venue's highest price, %s", field, price, highest)
		}
		return pass
	})
}

func (r *review) isEvent() bool { return r.Instrument.Class == market.EventContract }

// venueQty is the order's size as the venue sees it.
func (r *review) venueQty() decimal.Decimal { return r.result.Qty.Add(r.Filled) }

func (r *review) minQty() finding {
	if qty := r.venueQty(); qty.Less(r.Instrument.MinQty) {
		return refuse("qty %s is below the venue's minimum of %s", qty, r.Instrument.MinQty)
	}
	return pass
}

func (r *review) maxQty() finding {
	if qty, most := r.venueQty(), r.Instrument.LargestOrder(r.Order.Type); !most.IsZero() && qty.Greater(most) {
		return refuse("qty %s is above the venue's maximum of %s for one %s order", qty, most, r.Order.Type)
	}
	return pass
}

func (r *review) minNotional() finding {
	i := &r.Instrument
	if notional := i.Notional(r.Order.Side, r.venueQty(), r.price); notional.Less(i.MinNotional) {
		return refuse("the order is worth %s %s, below the venue's minimum notional of %s", shown(notional), i.Quote, i.MinNotional)
	}
	return pass
}
