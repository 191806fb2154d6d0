// Package strategy turns bars into intents. It is pure, so the bot service and a backtest run the
// same code: the same bars and positions always give the same intents, with the same ids.
package strategy

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// Strategy follows one symbol. It is not safe for concurrent use.
type Strategy interface {
	// Warmup is how many bars of history it wants before it is first asked for signals.
	Warmup() int
	// Observe takes each closed bar in turn.
	Observe(bar market.Bar)
	// Signals says what to do after the last bar, exits first, given the signed quantity held.
	// The caller fills in the bot and the account.
	Signals(position decimal.Decimal) []event.Intent
}

// Settings configure a strategy.
type Settings struct {
	Symbol  event.Symbol
	SizeUSD decimal.Decimal // of a position
	// Tick is the symbol's price step. Zero works it out from the bars.
	Tick decimal.Decimal
	// Params override the strategy's defaults. An unknown name is an error.
	Params map[string]decimal.Decimal
}

var builtin = map[string]func(Settings) (Strategy, error){"ema_cross": newEMACross}

// New returns the named strategy.
func New(name string, settings Settings) (Strategy, error) {
	build, known := builtin[strings.ReplaceAll(strings.ToLower(name), "-", "_")]
	if !known {
		return nil, fmt.Errorf("unknown strategy %q; choose from %s", name, names(builtin))
	}
	sample := event.Intent{ID: "sample", Action: event.OpenLong, Symbol: settings.Symbol, SizeUSD: settings.SizeUSD}.Normalised()
	if err := sample.Validate(); err != nil {
		return nil, fmt.Errorf("strategy %s: %w", name, err)
	}
	settings.Symbol = sample.Symbol
	strategy, err := build(settings)
	if err != nil {
		return nil, fmt.Errorf("strategy %s: %w", name, err)
	}
	return strategy, nil
}

// withDefaults lays the given parameters over a strategy's defaults.
func withDefaults(given, defaults map[string]decimal.Decimal) (map[string]decimal.Decimal, error) {
	for name, value := range given {
		if _, known := defaults[strings.ToLower(name)]; !known {
			return nil, fmt.Errorf("unknown parameter %q; it takes %s", name, names(defaults))
		}
		defaults[strings.ToLower(name)] = value
	}
	return defaults, nil
}

func names[T any](table map[string]T) string {
	return strings.Join(slices.Sorted(maps.Keys(table)), ", ")
}

// intentID names a signal by its bar, so that a restart cannot submit it twice.
func intentID(symbol event.Symbol, bar market.Bar, purpose string) event.IntentID {
	return event.IntentID(fmt.Sprintf("%s-%s-%s", symbol, bar.Start.UTC().Format("20060102T150405Z"), purpose))
}
