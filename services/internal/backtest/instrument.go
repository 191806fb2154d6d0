package backtest

import (
	"cmp"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

var (
	tenth, finestGrid = decimal.New(1, 1), decimal.New(1, 12)
	// quoteCurrencies are recognised at the end of a symbol.
	quoteCurrencies = []event.Currency{"USDT", "USDC", "FDUSD", "BUSD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "BTC", "ETH"}
)

// completed fills in the rules that were not given. They err on the fine side, so as to refuse nothing that a venue would take.
func completed(rules market.Instrument, sample []market.Bar, intents []Intent) market.Instrument {
	price := sample[0].Open
	tick, step := decimal.New(1, 2), decimal.New(1, 3)
	for tick.Greater(finestGrid) && tick.Mul(decimal.FromInt(10_000)).Greater(price) {
		tick = tick.Mul(tenth)
	}
	for step.Greater(finestGrid) && step.Mul(price).Mul(rules.Multiplier()).Greater(decimal.One) {
		step = step.Mul(tenth)
	}
	for _, bar := range sample {
		tick = refined(tick, bar.Open, bar.High, bar.Low, bar.Close)
	}
	for i := range intents {
		for _, terms := range append([]event.Terms{intents[i].Terms}, intents[i].Orders...) {
			tick, step = refined(tick, terms.Price, terms.TriggerPrice, terms.StopLoss, terms.TakeProfit), refined(step, terms.Qty)
		}
	}
	rules.Tick, rules.Step, rules.Class, rules.Trading = rules.Tick.Or(tick), rules.Step.Or(step), cmp.Or(rules.Class, market.Crypto), true
	for _, currency := range quoteCurrencies {
		if rules.Quote == "" && strings.HasSuffix(string(rules.Symbol), string(currency)) {
			rules.Quote = currency
		}
	}
	rules.Quote = cmp.Or(rules.Quote, "USD")
	return rules
}

// refined divides a grid by ten until the values lie on it.
func refined(grid decimal.Decimal, values ...decimal.Decimal) decimal.Decimal {
	for _, value := range values {
		for grid.Greater(finestGrid) && !value.IsMultipleOf(grid) {
			grid = grid.Mul(tenth)
		}
	}
	return grid
}
