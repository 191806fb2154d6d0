package engine

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const day = 24 * time.Hour

type usageKey struct {
	bot      event.BotID
	currency event.Currency
}

func dayOf(at time.Time) time.Time { return at.UTC().Truncate(day) }

func (e *Engine) usedToday(bot event.BotID, currency event.Currency) decimal.Decimal {
	if usage := e.usage[usageKey{bot, currency}]; usage != nil {
		return usage.Notional
	}
	return decimal.Zero
}

func (e *Engine) use(w *owner, currency event.Currency, notional decimal.Decimal, orders int) {
	key := usageKey{w.Bot, currency}
	usage := e.usage[key]
	if usage == nil {
		usage = &Usage{Day: dayOf(e.now), Bot: w.Bot, Currency: currency}
		e.usage[key] = usage
	}
	usage.Notional, usage.Orders = decimal.Max(decimal.Zero, usage.Notional.Add(notional)), usage.Orders+orders
	w.ordersToday += orders
	e.account.ordersToday += orders
	if !usage.dirty {
		usage.dirty, e.out.Usage = true, append(e.out.Usage, usage)
	}
}

// reserve counts an entry against its bot's day as if it had filled.
func (e *Engine) reserve(o *tracked, j judgement) {
	if o.ReduceOnly {
		return
	}
	o.Work.Reservation = order.Reservation{
		Day: dayOf(e.now), Currency: o.slot.listing.rules().Quote, Qty: o.Qty, Entry: j.entry, Notional: j.notional, Risk: j.Risk,
	}
	e.use(o.slot.owner, o.Work.Reservation.Currency, j.notional, 1)
	o.slot.owner.noteEntry(e.now)
}

// reserveMore covers an amend. Until the order ends it holds the larger of its old and new needs.
func (e *Engine) reserveMore(o *tracked, qty decimal.Decimal, j judgement) {
	if o.ReduceOnly {
		return
	}
	held := &o.Work.Reservation
	left := decimal.Max(o.Qty, qty).Sub(o.FilledQty)
	*held = order.Reservation{
		Day: held.Day, Currency: held.Currency, Qty: o.FilledQty.Add(left), Entry: left,
		Notional: o.unfilledNotional().Add(j.notional),
		Risk:     decimal.Max(held.Unfilled(held.Risk, o.FilledQty), j.Risk),
	}
	e.use(o.slot.owner, held.Currency, j.notional, 0)
}

// refund returns what an order did not fill. An attempt that never took effect is not counted as an order either.
func (e *Engine) refund(o *tracked, tookEffect bool) {
	held := o.Work.Reservation
	if held.Entry.IsZero() {
		return
	}
	unfilled, orders := o.unfilledNotional(), 0
	o.Work.Reservation = order.Reservation{}
	if !tookEffect {
		orders = -1
		o.slot.owner.forgetEntry(o.SentAt)
	}
	if held.Day.Equal(dayOf(e.now)) && (unfilled.IsPositive() || orders != 0) {
		e.use(o.slot.owner, held.Currency, unfilled.Neg(), orders)
	}
}

// unfilledNotional is what the order has reserved and not traded. An amend spreads the reservation over the
// larger of two quantities, so what has filled is charged at no less than the order's price.
func (o *tracked) unfilledNotional() decimal.Decimal {
	held := o.Work.Reservation
	unfilled, filled := held.Unfilled(held.Notional, o.FilledQty), o.FilledQty.Sub(held.Qty.Sub(held.Entry))
	if !filled.IsPositive() || o.Price.IsZero() {
		return unfilled
	}
	unspent := held.Notional.Sub(o.slot.listing.rules().Notional(o.Side, filled, o.Price))
	return decimal.Max(decimal.Zero, decimal.Min(unfilled, unspent))
}

// rollDay starts a new UTC day from the last prices seen, so a move while we were down counts as today's.
func (e *Engine) rollDay() {
	today := dayOf(e.now)
	e.wake(today.Add(day))
	if !e.account.mark.Day.Before(today) {
		return
	}
	for key, usage := range e.usage {
		if usage.Day.Before(today) {
			delete(e.usage, key)
		}
	}
	equity := e.currentEquity()
	for _, w := range e.owners.all {
		w.ordersToday, w.markDirty = 0, true
		w.mark.Day, w.mark.OpeningPnL, w.mark.OpeningEquity, w.mark.ExcusedLoss = today, e.pnl(w), equity, decimal.Zero
	}
	for _, usage := range e.usage {
		e.owner(usage.Bot).ordersToday += usage.Orders
		e.account.ordersToday += usage.Orders
	}
}
