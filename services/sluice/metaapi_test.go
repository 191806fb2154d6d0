package main_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// TestMetaAPI runs three accounts in one stack, since starting one is the costly part.
func TestMetaAPI(t *testing.T) {
	settings, sims := "[executor]\nlease = '10m'\nstale_after = '10m'\nstop_deadline = '10m'\nreconcile_interval = '1s'\n", map[string]*testenv.Exchange{}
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
	for account, story := range map[string]func(venueAccount){"default": onNetting, "hedged": hedgingOnHedging, "netted": nettingOnHedging} {
		t.Run(account, func(t *testing.T) {
			s.Must(t, "limits", "set", "--account", account, "max_price_age=10m")
			story(venueAccount{t, s, sims[account].Client, account, "ETHUSD"})
		})
	}
	s.Must(t, "verify")
	var strangers int
	require.NoError(t, s.Pool.QueryRow(t.Context(), "SELECT count(*) FROM trading.orders WHERE bot_id = $1", event.ExternalBot).Scan(&strangers))
	require.Zero(t, strangers, "an order of ours was taken for a stranger's")
}

func onNetting(m venueAccount) {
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

func hedgingOnHedging(m venueAccount) {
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

func nettingOnHedging(m venueAccount) {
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
