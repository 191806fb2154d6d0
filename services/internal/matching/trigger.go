package matching

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

var onePercent = decimal.New(1, 2)

// Trigger is the condition on which a stop, a take-profit or a trailing stop fires.
type Trigger struct {
	// Rising triggers fire at or above their level; the others at or below it.
	Rising bool `json:"rising"`
	// Price is the level. For a trailing stop it is where trailing begins, and zero begins at once.
	Price decimal.Decimal `json:"price"`
	// TrailingPercent makes the level follow the best price seen, at this distance.
	TrailingPercent decimal.Decimal `json:"trailing_percent,omitzero"`
	// Best is that price. It is zero until trailing has begun.
	Best decimal.Decimal `json:"best,omitzero"`
}

// NewTrigger returns the trigger of an order of the given type. A stop buys on a rise and sells
// on a fall; a take-profit does the reverse.
func NewTrigger(kind event.OrderType, side event.Side, price, trailingPercent decimal.Decimal) Trigger {
	return Trigger{
		Rising:          (side == event.Buy) != (kind == event.TakeProfit),
		Price:           price,
		TrailingPercent: trailingPercent,
	}
}

// Trails reports whether t belongs to a trailing stop.
func (t Trigger) Trails() bool { return t.TrailingPercent.IsPositive() }

// Level is the price at which t would fire now. It is zero for a trailing stop that has not begun.
func (t Trigger) Level() decimal.Decimal {
	if !t.Trails() {
		return t.Price
	}
	distance := t.Best.Mul(t.TrailingPercent).Mul(onePercent)
	if t.Rising {
		return t.Best.Add(distance)
	}
	return t.Best.Sub(distance)
}

// Observe returns the trigger as it stands after seeing price, and whether it fired.
func (t Trigger) Observe(price decimal.Decimal) (Trigger, bool) {
	if t.Trails() {
		if toBeat := t.Best.Or(t.Price); toBeat.IsZero() || crossed(!t.Rising, toBeat, price) {
			t.Best = price
		}
		if t.Best.IsZero() {
			return t, false
		}
	}
	return t, crossed(t.Rising, t.Level(), price)
}

func crossed(rising bool, level, price decimal.Decimal) bool {
	if rising {
		return !price.Less(level)
	}
	return !price.Greater(level)
}
