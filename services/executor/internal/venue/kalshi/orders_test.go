package kalshi

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	rain    event.Symbol = "KXSIM-RAIN"    // at 0.50, in cents
	tapered event.Symbol = "KXSIM-RATECUT" // at 0.30, on the second shard, finer near 0 and 1
)

func begin(t *testing.T, symbol event.Symbol) (venuetest.Trial, venuetest.Simulated) {
	t.Parallel()
	sim := simulated(t, "")
	return venuetest.Begin(t, sim, symbol), sim
}

func TestYesAndNoAreOneSignedPosition(t *testing.T) {
	trial, _ := begin(t, tapered)
	trial.Place(trial.Market(event.Buy, "10"))
	held := trial.Holding()
	require.Equal(t, "10 at 0.31", held.Qty.String()+" at "+held.EntryPrice.String())

	trial.Place(trial.Market(event.Sell, "25.5"))
	held = trial.Holding()
	require.Equal(t, "-15.5 at 0.3", held.Qty.String()+" at "+held.EntryPrice.String(), "No, bought at 0.70")

	// The Yes lost a cent each, and the No is marked half a cent below its cost.
	trades := trial.AwaitTrades(2)
	balance, err := trial.Venue().Balance(t.Context())
	require.NoError(t, err)
	require.Equal(t, "99999.8225", balance.Equity.Add(trades[0].Fee).Add(trades[1].Fee).String())
}

func TestEachSideCostsWhatItCanLose(t *testing.T) {
	trial, sim := begin(t, tapered)
	require.NoError(t, sim.Control.Deposit(t.Context(), d("-99950")))
	require.Equal(t, event.AccountFunds, trial.Fail(trial.Limit(event.Sell, "100", "0.35"), order.Refused).Class, "No at 0.65 costs 65")
	trial.Place(trial.Limit(event.Buy, "100", "0.25"))

	rules, err := trial.Venue().Instrument(t.Context(), tapered)
	require.NoError(t, err)
	require.Equal(t, "65", rules.Notional(event.Sell, d("100"), d("0.35")).String())
	require.Equal(t, "35", rules.Notional(event.Buy, d("100"), d("0.35")).String())
}

func TestPriceBands(t *testing.T) {
	trial, sim := begin(t, tapered)
	rules, err := trial.Venue().Instrument(t.Context(), tapered)
	require.NoError(t, err)
	for price, tick := range map[string]string{"0.099": "0.001", "0.1": "0.01", "0.89": "0.01", "0.9": "0.001"} {
		require.Equal(t, tick, rules.TickAt(d(price)).String(), price)
	}
	require.Equal(t, "invalid_price", trial.Fail(trial.Limit(event.Buy, "10", "0.105"), order.Refused).Code)
	resting := trial.Place(trial.Limit(event.Buy, "10", "0.095"))
	_, err = trial.Venue().Cancel(t.Context(), resting.Ref)
	require.NoError(t, err, "a cancel must name the market to reach its shard")

	// A market order's limit lands on the grid of the band that it falls in, and within the contract's range.
	for _, c := range []struct {
		side        event.Side
		mark, limit string
	}{{event.Buy, "0.087", "0.13"}, {event.Sell, "0.912", "0.87"}, {event.Buy, "0.97", "0.999"}, {event.Sell, "0.02", "0.001"}} {
		sim.MovePrice(t, tapered, d(c.mark))
		request := trial.Market(c.side, "10")
		request.Mark = d(c.mark)
		require.Equal(t, c.limit, trial.Await(trial.Place(request).Ref, event.StatusFilled).Price.String())
	}
}

func TestARepeatedAmendSucceeds(t *testing.T) {
	trial, _ := begin(t, rain)
	request := trial.Place(trial.Limit(event.Buy, "10", "0.40"))
	request.Price = d("0.41")
	for range 2 {
		request.Ticket.Stamp = trial.Venue().Stamp()
		report, err := trial.Venue().Amend(t.Context(), request)
		require.NoError(t, err)
		require.Equal(t, request.VenueID, report.VenueID)
	}
}

func TestAnAmendsAnswerIsNoOlderThanAReadFromBeforeIt(t *testing.T) {
	trial, _ := begin(t, rain)
	request := trial.Place(trial.Limit(event.Buy, "10", "0.40"))
	before := trial.Await(request.Ref, event.StatusOpen)
	request.Qty, request.Ticket.Stamp = d("30"), trial.Venue().Stamp()
	answer, err := trial.Venue().Amend(t.Context(), request)
	require.NoError(t, err)
	require.False(t, before.At.After(answer.At), "the read is dated %s, and the answer %s", before.At, answer.At)
}

func TestASettlementEndsAPositionWithoutAFill(t *testing.T) {
	for name, c := range map[string]struct {
		side        event.Side
		price, paid string
	}{
		"yes wins": {event.Buy, "1", "10"}, "yes loses": {event.Buy, "0", "0"},
		"no wins": {event.Sell, "0", "10"}, "no loses": {event.Sell, "1", "0"}, "neither": {event.Sell, "0.4", "6"},
	} {
		t.Run(name, func(t *testing.T) {
			trial, sim := begin(t, rain)
			trial.Place(trial.Market(c.side, "10"))
			require.NoError(t, sim.Control.Settle(t.Context(), rain, d(c.price)))
			require.EventuallyWithT(t, func(collect *assert.CollectT) {
				flows, err := trial.Venue().CashFlows(t.Context(), time.Unix(0, 0))
				require.NoError(collect, err)
				require.Len(collect, flows, 1)
				require.Equal(collect, order.FlowSettlement, flows[0].Kind)
				require.Equal(collect, []string{c.price, c.paid}, []string{flows[0].SettlePrice.String(), flows[0].Amount.String()})
			}, 30*time.Second, 20*time.Millisecond)
			require.True(t, trial.Holding().Qty.IsZero())
			trial.AwaitTrades(1)
			require.Equal(t, event.SymbolError, trial.Fail(trial.Limit(event.Buy, "1", "0.50"), order.Refused).Class)
		})
	}
}

func TestErrorsInEachShape(t *testing.T) {
	for _, c := range []struct {
		status  int
		body    string
		verdict order.Verdict
		class   event.ErrorClass
	}{
		{http.StatusBadRequest, `{"code":"insufficient_balance","message":"m"}`, order.Refused, event.AccountFunds},
		{http.StatusBadRequest, `{"error":{"code":"MARKET_INACTIVE","message":"m"}}`, order.Refused, event.SymbolError},
		{http.StatusTooManyRequests, `{"error":"too many requests"}`, order.NotExecuted, event.RateLimited},
		{http.StatusConflict, `{"error":{"code":"order_already_exists"}}`, order.Unknown, event.ProviderError},
		{http.StatusConflict, `{"error":{"code":"exchange_is_paused"}}`, order.NotExecuted, event.TransientNetwork},
		{http.StatusConflict, `{"error":{"code":"TRADING_BLOCKED"}}`, order.Refused, event.AuthOrPermission},
		{http.StatusNotFound, `{"error":{"code":"insufficient_shard_balance"}}`, order.Refused, event.AccountFunds},
		{http.StatusBadRequest, `{"error":{"code":"invalid_order_size"}}`, order.Refused, event.SymbolError},
		{http.StatusConflict, `{"error":{"code":"something_new"}}`, order.Unknown, event.TransientNetwork},
		{http.StatusInternalServerError, `{"code":"invalid_price"}`, order.Unknown, event.TransientNetwork},
	} {
		failure := classify(transport.Response{Status: c.status, Body: []byte(c.body)})
		require.Equal(t, meaning{c.verdict, c.class}, meaning{failure.Verdict, failure.Class}, c.body)
	}
}
