package paper

import (
	"context"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/market"
	broker "github.com/sluice-trading/sluice/services/internal/paper"
)

// Quote implements venue.Reader. Orders act on it, so stops still fire while the stream is down and prices are polled.
func (a *adapter) Quote(ctx context.Context, symbol event.Symbol) (market.Quote, error) {
	quote, err := a.prices.Quote(ctx, symbol)
	if err != nil {
		return quote, err
	}
	return quote, a.observe(ctx, quote)
}

// StreamQuotes implements venue.Streamer. It ends if the account cannot act on a price, so that entries stop.
func (a *adapter) StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	err := a.prices.StreamQuotes(ctx, symbol, func(quote market.Quote) {
		timed := quote
		timed.At = time.Now()
		a.mu.Lock()
		a.streamed[symbol] = timed
		a.mu.Unlock()
		if err := a.observe(ctx, quote); err != nil {
			fail(err)
			return
		}
		onQuote(quote)
	})
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	return err
}

// observe takes the file's lock only for a price that some order may act on.
func (a *adapter) observe(ctx context.Context, quote market.Quote) error {
	calm, err := read(a, func(b *broker.Broker) (bool, error) { return b.Glance(quote), nil })
	if calm || err != nil {
		return err
	}
	return a.update(ctx, func(b *broker.Broker) { b.Quote(quote, a.Now()) })
}

// inbox holds a stream's events, so that a slow listener delays no order. Its events need adapter.mu.
type inbox struct {
	events []broker.Event
	posted chan struct{}
}

func (in *inbox) post(events []broker.Event) {
	in.events = append(in.events, events...)
	select {
	case in.posted <- struct{}{}:
	default:
	}
}

// StreamAccount implements venue.Streamer. What another executor does to the account is found by reconciliation.
func (a *adapter) StreamAccount(ctx context.Context, listener venue.Listener) error {
	in := &inbox{posted: make(chan struct{}, 1)}
	a.mu.Lock()
	a.listeners[in] = true
	a.mu.Unlock()
	defer func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.listeners, in)
	}()
	listener.Connected()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-in.posted:
		}
		a.mu.Lock()
		events := in.events
		in.events = nil
		a.mu.Unlock()
		for _, change := range events {
			if listener.Report(change.Report); change.Trade != nil {
				listener.Trade(*change.Trade)
			}
		}
	}
}
