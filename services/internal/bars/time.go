package bars

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// ParseTime reads one time, in any form that the time of a bar may have.
func ParseTime(text string, options Options) (time.Time, error) {
	if options.Location == nil {
		options.Location = time.UTC
	}
	return (&layout{Options: options, clock: absent}).time(strings.TrimSpace(text), "")
}

// time reads when a bar starts. clock is empty unless the time of day has a column of its own.
func (l *layout) time(date, clock string) (time.Time, error) {
	if at, ok := l.numericTime(date); ok {
		return at.UTC(), nil
	}
	var parts dateParts
	read := parts.scan(date) && parts.scan(clock)
	order := l.DateOrder
	if order == "" && read && parts.needsOrder() {
		var err error
		if order, err = parts.ownOrder(date); err != nil {
			return time.Time{}, err
		}
	}
	if at, ok := parts.time(order, l.Location); read && ok {
		return at.UTC(), nil
	}
	text := strings.TrimSpace(date + " " + clock)
	switch {
	case strings.Contains(strings.ToUpper(text), "E+"):
		return time.Time{}, fmt.Errorf("the time %.40q was rounded by a spreadsheet; format the column as a whole number and save it again", text)
	case read && parts.needsOrder() && l.DateOrder != "":
		return time.Time{}, fmt.Errorf("%.40q is not a date and time in the order %s", text, l.DateOrder)
	}
	return time.Time{}, fmt.Errorf("%.40q is not a date and time, such as 2024-01-31 09:30 or a Unix time", text)
}

// numericTime reads a Unix time, whose length gives its unit, or a spreadsheet's count of days.
func (l *layout) numericTime(text string) (time.Time, bool) {
	digits := leadingDigits(text)
	var fraction decimal.Decimal
	if rest := text[digits:]; rest != "" {
		if digits < 5 || rest[0] != '.' && rest[0] != ',' || leadingDigits(rest[1:]) != len(rest)-1 {
			return time.Time{}, false
		}
		var err error
		if fraction, err = decimal.Parse("0." + rest[1:]); err != nil {
			return time.Time{}, false
		}
	}
	n, err := strconv.ParseInt(text[:digits], 10, 64)
	if err != nil {
		return time.Time{}, false
	}
	scaled := func(units int64) int64 {
		whole, _ := fraction.Mul(decimal.FromInt(units)).Round(0).Int64() // It is at most units.
		return whole
	}
	// As Unix times these would be in the 1970s or the 2600s; they are dates with no separators.
	compact := (digits == 12 || digits == 14) && (text[:2] == "19" || text[:2] == "20")
	switch {
	case digits == 5 && l.clock == absent && !l.indexed: // An index may just number the rows.
		return time.Date(1899, time.December, 30+int(n), 0, 0, int(scaled(24*60*60)), 0, l.Location), true
	case digits == 9 || digits == 10:
		return time.Unix(n, scaled(int64(time.Second))), true
	case digits == 13 || digits == 12 && !compact:
		return time.UnixMilli(n), true
	case digits == 15 || digits == 16:
		return time.UnixMicro(n), true
	case digits == 18 || digits == 19:
		return time.Unix(0, n), true
	}
	return time.Time{}, false
}

func leadingDigits(text string) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

// dateParts is a written date and time, taken apart but not yet understood.
type dateParts struct {
	// date holds the numbers of the date as they come, and dateDigits their lengths.
	date, dateDigits [3]int
	dates            int
	month            time.Month // if it is written as a word
	dotted           bool

	clock    [3]int
	clocks   int
	nanos    int
	am, pm   bool
	zoned    bool
	zoneEast time.Duration
}

func (p *dateParts) dateDone() bool { return p.dates == 3 || p.dates == 2 && p.month != 0 }

// scan takes in more text, and reports whether all of it had a place.
func (p *dateParts) scan(text string) bool {
	for ok := true; text != ""; {
		switch c := text[0]; {
		case isDigit(c) && p.dateDone():
			text, ok = p.scanClock(text)
		case isDigit(c):
			text, ok = p.scanDate(text)
		case isLetter(c):
			text, ok = p.scanWord(text)
		case (c == '+' || c == '-') && p.clocks > 0:
			return p.scanOffset(text)
		case c == ' ' || c == '-' || c == '/' || c == ',' || c == '.':
			p.dotted = p.dotted || c == '.' && p.dates == 1
			text = text[1:]
		default:
			rest := strings.TrimSpace(text)
			text, ok = rest, rest != text
		}
		if !ok {
			return false
		}
	}
	return true
}

func isLetter(c byte) bool { return c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' }

func valueOf(digits string) (n int) {
	for i := range len(digits) {
		n = n*10 + int(digits[i]-'0')
	}
	return n
}

func (p *dateParts) scanDate(text string) (rest string, ok bool) {
	n := leadingDigits(text)
	if n >= 8 && p.dates == 0 {
		p.date, p.dateDigits, p.dates = [3]int{valueOf(text[:4]), valueOf(text[4:6]), valueOf(text[6:8])}, [3]int{4, 2, 2}, 3
		return text[8:], n == 8 || n == 12 || n == 14
	}
	p.date[p.dates], p.dateDigits[p.dates] = valueOf(text[:n]), n
	p.dates++
	return text[n:], n <= 2 || n == 4
}

func (p *dateParts) scanClock(text string) (rest string, ok bool) {
	if p.clocks > 0 {
		return "", false
	}
	run := leadingDigits(text)
	compact := run == 4 || run == 6
	for more := true; more && p.clocks < len(p.clock); p.clocks++ {
		n := min(leadingDigits(text), 2)
		if n == 0 {
			return "", false
		}
		p.clock[p.clocks], text = valueOf(text[:n]), text[n:]
		if compact {
			more = leadingDigits(text) > 0
		} else {
			text, more = strings.CutPrefix(text, ":")
		}
	}
	if p.clocks == 3 && text != "" && (text[0] == '.' || text[0] == ',') {
		n := leadingDigits(text[1:])
		p.nanos, text = valueOf((text[1:1+n] + "000000000")[:9]), text[1+n:]
	}
	return text, true
}

func (p *dateParts) scanWord(text string) (rest string, ok bool) {
	n := 0
	for n < len(text) && isLetter(text[n]) {
		n++
	}
	word, rest := text[:n], text[n:]
	is := func(name string) bool { return strings.EqualFold(word, name) }
	abbreviates := func(name string) bool { return n >= 3 && n <= len(name) && is(name[:n]) }
	switch {
	case is("T"):
		return rest, true
	case is("Z") || is("UTC") || is("GMT"):
		p.zoned = true
		return rest, true
	case is("AM") || is("PM"):
		p.am, p.pm = is("AM"), is("PM")
		return rest, p.clocks > 0
	}
	for month := time.January; month <= time.December; month++ {
		if abbreviates(month.String()) && p.month == 0 && p.dates < 2 {
			p.month = month
			return rest, true
		}
	}
	for day := time.Sunday; day <= time.Saturday; day++ {
		if abbreviates(day.String()) {
			return rest, true
		}
	}
	return "", false
}

// scanOffset reads +2, +02, +0200 or +02:00, which must end the text.
func (p *dateParts) scanOffset(text string) bool {
	hours, minutes, colon := strings.Cut(text[1:], ":")
	if !colon && len(hours) == 4 {
		hours, minutes = hours[:2], hours[2:]
	}
	if hours == "" || len(hours) > 2 || len(minutes) > 2 || leadingDigits(hours) != len(hours) || leadingDigits(minutes) != len(minutes) {
		return false
	}
	p.zoned, p.zoneEast = true, time.Duration(valueOf(hours))*time.Hour+time.Duration(valueOf(minutes))*time.Minute
	if text[0] == '-' {
		p.zoneEast = -p.zoneEast
	}
	return valueOf(hours) <= 14 && valueOf(minutes) < 60
}

func (p *dateParts) calendar(order DateOrder) (year int, month time.Month, day int) {
	yearAt, monthAt, dayAt := 0, 1, 2
	switch {
	case p.month != 0 && (p.dateDigits[0] == 4 || order == YearFirst && p.dateDigits[1] <= 2):
		dayAt = 1
	case p.month != 0:
		yearAt, dayAt = 1, 0
	case p.needsOrder() && order == MonthFirst:
		yearAt, monthAt, dayAt = 2, 0, 1
	case p.needsOrder() && order == DayFirst:
		yearAt, dayAt = 2, 0
	}
	year, month, day = p.date[yearAt], p.month, p.date[dayAt]
	if month == 0 {
		month = time.Month(p.date[monthAt])
	}
	if p.dateDigits[yearAt] <= 2 {
		year = 1969 + (year+31)%100 // As POSIX has it: 69 is 1969, and 68 is 2068.
	}
	return year, month, day
}

func (p *dateParts) time(order DateOrder, location *time.Location) (time.Time, bool) {
	year, month, day := p.calendar(order)
	hour, minute, second := p.clock[0], p.clock[1], p.clock[2]
	if !p.dateDone() || month < time.January || month > time.December || hour > 23 || minute > 59 || second > 59 || (p.am || p.pm) && hour > 12 {
		return time.Time{}, false
	}
	switch {
	case p.am:
		hour %= 12
	case p.pm:
		hour = hour%12 + 12
	}
	if p.zoned {
		location = time.UTC
	}
	at := time.Date(year, month, day, hour, minute, second, p.nanos, location)
	return at.Add(-p.zoneEast), at.Day() == day
}
