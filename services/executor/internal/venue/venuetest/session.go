package venuetest

import (
	"context"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// Generous, as the machine may be busy. A passing case never waits this long.
	patience     = 30 * time.Second
	pollInterval = 5 * time.Millisecond
)

// session is one case's exchange, with a prepared adapter.
type session struct {
	Subject
	t          *testing.T
	ctx        context.Context
	harness    Harness
	venue      venue.Venue
	instrument market.Instrument
	// began and mark are the venue's time and price at the start.
	began time.Time
	mark  decimal.Decimal
	// latest is where the case has since moved the price.
	latest decimal.Decimal
	issued int
}

func newSession(t *testing.T, subject Subject) *session {
	s := &session{Subject: subject, t: t, ctx: t.Context(), harness: subject.Start(t)}
	s.restart()
	var err error
	s.instrument, err = s.venue.Instrument(s.ctx, s.Symbol)
	require.NoError(t, err)
	quote, err := s.venue.Quote(s.ctx, s.Symbol)
	require.NoError(t, err)
	s.began, s.mark = s.venue.Now(), quote.Mark
	return s
}

func (s *session) restart() {
	s.venue = s.harness.Open(s.t)
	require.NoError(s.t, s.venue.Prepare(s.ctx))
}

func (s *session) network() Network { return s.harness.(Network) }

// price is a valid price at about this percentage of the opening mark.
func (s *session) price(percent int64) decimal.Decimal {
	price := s.mark.Mul(decimal.New(percent, 2))
	return price.FloorTo(s.instrument.TickAt(price))
}

func (s *session) qty(units int64) decimal.Decimal { return s.Qty.Mul(decimal.FromInt(units)) }

func (s *session) movePrice(percent int64) {
	s.latest = s.price(percent)
	s.harness.MovePrice(s.t, s.Symbol, s.latest)
}

func (s *session) ticket() order.Ticket {
	return order.Ticket{Stamp: s.venue.Stamp(), Window: patience}
}

func (s *session) request(kind event.OrderType, side event.Side, units int64) order.Request {
	s.issued++
	ticket := s.ticket()
	id := order.Seed("venuetest").ClientID("suite", event.IntentID(strconv.Itoa(s.issued)), "")
	return order.Request{
		Ref:    order.Ref{ClientID: id, Symbol: s.Symbol, Conditional: kind.HasTrigger(), Stamp: ticket.Stamp},
		Ticket: ticket, Side: side, Type: kind, Qty: s.qty(units), TimeInForce: event.GTC, Mark: s.latest.Or(s.mark),
	}
}

// bid is a limit order to buy that does not reach the market.
func (s *session) bid(units int64) order.Request {
	request := s.request(event.Limit, event.Buy, units)
	request.Price = s.price(96)
	return request
}

// place sends an order that must be accepted, and notes its VenueID in the request.
func (s *session) place(request *order.Request) order.Report {
	s.t.Helper()
	report, err := s.venue.Place(s.ctx, *request)
	require.NoError(s.t, err)
	require.Equal(s.t, request.ClientID, report.ClientID)
	require.NotEmpty(s.t, report.VenueID)
	request.VenueID = report.VenueID
	return report
}

// trade fills a market order.
func (s *session) trade(side event.Side, units int64) order.Report {
	s.t.Helper()
	request := s.request(event.Market, side, units)
	s.place(&request)
	return s.await(request.Ref, event.StatusFilled)
}

// eventually polls on the test's own goroutine, so that the condition may fail the test.
func (s *session) eventually(what string, condition func() bool) {
	s.t.Helper()
	deadline := time.Now().Add(patience)
	for pause := pollInterval; !condition(); pause = min(2*pause, time.Second) {
		require.True(s.t, time.Now().Before(deadline), "gave up waiting for %s", what)
		time.Sleep(pause)
	}
}

// await looks an order up until it has the status. A venue's reads may trail its writes.
func (s *session) await(ref order.Ref, status event.Status) (report order.Report) {
	s.t.Helper()
	s.eventually("the order to be "+string(status), func() bool {
		var err error
		if report, err = s.venue.Lookup(s.ctx, ref); !order.IsNotFound(err) {
			require.NoError(s.t, err)
		}
		return report.Status == status
	})
	return report
}

func (s *session) awaitTrades(count int) (trades []order.Trade) {
	s.t.Helper()
	s.eventually(strconv.Itoa(count)+" trades", func() bool {
		var err error
		trades, err = s.venue.Trades(s.ctx, []event.Symbol{s.Symbol}, s.began)
		require.NoError(s.t, err)
		return len(trades) >= count
	})
	require.Len(s.t, trades, count)
	return trades
}

func (s *session) openOrders(symbols ...event.Symbol) []order.Report {
	s.t.Helper()
	reports, err := s.venue.OpenOrders(s.ctx, symbols)
	require.NoError(s.t, err)
	return reports
}

// holding returns the position in the symbol, which is zero if the venue lists none.
func (s *session) holding() order.Holding {
	s.t.Helper()
	holdings, err := s.venue.Holdings(s.ctx)
	require.NoError(s.t, err)
	i := slices.IndexFunc(holdings, func(h order.Holding) bool { return h.Symbol == s.Symbol })
	if i < 0 {
		return order.Holding{}
	}
	require.False(s.t, holdings[i].Qty.IsZero() && len(holdings[i].Lots) == 0, "a flat symbol is listed")
	return holdings[i]
}

// failure checks that err was classified by the adapter, with one of the given verdicts.
func (s *session) failure(err error, verdicts ...order.Verdict) order.Failure {
	s.t.Helper()
	var failure *order.Failure
	require.ErrorAs(s.t, err, &failure)
	require.Contains(s.t, verdicts, failure.Verdict, "the verdict of %v", err)
	require.NotContains(s.t, err.Error(), "://")
	return *failure
}

// endsUnfilled sends an order that must neither rest nor trade. Venues refuse it, or accept and end it.
func (s *session) endsUnfilled(request order.Request) {
	s.t.Helper()
	if report, err := s.venue.Place(s.ctx, request); err != nil {
		s.failure(err, order.Refused)
	} else {
		s.eventually("the order to end", func() bool {
			if !report.Status.Final() {
				report, err = s.venue.Lookup(s.ctx, request.Ref)
				require.NoError(s.t, err)
			}
			return report.Status.Final()
		})
		s.equal(decimal.Zero, report.ExecutedQty)
	}
	require.Empty(s.t, s.openOrders())
	s.equal(decimal.Zero, s.holding().Qty)
}

func (s *session) equal(want, got decimal.Decimal) {
	s.t.Helper()
	require.True(s.t, want.Equal(got), "want %s, got %s", want, got)
}
