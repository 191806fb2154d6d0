// Package audit defines the records of Sluice's append-only, hash-chained audit trail.
package audit

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Kind says what an entry is about.
type Kind string

// Kinds of entry.
const (
	Decision  Kind = "decision"  // on an intent, or on an order about to be sent
	DryRun    Kind = "dry_run"   // a decision that was only asked about
	Send      Kind = "send"      // a venue call that did not simply succeed, or its resolution
	Trade     Kind = "trade"     // a booked trade, with the portfolio after it
	Command   Kind = "command"   // from the risk desk or an operator
	State     Kind = "state"     // a halt or another change of state
	Reconcile Kind = "reconcile" // something found at the venue
	Veto      Kind = "veto"      // a signal that an overlay stopped
	Change    Kind = "change"    // of limits, bots or access
)

// Entry is one row of trading.audit, before the database numbers and hashes it.
type Entry struct {
	At       time.Time      `json:"at"`
	Kind     Kind           `json:"kind"`
	Account  event.Account  `json:"account,omitzero"`
	Mode     event.Mode     `json:"mode,omitzero"`
	Bot      event.BotID    `json:"bot_id,omitzero"`
	IntentID event.IntentID `json:"intent_id,omitzero"`
	OrderID  event.OrderID  `json:"order_id,omitzero"`
	Symbol   event.Symbol   `json:"symbol,omitzero"`
	// Status is the result, such as accepted, rejected or halted.
	Status string     `json:"status"`
	Rule   event.Rule `json:"rule,omitzero"`
	Detail string     `json:"detail,omitzero"`
	Actor  string     `json:"actor,omitzero"`
	Data   Data       `json:"data,omitzero"`
}

// Data is the evidence behind an entry.
type Data struct {
	Intent    *event.Intent `json:"intent,omitzero"`
	Order     *event.Terms  `json:"order,omitzero"`
	Inputs    *Inputs       `json:"inputs,omitzero"`
	Checks    *Checks       `json:"checks,omitzero"`
	Portfolio *Portfolio    `json:"portfolio,omitzero"`
}

// Inputs are the figures that a decision saw.
type Inputs struct {
	Bid             decimal.Decimal `json:"bid,omitzero"`
	Ask             decimal.Decimal `json:"ask,omitzero"`
	Mark            decimal.Decimal `json:"mark,omitzero"`
	Equity          decimal.Decimal `json:"equity,omitzero"`
	Position        decimal.Decimal `json:"position"`
	AccountPosition decimal.Decimal `json:"account_position"`
	Buying          decimal.Decimal `json:"buying,omitzero"`
	Selling         decimal.Decimal `json:"selling,omitzero"`
	// Notional is what the order adds to NotionalToday. DailyCap is nil where the bot has none.
	Notional      decimal.Decimal  `json:"notional,omitzero"`
	NotionalToday decimal.Decimal  `json:"notional_today,omitzero"`
	DailyCap      *decimal.Decimal `json:"daily_cap,omitempty"`
	LossToday     decimal.Decimal  `json:"loss_today,omitzero"`
	OrdersToday   int              `json:"orders_today,omitzero"`
	// ControlsVersion changes whenever a limit or a grant does.
	ControlsVersion int64 `json:"controls_version"`
}

// Checks lists the rules by what became of them.
type Checks struct {
	Passed  []event.Rule `json:"passed"`
	Failed  []event.Rule `json:"failed,omitzero"`
	Skipped []event.Rule `json:"skipped,omitzero"`
}

// Portfolio is a bot's holdings and the account's equity at one moment.
type Portfolio struct {
	Equity    decimal.Decimal `json:"equity"`
	Positions []Position      `json:"positions"`
}

// Position is one line of a Portfolio.
type Position struct {
	Symbol      event.Symbol     `json:"symbol"`
	PositionID  event.PositionID `json:"position_id,omitzero"`
	Qty         decimal.Decimal  `json:"qty"`
	AvgPrice    decimal.Decimal  `json:"avg_price"`
	RealisedPnL decimal.Decimal  `json:"realised_pnl"`
}
