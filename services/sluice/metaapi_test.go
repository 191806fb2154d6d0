package main_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
	"github.com/sluice-trading/sluice/services/simulator"
)

// metaTrader is one MetaAPI account of a running stack, and the fake behind it.
type metaTrader struct {
	*testing.T
	stack   *testenv.Stack
	sim     *testenv.Exchange
	account string
}

// TestMetaAPI runs three accounts in one stack, since starting one is the costly part.
func TestMetaAPI(t *testing.T) {
	settings, sims := "[executor]\nlease = \"2s\"\nreconcile_interval = \"1s\"\n", map[string]*testenv.Exchange{}
	var tokens []string
	for name, mode := range map[string]string{"default": "", "hedged": "", "netted": "netting"} {
		sim := testenv.Simulator(t, func(o *simulator.Options) { o.Venue, o.Hedge = "metaapi", name != "default" })
		settings += fmt.Sprintf(`[accounts.%s]
venue = "metaapi"
mode = "paper"
rest_url = %q
position_mode = %q
options = { fast_poll = "50ms", idle_poll = "200ms", quote_poll = "100ms", credits = "0" }
`, name, sim.URL, mode)
		sims[name], tokens = sim, append(tokens, "SLUICE_KEY_"+strings.ToUpper(name)+"="+sim.Key)
	}
	s := testenv.Up(t, testenv.WithConfig(settings), testenv.WithEnv(tokens...))
	for account, story := range map[string]func(metaTrader){"default": onNetting, "hedged": hedgingOnHedging, "netted": nettingOnHedging} {
		t.Run(account, func(t *testing.T) {
			story(metaTrader{t, s, sims[account], account})
		})
	}
	s.Must(t, "verify")
	var strangers int
	require.NoError(t, s.Pool.QueryRow(t.Context(), "SELECT count(*) FROM trading.orders WHERE bot_id = $1", event.ExternalBot).Scan(&strangers))
	require.Zero(t, strangers, "an order of ours was taken for a stranger's")
}

func onNetting(m metaTrader) {
	// A lot is 10 ETH at 3000.
	refused := m.submit("big", `"side":"buy","qty":"0.5"`)
	require.Contains(m, refused, "max_order_notional")
	require.Contains(m, refused, "15000")

	m.fill("a", `"side":"buy","qty":"0.02","sl_price":"2950","tp_price":"3100"`)
	m.awaitLevels("0.02 at 2950", "0.02 at 3100")
	m.fill("less", `"side":"sell","qty":"0.01","reduce_only":true`)
	m.awaitLevels("0.01 at 2950", "0.01 at 3100")

	// With a second entry in the position, one attribute would close too much.
	m.fill("b", `"side":"buy","qty":"0.03","sl_price":"2900"`)
	m.awaitLevels()
	m.movePrice("2940")
	m.awaitPositions("0.03")
	m.awaitLevels("0.03 at 2900")

	// The stop fires while there is no executor to see it.
	m.stack.Freeze(m, stack.Executor)
	m.movePrice("2890")
	m.stack.Restart(m, stack.Executor)
	m.awaitPositions()
	m.awaitFilled("b-SL%")

	require.NoError(m, m.sim.Inject(m.Context(), simctl.Fault{Kind: simctl.Timeout, Ops: []simctl.Op{simctl.Place}}))
	before := m.placed()
	m.submit("lost", `"side":"sell","qty":"0.01"`)
	m.awaitFilled("lost")
	m.awaitPositions("-0.01")
	require.Equal(m, before+1, m.placed())
	m.flatten()
}

func hedgingOnHedging(m metaTrader) {
	m.fill("long", `"side":"buy","qty":"0.02","sl_price":"2950"`)
	m.awaitLevels("0.02 at 2950")
	require.NoError(m, m.sim.Inject(m.Context(), simctl.Fault{Kind: simctl.DropReply, Ops: []simctl.Op{simctl.PlaceConditional}}))
	m.fill("short", `"side":"sell","qty":"0.03","sl_price":"3050"`)
	m.awaitLevels("0.02 at 2950", "0.03 at 3050")
	m.awaitPositions("-0.03", "0.02")

	m.movePrice("2940")
	m.awaitFilled("long-SL%")
	m.awaitPositions("-0.03")

	m.fill("again", `"side":"buy","qty":"0.03"`)
	m.awaitPositions("-0.03", "0.03")
	m.flatten()
}

func nettingOnHedging(m metaTrader) {
	m.fill("one", `"side":"buy","qty":"0.01"`)
	m.fill("two", `"side":"buy","qty":"0.02"`)
	m.awaitPositions("0.03")
	before := m.placed()
	m.fill("turn", `"side":"sell","qty":"0.05","sl_price":"3050"`)
	require.Equal(m, before+3, m.placed(), "it closes two of the venue's positions and opens a third")
	m.awaitPositions("-0.02")
	m.awaitLevels("0.02 at 3050")
	m.movePrice("3060")
	m.awaitFilled("turn-SL%")
	m.awaitPositions()
}

// submit names no account for the default one.
func (m metaTrader) submit(id, fields string) string {
	if m.account != "default" {
		fields += fmt.Sprintf(`,"account":%q`, m.account)
	}
	result := m.stack.Run(m, fmt.Sprintf(`{"intent_id":%q,"bot_id":"manual","symbol":"ETHUSD",%s}`, id, fields), "submit", "--wait", "-")
	return result.Stdout + result.Stderr
}

func (m metaTrader) fill(id, fields string) {
	m.Helper()
	require.Contains(m, m.submit(id, fields), "filled")
}

func (m metaTrader) movePrice(price string) {
	require.NoError(m, m.sim.SetPrice(m.Context(), "ETHUSD", decimal.MustParse(price)))
}

func (m metaTrader) placed() int {
	stats, err := m.sim.Stats(m.Context())
	require.NoError(m, err)
	return stats.Requests[simctl.Place]
}

func (m metaTrader) flatten() {
	m.stack.Must(m, "flatten", "--yes", "--account", m.account)
	m.awaitPositions()
	m.awaitLevels()
}

func (m metaTrader) await(condition func(*assert.CollectT)) {
	m.Helper()
	require.EventuallyWithT(m, condition, 30*time.Second, 20*time.Millisecond)
}

// awaitLevels waits for the venue to hold exactly these stops and targets.
func (m metaTrader) awaitLevels(want ...string) {
	m.Helper()
	m.await(func(c *assert.CollectT) {
		waiting, err := m.sim.OpenConditionals(m.Context())
		require.NoError(c, err)
		var got []string
		for _, level := range waiting {
			got = append(got, fmt.Sprintf("%s at %s", level.Qty, level.Trigger.Price))
		}
		require.ElementsMatch(c, want, got)
	})
}

// awaitPositions waits for the books to hold exactly these, with their sum equal to the venue's.
func (m metaTrader) awaitPositions(want ...string) {
	m.Helper()
	m.await(func(c *assert.CollectT) {
		var got []string
		var sum decimal.Decimal
		require.NoError(c, m.stack.Pool.QueryRow(m.Context(),
			"SELECT array_agg(trim_scale(qty)::text), sum(qty) FROM trading.positions WHERE account = $1 AND qty <> 0", m.account).Scan(&got, &sum))
		require.ElementsMatch(c, want, got)
		atVenue, err := m.sim.Position(m.Context(), "ETHUSD")
		require.NoError(c, err)
		require.Equal(c, atVenue.Qty.String(), sum.String())
	})
}

func (m metaTrader) awaitFilled(pattern string) {
	m.Helper()
	m.await(func(c *assert.CollectT) {
		var filled int
		require.NoError(c, m.stack.Pool.QueryRow(m.Context(),
			"SELECT count(*) FROM trading.orders WHERE bot_id = 'manual' AND order_id LIKE $1 AND status = 'filled'", pattern).Scan(&filled))
		require.Equal(c, 1, filled)
	})
}
