// Package ledger keeps a position's quantity, cost and profit, and the protection that it asked for.
// It is pure, and exact: the realised profit of a closed position is the sum of its cash flows.
package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	places = 12
	// reorderWindow is how many moves, at the least, a late one may be placed behind.
	reorderWindow = 64
)

// Position is one row of trading.positions. Amounts are in the symbol's quote currency.
type Position struct {
	Account event.Account    `json:"account"`
	Bot     event.BotID      `json:"bot_id"`
	Symbol  event.Symbol     `json:"symbol"`
	ID      event.PositionID `json:"position_id"`
	Totals
	AvgPrice  decimal.Decimal                    `json:"avg_price"`
	Fees      decimal.Decimal                    `json:"fees"`
	Funding   decimal.Decimal                    `json:"funding"`
	OtherFees map[event.Currency]decimal.Decimal `json:"other_fees,omitempty"`
	Guards    []*Guard                           `json:"guards,omitempty"`
	Lots      []order.Lot                        `json:"lots,omitempty"`
	UpdatedAt time.Time                          `json:"updated_at"`

	// recent are the last moves in the venue's order, each with the totals before it.
	recent []booked
}

// Totals are the figures that depend on the order of the moves.
type Totals struct {
	Qty         decimal.Decimal `json:"qty"`  // signed
	Cost        decimal.Decimal `json:"cost"` // signed quantity times price
	RealisedPnL decimal.Decimal `json:"realised_pnl"`
}

// Move is one change of a position.
type Move struct {
	Change decimal.Decimal // signed
	Price  decimal.Decimal
	// Multiplier is the profit on a quantity of 1 when the price moves by 1.
	Multiplier decimal.Decimal
	At         time.Time
	TradeID    order.TradeID
	Order      order.ClientID
}

type booked struct {
	Move
	before Totals
}

// compare orders moves as the venue made them. Trade ids are mostly counters, so shorter is earlier.
func (m Move) compare(other Move) int {
	return cmp.Or(m.At.Compare(other.At), cmp.Compare(len(m.TradeID), len(other.TradeID)), cmp.Compare(m.TradeID, other.TradeID))
}

// Book applies a move, and returns the change in realised profit. A move that arrives late is put
// in its place and those after it are redone, so the order of arrival does not show in the books.
func (p *Position) Book(move Move) decimal.Decimal {
	realisedBefore := p.RealisedPnL
	at := len(p.recent)
	for at > 0 && move.compare(p.recent[at-1].Move) < 0 {
		at--
		p.Totals = p.recent[at].before
	}
	p.recent = slices.Insert(p.recent, at, booked{Move: move})
	for i := at; i < len(p.recent); i++ {
		p.recent[i].before = p.Totals
		p.Totals = p.after(p.recent[i].Move)
	}
	if len(p.recent) == 2*reorderWindow {
		p.recent = slices.Delete(p.recent, 0, reorderWindow)
	}

	p.AvgPrice = decimal.Zero
	if !p.Qty.IsZero() {
		p.AvgPrice = p.Cost.Div(p.Qty).Round(places)
	}
	return p.RealisedPnL.Sub(realisedBefore)
}

func (t Totals) after(move Move) Totals {
	opening := move.Change
	if t.Qty.Sign()*move.Change.Sign() < 0 {
		closed, released := t.Qty, t.Cost
		if move.Change.Abs().Less(t.Qty.Abs()) {
			closed = move.Change.Neg()
			released = t.Cost.Mul(closed).Div(t.Qty).Round(places)
		}
		t.RealisedPnL = t.RealisedPnL.Add(closed.Mul(move.Price).Sub(released).Mul(move.Multiplier))
		t.Qty, t.Cost, opening = t.Qty.Sub(closed), t.Cost.Sub(released), opening.Add(closed)
	}
	t.Qty, t.Cost = t.Qty.Add(opening), t.Cost.Add(opening.Mul(move.Price))
	return t
}

// QtyAt is the quantity at an earlier time, as far back as the recent moves reach.
func (p *Position) QtyAt(at time.Time) decimal.Decimal {
	for _, move := range p.recent {
		if move.At.After(at) {
			return move.before.Qty
		}
	}
	return p.Qty
}

// Opening is a quantity by which an order took a position away from zero.
type Opening struct {
	Order order.ClientID
	Qty   decimal.Decimal
}

// Openings says whose is the quantity that a trade, about to be booked, will open. It is the trade's own, unless
// the trade is late: later moves may then have been taken to close what it had already closed. The latest comes first.
func (p *Position) Openings(trade order.Trade) (later []Opening, own decimal.Decimal) {
	own = decimal.Max(decimal.Zero, trade.Qty.Sub(p.Reducible(trade.Side)))
	for i := len(p.recent) - 1; i >= 0 && p.recent[i].At.After(trade.At); i-- {
		move := &p.recent[i]
		held := trade.Side.Opposite().Signed(move.before.Qty)
		closed := decimal.Min(trade.Side.Signed(move.Change), held)
		if qty := decimal.Min(own, closed.Sub(decimal.Max(decimal.Zero, held.Sub(trade.Qty)))); qty.IsPositive() {
			later, own = append(later, Opening{move.Order, qty}), own.Sub(qty)
		}
	}
	return later, own
}

// Unrealised is the profit that closing at mark would realise.
func (p *Position) Unrealised(mark, multiplier decimal.Decimal) decimal.Decimal {
	return p.Qty.Mul(mark).Sub(p.Cost).Mul(multiplier)
}

// Reducible is how much of the position an order on this side would close.
func (p *Position) Reducible(side event.Side) decimal.Decimal {
	return decimal.Max(decimal.Zero, side.Opposite().Signed(p.Qty))
}

// PayOther records a fee in a currency other than the quote currency.
func (p *Position) PayOther(currency event.Currency, fee decimal.Decimal) {
	if p.OtherFees == nil {
		p.OtherFees = map[event.Currency]decimal.Decimal{}
	}
	p.OtherFees[currency] = p.OtherFees[currency].Add(fee)
}

// MoveLot records which of the venue's own positions a move went to.
func (p *Position) MoveLot(id order.LotID, change decimal.Decimal) {
	at := slices.IndexFunc(p.Lots, func(lot order.Lot) bool { return lot.ID == id })
	if at < 0 {
		at, p.Lots = len(p.Lots), append(p.Lots, order.Lot{ID: id})
	}
	if p.Lots[at].Qty = p.Lots[at].Qty.Add(change); p.Lots[at].Qty.IsZero() {
		p.Lots = slices.Delete(p.Lots, at, at+1)
	}
}

// LotsClosedBy lists the lots, oldest first, that an order of this side and quantity closes.
func (p *Position) LotsClosedBy(side event.Side, qty decimal.Decimal) []order.Lot {
	var lots []order.Lot
	for _, lot := range p.Lots {
		if part := decimal.Min(qty, side.Opposite().Signed(lot.Qty)); part.IsPositive() {
			lots, qty = append(lots, order.Lot{ID: lot.ID, Qty: part}), qty.Sub(part)
		}
	}
	return lots
}
