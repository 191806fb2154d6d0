package bars

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/market"
)

const (
	absent = -1
	// mostTitleLines may come before the header or the first bar.
	mostTitleLines = 100
)

var (
	priceNames = [4]string{"open", "high", "low", "close"}
	// These are in order of preference. MetaTrader 5 has both volumes, and <VOL> is usually zero.
	startNames  = []string{"opentime", "timestamp", "unix", "datetime", "starttime", "gmttime", "localtime", "date", "time", "t"}
	volumeNames = []string{"volume", "tickvol", "tickvolume", "vol", "v"}
)

// layout says where a file keeps each part of a bar, and how it spells them.
type layout struct {
	Options
	delimiter byte
	// firstRow is the number of the first line that may hold a bar.
	firstRow int
	// metaTrader is set if the header is MetaTrader 5's.
	metaTrader bool
	// indexed is set if the time is in a first column with no name, where pandas writes its index.
	indexed bool
	// start holds the date, and the time of day too unless clock does.
	start, clock, volume int
	prices               [4]int
	// A row has from fewest to most fields.
	fewest, most int

	fields []string
}

var errNoBars = errors.New("found no bars: expected a header with time, open, high, low and close, or rows in that order")

func findLayout(from lines, options Options) (*layout, error) {
	options.Location = cmp.Or(options.Location, time.UTC)
	var fault error
	for titles := 0; titles <= mostTitleLines; {
		line, number, err := from.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		// The comma is last, since it may be a decimal mark.
		for _, delimiter := range []byte("\t;|,") {
			l := &layout{Options: options, delimiter: delimiter, firstRow: number, clock: absent, volume: absent}
			fields := split(line, delimiter, nil)
			switch missing := l.readHeader(fields); {
			case len(missing) == 0:
				l.firstRow++
				return l, l.passLabels(from)
			case looksLikeBar(fields):
				err := l.assumeColumns(fields)
				if err == nil {
					return l, fault // Columns under names that we do not know could be in any order.
				}
				fault = cmp.Or(fault, err) // If a header follows, this was a title.
			case len(missing) <= 2 || len(fields) >= 5:
				fault = &LineError{number, fmt.Errorf("the header has no column named %s", strings.Join(missing, " or "))}
			}
		}
		if strings.Trim(line, " \t;|,") != "" {
			titles++
		}
	}
	return nil, cmp.Or(fault, errNoBars)
}

// columnName reduces "<OPEN>", "Open price" and "open (USD)" to one form.
func columnName(field string) string {
	field, _, _ = strings.Cut(strings.ToLower(field), "(")
	name := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, field)
	return strings.TrimSuffix(name, "price")
}

// readHeader takes the columns from a line of names, and returns those that it lacks.
func (l *layout) readHeader(fields []string) (missing []string) {
	names := make([]string, len(fields))
	for i, field := range fields {
		names[i] = columnName(field)
	}
	find := func(wanted ...string) int {
		for _, name := range wanted {
			if at := slices.Index(names, name); at != absent {
				return at
			}
		}
		return absent
	}
	switch l.start = find(startNames...); {
	case l.start == absent && find("", "unnamed0") == 0:
		l.start, l.indexed = 0, true
	case l.start == absent:
		missing = append(missing, "time")
	case names[l.start] == "date":
		l.clock = find("time")
	}
	for i, name := range priceNames {
		if l.prices[i] = find(name, name[:1]); l.prices[i] == absent {
			missing = append(missing, name)
		}
	}
	l.volume, l.metaTrader = find(volumeNames...), slices.Contains(fields, "<TICKVOL>")
	l.fewest, l.most = max(l.start, l.clock, slices.Max(l.prices[:]))+1, len(names)
	return missing
}

// passLabels moves firstRow past the lines in which yfinance names its ticker and its index.
func (l *layout) passLabels(from lines) error {
	for l.indexed {
		fields, line, err := l.nextRow(from)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		switch label := columnName(fields[0]); {
		case label == "ticker" && len(slices.Compact(fields[1:])) > 1:
			return &LineError{line, errors.New("the file has columns for several tickers; save one to a file")}
		case label != "ticker" && !slices.Contains(startNames, label):
			return nil
		}
		l.firstRow = line + 1
	}
	return nil
}

// isHeader reports whether a row names the columns that the file is being read by.
func (l *layout) isHeader(fields []string) bool {
	named := layout{clock: absent}
	return len(named.readHeader(fields)) == 0 && named.start == l.start && named.clock == l.clock && named.prices == l.prices && named.volume == l.volume
}

// looksLikeBar is lenient, so that a broken first row is reported rather than passed over as a title.
func looksLikeBar(fields []string) bool {
	numeric := 0
	for _, field := range fields {
		if field != "" && isDigit(field[0]) {
			numeric++
		}
	}
	return numeric >= 3 && len(fields) >= 4
}

// assumeColumns takes the order that Binance and MetaTrader 4 share. MetaTrader has the time of day apart.
func (l *layout) assumeColumns(fields []string) error {
	l.start, l.clock, l.indexed = 0, absent, false
	open := 1
	if strings.Contains(fields[1], ":") {
		l.clock, open = 1, 2
	}
	l.prices, l.volume = [4]int{open, open + 1, open + 2, open + 3}, open+4
	l.fewest, l.most = open+4, len(fields)
	if len(fields) < l.fewest {
		return &LineError{l.firstRow, l.wrongWidth(fields)}
	}
	return nil
}

// nextRow passes over titles, comments and empty rows. The fields are good until the next call.
func (l *layout) nextRow(from lines) ([]string, int, error) {
	for {
		line, number, err := from.next()
		if err != nil {
			return nil, 0, err
		}
		if number < l.firstRow || line == "" || line == "\x1a" {
			continue
		}
		l.fields = split(line, l.delimiter, l.fields[:0])
		// An empty cell is not a missing one.
		for n := len(l.fields); n > 0 && n < l.fewest && n <= strings.Count(line, string(l.delimiter)); n++ {
			l.fields = append(l.fields, "")
		}
		// A row that starts with a spreadsheet's #VALUE! is broken, not a comment.
		if len(l.fields) > 0 && (line[0] != '#' || looksLikeBar(l.fields)) {
			return l.fields, number, nil
		}
	}
}

func (l *layout) wrongWidth(fields []string) error {
	if len(fields) < l.fewest {
		return fmt.Errorf("the row has %d values, and a bar needs %d", len(fields), l.fewest)
	}
	return fmt.Errorf("the row has %d values, but the file has %d columns", len(fields), l.most)
}

func (l *layout) bar(fields []string) (bar market.Bar, err error) {
	if len(fields) < l.fewest || len(fields) > l.most {
		return bar, l.wrongWidth(fields)
	}
	if bar.Start, err = l.time(l.timeText(fields)); err != nil {
		return bar, err
	}
	for i, price := range [...]*decimal.Decimal{&bar.Open, &bar.High, &bar.Low, &bar.Close} {
		if *price, err = l.number(fields[l.prices[i]]); err != nil {
			return bar, fmt.Errorf("%s: %w", priceNames[i], err)
		}
	}
	if l.volume != absent && l.volume < len(fields) {
		text := fields[l.volume]
		if bar.Volume, err = l.number(text); err != nil && !isBlank(text) {
			return bar, fmt.Errorf("volume: %w", err)
		}
	}
	return bar, checkRange(&bar)
}

func (l *layout) timeText(fields []string) (date, clock string) {
	if l.clock == absent {
		return fields[l.start], ""
	}
	return fields[l.start], fields[l.clock]
}

// isBlank knows the ways in which exports say that an instrument has no volume.
func isBlank(text string) bool {
	return slices.Contains([]string{"", "-", "nan", "null", "n/a", "na"}, strings.ToLower(text))
}

// floatNoise is how far, as a share of itself, a price that was adjusted in floating point may stray outside its bar.
var floatNoise = decimal.New(1, 14)

func checkRange(b *market.Bar) error {
	if b.Open.Greater(b.High) || b.Close.Greater(b.High) || b.Open.Less(b.Low) || b.Close.Less(b.Low) {
		high, low := decimal.Max(b.High, decimal.Max(b.Open, b.Close)), decimal.Min(b.Low, decimal.Min(b.Open, b.Close))
		if high.Sub(b.High).Add(b.Low.Sub(low)).Greater(high.Mul(floatNoise)) {
			return fmt.Errorf("open %s and close %s must lie between low %s and high %s", b.Open, b.Close, b.Low, b.High)
		}
		b.High, b.Low = high, low
	}
	switch {
	case !b.Low.IsPositive():
		return fmt.Errorf("low is %s; prices must be above 0", b.Low)
	case b.Volume.IsNegative():
		return fmt.Errorf("volume is %s; it must not be negative", b.Volume)
	}
	return nil
}

// settle reads on until the rows prove the date order and the decimal mark, where those matter.
func (l *layout) settle(from lines) error {
	var dateDoubt, markDoubt error
	orderMatters, evidence := true, orderEvidence{possible: dateOrders}
	for l.DecimalMark == "" || l.DateOrder == "" && orderMatters {
		fields, line, err := l.nextRow(from)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if len(fields) < l.fewest || len(fields) > l.most {
			continue // Next reports it in its turn.
		}
		if date, clock := l.timeText(fields); l.DateOrder == "" && orderMatters {
			var parts dateParts
			if parts.scan(date) && parts.scan(clock) && parts.needsOrder() {
				if l.DateOrder = evidence.add(&parts); dateDoubt == nil {
					if _, err := parts.ownOrder(date); err != nil {
						dateDoubt = &LineError{line, err}
					}
				}
			} else {
				orderMatters = dateDoubt != nil // A broken row or a second header does not end the search.
			}
		}
		for _, column := range append(l.prices[:], l.volume) {
			if l.DecimalMark != "" || column == absent || column >= len(fields) {
				continue
			}
			var doubtful bool
			if l.DecimalMark, doubtful = l.provenMark(fields[column]); doubtful && markDoubt == nil {
				markDoubt = &LineError{line, fmt.Errorf("%q could be a fraction or thousands, and no other number settles it; give --decimal-mark %s or %s",
					fields[column], Point, Comma)}
			}
		}
		if l.delimiter == ',' && markDoubt == nil && line > l.firstRow+mostTitleLines {
			l.DecimalMark = cmp.Or(l.DecimalMark, Point) // Whole numbers so far: spare the file a second reading.
		}
	}
	switch {
	case l.DateOrder == "" && dateDoubt != nil:
		return dateDoubt
	case l.DecimalMark == "" && markDoubt != nil:
		return markDoubt
	}
	return nil
}
