package order

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

type (
	// VenueID is the venue's name for an order, unique within a symbol. It is opaque outside its adapter.
	VenueID string
	// TradeID is the venue's name for a trade, unique within an order.
	TradeID string
	// LotID is the venue's name for one of several positions in a symbol, on hedging venues.
	LotID string
)

// Ref identifies an order to its venue. It has a ClientID, a VenueID or both.
type Ref struct {
	ClientID ClientID
	VenueID  VenueID
	Symbol   event.Symbol
	// Conditional is true if the order was placed with a trigger. Some venues keep those apart.
	Conditional bool
	// Stamp is the Ticket.Stamp of the first attempt, for venues that can only search by time.
	Stamp int64
	// Trigger describes a conditional order, for venues that keep no id for one. It is a pointer
	// so that a Ref can be a map key.
	Trigger *Trigger
}

// Trigger is what a conditional order waits for.
type Trigger struct {
	Type  event.OrderType
	Price decimal.Decimal
	// Lot is the position that the order closes, on hedging venues.
	Lot LotID
}

// Ticket fixes the time in which a request can take effect. It is committed before the send,
// so that after a crash we know from when "not found" means "never".
type Ticket struct {
	// Stamp is the venue's clock in Unix milliseconds, as signed. It is also the nonce, where one is used.
	Stamp int64
	// Window is how long after Stamp the venue may still accept the request.
	Window time.Duration
}

// Lot is a quantity of one venue-side position.
type Lot struct {
	ID  LotID           `json:"id"`
	Qty decimal.Decimal `json:"qty"`
}

// Request is an order as the venue should have it. It uses only what the venue's Capabilities list.
type Request struct {
	Ref
	Ticket          Ticket
	Side            event.Side
	Type            event.OrderType
	Qty             decimal.Decimal // the total, including what has filled
	Price           decimal.Decimal
	TriggerPrice    decimal.Decimal
	TrailingPercent decimal.Decimal
	TimeInForce     event.TimeInForce
	GoodTill        time.Time
	ReduceOnly      bool
	PostOnly        bool
	// Exit marks an order that reduces risk. It may spend the rate budget that is held back.
	Exit bool
	// Leverage, if set, is applied to the symbol before the order is placed.
	Leverage int
	// Closes lists the lots that the order reduces, on hedging venues. Any quantity beyond them opens a new one.
	Closes []Lot
	// Mark is the last known price, for venues where a market order is a limit order. It may be zero.
	Mark decimal.Decimal
}

// Report is what a venue says of an order at one moment. Reports may repeat and arrive in any order.
type Report struct {
	// ClientID is empty unless the venue's client id has Sluice's form.
	ClientID ClientID
	// VenueID may change when the order triggers or is amended. It then is the id that its fills carry.
	VenueID VenueID
	Symbol  event.Symbol
	// Status is open, filled, cancelled, expired or rejected. A partly filled order is open.
	Status event.Status
	// Triggered is true once a conditional order has fired.
	Triggered bool
	// Origin is set for orders that the venue made itself: liquidation, deleverage or settlement.
	Origin event.Origin

	// Side, Type and the amounts are zero where the venue's answer leaves them out.
	Side         event.Side
	Type         event.OrderType
	Qty          decimal.Decimal
	ExecutedQty  decimal.Decimal
	Price        decimal.Decimal
	TriggerPrice decimal.Decimal
	ReduceOnly   bool
	Reason       string
	// At is the venue's time of the last change.
	At time.Time
}

// Trade is one execution at a venue.
type Trade struct {
	ID TradeID `json:"trade_id"`
	// ClientID is empty if the venue does not give it with the trade, or if it has not Sluice's form.
	ClientID    ClientID        `json:"client_id"`
	VenueID     VenueID         `json:"venue_order_id"`
	Symbol      event.Symbol    `json:"symbol"`
	Side        event.Side      `json:"side"`
	Qty         decimal.Decimal `json:"qty"`
	Price       decimal.Decimal `json:"price"`
	Fee         decimal.Decimal `json:"fee"` // positive is a cost
	FeeCurrency event.Currency  `json:"fee_currency"`
	Maker       bool            `json:"maker"`
	// Origin is set for trades that the venue made itself: liquidation, deleverage or settlement.
	Origin event.Origin `json:"origin"`
	Lot    LotID        `json:"lot"`
	At     time.Time    `json:"traded_at"`
}

// Ref identifies the trade's order.
func (t Trade) Ref() Ref { return Ref{ClientID: t.ClientID, VenueID: t.VenueID, Symbol: t.Symbol} }

// Ref identifies the report's order.
func (r Report) Ref() Ref { return Ref{ClientID: r.ClientID, VenueID: r.VenueID, Symbol: r.Symbol} }

// Holding is the venue's net position in a symbol.
type Holding struct {
	Symbol     event.Symbol    `json:"symbol"`
	Qty        decimal.Decimal `json:"qty"` // signed
	EntryPrice decimal.Decimal `json:"entry_price"`
	// Lots are the positions behind the net figure, signed, on hedging venues.
	Lots []Lot `json:"lots,omitzero"`
}

// Parts lists the venue's positions behind the holding. A netting venue has one, with no id.
func (h Holding) Parts() []Lot {
	if len(h.Lots) > 0 || h.Qty.IsZero() {
		return h.Lots
	}
	return []Lot{{Qty: h.Qty}}
}

// Balance is the value of an account.
type Balance struct {
	Currency event.Currency  `json:"currency"`
	Equity   decimal.Decimal `json:"equity"`
	// Cash is Equity without unrealised profit. Zero means that the venue cannot give it exactly.
	Cash decimal.Decimal `json:"cash"`
}

// FlowKind says why money moved without a trade.
type FlowKind string

// Kinds of cash flow.
const (
	FlowFunding    FlowKind = "funding"    // funding or swap on a position; counts as profit or loss
	FlowTransfer   FlowKind = "transfer"   // a deposit or withdrawal; does not
	FlowSettlement FlowKind = "settlement" // an instrument ended at SettlePrice, closing its positions
	FlowOther      FlowKind = "other"      // a rebate, an insurance charge and the like
)

// CashFlow is a change of balance that no trade explains. Trades' fees and profits are not cash flows.
type CashFlow struct {
	ID          string          `json:"flow_id"` // unique within the account
	Kind        FlowKind        `json:"kind"`
	Symbol      event.Symbol    `json:"symbol"`
	Currency    event.Currency  `json:"currency"`
	Amount      decimal.Decimal `json:"amount"` // signed; positive is income
	SettlePrice decimal.Decimal `json:"settle_price,omitzero"`
	At          time.Time       `json:"at"`
}

// Capabilities declare what a venue does itself. Sluice emulates the rest, or refuses it.
type Capabilities struct {
	Types        []event.OrderType
	TimesInForce []event.TimeInForce
	PostOnly     bool
	// AmendPrice and AmendQty are about resting limit orders.
	AmendPrice, AmendQty bool
	// RestingReduceOnly is true if an order may both rest and be reduce-only.
	RestingReduceOnly bool
	Leverage          bool
	// Hedging is true if an opposite order opens a second position instead of reducing the first.
	Hedging bool
	// PositionStops is true if a stop or a target is an attribute of one of the venue's positions. It then
	// closes the whole position, whatever its size, and a new one overwrites the last.
	PositionStops bool
	// ProvesAbsence is true if an order cannot come into being after its Ticket's window,
	// and lookups are complete. Without it an unknown order waits for an operator.
	ProvesAbsence bool
	// ReadLag is how far the venue's reads may trail its writes, beyond the configured margin.
	ReadLag time.Duration
	// PushesOrders is true if the account stream reports every accepted order, so silence is a fault.
	PushesOrders bool
}

// Holds reports whether the venue takes orders of this type.
func (c Capabilities) Holds(kind event.OrderType) bool { return slices.Contains(c.Types, kind) }

// Honours reports whether the venue takes this time in force.
func (c Capabilities) Honours(tif event.TimeInForce) bool {
	return slices.Contains(c.TimesInForce, tif)
}
