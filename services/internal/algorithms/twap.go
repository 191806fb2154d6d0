package algorithms

import (
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	horizonSecs  = "horizon_secs"
	intervalSecs = "interval_secs"
	// slicesLeft is kept in the plan's memory. It counts the primary.
	slicesLeft = "slices_left"
)

var (
	shortestInterval = decimal.New(1, 2)
	longestHorizon   = decimal.FromInt(30 * 24 * 60 * 60)
	nanosPerSecond   = decimal.FromInt(int64(time.Second))
)

// twap sends an order as even slices, one an interval: the first at once, and the primary last.
type twap struct{}

func (twap) Name() string { return "twap" }

func (twap) Validate(s algo.Snapshot) error {
	if err := requireParams(s.Params, horizonSecs, intervalSecs); err != nil {
		return err
	}
	switch horizon, interval, kind := s.Params[horizonSecs], s.Params[intervalSecs], s.Primary.Type; {
	case kind != event.Market && kind != event.Limit && kind != event.MarketToLimit:
		return fmt.Errorf("it works market, limit and market_to_limit orders, not %s", kind)
	case interval.Less(shortestInterval):
		return fmt.Errorf("%s is %s, below the shortest, %s", intervalSecs, interval, shortestInterval)
	case horizon.Greater(longestHorizon):
		return fmt.Errorf("%s is %s, above the longest, %s (30 days)", horizonSecs, horizon, longestHorizon)
	case horizon.Less(interval):
		return fmt.Errorf("%s is %s, less than %s of %s", horizonSecs, horizon, intervalSecs, interval)
	case scheduledSlices(s.Params).Greater(decimal.FromInt(maxSlices)):
		return fmt.Errorf("%s / %s makes %s slices, above the most, %d", horizonSecs, intervalSecs, scheduledSlices(s.Params), maxSlices)
	}
	return nil
}

func scheduledSlices(p algo.Params) decimal.Decimal {
	return p[horizonSecs].Div(p[intervalSecs]).FloorTo(decimal.One)
}

func (twap) Step(s algo.Snapshot) algo.Plan {
	if s.Now.Before(s.WakeAt) {
		return algo.Plan{WakeAt: s.WakeAt, Memory: s.Memory}
	}
	// Sizes come from what is left, so rounding, a short fill or a new minimum is spread over the rest.
	affordable := s.Primary.Left.Div(smallestSlice(s.Market)).FloorTo(decimal.One)
	left := decimal.Min(s.Memory[slicesLeft].Or(scheduledSlices(s.Params)), affordable)
	if !left.Greater(decimal.One) {
		return algo.Plan{SendPrimary: true}
	}
	return algo.Plan{
		Spawn:  sliceOf(s.Primary, s.Primary.Left.Div(left).FloorTo(stepOf(s.Market))),
		WakeAt: nextSliceAt(s),
		Memory: algo.Params{slicesLeft: left.Sub(decimal.One)},
	}
}

// nextSliceAt keeps to the timetable through small delays. After a long one the timetable starts
// again from now, so an outage makes the run longer and never makes it burst.
func nextSliceAt(s algo.Snapshot) time.Time {
	nanos, _ := s.Params[intervalSecs].Mul(nanosPerSecond).Int64() // Validate bounds it.
	interval := time.Duration(nanos)
	if s.WakeAt.IsZero() || s.Now.Sub(s.WakeAt) > interval/10 {
		return s.Now.Add(interval)
	}
	return s.WakeAt.Add(interval)
}
