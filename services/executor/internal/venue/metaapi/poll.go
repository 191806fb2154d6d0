package metaapi

import (
	"context"
	"errors"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// pollOverlap is how far each read of deals reaches back into the last, beyond read_lag.
	pollOverlap = 10 * time.Second
	// inFlight is the longest that deals are polled fast after a send.
	inFlight = 10 * time.Second
	// deadFeed is the age at which a broker's last tick no longer shows the market.
	deadFeed = time.Minute
)

func (a *adapter) expectDeal() {
	select {
	case a.sent <- struct{}{}:
	default: // The stream has yet to take the last.
	}
}

// StreamAccount implements venue.Streamer by polling deals: at once after a market order, then fast
// until one of ours has come, and otherwise slowly.
func (a *adapter) StreamAccount(ctx context.Context, listener venue.Listener) error {
	var seen map[order.TradeID]bool
	var fastUntil time.Time
	for readAt := a.Now(); ; {
		began := a.Now()
		switch trades, err := a.Trades(ctx, nil, readAt.Add(-pollOverlap-a.readLag)); {
		case overBudget(err):
		case err != nil:
			return err
		default:
			current := make(map[order.TradeID]bool, len(trades))
			for _, trade := range trades {
				if current[trade.ID] = true; seen == nil || seen[trade.ID] {
					continue
				}
				if listener.Trade(trade); trade.ClientID != "" {
					fastUntil = time.Time{}
				}
			}
			if seen == nil {
				listener.Connected()
			}
			seen, readAt = current, began
		}
		pause := a.idlePoll
		if seen == nil || time.Now().Before(fastUntil) {
			pause = min(pause, a.fastPoll)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-a.sent:
			fastUntil = time.Now().Add(inFlight)
		case <-time.After(pause):
		}
	}
}

// StreamQuotes implements venue.Streamer by polling. It falls silent while the broker's prices stand still, as at a weekend.
func (a *adapter) StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error {
	polls := time.NewTicker(a.quotePoll)
	defer polls.Stop()
	for {
		switch quote, tickedAt, err := a.quote(ctx, symbol); {
		case overBudget(err):
		case err != nil:
			return err
		case a.Now().Sub(tickedAt) < deadFeed:
			onQuote(quote)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-polls.C:
		}
	}
}

// overBudget reports whether our own limiter held a poll back, which is no fault of the connection.
func overBudget(err error) bool {
	failure, ok := errors.AsType[*order.Failure](err)
	return ok && failure.Verdict == order.NeverLeft && failure.Class == event.RateLimited && failure.RetryAfter == 0
}
