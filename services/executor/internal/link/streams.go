package link

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// quietQuotes is the silence after which prices are polled, so that stops held here can still fire.
const quietQuotes = 2500 * time.Millisecond

// FollowAccount keeps the account stream open until ctx ends. A value on reconnect drops the connection.
func (l *Link) FollowAccount(ctx context.Context, listener venue.Listener, reconnect <-chan struct{}, onLost func()) {
	Persist(ctx, l.Log, "the account stream", func() (bool, error) {
		if err := l.Ready(ctx); err != nil {
			return false, err
		}
		defer onLost()
		return false, watched(ctx, func(ctx context.Context) error { return l.StreamAccount(ctx, listener) }, func(ctx context.Context) {
			select {
			case <-reconnect:
			case <-ctx.Done():
			}
		})
	})
}

// watched runs a stream until it fails or its watchdog returns.
func watched(ctx context.Context, stream func(context.Context) error, watchdog func(context.Context)) error {
	ctx, cancel := context.WithCancel(ctx)
	var group sync.WaitGroup
	group.Go(func() {
		watchdog(ctx)
		cancel()
	})
	err := stream(ctx)
	cancel()
	group.Wait()
	return err
}

// Resolve returns a symbol's rules, trying until the venue answers or ctx ends.
func (l *Link) Resolve(ctx context.Context, symbol event.Symbol) (instrument market.Instrument, err error) {
	// Others go on trying a venue that is down. Once one of them is through, a pause
	// of our own could outlast the engine's wait for the symbol's first price.
	if l.Ready(ctx) != nil {
		for !l.Prepared() && ctx.Err() == nil {
			timing.Sleep(ctx, firstPause)
		}
	}
	Persist(ctx, l.Log.With("symbol", symbol), "reading the symbol's rules", func() (bool, error) {
		if err = l.Ready(ctx); err != nil {
			return false, err
		}
		instrument, err = l.Instrument(venue.Urgent(ctx), symbol)
		return err == nil || order.IsNotFound(err), err
	})
	return instrument, err
}

// FollowQuotes delivers a symbol's prices until ctx ends. While its stream is silent they are polled.
func (l *Link) FollowQuotes(ctx context.Context, symbol event.Symbol, staleAfter time.Duration, onQuote func(quote market.Quote, streamed bool)) {
	began := time.Now()
	var heardAfter atomic.Int64
	silence := func() time.Duration { return time.Since(began) - time.Duration(heardAfter.Load()) }

	var group sync.WaitGroup
	defer group.Wait()
	group.Go(func() {
		quiet := min(quietQuotes, staleAfter)
		for wait := quiet; timing.Sleep(ctx, wait); {
			if wait = quiet - silence(); wait > 0 {
				continue
			}
			if quote, err := l.Quote(venue.Urgent(ctx), symbol); err == nil && silence() >= quiet {
				onQuote(quote, false)
			}
			wait = quiet
		}
	})
	Persist(ctx, l.Log.With("symbol", symbol), "the price stream", func() (bool, error) {
		return false, watched(ctx, func(ctx context.Context) error {
			// A new connection may open with a polled price, which does not show that the stream is back.
			reopening := heardAfter.Load() != 0
			return l.StreamQuotes(ctx, symbol, func(quote market.Quote) {
				if reopening {
					reopening = false
					onQuote(quote, false)
					return
				}
				heardAfter.Store(int64(time.Since(began)))
				onQuote(quote, true)
			})
		}, func(ctx context.Context) {
			for wait := staleAfter; wait > 0 && timing.Sleep(ctx, wait); {
				wait = staleAfter - silence()
			}
		})
	})
}
