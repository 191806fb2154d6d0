// Package matching holds the arithmetic of an exchange: walking a book, queueing the orders that
// rest, firing triggers, and keeping a netted position with its fees and margin.
//
// It has no clock, lock or I/O, so the same calls always give the same result.
package matching

import (
	"errors"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// The reasons for which Match turns an order away whole.
var (
	ErrWouldTake  = errors.New("a post-only order would trade at once")
	ErrCannotFill = errors.New("a fill-or-kill order cannot be filled in full")
)

// Taker is an order as it arrives at a book.
type Taker struct {
	Side event.Side
	Qty  decimal.Decimal
	// Limit is the worst price to trade at. Zero means a market order.
	Limit       decimal.Decimal
	TimeInForce event.TimeInForce
	PostOnly    bool
}

// Result is what happens to an order on arrival.
type Result struct {
	// Fills has one entry for each price traded at, best first.
	Fills []market.Level
	// Left is the quantity that did not trade. It joins the book if Rests, and otherwise expires.
	Left  decimal.Decimal
	Rests bool
}

// Match runs an order against depth: the side of the book that it takes from, best price first.
// It does not change depth.
func Match(order Taker, depth []market.Level) (Result, error) {
	result := Result{Left: order.Qty}
	for _, level := range depth {
		if !result.Left.IsPositive() || !Accepts(order.Side, order.Limit, level.Price) {
			break
		}
		if qty := decimal.Min(result.Left, level.Qty); qty.IsPositive() {
			result.Fills = append(result.Fills, market.Level{Price: level.Price, Qty: qty})
			result.Left = result.Left.Sub(qty)
		}
	}
	switch {
	case order.PostOnly && len(result.Fills) > 0:
		return Result{}, ErrWouldTake
	case order.TimeInForce == event.FOK && result.Left.IsPositive():
		return Result{}, ErrCannotFill
	}
	result.Rests = result.Left.IsPositive() && !order.Limit.IsZero() && order.TimeInForce != event.IOC
	return result, nil
}

// Accepts reports whether an order with this limit may trade at price. A zero limit accepts any.
func Accepts(side event.Side, limit, price decimal.Decimal) bool {
	switch {
	case limit.IsZero():
		return true
	case side == event.Buy:
		return !price.Greater(limit)
	default:
		return !price.Less(limit)
	}
}
