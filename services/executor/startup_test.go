package executor_test

import (
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestTheKillSwitchStartsHaltedAndLeavesExitsOpen(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.trade("long", buy, "filled")
	stop()
	w.submit("entry", buy)
	w.settings["kill_switch"] = "1"
	w.start()
	w.awaitOutcome("entry", "held HALT_LATCH")
	w.trade("out", "action=close_position", "filled")
	require.Equal(t, "buy 0.01 filled, sell 0.01 filled", w.venueOrders())
}

// These only read settings, so nothing can dial out. TestConnectRefusesRealMoney covers hosts given by URL.
func TestProductionNeedsTheOptIn(t *testing.T) {
	t.Parallel()
	const account = "SLUICE_ACCOUNTS_DEFAULT_"
	for _, environ := range [][]string{
		{account + "ENVIRONMENT=production"},
		{account + "ENVIRONMENT=PRODUCTION", account + "MODE=paper", "SLUICE_ALLOW_LIVE_TRADING=true"},
		{account + "ENVIRONMENT=production", account + "MODE=live"},
	} {
		_, err := config.LoadFrom("", environ)
		require.ErrorContains(t, err, "allow_live_trading", environ)
	}
}

// backUp takes a pg_dump, and returns the function that moves the world to a database restored from it.
func (w *world) backUp() (restore func()) {
	run := func(program string, args ...string) {
		output, err := exec.CommandContext(w.ctx, program, args...).CombinedOutput()
		require.NoError(w, err, "%s: %s", program, output)
	}
	file := filepath.Join(w.TempDir(), "backup")
	run("pg_dump", "--format=custom", "--file", file, w.db.URL)
	return func() {
		w.stopRelay()
		w.db = testenv.EmptyPostgres(w)
		run("pg_restore", "--exit-on-error", "--dbname", w.db.URL, file)
		w.settings["database_url"] = w.db.RoleURL(w, "sluice_executor")
		w.startRelay()
	}
}

func TestBooksRestoredFromAnOlderBackupHaltAndSendNothingTwice(t *testing.T) {
	w := newWorld(t)
	w.start()()
	w.submit("pending", buy)
	w.submit("resting", "side=buy qty=0.02 price=59000")
	restore := w.backUp()
	stop := w.start()
	w.trade("forgotten", "side=buy qty=0.03", "filled")
	stop()

	restore()
	w.start()
	require.Equal(t, "t BOOKS_BEHIND", w.query("SELECT halted, rule FROM trading.risk_state"))
	w.record(desk.Request{Kind: event.Resume})
	w.awaitOutcome("pending", "rejected DUPLICATE")
	w.awaitOutcome("resting", "rejected DUPLICATE")
	w.trade("forgotten", "side=buy qty=0.03", "rejected DUPLICATE")
	w.trade("new", "side=buy qty=0.04", "filled")
	require.Equal(t, "buy 0.01 filled, buy 0.02 open, buy 0.03 filled, buy 0.04 filled", w.venueOrders())
	w.checkBooks()
}

func TestABackupThatCaughtAnOrderInFlightFindsItAtTheVenue(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.inject(simctl.Fault{Kind: simctl.HoldRequest})
	w.submit("a", buy)
	w.awaitHeld()
	restore := w.backUp()
	w.must(w.venue.Release(w.ctx))
	w.awaitOutcome("a", "filled")
	stop()

	restore()
	w.start()
	w.awaitOutcome("a", "filled")
	require.Equal(t, 1, w.stats().Requests[simctl.Place])
	w.checkBooks()
}

func TestAnAlgorithmThatRestoredBooksHaveForgottenIsNotRunAgain(t *testing.T) {
	w := newWorld(t)
	w.start()()
	w.submit("berg", `side=buy qty=0.05 price=59000 algo={"name":"iceberg","display_qty":"0.01"}`)
	restore := w.backUp()
	stop := w.start()
	w.awaitRows("open", "SELECT status FROM trading.orders WHERE order_id = 'berg-E1'")
	w.fill("berg-E1")
	w.awaitVenueOrders("buy 0.01 filled, buy 0.01 open")
	stop()

	restore()
	w.start()
	w.record(desk.Request{Kind: event.Resume})
	w.awaitOutcome("berg", "rejected DUPLICATE")
	require.Equal(t, "buy 0.01 filled, buy 0.01 open", w.venueOrders())
	w.checkBooks()
}

func TestIntentsWaitForAVenueThatIsDownAtTheStart(t *testing.T) {
	w := newWorld(t)
	w.inject(simctl.Fault{Kind: simctl.Unavailable, Ops: on(simctl.ReadClock), For: lasting(4 * time.Second)})
	w.submit("a", buy)
	w.start()
	w.awaitOutcome("a", "filled")
}
