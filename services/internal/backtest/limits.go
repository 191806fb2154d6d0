package backtest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
)

// Limits are values by setting name, as `sluice limits set` takes them.
type Limits struct {
	EachBot map[string]string `json:"each_bot,omitempty"`
	Account map[string]string `json:"account,omitempty"`
}

// Validate says what is wrong with the limits, if anything.
func (l Limits) Validate() error {
	_, _, err := l.table(map[event.BotID]bool{DefaultBot: true})
	return err
}

// table also reports whether any limit depends on the profit.
func (l Limits) table(bots map[event.BotID]bool) (table limits.Table, watchesLosses bool, err error) {
	var rows []limits.Row
	var caps []limits.Cap
	for _, bot := range append(slices.Sorted(maps.Keys(bots)), "") {
		values, seen := l.EachBot, map[limits.Setting]bool{}
		if bot == "" {
			values = l.Account
		}
		for _, name := range slices.Sorted(maps.Keys(values)) {
			row, err := limits.Canonical(limits.Row{Bot: bot, Name: name, Value: values[name]})
			if err != nil {
				return table, false, err
			}
			setting, _ := limits.Lookup(row.Name) // Canonical has found it.
			if seen[setting] {
				return table, false, fmt.Errorf("%s is named twice", setting)
			}
			switch seen[setting] = true; setting {
			case limits.DailyNotionalCap:
				caps = append(caps, limits.Cap{Bot: bot, Currency: limits.AnyCurrency, Amount: decimal.MustParse(row.Value)})
				continue
			case limits.MaxDailyLoss, limits.MaxDailyLossPct, limits.MaxDrawdown, limits.MaxDrawdownPct:
				watchesLosses = true
			}
			rows = append(rows, row)
		}
	}
	table = limits.NewTable(rows, caps)
	if conflicts := table.Conflicts(); len(conflicts) > 0 {
		return table, false, errors.New(strings.Join(conflicts, "; "))
	}
	return table, watchesLosses, nil
}
