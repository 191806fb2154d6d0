package limitstore

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/limitstore/limitsdb"
)

// Line is one limit as an operator sees it. Its Key says where it is stored, if it is.
type Line struct {
	Key
	// Value is empty where there is no limit.
	Value  string `json:"value"`
	Source string `json:"source"`
	// InForce is false for a row that is for another bot or symbol, is overridden, or has a Problem.
	InForce bool `json:"in_force"`
	// Problem is why a row cannot be used. Entries in its scope are refused until it is mended.
	Problem     string    `json:"problem,omitzero"`
	ChangedBy   string    `json:"changed_by,omitzero"`
	ChangedAt   time.Time `json:"changed_at,omitzero"`
	Description string    `json:"description,omitzero"`
}

// Show returns the value in force of every setting, for a bot or else the account, and then the
// other rows of that bot or account. A setting has two lines if the bot's and the account's both bind.
func Show(ctx context.Context, db limitsdb.DBTX, account event.Account, bot event.BotID, symbol event.Symbol) ([]Line, error) {
	q := limitsdb.New(db)
	mode, err := accountMode(ctx, q, account)
	if err != nil {
		return nil, err
	}
	if err := requireBot(ctx, q, bot); err != nil {
		return nil, err
	}
	stored, err := List(ctx, db, account)
	if err != nil {
		return nil, err
	}
	table, mode := tableOf(stored), cmp.Or(mode, event.Simulation)
	own, shared := table.For(mode, bot, symbol), table.For(mode, "", symbol)

	var rest []Line
	for _, row := range stored {
		if bot == "" || row.Bot == "" || row.Bot == bot {
			rest = append(rest, lineOf(row))
		}
	}
	var lines []Line
	for _, setting := range limits.Settings() {
		first, binding := len(lines), []limits.Source{own.Source(setting)}
		if setting.BindsWholeAccount() {
			binding = append(binding, shared.Source(setting))
		}
		if source := own.Source(setting); own.Has(setting) && !source.Stored {
			lines = append(lines, Line{Key: Key{Name: setting.String()}, Value: own.Text(setting), Source: source.String()})
		}
		rest = slices.DeleteFunc(rest, func(line Line) bool {
			key := line.canonical()
			inForce := key.Name == setting.String() && line.Problem == "" &&
				(key.Currency != "" && key.Bot == bot || slices.Contains(binding, key.source()))
			if inForce {
				lines = append(lines, line)
			}
			return inForce
		})
		if len(lines) == first {
			lines = append(lines, Line{Key: Key{Name: setting.String()}, Source: limits.Source{}.String()})
		}
		for i := first; i < len(lines); i++ {
			lines[i].InForce, lines[i].Description = true, setting.Description()
		}
	}
	return append(lines, rest...), nil
}

func (k Key) source() limits.Source { return limits.Source{Stored: true, Bot: k.Bot, Symbol: k.Symbol} }

func lineOf(row Stored) Line {
	return Line{
		Key: row.Key, Value: row.Value, Source: row.source().String(), ChangedBy: row.ChangedBy, ChangedAt: row.ChangedAt,
		Problem: tableOf([]Stored{row}).For(event.Simulation, row.Bot, row.Symbol).Fault(),
	}
}
