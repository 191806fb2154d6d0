// Package limits defines every risk setting, and works out which values are in force for a bot
// and a symbol. It does no I/O; package limitstore keeps the rows.
package limits

import (
	"fmt"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
)

// Setting identifies one limit.
type Setting int

// Settings, in the order in which they are shown.
const (
	DailyNotionalCap Setting = iota
	AllowedSymbols
	AllowedActions
	AllowedAssetClasses
	TradingHours
	RequireStopLoss
	MinOrderNotional
	MaxOrderNotional
	MaxOrderRisk
	MaxPositionQty
	MaxPositionNotional
	MaxPositionPct
	MaxExposureNotional
	MaxExposurePct
	MaxLeverage
	MaxOrdersPerDay
	MaxBurstOrders
	BurstWindow
	MaxDailyLoss
	MaxDailyLossPct
	MaxDrawdown
	MaxDrawdownPct
	CheckLossBudget
	MaxPriceAge
	PriceCollarPct
	PassiveCollarPct
	ExitCollarPct
	PriceCollarCents
	MaxSpreadPct
	MaxSpreadCents
	MaxSlippagePct
	MaxSlippageCents
	ShrinkToFit
	IgnoreLiquidity
	settingCount
)

// scope says how a value on the account bears on its bots.
type scope int

const (
	// separate: the bot's value binds the bot, the account's binds the whole account, and both must hold.
	separate scope = iota
	// ceiling: the account's value binds each bot, which may only lower it.
	ceiling
	// inherited: the account's value serves each bot that has none.
	inherited
	// botOnly: the account cannot have one.
	botOnly
)

type definition struct {
	name      string
	scope     scope
	perSymbol bool
	parse     parser
	// fallback is the default, and byMode replaces it in some modes. Empty means no limit.
	fallback string
	byMode   map[event.Mode]string
	// starter binds a live bot until it has a value of its own.
	starter     string
	description string
}

var definitions = [settingCount]definition{
	DailyNotionalCap: {
		name: "daily_notional_cap", scope: botOnly, parse: amount,
		description: "notional of a bot's entries in one UTC day, in each quote currency",
	},
	AllowedSymbols: {
		name: "allowed_symbols", parse: symbols,
		description: "symbols that take entries",
	},
	AllowedActions: {
		name: "allowed_actions", parse: actions,
		description: "actions that may make an entry",
	},
	AllowedAssetClasses: {
		name: "allowed_asset_classes", parse: assetClasses,
		description: "asset classes that take entries",
	},
	TradingHours: {
		name: "trading_hours", scope: inherited, perSymbol: true, parse: hours,
		description: "when entries are taken, in UTC; unset follows the asset class",
	},
	RequireStopLoss: {
		name: "require_stop_loss", scope: inherited, perSymbol: true, parse: flag,
		fallback: "false", byMode: map[event.Mode]string{event.Live: "true"},
		description: "an entry must carry sl_price",
	},
	MinOrderNotional: {
		name: "min_order_notional", scope: inherited, perSymbol: true, parse: amount,
		description: "least notional of one entry",
	},
	MaxOrderNotional: {
		name: "max_order_notional", scope: ceiling, perSymbol: true, parse: amount, starter: "200",
		description: "most notional of one entry",
	},
	MaxOrderRisk: {
		name: "max_order_risk", scope: ceiling, perSymbol: true, parse: amount,
		description: "most that one entry can lose: to its stop, or else its notional",
	},
	MaxPositionQty: {
		name: "max_position_qty", perSymbol: true, parse: amount, starter: "100",
		description: "largest position in one symbol, as a quantity",
	},
	MaxPositionNotional: {
		name: "max_position_notional", perSymbol: true, parse: amount,
		description: "largest position in one symbol, as a notional",
	},
	MaxPositionPct: {
		name: "max_position_pct", perSymbol: true, parse: percent(highestLeverage * 100),
		description: "largest position in one symbol, as a percentage of equity",
	},
	MaxExposureNotional: {
		name: "max_exposure_notional", parse: amount,
		description: "all positions together, as a notional",
	},
	MaxExposurePct: {
		name: "max_exposure_pct", parse: percent(highestLeverage * 100),
		description: "all positions together, as a percentage of equity",
	},
	MaxLeverage: {
		name: "max_leverage", scope: ceiling, perSymbol: true, parse: whole(1, highestLeverage), fallback: "20",
		description: "highest leverage that an entry may ask for or inherit",
	},
	MaxOrdersPerDay: {
		name: "max_orders_per_day", scope: ceiling, parse: whole(0, mostOrders), starter: "25",
		description: "a bot's entries in one UTC day",
	},
	MaxBurstOrders: {
		name: "max_burst_orders", scope: ceiling, parse: whole(1, mostOrders),
		description: "a bot's entries within burst_window",
	},
	BurstWindow: {
		name: "burst_window", scope: inherited, parse: duration, fallback: "10s",
		description: "the span that max_burst_orders counts over",
	},
	MaxDailyLoss: {
		name: "max_daily_loss", parse: positiveAmount, starter: "50",
		description: "loss since UTC midnight that halts and flattens",
	},
	MaxDailyLossPct: {
		name: "max_daily_loss_pct", parse: percent(100),
		description: "the same, as a percentage of the day's opening equity",
	},
	MaxDrawdown: {
		name: "max_drawdown", parse: positiveAmount,
		description: "fall from the peak that halts and flattens",
	},
	MaxDrawdownPct: {
		name: "max_drawdown_pct", parse: percent(100),
		description: "the same, as a percentage of peak equity",
	},
	CheckLossBudget: {
		name: "check_loss_budget", scope: inherited, parse: flag, fallback: "true",
		description: "an entry's worst case must fit what is left of the daily loss limit",
	},
	MaxPriceAge: {
		name: "max_price_age", scope: inherited, perSymbol: true, parse: duration, fallback: "5s",
		description: "oldest price that an entry may rest on",
	},
	PriceCollarPct: {
		name: "price_collar_pct", scope: inherited, perSymbol: true, parse: percent(100), fallback: "2",
		description: "how far an entry's limit price may reach through the mid",
	},
	PassiveCollarPct: {
		name: "passive_collar_pct", scope: inherited, perSymbol: true, parse: percent(10_000), fallback: "75",
		description: "how far an entry's limit price may rest behind the mid",
	},
	ExitCollarPct: {
		name: "exit_collar_pct", scope: inherited, perSymbol: true, parse: percent(100), fallback: "10",
		description: "how far an exit's limit price may reach through the mid",
	},
	PriceCollarCents: {
		name: "price_collar_cents", scope: inherited, perSymbol: true, parse: cents, fallback: "10",
		description: "price_collar_pct for event contracts",
	},
	MaxSpreadPct: {
		name: "max_spread_pct", scope: inherited, perSymbol: true, parse: percent(100),
		fallback: "0.05", byMode: map[event.Mode]string{event.Paper: "0.02", event.Live: "0.01"},
		description: "widest spread for a market entry, as a percentage of the mid",
	},
	MaxSpreadCents: {
		name: "max_spread_cents", scope: inherited, perSymbol: true, parse: cents, fallback: "5",
		description: "max_spread_pct for event contracts",
	},
	MaxSlippagePct: {
		name: "max_slippage_pct", scope: inherited, perSymbol: true, parse: percent(100), fallback: "0.5",
		description: "how far a market entry's average price may be from the best one",
	},
	MaxSlippageCents: {
		name: "max_slippage_cents", scope: inherited, perSymbol: true, parse: cents, fallback: "2",
		description: "max_slippage_pct for event contracts",
	},
	ShrinkToFit: {
		name: "shrink_to_fit", scope: botOnly, perSymbol: true, parse: flag, fallback: "false",
		description: "shrink a market entry that would slip too far, instead of refusing it",
	},
	IgnoreLiquidity: {
		name: "ignore_liquidity", scope: inherited, perSymbol: true, parse: flag, fallback: "false",
		description: "let such an entry through whole, with a note in the audit",
	},
}

// Settings returns every setting.
func Settings() []Setting {
	all := make([]Setting, settingCount)
	for i := range all {
		all[i] = Setting(i)
	}
	return all
}

// String returns the setting's name.
func (s Setting) String() string { return definitions[s].name }

// Description says what the setting governs.
func (s Setting) Description() string { return definitions[s].description }

// BindsWholeAccount reports whether the account's value holds beside a bot's own, rather than standing in for it.
func (s Setting) BindsWholeAccount() bool { return definitions[s].scope == separate }

// Lookup finds a setting by name, in any case and with hyphens or underscores.
func Lookup(name string) (Setting, error) {
	plain := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")
	for s := range settingCount {
		if s.String() == plain {
			return s, nil
		}
	}
	if nearest, ok := nearestSetting(plain); ok {
		return 0, fmt.Errorf("there is no limit named %.64q; did you mean %s?", name, nearest)
	}
	return 0, fmt.Errorf("there is no limit named %.64q; `sluice limits show` lists them", name)
}

// nearestSetting scores names by the letter pairs they share, which forgives both typing slips and words out of order.
func nearestSetting(name string) (nearest Setting, ok bool) {
	best := 0.5
	for s := range settingCount {
		known, shared := s.String(), 0
		for i := range len(known) - 1 {
			if strings.Contains(name, known[i:i+2]) {
				shared++
			}
		}
		if score := float64(2*shared) / float64(len(known)+len(name)-2); score > best {
			best, nearest, ok = score, s, true
		}
	}
	return nearest, ok
}
