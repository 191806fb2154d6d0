package paper

import (
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// stage is how far the market has come through a bar.
type stage int

const (
	beforeBar stage = iota
	atOpen
	// withinBar is between OpenBar and CloseBar. An order placed then waits for the next bar.
	withinBar
	// atExtreme is the pause at the high or the low. An order placed then waits too.
	atExtreme
	toFirstExtreme
	toSecondExtreme
	atMid
	toClose
	atClose
	// quoted is the only stage of a market that is given as quotes.
	quoted
)

// Watcher follows a bar as it unfolds. Either method may take events, and place and cancel orders.
type Watcher interface {
	// Traded is called at the price at which an order has just changed, before the price moves on.
	Traded(price decimal.Decimal)
	// Reached is called at the bar's high and low. What it places waits for the next bar.
	Reached(price decimal.Decimal)
}

// OpenBar jumps to a bar's open. What a gap has passed acts there, and so does what the watcher then places.
// Every fill in a bar has the time of the bar's start.
func (b *Broker) OpenBar(symbol event.Symbol, bar *market.Bar, watcher Watcher) {
	k := b.book(symbol)
	k.setPrice(bar.Open)
	k.toBuy = b.share(k, bar.Volume)
	k.toSell, k.stage = k.toBuy, atOpen
	for _, o := range k.Open {
		o.placedIn = beforeBar
	}
	if !k.isCalm(bar.Open, bar.Open) {
		b.sweep(k, bar.Open, bar.Start, watcher)
	}
	k.stage = withinBar
}

// CloseBar runs the rest of the bar that OpenBar began. A bar does not say which of its extremes
// came first, so the one that hurts the position does: a stop wins over a target.
func (b *Broker) CloseBar(symbol event.Symbol, bar *market.Bar, watcher Watcher) {
	k := b.book(symbol)
	k.low, k.high = bar.Low, bar.High
	first, second := bar.Low, bar.High
	if held := k.Position.Qty.Sign(); held < 0 || held == 0 && len(k.Open) > 0 && bar.High.Sub(bar.Open).Less(bar.Open.Sub(bar.Low)) {
		first, second = second, first
	}
	moveTo := func(stage stage, price decimal.Decimal) {
		if k.stage = stage; k.isCalm(bar.Low, bar.High) {
			k.setPrice(price)
		} else {
			b.sweep(k, price, bar.Start, watcher)
		}
	}
	moveTo(toFirstExtreme, first)
	k.stage = atExtreme
	watcher.Reached(first)
	moveTo(toSecondExtreme, second)
	k.stage = atExtreme
	watcher.Reached(second)
	if b.settings.Fill == AtMid && !k.isCalm(bar.Low, bar.High) {
		mid := bar.High.Add(bar.Low).Mul(half)
		k.stage = atMid
		k.setPrice(mid)
		b.sweep(k, mid, bar.Start, watcher)
		k.setPrice(second)
	}
	moveTo(toClose, bar.Close)
	if b.settings.Fill == AtClose {
		moveTo(atClose, bar.Close)
	}
	k.stage = beforeBar
}

var half = decimal.New(5, 1)

// sees reports whether an order may act in the present stage. One placed inside a bar meets only the
// prices that surely came after it: the rest of the move that it was placed in, and the close.
func (b *Broker) sees(k *book, o *placed) bool {
	switch {
	case k.stage == quoted:
		return true
	case o.placedIn == withinBar || o.placedIn == atExtreme || o.ReduceOnly && k.stoppedOut():
		return false
	case o.Type == event.Market:
		return k.stage == b.settings.Fill.stage() && o.placedIn <= atOpen
	case k.stage == atMid:
		return o.placedIn == atMid
	default:
		return k.stage != toSecondExtreme || o.placedIn != toFirstExtreme
	}
}

// stoppedOut reports whether an exit was sent at one of this bar's extremes, as an emulated stop is.
// It waits for the next bar, and no target may get in ahead of it.
func (k *book) stoppedOut() bool {
	return slices.ContainsFunc(k.Open, func(o *placed) bool { return o.placedIn == atExtreme && o.ReduceOnly && o.Type == event.Market })
}

// stopBefore returns the stop, if any, that takes the place of a target which is about to fill. A stop that was
// placed part-way through the bar may have come after the extreme that touches it, but the doubt goes against the position.
func (k *book) stopBefore(target *placed) *placed {
	if !target.ReduceOnly || target.Type != event.TakeProfit && target.Type != event.Limit || k.stage < toFirstExtreme || k.stage > toClose {
		return nil
	}
	worst := k.low
	if target.Side == event.Buy {
		worst = k.high
	}
	for _, o := range k.Open {
		if o.Type == event.StopMarket && o.awaitsTrigger() && o.ReduceOnly && o.Side == target.Side && o.placedIn >= toFirstExtreme {
			if _, touched := o.Trigger.Observe(worst); touched {
				return o
			}
		}
	}
	return nil
}

func (m FillMode) stage() stage {
	switch m {
	case AtClose:
		return atClose
	case AtMid:
		return atMid
	default:
		return atOpen
	}
}
