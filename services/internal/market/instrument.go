// Package market describes what can be traded and at what price, in no venue's terms.
package market

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// AssetClass decides an instrument's trading hours and how its risk is counted.
type AssetClass string

// Asset classes.
const (
	Crypto        AssetClass = "crypto"
	Forex         AssetClass = "forex"
	Metal         AssetClass = "metal"
	Energy        AssetClass = "energy"
	Commodity     AssetClass = "commodity"
	Index         AssetClass = "index"
	Equity        AssetClass = "equity"
	EventContract AssetClass = "event" // priced in Yes, pays 0 or 1
)

// Instrument holds a venue's rules for one symbol. A zero bound means that there is none.
type Instrument struct {
	Symbol  event.Symbol   `json:"symbol"`
	Class   AssetClass     `json:"class"`
	Quote   event.Currency `json:"quote"` // the currency of prices and profit
	Trading bool           `json:"trading"`
	// ContractSize is the number of units in a quantity of 1. Zero means 1.
	ContractSize decimal.Decimal `json:"contract_size,omitzero"`

	Step         decimal.Decimal `json:"step"`
	MinQty       decimal.Decimal `json:"min_qty,omitzero"`
	MaxQty       decimal.Decimal `json:"max_qty,omitzero"`
	MaxMarketQty decimal.Decimal `json:"max_market_qty,omitzero"`
	MinNotional  decimal.Decimal `json:"min_notional,omitzero"`

	Tick decimal.Decimal `json:"tick"`
	// Bands replace Tick where the grid depends on the price. They are in ascending order.
	Bands    []Band          `json:"bands,omitzero"`
	MinPrice decimal.Decimal `json:"min_price,omitzero"`
	MaxPrice decimal.Decimal `json:"max_price,omitzero"`

	MaxLeverage int `json:"max_leverage,omitzero"`
}

// Band is a price grid that applies from a price up to the next band.
type Band struct {
	From decimal.Decimal `json:"from"`
	Tick decimal.Decimal `json:"tick"`
}

// TickAt returns the price step in force at price.
func (i Instrument) TickAt(price decimal.Decimal) decimal.Decimal {
	tick := i.Tick
	for _, band := range i.Bands {
		if !price.Less(band.From) {
			tick = band.Tick
		}
	}
	return tick
}

// Multiplier is the profit on a quantity of 1 when the price moves by 1.
func (i Instrument) Multiplier() decimal.Decimal { return i.ContractSize.Or(decimal.One) }

// Notional is the money that a trade puts to work, in the quote currency.
// Selling Yes at p is buying No, which costs 1 - p.
func (i Instrument) Notional(side event.Side, qty, price decimal.Decimal) decimal.Decimal {
	if i.Class == EventContract && side == event.Sell {
		price = decimal.One.Sub(price)
	}
	return qty.Mul(i.Multiplier()).Mul(price)
}

// LargestOrder is the most that one order of the given type may carry, or zero for no bound.
func (i Instrument) LargestOrder(kind event.OrderType) decimal.Decimal {
	if kind == event.Limit || kind == event.StopLimit || kind == event.MarketToLimit {
		return i.MaxQty
	}
	return i.MaxMarketQty.Or(i.MaxQty)
}
