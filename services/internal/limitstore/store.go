// Package limitstore keeps limits in Postgres. A change is checked against all of the account's
// limits, and is saved whole, with its audit entries, or not at all.
package limitstore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/limitstore/limitsdb"
)

// DB is a pool, a connection or a transaction.
type DB interface {
	limitsdb.DBTX
	Begin(ctx context.Context) (pgx.Tx, error)
}

// InvalidError is a request that was refused for what it says. Nothing was saved.
type InvalidError struct{ Reason string }

func (e *InvalidError) Error() string { return e.Reason }

func invalid(format string, args ...any) error { return &InvalidError{fmt.Sprintf(format, args...)} }

// Key locates a limit within an account. An empty Bot means the account, and an empty Symbol every symbol.
type Key struct {
	Bot    event.BotID  `json:"bot_id"`
	Symbol event.Symbol `json:"symbol"`
	// Currency is set only on a daily_notional_cap. It may be limits.AnyCurrency.
	Currency event.Currency `json:"currency,omitzero"`
	Name     string         `json:"name"`
}

// Stored is one saved limit.
type Stored struct {
	Key
	Value     string    `json:"value"`
	ChangedBy string    `json:"changed_by"`
	ChangedAt time.Time `json:"changed_at"`
}

// List returns an account's saved limits as they are, valid or not.
func List(ctx context.Context, db limitsdb.DBTX, account event.Account) ([]Stored, error) {
	rows, err := limitsdb.New(db).LimitList(ctx, string(account))
	if err != nil {
		return nil, fmt.Errorf("read the limits of account %s: %w", account, err)
	}
	stored := make([]Stored, len(rows))
	for i, row := range rows {
		key := Key{event.BotID(row.BotID), event.Symbol(row.Symbol), event.Currency(row.Currency), row.Name}
		stored[i] = Stored{key, row.Value, row.ChangedBy, row.ChangedAt}
	}
	return stored, nil
}

// Load returns an account's limits. What a row says never makes it fail.
func Load(ctx context.Context, db limitsdb.DBTX, account event.Account) (limits.Table, error) {
	stored, err := List(ctx, db, account)
	return tableOf(stored), err
}

func tableOf(stored []Stored) limits.Table {
	var (
		rows []limits.Row
		caps []limits.Cap
	)
	for _, s := range stored {
		if amount, err := decimal.Parse(s.Value); s.Currency != "" && err == nil {
			caps = append(caps, limits.Cap{Bot: s.Bot, Currency: s.Currency, Amount: amount})
		} else {
			rows = append(rows, limits.Row{Bot: s.Bot, Symbol: s.Symbol, Name: s.Name, Value: s.Value})
		}
	}
	return limits.NewTable(rows, caps)
}

// accountMode is empty for an account that no executor has served yet.
func accountMode(ctx context.Context, q *limitsdb.Queries, account event.Account) (event.Mode, error) {
	mode, err := q.AccountGetMode(ctx, string(account))
	if errors.Is(err, pgx.ErrNoRows) {
		return "", invalid("there is no account named %.64q", account)
	}
	if err != nil {
		return "", fmt.Errorf("read account %s: %w", account, err)
	}
	return event.Mode(mode), nil
}

func requireBot(ctx context.Context, q *limitsdb.Queries, bot event.BotID) error {
	if bot == "" {
		return nil
	}
	exists, err := q.BotExists(ctx, string(bot))
	if err != nil {
		return fmt.Errorf("look up bot %.64q: %w", bot, err)
	}
	if !exists {
		return invalid("there is no bot named %.64q", bot)
	}
	return nil
}
