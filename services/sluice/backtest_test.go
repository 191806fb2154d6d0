package main_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// verdict and booked are what a backtest and the live stack must agree on. Fill prices differ by the simulator's spread.
type (
	verdict struct {
		IntentID     string `json:"intent_id"`
		Status, Rule string
	}
	booked struct {
		OrderID   string `json:"order_id"`
		Side, Qty string
	}
)

// parityScript is a price, and then the intents that are submitted at it.
var parityScript = []struct {
	price   string
	intents []string
}{
	{"60000", []string{
		`"side":"buy","qty":"0.01","sl_price":"58500"`,
		`"side":"buy","qty":"0.01","type":"limit","price":"59500"`,
		`"side":"buy","qty":"0.005","type":"limit","price":"50000"`,
		`"side":"buy","qty":"0.1"`,
		`"side":"buy","qty":"0.0015"`,
		`"side":"buy","qty":"0.001","price":"40000"`,
		`"side":"buy","qty":"0.01","price":"59000.05"`,
		`"side":"buy","qty":"0.01","price":"70000"`,
		`"side":"buy","qty":"0.01","sl_price":"61000"`,
		`"side":"buy","qty":"0.03"`,
	}},
	{"59000", []string{
		`"action":"open_long","size_usd":"595"`,
		`"side":"buy","qty":"0.012"`,
		`"action":"close_position","fraction":"0.1"`,
	}},
	{"58000", []string{
		`"action":"cancel_all_orders"`,
		`"action":"close_position"`,
		`"action":"close_position"`,
		`"side":"sell","qty":"0.01","reduce_only":true`,
	}},
}

var parityLimits = []string{"max_order_notional=2000", "max_position_qty=0.05", "daily_notional_cap=7500", "max_orders_per_day=4"}

// TestBacktestAndLiveAgree plays one script through `sluice backtest` and through a real stack on a still simulator.
func TestBacktestAndLiveAgree(t *testing.T) {
	t.Parallel()
	exchange := testenv.Simulator(t)
	s := testenv.Up(t, testenv.WithArgs("--simulator-url", exchange.URL))
	intent := func(scene, n int) string {
		return fmt.Sprintf(`"intent_id":"i%d-%d","bot_id":"manual","symbol":"BTCUSDT",%s`, scene, n, parityScript[scene].intents[n])
	}

	// In the bars, each price holds for a minute, and then for a minute after each intent.
	var bars, intents strings.Builder
	at := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	for i, scene := range parityScript {
		for n := range len(scene.intents) + 1 {
			fmt.Fprintf(&bars, "%d,%[2]s,%[2]s,%[2]s,%[2]s,1\n", at.Unix(), scene.price)
			if at = at.Add(time.Minute); n < len(scene.intents) {
				fmt.Fprintf(&intents, `{"at":%d,%s}`+"\n", at.Unix(), intent(i, n))
			}
		}
	}
	args := []string{
		"backtest", "--no-report", "--symbol", "BTCUSDT", "--tick", "0.1", "--step", "0.001", "--min-notional", "50",
		"--bars", writeFile(t, bars.String()), "--intents", writeFile(t, intents.String()),
	}
	for _, limit := range parityLimits {
		args = append(args, "--limit", limit)
	}
	var past struct {
		Decisions []verdict
		Fills     []booked
		Refusals  []struct{ Rule string }
	}
	s.JSON(t, &past, args...)
	require.GreaterOrEqual(t, len(past.Refusals), 9, "the script must try many rules: %v", past.Refusals)
	require.Len(t, past.Fills, 6)

	// The daily counts would start again part-way through.
	if left := time.Until(time.Now().UTC().Truncate(24 * time.Hour).Add(24 * time.Hour)); left < time.Minute {
		time.Sleep(left)
	}
	s.Must(t, append([]string{"limits", "set", "--bot", "manual"}, parityLimits...)...)
	for i, scene := range parityScript {
		if i > 0 {
			require.NoError(t, exchange.SetPrice(t.Context(), "BTCUSDT", decimal.MustParse(scene.price)))
			awaitMark(t, s, scene.price)
		}
		for n := range scene.intents {
			s.Run(t, "{"+intent(i, n)+"}", "submit", "--wait", "-")
		}
	}

	var live []verdict
	var fills []booked
	for i, scene := range parityScript {
		for n := range scene.intents {
			var now verdict // A replay answers with where the intent stands.
			require.NoError(t, json.Unmarshal([]byte(s.Run(t, "{"+intent(i, n)+"}", "--json", "submit", "-").Stdout), &now))
			live = append(live, now)
		}
	}
	s.JSON(t, &fills, "fills")
	require.Equal(t, past.Decisions, live)
	require.ElementsMatch(t, past.Fills, fills)
}

func writeFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "input")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// awaitMark waits until the executor has seen a price, and no order is part-way through a fill.
func awaitMark(t *testing.T, s *testenv.Stack, price string) {
	require.Eventually(t, func() bool {
		var seen bool
		err := s.Pool.QueryRow(t.Context(), `SELECT mark = $1::numeric AND NOT EXISTS (SELECT FROM trading.orders WHERE settling)
			FROM trading.symbols WHERE symbol = 'BTCUSDT'`, price).Scan(&seen)
		return err == nil && seen
	}, time.Minute, 20*time.Millisecond)
}

func TestAPaperAccountOutlivesItsExecutor(t *testing.T) {
	t.Parallel()
	exchange := testenv.Simulator(t)
	s := testenv.Up(t, testenv.WithArgs("--standby"), testenv.WithConfig(fmt.Sprintf(`
		[accounts.default]
		venue = "paper"
		mode = "paper"
		rest_url = %q
		stream_url = %q
		options = { balance = "5000", taker_fee_bps = "10" }`, exchange.URL, exchange.StreamURL)))
	entry := s.Run(t, `{"intent_id":"a","bot_id":"manual","symbol":"BTCUSDT","side":"buy","qty":"0.01","sl_price":"59000"}`, "submit", "--wait", "-")
	require.Contains(t, entry.Stdout, "filled")
	require.Eventually(t, func() bool {
		saved, _ := os.ReadFile(filepath.Join(s.Dir, "paper", "default.json"))
		return strings.Contains(string(saved), "stop_market")
	}, time.Minute, 20*time.Millisecond)

	s.Kill(t, stack.Executor)
	require.NoError(t, exchange.SetPrice(t.Context(), "BTCUSDT", decimal.FromInt(58000)))
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		var fills []booked
		assert.NoError(c, json.Unmarshal([]byte(s.Run(t, "", "--json", "fills").Stdout), &fills))
		assert.ElementsMatch(c, []booked{{"a", "buy", "0.01"}, {"a-SL1", "sell", "0.01"}}, fills)
	}, time.Minute, 200*time.Millisecond)
	s.Must(t, "verify")

	orders, err := exchange.Orders(t.Context())
	require.NoError(t, err)
	require.Empty(t, orders, "nothing reaches the source of prices")
}
