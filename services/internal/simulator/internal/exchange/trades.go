package exchange

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Fill trades against an open order at its price: once for each quantity, all at one instant.
// With no quantity it fills what is left. The last quantity may be more than that.
func (x *Exchange) Fill(ref Ref, qtys []decimal.Decimal) (simctl.Order, error) {
	return x.updateOpen(ref, func(b *book, o *simctl.Order) error {
		if len(qtys) == 0 {
			qtys = []decimal.Decimal{o.Left()}
		}
		left := o.Left()
		for _, qty := range qtys {
			if err := b.checkQty(qty, b.MaxQty); err != nil {
				return err
			}
			if !left.IsPositive() {
				return ErrQtyTooLarge
			}
			left = left.Sub(qty)
		}
		for _, qty := range qtys {
			if o.Status == event.StatusOpen {
				x.fillResting(b, o, qty)
			}
		}
		return nil
	})
}

func (x *Exchange) fillResting(b *book, o *simctl.Order, qty decimal.Decimal) {
	if o.ReduceOnly {
		qty = decimal.Min(qty, b.Position.Reducible(o.Side))
	}
	if qty.IsPositive() {
		x.trade(b, o, market.Level{Price: o.Price, Qty: qty}, true)
	}
	x.expireIdleReducers(b)
}

// expireIdleReducers ends the reduce-only orders whose position has gone.
// They are all on one side, so any one of them tells.
func (x *Exchange) expireIdleReducers(b *book) {
	for _, o := range b.reducing {
		if b.Position.Reducible(o.Side).IsPositive() {
			return
		}
	}
	for _, o := range oldestFirst(b.reducing) {
		x.end(b, o, event.StatusExpired, simctl.ExpiredReduceOnly)
	}
}

// trade books one fill of an open order.
func (x *Exchange) trade(b *book, o *simctl.Order, fill market.Level, maker bool) {
	trade := simctl.Trade{
		ID: b.FirstTradeID + int64(b.trades.len()), PreviousID: o.LastTradeID,
		OrderID: o.ID, ClientID: o.ClientID, Symbol: o.Symbol, Side: o.Side, Origin: o.Origin,
		Qty: fill.Qty, Price: fill.Price, Maker: maker, At: x.now,
		Fee: b.Fees.On(b.Notional(o.Side, fill.Qty, fill.Price), maker),
	}
	b.Position, trade.Realised = b.Position.Fill(b.Instrument, o.Side, fill.Qty, fill.Price)
	b.Realised, b.UpdatedAt = b.Realised.Add(trade.Realised), x.now
	x.wallet = x.wallet.Add(trade.Realised).Sub(trade.Fee)
	x.fileTrade(b, &trade)
	b.chart(x.now, fill.Qty)

	if !fill.Qty.Less(o.Left()) {
		x.lift(b, o)
		o.Status = event.StatusFilled
	} else if b.resting[o.ID] != nil {
		b.reserve(o, fill.Qty.Neg())
	}
	o.ExecutedQty, o.Cost = o.ExecutedQty.Add(fill.Qty), o.Cost.Add(fill.Qty.Mul(fill.Price))
	o.LastTradeID, o.UpdatedAt = trade.ID, x.now
	x.emit(b, Event{Kind: OrderTraded, Order: *o, Trade: trade})
	if o.Status == event.StatusFilled {
		x.retire(b, o)
	}
}

func (x *Exchange) fileTrade(b *book, trade *simctl.Trade) {
	b.trades.put(b.trades.reserve(), trade)
	x.tradeLog = append(x.tradeLog, b.number)
}
