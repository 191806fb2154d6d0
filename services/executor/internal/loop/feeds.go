package loop

import (
	"context"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// feeds turns the venue's streams into the engine's inputs.
type feeds struct {
	*term
	drop chan struct{}
	// watched has what stops each symbol's goroutine, by the symbol in upper case.
	watched map[string]context.CancelFunc
	armedAt map[event.Symbol]time.Time
}

func newFeeds(t *term) *feeds {
	return &feeds{term: t, drop: make(chan struct{}), watched: map[string]context.CancelFunc{}, armedAt: map[event.Symbol]time.Time{}}
}

func (f *feeds) start() {
	f.workers.Go(func() {
		f.Link.FollowAccount(f.ctx, f, f.drop, func() {
			f.mail.post(input{apply: func(e *engine.Engine) { e.Stream(false) }})
		})
	})
}

func (f *feeds) reconnect() {
	select {
	case f.drop <- struct{}{}:
	default: // It is between connections already.
	}
}

// Connected implements venue.Listener.
func (f *feeds) Connected() { f.mail.post(input{apply: func(e *engine.Engine) { e.Stream(true) }}) }

// Report implements venue.Listener.
func (f *feeds) Report(report order.Report) {
	f.mail.post(input{
		mentions: []order.Ref{report.Ref()},
		apply:    func(e *engine.Engine) { e.Report(report) },
		canWait:  func(e *engine.Engine) bool { return e.Echoes(report) },
	})
}

// Trade implements venue.Listener.
func (f *feeds) Trade(trade order.Trade) {
	f.mail.post(input{mentions: []order.Ref{trade.Ref()}, apply: func(e *engine.Engine) { e.Trade(trade) }})
}

func (f *feeds) watch(symbol event.Symbol) {
	key := strings.ToUpper(string(symbol))
	if f.watched[key] != nil {
		return
	}
	ctx, stop := context.WithCancel(f.ctx)
	f.watched[key] = stop
	f.workers.Go(func() {
		instrument, err := f.Link.Resolve(ctx, symbol)
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			f.mail.post(input{apply: func(e *engine.Engine) {
				f.unwatch(symbol)
				e.Unlisted(symbol, "the venue lists no such symbol")
			}})
			return
		}
		f.mail.post(input{apply: func(e *engine.Engine) { e.Instrument(instrument) }})
		f.Link.FollowQuotes(ctx, instrument.Symbol, f.Settings.Timing.StaleAfter.Duration, func(quote market.Quote, streamed bool) {
			if streamed {
				quote.At = f.clock.now()
			}
			f.mail.put(func(b *batch) { b.quotes = append(b.quotes, quote) })
		})
	})
}

func (f *feeds) unwatch(symbol event.Symbol) {
	key := strings.ToUpper(string(symbol))
	if stop := f.watched[key]; stop != nil {
		stop()
		delete(f.watched, key)
	}
}

// keepAlive renews the venue's countdown for each symbol with an order, where cancel_on_disconnect is set.
// It runs on the loop, so a leader that is stuck stops renewing just as a dead one does.
func (f *feeds) keepAlive() {
	countdown := f.Settings.Account.CancelOnDisconnect.Duration
	deadMan, ok := f.Link.Venue.(venue.DeadManSwitch)
	if !ok || countdown == 0 || f.Settings.Account.Mode == event.Simulation || !f.Link.Prepared() {
		return
	}
	for _, symbol := range f.engine.RestingSymbols() {
		if time.Since(f.armedAt[symbol]) < countdown/4 {
			continue
		}
		f.armedAt[symbol] = time.Now()
		f.workers.Go(func() {
			if err := deadMan.CancelAfter(venue.Urgent(f.ctx), symbol, countdown); err != nil && f.ctx.Err() == nil {
				f.Log.Warn("could not renew cancel-on-disconnect", "symbol", symbol, "error", err)
			}
		})
	}
}
