package backtest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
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

var (
	tenth, finestGrid = decimal.New(1, 1), decimal.New(1, 12)
	// quoteCurrencies are recognised at the end of a symbol.
	quoteCurrencies = []event.Currency{"USDT", "USDC", "FDUSD", "BUSD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "BTC", "ETH"}
)

// completed fills in the rules that were not given. They err on the fine side, so as to refuse nothing that a venue would take.
func completed(rules market.Instrument, sample []market.Bar) market.Instrument {
	price := sample[0].Open
	tick, step := decimal.New(1, 2), decimal.New(1, 3)
	for tick.Greater(finestGrid) && (tick.Mul(decimal.FromInt(10_000)).Greater(price) || !onGrid(sample, tick)) {
		tick = tick.Mul(tenth)
	}
	for step.Greater(finestGrid) && step.Mul(price).Mul(rules.Multiplier()).Greater(decimal.One) {
		step = step.Mul(tenth)
	}
	rules.Tick, rules.Step, rules.Class, rules.Trading = rules.Tick.Or(tick), rules.Step.Or(step), cmp.Or(rules.Class, market.Crypto), true
	for _, currency := range quoteCurrencies {
		if rules.Quote == "" && strings.HasSuffix(string(rules.Symbol), string(currency)) {
			rules.Quote = currency
		}
	}
	rules.Quote = cmp.Or(rules.Quote, "USD")
	return rules
}

func onGrid(bars []market.Bar, tick decimal.Decimal) bool {
	return !slices.ContainsFunc(bars, func(bar market.Bar) bool {
		return !bar.Open.IsMultipleOf(tick) || !bar.High.IsMultipleOf(tick) || !bar.Low.IsMultipleOf(tick) || !bar.Close.IsMultipleOf(tick)
	})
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
