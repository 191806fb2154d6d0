// Package books is the executor's side of Postgres: it loads an account, and commits each step of
// its engine as one transaction that checks the leader's epoch and the halt latch under a lock.
package books

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books/executordb"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// ErrOtherVenue says that an account's books were kept for another venue than the one now configured.
var ErrOtherVenue = errors.New("its books belong to another venue")

// Books are one account's tables, for reads and writes that need no leader. They are safe for concurrent use.
type Books struct {
	Pool    *pgxpool.Pool
	account event.Account
	queries *executordb.Queries
}

// New does no I/O.
func New(pool *pgxpool.Pool, account event.Account) *Books {
	return &Books{Pool: pool, account: account, queries: executordb.New(pool)}
}

// Register makes the account's rows if they are missing. It returns how long a rate-limit ban has yet to run.
func (b *Books) Register(ctx context.Context, account config.Account, environment string) (time.Duration, error) {
	if err := b.queries.RiskStateEnsure(ctx, string(b.account)); err != nil {
		return 0, fmt.Errorf("register the account: %w", err)
	}
	row, err := b.queries.AccountRegister(ctx, executordb.AccountRegisterParams{
		Account: string(b.account), Venue: string(account.Venue), Environment: environment, Mode: string(account.Mode),
	})
	switch {
	case err != nil:
		return 0, fmt.Errorf("register the account: %w", err)
	case row.Venue != string(account.Venue) || row.Environment != environment:
		return 0, fmt.Errorf("%w: they hold trades on %s (%s), and the config names %s (%s); give the new venue an account name of its own",
			ErrOtherVenue, row.Venue, row.Environment, account.Venue, environment)
	case row.HeldUntil == nil:
		return 0, nil
	default:
		return row.HeldUntil.Sub(row.Now), nil
	}
}

// SetProblem records why the account cannot be traded, for `sluice status`.
func (b *Books) SetProblem(ctx context.Context, problem string) error {
	return b.queries.AccountSetProblem(ctx, problem, string(b.account))
}

// StoreCommand records a command, as issued now if it has no time. One that is already there is left as it is.
func (b *Books) StoreCommand(ctx context.Context, c command.Command) error {
	params := executordb.CommandInsertParams{
		Account: string(b.account), CommandID: storable(string(c.ID)), Command: string(c.Kind), BotID: string(c.Bot),
		Actor: storable(c.Actor), Reason: storable(c.Reason),
	}
	if !c.IssuedAt.IsZero() {
		params.IssuedAt = &c.IssuedAt
	}
	return b.queries.CommandInsert(ctx, params)
}

// UnfinishedFlatten returns a flatten_all that is running or due to, with only its ID and Status.
func (b *Books) UnfinishedFlatten(ctx context.Context) (command.Command, bool, error) {
	rows, err := b.queries.CommandUnfinishedFlatten(ctx, string(b.account))
	if err != nil || len(rows) == 0 {
		return command.Command{}, false, err
	}
	return command.Command{ID: event.CommandID(rows[0].CommandID), Kind: event.FlattenAll, Status: command.Status(rows[0].Status)}, true, nil
}

// ResumedAt returns when trading was last allowed, or zero while the account is halted.
func (b *Books) ResumedAt(ctx context.Context) (time.Time, error) {
	rows, err := b.queries.RiskStateResumedAt(ctx, string(b.account))
	if err != nil || len(rows) == 0 {
		return time.Time{}, err
	}
	return rows[0], nil
}

// maxDeadLetter is how much of a dead letter's payload is kept.
const maxDeadLetter = 64 << 10

// DeadLetter keeps a message that cannot be acted on.
func (b *Books) DeadLetter(ctx context.Context, subject string, payload []byte, reason string) error {
	return b.queries.DeadLetterInsert(ctx, subject, append([]byte{}, payload[:min(len(payload), maxDeadLetter)]...), storable(reason))
}

// Undecided is an intent that has no outcome.
type Undecided struct {
	Key  engine.IntentKey
	Seq  int64
	Exit bool
}

// UnbookedTrades leaves out the trades that are already stored.
func (b *Books) UnbookedTrades(ctx context.Context, trades []order.Trade) ([]order.Trade, error) {
	return unknownOf(trades, func(trade order.Trade) string { return string(trade.Fingerprint(b.account)) },
		func(keys []string) ([]string, error) { return b.queries.TradesKnown(ctx, keys) })
}

// UnbookedFlows leaves out the cash flows that are already stored.
func (b *Books) UnbookedFlows(ctx context.Context, flows []order.CashFlow) ([]order.CashFlow, error) {
	return unknownOf(flows, func(flow order.CashFlow) string { return flow.ID },
		func(keys []string) ([]string, error) { return b.queries.CashFlowsKnown(ctx, string(b.account), keys) })
}

// UnknownOrders leaves out, and does not repeat, the refs whose venue id is that of a stored order.
func (b *Books) UnknownOrders(ctx context.Context, refs []order.Ref) ([]order.Ref, error) {
	return unknownOf(refs, func(ref order.Ref) string { return string(ref.Symbol) + " " + string(ref.VenueID) },
		func([]string) ([]string, error) {
			ids := make([]string, len(refs))
			for i, ref := range refs {
				ids[i] = string(ref.VenueID)
			}
			rows, err := b.queries.OrdersWithVenueIDs(ctx, string(b.account), ids)
			known := make([]string, len(rows))
			for i, row := range rows {
				known[i] = row.Symbol + " " + row.VenueOrderID
			}
			return known, err
		})
}

// unknownOf keeps the first of the items with each key that the database does not know.
func unknownOf[T any](items []T, keyOf func(T) string, knownOf func([]string) ([]string, error)) ([]T, error) {
	if len(items) == 0 {
		return nil, nil
	}
	keys := make([]string, len(items))
	for i, item := range items {
		keys[i] = keyOf(item)
	}
	known, err := knownOf(keys)
	if err != nil {
		return nil, fmt.Errorf("read the books: %w", err)
	}
	seen := make(map[string]bool, len(items))
	for _, key := range known {
		seen[key] = true
	}
	var unknown []T
	for i, item := range items {
		if !seen[keys[i]] {
			seen[keys[i]], unknown = true, append(unknown, item)
		}
	}
	return unknown, nil
}
