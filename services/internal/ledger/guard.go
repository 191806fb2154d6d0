package ledger

import (
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Guard is the stop and target that one entry asked for, and how much of that entry is still held.
// It is a goal: the engine keeps the orders at the venue in step with it.
type Guard struct {
	Entry      order.ClientID  `json:"entry"`
	IntentID   event.IntentID  `json:"intent_id"`
	OrderID    event.OrderID   `json:"order_id"`
	Side       event.Side      `json:"side"` // of the entry
	Qty        decimal.Decimal `json:"qty"`
	StopLoss   decimal.Decimal `json:"sl_price,omitzero"`
	TakeProfit decimal.Decimal `json:"tp_price,omitzero"`
	// Placed counts the orders of each role made so far, to number the next.
	Placed map[order.Role]int `json:"placed,omitempty"`
	// Closing is true once the quantity must go: its stop was not confirmed in time, or an exit opened it.
	Closing bool `json:"closing,omitzero"`
}

// GuardOf returns the guard of an entry, or nil.
func (p *Position) GuardOf(entry order.ClientID) *Guard {
	for _, guard := range p.Guards {
		if guard.Entry == entry {
			return guard
		}
	}
	return nil
}

// TrimGuards makes the guards cover no more than the position. The oldest give way first.
func (p *Position) TrimGuards() {
	left := p.Qty.Abs()
	for _, guard := range slices.Backward(p.Guards) {
		if guard.Side != event.SideOf(p.Qty) {
			guard.Qty = decimal.Zero
		}
		guard.Qty = decimal.Max(decimal.Zero, decimal.Min(guard.Qty, left))
		left = left.Sub(guard.Qty)
	}
	p.Guards = slices.DeleteFunc(p.Guards, func(guard *Guard) bool { return guard.Qty.IsZero() })
}
