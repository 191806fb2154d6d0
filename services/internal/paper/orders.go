package paper

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func refused(class event.ErrorClass, format string, args ...any) error {
	return &order.Failure{Verdict: order.Refused, Class: class, Message: fmt.Sprintf(format, args...)}
}

func notFound(message string) error {
	return &order.Failure{Verdict: order.NotFound, Class: event.ProviderError, Message: message}
}

// Place accepts an order or refuses it. Nothing fills until the next price comes.
func (b *Broker) Place(request order.Request, now time.Time) (order.Report, error) {
	k := b.book(request.Symbol)
	switch {
	case k == nil || !k.Mark.IsPositive():
		return order.Report{}, refused(event.SymbolError, "there is no price for %s", request.Symbol)
	case k.Instrument.Quote != b.Currency:
		return order.Report{}, refused(event.SymbolError, "%s is priced in %s, and the paper account holds %s", request.Symbol, k.Instrument.Quote, b.Currency)
	case slices.ContainsFunc(k.Open, func(o *placed) bool { return o.ClientID == request.ClientID }):
		return order.Report{}, &order.Failure{Verdict: order.Unknown, Class: event.ProviderError, Message: "an open order already has this client id"}
	case request.Leverage > maxLeverage:
		return order.Report{}, refused(event.ProviderError, "the leverage may be %d at most", maxLeverage)
	}
	o := &placed{ClientID: request.ClientID, Symbol: request.Symbol, Status: event.StatusOpen, placedIn: k.stage, Terms: event.Terms{
		Side: request.Side, Type: request.Type, Qty: request.Qty, Price: request.Price, TriggerPrice: request.TriggerPrice,
		TimeInForce: request.TimeInForce, ReduceOnly: request.ReduceOnly, PostOnly: request.PostOnly,
	}}
	if o.Type.HasTrigger() {
		o.Trigger = matching.NewTrigger(o.Type, o.Side, o.TriggerPrice, request.TrailingPercent)
	}
	leverage := k.Leverage
	if request.Leverage > 0 {
		k.Leverage = request.Leverage
	}
	if err := b.admit(k, o, nil); err != nil {
		k.Leverage = leverage
		return order.Report{}, err
	}
	b.LastOrder++
	o.ID, o.Rests = order.VenueID(strconv.FormatInt(b.LastOrder, 10)), o.PostOnly
	k.Open = append(k.Open, o)
	b.announce(k, o, nil, now)
	return o.report(), nil
}

// Amend gives an open limit order the request's price and total quantity.
func (b *Broker) Amend(request order.Request, now time.Time) (order.Report, error) {
	k, o := b.findOpen(request.Ref)
	switch {
	case o == nil:
		return order.Report{}, notFound("the order is not open")
	case o.Price.IsZero() || o.awaitsTrigger():
		return order.Report{}, refused(event.ProviderError, "only a limit order can be amended")
	case !request.Qty.Greater(o.Executed):
		return b.Cancel(request.Ref, now)
	}
	amended := *o
	amended.Qty, amended.Price, amended.placedIn = request.Qty, request.Price, k.stage
	amended.Rests = o.PostOnly || o.Rests && o.Price.Equal(request.Price)
	if err := b.admit(k, &amended, o); err != nil {
		return order.Report{}, err
	}
	*o = amended
	b.announce(k, o, nil, now)
	return o.report(), nil
}

// Cancel ends an open order.
func (b *Broker) Cancel(ref order.Ref, now time.Time) (order.Report, error) {
	k, o := b.findOpen(ref)
	if o == nil {
		return order.Report{}, notFound("the order is not open")
	}
	b.end(k, o, event.StatusCancelled, "", now)
	return o.report(), nil
}

func (b *Broker) findOpen(ref order.Ref) (*book, *placed) {
	if k := b.book(ref.Symbol); k != nil {
		for _, o := range k.Open {
			if o.is(ref) {
				return k, o
			}
		}
	}
	return nil, nil
}

// admit checks an order that is to join the open ones, perhaps in another's place.
// One that awaits its trigger is checked when it fires.
func (b *Broker) admit(k *book, o, replaced *placed) error {
	switch {
	case !o.Qty.IsPositive():
		return refused(event.SymbolError, "the quantity must be above 0")
	case o.awaitsTrigger():
		return nil
	case o.PostOnly && matching.Accepts(o.Side, o.Price, k.touch(o.Side)) && !k.locked(o):
		return refused(event.ProviderError, "%v", matching.ErrWouldTake)
	case o.ReduceOnly && k.Position.Reducible(o.Side).IsZero():
		return refused(event.ProviderError, nothingToReduce)
	case o.ReduceOnly:
		return nil
	}
	exposure, notional := k.exposure(replaced), k.notional(o)
	with := exposure.With(o.Side, notional)
	if !with.Worst().Greater(exposure.Worst()) {
		return nil
	}
	needed := with.InitialMargin(k.Leverage).Add(b.fees.On(notional, false))
	for _, other := range b.Books {
		if other != k {
			needed = needed.Add(other.exposure(nil).InitialMargin(other.Leverage))
		}
	}
	if equity := b.Equity(); needed.Greater(equity) {
		return refused(event.AccountFunds, "margin is insufficient: %s %s is needed at leverage %d, and the equity is %s",
			needed.Round(2), b.Currency, k.Leverage, equity.Round(2))
	}
	return nil
}

const nothingToReduce = "a reduce-only order has no position to reduce"

// locked reports whether the order is at the price of a market with no spread, as bars are. It then takes nothing.
func (k *book) locked(o *placed) bool { return k.bid.Equal(k.ask) && o.Price.Equal(k.bid) }

func (k *book) notional(o *placed) decimal.Decimal {
	return k.Instrument.Notional(o.Side, o.leaves(), o.Price.Or(k.Mark))
}

// exposure takes a close at market as done. On bars it waits for the next price, and an entry
// that is sent behind it would otherwise pass for a reduction, and need no margin.
func (k *book) exposure(without *placed) (exposure matching.Exposure) {
	position := k.Position
	for _, o := range k.Open {
		switch {
		case o == without || o.awaitsTrigger():
		case !o.ReduceOnly:
			exposure = exposure.With(o.Side, k.notional(o))
		case o.Price.IsZero():
			position.Qty = position.Qty.Add(o.Side.Signed(decimal.Min(o.leaves(), position.Reducible(o.Side))))
		}
	}
	exposure.Position = position.Notional(k.Instrument, k.Mark)
	return exposure
}

func (b *Broker) end(k *book, o *placed, status event.Status, reason string, now time.Time) {
	o.Status, o.Reason = status, reason
	b.announce(k, o, nil, now)
}

// announce must follow every change to an order.
func (b *Broker) announce(k *book, o *placed, trade *order.Trade, now time.Time) {
	o.At, k.calm = now, calm{}
	if o.Status.Final() {
		k.Open = slices.DeleteFunc(k.Open, func(other *placed) bool { return other == o })
		b.Finished = remember(b.Finished, o)
	}
	b.Changes++
	b.events = append(b.events, Event{Report: o.report(), Trade: trade})
}
