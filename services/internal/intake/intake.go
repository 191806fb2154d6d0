// Package intake submits intents for callers that hold no lease: the CLI and the manager.
package intake

import (
	"context"

	"github.com/sluice-trading/sluice/internal/submission"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Refusals, to be matched with errors.Is. A malformed intent gives an *event.FieldError.
var (
	ErrConflict      = submission.ErrConflict
	ErrUnknownBot    = submission.ErrUnknownBot
	ErrAccount       = submission.ErrAccount
	ErrBotRunning    = submission.ErrBotRunning
	ErrForbidden     = submission.ErrForbidden
	ErrUnknownIntent = submission.ErrUnknownIntent
)

// DB is a pool, a connection or a transaction.
type DB = submission.DB

// Submit stores an intent under its bot's shared epoch. It refuses while the bot is running.
// After an error that is not a refusal the intent may be stored: submit it again to find out.
func Submit(ctx context.Context, db DB, intent event.Intent) (event.Receipt, error) {
	return submission.Submit(ctx, db, intent, nil)
}

// Wait follows a submitted intent until its status is final, resting or one of also, such as
// event.StatusHeld. When ctx ends first, it returns the latest receipt along with the error.
func Wait(ctx context.Context, db DB, submitted event.Receipt, also ...event.Status) (event.Receipt, error) {
	receipt, err := submission.Wait(ctx, db, submitted.Bot, submitted.IntentID, also...)
	receipt.IdempotentReplay = submitted.IdempotentReplay
	return receipt, err
}
