package event

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// Limits on an intent. Lengths are in characters.
const (
	maxIDLength      = 128
	maxOrderIDLength = 160 // an intent's id and its suffixes
	maxReasonLength  = 500
	maxContextBytes  = 64 << 10
	maxContextDepth  = 32
	minListOrders    = 2
	maxListOrders    = 10
	maxOrderIDs      = 100
	maxFlags         = 32
	maxAlgoParams    = 16
	maxLeverage      = 1000
	minYear, maxYear = 1970, 9999
)

var (
	absurd  = decimal.FromInt(1e15)
	hundred = decimal.FromInt(100)
)

// spelling is the form of a name.
type spelling struct {
	pattern *regexp.Regexp
	hint    string
}

var (
	botName     = spelling{regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$`), "up to 48 letters, digits, - and _"}
	accountName = spelling{regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,31}$`), "up to 32 letters, digits, - and _"}
	algoName    = spelling{regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`), "up to 32 letters, digits, - and _"}
	// Binance lists symbols with Chinese names.
	symbolName = spelling{regexp.MustCompile(`^[A-Z0-9._:@#&+\x{4e00}-\x{9fff}-]{1,64}$`), "a symbol such as BTCUSDT"}
)

func (s spelling) check(field, name string) *FieldError {
	if name != "" && !s.pattern.MatchString(name) {
		return refuse(field, "%.40q is not %s", name, s.hint)
	}
	return nil
}

// checkValues checks each field by itself.
func (i *Intent) checkValues() *FieldError {
	switch {
	case i.TargetSizeUSD != nil && !i.TargetSizeUSD.Abs().Less(absurd):
		return refuse("target_size_usd", "must be below 1e15 in size")
	case i.Fraction.Greater(decimal.One):
		return refuse("fraction", "must be at most 1")
	case i.Confidence != nil && (i.Confidence.IsNegative() || i.Confidence.Greater(decimal.One)):
		return refuse("confidence", "must be from 0 to 1")
	case i.Leverage < 0 || i.Leverage > maxLeverage:
		return badLeverage("leverage")
	}
	return cmp.Or(
		checkLabel("intent_id", i.ID, maxIDLength),
		botName.check("bot_id", string(i.Bot)),
		accountName.check("account", string(i.Account)),
		symbolName.check("symbol", string(i.Symbol)),
		i.checkTermValues(),
		checkLabel("position_id", i.PositionID, maxIDLength),
		checkKeyword("outcome", i.Outcome, Yes, No),
		i.Algo.check().within("algo"),
		checkAmount("size_usd", i.SizeUSD),
		checkAmount("fraction", i.Fraction),
		checkLabel("order_id", i.OrderID, maxOrderIDLength),
		checkLabels("order_ids", i.OrderIDs, maxOrderIDs, maxOrderIDLength),
		checkKeyword("contingency", i.Contingency, OneTriggersOther, OneCancelsOther),
		checkTime("expires_at", i.ExpiresAt),
		checkLabel("run_id", i.RunID, maxIDLength),
		checkText("reason", i.Reason, maxReasonLength),
		i.RiskVerdict.check().within("risk_verdict"),
	)
}

func (t *Terms) checkTermValues() *FieldError {
	if !t.TrailingPercent.Less(hundred) {
		return refuse("trailing_percent", "must be below 100")
	}
	return cmp.Or(
		checkKeyword("side", t.Side, Buy, Sell, Hold),
		checkKeyword("type", t.Type, Market, Limit, MarketToLimit, StopMarket, StopLimit, TakeProfit, TrailingStop),
		checkAmount("qty", t.Qty),
		checkAmount("price", t.Price),
		checkAmount("trigger_price", t.TriggerPrice),
		checkAmount("trailing_percent", t.TrailingPercent),
		checkAmount("sl_price", t.StopLoss),
		checkAmount("tp_price", t.TakeProfit),
		checkKeyword("time_in_force", t.TimeInForce, GTC, IOC, FOK, GTD),
		checkTime("good_till", t.GoodTill),
	)
}

func (a *Algo) check() *FieldError {
	switch {
	case a == nil:
		return nil
	case a.Name == "":
		return refuse("name", "is required")
	case len(a.Params) > maxAlgoParams:
		return refuse("", "has more than %d parameters", maxAlgoParams)
	}
	for _, name := range slices.Sorted(maps.Keys(a.Params)) {
		if name == "name" || !algoName.pattern.MatchString(name) {
			return refuse("", "%.40q is not the name of a parameter", name)
		}
		if a.Params[name].IsZero() {
			return refuse(name, "must be above zero")
		}
		if err := checkAmount(name, a.Params[name]); err != nil {
			return err
		}
	}
	return algoName.check("name", a.Name)
}

func (v *RiskVerdict) check() *FieldError {
	if v == nil {
		return nil
	}
	return cmp.Or(checkKeyword("side", v.Side, Buy, Sell, Hold), checkLabels("flags", v.Flags, maxFlags, maxReasonLength))
}

func (i *Intent) checkContext() *FieldError {
	if len(i.Context) == 0 {
		return nil
	}
	data, err := document(i.Context, maxContextBytes, maxContextDepth)
	return cmp.Or(err, checkEscapes(data)).within("context")
}

func badLeverage(field string) *FieldError {
	return refuse(field, "must be a whole number from 1 to %d", maxLeverage)
}

func checkKeyword[T ~string](field string, value T, allowed ...T) *FieldError {
	if value == "" {
		return nil
	}
	return checkOneOf(field, value, allowed...)
}

func checkAmount(field string, amount decimal.Decimal) *FieldError {
	switch {
	case amount.IsNegative():
		return refuse(field, "must be above zero")
	case !amount.Less(absurd):
		return refuse(field, "must be below 1e15")
	default:
		return nil
	}
}

func checkTime(field string, at time.Time) *FieldError {
	if !at.IsZero() && (at.Year() < minYear || at.Year() > maxYear) {
		return refuse(field, "must be in the years %d to %d", minYear, maxYear)
	}
	return nil
}

func checkText(field, text string, maxLength int) *FieldError {
	switch {
	case utf8.RuneCountInString(text) > maxLength:
		return refuse(field, "longer than %d characters", maxLength)
	case !utf8.ValidString(text):
		return refuse(field, "not UTF-8 text")
	case strings.ContainsRune(text, 0):
		return refuse(field, "must not contain NUL")
	default:
		return nil
	}
}

// checkLabel checks text that must fit on one line, such as an id.
func checkLabel[T ~string](field string, label T, maxLength int) *FieldError {
	if strings.ContainsFunc(string(label), unicode.IsControl) {
		return refuse(field, "must not contain NUL or other control characters")
	}
	return checkText(field, string(label), maxLength)
}

func checkLabels[T ~string](field string, labels []T, maxCount, maxLength int) *FieldError {
	if len(labels) > maxCount {
		return refuse(field, "has more than %d items", maxCount)
	}
	for n, label := range labels {
		if label == "" {
			return refuse(indexed(field, n), "must not be empty")
		}
		if err := checkLabel(indexed(field, n), label, maxLength); err != nil {
			return err
		}
	}
	return nil
}
