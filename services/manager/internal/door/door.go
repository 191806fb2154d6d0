// Package door is the one way in for intents, whether they come by HTTP, webhook, MCP or NATS.
// It decides whom a caller may speak for, and writes the same rows as any other submitter.
package door

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
)

// Door is safe for concurrent use.
type Door struct {
	Log      *slog.Logger
	Pool     *pgxpool.Pool
	Throttle *access.Throttle
	// Nudge wakes the relay and the account's executor after a commit.
	Nudge func(event.Account)
}

// Caller is an authenticated submitter.
type Caller struct {
	Name string
	// Bot is the only one that the caller speaks for. It is empty for an operator, who speaks for any.
	Bot event.BotID
}

// Bind gives the intent its caller's bot, and refuses it if it names another.
func (c Caller) Bind(intent event.Intent) (event.Intent, error) {
	switch {
	case intent.Bot == "" && c.Bot == "":
		return intent, &event.FieldError{Field: "bot_id", Problem: "is required"}
	case intent.Bot == "":
		intent.Bot = c.Bot
	case c.Bot != "" && intent.Bot != c.Bot:
		return intent, fmt.Errorf("%w: these credentials speak only for bot %q", desk.ErrForbidden, c.Bot)
	}
	return intent, nil
}

// Submit returns once the intent is committed.
func (d *Door) Submit(ctx context.Context, caller Caller, intent event.Intent) (event.Receipt, error) {
	intent, err := d.admit(ctx, caller, intent)
	if err != nil {
		return event.Receipt{}, err
	}
	receipt, err := intake.Submit(ctx, d.Pool, intent)
	d.announce(caller, intent.Account, receipt, err)
	return receipt, err
}

// announce wakes the relay even after an error, since the commit may have gone through.
func (d *Door) announce(caller Caller, account event.Account, receipt event.Receipt, err error) {
	if d.Nudge(account); err == nil {
		d.Log.Info("submitted", "bot_id", receipt.Bot, "intent_id", receipt.IntentID, "caller", caller.Name, "replay", receipt.IdempotentReplay)
	}
}

// admit never holds up an exit.
func (d *Door) admit(ctx context.Context, caller Caller, intent event.Intent) (event.Intent, error) {
	intent, err := caller.Bind(intent)
	if err != nil || intent.IsExit() {
		return intent, err
	}
	if err := d.Throttle.Admit(caller.Name); err != nil || caller.Bot == "" || !mayEnter(intent) {
		return intent, err
	}
	lacks, err := managerdb.New(d.Pool).BotLacksLiveGrant(ctx, string(intent.Account), string(intent.Bot))
	if lacks {
		return intent, fmt.Errorf("%w: account %s trades real money, which needs `sluice bot grant-live %s`", desk.ErrForbidden, intent.Account, intent.Bot)
	}
	return intent, err
}

// mayEnter leaves it to the gate to tell whether an amend or an adjustment adds risk, as either may reduce it.
func mayEnter(intent event.Intent) bool {
	switch intent.Action {
	case event.PlaceOrder, event.PlaceList, event.OpenLong, event.OpenShort:
		return true
	default:
		return false
	}
}
