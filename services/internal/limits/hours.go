package limits

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/services/internal/market"
)

const (
	day  = 24 * time.Hour
	week = 7 * day
)

// Hours is a weekly timetable in UTC.
type Hours struct {
	text     string
	sessions []session
}

// session opens this long after Sunday 00:00. It includes its start but not its end.
type session struct{ start, length time.Duration }

// String returns the timetable as it is written in a setting.
func (h Hours) String() string { return h.text }

// Open reports whether at falls in a session.
func (h Hours) Open(at time.Time) bool {
	const epochWeekday = 4 * day // 1 January 1970 was a Thursday
	sinceSunday := time.Duration(at.Unix()%int64(week/time.Second))*time.Second + epochWeekday
	return slices.ContainsFunc(h.sessions, func(s session) bool { return wrap(sinceSunday-s.start, week) < s.length })
}

func wrap(d, period time.Duration) time.Duration { return (d%period + period) % period }

var classHours = func() map[market.AssetClass]Hours {
	byClass := map[market.AssetClass]Hours{}
	for text, classes := range map[string][]market.AssetClass{
		"always":              {market.Crypto, market.EventContract},
		"sun 22:00-fri 22:00": {market.Forex, market.Metal, market.Energy, market.Commodity},
		"mon-fri 08:00-21:00": {market.Index, market.Equity},
	} {
		for _, class := range classes {
			byClass[class] = must(parseHours(text))
		}
	}
	return byClass
}()

var errHours = errors.New(`must be "always", or sessions such as "08:00-21:00", "mon-fri 08:00-21:00" or "sun 22:00-fri 22:00", with commas between`)

func parseHours(text string) (Hours, error) {
	var (
		h     Hours
		parts []string
	)
	for part := range strings.SplitSeq(strings.ToLower(text), ",") {
		words := strings.Fields(strings.ReplaceAll(part, "-", " - "))
		sessions, ok := parseSessions(words)
		if !ok {
			return Hours{}, errHours
		}
		h.sessions = append(h.sessions, sessions...)
		parts = append(parts, strings.ReplaceAll(strings.Join(words, " "), " - ", "-"))
	}
	h.text = strings.Join(parts, ",")
	return h, nil
}

func parseSessions(words []string) ([]session, bool) {
	var (
		shape        []string
		days, clocks []time.Duration
	)
	for _, word := range words {
		if d, ok := parseWeekday(word); ok {
			word, days = "DAY", append(days, d)
		} else if c, ok := parseClock(word); ok {
			word, clocks = "TIME", append(clocks, c)
		}
		shape = append(shape, word)
	}
	switch strings.Join(shape, " ") {
	case "always":
		return []session{{0, week}}, true
	case "TIME - TIME":
		return daily(0, 6*day, clocks[0], clocks[1])
	case "DAY TIME - TIME":
		return daily(days[0], days[0], clocks[0], clocks[1])
	case "DAY - DAY TIME - TIME":
		return daily(days[0], days[1], clocks[0], clocks[1])
	case "DAY TIME - DAY TIME":
		start := days[0] + clocks[0]
		length := wrap(days[1]+clocks[1]-start, week)
		return []session{{start, length}}, length > 0
	}
	return nil, false
}

// daily repeats a session on each day from first to last. One that closes before it opens runs past midnight.
func daily(first, last, opens, closes time.Duration) ([]session, bool) {
	length := closes - opens
	if length < 0 {
		length += day
	}
	var sessions []session
	for offset := time.Duration(0); offset <= wrap(last-first, week); offset += day {
		sessions = append(sessions, session{first + offset + opens, length})
	}
	return sessions, length > 0
}

func parseWeekday(word string) (time.Duration, bool) {
	for d := time.Sunday; d <= time.Saturday; d++ {
		if len(word) >= 3 && strings.HasPrefix(strings.ToLower(d.String()), word) {
			return time.Duration(d) * day, true
		}
	}
	return 0, false
}

func parseClock(word string) (time.Duration, bool) {
	if word == "24:00" {
		return day, true
	}
	t, err := time.Parse("15:04", word)
	return time.Duration(t.Hour())*time.Hour + time.Duration(t.Minute())*time.Minute, err == nil
}
