// Package paper is the adapter for an account that exists only in a file. It fills orders against
// another venue's public prices, so it needs no key and can never reach real money.
//
// The account's environment, rest_url and stream_url say where the prices come from. Resting orders
// and stops act only on prices that an executor is running to see.
package paper

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
	broker "github.com/sluice-trading/sluice/services/internal/paper"
)

// Driver opens paper accounts.
var Driver = venue.Driver{Open: open, RealMoney: func(config.Account) bool { return false }}

// ordersAtOnce stands in for a rate limit, which the account does not have.
const ordersAtOnce = 1000

type adapter struct {
	prices venue.Prices

	mu        sync.Mutex
	store     store
	listeners map[*inbox]bool
	// streamed has each symbol's last streamed quote, with its time.
	streamed map[event.Symbol]market.Quote
}

func open(given venue.Settings) (venue.Venue, error) {
	settings, err := settingsOf(given.Account)
	if err != nil {
		return nil, err
	}
	source := given.Account
	source.Options = nil
	prices, err := priceSources[settings.prices](source, cmp.Or(given.Log, slog.New(slog.DiscardHandler)))
	if err != nil {
		return nil, err
	}
	return &adapter{
		prices: prices, store: store{path: settings.stateFile, terms: settings.terms},
		listeners: map[*inbox]bool{}, streamed: map[event.Symbol]market.Quote{},
	}, nil
}

// Prepare implements venue.Venue.
func (a *adapter) Prepare(ctx context.Context) error {
	a.mu.Lock()
	_, err := a.store.current()
	a.mu.Unlock()
	if err != nil {
		return &order.Failure{Verdict: order.Refused, Class: event.ProviderError, Message: "options." + config.PaperStateOption + ": " + err.Error()}
	}
	return a.update(ctx, func(*broker.Broker) {})
}

// Capabilities implements venue.Venue.
func (*adapter) Capabilities() order.Capabilities { return broker.Capabilities() }

// Now implements venue.Venue.
func (*adapter) Now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

// Stamp implements venue.Venue.
func (a *adapter) Stamp() int64 { return a.Now().UnixMilli() }

// Budget implements venue.Venue. A ban by the source of prices holds the account too.
func (a *adapter) Budget() venue.Budget {
	if until := a.prices.Budget().HeldUntil; !until.IsZero() {
		return venue.Budget{HeldUntil: until}
	}
	return venue.Budget{Entries: ordersAtOnce, Exits: ordersAtOnce}
}

// HoldOff implements venue.Venue.
func (a *adapter) HoldOff(until time.Time) { a.prices.HoldOff(until) }

func (a *adapter) checkHold() error {
	if until := a.Budget().HeldUntil; !until.IsZero() {
		return &order.Failure{Verdict: order.NeverLeft, Class: event.RateLimited, Message: "the source of prices has asked for a pause", RetryAfter: time.Until(until)}
	}
	return nil
}

// unavailable is for a fault that kept a call from changing anything.
func unavailable(what string, err error) error {
	return &order.Failure{Verdict: order.NeverLeft, Class: event.TransientNetwork, Message: what + ": " + err.Error()}
}

// update changes the account, and tells the streams once the change is saved.
func (a *adapter) update(ctx context.Context, change func(*broker.Broker)) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	events, err := a.store.update(ctx, change)
	if err != nil {
		return unavailable("cannot save the paper account", err)
	}
	for listener := range a.listeners {
		listener.post(events)
	}
	return nil
}

func read[T any](a *adapter, view func(*broker.Broker) (T, error)) (none T, _ error) {
	if err := a.checkHold(); err != nil {
		return none, err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	b, err := a.store.current()
	if err != nil {
		return none, unavailable("cannot read the paper account", err)
	}
	return view(b)
}

// Instrument implements venue.Reader.
func (a *adapter) Instrument(ctx context.Context, symbol event.Symbol) (market.Instrument, error) {
	return a.prices.Instrument(ctx, symbol)
}

// Lookup implements venue.Reader.
func (a *adapter) Lookup(_ context.Context, ref order.Ref) (order.Report, error) {
	return read(a, func(b *broker.Broker) (order.Report, error) { return b.Lookup(ref) })
}

// OpenOrders implements venue.Reader.
func (a *adapter) OpenOrders(_ context.Context, symbols []event.Symbol) ([]order.Report, error) {
	return read(a, func(b *broker.Broker) ([]order.Report, error) { return b.OpenOrders(symbols), nil })
}

// Trades implements venue.Reader.
func (a *adapter) Trades(_ context.Context, _ []event.Symbol, since time.Time) ([]order.Trade, error) {
	return read(a, func(b *broker.Broker) ([]order.Trade, error) { return b.TradesSince(since), nil })
}

// Holdings implements venue.Reader.
func (a *adapter) Holdings(context.Context) ([]order.Holding, error) {
	return read(a, func(b *broker.Broker) ([]order.Holding, error) { return b.Holdings(), nil })
}

// Balance implements venue.Reader.
func (a *adapter) Balance(context.Context) (order.Balance, error) {
	return read(a, func(b *broker.Broker) (order.Balance, error) { return b.Balance(), nil })
}

// CashFlows implements venue.Reader. Only trades move a paper account's cash.
func (a *adapter) CashFlows(context.Context, time.Time) ([]order.CashFlow, error) {
	return nil, a.checkHold()
}
