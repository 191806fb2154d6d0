package limits

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

const (
	highestLeverage = 50
	mostOrders      = 1_000_000_000
	longestSpan     = 24 * time.Hour
	longestValue    = 16 << 10
	longestSymbol   = 128
)

var largestAmount = decimal.MustParse("1e18")

// value is a parsed setting. Its parser fills in text, the canonical form, and one other field.
type value struct {
	text   string
	number decimal.Decimal
	on     bool
	span   time.Duration
	words  []string
	hours  Hours
	source Source
}

type parser func(text string) (value, error)

func amount(text string) (value, error) {
	n, err := decimal.Parse(text)
	switch {
	case err != nil:
		return value{}, errors.New("must be a number such as 1000 or 0.5, with no commas or units")
	case n.IsNegative():
		return value{}, errors.New("must not be negative")
	case n.Greater(largestAmount):
		return value{}, fmt.Errorf("must be at most %s", largestAmount)
	}
	return value{text: n.String(), number: n}, nil
}

func positiveAmount(text string) (value, error) {
	v, err := amount(text)
	if err == nil && v.number.IsZero() {
		return value{}, errors.New("must be above 0; to have no limit, unset it")
	}
	return v, err
}

func upTo(most int64, text string) (value, error) {
	v, err := positiveAmount(text)
	if err == nil && v.number.Greater(decimal.FromInt(most)) {
		return value{}, fmt.Errorf("must be at most %d", most)
	}
	return v, err
}

func percent(most int64) parser {
	return func(text string) (value, error) { return upTo(most, strings.TrimSuffix(text, "%")) }
}

func cents(text string) (value, error) { return upTo(100, text) }

func whole(least, most int64) parser {
	return func(text string) (value, error) {
		v, err := amount(text)
		n, _ := v.number.Int64()
		if err != nil || !v.number.IsMultipleOf(decimal.One) || n < least || n > most {
			return value{}, fmt.Errorf("must be a whole number from %d to %d", least, most)
		}
		return v, nil
	}
}

func flag(text string) (value, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return value{text: "true", on: true}, nil
	case "false", "no", "off", "0":
		return value{text: "false"}, nil
	}
	return value{}, errors.New("must be true or false")
}

// duration reads a bare number as seconds.
func duration(text string) (value, error) {
	if n, err := decimal.Parse(text); err == nil {
		text = n.String() + "s"
	}
	span, err := time.ParseDuration(strings.ToLower(text))
	if err != nil || span < time.Millisecond || span > longestSpan {
		return value{}, errors.New("must be a duration from 1ms to 24h, such as 5s")
	}
	return value{text: span.String(), span: span}, nil
}

func hours(text string) (value, error) {
	h, err := parseHours(text)
	return value{text: h.String(), hours: h}, err
}

func symbols(text string) (value, error) {
	return list(text, func(word string) (string, error) {
		symbol := strings.ToUpper(string(event.Symbol(word).Normalised()))
		return symbol, checkSymbol(symbol)
	})
}

func checkSymbol(symbol string) error {
	unfit := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(" ,*\uFFFD", r) }
	if len(symbol) > longestSymbol || strings.ContainsFunc(symbol, unfit) {
		return fmt.Errorf("%.64q is not a symbol", symbol)
	}
	return nil
}

var (
	actions = oneOrMore(event.PlaceOrder, event.PlaceList, event.OpenLong, event.OpenShort, event.AdjustPosition,
		event.AmendOrder, event.ClosePosition, event.CloseAllPositions, event.CancelOrder, event.CancelAllOrders,
		event.QueryOrder, event.QueryAccount, event.NoOp)
	assetClasses = oneOrMore(market.Crypto, market.Forex, market.Metal, market.Energy, market.Commodity,
		market.Index, market.Equity, market.EventContract)
)

func oneOrMore[Word ~string](known ...Word) parser {
	return func(text string) (value, error) {
		return list(strings.ToLower(text), func(word string) (string, error) {
			if !slices.Contains(known, Word(word)) {
				return "", fmt.Errorf("%.64q is not one of %v", word, known)
			}
			return word, nil
		})
	}
}

func list(text string, read func(word string) (string, error)) (_ value, err error) {
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(words) == 0 {
		return value{}, errors.New("must list at least one; to allow all, unset it")
	}
	for i, word := range words {
		if words[i], err = read(word); err != nil {
			return value{}, err
		}
	}
	slices.Sort(words)
	words = slices.Compact(words)
	return value{text: strings.Join(words, ","), words: words}, nil
}

// parseRow checks a row by itself.
func parseRow(row Row) (Setting, value, error) {
	s, err := Lookup(row.Name)
	if err != nil {
		return 0, value{}, err
	}
	def := &definitions[s]
	switch {
	case def.scope == botOnly && row.Bot == "":
		return s, value{}, fmt.Errorf("%s is set for each bot, so name one with --bot", s)
	case !def.perSymbol && row.Symbol != "":
		return s, value{}, fmt.Errorf("%s cannot be set for one symbol", s)
	case len(row.Value) > longestValue:
		return s, value{}, fmt.Errorf("%s is longer than %d bytes", s, longestValue)
	}
	if err := checkSymbol(string(row.Symbol)); err != nil {
		return s, value{}, err
	}
	v, err := def.parse(strings.TrimSpace(row.Value))
	if err != nil {
		return s, value{}, fmt.Errorf("%s=%.64q: %w", s, row.Value, err)
	}
	return s, v, nil
}
