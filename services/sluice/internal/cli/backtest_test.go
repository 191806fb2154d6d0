package cli

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBacktest(t *testing.T) {
	t.Chdir(t.TempDir())
	bars := "time,open,high,low,close\n2024-01-01 09:00,100,101,99,100\n2024-01-01 10:00,102,103,101,103\n2024-01-01 11:00,104,105,103,105\n"
	require.NoError(t, os.WriteFile("bars.csv", []byte(bars), 0o600))
	const intents = `{"at":"2024-01-01 10:30","side":"sell","qty":1}` + "\n" + `{"at":"2024-01-01 09:30","side":"buy","qty":1}`
	backtest := func(stdin, args string) (status int, output string) {
		var out strings.Builder
		return Main(strings.Fields("backtest --bars bars.csv --symbol abc/usdt "+args), strings.NewReader(stdin), &out, &out), out.String()
	}

	status, output := backtest(intents, "--intents - --json --time-zone +02:00")
	require.Zero(t, status, output)
	var got struct {
		Report string
		Fills  []struct{ Time, Price, Qty string }
	}
	require.NoError(t, json.Unmarshal([]byte(output), &got))
	require.Equal(t, []struct{ Time, Price, Qty string }{{"2024-01-01T08:00:00Z", "102", "1"}, {"2024-01-01T09:00:00Z", "104", "1"}}, got.Fills)
	require.FileExists(t, got.Report)
	_, again := backtest(intents, "--intents - --json --time-zone +02:00")
	require.Equal(t, output, again)

	for _, c := range []struct {
		stdin, args string
		status      int
		want        string
	}{
		{intents, "--intents - --limit max_order_notional=50", 0, "MAX_ORDER_NOTIONAL"},
		{"", "--strategy ema_cross --json", 0, `"fills": []`},
		{"", "--strategy ema_cross", 0, "more than 78 bars to warm up"},
		{"", "--intents -", 0, "no intents to run"},
		{intents, "--intents - --report missing/report.html", exitFailed, "Net profit"},
		{intents + "\n" + `{"side":"buy"}`, "--intents -", exitFailed, "line 3: at: is required"},
		{"", "", exitUsage, "either --intents or --strategy"},
		{"", "--intents - --report bars.csv", exitUsage, "would overwrite"},
		{"", "--intents - --limit max_order_notionl=5", exitUsage, "did you mean max_order_notional"},
		{"", "--intents - --account-limit daily_notional_cap=5", exitUsage, "daily_notional_cap"},
		{"", "--intents - --fill best", exitUsage, "open, close or mid"},
		{"", "--strategy ema_cross --param quick=1", exitUsage, "unknown parameter"},
	} {
		status, output := backtest(c.stdin, c.args)
		require.Equal(t, c.status, status, "%s: %s", c.args, output)
		require.Contains(t, output, c.want)
	}
}
