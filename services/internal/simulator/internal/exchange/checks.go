package exchange

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// checkFilters applies the rules that hold whatever the market does. reference prices a market order.
func (b *book) checkFilters(terms simctl.Terms, reference decimal.Decimal) error {
	if !b.Trading || b.Settled {
		return ErrNotTrading
	}
	if terms.Side != event.Buy && terms.Side != event.Sell {
		return ErrSide
	}
	largest := b.LargestOrder(event.Market)
	if !terms.Price.IsZero() {
		largest = b.LargestOrder(event.Limit)
		if err := b.checkPrice(terms.Price); err != nil {
			return err
		}
	}
	if err := b.checkQty(terms.Qty, largest); err != nil {
		return err
	}
	if !terms.ReduceOnly && b.Notional(terms.Side, terms.Qty, terms.Price.Or(reference)).Less(b.MinNotional) {
		return ErrNotional
	}
	return nil
}

func (b *book) checkQty(qty, largest decimal.Decimal) error {
	switch {
	case !qty.IsPositive():
		return ErrQtyNotPositive
	case qty.Less(b.MinQty):
		return ErrQtyTooSmall
	case largest.IsPositive() && qty.Greater(largest):
		return ErrQtyTooLarge
	case !qty.IsMultipleOf(b.Step):
		return ErrQtyOffStep
	}
	return nil
}

func (b *book) checkPrice(price decimal.Decimal) error {
	if err := b.checkRange(price); err != nil {
		return err
	}
	if !price.IsMultipleOf(b.TickAt(price)) {
		return ErrPriceOffTick
	}
	return nil
}

func (b *book) checkRange(price decimal.Decimal) error {
	switch {
	case !price.IsPositive() || price.Less(b.MinPrice):
		return ErrPriceTooLow
	case b.MaxPrice.IsPositive() && price.Greater(b.MaxPrice):
		return ErrPriceTooHigh
	}
	return nil
}

// checkBand is one-sided: an order may rest as far from the mark as it likes.
func (b *book) checkBand(terms simctl.Terms) error {
	var reach decimal.Decimal
	if b.Band.IsPositive() {
		reach = b.Mark.Add(terms.Side.Signed(b.Mark.Mul(b.Band)))
	}
	if terms.Price.IsZero() {
		if touch := b.quotes().Touch(terms.Side); touch.IsZero() || !matching.Accepts(terms.Side, reach, touch) {
			return ErrNoLiquidity
		}
		return nil
	}
	switch {
	case matching.Accepts(terms.Side, reach, terms.Price):
		return nil
	case terms.Side == event.Buy:
		return ErrAboveBand
	default:
		return ErrBelowBand
	}
}

// checkMargin admits an order on top of before, the book's exposure without it.
// An order that needs no more margin than is already in use always passes.
func (x *Exchange) checkMargin(b *book, before matching.Exposure, side event.Side, qty, price decimal.Decimal) error {
	after := before.With(side, b.Notional(side, qty, price.Or(b.Mark)))
	current := b.exposure()
	if !after.Worst().Greater(current.Worst()) {
		return nil
	}
	if most := b.Cap(b.Leverage); !x.options.Unbounded && most.IsPositive() && after.Worst().Greater(most) {
		return ErrBracket
	}
	if after.InitialMargin(b.Leverage).Sub(current.InitialMargin(b.Leverage)).Greater(x.available()) {
		return ErrMargin
	}
	return nil
}

// reducible is the part of the position left for a reduce-only order, once those of its kind
// that are ahead of it in the queue have had theirs.
func (b *book) reducible(terms simctl.Terms) decimal.Decimal {
	left := b.Position.Reducible(terms.Side)
	for _, other := range b.reducing {
		if other.Side == terms.Side && !terms.Price.IsZero() && matching.Accepts(other.Side, other.Price, terms.Price) {
			left = left.Sub(other.Left())
		}
	}
	return left
}

func (x *Exchange) full(count, most int) bool {
	return !x.options.Unbounded && most > 0 && count >= most
}
