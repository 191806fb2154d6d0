package venue

import (
	"context"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// Prices is the side of an exchange that needs no key. Its methods are as in Venue.
type Prices interface {
	Instrument(ctx context.Context, symbol event.Symbol) (market.Instrument, error)
	Quote(ctx context.Context, symbol event.Symbol) (market.Quote, error)
	StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error
	Budget() Budget
	HoldOff(until time.Time)
}
