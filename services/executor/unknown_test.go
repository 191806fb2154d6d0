package executor_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const (
	buy        = "side=buy qty=0.01"
	restingBuy = "side=buy qty=0.01 price=59000"
)

func TestAnAcceptedOrderWithAFailedReplyIsSentOnce(t *testing.T) {
	t.Parallel()
	for _, kind := range []simctl.Kind{simctl.Timeout, simctl.UnknownError, simctl.GarbleReply} {
		t.Run(string(kind), func(t *testing.T) {
			w := running(t)
			w.inject(simctl.Fault{Kind: kind}, simctl.Fault{Kind: simctl.DelayEvent, Delay: lasting(200 * time.Millisecond)})
			w.trade("a", restingBuy, "open")
			w.until("the reply has failed", func() bool { return w.stats().Fired[kind] == 1 })
			require.Equal(t, 1, w.stats().Requests[simctl.Place])
			require.Equal(t, "buy 0.01 open", w.venueOrders())
			require.Equal(t, "initialised, submitted, accepted", w.stepsTold("a"))
		})
	}
}

func TestADuplicateIDAnswerIsLookedUpAndNeverTakenForARejection(t *testing.T) {
	w := running(t, quickProof)
	w.inject(simctl.Fault{Kind: simctl.Refuse, Code: "-4116"})
	w.trade("a", restingBuy, "open")
	require.GreaterOrEqual(t, w.stats().Requests[simctl.Lookup], 2)
	require.NotContains(t, w.stepsTold("a"), "rejected")
	require.Equal(t, "buy 0.01 open", w.venueOrders())
}

func TestAFillWhoseReplyIsLostIsBookedAndNotSentAgain(t *testing.T) {
	w := running(t, noPolling)
	w.inject(simctl.Fault{Kind: simctl.DropReply}, deafStream)
	w.trade("a", buy, "filled")
	require.Equal(t, 1, w.stats().Requests[simctl.Place])
	require.Equal(t, "order buy 0.01", w.fillsTold())
	w.checkBooks()
}

func TestAFillWhoseExecutorIsKilledBeforeTheReplyIsBookedAndNotSentAgain(t *testing.T) {
	w := newWorld(t)
	first := w.spawn()
	w.inject(simctl.Fault{Kind: simctl.HoldReply}, deafStream)
	w.submit("a", buy)
	w.awaitHeld()
	first.kill()
	w.must(w.venue.ClearFaults(w.ctx))
	w.start()
	w.awaitOutcome("a", "filled")
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
	require.Equal(t, "order buy 0.01", w.fillsTold())
	w.checkBooks()
}

func TestLookupsThatMissAnOrderCauseNoResendAndNoFailure(t *testing.T) {
	w := running(t, quickProof)
	// They miss it until well after its deadline, when only its trade speaks for it.
	w.inject(simctl.Fault{Kind: simctl.Timeout}, deafStream, simctl.Fault{Kind: simctl.NotFound, Count: simctl.Always})
	w.trade("a", buy, "unknown")
	w.awaitRows("t", "SELECT clock_timestamp() > deadline + interval '250 ms' FROM trading.orders")
	missed := w.stats().Fired[simctl.NotFound]
	w.until("two more lookups miss it", func() bool { return w.stats().Fired[simctl.NotFound] >= missed+2 })
	w.must(w.venue.ClearFaults(w.ctx))
	w.awaitOutcome("a", "filled")
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
	require.Regexp(t, "^initialised, (submitted, )+accepted, filled$", w.stepsTold("a"))
	require.Empty(t, w.query("SELECT detail FROM trading.audit WHERE detail LIKE '%show it absent%'"))
	w.checkBooks()
}

func TestALostRequestIsSentAgainOnlyAfterItsDeadline(t *testing.T) {
	w := running(t, quickProof)
	// While lookups fail it stays unknown, so the deadline that is read is the first attempt's.
	w.inject(simctl.Fault{Kind: simctl.LoseRequest}, simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.Lookup), Count: simctl.Always})
	w.trade("a", buy, "unknown")
	deadline := w.query("SELECT deadline FROM trading.orders")
	w.must(w.venue.ClearFaults(w.ctx))
	w.awaitOutcome("a", "filled")
	orders := got(w.venue.Orders(w.ctx))
	require.Len(t, orders, 1)
	require.Equal(t, "t", w.query("SELECT $1::timestamptz > $2::timestamptz", orders[0].AcceptedAt, deadline))
	w.checkBooks()
}

func TestARequestThatArrivesAfterItsReplacementCannotTrade(t *testing.T) {
	w := running(t, quickProof, settings{"accounts.default.timeout": "2s"})
	w.inject(simctl.Fault{Kind: simctl.HoldRequest})
	w.trade("a", buy, "filled")
	require.Equal(t, 1, w.stats().Held)
	w.must(w.venue.Release(w.ctx))
	w.awaitReconciliation()
	require.Zero(t, w.stats().Held)
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
}

func TestALostRequestWhoseIntentHasExpiredIsNotSentAgain(t *testing.T) {
	w := running(t, settings{"executor.absence_margin": "250ms"})
	w.inject(simctl.Fault{Kind: simctl.LoseRequest})
	// On a slow machine a short-lived intent can expire before its first send.
	for lifetime := time.Second; w.stats().Fired[simctl.LoseRequest] == 0; lifetime *= 2 {
		w.trade(lifetime.String(), buy+expiresIn(lifetime), "expired EXPIRED")
	}
	require.Empty(t, w.venueOrders())
}

func TestAnUnknownOrderCountsAgainstLimitsAsIfFilled(t *testing.T) {
	w := running(t, settings{"executor.absence_margin": "1h", "executor.in_flight_threshold": "1s"})
	w.setLimit("", "max_position_qty", "0.015")
	w.inject(simctl.Fault{Kind: simctl.LoseRequest})
	w.trade("a", buy, "unknown")
	w.trade("b", buy+" bot_id=bob", "rejected MAX_POSITION_QTY")
	w.awaitAlert("unknown_order")
}

func TestAnOrderThatFillsJustBeforeItsCancelIsReportedFilled(t *testing.T) {
	t.Parallel()
	for name, faults := range map[string][]simctl.Fault{
		"on the stream": {{Kind: simctl.FillBeforeCancel}},
		"unannounced":   {{Kind: simctl.FillBeforeCancel}, deafStream},
	} {
		t.Run(name, func(t *testing.T) {
			w := running(t, noPolling)
			w.trade("a", restingBuy, "open")
			w.inject(faults...)
			w.trade("c", "action=cancel_order order_id=a", "done")
			require.Equal(t, "initialised, submitted, accepted, filled", w.stepsTold("a"))
			w.checkBooks()
		})
	}
}

func TestACancelThatArrivesBeforeTheAckStillWorks(t *testing.T) {
	w := running(t)
	w.inject(simctl.Fault{Kind: simctl.HoldRequest})
	w.submit("a", restingBuy)
	w.awaitHeld()
	w.trade("c1", "action=cancel_order order_id=a", "accepted")
	w.trade("c2", "action=cancel_order order_id=a", "accepted")
	w.must(w.venue.Release(w.ctx))
	w.awaitOutcome("c2", "done")
	require.Equal(t, "buy 0.01 cancelled", w.venueOrders())
	require.Equal(t, 1, w.stats().Requests[simctl.Cancel])
}

func TestARefusalIsFinalAndGivesBackWhatItReserved(t *testing.T) {
	w := running(t)
	w.setLimit("alice", "daily_notional_cap", "700")
	w.inject(simctl.Fault{Kind: simctl.Refuse, Code: "-2019"})
	w.trade("a", buy, "rejected BROKER_REJECT")
	require.Equal(t, "account_funds", w.query("SELECT error_class FROM trading.orders"))
	w.trade("b", buy, "filled")
	require.Equal(t, 2, w.stats().Requests[simctl.Place])
}
