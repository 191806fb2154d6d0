// Package command describes the rows of trading.risk_commands: the risk desk's commands,
// and the operator's requests that only the executor can answer.
package command

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
)

// ResultsSubject is the core NATS subject on which an executor that cannot reach Postgres
// publishes a Command as it gets on with it.
const ResultsSubject = "risk.results"

// Operator commands. They are taken from the database only, never from the bus.
const (
	Approve      event.Command = "approve"       // Bot, Args.IntentID
	Deny         event.Command = "deny"          // Bot, Args.IntentID
	ResolveOrder event.Command = "resolve_order" // Bot, Args.OrderID: the unknown order is not at the venue
	BookOverfill event.Command = "book_overfill" // Bot, Args.OrderID
	AcceptDrift  event.Command = "accept_drift"  // Args.Symbol: book the difference as the venue shows it
	DryRun       event.Command = "dry_run"       // Bot, Args.Intent; gives Result.Verdict
	Verify       event.Command = "verify"        // gives Result.Findings
	Doctor       event.Command = "doctor"        // optional Args.TestOrder; gives Result.Findings
)

// Status is where a command stands.
type Status string

// Statuses.
const (
	Pending Status = "pending"
	Running Status = "running" // its Detail says what is left to do
	Done    Status = "done"
	Ignored Status = "ignored" // a newer command had already said otherwise
	Failed  Status = "failed"
)

// Command is one row.
type Command struct {
	ID       event.CommandID `json:"command_id"`
	Account  event.Account   `json:"account"`
	Kind     event.Command   `json:"command"`
	Bot      event.BotID     `json:"bot_id,omitzero"`
	Args     Args            `json:"args,omitzero"`
	Actor    string          `json:"actor"`
	Reason   string          `json:"reason,omitzero"`
	IssuedAt time.Time       `json:"issued_at"`
	Status   Status          `json:"status"`
	Detail   string          `json:"detail"`
	Result   *Result         `json:"result,omitzero"`
}

// Args are the arguments of operator commands.
type Args struct {
	IntentID  event.IntentID `json:"intent_id,omitzero"`
	OrderID   event.OrderID  `json:"order_id,omitzero"`
	Symbol    event.Symbol   `json:"symbol,omitzero"`
	Intent    *event.Intent  `json:"intent,omitzero"`
	TestOrder bool           `json:"test_order,omitzero"`
}

// Result is the answer to a command that asks a question.
type Result struct {
	Verdict  *Verdict  `json:"verdict,omitzero"`
	Findings []Finding `json:"findings,omitzero"`
}

// Verdict is what would become of an intent.
type Verdict struct {
	// Status is accepted if the intent would go ahead.
	Status event.Status  `json:"status"`
	Rule   event.Rule    `json:"rule"`
	Detail string        `json:"detail"`
	Orders []event.Terms `json:"orders,omitzero"`
	Checks *audit.Checks `json:"checks,omitzero"`
}

// Finding is the result of one check.
type Finding struct {
	Check  string `json:"check"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}
