// Package bots is the register of who may trade. Each change commits with its audit record.
package bots

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/bots/botsdb"
)

// Errors that callers can tell apart with errors.Is.
var (
	ErrExists  = errors.New("already exists")
	ErrInvalid = errors.New("cannot add the bot")
	ErrUnknown = errors.New("there is no bot")
)

var validID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$`)

// Bot is one row of the register.
type Bot struct {
	ID          event.BotID `json:"bot_id"`
	Login       string      `json:"db_role"`  // empty for a bot that only operators submit for
	Accounts    []string    `json:"accounts"` // nil allows every account
	LiveGranted bool        `json:"live_granted"`
	CreatedAt   time.Time   `json:"created_at"`
}

// List returns every bot, by name.
func List(ctx context.Context, db botsdb.DBTX) ([]Bot, error) {
	rows, err := botsdb.New(db).BotList(ctx)
	if err != nil {
		return nil, fmt.Errorf("list the bots: %w", err)
	}
	all := make([]Bot, len(rows))
	for i, row := range rows {
		all[i] = Bot{ID: event.BotID(row.BotID), Accounts: row.Accounts, LiveGranted: row.LiveGranted, CreatedAt: row.CreatedAt}
		if row.DbRole != nil {
			all[i].Login = *row.DbRole
		}
	}
	return all, nil
}

// EnsureAccount makes an account known before its executor has first run.
func EnsureAccount(ctx context.Context, tx pgx.Tx, account event.Account) error {
	return botsdb.New(tx).AccountEnsure(ctx, string(account))
}

// Add registers a bot, as yet without credentials. With no accounts it may trade on all of them.
func Add(ctx context.Context, tx pgx.Tx, actor string, bot event.BotID, accounts ...event.Account) error {
	if !validID.MatchString(string(bot)) {
		return fmt.Errorf("%w: %.64q cannot name a bot: use up to 48 letters, digits, - and _, starting with a letter or a digit", ErrInvalid, bot)
	}
	if lower := event.BotID(strings.ToLower(string(bot))); lower == event.ExternalBot || lower == "risk-desk" {
		return fmt.Errorf("%w: the name %s is reserved", ErrInvalid, bot)
	}
	q := botsdb.New(tx)
	known, err := q.AccountList(ctx)
	if err != nil {
		return fmt.Errorf("list the accounts: %w", err)
	}
	var allowed []string
	scope := "every account"
	for _, account := range accounts {
		name := strings.ToLower(string(account))
		if !slices.Contains(known, name) {
			return fmt.Errorf("%w: there is no account %q; the accounts are %s", ErrInvalid, account, strings.Join(known, ", "))
		}
		allowed = append(allowed, name)
		scope = strings.Join(allowed, ", ")
	}
	added, err := q.BotInsert(ctx, string(bot), allowed)
	if err != nil {
		return fmt.Errorf("add bot %s: %w", bot, err)
	}
	if added == 0 {
		return fmt.Errorf("bot %s %w", bot, ErrExists)
	}
	return record(ctx, q, actor, bot, "bot_added", "may trade on "+scope)
}

// SetLive grants or revokes a bot's right to trade real money.
func SetLive(ctx context.Context, tx pgx.Tx, actor string, bot event.BotID, granted bool) error {
	q := botsdb.New(tx)
	found, err := q.BotSetLive(ctx, granted, string(bot))
	switch {
	case err != nil:
		return fmt.Errorf("change bot %s: %w", bot, err)
	case found == 0:
		return unknown(bot)
	case granted:
		return record(ctx, q, actor, bot, "live_granted", "may trade real money")
	default:
		return record(ctx, q, actor, bot, "live_revoked", "may not trade real money")
	}
}

func unknown(bot event.BotID) error {
	return fmt.Errorf("%w %q; `sluice bot list` shows the ones there are", ErrUnknown, bot)
}

func record(ctx context.Context, q *botsdb.Queries, actor string, bot event.BotID, status, detail string) error {
	entries, err := json.Marshal([]audit.Entry{{At: time.Now(), Kind: audit.Change, Bot: bot, Status: status, Detail: detail, Actor: actor}})
	if err != nil {
		return err
	}
	if err := q.AuditAppend(ctx, entries); err != nil {
		return fmt.Errorf("audit the change to bot %s: %w", bot, err)
	}
	return nil
}
