package venuetest

import (
	"context"
	"slices"
	"sync"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var streamCases = []testCase{
	{name: "a streamed trade is the one that is read back", run: func(s *session) {
		stream := s.listen()
		streamed := stream.awaitTrade(s.trade(event.Buy, 1).VenueID)
		read := s.awaitTrades(1)[0]
		require.Equal(s.t, read.ID, streamed.ID)
		require.Equal(s.t, read.Side, streamed.Side)
		require.Equal(s.t, read.FeeCurrency, streamed.FeeCurrency)
		require.True(s.t, read.At.Equal(streamed.At))
		s.equal(read.Qty, streamed.Qty)
		s.equal(read.Price, streamed.Price)
		s.equal(read.Fee, streamed.Fee)

		stream.stop()
		stream.awaitEnd()
	}},

	{name: "the stream reports an order's life", applies: func(c order.Capabilities) bool { return c.PushesOrders }, run: func(s *session) {
		stream := s.listen()
		request := s.bid(1)
		s.place(&request)
		stream.awaitStatus(request.ClientID, event.StatusOpen)
		_, err := s.venue.Cancel(s.ctx, request.Ref)
		require.NoError(s.t, err)
		stream.awaitStatus(request.ClientID, event.StatusCancelled)
	}},

	{name: "quotes follow the price", run: func(s *session) {
		stream := s.watch()
		s.checkQuote(stream.awaitQuote(func(market.Quote) bool { return true }))
		s.movePrice(104)
		s.checkQuote(stream.awaitQuote(func(q market.Quote) bool { return q.Mark.Greater(s.mark) && q.Bid.Greater(s.mark) }))

		stream.stop()
		stream.awaitEnd()
	}},
}

// recording is a running stream, and all that it has brought.
type recording struct {
	session *session
	stop    context.CancelFunc

	mu        sync.Mutex
	connected bool
	ended     bool
	err       error
	reports   []order.Report
	trades    []order.Trade
	quotes    []market.Quote
}

func (s *session) record(stream func(context.Context, *recording) error) *recording {
	ctx, stop := context.WithCancel(s.ctx)
	r := &recording{session: s, stop: stop}
	var running sync.WaitGroup
	running.Go(func() {
		err := stream(ctx, r)
		r.locked(func() { r.ended, r.err = true, err })
	})
	s.t.Cleanup(running.Wait) // The test's context has ended by then.
	return r
}

// listen returns once the account stream has connected.
func (s *session) listen() *recording {
	s.t.Helper()
	v := s.venue
	r := s.record(func(ctx context.Context, r *recording) error { return v.StreamAccount(ctx, r) })
	r.await("the stream to connect", func() bool { return r.connected })
	return r
}

func (s *session) watch() *recording {
	v := s.venue
	return s.record(func(ctx context.Context, r *recording) error {
		return v.StreamQuotes(ctx, s.Symbol, func(quote market.Quote) { r.locked(func() { r.quotes = append(r.quotes, quote) }) })
	})
}

func (r *recording) Connected() { r.locked(func() { r.connected = true }) }

func (r *recording) Report(report order.Report) {
	r.locked(func() { r.reports = append(r.reports, report) })
}

func (r *recording) Trade(trade order.Trade) { r.locked(func() { r.trades = append(r.trades, trade) }) }

func (r *recording) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *recording) await(what string, condition func() bool) {
	r.session.t.Helper()
	r.session.eventually(what, func() (met bool) {
		r.locked(func() {
			met = condition()
			require.True(r.session.t, met || !r.ended, "the stream ended while waiting for %s: %v", what, r.err)
		})
		return met
	})
}

func (r *recording) awaitEnd() {
	r.await("the stream to end", func() bool { return r.ended })
}

func (r *recording) awaitFailure() {
	r.awaitEnd()
	require.Error(r.session.t, r.err)
}

func (r *recording) awaitStatus(id order.ClientID, status event.Status) {
	r.await("a report of "+string(status), func() bool {
		return slices.ContainsFunc(r.reports, func(report order.Report) bool { return report.ClientID == id && report.Status == status })
	})
}

func (r *recording) awaitTrade(id order.VenueID) order.Trade {
	return awaitFirst(r, "a trade", &r.trades, func(trade order.Trade) bool { return trade.VenueID == id })
}

func (r *recording) awaitQuote(wanted func(market.Quote) bool) market.Quote {
	return awaitFirst(r, "a quote", &r.quotes, wanted)
}

func awaitFirst[T order.Trade | market.Quote](r *recording, what string, list *[]T, wanted func(T) bool) (found T) {
	r.await(what, func() bool {
		i := slices.IndexFunc(*list, wanted)
		if i >= 0 {
			found = (*list)[i]
		}
		return i >= 0
	})
	return found
}

func (r *recording) reportsOf(id order.ClientID) (reports []order.Report) {
	r.locked(func() {
		reports = slices.DeleteFunc(slices.Clone(r.reports), func(report order.Report) bool { return report.ClientID != id })
	})
	return reports
}
