package strategy

import (
	"fmt"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// Overlay is a second opinion on a strategy's entries.
type Overlay interface {
	Name() string
	// Observe takes each closed bar in turn.
	Observe(bar market.Bar)
	// Review returns why the entry should not be made, or "" to let it through.
	Review(entry event.Intent) string
}

// Veto is an entry that an overlay stopped.
type Veto struct {
	Intent  event.Intent
	Overlay string
	Reason  string
}

// Pipeline passes a strategy's entries through overlays, in order. Exits are never vetoed.
type Pipeline struct {
	Strategy Strategy
	Overlays []Overlay
}

// Observe gives a closed bar to the strategy and the overlays.
func (p Pipeline) Observe(bar market.Bar) {
	p.Strategy.Observe(bar)
	for _, overlay := range p.Overlays {
		overlay.Observe(bar)
	}
}

// Decide returns the intents to submit after the last bar, and those that were vetoed.
func (p Pipeline) Decide(position decimal.Decimal) (intents []event.Intent, vetoes []Veto) {
	signals := p.Strategy.Signals(position)
	if len(p.Overlays) == 0 {
		return signals, nil
	}
	for _, intent := range signals {
		if veto, stopped := p.review(intent.Normalised()); stopped {
			vetoes = append(vetoes, veto)
		} else {
			intents = append(intents, intent)
		}
	}
	return intents, vetoes
}

func (p Pipeline) review(intent event.Intent) (Veto, bool) {
	if intent.IsExit() {
		return Veto{}, false
	}
	for _, overlay := range p.Overlays {
		if reason := overlay.Review(intent); reason != "" {
			return Veto{intent, overlay.Name(), reason}, true
		}
	}
	return Veto{}, false
}

// Cooldown vetoes an entry within some bars of the last, which saves fees in a choppy market.
// It takes each entry that it lets through as made, so it goes last in a pipeline.
func Cooldown(bars int) Overlay { return &cooldown{bars: bars, since: bars} }

type cooldown struct{ bars, since int }

func (*cooldown) Name() string { return "COOLDOWN" }

func (c *cooldown) Observe(market.Bar) { c.since++ }

func (c *cooldown) Review(event.Intent) string {
	if c.since < c.bars {
		return fmt.Sprintf("the last entry was %d bars ago; cooldown_bars is %d", c.since, c.bars)
	}
	c.since = 0
	return ""
}

const usualRangeBars = 20

// Volatility vetoes an entry on a bar whose range is more than some multiple of the usual one:
// the book is thin just then, and a stop is likely to be hit by noise.
func Volatility(multiple decimal.Decimal) Overlay {
	return &volatility{multiple: multiple, average: newEMA(usualRangeBars)}
}

type volatility struct {
	multiple, usual, latest decimal.Decimal
	average                 ema
	previousClose           decimal.Decimal
}

func (*volatility) Name() string { return "VOLATILITY" }

// Observe measures the true range, which takes in any gap from the previous close.
func (v *volatility) Observe(bar market.Bar) {
	from := v.previousClose.Or(bar.Open)
	v.usual, v.latest = v.average.value, decimal.Max(bar.High, from).Sub(decimal.Min(bar.Low, from))
	v.average.add(v.latest)
	v.previousClose = bar.Close
}

func (v *volatility) Review(event.Intent) string {
	if v.average.count <= usualRangeBars || v.usual.IsZero() || !v.latest.Greater(v.usual.Mul(v.multiple)) {
		return ""
	}
	return fmt.Sprintf("the bar's range is %s, against a usual %s; max_bar_range is %s times that",
		v.latest, v.usual.Round(8), v.multiple)
}
