package gate

import (
	"fmt"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// Reach is the worst price that a market order of this size would trade at, as far as the book
// shows. With no depth it is the best price, or else the mark; with no quote it is zero.
func Reach(quote market.Quote, side event.Side, qty decimal.Decimal) decimal.Decimal {
	worst := quote.Touch(side).Or(quote.Mark)
	for _, level := range quote.Depth(side) {
		if !qty.IsPositive() {
			break
		}
		worst, qty = level.Price, qty.Sub(level.Qty)
	}
	return worst
}

func (r *review) liquidity() finding {
	book, l := r.Quote.Depth(r.Order.Side), r.Bot.Limits
	if len(book) == 0 || !book[0].Price.IsPositive() {
		return skip
	}
	limit := r.tolerance(limits.MaxSlippagePct, limits.MaxSlippageCents, book[0].Price)
	filled, slipped := walk(book, r.Order.Qty)
	var problem string
	switch {
	case filled.Less(r.Order.Qty):
		problem = fmt.Sprintf("the book shows only %s of the %s wanted, so slippage cannot be held to its limit (%s)",
			filled, r.Order.Qty, cite(l, limit.setting))
	case slipped.Greater(limit.width.Mul(filled)):
		problem = fmt.Sprintf("the order would slip %s on average, above the limit (%s)",
			limit.measure(slipped.Div(filled)), cite(l, limit.setting))
	default:
		return pass
	}

	fits := largestWithin(book, limit.width).FloorTo(r.Instrument.Step)
	switch {
	case l.On(limits.IgnoreLiquidity):
		r.note("%s; allowed by an override (%s)", problem, cite(l, limits.IgnoreLiquidity))
		return pass
	case !l.On(limits.ShrinkToFit):
		return refuse("%s; at most %s fits, and %s=true would send that", problem, fits, limits.ShrinkToFit)
	}
	r.entry, r.result.Qty = decimal.Max(decimal.Zero, fits.Sub(r.Reduction())), fits
	if r.entry.IsZero() || r.minQty().refused() || r.minNotional().refused() || r.minOrderNotional().refused() {
		return refuse("%s; the %s that fits is too small for an entry", problem, fits)
	}
	r.note("%s; shrunk from %s to %s", problem, r.Order.Qty, fits)
	return pass
}

// walk takes up to qty from the book. slipped is what that costs beyond the best price.
func walk(book []market.Level, qty decimal.Decimal) (filled, slipped decimal.Decimal) {
	for _, level := range book {
		take := decimal.Min(level.Qty, qty.Sub(filled))
		filled, slipped = filled.Add(take), slipped.Add(take.Mul(level.Price.Sub(book[0].Price).Abs()))
		if filled.Equal(qty) {
			break
		}
	}
	return filled, slipped
}

// largestWithin is the most that the book can fill at an average price within width of its best.
func largestWithin(book []market.Level, width decimal.Decimal) decimal.Decimal {
	// Levels inside the width build up slack, and those beyond it spend it.
	var qty, slack decimal.Decimal
	for _, level := range book {
		excess := level.Price.Sub(book[0].Price).Abs().Sub(width)
		cost := excess.Mul(level.Qty)
		if excess.IsPositive() && cost.Greater(slack) {
			return qty.Add(slack.Div(excess))
		}
		qty, slack = qty.Add(level.Qty), slack.Sub(cost)
	}
	return qty
}
