package config

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Bot is the [bot] table: the strategy that the bot service runs.
type Bot struct {
	ID       event.BotID     `toml:"id"`
	Account  event.Account   `toml:"account"`
	Symbol   event.Symbol    `toml:"symbol"`
	Interval string          `toml:"interval"` // of a bar, as Binance spells it: 1m, 4h, 1d
	SizeUSD  decimal.Decimal `toml:"size_usd"` // of a position
	// MarketURL serves Binance's public klines. Unset uses the account's rest_url.
	MarketURL string `toml:"market_url"`

	Strategy string                     `toml:"strategy"`
	Params   map[string]decimal.Decimal `toml:"params"` // the strategy's own settings

	// The overlays. Zero switches one off.
	CooldownBars uint16          `toml:"cooldown_bars"` // no entry until this many bars after the last
	MaxBarRange  decimal.Decimal `toml:"max_bar_range"` // no entry on a bar this many times wider than usual
}

// defaultBot returns the demo, which suits the bundled simulator.
func defaultBot() Bot {
	return Bot{
		ID: "demo", Account: event.DefaultAccount, Symbol: "SOLUSDT", Interval: "1s", SizeUSD: decimal.FromInt(200),
		Strategy: "ema_cross", CooldownBars: 10, MaxBarRange: decimal.FromInt(6),
	}
}
