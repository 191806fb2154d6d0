package gate

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
)

var hundred = decimal.FromInt(100)

func (r *review) mark() decimal.Decimal {
	if r.Quote.Mark.IsZero() {
		return r.Quote.Mid()
	}
	return r.Quote.Mark
}

func (r *review) priceMissing() bool { return !r.mark().IsPositive() || r.Quote.At.IsZero() }

func (r *review) priceStale() bool {
	return r.Now.Sub(r.Quote.At) > r.Bot.Limits.Duration(limits.MaxPriceAge)
}

func (r *review) stalePrice() finding {
	switch {
	case r.priceMissing():
		return refuse("there is no price for %s, and an entry needs a recent one (%s)",
			r.Instrument.Symbol, cite(r.Bot.Limits, limits.MaxPriceAge))
	case r.priceStale():
		return refuse("the last price of %s is %s old, above the limit (%s)",
			r.Instrument.Symbol, r.Now.Sub(r.Quote.At).Round(time.Millisecond), cite(r.Bot.Limits, limits.MaxPriceAge))
	}
	return pass
}

// tolerance is how far a price may be from a base price. An event contract's is in cents,
// since a percentage of 3 cents is less than a tick.
type tolerance struct {
	setting     limits.Setting
	base, width decimal.Decimal
	inCents     bool
}

func (r *review) tolerance(pct, cents limits.Setting, base decimal.Decimal) tolerance {
	if r.isEvent() {
		n, _ := r.Bot.Limits.Number(cents)
		return tolerance{setting: cents, base: base, width: n.Mul(cent), inCents: true}
	}
	n, _ := r.Bot.Limits.Number(pct)
	return tolerance{setting: pct, base: base, width: limits.Percent(n, base)}
}

// measure gives a distance in the tolerance's unit. It rounds up, so a refused value never reads as the limit.
func (t tolerance) measure(distance decimal.Decimal) string {
	precision := decimal.New(1, 4)
	if t.inCents {
		return distance.Div(cent).CeilTo(precision).String() + " cents"
	}
	return distance.Mul(hundred).Div(t.base).CeilTo(precision).String() + "%"
}

func (r *review) priceCollar() finding {
	exit := r.entry.IsZero()
	if r.Order.Price.IsZero() || r.Protective || exit && (r.isEvent() || r.priceMissing() || r.priceStale()) {
		return skip
	}
	// A stop-limit order meets the market when that is at its trigger.
	base, baseName := r.Quote.Mid(), "mid"
	if !r.Order.TriggerPrice.IsZero() {
		base, baseName = r.Order.TriggerPrice, "trigger"
	}
	through := r.Order.Side.Signed(r.Order.Price.Sub(base))
	setting, direction := limits.PriceCollarPct, "through"
	switch {
	case through.IsNegative() && (exit || r.isEvent()):
		return pass
	case through.IsNegative():
		setting, direction = limits.PassiveCollarPct, "behind"
	case exit:
		setting = limits.ExitCollarPct
	}
	if collar := r.tolerance(setting, limits.PriceCollarCents, base); through.Abs().Greater(collar.width) {
		return refuse("price %s is %s %s the %s of %s, above the limit (%s)",
			r.Order.Price, collar.measure(through.Abs()), direction, baseName, base, cite(r.Bot.Limits, collar.setting))
	}
	return pass
}

func (r *review) stopAndTarget() finding {
	side, stop, target := r.Order.Side, r.Order.StopLoss, r.Order.TakeProfit
	if stop.IsZero() && target.IsZero() {
		return skip
	}
	losing, winning := "below", "above"
	if side == event.Sell {
		losing, winning = winning, losing
	}
	// ordered reports whether a move from the first price to the second is a profit. A missing price fits anywhere.
	ordered := func(from, to decimal.Decimal) bool {
		return from.IsZero() || to.IsZero() || side.Signed(to.Sub(from)).IsPositive()
	}
	switch at, name := r.markAtEntry(); {
	case !ordered(stop, target):
		return refuse("sl_price %s must be %s tp_price %s for a %s", stop, losing, target, side)
	case !ordered(stop, at):
		return refuse("sl_price %s must be %s the %s of %s for a %s", stop, losing, name, at, side)
	case !ordered(at, target):
		return refuse("tp_price %s must be %s the %s of %s for a %s", target, winning, name, at, side)
	}
	return pass
}

// markAtEntry is where the mark will be when the order fills, or zero if that cannot be said yet.
func (r *review) markAtEntry() (price decimal.Decimal, name string) {
	switch limit := r.Order.Price; {
	case !r.Order.TriggerPrice.IsZero():
		return r.Order.TriggerPrice, "trigger"
	case r.Stage == Admit:
		return decimal.Zero, ""
	case !limit.IsZero() && r.Order.Side.Signed(limit.Sub(r.mark())).IsNegative():
		return limit, "limit price"
	}
	return r.mark(), "mark"
}

func (r *review) maxSpread() finding {
	bid, ask := r.Quote.Bid, r.Quote.Ask
	limit := r.tolerance(limits.MaxSpreadPct, limits.MaxSpreadCents, r.Quote.Mid())
	if bid.IsZero() || ask.IsZero() {
		return refuse("the book of %s has an empty side (bid %s, ask %s), so the spread cannot be held to its limit (%s); use a limit order",
			r.Instrument.Symbol, bid, ask, cite(r.Bot.Limits, limit.setting))
	}
	if spread := ask.Sub(bid); spread.Greater(limit.width) {
		return refuse("the spread is %s (bid %s, ask %s), above the limit for a market entry (%s)",
			limit.measure(spread), bid, ask, cite(r.Bot.Limits, limit.setting))
	}
	return pass
}
