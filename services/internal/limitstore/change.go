package limitstore

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/limitstore/limitsdb"
)

// Change sets and unsets limits in one place.
type Change struct {
	// Account defaults to event.DefaultAccount. An empty Bot means the account, and an empty Symbol every symbol.
	Account event.Account
	Bot     event.BotID
	Symbol  event.Symbol
	// Currency narrows a daily_notional_cap to one quote currency.
	Currency event.Currency
	// Values are by setting name.
	Values map[string]string
	Unset  []string
	// Actor is who made the change.
	Actor string
}

// Changed is one limit before and after a Change. An empty value means not set.
type Changed struct {
	Key
	Old string `json:"old"`
	New string `json:"new"`
}

// Set saves a change, and returns every limit that it named. Only those that differ are written and audited.
// The error is an *InvalidError if the change itself is at fault.
func Set(ctx context.Context, db DB, change Change) ([]Changed, error) {
	change.Account = cmp.Or(change.Account, event.DefaultAccount)
	edits, err := change.edits()
	if err != nil {
		return nil, err
	}
	if err := pgx.BeginFunc(ctx, db, func(tx pgx.Tx) error { return change.save(ctx, tx, edits) }); err != nil {
		return nil, err
	}
	return edits, nil
}

var currencyPattern = regexp.MustCompile(`^(\*|[A-Z0-9]{1,16})$`)

// edits checks each name and value by itself.
func (c Change) edits() ([]Changed, error) {
	var edits []Changed
	for _, name := range slices.Sorted(maps.Keys(c.Values)) {
		row, err := limits.Canonical(limits.Row{Bot: c.Bot, Symbol: c.Symbol, Name: name, Value: c.Values[name]})
		if err != nil {
			return nil, invalid("%v", err)
		}
		edits = append(edits, Changed{Key: c.key(name), New: row.Value})
	}
	for _, name := range c.Unset {
		edits = append(edits, Changed{Key: c.key(name)})
	}
	for i, edit := range edits {
		switch {
		case slices.ContainsFunc(edits[:i], func(earlier Changed) bool { return earlier.Key == edit.Key }):
			return nil, invalid("%.64q is named twice", edit.Name)
		case c.Currency != "" && edit.Currency == "":
			return nil, invalid("only %s can be set for one currency", limits.DailyNotionalCap)
		case edit.Currency != "" && !currencyPattern.MatchString(string(edit.Currency)):
			return nil, invalid("%.64q is not a currency", c.Currency)
		}
	}
	switch {
	case len(edits) == 0:
		return nil, invalid("the change names no limit")
	case c.Actor == "":
		return nil, invalid("the change does not say who made it")
	}
	return edits, nil
}

func (c Change) key(name string) Key {
	key := Key{Bot: c.Bot, Symbol: c.Symbol, Name: name}.canonical()
	if key.Name == limits.DailyNotionalCap.String() {
		key.Currency = cmp.Or(c.Currency, limits.AnyCurrency)
	}
	return key.canonical()
}

// canonical spells a key as Set does. It keeps an unknown name, so that a row added by hand can be unset.
func (k Key) canonical() Key {
	k.Symbol, k.Currency = event.Symbol(strings.ToUpper(string(k.Symbol))), event.Currency(strings.ToUpper(string(k.Currency)))
	if setting, err := limits.Lookup(k.Name); err == nil {
		k.Name = setting.String()
	}
	return k
}

// replaces reports whether the edit takes the place of a row. That includes a cap put in the wrong table by hand.
func (e Changed) replaces(row Stored) bool {
	key := row.canonical()
	key.Currency = cmp.Or(key.Currency, e.Currency)
	return key == e.Key
}

func (c Change) save(ctx context.Context, tx pgx.Tx, edits []Changed) error {
	q := limitsdb.New(tx)
	// Without the lock, two changes that are each valid could together be invalid.
	if _, err := q.AccountLockAll(ctx); err != nil {
		return fmt.Errorf("lock the accounts: %w", err)
	}
	mode, err := accountMode(ctx, q, c.Account)
	if err != nil {
		return err
	}
	before, err := List(ctx, tx, c.Account)
	if err != nil {
		return err
	}
	var entries []audit.Entry
	for i := range edits {
		written, err := c.apply(ctx, q, &edits[i], before)
		if err != nil {
			return err
		}
		if written {
			entries = append(entries, c.auditEntry(mode, edits[i]))
		}
	}
	if len(entries) == 0 {
		return nil
	}
	after, err := Load(ctx, tx, c.Account)
	if err != nil {
		return err
	}
	// A conflict made by hand must not stand in the way of other changes.
	existing := tableOf(before).Conflicts()
	for _, conflict := range after.Conflicts() {
		if !slices.Contains(existing, conflict) {
			return invalid("%s", conflict)
		}
	}
	encoded, err := json.Marshal(entries)
	if err != nil {
		return fmt.Errorf("encode the audit entries: %w", err)
	}
	if err := q.AuditAppend(ctx, encoded); err != nil {
		return fmt.Errorf("audit the change: %w", err)
	}
	return nil
}

// apply fills in the edit's old value, and writes the new one if it differs.
func (c Change) apply(ctx context.Context, q *limitsdb.Queries, edit *Changed, stored []Stored) (written bool, err error) {
	old := slices.DeleteFunc(slices.Clone(stored), func(row Stored) bool { return !edit.replaces(row) })
	if len(old) == 0 || edit.New != "" {
		if _, err := limits.Lookup(edit.Name); err != nil {
			return false, invalid("%v", err)
		}
		if err := requireBot(ctx, q, c.Bot); err != nil {
			return false, err
		}
	}
	if len(old) > 0 {
		edit.Old = old[0].Value
	}
	if edit.New == "" && len(old) == 0 || edit.New != "" && len(old) == 1 && old[0].Key == edit.Key && edit.Old == edit.New {
		return false, nil
	}
	for _, row := range old {
		if err := c.remove(ctx, q, row.Key); err != nil {
			return false, fmt.Errorf("remove %s: %w", edit.Name, err)
		}
	}
	if edit.New != "" {
		if err := c.insert(ctx, q, *edit); err != nil {
			return false, fmt.Errorf("save %s: %w", edit.Name, err)
		}
	}
	return true, nil
}

func (c Change) remove(ctx context.Context, q *limitsdb.Queries, key Key) error {
	if key.Currency != "" {
		return q.CapDelete(ctx, string(c.Account), string(key.Bot), string(key.Currency))
	}
	return q.LimitDelete(ctx, limitsdb.LimitDeleteParams{
		Account: string(c.Account), BotID: string(key.Bot), Symbol: string(key.Symbol), Name: key.Name,
	})
}

func (c Change) insert(ctx context.Context, q *limitsdb.Queries, edit Changed) error {
	if edit.Currency == "" {
		return q.LimitInsert(ctx, limitsdb.LimitInsertParams{
			Account: string(c.Account), BotID: string(edit.Bot), Symbol: string(edit.Symbol),
			Name: edit.Name, Value: edit.New, ChangedBy: c.Actor,
		})
	}
	amount, err := decimal.Parse(edit.New)
	if err != nil {
		return err
	}
	return q.CapInsert(ctx, limitsdb.CapInsertParams{
		Account: string(c.Account), BotID: string(edit.Bot), QuoteCurrency: string(edit.Currency), Cap: amount, ChangedBy: c.Actor,
	})
}

func (c Change) auditEntry(mode event.Mode, edit Changed) audit.Entry {
	return audit.Entry{
		At: time.Now(), Kind: audit.Change, Account: c.Account, Mode: mode, Bot: edit.Bot, Symbol: edit.Symbol,
		Status: "changed", Actor: c.Actor,
		Detail: fmt.Sprintf("%s changed from %s to %s", edit.Label(), cmp.Or(edit.Old, "not set"), cmp.Or(edit.New, "not set")),
	}
}

// Label is the limit's name, with its currency if it is for just one.
func (k Key) Label() string {
	if k.Currency == "" || k.Currency == limits.AnyCurrency {
		return k.Name
	}
	return k.Name + " in " + string(k.Currency)
}
