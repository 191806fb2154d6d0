package matching

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// Places is the precision to which fees and profits are settled.
const Places = 8

// Fees are shares of a fill's notional. A negative one is a rebate.
type Fees struct {
	Maker, Taker decimal.Decimal
}

// On returns the fee for a fill.
func (f Fees) On(notional decimal.Decimal, maker bool) decimal.Decimal {
	if maker {
		return notional.Mul(f.Maker).Round(Places)
	}
	return notional.Mul(f.Taker).Round(Places)
}

// Position is a netted holding in one instrument. The zero value is flat.
type Position struct {
	Qty   decimal.Decimal `json:"qty"` // signed
	Entry decimal.Decimal `json:"entry_price"`
}

// Fill returns the position after a trade, and the profit that the trade realised, before fees.
func (p Position) Fill(in market.Instrument, side event.Side, qty, price decimal.Decimal) (Position, decimal.Decimal) {
	after := Position{Qty: p.Qty.Add(side.Signed(qty)), Entry: p.Entry}
	closed := decimal.Min(qty, p.Reducible(side))
	switch {
	case after.Qty.IsZero():
		after = Position{}
	case closed.IsZero():
		after.Entry = p.Qty.Abs().Mul(p.Entry).Add(qty.Mul(price)).Div(after.Qty.Abs())
	case closed.Less(qty):
		after.Entry = price
	}
	return after, side.Signed(closed).Mul(p.Entry.Sub(price)).Mul(in.Multiplier()).Round(Places)
}

// Reducible is how much an order on this side can close before it would open the other way.
func (p Position) Reducible(side event.Side) decimal.Decimal {
	return decimal.Max(side.Signed(p.Qty).Neg(), decimal.Zero)
}

// Unrealised is the profit if the position were closed at mark.
func (p Position) Unrealised(in market.Instrument, mark decimal.Decimal) decimal.Decimal {
	return p.Qty.Mul(mark.Sub(p.Entry)).Mul(in.Multiplier()).Round(Places)
}

// Notional is the position's size in money at mark, negative when short.
func (p Position) Notional(in market.Instrument, mark decimal.Decimal) decimal.Decimal {
	side := event.SideOf(p.Qty)
	return side.Signed(in.Notional(side, p.Qty.Abs(), mark))
}

// LiquidationPrice is the mark at which spare, the equity above all maintenance margin, runs out
// if nothing else moves. It is zero when no price does that.
func (p Position) LiquidationPrice(in market.Instrument, mark, spare, maintenanceRate decimal.Decimal) decimal.Decimal {
	perUnit := p.Qty.Sub(p.Qty.Abs().Mul(maintenanceRate)).Mul(in.Multiplier())
	if perUnit.IsZero() {
		return decimal.Zero
	}
	return decimal.Max(mark.Sub(spare.Div(perUnit)), decimal.Zero).Round(Places)
}

// Exposure is the notional of a position and of the orders that may add to it.
type Exposure struct {
	Position    decimal.Decimal // signed
	Buys, Sells decimal.Decimal
}

// With returns e with one more order. A negative notional takes one away.
func (e Exposure) With(side event.Side, notional decimal.Decimal) Exposure {
	if side == event.Buy {
		e.Buys = e.Buys.Add(notional)
	} else {
		e.Sells = e.Sells.Add(notional)
	}
	return e
}

// Worst is the size of the position if all orders on one side fill, on the side where it is larger.
func (e Exposure) Worst() decimal.Decimal {
	return decimal.Max(e.Position.Add(e.Buys).Abs(), e.Position.Sub(e.Sells).Abs())
}

// InitialMargin is the collateral that e ties up. Leverage below 1 counts as 1.
func (e Exposure) InitialMargin(leverage int) decimal.Decimal {
	return e.Worst().Div(decimal.FromInt(int64(max(leverage, 1)))).Round(Places)
}
