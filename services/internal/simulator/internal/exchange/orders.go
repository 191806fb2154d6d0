package exchange

import (
	"errors"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Ref names an order by ID or, when that is zero, by ClientID. With a client id, Symbol is optional.
type Ref struct {
	Symbol   event.Symbol
	ID       int64
	ClientID string
}

// Twist makes the exchange misbehave for one request, or refuse it if it is late. The zero value is none.
type Twist struct {
	// Kind is FillBeforeCancel, PartialFill or Overfill. Others are ignored.
	Kind simctl.Kind
	Qty  decimal.Decimal
	// Deadline is the last moment, on the exchange's clock, at which an order may come into being.
	Deadline time.Time
}

func (t Twist) late(now time.Time) bool { return !t.Deadline.IsZero() && now.After(t.Deadline) }

// Place takes an order and returns it as it stands once it has met the book.
func (x *Exchange) Place(terms simctl.Terms, twist Twist) (simctl.Order, error) {
	return x.placeFrom("", terms, twist)
}

// PlaceByHand is Place for an order that did not come through the API.
func (x *Exchange) PlaceByHand(terms simctl.Terms) (simctl.Order, error) {
	return x.placeFrom(event.OriginExternal, terms, Twist{})
}

func (x *Exchange) placeFrom(origin event.Origin, terms simctl.Terms, twist Twist) (simctl.Order, error) {
	o := &simctl.Order{Terms: terms, Origin: origin}
	var placed simctl.Order
	err := x.updateBook(terms.Symbol, func(b *book) error {
		if twist.late(x.Now()) {
			return ErrLate
		}
		err := x.place(b, o, twist)
		placed = *o
		return err
	})
	return placed, err
}

func (x *Exchange) place(b *book, o *simctl.Order, twist Twist) error {
	if err := x.admit(b, o); err != nil {
		return err
	}
	result, err := b.match(o, twist)
	if err != nil {
		return err
	}
	if result.Rests && x.full(len(b.resting), x.rules.MaxOpenOrders) {
		return ErrTooManyOrders
	}
	x.accept(b, o)
	x.execute(b, o, result)
	return nil
}

// admit checks a new order. It cuts a reduce-only one down to the position.
func (x *Exchange) admit(b *book, o *simctl.Order) error {
	if err := b.checkFilters(o.Terms, b.Mark); err != nil {
		return err
	}
	if err := b.checkBand(o.Terms); err != nil {
		return err
	}
	if _, taken := x.open[o.ClientID]; taken && !x.rules.RepeatClientIDs {
		return ErrDuplicate
	}
	if !o.ReduceOnly {
		return x.checkMargin(b, b.exposure(), o.Side, o.Qty, o.Price)
	}
	left := b.reducible(o.Terms)
	if !left.IsPositive() {
		return ErrReduceOnly
	}
	o.Qty = decimal.Min(o.Qty, left)
	return nil
}

func (b *book) match(o *simctl.Order, twist Twist) (matching.Result, error) {
	taker := matching.Taker{Side: o.Side, Qty: o.Left(), Limit: o.Price, TimeInForce: o.TimeInForce, PostOnly: o.PostOnly}
	depth := b.quotes().Depth(o.Side)
	if twist.Kind == simctl.PartialFill && len(depth) > 0 {
		half := decimal.Max(o.Qty.Mul(decimal.New(5, 1)).FloorTo(b.Step), b.Step)
		depth = []market.Level{{Price: depth[0].Price, Qty: twist.Qty.Or(half)}}
	}
	result, err := matching.Match(taker, depth)
	switch {
	case errors.Is(err, matching.ErrWouldTake):
		return result, ErrWouldTake
	case err != nil:
		return result, ErrCannotFill
	case twist.Kind == simctl.Overfill && result.Left.IsZero():
		last := &result.Fills[len(result.Fills)-1]
		last.Qty = last.Qty.Add(twist.Qty.Or(b.Step))
	}
	return result, nil
}

// accept enters an order in the record.
func (x *Exchange) accept(b *book, o *simctl.Order) {
	o.ID, o.Status = b.nextOrderID(), event.StatusOpen
	o.AcceptedAt, o.CreatedAt, o.UpdatedAt = x.realNow, x.now, x.now
	if o.ClientID == "" {
		o.ClientID = x.rules.NameOrder(o.Origin, o.ID)
	}
	x.register(b, o)
	x.emit(b, Event{Kind: OrderAccepted, Order: *o})
}

func (x *Exchange) register(b *book, o *simctl.Order) {
	key := orderKey{book: b.number, index: uint32(b.orders.reserve())}
	x.named[x.hash(o.ClientID)] = key
	if o.Origin == event.OriginLiquidation || o.Origin == event.OriginDeleverage {
		x.forced = append(x.forced, key)
	}
	x.orderLog = append(x.orderLog, b.number)
}

// execute carries out a match for an order that is not in the queue.
func (x *Exchange) execute(b *book, o *simctl.Order, result matching.Result) {
	for _, fill := range result.Fills {
		if !x.makeWay(b, o, fill.Price) {
			break
		}
		x.trade(b, o, fill, false)
	}
	switch {
	case o.Status != event.StatusOpen:
	case !o.Price.IsZero() && !x.makeWay(b, o, o.Price):
	case result.Rests:
		x.rest(b, o)
	default:
		x.end(b, o, event.StatusExpired, simctl.ExpiredUnfilled)
	}
	x.expireIdleReducers(b)
}

// makeWay prevents taker from meeting the account's own orders on its way to price.
// It reports whether taker lives on.
func (x *Exchange) makeWay(b *book, taker *simctl.Order, price decimal.Decimal) bool {
	for {
		id, met := b.queue(taker.Side.Opposite()).Reached(price)
		if !met {
			return true
		}
		if taker.SelfTrade != simctl.ExpireTaker {
			x.end(b, b.resting[id], event.StatusExpired, simctl.ExpiredSelfTrade)
		}
		if taker.SelfTrade != simctl.ExpireMaker {
			x.end(b, taker, event.StatusExpired, simctl.ExpiredSelfTrade)
			return false
		}
	}
}

func (x *Exchange) rest(b *book, o *simctl.Order) {
	b.resting[o.ID], x.open[o.ClientID] = o, o
	if o.ReduceOnly {
		b.reducing[o.ID] = o
	}
	if !o.GoodTill.IsZero() {
		b.timed[o.ID] = o
	}
	b.queue(o.Side).Add(o.ID, o.Price)
	b.reserve(o, o.Left())
}

// lift undoes rest. It leaves an order that is not resting alone.
func (x *Exchange) lift(b *book, o *simctl.Order) {
	if b.resting[o.ID] == nil {
		return
	}
	delete(b.resting, o.ID)
	delete(b.reducing, o.ID)
	delete(b.timed, o.ID)
	if x.open[o.ClientID] == o {
		delete(x.open, o.ClientID)
	}
	b.queue(o.Side).Remove(o.ID)
	b.reserve(o, o.Left().Neg())
}

// end cancels or expires an open order.
func (x *Exchange) end(b *book, o *simctl.Order, status event.Status, why simctl.Expiry) {
	x.lift(b, o)
	o.Status, o.Expiry, o.UpdatedAt = status, why, x.now
	x.emit(b, Event{Kind: OrderEnded, Order: *o})
	x.retire(b, o)
}

// retire archives an order that has just become final.
func (x *Exchange) retire(b *book, o *simctl.Order) {
	b.orders.put(b.orderIndex(o.ID), o)
	if c := x.conditionals.live[o.ConditionalID]; c != nil && c.Stage == simctl.Triggered {
		x.advance(b, c, simctl.Finished)
	}
}

// Cancel ends an open order.
func (x *Exchange) Cancel(ref Ref, twist Twist) (simctl.Order, error) {
	return x.updateOpen(ref, func(b *book, o *simctl.Order) error {
		if twist.Kind == simctl.FillBeforeCancel {
			x.fillResting(b, o, decimal.Min(twist.Qty.Or(o.Left()), o.Left()))
		}
		if o.Status != event.StatusOpen {
			return ErrNotOpen
		}
		x.end(b, o, event.StatusCancelled, "")
		return nil
	})
}

// CancelAll ends a symbol's open orders. It leaves conditional orders alone.
func (x *Exchange) CancelAll(symbol event.Symbol) error {
	return x.updateBook(symbol, func(b *book) error {
		x.endAll(b, event.StatusCancelled, "")
		return nil
	})
}

func (x *Exchange) endAll(b *book, status event.Status, why simctl.Expiry) {
	for _, o := range oldestFirst(b.resting) {
		x.end(b, o, status, why)
	}
}

// Amend gives an open order a new total quantity and price, and sends it to the back of the queue.
// It cancels the order if that much has already traded, or if it is post-only and would take.
func (x *Exchange) Amend(ref Ref, qty, price decimal.Decimal) (simctl.Order, error) {
	return x.updateOpen(ref, func(b *book, o *simctl.Order) error {
		wanted := *o
		wanted.Qty, wanted.Price = qty, price
		if err := x.admitAmendment(b, o, &wanted); err != nil {
			return err
		}
		result, err := b.match(&wanted, Twist{})
		if err != nil || wanted.Left().IsZero() {
			x.end(b, o, event.StatusCancelled, "")
			return nil //nolint:nilerr // The amendment worked: it cancelled the order.
		}
		x.lift(b, o)
		o.Qty, o.Price, o.UpdatedAt = wanted.Qty, wanted.Price, x.now
		x.emit(b, Event{Kind: OrderAmended, Order: *o})
		x.execute(b, o, result)
		return nil
	})
}

func (x *Exchange) admitAmendment(b *book, o, wanted *simctl.Order) error {
	switch {
	case wanted.Price.IsZero():
		return ErrPriceTooLow
	case wanted.Qty.Equal(o.Qty) && wanted.Price.Equal(o.Price):
		return ErrUnchanged
	}
	if err := b.checkFilters(wanted.Terms, b.Mark); err != nil {
		return err
	}
	if err := b.checkBand(wanted.Terms); err != nil {
		return err
	}
	if o.ReduceOnly {
		wanted.Qty = decimal.Min(wanted.Qty, o.ExecutedQty.Add(b.Position.Reducible(o.Side)))
		return nil
	}
	without := b.exposure().With(o.Side, b.Notional(o.Side, o.Left(), o.Price).Neg())
	return x.checkMargin(b, without, o.Side, wanted.Left(), wanted.Price)
}

// updateOpen is update for a change to one open order.
func (x *Exchange) updateOpen(ref Ref, step func(*book, *simctl.Order) error) (simctl.Order, error) {
	var after simctl.Order
	err := x.update(func() error {
		o := x.findOpen(ref)
		if o == nil {
			return ErrNotOpen
		}
		err := step(x.bySymbol[o.Symbol], o)
		after = *o
		return err
	})
	return after, err
}

func (x *Exchange) findOpen(ref Ref) *simctl.Order {
	if ref.ID == 0 {
		if o := x.open[ref.ClientID]; o != nil && (ref.Symbol == "" || ref.Symbol == o.Symbol) {
			return o
		}
	} else if b := x.bySymbol[ref.Symbol]; b != nil {
		return b.resting[ref.ID]
	}
	return nil
}

// CancelAllAfter cancels a symbol's open orders unless it is called again in time. Zero disarms it.
func (x *Exchange) CancelAllAfter(symbol event.Symbol, wait time.Duration) error {
	return x.updateBook(symbol, func(b *book) error {
		b.CancelAt = time.Time{}
		if wait > 0 {
			b.CancelAt = time.Now().Add(wait).Round(0)
		}
		x.armCountdown(b)
		x.touch(b)
		return nil
	})
}

func (x *Exchange) armCountdown(b *book) {
	if b.countdown != nil {
		b.countdown.Stop()
	}
	due := b.CancelAt
	if due.IsZero() {
		return
	}
	b.countdown = time.AfterFunc(time.Until(due), func() {
		// Only a broken journal fails this, and the next Tick reports that.
		_ = x.update(func() error {
			if b.CancelAt.Equal(due) {
				b.CancelAt = time.Time{}
				x.endAll(b, event.StatusCancelled, "")
				x.touch(b)
			}
			return nil
		})
	})
}
