package exchange

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Account returns the balance, the margin in use and the standing in every symbol.
func (x *Exchange) Account() simctl.Account {
	x.mu.Lock()
	defer x.mu.Unlock()
	account := simctl.Account{
		Wallet: x.wallet, Equity: x.equity(), Available: x.available(), Maintenance: x.maintenance(), HedgeMode: x.hedge,
	}
	for _, b := range x.books {
		p := b.standing()
		p.PositionMargin = matching.Exposure{Position: p.Notional}.InitialMargin(b.Leverage)
		p.OrderMargin = b.exposure().InitialMargin(b.Leverage).Sub(p.PositionMargin)
		p.LiquidationPrice = b.Position.LiquidationPrice(b.Instrument, b.Mark, account.Equity.Sub(account.Maintenance), b.MaintenanceRate)
		account.PositionMargin = account.PositionMargin.Add(p.PositionMargin)
		account.OrderMargin = account.OrderMargin.Add(p.OrderMargin)
		account.Positions = append(account.Positions, p)
	}
	return account
}

func (b *book) standing() simctl.Position {
	notional := b.Position.Notional(b.Instrument, b.Mark)
	return simctl.Position{
		Symbol: b.Symbol, Position: b.Position, Mark: b.Mark, Leverage: b.Leverage, UpdatedAt: b.UpdatedAt,
		Notional: notional, Maintenance: notional.Abs().Mul(b.MaintenanceRate),
		Realised: b.Realised, Unrealised: b.Position.Unrealised(b.Instrument, b.Mark),
		OpenOrders: len(b.resting), OpenBuys: b.reserved.Buys, OpenSells: b.reserved.Sells,
	}
}

func (x *Exchange) equity() decimal.Decimal {
	equity := x.wallet
	for _, b := range x.books {
		if !b.Position.Qty.IsZero() {
			equity = equity.Add(b.Position.Unrealised(b.Instrument, b.Mark))
		}
	}
	return equity
}

func (x *Exchange) available() decimal.Decimal {
	available := x.equity()
	for _, b := range x.books {
		if !b.Position.Qty.IsZero() || len(b.resting) > 0 {
			available = available.Sub(b.exposure().InitialMargin(b.Leverage))
		}
	}
	return decimal.Max(available, decimal.Zero)
}

func (x *Exchange) maintenance() decimal.Decimal {
	var total decimal.Decimal
	for _, b := range x.books {
		if !b.Position.Qty.IsZero() {
			total = total.Add(b.standing().Maintenance)
		}
	}
	return total
}

// liquidateIfDue closes everything once equity is below the maintenance margin.
// The insurance fund makes good a loss beyond the balance.
func (x *Exchange) liquidateIfDue() {
	if needed := x.maintenance(); needed.IsZero() || !x.equity().Less(needed) {
		return
	}
	for _, b := range x.books {
		x.takeOver(b, b.Position.Qty.Abs())
	}
	if x.wallet.IsNegative() {
		x.moveCash(nil, order.FlowOther, x.wallet.Neg())
	}
}

func (x *Exchange) takeOver(b *book, qty decimal.Decimal) {
	x.endAll(b, event.StatusExpired, simctl.ExpiredLiquidation)
	if qty.IsPositive() {
		x.emit(b, Event{Kind: MarginCalled})
		x.closeAtMark(b, event.OriginLiquidation, qty)
	}
}

func (x *Exchange) closeAtMark(b *book, origin event.Origin, qty decimal.Decimal) {
	o := &simctl.Order{Origin: origin, Terms: simctl.Terms{
		Symbol: b.Symbol, Side: event.SideOf(b.Position.Qty).Opposite(), Qty: qty, ReduceOnly: true,
	}}
	if origin != event.OriginExternal {
		o.Price, o.TimeInForce = b.Mark, event.IOC
	}
	x.accept(b, o)
	x.trade(b, o, market.Level{Price: b.Mark, Qty: qty}, false)
	x.expireIdleReducers(b)
}

// ClosePosition ends a position, or part of it, with an order that the client did not send.
func (x *Exchange) ClosePosition(how simctl.Close) error {
	return x.updateBook(how.Symbol, func(b *book) error {
		held := b.Position.Qty.Abs()
		if held.IsZero() {
			return ErrFlat
		}
		qty := how.Qty.Or(held)
		if err := b.checkQty(qty, held); err != nil {
			return err
		}
		switch how.Origin {
		case "":
			x.closeAtMark(b, event.OriginExternal, qty)
		case event.OriginExternal, event.OriginDeleverage, event.OriginSettlement:
			x.closeAtMark(b, how.Origin, qty)
		case event.OriginLiquidation:
			x.takeOver(b, qty)
		default:
			return ErrOrigin
		}
		return nil
	})
}

// Settle ends an event contract. Its orders are cancelled, and its position is paid out with no trade.
func (x *Exchange) Settle(symbol event.Symbol, price decimal.Decimal) error {
	return x.updateBook(symbol, func(b *book) error {
		if b.Class != market.EventContract || b.Settled || price.IsNegative() || price.Greater(decimal.One) {
			return ErrSettlement
		}
		x.endAll(b, event.StatusCancelled, "")
		flow := simctl.Flow{Kind: order.FlowSettlement, Amount: b.Position.Unrealised(b.Instrument, price), Qty: b.Position.Qty, Price: price}
		b.Position, b.Realised, b.Settled, b.UpdatedAt = matching.Position{}, b.Realised.Add(flow.Amount), true, x.now
		x.fileFlow(b, flow)
		x.requote(b, false)
		x.touch(b)
		return nil
	})
}

// SetPosition overwrites a position, leaving no trade and no event to explain it.
func (x *Exchange) SetPosition(symbol event.Symbol, qty decimal.Decimal) error {
	return x.updateBook(symbol, func(b *book) error {
		if !qty.IsMultipleOf(b.Step) {
			return ErrQtyOffStep
		}
		if qty.Sign() != b.Position.Qty.Sign() {
			b.Position.Entry = b.Mark
		}
		if b.Position.Qty, b.UpdatedAt = qty, x.now; qty.IsZero() {
			b.Position = matching.Position{}
		}
		x.expireIdleReducers(b)
		x.touch(b)
		return nil
	})
}

// Fund charges a position a share of its notional. Longs pay a positive rate.
func (x *Exchange) Fund(symbol event.Symbol, rate decimal.Decimal) error {
	return x.updateBook(symbol, func(b *book) error {
		if b.Position.Qty.IsZero() {
			return ErrFlat
		}
		x.fund(b, rate)
		x.liquidateIfDue()
		return nil
	})
}

func (x *Exchange) fund(b *book, rate decimal.Decimal) {
	x.moveCash(b, order.FlowFunding, b.Position.Notional(b.Instrument, b.Mark).Mul(rate).Round(matching.Places).Neg())
}

// Transfer pays money in or, if amount is negative and that much is free, out.
func (x *Exchange) Transfer(amount decimal.Decimal) error {
	return x.update(func() error {
		if amount.Neg().Greater(x.available()) {
			return ErrMargin
		}
		x.moveCash(nil, order.FlowTransfer, amount)
		return nil
	})
}

func (x *Exchange) moveCash(b *book, kind order.FlowKind, amount decimal.Decimal) {
	x.fileFlow(b, simctl.Flow{Kind: kind, Amount: amount})
}

func (x *Exchange) fileFlow(b *book, flow simctl.Flow) {
	flow.ID, flow.At = int64(len(x.flows)+1), x.now
	if b != nil {
		flow.Symbol = b.Symbol
	}
	x.wallet, x.flows = x.wallet.Add(flow.Amount), append(x.flows, flow)
	x.emit(b, Event{Kind: CashMoved, Flow: flow})
}

// SetLeverage changes a symbol's leverage, if the account can carry its exposure at it.
func (x *Exchange) SetLeverage(symbol event.Symbol, leverage int) error {
	return x.updateBook(symbol, func(b *book) error {
		exposure, most := b.exposure(), b.Cap(leverage)
		switch {
		case leverage < 1 || leverage > max(b.MaxLeverage, 1):
			return ErrLeverage
		case !x.options.Unbounded && most.IsPositive() && exposure.Worst().Greater(most):
			return ErrBracket
		case exposure.InitialMargin(leverage).Sub(exposure.InitialMargin(b.Leverage)).Greater(x.available()):
			return ErrMargin
		}
		b.Leverage = leverage
		x.emit(b, Event{Kind: LeverageChanged})
		return nil
	})
}

// SetHedgeMode sets a flag for the face to show. Positions are netted all the same.
func (x *Exchange) SetHedgeMode(on bool) error {
	return x.update(func() error {
		x.hedge, x.pending.entry.due = on, true
		return nil
	})
}

// HedgeMode returns what SetHedgeMode set.
func (x *Exchange) HedgeMode() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.hedge
}
