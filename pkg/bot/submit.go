package bot

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/internal/submission"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Submit commits an intent, which then always reaches a recorded outcome. It does not wait for one.
//
// Submitting the same id and content again is safe: it returns the first outcome. So after an error
// that leaves the result in doubt, such as a timeout, submit again rather than pick a new id.
func (b *Bot) Submit(ctx context.Context, intent event.Intent) (event.Receipt, error) {
	return b.submit(ctx, b.pool, intent)
}

// SubmitTx is Submit inside the caller's transaction on Sluice's database: the intent exists if,
// and only if, tx commits. A refusal by the database aborts tx, as any failed statement does.
func (b *Bot) SubmitTx(ctx context.Context, tx pgx.Tx, intent event.Intent) (event.Receipt, error) {
	return b.submit(ctx, tx, intent)
}

func (b *Bot) submit(ctx context.Context, db submission.DB, intent event.Intent) (event.Receipt, error) {
	if b.leased.Err() != nil {
		return event.Receipt{}, ErrLeaseLost
	}
	if intent.Bot != "" && intent.Bot != b.id {
		return event.Receipt{}, &event.FieldError{Field: "bot_id", Problem: fmt.Sprintf("must be %q, or left out", b.id)}
	}
	intent.Bot = b.id
	defer b.nudger.submitting(intent.Account)()
	return submission.Submit(ctx, db, intent, &b.epoch)
}

// Wait follows an intent until its status is final, resting or one of also, such as
// event.StatusHeld. When ctx ends first, it returns the latest receipt along with the error.
func (b *Bot) Wait(ctx context.Context, id event.IntentID, also ...event.Status) (event.Receipt, error) {
	return submission.Wait(ctx, b.pool, b.id, id, also...)
}

// Cancel submits an intent, with the given id, that withdraws orders on the default account.
func (b *Bot) Cancel(ctx context.Context, id event.IntentID, orders ...event.OrderID) (event.Receipt, error) {
	return b.Submit(ctx, event.Intent{ID: id, Action: event.CancelOrder, OrderIDs: orders})
}

// Amend submits an intent that changes an order on the default account. It takes Qty, Price and
// TriggerPrice; StopLoss and TakeProfit move an entry's protection, even once it has filled.
func (b *Bot) Amend(ctx context.Context, id event.IntentID, order event.OrderID, change event.Terms) (event.Receipt, error) {
	return b.Submit(ctx, event.Intent{ID: id, Action: event.AmendOrder, OrderID: order, Terms: change})
}

// ClosePosition submits an intent that closes a position on the default account, at market.
func (b *Bot) ClosePosition(ctx context.Context, id event.IntentID, symbol event.Symbol) (event.Receipt, error) {
	return b.Submit(ctx, event.Intent{ID: id, Action: event.ClosePosition, Symbol: symbol})
}

// Query asks the default account's executor about an order, or about the account if order is
// empty, and waits for the answer: the receipt's Result. Orders and Positions are cheaper.
func (b *Bot) Query(ctx context.Context, id event.IntentID, order event.OrderID) (event.Receipt, error) {
	intent := event.Intent{ID: id, Action: event.QueryOrder, OrderID: order}
	if order == "" {
		intent.Action = event.QueryAccount
	}
	if _, err := b.Submit(ctx, intent); err != nil {
		return event.Receipt{}, err
	}
	return b.Wait(ctx, id)
}

// RecordVeto writes to the audit trail that the bot chose not to submit an intent, and why.
// The overlay is the name of the check that stopped it.
func (b *Bot) RecordVeto(ctx context.Context, intent event.Intent, overlay, reason string) error {
	intent.Bot = b.id
	body, err := json.Marshal(intent)
	if err == nil {
		err = b.queries.VetoRecord(ctx, body, overlay, reason)
	}
	if err != nil {
		return fmt.Errorf("record the veto of intent %q: %w", intent.ID, submission.Translate(err))
	}
	return nil
}
