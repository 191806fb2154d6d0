// Package event holds the messages that cross Sluice's boundary: the intents that strategies
// send, the order and fill events they get back, and the commands of the risk desk.
// Their JSON Schemas are in the repository's schema directory.
package event

import "github.com/sluice-trading/sluice/pkg/decimal"

type (
	// BotID names a strategy. It is one token of a NATS subject.
	BotID string
	// Account names a venue account. It is one token of a NATS subject.
	Account string
	// IntentID is the caller's idempotency key, unique within its bot.
	IntentID string
	// OrderID names an order within its bot. An intent's own order has the intent's id; orders
	// derived from it add a suffix: "-E1" (algorithm child), "-SL1", "-TP1", "-2" (list member).
	OrderID string
	// PositionID tells a bot's positions in one symbol apart when the account is in hedging mode.
	PositionID string
	// Symbol names an instrument as its venue does.
	Symbol string
	// Currency names an asset, such as USDT.
	Currency string
	// Rule is the stable id of a check, such as DAILY_NOTIONAL_CAP.
	Rule string
	// CommandID is the idempotency key of a risk command.
	CommandID string
)

// DefaultAccount is used when an intent names no account.
const DefaultAccount Account = "default"

// ExternalBot owns the orders and positions that no bot asked for.
const ExternalBot BotID = "external"

// Side is the direction of an order.
type Side string

// Sides. Hold is valid only on an intent, and makes it a no-op.
const (
	Buy  Side = "buy"
	Sell Side = "sell"
	Hold Side = "hold"
)

// Opposite returns the other side.
func (s Side) Opposite() Side {
	if s == Buy {
		return Sell
	}
	return Buy
}

// Signed returns qty as a change of position: negative for a sale.
func (s Side) Signed(qty decimal.Decimal) decimal.Decimal {
	if s == Sell {
		return qty.Neg()
	}
	return qty
}

// SideOf returns the side that makes the given change of position.
func SideOf(change decimal.Decimal) Side {
	if change.IsNegative() {
		return Sell
	}
	return Buy
}

// OrderType says how an order is priced and when it acts.
type OrderType string

// Order types.
const (
	Market        OrderType = "market"
	Limit         OrderType = "limit"
	MarketToLimit OrderType = "market_to_limit"
	StopMarket    OrderType = "stop_market"
	StopLimit     OrderType = "stop_limit"
	TakeProfit    OrderType = "take_profit"
	TrailingStop  OrderType = "trailing_stop"
)

// HasTrigger reports whether orders of this type wait for a price before they act.
func (t OrderType) HasTrigger() bool {
	return t == StopMarket || t == StopLimit || t == TakeProfit || t == TrailingStop
}

// TimeInForce says how long an order may rest.
type TimeInForce string

// Times in force. GTD needs GoodTill.
const (
	GTC TimeInForce = "gtc"
	IOC TimeInForce = "ioc"
	FOK TimeInForce = "fok"
	GTD TimeInForce = "gtd"
)

// Mode says what an account's orders reach.
type Mode string

// Modes.
const (
	// Simulation decides and records, and writes nothing to any venue.
	Simulation Mode = "simulation"
	// Paper trades on a simulator or a venue's demo.
	Paper Mode = "paper"
	// Live trades real money.
	Live Mode = "live"
)

// State says what an account or a bot is allowed to do.
type State string

// States, from most to least permissive.
const (
	Active   State = "active"
	Reducing State = "reducing"
	Halted   State = "halted"
)

// Status is where an intent or an order stands.
type Status string

// Statuses of an intent that has no order.
const (
	StatusPending          Status = "pending"
	StatusHeld             Status = "held" // by a halt
	StatusAwaitingApproval Status = "awaiting_approval"
	StatusRefused          Status = "refused" // by its own upstream risk verdict
	StatusSkipped          Status = "skipped"
	StatusDone             Status = "done" // a cancel, amend or query that was carried out
	// StatusAccepted is stored for an intent that has orders. Readers see its order's status instead.
	StatusAccepted Status = "accepted"
)

// Statuses of an order. The last four also end an intent that never got one.
const (
	StatusInitialised     Status = "initialised" // waits for its turn, its parent or its algorithm
	StatusEmulated        Status = "emulated"    // waits here for its trigger price
	StatusSending         Status = "sending"
	StatusRetrying        Status = "retrying" // provably not executed; another attempt is due
	StatusUnknown         Status = "unknown"  // may or may not exist at the venue
	StatusOpen            Status = "open"
	StatusPartiallyFilled Status = "partially_filled"
	StatusFilled          Status = "filled"
	StatusCancelled       Status = "cancelled"
	StatusExpired         Status = "expired"
	StatusRejected        Status = "rejected"
	StatusSimulated       Status = "simulated"
)

// Final reports whether the status is an end state.
func (s Status) Final() bool {
	switch s {
	case StatusFilled, StatusCancelled, StatusExpired, StatusRejected, StatusSimulated,
		StatusRefused, StatusSkipped, StatusDone:
		return true
	default:
		return false
	}
}

// Resting reports whether an order with this status is in place and waits for the market.
func (s Status) Resting() bool {
	return s == StatusOpen || s == StatusPartiallyFilled || s == StatusEmulated
}

// ErrorClass groups a venue's failures by what can be done about them.
type ErrorClass string

// Error classes.
const (
	TransientNetwork ErrorClass = "transient_network"
	RateLimited      ErrorClass = "rate_limited"
	AuthOrPermission ErrorClass = "auth_or_permission"
	AccountFunds     ErrorClass = "account_funds"
	SymbolError      ErrorClass = "symbol_error"
	ProviderError    ErrorClass = "provider_error"
)

// Retryable reports whether the same request may succeed later without anyone's help.
func (c ErrorClass) Retryable() bool { return c == TransientNetwork || c == RateLimited }
