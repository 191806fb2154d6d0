package simulator_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func TestWhatAFaultyPlaceSaysAndDoes(t *testing.T) {
	const soon = simctl.Duration(time.Millisecond)
	for _, c := range []struct {
		fault  simctl.Fault
		status int // zero for a dropped connection
		says   string
		held   string
	}{
		{simctl.Fault{Kind: simctl.DropRequest}, 0, "", "0"},
		{simctl.Fault{Kind: simctl.LoseRequest}, 408, "-1007", "0"},
		{simctl.Fault{Kind: simctl.Unavailable}, 503, "Service Unavailable.", "0"},
		{simctl.Fault{Kind: simctl.Overloaded}, 503, "-1008", "0"},
		{simctl.Fault{Kind: simctl.Refuse, Code: "-2019"}, 400, "Margin is insufficient.", "0"},
		{simctl.Fault{Kind: simctl.Refuse, Code: "-2015", Status: 401}, 401, "-2015", "0"},
		{simctl.Fault{Kind: simctl.Banned}, 418, "banned until", "0"},
		{simctl.Fault{Kind: simctl.DelayRequest, Delay: soon}, 200, `"FILLED"`, "0.01"},
		{simctl.Fault{Kind: simctl.PartialFill}, 200, `"EXPIRED"`, "0.005"},
		{simctl.Fault{Kind: simctl.Overfill, Qty: d("0.002")}, 200, `"executedQty":"0.012"`, "0.012"},
		{simctl.Fault{Kind: simctl.StaleReply, Delay: soon}, 200, `"NEW"`, "0.01"},
		{simctl.Fault{Kind: simctl.Timeout}, 408, "-1007", "0.01"},
		{simctl.Fault{Kind: simctl.UnknownError}, 503, "Unknown error", "0.01"},
		{simctl.Fault{Kind: simctl.GarbleReply}, 502, "<html>", "0.01"},
		{simctl.Fault{Kind: simctl.DropReply}, 0, "", "0.01"},
		{simctl.Fault{Kind: simctl.DelayReply, Delay: soon}, 200, `"FILLED"`, "0.01"},
	} {
		t.Run(string(c.fault.Kind), func(t *testing.T) {
			tr := newTrader(t)
			tr.inject(c.fault)
			got := tr.call("POST v1/order", marketBuy)
			require.Equal(t, c.status, got.status)
			require.Contains(t, string(got.body), c.says)
			require.Equal(t, c.held, tr.held())
			require.Equal(t, map[simctl.Kind]int{c.fault.Kind: 1}, tr.stats().Fired)
		})
	}
}

func TestAFaultStrikesOnlyWhatItNames(t *testing.T) {
	tr := newTrader(t)
	tr.inject(simctl.Fault{Kind: simctl.Overloaded, Symbol: btc, Skip: 1, Count: 2})
	closing := "symbol=BTCUSDT&side=SELL&type=MARKET&quantity=0.001&reduceOnly=true"
	var statuses []int
	for _, params := range []string{marketBuy, strings.Replace(marketBuy, "BTC", "ETH", 1), closing, marketBuy, marketBuy, marketBuy} {
		statuses = append(statuses, tr.call("POST v1/order", params).status)
	}
	require.Equal(t, []int{200, 200, 200, 503, 503, 200}, statuses)
	requests, err := tr.Requests(tr.ctx)
	require.NoError(t, err)
	require.Len(t, requests, 6)
	require.True(t, requests[2].Reducing)
}

// whileHeld sends an order that a fault holds, and returns its answer once meanwhile has run.
func whileHeld(tr *trader, kind simctl.Kind, meanwhile func()) answer {
	tr.inject(simctl.Fault{Kind: kind})
	answered := make(chan answer, 1)
	go func() { answered <- tr.call("POST v1/order", marketBuy) }()
	require.Eventually(tr.t, func() bool { return tr.stats().Held == 1 }, patience, time.Millisecond)
	meanwhile()
	require.NoError(tr.t, tr.Release(tr.ctx))
	return <-answered
}

func TestAHeldReplyHasAlreadyTraded(t *testing.T) {
	tr := newTrader(t)
	got := whileHeld(tr, simctl.HoldReply, func() { require.Equal(t, "0.01", tr.held()) })
	require.Equal(t, "FILLED", got.at("status"))
}

func TestAnOrderHeldPastItsWindowNeverTrades(t *testing.T) {
	tr := newTrader(t)
	got := whileHeld(tr, simctl.HoldRequest, func() { require.NoError(t, tr.SetClockOffset(tr.ctx, 2*time.Minute)) })
	require.Equal(t, "-5028", got.at("code"))
	require.Equal(t, "0", tr.held())
}

func TestLookupsAndCancelsCanMislead(t *testing.T) {
	tr := newTrader(t)
	tr.place(restingBuy, "a")
	tr.inject(simctl.Fault{Kind: simctl.NotFound, For: simctl.Duration(30 * time.Millisecond)})
	require.Equal(t, "-2013", tr.lookUp("a").at("code"))
	require.Eventually(t, func() bool { return tr.lookUp("a").at("status") == "NEW" }, patience, time.Millisecond)

	tr.inject(simctl.Fault{Kind: simctl.NotFound, Ops: []simctl.Op{simctl.Cancel}}, simctl.Fault{Kind: simctl.FillBeforeCancel})
	for _, then := range []string{"NEW", "FILLED"} {
		require.Equal(t, "-2011", tr.call("DELETE v1/order", "symbol=BTCUSDT&origClientOrderId=a").at("code"))
		require.Equal(t, then, tr.lookUp("a").at("status"))
	}
}

func TestARateLimitFaultRefusesEveryCallUntilItEnds(t *testing.T) {
	tr := newTrader(t)
	tr.inject(simctl.Fault{Kind: simctl.RateLimited, Delay: simctl.Duration(5 * time.Minute)})
	require.Equal(t, "300", tr.call("POST v1/order", marketBuy).header.Get("Retry-After"))
	require.Equal(t, http.StatusTooManyRequests, tr.call("GET v1/time", "").status)
	require.Equal(t, 1, tr.stats().DuringBackOff)
	require.NoError(t, tr.ClearFaults(tr.ctx))
	tr.place(marketBuy, "a")
}

func TestChaosRepeatsFromItsSeed(t *testing.T) {
	run := func(seed uint64) []int {
		tr := newTrader(t)
		rates := map[simctl.Kind]float64{simctl.Unavailable: 0.3, simctl.Timeout: 0.3}
		require.NoError(t, tr.StartChaos(tr.ctx, simctl.Chaos{Seed: seed, Rates: rates}))
		var statuses []int
		counts := map[int]int{}
		for range 40 {
			status := tr.call("POST v1/order", marketBuy).status
			statuses, counts[status] = append(statuses, status), counts[status]+1
		}
		require.Equal(t, map[simctl.Kind]int{simctl.Unavailable: counts[503], simctl.Timeout: counts[408]}, tr.stats().Fired)
		require.Equal(t, counts[200]+counts[408], tr.stats().Orders)
		return statuses
	}
	first := run(1)
	require.Equal(t, first, run(1))
	require.NotEqual(t, first, run(2))
}
