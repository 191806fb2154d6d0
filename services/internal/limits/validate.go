package limits

import (
	"fmt"
	"maps"
	"slices"

	"github.com/sluice-trading/sluice/pkg/event"
)

// Canonical checks a row by itself, and returns it in the form in which it is stored.
func Canonical(row Row) (Row, error) {
	setting, v, err := parseRow(row)
	if err != nil {
		return Row{}, err
	}
	return Row{Bot: row.Bot, Symbol: placeOf(row.Bot, row.Symbol).symbol, Name: setting.String(), Value: v.text}, nil
}

// ordered lists the pairs of settings whose first may not be above the second.
var ordered = [][2]Setting{
	{MinOrderNotional, MaxOrderNotional},
	{MaxPositionNotional, MaxExposureNotional},
	{MaxPositionPct, MaxExposurePct},
}

// Conflicts describes each pair of stored values that contradict each other, in a stable order.
func (t Table) Conflicts() []string {
	if t.stored == nil {
		return nil
	}
	found := map[string]bool{}
	for bot := range t.stored.bots {
		for symbol := range t.stored.symbols {
			// No default takes part, so any mode but live gives the same answer.
			own := t.stored.resolve(view{event.Simulation, place{bot, symbol}})
			account := t.stored.ownedBy(place{symbol: symbol})
			for _, pair := range ordered {
				low := own.get(pair[0])
				for _, high := range []*value{own.get(pair[1]), account.get(pair[1])} {
					if low != nil && high != nil && low.number.Greater(high.number) {
						found[fmt.Sprintf("%s=%s (%s) is above %s=%s (%s)",
							pair[0], low.text, low.source, pair[1], high.text, high.source)] = true
					}
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}
