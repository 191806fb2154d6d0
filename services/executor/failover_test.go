package executor_test

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const leadersEpoch = "SELECT executor_epoch FROM trading.risk_state"

func TestTheStandbyTakesUpADeadLeadersIntentsWithoutWaitingForAckWaitOrTheLease(t *testing.T) {
	w := newWorld(t, quickProof, settings{"executor.ack_wait": "1h"})
	leader := w.spawn()
	w.standBy()
	w.inject(simctl.Fault{Kind: simctl.HoldRequest})
	for n := range 5 {
		w.submit(fmt.Sprint("a", n), buy)
	}
	w.awaitHeld()
	w.until("the leader holds their messages", func() bool { return w.consumer(intentConsumer).Delivered.Stream == 5 })
	leader.kill()
	w.awaitPositions("alice BTCUSDT 0.05")
	w.must(w.venue.Release(w.ctx))
	w.awaitReconciliation()
	require.Len(t, got(w.venue.Orders(w.ctx)), 5)
	w.checkBooks()
}

func TestALeaderFrozenBetweenCommitAndSendCannotDoubleTheOrder(t *testing.T) {
	t.Parallel()
	for name, wakeAfter := range map[string]string{
		"woken at the takeover":    "SELECT executor_epoch > $1 FROM trading.risk_state",
		"woken after the new send": "SELECT executor_epoch > $1 AND status = 'filled' FROM trading.risk_state, trading.orders",
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, quickProof, settings{"executor.lease": "3s"})
			direct := w.settings["database_url"]
			postgres := w.intercept("database_url")
			leader := w.spawn()
			w.settings["database_url"], w.settings["executor.lease"] = direct, unhurried["executor.lease"]

			postgres.holdAfterClaim()
			w.submit("a", buy)
			w.awaitOutcome("a", "sending")
			leader.Signal(syscall.SIGSTOP)
			got(syscall.Wait4(leader.PID(), nil, syscall.WUNTRACED, nil)) // Its threads run on for a moment after the signal.
			postgres.mend()
			require.Zero(t, w.stats().Requests[simctl.Place])
			frozenEpoch := w.query(leadersEpoch)
			stopStandby := w.standBy()
			w.awaitRows("t", wakeAfter, frozenEpoch)
			leader.Signal(syscall.SIGCONT)
			w.awaitOutcome("a", "filled")

			// Once the old leader serves again, it has surely done whatever it woke to do.
			stopStandby()
			w.trade("b", "side=buy qty=0.02", "filled")
			require.Equal(t, "buy 0.01 filled, buy 0.02 filled", w.venueOrders())
			w.checkBooks()
		})
	}
}

func TestALeaderWhoseEpochIsOvertakenCommitsAndSendsNothing(t *testing.T) {
	w := running(t)
	// As a successor's first write would, while this leader still believes in its lease.
	w.exec("UPDATE trading.risk_state SET executor_epoch = 1000")
	w.submit("a", buy)
	w.awaitRows("t", "SELECT epoch > 3 FROM trading.service_leases WHERE name = 'executor:default'")
	require.Equal(t, "1000", w.query(leadersEpoch))
	w.awaitOutcome("a", "pending")
	require.Zero(t, w.stats().Requests[simctl.Place])
}

func TestACommitWhoseAnswerIsLostMakesOneOrder(t *testing.T) {
	w := newWorld(t, quickProof)
	postgres := w.intercept("database_url")
	w.start()
	postgres.holdAfterClaim()
	w.submit("a", buy)
	w.awaitOutcome("a", "sending")
	postgres.cut()
	postgres.mend()
	w.awaitOutcome("a", "filled")
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
	w.checkBooks()
}
