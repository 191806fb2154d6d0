package limits

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// Limits are the values in force for one bot, or for the whole account, in one symbol.
// Get them from Table.For: the zero Limits has no values, not even the defaults.
type Limits struct {
	values *values
	fault  string
}

type values [settingCount]*value

// Source says where a value comes from. The zero Source is the built-in default.
type Source struct {
	// Stored is true for a row, which Bot and Symbol then locate.
	Stored bool
	Bot    event.BotID
	Symbol event.Symbol
	// Starter is true for the small limits of a live bot that has none of its own.
	Starter bool
}

func (s Source) String() string {
	switch {
	case s.Stored:
		return "set for " + place{s.Bot, s.Symbol}.String()
	case s.Starter:
		return "a live bot's starting value"
	}
	return "default"
}

var unset value

func (l Limits) get(s Setting) *value {
	if l.values == nil {
		return nil
	}
	return l.values[s]
}

func (l Limits) read(s Setting) *value {
	if v := l.get(s); v != nil {
		return v
	}
	return &unset
}

// Fault describes a stored row that cannot be used, or is empty. Its author meant to limit
// something, so no entry should pass until it is mended. The other values still hold.
func (l Limits) Fault() string { return l.fault }

// Has reports whether the setting has a value.
func (l Limits) Has(s Setting) bool { return l.get(s) != nil }

// Text returns the value in its canonical form, or "" if there is none.
func (l Limits) Text(s Setting) string { return l.read(s).text }

// Source says where the setting's value comes from.
func (l Limits) Source(s Setting) Source { return l.read(s).source }

// Number returns an amount, a count or a percentage, and false if there is no limit.
func (l Limits) Number(s Setting) (decimal.Decimal, bool) { return l.read(s).number, l.Has(s) }

// On reports whether a switch is on.
func (l Limits) On(s Setting) bool { return l.read(s).on }

// Duration returns a span of time.
func (l Limits) Duration(s Setting) time.Duration { return l.read(s).span }

// Allows reports whether a list has the word in it. Symbols are listed in upper case. With no list, all are allowed.
func (l Limits) Allows(s Setting, word string) bool {
	_, listed := slices.BinarySearch(l.read(s).words, word)
	return listed || !l.Has(s)
}

// Hours returns when an instrument of this class takes entries, and false if that is not known.
func (l Limits) Hours(class market.AssetClass) (Hours, bool) {
	if v := l.get(TradingHours); v != nil {
		return v.hours, true
	}
	h, ok := classHours[class]
	return h, ok
}

// BurstWindow is the span over which recent entries are counted.
func (l Limits) BurstWindow() time.Duration { return l.Duration(BurstWindow) }

// BoundLoss reports whether there is a limit on the daily loss or the drawdown.
func (l Limits) BoundLoss() bool {
	return l.Has(MaxDailyLoss) || l.Has(MaxDailyLossPct) || l.Has(MaxDrawdown) || l.Has(MaxDrawdownPct)
}

// DailyLoss returns the loss since UTC midnight at which to halt, and the name of the setting behind it.
func (l Limits) DailyLoss(openingEquity decimal.Decimal) (limit decimal.Decimal, setting string, ok bool) {
	limit, s, ok := l.Tighter(MaxDailyLoss, MaxDailyLossPct, openingEquity)
	return limit, s.String(), ok
}

// Drawdown returns the fall from the peak at which to halt, and the name of the setting behind it.
func (l Limits) Drawdown(peakEquity decimal.Decimal) (limit decimal.Decimal, setting string, ok bool) {
	limit, s, ok := l.Tighter(MaxDrawdown, MaxDrawdownPct, peakEquity)
	return limit, s.String(), ok
}

// Tighter returns the lower of a limit given as an amount and its twin given as a percentage of equity.
// The percentage is left out unless equity is above zero.
func (l Limits) Tighter(amount, percentage Setting, equity decimal.Decimal) (decimal.Decimal, Setting, bool) {
	limit, ok := l.Number(amount)
	if pct, set := l.Number(percentage); set && equity.IsPositive() {
		if share := Percent(pct, equity); !ok || share.Less(limit) {
			return share, percentage, true
		}
	}
	return limit, amount, ok
}

var hundredth = decimal.New(1, 2)

// Percent returns pct per cent of whole.
func Percent(pct, whole decimal.Decimal) decimal.Decimal { return whole.Mul(pct).Mul(hundredth) }
