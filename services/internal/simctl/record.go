package simctl

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Record is everything that the simulator has done, oldest first, in no venue's terms.
type Record struct {
	Orders       []Order       `json:"orders"`
	Conditionals []Conditional `json:"conditionals"`
	Trades       []Trade       `json:"trades"`
	Flows        []Flow        `json:"flows"`
	Account      Account       `json:"account"`
}

// Terms are what an order asks for.
type Terms struct {
	ClientID string          `json:"client_id"`
	Symbol   event.Symbol    `json:"symbol"`
	Side     event.Side      `json:"side"`
	Qty      decimal.Decimal `json:"qty"`
	// Price is the limit. Zero means a market order.
	Price       decimal.Decimal   `json:"price,omitzero"`
	TimeInForce event.TimeInForce `json:"time_in_force,omitzero"`
	GoodTill    time.Time         `json:"good_till,omitzero"`
	PostOnly    bool              `json:"post_only,omitzero"`
	ReduceOnly  bool              `json:"reduce_only,omitzero"`
	SelfTrade   SelfTrade         `json:"self_trade,omitzero"`
	// Note is kept for the venue's face, which may need to echo what means nothing to the exchange.
	Note string `json:"note,omitzero"`
}

// SelfTrade says which order gives way when two of the account's own would trade.
type SelfTrade string

// Ways to prevent a self-trade. The arriving order's decides.
const (
	ExpireMaker SelfTrade = ""
	ExpireTaker SelfTrade = "expire_taker"
	ExpireBoth  SelfTrade = "expire_both"
)

// Expiry is why the exchange ended an order.
type Expiry string

// Reasons for expiry.
const (
	ExpiredUnfilled    Expiry = "unfilled" // what a market or IOC order could not take
	ExpiredSelfTrade   Expiry = "self_trade"
	ExpiredReduceOnly  Expiry = "nothing_to_reduce"
	ExpiredLiquidation Expiry = "liquidation"
	ExpiredGoodTill    Expiry = "good_till"
)

// Order is an order that the exchange accepted.
type Order struct {
	// ID counts up within the symbol.
	ID int64 `json:"id"`
	Terms
	// Status is open, filled, cancelled or expired. A partly filled order is open.
	Status      event.Status    `json:"status"`
	Expiry      Expiry          `json:"expiry,omitzero"`
	ExecutedQty decimal.Decimal `json:"executed_qty"`
	// Cost is the sum of price times quantity over the fills.
	Cost        decimal.Decimal `json:"cost"`
	LastTradeID int64           `json:"last_trade_id,omitzero"`
	// Origin is empty for an order that came through the venue's API.
	Origin event.Origin `json:"origin,omitzero"`
	// ConditionalID names the conditional order that fired this one, under the same client id.
	ConditionalID int64 `json:"conditional_id,omitzero"`
	// AcceptedAt is on the machine's clock, to compare with other processes' times.
	// CreatedAt and UpdatedAt are on the venue's, which may be set apart from it.
	AcceptedAt time.Time `json:"accepted_at"`
	CreatedAt  time.Time `json:"created_at"`
	UpdatedAt  time.Time `json:"updated_at"`
}

// FoundNoMatch reports whether the order ended at once with nothing traded.
func (o Order) FoundNoMatch() bool { return o.Expiry == ExpiredUnfilled && o.ExecutedQty.IsZero() }

// Left is the quantity that has not traded.
func (o Order) Left() decimal.Decimal { return decimal.Max(o.Qty.Sub(o.ExecutedQty), decimal.Zero) }

// AveragePrice is zero until something has traded.
func (o Order) AveragePrice() decimal.Decimal {
	if o.ExecutedQty.IsZero() {
		return decimal.Zero
	}
	return o.Cost.Div(o.ExecutedQty).Round(matching.Places)
}

// Stage is how far a conditional order has come.
type Stage string

// Stages of a conditional order.
const (
	Waiting    Stage = "waiting"
	Triggering Stage = "triggering"
	Triggered  Stage = "triggered" // its order is open
	Finished   Stage = "finished"  // its order has ended, filled or not
	Cancelled  Stage = "cancelled"
	Rejected   Stage = "rejected" // its order was refused
	Expired    Stage = "expired"
)

// Conditional is an order that waits for a price. When it fires, it places an Order on its Terms.
type Conditional struct {
	ID int64 `json:"id"`
	Terms
	Type    event.OrderType  `json:"type"`
	Trigger matching.Trigger `json:"trigger"`
	// ClosesPosition takes the quantity from the position at the moment of firing.
	ClosesPosition bool      `json:"closes_position,omitzero"`
	Stage          Stage     `json:"stage"`
	Refusal        string    `json:"refusal,omitzero"`
	OrderID        int64     `json:"order_id,omitzero"`
	AcceptedAt     time.Time `json:"accepted_at"`
	CreatedAt      time.Time `json:"created_at"`
	UpdatedAt      time.Time `json:"updated_at"`
	TriggeredAt    time.Time `json:"triggered_at,omitzero"`
}

// Trade is one fill.
type Trade struct {
	// ID counts up within the symbol.
	ID       int64           `json:"id"`
	OrderID  int64           `json:"order_id"`
	ClientID string          `json:"client_id"`
	Symbol   event.Symbol    `json:"symbol"`
	Side     event.Side      `json:"side"`
	Qty      decimal.Decimal `json:"qty"`
	Price    decimal.Decimal `json:"price"`
	Fee      decimal.Decimal `json:"fee"`
	Realised decimal.Decimal `json:"realised"`
	Maker    bool            `json:"maker"`
	Origin   event.Origin    `json:"origin,omitzero"`
	// PreviousID is the same order's trade before this one.
	PreviousID int64     `json:"previous_id,omitzero"`
	At         time.Time `json:"at"`
}

// Flow is a change of balance that is not a trade.
type Flow struct {
	ID     int64           `json:"id"`
	Kind   order.FlowKind  `json:"kind"`
	Symbol event.Symbol    `json:"symbol,omitzero"`
	Amount decimal.Decimal `json:"amount"`
	At     time.Time       `json:"at"`
	// Qty and Price are those of a settlement, whose Amount is the profit that it realised.
	Qty   decimal.Decimal `json:"qty,omitzero"`
	Price decimal.Decimal `json:"price,omitzero"`
}

// Position is the account's standing in one symbol.
type Position struct {
	Symbol event.Symbol `json:"symbol"`
	matching.Position
	Mark             decimal.Decimal `json:"mark"`
	Notional         decimal.Decimal `json:"notional"` // signed
	Realised         decimal.Decimal `json:"realised"` // since the start, before fees
	Unrealised       decimal.Decimal `json:"unrealised"`
	Leverage         int             `json:"leverage"`
	PositionMargin   decimal.Decimal `json:"position_margin"`
	OrderMargin      decimal.Decimal `json:"order_margin"`
	Maintenance      decimal.Decimal `json:"maintenance_margin"`
	LiquidationPrice decimal.Decimal `json:"liquidation_price"`
	OpenOrders       int             `json:"open_orders"`
	OpenBuys         decimal.Decimal `json:"open_buys"`
	OpenSells        decimal.Decimal `json:"open_sells"`
	UpdatedAt        time.Time       `json:"updated_at,omitzero"`
}

// Account is the one account that a simulator keeps, in cross margin.
type Account struct {
	Wallet         decimal.Decimal `json:"wallet"`
	Equity         decimal.Decimal `json:"equity"`
	Available      decimal.Decimal `json:"available"`
	PositionMargin decimal.Decimal `json:"position_margin"`
	OrderMargin    decimal.Decimal `json:"order_margin"`
	Maintenance    decimal.Decimal `json:"maintenance_margin"`
	HedgeMode      bool            `json:"hedge_mode"`
	// Positions has every listed symbol, flat or not.
	Positions []Position `json:"positions"`
}
