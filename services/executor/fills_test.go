package executor_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func TestAFillReadAgainAfterAKillIsBookedOnce(t *testing.T) {
	w := newWorld(t)
	first := w.spawn()
	w.trade("a", buy, "filled")
	first.kill()
	reads := w.stats().Requests[simctl.ListTrades]
	w.start()
	w.awaitReconciliation()
	require.Greater(t, w.stats().Requests[simctl.ListTrades], reads)
	require.Equal(t, "1", w.query("SELECT count(*) FROM trading.fill_events"))
	require.Equal(t, "order buy 0.01", w.fillsTold())
	w.checkBooks()
}

// The simulator sends TRADE_LITE ahead of every full event, so each case meets that too.
func TestAFillThatIsHeardOfSeveralWaysCountsOnce(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]simctl.Fault{
		"the reply first, the stream a second later": {Kind: simctl.DelayEvent, Delay: lasting(time.Second)},
		"every event twice":                          {Kind: simctl.DuplicateEvent, Count: simctl.Always},
		"the fill ahead of NEW":                      {Kind: simctl.ReorderEvent, Ops: on(simctl.OrderEvent)},
		"FILLED on the stream, then a reply of NEW":  {Kind: simctl.StaleReply},
	} {
		t.Run(name, func(t *testing.T) {
			w := running(t)
			w.inject(fault)
			w.trade("a", "symbol=SOLUSDT side=buy qty=5", "filled")
			w.awaitReconciliation()
			require.Positive(t, w.stats().Fired[fault.Kind])
			require.Equal(t, "filled 5", w.query("SELECT status, trim_scale(filled_qty) FROM trading.orders"))
			require.Equal(t, "initialised, submitted, accepted, filled", w.stepsTold("a"))
			require.Equal(t, "order buy 5", w.fillsTold())
			w.checkBooks()
		})
	}
}

func TestTwoEqualFillsInOneMillisecondAreBothBooked(t *testing.T) {
	w := running(t)
	w.trade("streamed", restingBuy, "open")
	w.trade("polled", restingBuy, "open")
	w.fill("streamed", "0.005", "0.005")
	w.awaitOutcome("streamed", "filled")
	w.inject(deafStream)
	w.fill("polled", "0.005", "0.005")
	w.awaitOutcome("polled", "filled")
	require.Equal(t, "2, 2", w.query("SELECT count(*) FROM trading.trades GROUP BY client_id, traded_at, qty, price"))
	w.checkBooks()
}

func TestAClosingFillAheadOfTheSymbolsRulesIsKept(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.trade("in", "symbol=SOLUSDT side=buy qty=2", "filled")
	w.trade("out", "symbol=SOLUSDT side=sell qty=2 price=155 reduce_only=true", "open")
	stop()
	w.inject(simctl.Fault{Kind: simctl.HoldRequest, Ops: on(simctl.ReadInstruments)})
	w.launch(executor.Run, w.config())
	w.awaitHeld()
	w.fill("out")
	w.must(w.venue.Release(w.ctx))
	w.awaitOutcome("out", "filled")
	require.Equal(t, "0 9.98", w.query("SELECT trim_scale(qty), trim_scale(realised_pnl) FROM trading.positions"))
	w.checkBooks()
}

func TestARoundTripInASymbolNeverSeenIsBooked(t *testing.T) {
	t.Parallel()
	for name, down := range map[string]bool{"while running": false, "while down": true} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			if stop := w.start(); down {
				stop()
			}
			for _, side := range []event.Side{event.Buy, event.Sell} {
				got(w.venue.PlaceByHand(w.ctx, simctl.Terms{Symbol: "BNBUSDT", Side: side, Qty: number("1")}))
			}
			if down {
				w.start()
			}
			w.checkBooks()
		})
	}
}

func TestFillsMadeWhileTheStreamIsDownAreBackfilledOnce(t *testing.T) {
	t.Parallel()
	for name, parts := range map[string]int{"one page": 1, "several pages": 10} {
		t.Run(name, func(t *testing.T) {
			w := running(t, noPolling)
			for _, id := range []string{"a", "b", "c"} {
				w.trade(id, restingBuy, "open")
			}
			// With REST down too, nothing but the reconnection can bring the news.
			w.inject(simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.ReadPositions), Count: simctl.Always})
			reads := w.stats().Requests[simctl.ReadPositions]
			w.must(w.venue.StreamsDown(w.ctx))
			w.until("any survey from before the outage has ended", func() bool { return w.stats().Requests[simctl.ReadPositions] > reads })
			qty := number("0.01").Div(decimal.FromInt(int64(parts))).String()
			w.fill("a", slices.Repeat([]string{qty}, parts)...)
			w.fill("c", slices.Repeat([]string{qty}, parts)...)
			refused := w.stats().Fired[simctl.Unavailable]
			w.until("more tries are refused", func() bool { return w.stats().Fired[simctl.Unavailable] > refused+3 })
			require.Equal(t, "0", w.query("SELECT count(*) FROM trading.trades"))
			w.must(w.venue.ClearFaults(w.ctx))
			w.inject(simctl.Fault{Kind: simctl.SmallPages, PageSize: 3, Count: simctl.Always})
			w.awaitRows("a filled, b open, c filled", "SELECT order_id, status FROM trading.orders ORDER BY id")
			require.Equal(t, strings.Join(slices.Repeat([]string{"order buy " + qty}, 2*parts), ", "), w.fillsTold())
			w.checkBooks()
		})
	}
}

func TestReconcilingAgainChangesNothing(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.trade("held", buy+" sl_price=50000", "filled")
	w.trade("part", restingBuy, "open")
	w.trade("gone", "side=buy qty=0.02 price=58000", "open")
	w.awaitStops("sell 0.01 at 50000")
	stop()
	w.fill("part", "0.004")
	w.must(w.venue.CancelByHand(w.ctx, got(w.venue.OpenOrders(w.ctx))[1].ClientID))
	w.must(w.venue.Fund(w.ctx, "BTCUSDT", number("0.001")))

	books := func() string {
		return w.query(`SELECT (SELECT json_agg(o ORDER BY id) FROM trading.orders o), (SELECT json_agg(p) FROM trading.positions p),
			(SELECT count(*) FROM trading.fill_events), (SELECT count(*) FROM trading.cash_flows), (SELECT count(*) FROM trading.audit),
			(SELECT count(*) FROM trading.alerts), (SELECT max(id) FROM bus.outbox)`)
	}
	stop = w.start()
	w.awaitOutcome("part", "partially_filled")
	w.awaitOutcome("gone", "cancelled")
	once := books()
	w.awaitReconciliation()
	stop()
	w.start()
	require.Equal(t, once, books())
	w.checkBooks()
}

func TestFundingIsSharedByPositionAndADepositIsNoProfit(t *testing.T) {
	w := running(t, settings{"executor.drift_threshold": "1s"})
	w.setLimit("", "max_daily_loss", "5000")
	w.trade("a", buy, "filled")
	w.trade("b", "bot_id=bob side=buy qty=0.03", "filled")
	w.must(w.venue.Fund(w.ctx, "BTCUSDT", number("0.01")))
	w.awaitRows("alice -6, bob -18", "SELECT bot_id, trim_scale(funding) FROM trading.positions ORDER BY 1")

	const profit = "SELECT banked_pnl FROM trading.pnl_marks WHERE bot_id = ''"
	before := w.query(profit)
	w.must(w.venue.Deposit(w.ctx, number("2500")))
	w.must(w.venue.Deposit(w.ctx, number("-30000")))
	w.awaitRows("transfer -30000, funding -24, transfer 2500", "SELECT kind, trim_scale(amount) FROM trading.cash_flows ORDER BY amount")
	w.awaitReconciliation()
	require.Equal(t, before, w.query(profit))
	require.Empty(t, w.query("SELECT message FROM trading.alerts"))
	require.False(t, w.halted())
}

func TestAnOverfillIsBookedWhereThatIsAllowed(t *testing.T) {
	w := running(t, settings{"accounts.default.allow_overfills": "true"})
	w.trade("a", restingBuy, "open")
	w.fill("a", "0.012")
	w.awaitRows("filled 0.012 0.002", "SELECT status, trim_scale(filled_qty), trim_scale(overfill_qty) FROM trading.orders")
	w.checkBooks()
}
