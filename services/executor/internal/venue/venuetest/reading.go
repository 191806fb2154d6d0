package venuetest

import (
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const unlistedSymbol event.Symbol = "NOSUCHTHING"

var readingCases = []testCase{
	{name: "an instrument is found in any letter case", run: func(s *session) {
		for _, spelling := range []string{strings.ToLower(string(s.Symbol)), strings.ToUpper(string(s.Symbol))} {
			instrument, err := s.venue.Instrument(s.ctx, event.Symbol(spelling))
			require.NoError(s.t, err)
			require.Equal(s.t, s.Symbol, instrument.Symbol)
			require.True(s.t, instrument.Trading)
			require.NotEmpty(s.t, instrument.Quote)
			require.NotEmpty(s.t, instrument.Class)
			require.True(s.t, instrument.Step.IsPositive() && instrument.TickAt(s.mark).IsPositive())
		}
		_, err := s.venue.Instrument(s.ctx, unlistedSymbol)
		s.failure(err, order.NotFound)
	}},

	{name: "the book follows the price, best first", run: func(s *session) {
		s.movePrice(104)
		quote, err := s.venue.Quote(s.ctx, s.Symbol)
		require.NoError(s.t, err)
		s.checkQuote(quote)
		require.True(s.t, quote.Bid.Greater(s.mark) && quote.Mark.Greater(s.mark))
	}},

	{name: "positions and equity follow trades", run: func(s *session) {
		before, err := s.venue.Balance(s.ctx)
		require.NoError(s.t, err)
		require.True(s.t, before.Equity.IsPositive())
		require.NotEmpty(s.t, before.Currency)
		s.equal(decimal.Zero, s.holding().Qty)

		s.trade(event.Sell, 1)
		holding := s.holding()
		s.equal(s.qty(-1), holding.Qty)
		s.equal(s.awaitTrades(1)[0].Price, holding.EntryPrice)

		s.movePrice(96)
		after, err := s.venue.Balance(s.ctx)
		require.NoError(s.t, err)
		require.True(s.t, after.Equity.Greater(before.Equity), "a short position gains as the price falls")

		closing := s.request(event.Market, event.Buy, 1)
		closing.ReduceOnly, closing.Exit = true, true
		for _, lot := range holding.Lots {
			closing.Closes = append(closing.Closes, order.Lot{ID: lot.ID, Qty: lot.Qty.Abs()})
		}
		s.place(&closing)
		s.await(closing.Ref, event.StatusFilled)
		s.equal(decimal.Zero, s.holding().Qty)

		flows, err := s.venue.CashFlows(s.ctx, s.began)
		require.NoError(s.t, err)
		flows = slices.DeleteFunc(flows, func(flow order.CashFlow) bool { return flow.Kind == order.FlowTransfer })
		require.Empty(s.t, flows, "fees and profits are not cash flows")
	}},

	{name: "equal trades stay apart, and since is inclusive", run: func(s *session) {
		request := s.bid(3)
		s.place(&request)
		s.harness.Fill(s.t, request.ClientID, s.Qty, s.Qty)
		trades := s.awaitTrades(2)
		require.NotEqual(s.t, trades[0].ID, trades[1].ID)
		for _, trade := range trades {
			require.Equal(s.t, request.VenueID, trade.VenueID)
			require.Equal(s.t, event.Buy, trade.Side)
			s.equal(s.Qty, trade.Qty)
			s.equal(request.Price, trade.Price)
		}

		again, err := s.venue.Trades(s.ctx, []event.Symbol{s.Symbol}, trades[0].At)
		require.NoError(s.t, err)
		require.Equal(s.t, trades, again)
		later, err := s.venue.Trades(s.ctx, []event.Symbol{s.Symbol}, trades[1].At.Add(time.Millisecond))
		require.NoError(s.t, err)
		require.Empty(s.t, later)
	}},

	{name: "an order that was never placed is not found", run: func(s *session) {
		for _, kind := range s.venue.Capabilities().Types {
			ref := s.request(kind, event.Buy, 1).Ref
			_, err := s.venue.Lookup(s.ctx, ref)
			s.failure(err, order.NotFound)
			_, err = s.venue.Cancel(s.ctx, ref)
			s.failure(err, order.NotFound)
		}
	}},
}

func (s *session) checkQuote(quote market.Quote) {
	s.t.Helper()
	require.Equal(s.t, s.Symbol, quote.Symbol)
	require.True(s.t, quote.Mark.IsPositive() && quote.Bid.IsPositive() && !quote.Ask.Less(quote.Bid), "%+v", quote)
	require.Zero(s.t, quote.At, "the time is the receiver's to set")
	if len(quote.Bids)+len(quote.Asks) == 0 {
		return
	}
	s.equal(quote.Bid, quote.Bids[0].Price)
	s.equal(quote.Ask, quote.Asks[0].Price)
	require.True(s.t, slices.IsSortedFunc(quote.Bids, func(a, b market.Level) int { return b.Price.Cmp(a.Price) }))
	require.True(s.t, slices.IsSortedFunc(quote.Asks, func(a, b market.Level) int { return a.Price.Cmp(b.Price) }))
}
