package backtest

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/services/internal/market"
)

// sampleBars is how many bars are read ahead to learn their length and precision.
const sampleBars = 256

// feed gives each bar with the time at which it ends, which no file states.
type feed struct {
	source Source
	sample []market.Bar
	unread []market.Bar
	length time.Duration

	bar, next market.Bar
	end       time.Time
	hasNext   bool
}

func newFeed(source Source) (*feed, error) {
	f := &feed{source: source, length: time.Minute}
	var gaps []time.Duration
	for len(f.sample) < sampleBars {
		bar, err := source.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(f.sample) > 0 {
			gaps = append(gaps, bar.Start.Sub(f.sample[len(f.sample)-1].Start))
		}
		f.sample = append(f.sample, bar)
	}
	if len(f.sample) == 0 {
		return nil, errors.New("there are no bars")
	}
	if slices.Sort(gaps); len(gaps) > 0 {
		f.length = gaps[(len(gaps)-1)/2]
	}
	f.next, f.hasNext, f.unread = f.sample[0], true, f.sample[1:]
	_, err := f.advance()
	return f, err
}

// advance moves to the next bar, and reports false if there is none.
func (f *feed) advance() (more bool, err error) {
	if !f.hasNext {
		return false, nil
	}
	if f.bar = f.next; len(f.unread) > 0 {
		f.next, f.unread = f.unread[0], f.unread[1:]
	} else if f.next, err = f.source.Next(); errors.Is(err, io.EOF) {
		f.hasNext = false
	} else if err != nil {
		return false, err
	}
	if !f.bar.Low.IsPositive() {
		return false, fmt.Errorf("the bar of %s has a price of %s; prices must be above 0", f.bar.Start.Format(time.RFC3339), f.bar.Low)
	}
	// Months and days differ in length, so a bar runs to the next unless a whole one is missing.
	if f.hasNext && f.next.Start.Sub(f.bar.Start) < f.length+f.length/2 {
		f.end = f.next.Start
	} else {
		f.end = f.bar.Start.Add(f.length)
	}
	return true, nil
}

// nextEnd is a time by which the next bar has ended.
func (f *feed) nextEnd() time.Time {
	if !f.hasNext {
		return f.end
	}
	return f.next.Start.Add(f.length + f.length/2)
}

func (f *feed) hasVolume() bool {
	return slices.ContainsFunc(f.sample, func(bar market.Bar) bool { return bar.Volume.IsPositive() })
}

// spell writes a bar's length as traders do: 1m, 4h, 1d.
func spell(length time.Duration) string {
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{24 * time.Hour, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if length%unit.size == 0 {
			return fmt.Sprintf("%d%s", length/unit.size, unit.name)
		}
	}
	return length.String()
}
