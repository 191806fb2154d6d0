package executor_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestAnAccountInHedgeModeIsRefusedByName(t *testing.T) {
	w := newWorld(t)
	w.must(w.venue.SetHedgeMode(w.ctx, true))
	ctx, cancel := context.WithTimeout(w.ctx, patience)
	defer cancel()
	err := executor.Run(ctx, testenv.Runtime(t), w.config())
	require.Error(t, err)
	require.Regexp(t, `(?i)hedge.*one-way`, err)
	require.Regexp(t, `(?i)one-way`, w.query("SELECT problem FROM trading.accounts"))
}

func TestAPositionClosedBehindOurBackIsBookedAsWhatItIs(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		origin event.Origin
		alert  string
		faults []simctl.Fault
	}{
		{event.OriginLiquidation, "liquidation", nil},
		{event.OriginDeleverage, "liquidation", nil},
		{event.OriginExternal, "external_trade", nil},
		{event.OriginLiquidation, "liquidation", []simctl.Fault{deafStream}},
	} {
		t.Run(fmt.Sprint(c.origin, " with ", len(c.faults), " faults"), func(t *testing.T) {
			w := running(t)
			w.trade("a", buy+" sl_price=50000", "filled")
			w.awaitStops("sell 0.01 at 50000")
			w.inject(c.faults...)
			w.must(w.venue.ClosePosition(w.ctx, simctl.Close{Symbol: "BTCUSDT", Origin: c.origin, Qty: number("0.004")}))
			w.awaitPositions("alice BTCUSDT 0.006")
			w.awaitStops("sell 0.006 at 50000")
			w.must(w.venue.ClosePosition(w.ctx, simctl.Close{Symbol: "BTCUSDT", Origin: c.origin}))
			w.awaitPositions("")
			w.awaitStops("")
			require.Equal(t, fmt.Sprintf("order buy 0.01, %s sell 0.004, %[1]s sell 0.006", c.origin), w.fillsTold())
			w.awaitAlert(c.alert)
			w.checkBooks()
		})
	}
}

func TestWhatTheAccountHeldAtFirstStartIsExternalCountedAndLeftAlone(t *testing.T) {
	w := newWorld(t)
	w.must(w.venue.SetPosition(w.ctx, "BTCUSDT", number("0.05")))
	got(w.venue.PlaceByHand(w.ctx, simctl.Terms{Symbol: "BTCUSDT", Side: event.Buy, Qty: number("0.03"), Price: number("55000")}))
	w.setLimit("", "max_position_qty", "0.09")
	w.start()
	w.awaitPositions("external BTCUSDT 0.05")
	require.Equal(t, "external open", w.query("SELECT bot_id, status FROM trading.orders"))
	w.trade("over", "side=buy qty=0.011", "rejected MAX_POSITION_QTY")
	w.trade("fits", buy, "filled")
	w.trade("mine", "action=cancel_all_orders", "done")
	w.publish(`{"command":"flatten_bot","bot_id":"alice"}`)
	w.awaitCommands("flatten_bot done")
	require.Equal(t, "buy 0.03 open, buy 0.01 filled, sell 0.01 filled", w.venueOrders())
	w.awaitPositions("external BTCUSDT 0.05")
	w.checkBooks()
}

func TestUnexplainedDriftStopsEntriesInThatSymbolAndIsNotPaperedOver(t *testing.T) {
	w := running(t, settings{"executor.drift_threshold": "1s"})
	w.trade("a", buy, "filled")
	w.must(w.venue.SetPosition(w.ctx, "BTCUSDT", number("0.015")))
	w.awaitAlert("drift")
	w.trade("stopped", buy, "rejected DRIFT")
	w.trade("elsewhere", "symbol=ETHUSDT side=buy qty=0.1", "filled")
	w.trade("exit", "side=sell qty=0.004 reduce_only=true", "filled")
	w.awaitPositions("alice BTCUSDT 0.006, alice ETHUSDT 0.1")

	w.publish(`{"command":"flatten_all"}`)
	w.awaitCommands("flatten_all done")
	require.Empty(t, w.leftAtVenue())
}

func TestCashThatMovesUnexplainedRaisesAnAlert(t *testing.T) {
	w := running(t, settings{"executor.drift_threshold": "1s"})
	w.trade("a", buy, "filled")
	w.awaitReconciliation()
	require.Empty(t, w.query("SELECT message FROM trading.alerts"))
	// The venue rewrites the position at a higher price: the same quantity, and no trade.
	w.setPrice("61000")
	w.must(w.venue.SetPosition(w.ctx, "BTCUSDT", decimal.Zero))
	w.must(w.venue.SetPosition(w.ctx, "BTCUSDT", number("0.01")))
	w.awaitAlert("balance_drift")
}

func TestADepositThatLandsInTheMiddleOfAReconciliationRaisesNoAlert(t *testing.T) {
	w := running(t, settings{"executor.drift_threshold": "1ms"})
	w.awaitReconciliation()
	// The balance has been read by the time that the flows are asked for. Two such gaps in a row would count as drift.
	for n := 1; n <= 2; n++ {
		w.inject(simctl.Fault{Kind: simctl.HoldRequest, Ops: on(simctl.ListFlows)})
		if n > 1 {
			w.must(w.venue.Release(w.ctx))
		}
		w.until("the read of the flows is held", func() bool { s := w.stats(); return s.Fired[simctl.HoldRequest] == n && s.Held == 1 })
		w.must(w.venue.Deposit(w.ctx, number("100")))
	}
	w.must(w.venue.Release(w.ctx))
	w.awaitReconciliation()
	require.Empty(t, w.query("SELECT message FROM trading.alerts"))
}
