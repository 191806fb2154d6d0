package algorithms

import (
	"fmt"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

const displayQty = "display_qty"

// iceberg shows a limit order one slice at a time, and the next when that one has ended.
type iceberg struct{}

func (iceberg) Name() string { return "iceberg" }

func (iceberg) Validate(s algo.Snapshot) error {
	if err := requireParams(s.Params, displayQty); err != nil {
		return err
	}
	switch display, step := s.Params[displayQty], stepOf(s.Market); {
	case s.Primary.Type != event.Limit:
		return fmt.Errorf("it works limit orders, not %s", s.Primary.Type)
	case display.Less(smallestSlice(s.Market)):
		return fmt.Errorf("%s is %s, below the venue's smallest order, %s", displayQty, display, smallestSlice(s.Market))
	case !display.IsMultipleOf(step):
		return fmt.Errorf("%s %s is not a multiple of the step %s; the nearest valid values are %s and %s",
			displayQty, display, step, display.FloorTo(step), display.CeilTo(step))
	case s.Primary.Total.Greater(display.Mul(decimal.FromInt(maxSlices))):
		return fmt.Errorf("%s %s makes more than %d slices of %s", displayQty, display, maxSlices, s.Primary.Total)
	}
	return nil
}

func (iceberg) Step(s algo.Snapshot) algo.Plan {
	if s.Working > 0 {
		return algo.Plan{}
	}
	smallest := smallestSlice(s.Market)
	display := decimal.Max(s.Params[displayQty], smallest)
	// The last slice but one gives way, so that the primary is never too small to send.
	qty := decimal.Min(display, s.Primary.Left.Sub(smallest))
	// Slices that keep ending unfilled must not be replaced for ever.
	if !s.Primary.Left.Greater(display) || qty.Less(smallest) || s.Spawned >= maxSlices {
		return algo.Plan{SendPrimary: true}
	}
	return algo.Plan{Spawn: sliceOf(s.Primary, qty)}
}
