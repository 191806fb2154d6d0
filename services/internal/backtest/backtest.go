// Package backtest runs intents, or a strategy, over bars. Every decision is made by the engine that
// the executor runs, here on a virtual clock and with a paper broker for its venue.
//
// An intent at time t is judged at the last close by t, and its order first meets the market in the
// first bar that starts at or after t. The same input always gives the same output, and memory does
// not grow with the bars.
package backtest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/paper"
	"github.com/sluice-trading/sluice/services/internal/strategy"
)

// DefaultBot owns the intents that name no bot, and a strategy's.
const DefaultBot event.BotID = "manual"

// progressEvery is how many bars pass between calls of OnProgress.
const progressEvery = 1 << 12

// Source gives bars, oldest first, and then io.EOF.
type Source interface {
	Next() (market.Bar, error)
}

// Settings describe a run.
type Settings struct {
	// Instrument needs only its Symbol. A missing tick, step or currency is worked out from the first bars.
	Instrument market.Instrument
	Broker     paper.Settings
	Limits     Limits

	// Intents are in order of time, as Schedule returns them.
	Intents []Intent
	// Strategy, if set, is asked for intents at each close once it has warmed up.
	Strategy func(market.Instrument) (strategy.Pipeline, error)

	// OnFill and OnDecision get every fill, and every intent's outcome, in order. Any of the three may be nil.
	OnFill     func(Fill)
	OnDecision func(Decision)
	OnProgress func(bars int)
}

// run is one backtest under way.
type run struct {
	*account
	bars     *feed
	intents  []Intent
	pipeline strategy.Pipeline
	warmup   int
	curve    curve
}

// Run plays the bars to their end.
func Run(ctx context.Context, source Source, settings Settings) (*Result, error) {
	bars, err := newFeed(source)
	if err != nil {
		return nil, err
	}
	r, err := newRun(bars, &settings)
	if err != nil {
		return nil, err
	}
	from, first, count := bars.bar.Start, bars.bar.Open, 0
	r.begin()
	for more := true; more; {
		r.playBar(count)
		if count++; count%progressEvery == 0 && settings.OnProgress != nil {
			settings.OnProgress(count)
		}
		if r.stuck {
			return nil, fmt.Errorf("the engine did not come to rest at %s; this is a fault in Sluice", r.now.Format(time.RFC3339))
		}
		if count%progressEvery == 0 && ctx.Err() != nil {
			return nil, errors.New("interrupted")
		}
		if more, err = bars.advance(); err != nil {
			return nil, err
		}
	}
	r.finish()
	return r.result(&settings, from, first, count), nil
}

func newRun(bars *feed, settings *Settings) (*run, error) {
	settings.Instrument = completed(settings.Instrument, bars.sample, settings.Intents)
	settings.Broker.Currency = settings.Instrument.Quote
	if err := settings.Broker.Validate(); err != nil {
		return nil, err
	}
	if settings.Broker.ParticipationPct.IsPositive() && !bars.hasVolume() {
		return nil, errors.New("partial fills need the bars' volume, and the first bars show none")
	}
	r := &run{bars: bars, intents: settings.Intents, curve: newCurve(bars.bar.Start, settings.Broker.Balance)}
	if settings.Strategy != nil {
		var err error
		if r.pipeline, err = settings.Strategy(settings.Instrument); err != nil {
			return nil, err
		}
		r.warmup = r.pipeline.Strategy.Warmup()
	}
	table, watchesLosses, err := settings.Limits.table(botsOf(settings.Intents))
	if err != nil {
		return nil, err
	}
	r.account = newAccount(settings, table, watchesLosses, &bars.bar)
	return r, nil
}

// begin sets aside the intents that came too long before the first bar to be meant for it.
func (r *run) begin() {
	earliest := r.bars.bar.Start.Add(-r.bars.length)
	for len(r.intents) > 0 && r.intents[0].At.Before(earliest) {
		r.journal.outside(r.intents[0], "it is timed before the first bar")
		r.intents = r.intents[1:]
	}
}

func (r *run) playBar(index int) {
	bar, end := &r.bars.bar, r.bars.end
	// Orders that are sent by the start trade in this bar; later ones in the next.
	r.playUntil(bar.Start, end)
	r.broker.OpenBar(r.symbol, bar, r.account)

	lastMoment := end.Add(-time.Microsecond)
	r.midBar = true
	r.playUntil(lastMoment, r.bars.nextEnd())
	r.midBar = false
	r.broker.CloseBar(r.symbol, bar, r.account)
	r.closeBar(bar.Close)
	r.curve.add(end, r.broker.Equity())

	if r.pipeline.Strategy != nil {
		if r.pipeline.Observe(*bar); index+1 >= r.warmup && r.bars.hasNext {
			r.consult(end)
		}
	}
}

// playUntil submits the intents that are due by a time, each at its own. Their orders can trade by tradesBy.
func (r *run) playUntil(until, tradesBy time.Time) {
	for len(r.intents) > 0 && !r.intents[0].At.After(until) {
		r.waitUntil(r.intents[0].At)
		r.submit(r.intents[0], tradesBy)
		r.intents = r.intents[1:]
	}
	r.waitUntil(until)
}

func (r *run) consult(at time.Time) {
	intents, vetoes := r.pipeline.Decide(r.journal.position)
	for _, intent := range intents {
		intent.Bot = DefaultBot
		r.waitUntil(at)
		r.submit(Intent{At: at, Intent: intent.Normalised()}, r.bars.nextEnd())
	}
	for _, veto := range vetoes {
		veto.Intent.Bot = DefaultBot
		r.journal.turnAway(Intent{At: at, Intent: veto.Intent}, Vetoed, event.Rule(veto.Overlay), veto.Reason)
	}
}

func (r *run) finish() {
	r.playUntil(r.bars.end, r.bars.end)
	for _, intent := range r.intents {
		r.journal.outside(intent, "it is timed after the last bar")
	}
	r.journal.flush(true)
}

func (r *run) result(settings *Settings, from time.Time, first decimal.Decimal, bars int) *Result {
	j, balance, opening := r.journal, r.broker.Balance(), settings.Broker.Balance
	summary := j.totals
	summary.Symbol, summary.Currency, summary.From, summary.To, summary.Bars = r.symbol, balance.Currency, from, r.bars.end, bars
	summary.StartEquity, summary.EndEquity, summary.Position = opening, balance.Equity, j.position
	summary.NetPnL, summary.UnrealisedPnL = balance.Equity.Sub(opening), balance.Equity.Sub(balance.Cash)
	summary.ReturnPct, summary.PriceChangePct = percentOf(summary.NetPnL, opening), percentOf(r.bars.bar.Close.Sub(first), first)
	summary.MaxDrawdown, summary.MaxDrawdownPct = r.curve.deepest, r.curve.deepestPct
	summary.OpenOrders = len(r.broker.OpenOrders(nil))

	warnings := append([]string{}, j.alerts...)
	switch {
	case r.pipeline.Strategy == nil && summary.Intents == 0:
		warnings = append(warnings, "there were no intents to run")
	case r.pipeline.Strategy != nil && bars <= r.warmup:
		warnings = append(warnings, fmt.Sprintf("the strategy needs more than %d bars to warm up, so it never traded", r.warmup))
	}
	if j.outsiders > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of the intents are timed outside the bars, and were not run", j.outsiders))
	}
	if !r.curve.ruinedAt.IsZero() {
		warnings = append(warnings, "the equity ran out by "+r.curve.ruinedAt.Format(time.RFC3339)+"; a venue would have liquidated the account, and the paper broker does not")
	}
	return &Result{
		Summary: summary, Refusals: j.refusalsByRule(), Warnings: warnings,
		Assumptions: Assumptions{Settings: settings.Broker, Instrument: settings.Instrument, BarLength: spell(r.bars.length), Limits: settings.Limits},
		curve:       r.curve.finish(), lastFills: j.lastFills[max(0, len(j.lastFills)-reportedFills):],
	}
}

func botsOf(intents []Intent) map[event.BotID]bool {
	bots := map[event.BotID]bool{DefaultBot: true}
	for i := range intents {
		bots[intents[i].Bot] = true
	}
	return bots
}
