package market

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Level is the quantity on offer at one price.
type Level struct {
	Price decimal.Decimal `json:"price"`
	Qty   decimal.Decimal `json:"qty"`
}

// Quote is the state of one symbol's market. It is never changed once shared.
type Quote struct {
	Symbol event.Symbol    `json:"symbol"`
	Bid    decimal.Decimal `json:"bid"`
	Ask    decimal.Decimal `json:"ask"`
	// Mark values positions and fires triggers. Venues without one give the mid.
	Mark decimal.Decimal `json:"mark"`
	// Bids and Asks are the book, best first. Both are empty where the venue shows no depth.
	Bids []Level `json:"-"`
	Asks []Level `json:"-"`
	// Rate turns the quote currency into the account's. Zero means 1.
	Rate decimal.Decimal `json:"rate,omitzero"`
	// At is when we received the quote, on our clock. Adapters leave it unset.
	At time.Time `json:"at"`
}

// Mid is halfway between bid and ask, or the mark when a side is empty.
func (q Quote) Mid() decimal.Decimal {
	if q.Bid.IsZero() || q.Ask.IsZero() {
		return q.Mark
	}
	return q.Bid.Add(q.Ask).Div(decimal.FromInt(2))
}

// Touch is the best price that an order on this side could take, or zero if there is none.
func (q Quote) Touch(side event.Side) decimal.Decimal {
	if side == event.Buy {
		return q.Ask
	}
	return q.Bid
}

// Depth is the side of the book that an order on this side would take from.
func (q Quote) Depth(side event.Side) []Level {
	if side == event.Buy {
		return q.Asks
	}
	return q.Bids
}

// InAccountCurrency converts an amount in the quote currency.
func (q Quote) InAccountCurrency(amount decimal.Decimal) decimal.Decimal {
	if q.Rate.IsZero() {
		return amount
	}
	return amount.Mul(q.Rate)
}

// Bar summarises trading over the interval that begins at Start.
type Bar struct {
	Start                  time.Time
	Open, High, Low, Close decimal.Decimal
	Volume                 decimal.Decimal
}
