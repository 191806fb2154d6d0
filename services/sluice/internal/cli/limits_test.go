package cli_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/internal/testenv"
	"github.com/sluice-trading/sluice/services/sluice/internal/cli"
)

func TestLimitsAreSetShownAndUnset(t *testing.T) {
	db := testenv.Postgres(t)
	_, err := db.Pool.Exec(t.Context(), "INSERT INTO trading.bots (bot_id) VALUES ('alpha')")
	require.NoError(t, err)
	t.Setenv("SLUICE_DATABASE_URL", db.RoleURL(t, "sluice_desk"))
	limits := func(wantStatus int, line string) string {
		t.Helper()
		var out bytes.Buffer
		status := cli.Main(strings.Fields("limits "+line), strings.NewReader(""), &out, &out)
		require.Equal(t, wantStatus, status, out.String())
		return out.String()
	}

	require.Regexp(t, `max_order_notional +alpha +\(all\) +- +500\n`, limits(0, "set --bot alpha daily_notional_cap=1e3 MAX-ORDER-NOTIONAL=500.00"))
	limits(0, "set --symbol ethusdt max_spread_pct=0.1%")
	require.Regexp(t, `BTCUSDT +- +100\n`, limits(0, "set --symbol btc/usdt max_order_notional=100"), "an intent for BTC/USDT is for BTCUSDT")
	limits(0, "unset --symbol BTC/USDT:USDT max_order_notional")
	shown := limits(0, "show --bot alpha")
	require.Regexp(t, `daily_notional_cap +1000 +set for bot alpha +.* UTC by cli`, shown)
	require.Regexp(t, `max_leverage +20 +default\n`, shown)
	require.Regexp(t, `not in force here:\n.*\nmax_spread_pct +0.1 +set for the account in ETHUSDT`, shown)

	var changed []limitstore.Changed
	require.NoError(t, json.Unmarshal([]byte(limits(0, "unset --json --bot alpha max_order_notional")), &changed))
	require.Equal(t, []limitstore.Changed{{Key: limitstore.Key{Bot: "alpha", Name: "max_order_notional"}, Old: "500"}}, changed)

	require.Contains(t, limits(1, "set --bot alpha max_leverage=100"), "from 1 to 50")
	require.Contains(t, limits(1, "set daily_notional_cap=5"), "--bot")
	require.Contains(t, limits(1, "show --bot beta"), `no bot named "beta"`)
	require.Contains(t, limits(2, "set max_leverage 5"), "NAME=VALUE")
	require.Contains(t, limits(2, "set max_leverage=5 max_leverage=6"), "twice")
	require.Contains(t, limits(2, "set --bot= max_leverage=5"), "--bot is empty")
}
