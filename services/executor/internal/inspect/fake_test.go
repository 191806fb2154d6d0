package inspect

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var d = decimal.MustParse

// fakeVenue shows what a test sets. A method that inspect should never call panics.
type fakeVenue struct {
	venue.Venue
	clockOffset time.Duration
	holdings    []order.Holding
	open        []order.Report
	trades      []order.Trade
	owners      map[order.VenueID]order.ClientID
	// onReading runs as each reading of the venue begins.
	onReading func()

	prepareErr, readErr, streamErr, placeErr, cancelErr error
	// unseenFor is how many cancels miss the order.
	unseenFor int
	// silent streams connect and bring nothing.
	silent    bool
	pushed    chan order.Report
	placed    []order.Request
	cancelled []order.Ref
}

func (f *fakeVenue) Prepare(context.Context) error { return f.prepareErr }
func (f *fakeVenue) Now() time.Time                { return time.Now().Add(f.clockOffset) }
func (f *fakeVenue) Stamp() int64                  { return f.Now().UnixMilli() }

func (f *fakeVenue) Capabilities() order.Capabilities {
	return order.Capabilities{PostOnly: true, PushesOrders: true}
}

func (f *fakeVenue) Balance(context.Context) (order.Balance, error) {
	return order.Balance{}, f.readErr
}

func (f *fakeVenue) Holdings(context.Context) ([]order.Holding, error) {
	if f.onReading != nil {
		f.onReading()
	}
	return slices.Clone(f.holdings), f.readErr
}

func (f *fakeVenue) OpenOrders(context.Context, []event.Symbol) ([]order.Report, error) {
	return f.open, nil
}

func (f *fakeVenue) Trades(_ context.Context, symbols []event.Symbol, since time.Time) ([]order.Trade, error) {
	return slices.DeleteFunc(slices.Clone(f.trades), func(t order.Trade) bool {
		return t.At.Before(since) || !slices.Contains(symbols, t.Symbol)
	}), nil
}

func (f *fakeVenue) Lookup(_ context.Context, ref order.Ref) (order.Report, error) {
	return order.Report{ClientID: f.owners[ref.VenueID]}, nil
}

func (f *fakeVenue) Instrument(_ context.Context, symbol event.Symbol) (market.Instrument, error) {
	return market.Instrument{Symbol: symbol, Step: d("0.001"), Tick: d("0.1"), MinNotional: d("50")}, nil
}

func (f *fakeVenue) Quote(_ context.Context, symbol event.Symbol) (market.Quote, error) {
	return market.Quote{Symbol: symbol, Bid: d("59999.9"), Mark: d("60000")}, nil
}

func (f *fakeVenue) StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error {
	onQuote(market.Quote{Symbol: symbol})
	if !f.silent {
		onQuote(market.Quote{Symbol: symbol})
	}
	<-ctx.Done()
	return ctx.Err()
}

func (f *fakeVenue) StreamAccount(ctx context.Context, listener venue.Listener) error {
	if f.streamErr != nil {
		return f.streamErr
	}
	f.pushed = make(chan order.Report, 1)
	listener.Connected()
	for {
		select {
		case report := <-f.pushed:
			listener.Report(report)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (f *fakeVenue) Place(_ context.Context, request order.Request) (order.Report, error) {
	f.placed = append(f.placed, request)
	if !f.silent {
		f.pushed <- order.Report{ClientID: request.ClientID}
	}
	return order.Report{}, f.placeErr
}

func (f *fakeVenue) Cancel(_ context.Context, ref order.Ref) (order.Report, error) {
	f.cancelled = append(f.cancelled, ref)
	if len(f.cancelled) <= f.unseenFor {
		return order.Report{}, &order.Failure{Verdict: order.NotFound}
	}
	return order.Report{Status: event.StatusCancelled}, f.cancelErr
}

// requireFailing checks that exactly the given checks fail, each with the given words.
func requireFailing(t *testing.T, findings []command.Finding, want map[string]string) {
	t.Helper()
	failing := slices.DeleteFunc(slices.Clone(findings), func(f command.Finding) bool { return f.OK })
	require.NotEmpty(t, findings)
	require.Len(t, failing, len(want), "%+v", findings)
	for _, finding := range failing {
		require.Contains(t, want, finding.Check)
		require.Contains(t, finding.Detail, want[finding.Check])
	}
}
