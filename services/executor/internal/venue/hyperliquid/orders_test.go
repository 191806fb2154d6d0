package hyperliquid

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func begin(t *testing.T) (venuetest.Trial, venuetest.Simulated) {
	t.Parallel()
	sim := simulated(t)
	return venuetest.Begin(t, sim, "BTC"), sim
}

func TestTheTicketIsTheNonce(t *testing.T) {
	trial, sim := begin(t)
	request := trial.Place(trial.Market(event.Buy, "0.01"))
	require.Contains(t, trial.Fail(request, order.Unknown).Message, "duplicate nonce "+strconv.FormatInt(request.Ticket.Stamp, 10))
	require.Equal(t, 1, sim.Orders(t, request.ClientID))

	request.Ticket.Stamp = trial.Venue().Stamp()
	trial.Place(request)
	require.Equal(t, 2, sim.Orders(t, request.ClientID), "a cloid guards nothing")

	for range 1000 {
		require.Less(t, trial.Venue().Stamp(), trial.Venue().Stamp())
	}
}

func TestAnExpiredActionCorrectsTheClock(t *testing.T) {
	trial, sim := begin(t)
	require.NoError(t, sim.Control.SetClockOffset(t.Context(), time.Hour))
	require.Equal(t, codeExpired, trial.Fail(trial.Market(event.Buy, "0.01"), order.NotExecuted).Code)
	trial.Place(trial.Market(event.Buy, "0.01"))
	require.Equal(t, "0.01", trial.Holding().Qty.String())
}

func TestOnlyAWholeCloseMayBeBelowTheMinimumValue(t *testing.T) {
	trial, _ := begin(t)
	closing := func(qty string) order.Request {
		request := trial.Market(event.Sell, qty)
		request.ReduceOnly = true
		return request
	}
	trial.Place(trial.Market(event.Buy, "0.0011"))
	require.Equal(t, event.SymbolError, trial.Fail(closing("0.0001"), order.Refused).Class)
	trial.Place(closing("0.001"))
	trial.Place(closing("0.0001"))
	require.True(t, trial.Holding().Qty.IsZero())
}

func TestPricesHaveFiveFigures(t *testing.T) {
	for _, c := range []struct {
		price        string
		sizeDecimals uint8
		valid        bool
	}{
		{"1234.5", 0, true}, {"123456", 5, true}, {"0.001234", 0, true}, {"0.01234", 1, true}, {"9.9999", 2, true},
		{"1234.56", 0, false}, {"12345.6", 0, false}, {"0.0012345", 0, false}, {"0.012345", 1, false}, {"10.0001", 2, false},
	} {
		rules := instrument("COIN", c.sizeDecimals)
		require.Equal(t, c.valid, d(c.price).IsMultipleOf(rules.TickAt(d(c.price))), "%+v", c)
	}
	trial, _ := begin(t)
	require.Equal(t, event.SymbolError, trial.Fail(trial.Limit(event.Buy, "0.01", "59000.5"), order.Refused).Class)
}

func TestAMarketOrderIsAnIOCWithinTheSlippage(t *testing.T) {
	trial, sim := begin(t)
	sim.MovePrice(t, "ETH", d("9876.5"))
	for side, limit := range map[event.Side]string{event.Buy: "10370", event.Sell: "9382.7"} {
		request := trial.Market(side, "0.01")
		request.Symbol, request.Mark = "ETH", d("9876.5")
		trial.Place(request)
		sent, err := sim.Control.OrdersNamed(t.Context(), sim.WireID(request.ClientID))
		require.NoError(t, err)
		require.Equal(t, limit, sent[0].Price.String())
		require.Equal(t, event.IOC, sent[0].TimeInForce)
	}

	sim.Inject(t, simctl.Fault{Kind: simctl.PartialFill})
	report, err := trial.Venue().Place(t.Context(), trial.Market(event.Buy, "0.02"))
	require.NoError(t, err)
	require.Equal(t, event.StatusExpired, report.Status)
	require.Equal(t, "0.01", report.ExecutedQty.String())

	sim.MovePrice(t, "BTC", d("64000"))
	report, err = trial.Venue().Place(t.Context(), trial.Market(event.Buy, "0.02")) // Its mark is still 60000.
	require.NoError(t, err)
	require.Equal(t, event.StatusExpired, report.Status)
	require.Equal(t, "0.01", trial.Holding().Qty.String())
}

func TestAnAmendChangesTheOrderID(t *testing.T) {
	trial, sim := begin(t)
	heard := trial.Listen()
	first := trial.Place(trial.Limit(event.Buy, "0.05", "59000"))
	sim.Fill(t, first.ClientID, d("0.01"))

	changed := first
	changed.Price = d("58000")
	second := trial.Amend(changed)
	require.NotEqual(t, first.VenueID, second.VenueID)

	// Neither a restart nor knowing only the first id loses the order, or what it has traded.
	trial.Restart()
	changed.Qty = d("0.03")
	third := trial.Amend(changed)
	require.NotEqual(t, second.VenueID, third.VenueID)
	require.Equal(t, []string{"0.03", "0.01"}, []string{third.Qty.String(), third.ExecutedQty.String()})

	sim.MovePrice(t, "BTC", d("57000"))
	require.Equal(t, "0.03", trial.Await(first.Ref, event.StatusFilled).ExecutedQty.String())
	require.Equal(t, "0.03", trial.Holding().Qty.String())
	reports, trades := heard(third.Ref())
	for _, report := range reports {
		require.NotEqual(t, event.StatusCancelled, report.Status, "an amend's cancel was taken for the order's end")
	}
	require.Len(t, trades, 2)
	require.Equal(t, []order.ClientID{first.ClientID, first.ClientID}, []order.ClientID{trades[0].ClientID, trades[1].ClientID})
}

func TestAnAmendWhoseReplyIsLostCanStillBeCancelled(t *testing.T) {
	trial, sim := begin(t)
	request := trial.Place(trial.Limit(event.Buy, "0.01", "59000"))
	amend := func(price string) order.Verdict {
		request.Price, request.Ticket.Stamp = d(price), trial.Venue().Stamp()
		_, err := trial.Venue().Amend(t.Context(), request)
		require.Error(t, err)
		return order.FailureOf(err).Verdict
	}
	require.Equal(t, order.Refused, amend("61000"), "the venue would cancel the order, and then refuse its replacement")
	sim.Inject(t, simctl.Fault{Kind: simctl.DropReply, Ops: []simctl.Op{simctl.Amend}})
	require.Equal(t, order.Unknown, amend("58000"))

	report, err := trial.Venue().Cancel(t.Context(), request.Ref)
	require.NoError(t, err)
	require.Equal(t, event.StatusCancelled, report.Status)
	require.Equal(t, "58000", report.Price.String())
}

func TestTheSnapshotOfOldFillsIsNotPassedOn(t *testing.T) {
	trial, _ := begin(t)
	trial.Place(trial.Market(event.Buy, "0.01"))
	heard := trial.Listen()
	fresh := trial.Place(trial.Market(event.Buy, "0.02"))
	_, trades := heard(fresh.Ref)
	require.Len(t, trades, 1)
	require.Equal(t, trial.AwaitTrades(2)[1], trades[0], "and a read gives both")
}

func TestPollingPricesLeavesTheExitsTheirBudget(t *testing.T) {
	trial, _ := begin(t)
	const minuteOfThreeSymbols = 72
	for range minuteOfThreeSymbols {
		quote, err := trial.Venue().Quote(venue.Urgent(t.Context()), "BTC")
		require.NoError(t, err)
		require.Equal(t, "60000.5", quote.Mark.String())
	}
	require.Greater(t, trial.Venue().Budget().Exits, 800)
}

func TestUrgentReadsCannotCrowdOutAnExit(t *testing.T) {
	trial, _ := begin(t)
	trial.Place(trial.Market(event.Buy, "0.01"))
	var err error
	for err == nil {
		_, err = trial.Venue().OpenOrders(venue.Urgent(t.Context()), nil)
	}
	require.ErrorContains(t, err, "kept for exits")
	exit := trial.Market(event.Sell, "0.01")
	exit.ReduceOnly, exit.Exit = true, true
	trial.Place(exit)
}

func TestFundingTransfersAndLiquidation(t *testing.T) {
	trial, sim := begin(t)
	ctx := t.Context()
	trial.Place(trial.Market(event.Buy, "0.01"))
	require.NoError(t, sim.Control.Fund(ctx, "BTC", d("0.001")))
	require.NoError(t, sim.Control.Deposit(ctx, d("-25")))
	flows, err := trial.Venue().CashFlows(ctx, time.Unix(0, 0))
	require.NoError(t, err)
	var got []string
	for _, flow := range flows {
		got = append(got, string(flow.Kind)+" "+flow.Amount.String())
	}
	require.Subset(t, got, []string{"funding -0.6", "transfer -25"})

	require.NoError(t, sim.Control.ClosePosition(ctx, simctl.Close{Symbol: "BTC", Origin: event.OriginLiquidation}))
	require.Equal(t, event.OriginLiquidation, trial.AwaitTrades(2)[1].Origin)
}

func TestAReduceOnlyOrderThatIsCutDownHasNotTradedTheDifference(t *testing.T) {
	trial, sim := begin(t)
	heard := trial.Listen()
	trial.Place(trial.Market(event.Buy, "0.03"))
	target := trial.Limit(event.Sell, "0.05", "61000")
	target.ReduceOnly = true
	target = trial.Place(target)
	open, err := trial.Venue().OpenOrders(t.Context(), nil)
	require.NoError(t, err)
	require.Equal(t, "0", open[0].ExecutedQty.String())

	sim.Fill(t, target.ClientID, d("0.01"))
	target.Qty, target.Price = d("0.02"), d("62000")
	amended := trial.Amend(target)
	require.Equal(t, []string{"0.02", "0.01"}, []string{amended.Qty.String(), amended.ExecutedQty.String()})

	stop := trial.Market(event.Sell, "0.05")
	stop.Type, stop.Conditional, stop.TriggerPrice, stop.ReduceOnly = event.StopMarket, true, d("59000"), true
	stop = trial.Place(stop)
	_, err = trial.Venue().Cancel(t.Context(), amended.Ref())
	require.NoError(t, err)
	sim.MovePrice(t, "BTC", d("58900"))
	reports, _ := heard(trial.Place(trial.Market(event.Buy, "0.01")).Ref)
	for _, report := range reports {
		if report.ClientID == stop.ClientID {
			require.False(t, report.Status.Final() || report.ExecutedQty.IsPositive(), "the stream cannot tell what the stop traded")
		}
	}
	trial.Restart()
	require.Equal(t, "0.02", trial.Await(stop.Ref, event.StatusExpired).ExecutedQty.String())
	require.Equal(t, "0.01", trial.Await(target.Ref, event.StatusCancelled).ExecutedQty.String())
}
