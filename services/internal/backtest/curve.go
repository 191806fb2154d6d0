package backtest

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// maxPoints is about as many as a chart has pixels across. It is even.
const maxPoints = 1024

// point stands for a run of bars: the equity at its end, and its deepest fall from a peak.
type point struct {
	at         time.Time
	equity     decimal.Decimal
	fall, peak decimal.Decimal
}

// curve follows the equity exactly, and keeps a sketch of it that halves its detail whenever it is full.
type curve struct {
	peak, trough        decimal.Decimal
	deepest, deepestPct decimal.Decimal
	ruinedAt            time.Time

	points       []point
	current      point
	bars, stride int
}

func newCurve(start time.Time, equity decimal.Decimal) curve {
	first := point{at: start, equity: equity, peak: equity}
	return curve{peak: equity, trough: equity, points: []point{first}, current: first, stride: 1}
}

func (c *curve) add(at time.Time, equity decimal.Decimal) {
	p := &c.current
	if c.bars == 0 || !equity.Equal(p.equity) {
		c.note(at, equity)
	}
	p.at = at
	if c.bars++; c.bars < c.stride {
		return
	}
	c.points, c.bars, p.fall = append(c.points, *p), 0, decimal.Zero
	if len(c.points) > maxPoints {
		c.halve()
	}
}

func (c *curve) note(at time.Time, equity decimal.Decimal) {
	if equity.Greater(c.peak) {
		c.peak, c.trough = equity, equity
	}
	fall := c.peak.Sub(equity)
	if c.current.equity = equity; fall.Greater(c.current.fall) {
		c.current.fall, c.current.peak = fall, c.peak
	}
	if equity.Less(c.trough) {
		c.trough, c.deepest, c.deepestPct = equity, decimal.Max(c.deepest, fall), decimal.Max(c.deepestPct, percentOf(fall, c.peak))
		if c.ruinedAt.IsZero() && !equity.IsPositive() {
			c.ruinedAt = at
		}
	}
}

// halve merges the points in pairs, apart from the first.
func (c *curve) halve() {
	for i := 1; i <= maxPoints/2; i++ {
		earlier, later := c.points[2*i-1], c.points[2*i]
		if earlier.fall.Greater(later.fall) {
			later.fall, later.peak = earlier.fall, earlier.peak
		}
		c.points[i] = later
	}
	c.points, c.stride = c.points[:maxPoints/2+1], 2*c.stride
}

func (c *curve) finish() []point {
	if c.bars > 0 {
		return append(c.points, c.current)
	}
	return c.points
}
