package bot

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/adshao/go-binance/v2/futures"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

const (
	maxKlines    = 1500 // in one answer
	fetchTimeout = 10 * time.Second
	// closeMargin is allowed after a bar's end, for the venue to open the next.
	closeMargin = 100 * time.Millisecond
)

// Binance's futures have no 1s bars; the simulator does.
var intervals = map[string]time.Duration{
	"1s": time.Second, "1m": time.Minute, "3m": 3 * time.Minute, "5m": 5 * time.Minute, "15m": 15 * time.Minute,
	"30m": 30 * time.Minute, "1h": time.Hour, "2h": 2 * time.Hour, "4h": 4 * time.Hour, "6h": 6 * time.Hour,
	"8h": 8 * time.Hour, "12h": 12 * time.Hour, "1d": 24 * time.Hour,
}

// feed reads closed bars from Binance's public klines. It has no key.
type feed struct {
	client   *futures.Client
	symbol   event.Symbol
	name     string // of the interval
	interval time.Duration
	history  int       // bars to read the first time
	last     time.Time // the start of the newest bar read
}

func newFeed(baseURL string, symbol event.Symbol, interval string, history int) (*feed, error) {
	length, known := intervals[interval]
	if !known {
		names := slices.SortedFunc(maps.Keys(intervals), func(a, b string) int { return int((intervals[a] - intervals[b]).Seconds()) })
		return nil, fmt.Errorf("bot.interval: %q is not one of %s", interval, strings.Join(names, ", "))
	}
	// The client would fall back on Binance's production host.
	if baseURL == "" {
		return nil, errors.New("bot.market_url: needed, as the bot's account has no rest_url")
	}
	client := futures.NewClient("", "")
	client.BaseURL = strings.TrimRight(baseURL, "/")
	client.HTTPClient = &http.Client{Timeout: fetchTimeout}
	return &feed{client: client, symbol: symbol, name: interval, interval: length, history: history}, nil
}

// read returns the bars that have closed since the last call, oldest first.
func (f *feed) read(ctx context.Context) ([]market.Bar, error) {
	const slack = 10 // bars, for a venue whose clock is ahead of ours
	wanted := f.history
	if !f.last.IsZero() {
		wanted = max(int(time.Since(f.last)/f.interval), 0)
	}
	klines, err := f.client.NewKlinesService().Symbol(string(f.symbol)).Interval(f.name).Limit(min(wanted+slack, maxKlines)).Do(ctx)
	if err != nil {
		return nil, fmt.Errorf("read %s klines of %s: %w", f.name, f.symbol, err)
	}
	var bars []market.Bar
	last := f.last
	// The newest is still forming. That holds whatever our own clock says.
	for _, kline := range klines[:max(len(klines)-1, 0)] {
		bar, err := toBar(kline)
		if err != nil {
			return nil, fmt.Errorf("kline of %s at %d: %w", f.symbol, kline.OpenTime, err)
		}
		if bar.Start.After(last) {
			bars, last = append(bars, bar), bar.Start
		}
	}
	f.last = last
	return bars, nil
}

// untilNext is how long to wait before another bar may have closed.
func (f *feed) untilNext() time.Duration {
	if due := time.Until(f.last.Add(2*f.interval)) + closeMargin; due > 0 {
		return min(due, f.interval)
	}
	return min(f.interval/2, 5*time.Second)
}

// stale reports whether the newest bar is too old to trade on.
func (f *feed) stale() bool { return time.Since(f.last) > 2*f.interval+longestDelay }

func toBar(kline *futures.Kline) (market.Bar, error) {
	var failures []error
	number := func(text string) decimal.Decimal {
		value, err := decimal.Parse(text)
		failures = append(failures, err)
		return value
	}
	bar := market.Bar{
		Start: time.UnixMilli(kline.OpenTime).UTC(), Open: number(kline.Open), High: number(kline.High),
		Low: number(kline.Low), Close: number(kline.Close), Volume: number(kline.Volume),
	}
	if !bar.Close.IsPositive() {
		failures = append(failures, errors.New("its close is not above zero"))
	}
	return bar, errors.Join(failures...)
}
