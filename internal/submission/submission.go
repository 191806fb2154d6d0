// Package submission calls the database's intake functions, for the SDK and the services alike.
package submission

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/internal/submission/submissiondb"
	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	firstPoll = 2 * time.Millisecond
	maxPoll   = 100 * time.Millisecond
)

// DB is a pool, a connection or a transaction.
type DB = submissiondb.DBTX

// Submit checks an intent and stores it, in one round trip. A nil epoch stands for the bot's shared one.
func Submit(ctx context.Context, db DB, intent event.Intent, epoch *int64) (event.Receipt, error) {
	intent = intent.Normalised()
	if err := intent.Validate(); err != nil {
		return event.Receipt{}, err
	}
	attached := intent.Context
	intent.Context = nil
	body, err := json.Marshal(intent)
	if err != nil {
		return event.Receipt{}, fmt.Errorf("encode intent %q: %w", intent.ID, err)
	}
	return decodeReceipt(submissiondb.New(db).IntentSubmit(ctx, body, attached, epoch))
}

// Outcome returns an intent's receipt as it stands now.
func Outcome(ctx context.Context, db DB, bot event.BotID, id event.IntentID) (event.Receipt, error) {
	raw, err := submissiondb.New(db).IntentOutcome(ctx, string(bot), string(id))
	if err == nil && raw == nil {
		return event.Receipt{}, refusal{ErrUnknownIntent, fmt.Sprintf("bot %q has no intent %q", bot, id)}
	}
	return decodeReceipt(raw, err)
}

// Wait polls until the intent's status is final, resting or one of also. It outlasts a database
// outage. When ctx ends first, it returns the last receipt that it saw along with the error.
func Wait(ctx context.Context, db DB, bot event.BotID, id event.IntentID, also ...event.Status) (event.Receipt, error) {
	last := event.Receipt{IntentID: id, Bot: bot, Status: event.StatusPending}
	var outage error
	for delay := firstPoll; ; delay = min(delay+delay/2, maxPoll) {
		switch receipt, err := Outcome(ctx, db, bot, id); {
		case err == nil && (receipt.Status.Final() || receipt.Status.Resting() || slices.Contains(also, receipt.Status)):
			return receipt, nil
		case err == nil:
			last, outage = receipt, nil
		case isRefusal(err):
			return event.Receipt{}, err
		case ctx.Err() == nil:
			outage = err
		}
		if !timing.Sleep(ctx, delay) {
			return last, fmt.Errorf("intent %q is still %s: %w", id, last.Status, errors.Join(ctx.Err(), outage))
		}
	}
}

func decodeReceipt(raw []byte, err error) (event.Receipt, error) {
	if err != nil {
		return event.Receipt{}, Translate(err)
	}
	var receipt event.Receipt
	if err := json.Unmarshal(raw, &receipt); err != nil {
		return event.Receipt{}, fmt.Errorf("read receipt: %w", err)
	}
	return receipt, nil
}
