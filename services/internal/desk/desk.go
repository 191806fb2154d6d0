// Package desk is what an operator's tools are built on. It reads the books, issues commands and
// follows them, explains an intent, and checks Sluice's promises. It holds no venue key: whatever
// needs the venue is asked of the executor, as a command.
package desk

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk/deskdb"
)

// Errors that callers can tell apart with errors.Is.
var (
	// ErrUnknown is about a bot, an account or an intent that does not exist.
	ErrUnknown = errors.New("unknown")
	// ErrInvalid is about a request that cannot be carried out as written.
	ErrInvalid = errors.New("invalid request")
	// ErrForbidden is about a request that a desk restricted to one bot may not make.
	ErrForbidden = errors.New("not allowed")
)

// riskDesk owns the orders of a flatten.
const riskDesk event.BotID = "risk-desk"

// Desk is safe for concurrent use.
type Desk struct {
	pool    *pgxpool.Pool
	queries *deskdb.Queries
	bus     Bus
	only    event.BotID
}

// Bus gives a NATS connection, which stays the caller's to close.
// It is called only when a command cannot be stored in Postgres.
type Bus func() (*nats.Conn, error)

// New returns a desk that sees every bot. With a nil bus, no command works without Postgres.
func New(pool *pgxpool.Pool, bus Bus) *Desk {
	return &Desk{pool: pool, queries: deskdb.New(plannedAfresh{pool}), bus: bus}
}

// ForBot returns a desk that sees only what is the bot's own, and whose only command is a dry run.
func (d *Desk) ForBot(bot event.BotID) *Desk {
	if bot == "" || (d.only != "" && d.only != bot) {
		panic("desk: ForBot would lift a restriction")
	}
	restricted := *d
	restricted.only = bot
	return &restricted
}

// Scope narrows a read. An empty field means all.
type Scope struct {
	Account event.Account
	Bot     event.BotID
}

// resolve applies the desk's restriction, and refuses a name that does not exist,
// which would otherwise look like an empty book.
func (d *Desk) resolve(ctx context.Context, scope Scope) (Scope, error) {
	if d.only != "" {
		if scope.Bot != "" && scope.Bot != d.only {
			return Scope{}, fmt.Errorf("%w: only bot %q is visible", ErrForbidden, d.only)
		}
		scope.Bot = d.only
	}
	if scope == (Scope{}) {
		return scope, nil
	}
	known, err := d.queries.NamesKnown(ctx, string(scope.Account), string(scope.Bot))
	switch {
	case err != nil:
		return Scope{}, fmt.Errorf("look up bot and account: %w", err)
	case scope.Account != "" && !known.AccountKnown:
		return Scope{}, fmt.Errorf("%w account %q", ErrUnknown, scope.Account)
	case scope.Bot != "" && !known.BotKnown && scope.Bot != event.ExternalBot && scope.Bot != riskDesk:
		return Scope{}, fmt.Errorf("%w bot %q", ErrUnknown, scope.Bot)
	}
	return scope, nil
}

// unrestricted refuses what belongs to no single bot.
func (d *Desk) unrestricted(what string) error {
	if d.only != "" {
		return fmt.Errorf("%w: %s is not open to a bot", ErrForbidden, what)
	}
	return nil
}

// plannedAfresh has Postgres plan each list with its arguments in view. Filters and sort order
// then fold away before an index is chosen, which a prepared statement's generic plan cannot do.
type plannedAfresh struct{ deskdb.DBTX }

func (p plannedAfresh) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	return p.DBTX.Query(ctx, sql, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}

// snapshot runs read on one consistent view of the database.
func (d *Desk) snapshot(ctx context.Context, read func(*Desk) error) error {
	options := pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}
	return pgx.BeginTxFunc(ctx, d.pool, options, func(tx pgx.Tx) error {
		return read(&Desk{queries: deskdb.New(plannedAfresh{tx}), only: d.only})
	})
}

// poll calls step until it is finished or ctx ends: quickly at first, as most answers are.
func poll(ctx context.Context, step func() (finished bool, err error)) error {
	const first, longest = 5 * time.Millisecond, 200 * time.Millisecond
	for pause := first; ; pause = min(pause*3/2, longest) {
		if finished, err := step(); finished || err != nil {
			return err
		}
		if !timing.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}

func utc(at *time.Time) time.Time {
	if at == nil {
		return time.Time{}
	}
	return at.UTC()
}

func orNull(at time.Time) *time.Time {
	if at.IsZero() {
		return nil
	}
	return &at
}
