package main_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// upOnVenue runs `sluice up --simulator-venue`, with the keys that it makes up.
func upOnVenue(t *testing.T, venue string, symbol event.Symbol, environ ...string) venueAccount {
	t.Parallel()
	s := testenv.Up(t, testenv.WithArgs("--simulator-venue", venue), testenv.WithEnv(environ...), testenv.WithConfig(`
simulator = { still = true, no_rate_limits = true }
`+quickTimings))
	s.Must(t, "limits", "set", "max_price_age=10m")
	return venueAccount{t, s, simctl.New(s.Env[stack.SimulatorURLVariable]), "default", symbol}
}

func (a venueAccount) passesChecks() {
	a.stack.Must(a, "verify")
	require.Contains(a, a.stack.Must(a, "doctor", "--test-order"), "placed and cancelled")
}

// awaitRow waits for a query to give this text.
func (a venueAccount) awaitRow(want, query string) {
	a.Helper()
	a.await(func(c *assert.CollectT) {
		var got string
		require.NoError(c, a.stack.Pool.QueryRow(a.Context(), query).Scan(&got))
		require.Equal(c, want, got)
	})
}

func TestHyperliquid(t *testing.T) {
	a := upOnVenue(t, "hyperliquid", "ETH", "SLUICE_ACCOUNTS_DEFAULT_OPTIONS_WEIGHT_LIMIT=1000000")
	require.Contains(t, a.submit("six-figures", `"side":"buy","qty":"0.1","type":"limit","price":"2990.55"`), "2990.5 and 2990.6")

	a.fill("long", `"side":"buy","qty":"0.2","sl_price":"2950"`)
	a.awaitLevels("0.2 at 2950")
	a.submit("bid", `"side":"buy","qty":"0.1","type":"limit","price":"2900"`)
	a.submit("raise", `"action":"amend_order","order_id":"bid","price":"2945"`)
	a.awaitRow("2945", "SELECT trim_scale(price)::text FROM trading.orders WHERE order_id = 'bid'")
	a.movePrice("2940")
	a.awaitFilled("long-SL%")
	a.awaitFilled("bid")
	a.awaitPositions("0.1")

	// A request is stuck on its way and its sender dies. Its stored expiry lets the successor send
	// the order again, and voids the first copy. The new stream's snapshot replays every fill.
	require.NoError(t, a.sim.Inject(t.Context(), simctl.Fault{Kind: simctl.HoldRequest, Ops: []simctl.Op{simctl.Place}}))
	a.stack.Run(t, `{"intent_id":"stuck","bot_id":"manual","symbol":"ETH","side":"buy","qty":"0.3"}`, "submit", "-")
	a.await(func(c *assert.CollectT) {
		stats, err := a.sim.Stats(t.Context())
		require.NoError(c, err)
		require.Equal(c, 1, stats.Held)
	})
	a.awaitRow("true", "SELECT (signed_ms > 0 AND deadline > sent_at)::text FROM trading.orders WHERE order_id = 'stuck'")
	a.stack.Restart(t, stack.Executor)
	a.awaitFilled("stuck")
	require.NoError(t, a.sim.Release(t.Context()))
	a.fill("after", `"side":"buy","qty":"0.1","sl_price":"2800"`)
	a.awaitPositions("0.5")

	a.flatten()
	a.awaitRow("6", "SELECT count(*)::text FROM trading.trades")
	a.passesChecks()
}

func TestKalshi(t *testing.T) {
	a := upOnVenue(t, "kalshi", "KXSIM-RATECUT", "SLUICE_ACCOUNTS_DEFAULT_SYMBOLS=KXSIM-RATECUT")
	require.Contains(t, a.submit("off-grid", `"side":"buy","qty":"10","type":"limit","price":"0.205"`), "0.2 and 0.21")

	// Yes is at 0.30, so 100 of it are within this limit, and 100 of No are not.
	a.stack.Must(t, "limits", "set", "--bot", "manual", "max_order_notional=50")
	require.Contains(t, a.submit("dear", `"side":"buy","outcome":"no","qty":"100"`), "max_order_notional")
	a.fill("yes", `"side":"buy","outcome":"yes","qty":"100","sl_price":"0.25"`)
	a.fill("against", `"side":"buy","outcome":"no","qty":"40"`)
	a.awaitPositions("60")

	// Kalshi has no stops, so Sluice holds them: for Yes, and for No in No's own prices.
	a.awaitRow("1", "SELECT count(*)::text FROM trading.orders WHERE order_id LIKE 'yes-SL%' AND status = 'emulated'")
	a.awaitLevels()
	a.movePrice("0.24")
	a.awaitPositions()
	a.fill("no", `"side":"buy","outcome":"no","qty":"50","sl_price":"0.70"`)
	a.awaitPositions("-50")
	a.movePrice("0.31")
	a.awaitFilled("no-SL%")
	a.awaitPositions()

	// No is bought at 0.50 and pays 1. Its stop must go with the position.
	a.symbol = "KXSIM-RAIN"
	a.fill("held", `"side":"buy","outcome":"no","qty":"20","sl_price":"0.10"`)
	a.awaitPositions("-20")
	require.NoError(t, a.sim.Settle(t.Context(), a.symbol, decimal.Zero))
	a.awaitPositions()
	a.awaitRow("10", "SELECT trim_scale(sum(realised_pnl))::text FROM trading.positions WHERE symbol = 'KXSIM-RAIN'")
	a.awaitRow("0", "SELECT count(*)::text FROM trading.orders WHERE status = 'emulated'")

	a.symbol = "KXSIM-RATECUT"
	a.fill("last", `"side":"buy","qty":"10"`)
	a.flatten()
	a.passesChecks()
}
