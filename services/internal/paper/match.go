package paper

import (
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// pricePlaces is the precision of a price that has slipped.
const pricePlaces = 12

var (
	// slippageUnit is one basis point for each million.
	slippageUnit = decimal.New(1, 10)
	// mostSlippage keeps the price of a huge sale above zero.
	mostSlippage = decimal.New(9, 1)
)

// Quote moves a listed symbol's market, and fills what that reaches. Triggers follow the mark.
func (b *Broker) Quote(quote market.Quote, now time.Time) {
	k := b.book(quote.Symbol)
	if k == nil {
		return
	}
	k.setQuote(quote)
	shown := func(side event.Side) decimal.Decimal {
		if depth := quote.Depth(side); len(depth) > 0 {
			return b.share(k, depth[0].Qty)
		}
		return decimal.Zero
	}
	k.toBuy, k.toSell, k.stage = shown(event.Buy), shown(event.Sell), quoted
	b.Match(quote.Symbol, now)
}

// Match lets the orders placed since a symbol's last Quote meet it.
func (b *Broker) Match(symbol event.Symbol, now time.Time) {
	k := b.book(symbol)
	b.sweep(k, k.Mark, now, nil)
}

// Glance takes a quote if no order could act on it, and reports whether it did. That leaves nothing to save.
func (b *Broker) Glance(quote market.Quote) bool {
	k := b.book(quote.Symbol)
	if k == nil {
		return true
	}
	mark := quote.Mark.Or(quote.Mid())
	if !k.isCalm(decimal.Min(quote.Bid, mark), decimal.Max(quote.Ask, mark)) {
		return false
	}
	k.setQuote(quote)
	return true
}

func (k *book) setQuote(quote market.Quote) {
	k.bid, k.ask, k.Mark = quote.Bid, quote.Ask, quote.Mark.Or(quote.Mid()).Or(k.Mark)
}

func (k *book) setPrice(price decimal.Decimal) { k.bid, k.ask, k.Mark = price, price, price }

// touch is the price that an order on this side would take. It is zero while that side of the book is empty.
func (k *book) touch(side event.Side) decimal.Decimal {
	if side == event.Buy {
		return k.ask
	}
	return k.bid
}

func (b *Broker) share(k *book, qty decimal.Decimal) decimal.Decimal {
	if b.settings.ParticipationPct.IsZero() {
		return decimal.Zero
	}
	return qty.Mul(b.settings.ParticipationPct).Mul(percent).FloorTo(k.Instrument.Step)
}

func (k *book) allowance(side event.Side) *decimal.Decimal {
	if side == event.Buy {
		return &k.toBuy
	}
	return &k.toSell
}

// available is how much of an order the market would fill now.
func (b *Broker) available(k *book, o *placed) decimal.Decimal {
	if b.settings.ParticipationPct.IsZero() {
		return o.leaves()
	}
	return decimal.Min(o.leaves(), *k.allowance(o.Side))
}

// sweep moves the mark to a price through every price between, acting on orders as it meets them.
func (b *Broker) sweep(k *book, to decimal.Decimal, now time.Time, watcher Watcher) {
	for {
		var next *placed
		var nextAt, nearest decimal.Decimal
		for _, o := range k.Open {
			at, met := b.meets(k, o, to)
			if !met {
				continue
			}
			if distance := at.Sub(k.Mark).Abs(); next == nil || distance.Less(nearest) || o.firedExit() && !next.firedExit() && distance.Equal(nearest) {
				next, nextAt, nearest = o, at, distance
			}
		}
		if next == nil {
			break
		}
		if stop := k.stopBefore(next); stop != nil {
			next = stop
			k.setPrice(stop.Trigger.Price)
		} else if !nearest.IsZero() {
			k.setPrice(nextAt)
		}
		if b.act(k, next, now); watcher != nil && len(b.events) > 0 {
			watcher.Traded(k.Mark)
		}
	}
	if !to.Equal(k.Mark) {
		k.setPrice(to)
	}
	for _, o := range k.Open {
		if o.awaitsTrigger() && o.Trigger.Trails() && b.sees(k, o) {
			best := o.Trigger.Best
			if o.Trigger, _ = o.Trigger.Observe(to); !o.Trigger.Best.Equal(best) {
				b.Changes++
			}
		}
	}
}

// meets says where, between the mark and to, the order would act.
func (b *Broker) meets(k *book, o *placed, to decimal.Decimal) (at decimal.Decimal, met bool) {
	if !b.sees(k, o) {
		return at, false
	}
	// The way to the close starts from an extreme that may have come before this order.
	fromHere := k.stage != toClose || o.placedIn != toFirstExtreme && o.placedIn != atMid
	if o.awaitsTrigger() {
		trigger := o.Trigger
		if fromHere {
			if trigger, met = trigger.Observe(k.Mark); met {
				return k.Mark, true
			}
		}
		_, met = trigger.Observe(to)
		return trigger.Level().Round(pricePlaces), met
	}
	touch, fillable := k.touch(o.Side), b.available(k, o).IsPositive()
	switch {
	case touch.IsZero():
		return at, false
	case o.Price.IsZero():
		return k.Mark, fillable
	case !o.Rests:
		return k.Mark, true
	case fromHere && through(o, touch):
		return k.Mark, fillable
	default:
		return o.Price, fillable && k.stage != quoted && through(o, to)
	}
}

// through reports whether a price is beyond a limit. A mere touch leaves the order in the queue.
func through(o *placed, price decimal.Decimal) bool {
	return !price.Equal(o.Price) && matching.Accepts(o.Side, o.Price, price)
}

// act fires, fills or rests an order at the present price.
func (b *Broker) act(k *book, o *placed, now time.Time) {
	if o.awaitsTrigger() {
		o.Triggered, o.placedIn = true, k.stage
		if err := b.admit(k, o, o); err != nil {
			b.end(k, o, event.StatusExpired, order.FailureOf(err).Message, now)
			return
		}
		if !b.available(k, o).IsPositive() || k.touch(o.Side).IsZero() {
			b.announce(k, o, nil, now)
			return
		}
	}
	qty := b.available(k, o)
	if o.ReduceOnly {
		held := k.Position.Reducible(o.Side)
		if held.IsZero() {
			b.end(k, o, event.StatusExpired, nothingToReduce, now)
			return
		}
		qty = decimal.Min(qty, held)
	}
	if o.Rests {
		b.fill(k, o, qty, o.Price, now)
	} else {
		b.take(k, o, qty, now)
	}
}

func (b *Broker) take(k *book, o *placed, qty decimal.Decimal, now time.Time) {
	touch := k.touch(o.Side)
	if o.TimeInForce != event.IOC && o.TimeInForce != event.FOK && !o.Triggered && k.locked(o) {
		qty = decimal.Zero
	}
	taker := matching.Taker{Side: o.Side, Qty: o.leaves(), Limit: o.Price, TimeInForce: o.TimeInForce}
	result, err := matching.Match(taker, []market.Level{{Price: touch, Qty: qty}})
	if err != nil {
		b.end(k, o, event.StatusExpired, err.Error(), now)
		return
	}
	for _, level := range result.Fills {
		b.fill(k, o, level.Qty, b.slipped(k, o, level), now)
	}
	switch {
	case o.Status.Final():
	case o.TimeInForce == event.IOC:
		b.end(k, o, event.StatusExpired, "an immediate-or-cancel order found nothing more to trade with", now)
	case result.Rests:
		if o.Rests, k.calm = true, (calm{}); o.Triggered {
			b.announce(k, o, nil, now)
		}
		b.Changes++
	}
}

// slipped is a taker's price, which never passes its limit.
func (b *Broker) slipped(k *book, o *placed, level market.Level) decimal.Decimal {
	if b.settings.SlippageBps.IsZero() {
		return level.Price
	}
	notional := k.Instrument.Notional(o.Side, level.Qty, level.Price)
	share := decimal.Min(notional.Mul(b.settings.SlippageBps).Mul(slippageUnit), mostSlippage)
	price := level.Price.Add(o.Side.Signed(level.Price.Mul(share)).Round(pricePlaces))
	if !matching.Accepts(o.Side, o.Price, price) {
		return o.Price
	}
	return price
}

func (b *Broker) fill(k *book, o *placed, qty, price decimal.Decimal, now time.Time) {
	b.LastTrade++
	trade := order.Trade{
		ID: order.TradeID(strconv.FormatInt(b.LastTrade, 10)), ClientID: o.ClientID, VenueID: o.ID, Symbol: o.Symbol, Side: o.Side,
		Qty: qty, Price: price, Fee: b.fees.On(k.Instrument.Notional(o.Side, qty, price), o.Rests), FeeCurrency: b.Currency, Maker: o.Rests, At: now,
	}
	var realised decimal.Decimal
	k.Position, realised = k.Position.Fill(k.Instrument, o.Side, qty, price)
	b.Cash, b.Trades = b.Cash.Add(realised).Sub(trade.Fee), remember(b.Trades, trade)
	left := k.allowance(o.Side)
	*left = left.Sub(qty)
	if k.stage != quoted {
		k.toBuy, k.toSell = *left, *left // Both sides draw on a bar's one volume.
	}
	if o.Executed = o.Executed.Add(qty); o.leaves().IsZero() {
		o.Status = event.StatusFilled
	} else if o.ReduceOnly && k.Position.Qty.IsZero() {
		o.Status, o.Reason = event.StatusExpired, nothingToReduce
	}
	b.announce(k, o, &trade, now)
}

// calm is a range of prices in which no order acts. Most bars stay within it, and cost two comparisons.
type calm struct {
	known, none bool
	// A zero ceiling means that there is none.
	floor, ceiling decimal.Decimal
}

func (k *book) isCalm(low, high decimal.Decimal) bool {
	if !k.calm.known {
		k.calm = calmOf(k.Open)
	}
	c := &k.calm
	return !c.none && low.Greater(c.floor) && (c.ceiling.IsZero() || high.Less(c.ceiling))
}

func calmOf(orders []*placed) calm {
	c := calm{known: true}
	for _, o := range orders {
		level, rising := o.Price, o.Side == event.Sell
		switch {
		case o.awaitsTrigger() && !o.Trigger.Trails():
			level, rising = o.Trigger.Price, o.Trigger.Rising
		case o.awaitsTrigger() || !o.Rests:
			c.none = true
		}
		if rising {
			c.ceiling = decimal.Min(level, c.ceiling.Or(level))
		} else {
			c.floor = decimal.Max(level, c.floor)
		}
	}
	return c
}
