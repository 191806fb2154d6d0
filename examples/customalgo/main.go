// Customalgo is an executor with an execution algorithm of its own, beside the built-in ones.
// Run it in place of `sluice run executor`, with the same settings, and ask for it in an intent:
//
//	{"symbol":"BTCUSDT","side":"buy","qty":"0.04","algo":{"name":"halves","smallest":"0.005"}}
package main

import (
	"fmt"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor"
)

func main() { executor.Main(halves{}) }

// halves sends half of what is left at market, each time the last half has ended.
// It keeps no state, so it carries on from wherever a crash leaves the order.
type halves struct{}

func (halves) Name() string { return "halves" }

func (halves) Validate(s algo.Snapshot) error {
	if s.Params["smallest"].Less(s.Market.MinQty) {
		return fmt.Errorf("smallest must be at least the venue's minimum, %s", s.Market.MinQty)
	}
	return nil
}

func (halves) Step(s algo.Snapshot) algo.Plan {
	if s.Working > 0 {
		return algo.Plan{}
	}
	half := s.Primary.Left.Div(decimal.FromInt(2)).FloorTo(s.Market.Step)
	if half.Less(s.Params["smallest"]) {
		return algo.Plan{SendPrimary: true}
	}
	return algo.Plan{Spawn: []algo.Child{{Type: event.Market, Qty: half}}}
}
