package limits

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// table reads rows written as "bot/symbol/name=value".
func table(specs ...string) Table {
	var rows []Row
	for _, spec := range specs {
		parts := strings.SplitN(spec, "/", 3)
		name, value, _ := strings.Cut(parts[2], "=")
		rows = append(rows, Row{Bot: event.BotID(parts[0]), Symbol: event.Symbol(parts[1]), Name: name, Value: value})
	}
	return NewTable(rows, nil)
}

func TestWhichValueIsInForce(t *testing.T) {
	for _, c := range []struct {
		name    string
		mode    event.Mode
		rows    []string
		setting Setting
		want    string
	}{
		{"no cap on paper", event.Paper, nil, MaxOrderNotional, " default"},
		{"a default by mode", event.Paper, nil, MaxSpreadPct, "0.02 default"},
		{"the account serves its bots", event.Paper, []string{"//max_spread_pct=1"}, MaxSpreadPct, "1 set for the account"},
		{"a bot overrides it", event.Paper, []string{"/BTC/max_spread_pct=1", "a//max_spread_pct=2"}, MaxSpreadPct, "2 set for bot a"},
		{"a symbol overrides the rest", event.Paper, []string{"a//max_spread_pct=1", "a/btc/max_spread_pct=2"}, MaxSpreadPct, "2 set for bot a in BTC"},
		{"others' rows are not ours", event.Paper, []string{"b//max_leverage=1", "a/ETH/max_leverage=2"}, MaxLeverage, "20 default"},
		{"a bot may lower a ceiling", event.Paper, []string{"//max_leverage=5", "a//max_leverage=2"}, MaxLeverage, "2 set for bot a"},
		{"but not raise it", event.Paper, []string{"//max_leverage=5", "a//max_leverage=9"}, MaxLeverage, "5 set for the account"},
		{"a default is no ceiling", event.Paper, []string{"a//max_leverage=30"}, MaxLeverage, "30 set for bot a"},
		{"the account's position limit is its own", event.Paper, []string{"//max_position_qty=5"}, MaxPositionQty, " default"},
		{"a live bot starts small", event.Live, []string{"//max_order_notional=5000"}, MaxOrderNotional, "200 a live bot's starting value"},
		{"or smaller", event.Live, []string{"//max_order_notional=20"}, MaxOrderNotional, "20 set for the account"},
		{"until it has its own", event.Live, []string{"a//max_order_notional=900"}, MaxOrderNotional, "900 set for bot a"},
		{"a share replaces the starting loss", event.Live, []string{"a//max_daily_loss_pct=2"}, MaxDailyLoss, " default"},
	} {
		l := table(c.rows...).For(c.mode, "a", "Btc")
		require.Equal(t, c.want, fmt.Sprint(l.Text(c.setting), " ", l.Source(c.setting)), c.name)
	}
	require.False(t, Table{}.For(event.Live, "", "BTC").Has(MaxDailyLoss), "only bots start small")
}

func TestABadRowFaultsOnlyItsOwnScope(t *testing.T) {
	limits := table("a/BTC/max_leverage=100", "/ETH/nonsense=1", "a//max_daily_loss=7", "c//max_leverage=1", "c//MAX_LEVERAGE=2")
	require.Contains(t, limits.For(event.Paper, "a", "BTC").Fault(), `bot a in BTC cannot be used: max_leverage="100"`)
	require.Equal(t, "7", limits.For(event.Paper, "a", "BTC").Text(MaxDailyLoss))
	require.Contains(t, limits.For(event.Paper, "b", "ETH").Fault(), "nonsense")
	require.Contains(t, limits.For(event.Paper, "c", "SOL").Fault(), "stored twice")
	require.Empty(t, limits.For(event.Paper, "a", "SOL").Fault())
	require.Empty(t, limits.For(event.Paper, "b", "BTC").Fault())
}

func TestALossLimitIsTheTighterOfItsAmountAndItsShare(t *testing.T) {
	l := table("//max_daily_loss=100", "//max_daily_loss_pct=2", "//max_drawdown_pct=10").For(event.Paper, "", "")
	for equity, want := range map[int64]string{0: "100 max_daily_loss", 1000: "20 max_daily_loss_pct", 9000: "100 max_daily_loss"} {
		limit, setting, ok := l.DailyLoss(decimal.FromInt(equity))
		require.True(t, ok)
		require.Equal(t, want, fmt.Sprint(limit, " ", setting))
	}
	limit, _, _ := l.Drawdown(decimal.FromInt(500))
	require.Equal(t, "50", limit.String())
	_, _, ok := l.Drawdown(decimal.Zero)
	require.False(t, ok, "unknown equity must not halt")
}

var spellings = map[string]string{
	"max_order_notional= 1e3 ":                      "1000",
	"Max-Spread-Pct=0.50%":                          "0.5",
	"require_stop_loss=YES":                         "true",
	"max_price_age=2.5":                             "2.5s",
	"max_leverage=50.0":                             "50",
	"allowed_symbols=ethusdt, btcusdt,ETHUSDT":      "BTCUSDT,ETHUSDT",
	"trading_hours=Mon - Fri 8:00-21:00, sat 10:00": "!must be \"always\"",
	"trading_hours=Mon - Fri  8:00-21:00":           "mon-fri 8:00-21:00",
	"trading_hours=09:00-09:00":                     "!must be \"always\"",
	"max_leverage=51":                               "!from 1 to 50",
	"max_leverage=2.5":                              "!whole number",
	"max_order_notional=1,000":                      "!no commas",
	"max_order_notional=-1":                         "!negative",
	"max_order_notional=NaN":                        "!must be a number",
	"max_order_notional=1e30":                       "!at most",
	"max_daily_loss=0":                              "!above 0",
	"max_daily_loss_pct=101":                        "!at most 100",
	"max_price_age=0":                               "!from 1ms",
	"require_stop_loss=maybe":                       "!true or false",
	"allowed_actions=buy":                           "!is not one of",
	"allowed_symbols=btc/usdt BTCUSDT":              "BTCUSDT",
	"allowed_symbols=,":                             "!at least one",
	"allowed_symbols=*":                             "!not a symbol",
	"daily_cap=1":                                   "!did you mean daily_notional_cap",
	"colour=1":                                      "!lists them",
}

func TestSpellings(t *testing.T) {
	for spec, want := range spellings {
		name, value, _ := strings.Cut(spec, "=")
		row, err := Canonical(Row{Bot: "a", Name: name, Value: value})
		if cause, bad := strings.CutPrefix(want, "!"); bad {
			require.ErrorContains(t, err, cause, spec)
		} else {
			require.NoError(t, err, spec)
			require.Equal(t, want, row.Value)
		}
	}
	_, err := Canonical(Row{Symbol: "BTC", Name: "max_daily_loss", Value: "1"})
	require.ErrorContains(t, err, "cannot be set for one symbol")
}

func FuzzCanonicalFormIsStable(f *testing.F) {
	for spec := range spellings {
		name, value, _ := strings.Cut(spec, "=")
		f.Add(name, value)
	}
	f.Fuzz(func(t *testing.T, name, value string) {
		row, err := Canonical(Row{Bot: "a", Name: name, Value: value})
		if err != nil {
			return
		}
		again, err := Canonical(row)
		require.NoError(t, err)
		require.Equal(t, row, again)
	})
}

func TestHours(t *testing.T) {
	sunday := time.Date(2026, time.January, 4, 0, 0, 0, 0, time.UTC)
	for text, want := range map[string]struct{ first, count int }{
		"always":                           {0, 168},
		"00:00-24:00":                      {0, 168},
		"sun 22:00-fri 22:00":              {22, 120},
		"mon-fri 08:00-21:00":              {32, 65},
		"fri-mon 01:00-02:00":              {1, 4},
		"saturday 23:00-02:00":             {0, 3},
		"tue 09:00-12:00, tue 13:00-15:00": {57, 5},
	} {
		h, err := parseHours(text)
		require.NoError(t, err)
		var open []int
		for hour := range 168 {
			if h.Open(sunday.Add(time.Duration(hour) * time.Hour)) {
				open = append(open, hour)
			}
		}
		require.Len(t, open, want.count, text)
		require.Equal(t, want.first, open[0], text)
	}
}

func TestTheManualHasEverySettingWithItsScopeAndDefaults(t *testing.T) {
	page, err := os.ReadFile("../../../docs/risk.md")
	require.NoError(t, err)
	scopes := map[scope]string{separate: "both", ceiling: "ceiling", inherited: "inherited", botOnly: "bot"}
	for _, def := range definitions {
		kind := scopes[def.scope]
		if def.perSymbol {
			kind += ", symbol"
		}
		_, rest, found := strings.Cut(string(page), fmt.Sprintf("\n| `%s` | %s | ", def.name, kind))
		require.True(t, found, def.name)
		defaults, _, _ := strings.Cut(rest, "|")
		for _, value := range []string{def.fallback, def.starter, def.byMode[event.Paper], def.byMode[event.Live]} {
			if value != "" {
				require.Contains(t, defaults, "`"+value+"`", def.name)
			}
		}
	}
}

func BenchmarkFor(b *testing.B) {
	limits := table("a//max_order_notional=5", "/BTCUSDT/max_leverage=2")
	for b.Loop() {
		limits.For(event.Paper, "a", "BTCUSDT")
	}
}
