package bars

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// groupMarks stand between thousands, besides whichever of point and comma is not the decimal mark.
// The last is a no-break space in the Windows code pages.
var groupMarks = strings.NewReplacer(" ", "_", "\u00a0", "_", "\u202f", "_", "'", "_", "’", "_", "\xa0", "_")

const (
	currencySigns = "$€£¥ \u00a0"
	mostPlaces    = 18
)

func (l *layout) number(text string) (decimal.Decimal, error) {
	mark, group := ".", ","
	if l.DecimalMark == Comma {
		mark, group = group, mark
	}
	if l.DecimalMark != Comma || !strings.Contains(text, group) {
		plain := text
		if l.DecimalMark == Comma {
			plain = strings.Replace(text, mark, ".", 1)
		}
		if n, err := decimal.Parse(plain); err == nil {
			return n, nil
		}
		// A program that prints a small float in full writes more places than a decimal holds.
		if small, err := strconv.ParseFloat(plain, 64); err == nil && small > 0 && small < 1 && !strings.ContainsAny(plain, "xX") {
			return decimal.Parse(strconv.FormatFloat(small, 'f', mostPlaces, 64))
		}
	}
	if text == "" {
		return decimal.Zero, errors.New("the value is missing")
	}
	whole, fraction, _ := strings.Cut(withoutCurrency(text), mark)
	groups := strings.Split(groupMarks.Replace(strings.ReplaceAll(whole, group, "_")), "_")
	n, err := decimal.Parse(strings.Join(groups, "") + "." + fraction)
	if err != nil || !inThousands(groups) {
		return decimal.Zero, fmt.Errorf("%.40q is not a number with %q as its decimal mark", text, mark)
	}
	return n, nil
}

func withoutCurrency(text string) string {
	for _, sign := range []string{"\x80", "\xa3"} { // The euro and the pound, as Excel saves them in Windows-1252.
		text = strings.TrimSuffix(strings.TrimPrefix(text, sign), sign)
	}
	return strings.Trim(text, currencySigns)
}

func inThousands(groups []string) bool {
	for _, group := range groups[1:] {
		if len(group) != 3 {
			return false
		}
	}
	return len(groups) == 1 || len(groups[0]) >= 1 && len(groups[0]) <= 3 && groups[0][0] != '0'
}

// provenMark returns the decimal mark that a number must be using, if it shows one. It is doubtful if it reads well both ways.
func (l *layout) provenMark(text string) (mark DecimalMark, doubtful bool) {
	if !strings.ContainsAny(text, ".,") {
		return "", false
	}
	_, pointErr := (&layout{Options: Options{DecimalMark: Point}}).number(text)
	_, commaErr := (&layout{Options: Options{DecimalMark: Comma}}).number(text)
	switch {
	// Where the comma is the decimal mark, spreadsheets do not put it between fields. MetaTrader marks no thousands.
	case pointErr == nil && (commaErr != nil || (l.delimiter == ',' || l.metaTrader) && strings.Contains(text, ".")):
		return Point, false
	case commaErr == nil && pointErr != nil:
		return Comma, false
	}
	return "", pointErr == nil
}
