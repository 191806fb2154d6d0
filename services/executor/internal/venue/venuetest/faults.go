package venuetest

import (
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func faultCases() []testCase {
	cases := []testCase{
		{name: "wrong keys are refused", run: wrongKeys},
		{name: "each class of refusal is told apart", run: refusals},
		{name: "an outage may be retried", run: outage},
		{name: "an order that fills before its cancel is found filled", run: fillBeforeCancel},
		{name: "trades missed by a cut stream are read back over several pages", run: backfill},
	}
	for _, kind := range []simctl.Kind{simctl.DropReply, simctl.Timeout, simctl.UnknownError, simctl.GarbleReply} {
		cases = append(cases, testCase{name: "a lost reply ends in one order: " + string(kind), run: func(s *session) { lostCall(s, kind, 1) }})
	}
	for _, kind := range []simctl.Kind{simctl.DropRequest, simctl.LoseRequest} {
		cases = append(cases, testCase{name: "a lost request is not sent again: " + string(kind), run: func(s *session) { lostCall(s, kind, 0) }})
	}
	for _, kind := range []simctl.Kind{simctl.RateLimited, simctl.Banned} {
		cases = append(cases, testCase{name: "no call follows a demand to back off: " + string(kind), run: func(s *session) { backOff(s, kind) }})
	}
	return cases
}

// failToPlace sends a market order into a fault.
func (s *session) failToPlace(fault simctl.Fault, verdicts ...order.Verdict) (order.Request, order.Failure) {
	s.t.Helper()
	fault.Ops = []simctl.Op{simctl.Place}
	s.network().Inject(s.t, fault)
	request := s.request(event.Market, event.Buy, 1)
	_, err := s.venue.Place(s.ctx, request)
	return request, s.failure(err, verdicts...)
}

func wrongKeys(s *session) {
	err := s.network().OpenWithWrongKeys(s.t).Prepare(s.ctx)
	require.Equal(s.t, event.AuthOrPermission, s.failure(err, order.Refused).Class)
}

func refusals(s *session) {
	for _, class := range []event.ErrorClass{event.AuthOrPermission, event.AccountFunds, event.SymbolError, event.ProviderError} {
		require.Contains(s.t, s.Refusals, class)
		request, failure := s.failToPlace(simctl.Fault{Kind: simctl.Refuse, Code: s.Refusals[class]}, order.Refused)
		require.Equal(s.t, class, failure.Class)
		require.Equal(s.t, s.Refusals[class], failure.Code)
		require.Zero(s.t, s.harness.Orders(s.t, request.ClientID))
	}
}

func outage(s *session) {
	request, failure := s.failToPlace(simctl.Fault{Kind: simctl.Unavailable}, order.NotExecuted, order.Unknown)
	require.Equal(s.t, event.TransientNetwork, failure.Class)
	require.Zero(s.t, s.harness.Orders(s.t, request.ClientID))
	request.Ticket = s.ticket()
	s.place(&request)
}

// lostCall uses a market order, which no venue guards by its client id once it has filled,
// on a connection that has been used before, where HTTP clients like to try again.
func lostCall(s *session, kind simctl.Kind, orders int) {
	request, _ := s.failToPlace(simctl.Fault{Kind: kind}, order.Unknown)
	if orders > 0 {
		s.await(request.Ref, event.StatusFilled)
	} else {
		_, err := s.venue.Lookup(s.ctx, request.Ref)
		s.failure(err, order.NotFound)
	}
	require.Equal(s.t, orders, s.harness.Orders(s.t, request.ClientID))
	s.equal(s.qty(int64(orders)), s.holding().Qty)
}

func backOff(s *session, kind simctl.Kind) {
	_, failure := s.failToPlace(simctl.Fault{Kind: kind, Delay: simctl.Duration(2 * time.Minute)}, order.NotExecuted)
	require.Equal(s.t, event.RateLimited, failure.Class)
	require.Positive(s.t, failure.RetryAfter)
	require.WithinDuration(s.t, time.Now().Add(failure.RetryAfter), s.venue.Budget().HeldUntil, patience)
	s.checkHeldOff()
	s.watch().awaitFailure()
	require.Zero(s.t, s.network().CallsDuringBackOff(s.t))
}

func fillBeforeCancel(s *session) {
	request := s.bid(1)
	s.place(&request)
	s.network().Inject(s.t, simctl.Fault{Kind: simctl.FillBeforeCancel, Ops: []simctl.Op{simctl.Cancel}})
	_, err := s.venue.Cancel(s.ctx, request.Ref)
	s.failure(err, order.NotFound)
	s.equal(s.Qty, s.await(request.Ref, event.StatusFilled).ExecutedQty)
}

func backfill(s *session) {
	const missed = 9
	request := s.bid(missed + 1)
	s.place(&request)
	stream := s.listen()
	s.network().CutStreams(s.t)
	stream.awaitFailure() // Reconnecting is the executor's decision.
	s.harness.Fill(s.t, request.ClientID, slices.Repeat([]decimal.Decimal{s.Qty}, missed)...)

	stream = s.listen()
	s.network().Inject(s.t, simctl.Fault{Kind: simctl.SmallPages, Ops: []simctl.Op{simctl.ListTrades}, PageSize: 2, Count: simctl.Always})
	trades := s.awaitTrades(missed)
	require.True(s.t, slices.IsSortedFunc(trades, func(a, b order.Trade) int { return a.At.Compare(b.At) }))
	ids := map[order.TradeID]bool{}
	for _, trade := range trades {
		ids[trade.ID] = true
	}
	require.Len(s.t, ids, missed)

	s.harness.Fill(s.t, request.ClientID, s.Qty)
	awaitFirst(stream, "the next trade", &stream.trades, func(trade order.Trade) bool { return !ids[trade.ID] })
}
