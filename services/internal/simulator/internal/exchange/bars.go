package exchange

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// MaxBars is how many bars are kept of each interval.
const MaxBars = 1500

// chart is the bars of one interval, oldest first. The last one is still forming.
type chart struct {
	interval time.Duration
	bars     []market.Bar
}

func newCharts() []chart {
	charts := []chart{{interval: time.Second}}
	for _, minutes := range []time.Duration{1, 3, 5, 15, 30, 60, 120, 240, 360, 480, 720, 1440} {
		charts = append(charts, chart{interval: minutes * time.Minute})
	}
	return charts
}

// chart records the mark, and a traded quantity, in the bars of every interval.
func (b *book) chart(now time.Time, volume decimal.Decimal) {
	for i := range b.charts {
		c := &b.charts[i]
		c.rollTo(now, b.Mark)
		bar := &c.bars[len(c.bars)-1]
		bar.High, bar.Low = decimal.Max(bar.High, b.Mark), decimal.Min(bar.Low, b.Mark)
		bar.Close, bar.Volume = b.Mark, bar.Volume.Add(volume)
	}
}

// rollTo opens bars, each at the close of the last, until one holds now.
func (c *chart) rollTo(now time.Time, price decimal.Decimal) {
	if len(c.bars) == 0 || now.Sub(c.bars[len(c.bars)-1].Start) > MaxBars*c.interval {
		c.bars = []market.Bar{flatBar(now.Truncate(c.interval), price)}
	}
	for last := c.bars[len(c.bars)-1]; now.Sub(last.Start) >= c.interval; {
		last = flatBar(last.Start.Add(c.interval), last.Close)
		c.bars = append(c.bars[max(len(c.bars)-MaxBars+1, 0):], last)
	}
}

func flatBar(start time.Time, price decimal.Decimal) market.Bar {
	return market.Bar{Start: start, Open: price, High: price, Low: price, Close: price}
}

// invent fills the chart with a made-up past, walking back from its first open.
func (c *chart) invent(b *book) {
	seconds := int64(c.interval / time.Second)
	past := walk{random: rand.New(rand.NewPCG(b.seed+uint64(seconds), uint64(b.number)))}
	scale := min(int64(math.Sqrt(float64(seconds))), 60)
	earlier := make([]market.Bar, MaxBars-len(c.bars))
	next := c.bars[0]
	for i := range slices.Backward(earlier) {
		bar := flatBar(next.Start.Add(-c.interval), next.Open)
		midway := past.step(b, bar.Close, scale)
		bar.Open = past.step(b, midway, scale)
		bar.High = decimal.Max(midway, decimal.Max(bar.Open, bar.Close))
		bar.Low = decimal.Min(midway, decimal.Min(bar.Open, bar.Close))
		bar.Volume = b.TouchQty.Mul(decimal.FromInt(1 + past.random.Int64N(2*seconds)))
		earlier[i], next = bar, bar
	}
	c.bars = slices.Concat(earlier, c.bars)
}

// Bars returns up to limit bars of a listed symbol: the first that start at or after from or, if
// from is zero, the last. None starts after to, unless that is zero. Intervals are a second and
// the usual ones from a minute to a day; any other gives nothing.
func (x *Exchange) Bars(symbol event.Symbol, interval time.Duration, from, to time.Time, limit int) []market.Bar {
	x.mu.Lock()
	defer x.mu.Unlock()
	b := x.bySymbol[symbol]
	at := slices.IndexFunc(b.charts, func(c chart) bool { return c.interval == interval })
	if at < 0 {
		return nil
	}
	c := &b.charts[at]
	if len(c.bars) < MaxBars {
		c.invent(b)
	}
	window := Window{From: from, To: to, Limit: limit, Newest: from.IsZero()}
	return page(window, len(c.bars), func(i int) (market.Bar, time.Time) { return c.bars[i], c.bars[i].Start })
}
