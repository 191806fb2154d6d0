package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var acceptDrift = command.Command{Kind: command.AcceptDrift, Args: command.Args{Symbol: symbol}}

// tradeUnseen trades by hand, and keeps the trade out of the stream and the history until it shows as drift.
func (w *world) tradeUnseen(request order.Request) order.Trade {
	request.Type = event.Market
	_, err := w.venue.place(request)
	require.NoError(w.t, err)
	last := len(w.venue.trades) - 1
	trade := w.venue.trades[last]
	w.venue.trades, w.venue.stream = w.venue.trades[:last], nil
	w.wait(30 * time.Second)
	require.True(w.t, w.alerted(engine.AlertDrift))
	return trade
}

// awaitSurvey moves the clock on until the engine asks for a survey, which is left unanswered.
func (w *world) awaitSurvey() {
	for w.survey == nil {
		w.now = w.now.Add(time.Second)
		w.step(func() {})
	}
}

func TestDriftThatALateTradeHasExplainedIsNotBookedAgain(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":3,"sl_price":90`)
	late := w.tradeUnseen(order.Request{Side: event.Sell, Qty: num("2")})
	late.At = w.now
	w.venue.trades = append(w.venue.trades, late)
	w.awaitSurvey()
	w.answerSurvey()
	require.Equal(t, "1", w.held("a"))

	status := w.order(acceptDrift)
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
	require.Equal(t, command.Failed, status)
	require.Zero(t, w.engine.Gauges().DriftingSymbols)
}

func TestAcceptedDriftGoesToTheLotsThatDiffer(t *testing.T) {
	w := newWorld(t, likeMetaTrader(true))
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("b", "y", `"side":"buy","qty":5`)
	w.tradeUnseen(order.Request{Side: event.Sell, Qty: num("2"), Closes: w.disk.positions["a"].Lots})
	w.tradeUnseen(order.Request{Side: event.Buy, Qty: num("1")})
	require.Equal(t, command.Done, w.order(acceptDrift))
	require.Equal(t, []string{"0", "5", "1"}, []string{w.held("a"), w.held("b"), w.held(event.ExternalBot)})
	require.Empty(t, w.disk.positions["a"].Lots, "a later close would name a lot that has gone")
	require.Len(t, w.disk.positions[string(event.ExternalBot)].Lots, 1)
}

func TestFundingGoesToThoseWhoHeldWhenItWasPaid(t *testing.T) {
	for name, c := range map[string]struct{ ofA, ofB string }{
		"one bot leaves and another enters": {closeIt, buyOne},
		"another bot all but offsets it":    {`"action":"cancel_all_orders"`, `"side":"sell","qty":9.9`},
	} {
		w := newWorld(t, func(w *world) { w.settings.Account.AllowOppositePositions = true })
		w.submit("a", "x", `"side":"buy","qty":10`)
		paid := order.CashFlow{Kind: order.FlowFunding, Symbol: symbol, Amount: num("-1"), Currency: "USDT", At: w.now}
		w.submit("a", "y", c.ofA)
		require.Equal(t, "filled", w.submit("b", "z", c.ofB), name)
		w.awaitSurvey()
		survey := w.venue.survey(*w.survey)
		survey.Flows = []order.CashFlow{paid}
		w.step(func() { w.engine.Surveyed(survey) })
		require.Equal(t, []string{"-1", "0"}, []string{w.disk.positions["a"].Funding.String(), w.disk.positions["b"].Funding.String()}, name)
	}
}
