package desk

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk/deskdb"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// Intent is a request with its outcome. One that has an order stands where that order does.
type Intent struct {
	event.Intent
	Status     event.Status    `json:"status"`
	Rule       event.Rule      `json:"rule"`
	Detail     string          `json:"detail"`
	Result     json.RawMessage `json:"result,omitzero"`
	ApprovedBy string          `json:"approved_by,omitzero"`
	CreatedAt  time.Time       `json:"created_at"`
	DecidedAt  time.Time       `json:"decided_at,omitzero"`
}

// IntentFilter picks intents.
type IntentFilter struct {
	Scope
	IntentID    event.IntentID
	Symbol      event.Symbol
	Status      event.Status
	WithContext bool
}

// Intents lists intents in the order of their arrival.
func (d *Desk) Intents(ctx context.Context, filter IntentFilter, page Page) (List[Intent], error) {
	scope, err := d.resolve(ctx, filter.Scope)
	if err := cmp.Or(err, checkStatus(filter.Status, IntentStatuses)); err != nil {
		return List[Intent]{}, err
	}
	rows, err := d.queries.IntentList(ctx, deskdb.IntentListParams{
		Account: string(scope.Account), BotID: string(scope.Bot), IntentID: string(filter.IntentID),
		Symbol: string(filter.Symbol), Status: string(filter.Status), WithContext: filter.WithContext,
		Above: page.above(), Below: page.below(), OldestFirst: page.OldestFirst, RowLimit: page.rows(),
	})
	if err != nil {
		return List[Intent]{}, fmt.Errorf("list intents: %w", err)
	}
	return paged(page, rows, intentOf)
}

func intentOf(row deskdb.IntentListRow) (Intent, int64, error) {
	var request event.Intent
	if json.Unmarshal(row.Body, &request) != nil {
		// A bot's malformed body must not hide the list. The executor's Detail says what is wrong with it.
		request = event.Intent{}
	}
	request.ID, request.Bot, request.Account = event.IntentID(row.IntentID), event.BotID(row.BotID), event.Account(row.Account)
	request.ExpiresAt, request.Context = row.ExpiresAt.UTC(), row.Context
	return Intent{
		Intent: request, Status: event.Status(row.Status), Rule: event.Rule(row.Rule), Detail: row.Detail, Result: row.Result,
		ApprovedBy: row.ApprovedBy, CreatedAt: row.CreatedAt.UTC(), DecidedAt: utc(row.DecidedAt),
	}, row.ID, nil
}

// Approvals lists the intents that wait for an operator.
func (d *Desk) Approvals(ctx context.Context, scope Scope, page Page) (List[Intent], error) {
	return d.Intents(ctx, IntentFilter{Scope: scope, Status: event.StatusAwaitingApproval}, page)
}

// Intent finds one intent, with its context. The bot may be left out where only one has used the id.
func (d *Desk) Intent(ctx context.Context, scope Scope, id event.IntentID) (Intent, error) {
	found, err := d.Intents(ctx, IntentFilter{Scope: scope, IntentID: id, WithContext: true}, Page{})
	if err != nil {
		return Intent{}, err
	}
	return theOnly(found.Items, "intent", string(id), func(i Intent) event.BotID { return i.Bot })
}

// Await updates the receipts until each intent has settled: its order rests or is final, its
// algorithm has ended or rests, or it waits for an operator to resume trading or to approve it.
// It outlasts an outage of Postgres. If ctx ends first, it returns the receipts that had not settled.
func (d *Desk) Await(ctx context.Context, receipts ...*event.Receipt) (unsettled []*event.Receipt, err error) {
	for _, receipt := range receipts {
		if d.only != "" && receipt.Bot != d.only {
			return nil, fmt.Errorf("%w: only bot %q is visible", ErrForbidden, d.only)
		}
	}
	unsettled = slices.Clone(receipts)
	err = poll(ctx, func() (bool, error) {
		var left []*event.Receipt
		for batch := range slices.Chunk(unsettled, MaxLimit) {
			waiting, err := d.refresh(ctx, batch)
			if err != nil {
				return false, unlessPassing(ctx, err)
			}
			left = append(left, waiting...)
		}
		unsettled = left
		return len(unsettled) == 0, nil
	})
	return unsettled, err
}

// unlessPassing drops the errors that a wait should ride out, or that only echo its end.
func unlessPassing(ctx context.Context, err error) error {
	if ctx.Err() == nil && !store.IsUnavailable(err) {
		return err
	}
	return nil
}

// refresh reads where the intents stand, and returns those that have not settled.
func (d *Desk) refresh(ctx context.Context, receipts []*event.Receipt) ([]*event.Receipt, error) {
	bots, ids := make([]string, len(receipts)), make([]string, len(receipts))
	for i, receipt := range receipts {
		bots[i], ids[i] = string(receipt.Bot), string(receipt.IntentID)
	}
	rows, err := d.queries.OutcomeList(ctx, bots, ids)
	if err != nil {
		return nil, fmt.Errorf("read outcomes: %w", err)
	}
	waiting := slices.Clone(receipts)
	for _, row := range rows {
		if row.RestingChild != "" && !row.AlgoRunning && event.Status(row.Status) == event.StatusInitialised {
			row.Status, row.Detail = string(event.StatusOpen), row.RestingChild+" rests, and its algorithm holds back the rest"
		}
		receipt := receipts[row.Place]
		receipt.Status, receipt.Rule, receipt.Detail, receipt.Result = event.Status(row.Status), event.Rule(row.Rule), row.Detail, row.Result
		if settled(row) {
			waiting[row.Place] = nil
		}
	}
	return slices.DeleteFunc(waiting, func(receipt *event.Receipt) bool { return receipt == nil }), nil
}

func settled(row deskdb.OutcomeListRow) bool {
	switch status := event.Status(row.Status); {
	case row.AlgoRunning:
		return false
	case status == event.StatusHeld:
		return row.Halted // After a resume it is about to move.
	default:
		return status.Final() || status.Resting() || status == event.StatusAwaitingApproval
	}
}
