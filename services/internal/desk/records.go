package desk

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/desk/deskdb"
)

// AuditEntry is one row of the audit trail.
type AuditEntry struct {
	Chain    string         `json:"chain"`
	Seq      int64          `json:"seq"`
	At       time.Time      `json:"at"`
	Kind     audit.Kind     `json:"kind"`
	Account  event.Account  `json:"account"`
	Mode     event.Mode     `json:"mode"`
	Bot      event.BotID    `json:"bot_id"`
	IntentID event.IntentID `json:"intent_id"`
	OrderID  event.OrderID  `json:"order_id"`
	Symbol   event.Symbol   `json:"symbol"`
	Status   string         `json:"status"`
	Rule     event.Rule     `json:"rule"`
	Detail   string         `json:"detail"`
	Actor    string         `json:"actor"`
	// Data is an audit.Data, kept as it was written. A desk restricted to one bot leaves out the account's totals.
	Data json.RawMessage `json:"data"`
	Hash string          `json:"hash"` // hex
}

// AuditFilter picks audit entries. Since is inclusive and Until is not.
type AuditFilter struct {
	Scope
	IntentID     event.IntentID
	Symbol       event.Symbol
	Kind         audit.Kind
	Status       string
	Rule         event.Rule
	Since, Until time.Time
}

// Audit lists audit entries in the order of their writing.
func (d *Desk) Audit(ctx context.Context, filter AuditFilter, page Page) (List[AuditEntry], error) {
	scope, err := d.resolve(ctx, filter.Scope)
	if err != nil {
		return List[AuditEntry]{}, err
	}
	rows, err := d.queries.AuditList(ctx, deskdb.AuditListParams{
		Account: string(scope.Account), BotID: string(scope.Bot), IntentID: string(filter.IntentID), Symbol: string(filter.Symbol),
		Kind: string(filter.Kind), Status: filter.Status, Rule: string(filter.Rule),
		Since: orNull(filter.Since), Until: orNull(filter.Until),
		Above: page.above(), Below: page.below(), OldestFirst: page.OldestFirst, RowLimit: page.rows(),
	})
	if err != nil {
		return List[AuditEntry]{}, fmt.Errorf("list audit entries: %w", err)
	}
	return paged(page, rows, func(row deskdb.TradingAudit) (AuditEntry, int64, error) {
		var err error
		if d.only != "" {
			row.Data, err = withoutTotals(row.Data)
		}
		return AuditEntry{
			Chain: row.Chain, Seq: row.Seq, At: row.At.UTC(), Kind: audit.Kind(row.Kind), Account: event.Account(row.Account),
			Mode: event.Mode(row.Mode), Bot: event.BotID(row.BotID), IntentID: event.IntentID(row.IntentID),
			OrderID: event.OrderID(row.OrderID), Symbol: event.Symbol(row.Symbol), Status: row.Status, Rule: event.Rule(row.Rule),
			Detail: row.Detail, Actor: row.Actor, Data: row.Data, Hash: hex.EncodeToString(row.Hash),
		}, row.ID, err
	})
}

// withoutTotals drops from an audit.Data the figures that sum up every bot on the account.
func withoutTotals(data json.RawMessage) (json.RawMessage, error) {
	var parts map[string]map[string]json.RawMessage
	if err := json.Unmarshal(data, &parts); err != nil {
		return nil, fmt.Errorf("read an audit entry's data: %w", err)
	}
	delete(parts["inputs"], "equity")
	delete(parts["inputs"], "account_position")
	delete(parts["portfolio"], "equity")
	return json.Marshal(parts)
}

// Refusal counts what one rule turned down.
type Refusal struct {
	Rule   event.Rule `json:"rule"`
	Count  int64      `json:"count"`
	LastAt time.Time  `json:"last_at"`
}

// Refusals counts refusals by rule since a time, most frequent first, within the newest 200,000 audit entries.
func (d *Desk) Refusals(ctx context.Context, scope Scope, since time.Time) ([]Refusal, error) {
	const newest = 200_000
	scope, err := d.resolve(ctx, scope)
	if err != nil {
		return nil, err
	}
	rows, err := d.queries.RefusalCount(ctx, deskdb.RefusalCountParams{
		Account: string(scope.Account), BotID: string(scope.Bot), Since: since, Newest: newest,
	})
	if err != nil {
		return nil, fmt.Errorf("count refusals: %w", err)
	}
	refusals := make([]Refusal, len(rows))
	for i, row := range rows {
		refusals[i] = Refusal{Rule: event.Rule(row.Rule), Count: row.Refusals, LastAt: row.LastAt.UTC()}
	}
	return refusals, nil
}

// Alert is something that an operator should know. It stands until it is cleared.
type Alert struct {
	ID        int64         `json:"id"`
	Account   event.Account `json:"account"`
	Kind      string        `json:"kind"`
	Subject   string        `json:"subject"`
	Message   string        `json:"message"`
	RaisedAt  time.Time     `json:"raised_at"`
	ClearedAt time.Time     `json:"cleared_at,omitzero"`
}

// AlertFilter picks alerts.
type AlertFilter struct {
	Account      event.Account
	OnlyStanding bool
}

// Alerts lists alerts in the order of their raising.
func (d *Desk) Alerts(ctx context.Context, filter AlertFilter, page Page) (List[Alert], error) {
	if err := d.unrestricted("the list of alerts"); err != nil {
		return List[Alert]{}, err
	}
	if _, err := d.resolve(ctx, Scope{Account: filter.Account}); err != nil {
		return List[Alert]{}, err
	}
	rows, err := d.queries.AlertList(ctx, deskdb.AlertListParams{
		Account: string(filter.Account), OnlyStanding: filter.OnlyStanding,
		Above: page.above(), Below: page.below(), OldestFirst: page.OldestFirst, RowLimit: page.rows(),
	})
	if err != nil {
		return List[Alert]{}, fmt.Errorf("list alerts: %w", err)
	}
	return paged(page, rows, func(row deskdb.TradingAlert) (Alert, int64, error) {
		return Alert{
			ID: row.ID, Account: event.Account(row.Account), Kind: row.Kind, Subject: row.Subject, Message: row.Message,
			RaisedAt: row.RaisedAt.UTC(), ClearedAt: utc(row.ClearedAt),
		}, row.ID, nil
	})
}

// DeadLetter is a message that could not be delivered or understood.
type DeadLetter struct {
	ID      int64     `json:"id"`
	At      time.Time `json:"at"`
	Source  string    `json:"source"`
	Subject string    `json:"subject"`
	Reason  string    `json:"reason"`
	// Payload is the sender's bytes. In JSON, any that are not UTF-8 are replaced.
	Payload string `json:"payload"`
}

// DeadLetterFilter picks dead letters.
type DeadLetterFilter struct {
	// Source is relay or executor.
	Source string
}

// DeadLetters lists dead letters in the order of their arrival.
func (d *Desk) DeadLetters(ctx context.Context, filter DeadLetterFilter, page Page) (List[DeadLetter], error) {
	if err := d.unrestricted("the list of dead letters"); err != nil {
		return List[DeadLetter]{}, err
	}
	rows, err := d.queries.DeadLetterList(ctx, deskdb.DeadLetterListParams{
		Source: filter.Source, Above: page.above(), Below: page.below(), OldestFirst: page.OldestFirst, RowLimit: page.rows(),
	})
	if err != nil {
		return List[DeadLetter]{}, fmt.Errorf("list dead letters: %w", err)
	}
	return paged(page, rows, func(row deskdb.BusDeadLetter) (DeadLetter, int64, error) {
		return DeadLetter{
			ID: row.ID, At: row.At.UTC(), Source: row.Source, Subject: row.Subject, Reason: row.Reason, Payload: string(row.Payload),
		}, row.ID, nil
	})
}
