package event

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// Step is what an OrderEvent reports.
type Step string

// Steps in an order's life.
const (
	StepInitialised Step = "initialised"
	StepDenied      Step = "denied" // by Sluice; see Rule and Detail
	StepEmulated    Step = "emulated"
	StepSubmitted   Step = "submitted"
	StepAccepted    Step = "accepted"
	StepTriggered   Step = "triggered"
	StepUpdated     Step = "updated"
	StepFilled      Step = "filled" // in part or in full; see Status
	StepCancelled   Step = "cancelled"
	StepExpired     Step = "expired"
	StepRejected    Step = "rejected" // by the venue; see ErrorClass and Detail
	StepSimulated   Step = "simulated"
)

// Steps that are about no single order.
const (
	// StepCompleted ends an intent that makes no order: a no-op, a cancel, an amend or a query.
	StepCompleted Step = "completed"
	// StepStateChanged tells a bot that it, or its account, was halted, restricted or resumed.
	StepStateChanged Step = "state_changed"
)

// OrderEvent is published on OrdersSubject for each step of a bot's intents and orders.
type OrderEvent struct {
	Step       Step            `json:"event"`
	At         time.Time       `json:"at"`
	Account    Account         `json:"account"`
	Bot        BotID           `json:"bot_id"`
	IntentID   IntentID        `json:"intent_id,omitzero"`
	OrderID    OrderID         `json:"order_id,omitzero"`
	SpawnID    OrderID         `json:"spawn_id,omitzero"` // the primary order of an algorithm
	Symbol     Symbol          `json:"symbol,omitzero"`
	Side       Side            `json:"side,omitzero"`
	Type       OrderType       `json:"type,omitzero"`
	Qty        decimal.Decimal `json:"qty,omitzero"`
	Price      decimal.Decimal `json:"price,omitzero"`
	FilledQty  decimal.Decimal `json:"filled_qty,omitzero"`
	Status     Status          `json:"status,omitzero"`
	State      State           `json:"state,omitzero"`
	Rule       Rule            `json:"rule,omitzero"`
	ErrorClass ErrorClass      `json:"error_class,omitzero"`
	Detail     string          `json:"detail,omitzero"`
}

// Origin says what moved a position.
type Origin string

// Origins. The first five are venue trades; the rest move a position without one.
const (
	OriginOrder       Origin = "order"   // the bot's own order, or its stop
	OriginFlatten     Origin = "flatten" // the risk desk's
	OriginExternal    Origin = "external"
	OriginLiquidation Origin = "liquidation"
	OriginDeleverage  Origin = "deleverage"
	OriginSettlement  Origin = "settlement"
	OriginOpening     Origin = "opening"    // held when Sluice first saw the account
	OriginOffset      Origin = "offset"     // opposite positions closed against each other in the books, as by a flatten
	OriginAdjustment  Origin = "adjustment" // drift that an operator accepted
)

// Fill is published on FillsSubject each time a bot's position moves.
// Delivery is at least once; ID tells repeats apart.
type Fill struct {
	ID          string          `json:"fill_id"`
	At          time.Time       `json:"at"`
	Account     Account         `json:"account"`
	Bot         BotID           `json:"bot_id"`
	IntentID    IntentID        `json:"intent_id,omitzero"`
	OrderID     OrderID         `json:"order_id,omitzero"`
	Symbol      Symbol          `json:"symbol"`
	PositionID  PositionID      `json:"position_id,omitzero"`
	Origin      Origin          `json:"origin"`
	Side        Side            `json:"side"`
	Qty         decimal.Decimal `json:"qty"`
	Price       decimal.Decimal `json:"price"`
	Fee         decimal.Decimal `json:"fee"`
	FeeCurrency Currency        `json:"fee_currency,omitzero"`
	RealisedPnL decimal.Decimal `json:"realised_pnl"` // before fees
	PositionQty decimal.Decimal `json:"position_qty"` // signed, after this fill
}

// IntentNotice wakes the executor. It only names an intent: the database row is what counts.
type IntentNotice struct {
	Account  Account  `json:"account,omitzero"`
	Bot      BotID    `json:"bot_id"`
	IntentID IntentID `json:"intent_id"`
}

// Command is what the risk desk asks for.
type Command string

// Commands. Halt, Resume, ReduceOnly and CancelAll apply to one bot if the command names one.
const (
	Halt       Command = "halt"
	Resume     Command = "resume"
	ReduceOnly Command = "reduce_only"
	PauseBot   Command = "pause_bot"
	ResumeBot  Command = "resume_bot"
	CancelAll  Command = "cancel_all"
	FlattenAll Command = "flatten_all"
	FlattenBot Command = "flatten_bot"
)

// RiskCommand is published on RiskSubject. With no account it reaches every account.
type RiskCommand struct {
	Command Command   `json:"command"`
	ID      CommandID `json:"command_id,omitzero"`
	Account Account   `json:"account,omitzero"`
	Bot     BotID     `json:"bot_id,omitzero"`
	Actor   string    `json:"actor,omitzero"`
	Reason  string    `json:"reason,omitzero"`
}
