package venuetest

import (
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var conditionalCases = []testCase{
	{name: "a stop waits until it is cancelled", applies: holds(event.StopMarket), run: func(s *session) {
		stop := s.exit(event.StopMarket, 96)
		require.False(s.t, s.place(&stop).Triggered)
		s.restart()
		open := s.openOrders()
		require.Len(s.t, open, 1)
		require.Equal(s.t, stop.VenueID, open[0].VenueID)
		require.Equal(s.t, event.StopMarket, open[0].Type)
		s.equal(stop.TriggerPrice, open[0].TriggerPrice)

		stop.VenueID = "" // As after a lost reply.
		require.Equal(s.t, open[0].VenueID, s.await(stop.Ref, event.StatusOpen).VenueID)
		_, err := s.venue.Cancel(s.ctx, stop.Ref)
		require.NoError(s.t, err)
		s.await(stop.Ref, event.StatusCancelled)
		s.movePrice(92)
		s.equal(s.qty(2), s.holding().Qty)
	}},

	{name: "a stop fires as one order", applies: holds(event.StopMarket), run: func(s *session) {
		s.checkFires(s.exit(event.StopMarket, 96), 94)
	}},

	{name: "a take-profit fires as one order", applies: holds(event.TakeProfit), run: func(s *session) {
		s.checkFires(s.exit(event.TakeProfit, 104), 106)
	}},

	{name: "a trailing stop follows the price up", applies: holds(event.TrailingStop), run: func(s *session) {
		trailing := s.exit(event.TrailingStop, 0)
		trailing.TrailingPercent = decimal.FromInt(3)
		s.checkFires(trailing, 110, 104)
	}},

	{name: "a fired stop-limit is reached by the id it had before", applies: holds(event.StopLimit), run: func(s *session) {
		stop := s.exit(event.StopLimit, 96)
		stop.Price = s.price(96)
		s.place(&stop)
		s.movePrice(94) // Through the trigger and past the limit, so the order rests.
		s.eventually("the stop to fire", func() bool { return s.await(stop.Ref, event.StatusOpen).Triggered })
		s.harness.Fill(s.t, stop.ClientID, s.Qty)
		open := s.openOrders()
		require.Len(s.t, open, 1)
		require.True(s.t, open[0].Triggered)

		s.restart()
		_, err := s.venue.Cancel(s.ctx, stop.Ref)
		require.NoError(s.t, err)
		cancelled := s.await(stop.Ref, event.StatusCancelled)
		require.True(s.t, cancelled.Triggered)
		require.Equal(s.t, open[0].VenueID, cancelled.VenueID)
		s.equal(s.Qty, cancelled.ExecutedQty)
		require.Empty(s.t, s.openOrders())
	}},
}

// exit opens a long position, and returns an order that closes it at a percentage of the price.
func (s *session) exit(kind event.OrderType, percent int64) order.Request {
	s.trade(event.Buy, 2)
	request := s.request(kind, event.Sell, 2)
	request.TriggerPrice, request.ReduceOnly, request.Exit = s.price(percent), true, true
	request.Trigger = &order.Trigger{Type: kind, Price: request.TriggerPrice}
	for _, lot := range s.holding().Lots {
		request.Closes, request.Trigger.Lot = append(request.Closes, lot), lot.ID
	}
	return request
}

// checkFires moves the price through the percentages, of which only the last must fire the order.
func (s *session) checkFires(request order.Request, percents ...int64) {
	s.t.Helper()
	stream := s.listen()
	s.place(&request)
	for _, percent := range percents {
		require.False(s.t, s.await(request.Ref, event.StatusOpen).Triggered)
		s.movePrice(percent)
	}
	filled := s.await(request.Ref, event.StatusFilled)
	require.True(s.t, filled.Triggered)
	require.Equal(s.t, request.ClientID, filled.ClientID)
	s.equal(request.Qty, filled.ExecutedQty)
	s.equal(decimal.Zero, s.holding().Qty)
	require.Empty(s.t, s.openOrders())

	stream.awaitTrade(filled.VenueID)
	stream.awaitTrade(s.trade(event.Buy, 1).VenueID) // All that the stop caused has come by now.
	for _, report := range stream.reportsOf(request.ClientID) {
		if report.Status.Final() {
			require.Equal(s.t, event.StatusFilled, report.Status)
			require.Equal(s.t, filled.VenueID, report.VenueID)
			require.True(s.t, report.Triggered)
			s.equal(request.Qty, report.ExecutedQty)
		}
	}
}
