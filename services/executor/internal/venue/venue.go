// Package venue is the one interface through which the executor reaches every exchange.
//
// An adapter translates and nothing more. It never retries a write and never reconnects a stream:
// the executor decides both. Its errors are *order.Failure values, and an adapter gives a verdict
// other than order.Unknown only with proof.
package venue

import (
	"context"
	"log/slog"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Venue is one account at one exchange. It is safe for concurrent use.
type Venue interface {
	// Prepare measures the clock and checks that the account can be traded. It may be called again.
	// A Refused failure names the key or setting that an operator must change.
	Prepare(ctx context.Context) error
	// Capabilities is valid once Prepare has succeeded.
	Capabilities() order.Capabilities
	// Now is the venue's clock, as best we know it.
	Now() time.Time
	// Stamp returns the next order.Ticket stamp. It does no I/O.
	Stamp() int64
	// Budget says how many orders the rate limits let out now. It does no I/O.
	Budget() Budget
	// HoldOff makes every call fail as rate limited until the given time, on our clock.
	// It carries a ban across a restart.
	HoldOff(until time.Time)

	Trader
	Reader
	Streamer
}

// Trader changes orders.
type Trader interface {
	// Place signs with the request's ticket. A duplicate client id is Unknown, never Refused.
	Place(ctx context.Context, request order.Request) (order.Report, error)
	// Amend gives a resting limit order the request's price and total quantity.
	Amend(ctx context.Context, request order.Request) (order.Report, error)
	// Cancel gives NotFound if the order is not open. It may always spend the held-back budget.
	// A report with a final status carries the true executed quantity.
	Cancel(ctx context.Context, ref order.Ref) (order.Report, error)
}

// Reader asks for the present state. Every method reads all pages.
type Reader interface {
	// Instrument matches the symbol whatever its letter case, and gives NotFound if there is none.
	Instrument(ctx context.Context, symbol event.Symbol) (market.Instrument, error)
	Quote(ctx context.Context, symbol event.Symbol) (market.Quote, error)
	// Lookup finds an order, open or finished, by its VenueID if the ref has one, else by its ClientID.
	// For a conditional order that has fired, it reports the resulting order.
	Lookup(ctx context.Context, ref order.Ref) (order.Report, error)
	// OpenOrders includes conditional orders. With no symbols it covers the whole account.
	OpenOrders(ctx context.Context, symbols []event.Symbol) ([]order.Report, error)
	// Trades returns those at or after since, oldest first. It may cover more symbols than asked for.
	Trades(ctx context.Context, symbols []event.Symbol, since time.Time) ([]order.Trade, error)
	// Holdings leaves out symbols with no position.
	Holdings(ctx context.Context) ([]order.Holding, error)
	Balance(ctx context.Context) (order.Balance, error)
	CashFlows(ctx context.Context, since time.Time) ([]order.CashFlow, error)
}

// Streamer pushes changes. Each call holds one connection, and returns when ctx ends or the
// connection is no longer good. A venue without streams polls behind the same methods.
type Streamer interface {
	StreamAccount(ctx context.Context, listener Listener) error
	// StreamQuotes calls onQuote for each change, and at least every two seconds while it knows the
	// feed to be alive. The symbol is spelled as Instrument returned it.
	StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error
}

// Listener receives an account's events, from one goroutine.
type Listener interface {
	// Connected is called once events can no longer be missed. What came before must be fetched.
	Connected()
	// Report comes before Trade when one venue event gives both.
	Report(order.Report)
	Trade(order.Trade)
}

// DeadManSwitch is implemented by venues that can cancel resting orders when we fall silent.
type DeadManSwitch interface {
	// CancelAfter arms or renews the symbol's countdown. Zero disarms it.
	CancelAfter(ctx context.Context, symbol event.Symbol, countdown time.Duration) error
}

// TradeFinder is implemented by venues that list trades only by symbol.
type TradeFinder interface {
	// TradedSymbols names those with a trade at or after since.
	TradedSymbols(ctx context.Context, since time.Time) ([]event.Symbol, error)
}

// Budget is what the venue's rate limits allow at this moment.
type Budget struct {
	// Entries leaves out the part that is held back for exits; Exits includes it.
	Entries, Exits int
	// HeldUntil is set, on our clock, while the venue has told us to make no call at all.
	HeldUntil time.Time
}

// Settings is what an adapter is built from.
type Settings struct {
	Account config.Account
	Keys    Keys
	Log     *slog.Logger
}

// Driver is what an adapter's package exports.
type Driver struct {
	// Open does no I/O.
	Open func(Settings) (Venue, error)
	// RealMoney reports whether these settings could reach real money. When unsure, it says yes.
	RealMoney func(config.Account) bool
}

type urgentKey struct{}

// Urgent marks reads that an exit waits for. They may spend the held-back budget.
func Urgent(ctx context.Context) context.Context { return context.WithValue(ctx, urgentKey{}, true) }

// IsUrgent reports whether ctx came from Urgent.
func IsUrgent(ctx context.Context) bool { return ctx.Value(urgentKey{}) != nil }
