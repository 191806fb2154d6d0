package paper

import (
	"cmp"
	"context"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
	broker "github.com/sluice-trading/sluice/services/internal/paper"
)

// freshFor is how long a streamed quote may be traded on. A live stream brings one at least this often.
const freshFor = 2 * time.Second

// Place implements venue.Trader.
func (a *adapter) Place(ctx context.Context, request order.Request) (order.Report, error) {
	return a.send(ctx, request, (*broker.Broker).Place)
}

// Amend implements venue.Trader.
func (a *adapter) Amend(ctx context.Context, request order.Request) (order.Report, error) {
	return a.send(ctx, request, (*broker.Broker).Amend)
}

// Cancel implements venue.Trader. It needs no price.
func (a *adapter) Cancel(ctx context.Context, ref order.Ref) (report order.Report, refusal error) {
	if err := a.checkHold(); err != nil {
		return report, err
	}
	err := a.update(ctx, func(b *broker.Broker) { report, refusal = b.Cancel(ref, a.Now()) })
	return report, cmp.Or(err, refusal)
}

// send gives the broker a request, and lets it meet the present market.
func (a *adapter) send(
	ctx context.Context, request order.Request, submit func(*broker.Broker, order.Request, time.Time) (order.Report, error),
) (report order.Report, refusal error) {
	if err := a.checkHold(); err != nil {
		return report, err
	}
	instrument, quote, err := a.market(venue.Urgent(ctx), request.Symbol)
	if order.IsNotFound(err) {
		return report, &order.Failure{Verdict: order.Refused, Class: event.SymbolError, Message: order.FailureOf(err).Message}
	} else if err != nil {
		return report, unavailable("there is no price to trade on", err)
	}
	err = a.update(ctx, func(b *broker.Broker) {
		// The ticket is checked under the lock, so a deposed leader that wakes late places nothing.
		now := a.Now()
		if now.After(time.UnixMilli(request.Ticket.Stamp).Add(request.Ticket.Window)) {
			refusal = &order.Failure{Verdict: order.NotExecuted, Class: event.TransientNetwork, Message: "the request's window had passed"}
			return
		}
		if latest, ok := a.fresh(request.Symbol); ok {
			quote = latest
		}
		b.List(instrument)
		b.Quote(quote, now)
		if report, refusal = submit(b, request, now); refusal == nil {
			b.Match(request.Symbol, now)
			report, refusal = b.Lookup(report.Ref())
		}
	})
	return report, cmp.Or(err, refusal)
}

func (a *adapter) market(ctx context.Context, symbol event.Symbol) (market.Instrument, market.Quote, error) {
	instrument, err := a.prices.Instrument(ctx, symbol)
	if err != nil {
		return instrument, market.Quote{}, err
	}
	a.mu.Lock()
	quote, ok := a.fresh(symbol)
	a.mu.Unlock()
	if !ok {
		quote, err = a.prices.Quote(ctx, symbol)
	}
	return instrument, quote, err
}

// fresh needs a.mu.
func (a *adapter) fresh(symbol event.Symbol) (market.Quote, bool) {
	quote, ok := a.streamed[symbol]
	return quote, ok && time.Since(quote.At) < freshFor
}
