package venuetest

import (
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var tradingCases = []testCase{
	{name: "a market order fills, and is found by either id", run: func(s *session) {
		filled := s.trade(event.Buy, 1)
		s.equal(s.Qty, filled.ExecutedQty)
		require.False(s.t, filled.Triggered)
		require.Equal(s.t, filled.VenueID, s.awaitTrades(1)[0].VenueID)

		s.restart()
		byClientID := s.await(order.Ref{ClientID: filled.ClientID, Symbol: s.Symbol, Stamp: s.began.UnixMilli()}, event.StatusFilled)
		require.Equal(s.t, filled.VenueID, byClientID.VenueID)
		byVenueID := s.await(order.Ref{VenueID: filled.VenueID, Symbol: s.Symbol}, event.StatusFilled)
		require.Equal(s.t, filled.ClientID, byVenueID.ClientID)

		_, err := s.venue.Cancel(s.ctx, order.Ref{ClientID: filled.ClientID, VenueID: filled.VenueID, Symbol: s.Symbol})
		s.failure(err, order.NotFound)
	}},

	{name: "a limit order rests until it is cancelled", run: func(s *session) {
		request := s.bid(1)
		require.Equal(s.t, event.StatusOpen, s.place(&request).Status)
		for _, open := range [][]order.Report{s.openOrders(), s.openOrders(s.Symbol)} {
			require.Len(s.t, open, 1)
			require.Equal(s.t, request.ClientID, open[0].ClientID)
			require.Equal(s.t, request.VenueID, open[0].VenueID)
			require.Equal(s.t, event.Buy, open[0].Side)
			s.equal(request.Qty, open[0].Qty)
			s.equal(request.Price, open[0].Price)
		}
		request.VenueID = "" // As after a lost reply.
		_, err := s.venue.Cancel(s.ctx, request.Ref)
		require.NoError(s.t, err)
		s.await(request.Ref, event.StatusCancelled)
		require.Empty(s.t, s.openOrders())
	}},

	{name: "a cancel gives the quantity that had filled", run: func(s *session) {
		request := s.bid(3)
		s.place(&request)
		s.harness.Fill(s.t, request.ClientID, s.Qty)
		s.awaitTrades(1)
		s.equal(s.Qty, s.await(request.Ref, event.StatusOpen).ExecutedQty)

		report, err := s.venue.Cancel(s.ctx, request.Ref)
		require.NoError(s.t, err)
		if !report.Status.Final() {
			report = s.await(request.Ref, event.StatusCancelled)
		}
		require.Equal(s.t, event.StatusCancelled, report.Status)
		s.equal(s.Qty, report.ExecutedQty)
	}},

	{name: "a second send of an open order is never refused", run: func(s *session) {
		request := s.bid(1)
		again := request
		s.place(&request)
		again.Ticket = s.ticket()
		// Not every venue notices. One that does has an order under this id, which "refused" would deny.
		if _, err := s.venue.Place(s.ctx, again); err != nil {
			s.failure(err, order.Unknown)
			require.Equal(s.t, 1, s.harness.Orders(s.t, request.ClientID))
		}
		require.NotEmpty(s.t, s.openOrders())
	}},

	{name: "an amend moves the price", applies: func(c order.Capabilities) bool { return c.AmendPrice }, run: func(s *session) {
		request := s.bid(1)
		s.place(&request)
		request.Price = s.price(92)
		s.equal(request.Price, s.amend(&request).Price)
		s.equal(request.Price, s.amend(&request).Price) // A repeat, as after a lost reply, does no harm.
	}},

	{name: "an amend sets the total quantity", applies: func(c order.Capabilities) bool { return c.AmendQty }, run: func(s *session) {
		request := s.bid(5)
		s.place(&request)
		s.harness.Fill(s.t, request.ClientID, s.Qty)
		request.Qty = s.qty(3)
		s.amend(&request)
		s.movePrice(92)
		s.await(request.Ref, event.StatusFilled)
		s.equal(s.qty(3), s.holding().Qty)
	}},

	{name: "an IOC order does not rest", applies: honours(event.IOC), run: func(s *session) {
		request := s.bid(1)
		request.TimeInForce = event.IOC
		s.endsUnfilled(request)
	}},

	{name: "a FOK order does not rest", applies: honours(event.FOK), run: func(s *session) {
		request := s.bid(1)
		request.TimeInForce = event.FOK
		s.endsUnfilled(request)
	}},

	{name: "a GTD order rests", applies: honours(event.GTD), run: func(s *session) {
		request := s.bid(1)
		request.TimeInForce, request.GoodTill = event.GTD, s.began.Add(time.Hour)
		require.Equal(s.t, event.StatusOpen, s.place(&request).Status)
	}},

	{name: "a post-only order never takes", applies: func(c order.Capabilities) bool { return c.PostOnly }, run: func(s *session) {
		crossing := s.bid(1)
		crossing.PostOnly, crossing.Price = true, s.price(104)
		s.endsUnfilled(crossing)

		passive := s.bid(1)
		passive.PostOnly = true
		require.Equal(s.t, event.StatusOpen, s.place(&passive).Status)
	}},

	{name: "a reduce-only order opens nothing", run: func(s *session) {
		request := s.request(event.Market, event.Sell, 1)
		request.ReduceOnly = true
		s.endsUnfilled(request)
	}},

	{name: "a reduce-only order may rest", applies: func(c order.Capabilities) bool { return c.RestingReduceOnly }, run: func(s *session) {
		s.trade(event.Sell, 1)
		request := s.bid(1)
		request.ReduceOnly = true
		s.place(&request)
		require.True(s.t, s.await(request.Ref, event.StatusOpen).ReduceOnly)
	}},

	{name: "a leverage that is refused stops the order", applies: func(c order.Capabilities) bool { return c.Leverage }, run: func(s *session) {
		request := s.request(event.Market, event.Buy, 1)
		request.Leverage = 100_000
		_, err := s.venue.Place(s.ctx, request)
		s.failure(err, order.Refused)
		require.Zero(s.t, s.harness.Orders(s.t, request.ClientID))

		request.Leverage, request.Ticket = 2, s.ticket()
		s.place(&request)
		s.await(request.Ref, event.StatusFilled)
	}},

	{name: "an order in an unlisted symbol is a symbol error", run: func(s *session) {
		request := s.bid(1)
		request.Symbol = unlistedSymbol
		_, err := s.venue.Place(s.ctx, request)
		require.Equal(s.t, event.SymbolError, s.failure(err, order.Refused).Class)
	}},

	{name: "no order is made after its ticket's window", applies: func(c order.Capabilities) bool { return c.ProvesAbsence }, run: func(s *session) {
		request := s.request(event.Market, event.Buy, 1)
		request.Ticket = order.Ticket{Stamp: s.venue.Stamp() - 3000, Window: time.Second}
		_, err := s.venue.Place(s.ctx, request)
		s.failure(err, order.NotExecuted, order.NeverLeft)
		require.Zero(s.t, s.harness.Orders(s.t, request.ClientID))
		s.equal(decimal.Zero, s.holding().Qty)
	}},

	{name: "a hold-off stops exits too", run: func(s *session) {
		budget := s.venue.Budget()
		require.Positive(s.t, budget.Entries)
		require.GreaterOrEqual(s.t, budget.Exits, budget.Entries)
		require.Zero(s.t, budget.HeldUntil)

		until := time.Now().Add(time.Hour)
		s.venue.HoldOff(until)
		require.True(s.t, s.venue.Budget().HeldUntil.Equal(until))
		s.checkHeldOff()
	}},
}

// amend returns the one open order as it stands afterwards.
func (s *session) amend(request *order.Request) order.Report {
	s.t.Helper()
	request.Ticket = s.ticket()
	report, err := s.venue.Amend(s.ctx, *request)
	require.NoError(s.t, err)
	request.VenueID = report.VenueID
	open := s.openOrders()
	require.Len(s.t, open, 1)
	require.Equal(s.t, request.ClientID, open[0].ClientID)
	require.Equal(s.t, report.VenueID, open[0].VenueID)
	return open[0]
}

func (s *session) checkHeldOff() {
	s.t.Helper()
	require.Zero(s.t, s.venue.Budget().Exits)
	exit := s.request(event.Market, event.Sell, 1)
	exit.Exit = true
	_, placeErr := s.venue.Place(s.ctx, exit)
	_, cancelErr := s.venue.Cancel(s.ctx, exit.Ref)
	_, readErr := s.venue.Holdings(s.ctx)
	for _, err := range []error{placeErr, cancelErr, readErr} {
		require.Equal(s.t, event.RateLimited, s.failure(err, order.NeverLeft).Class)
	}
	require.Zero(s.t, s.harness.Orders(s.t, exit.ClientID))
}
