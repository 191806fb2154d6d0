package backtest_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/backtest"
	"github.com/sluice-trading/sluice/services/internal/bars"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/paper"
	"github.com/sluice-trading/sluice/services/internal/strategy"
)

var (
	num   = decimal.MustParse
	start = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.checks", "30"); err != nil {
		panic(err)
	}
	m.Run()
}

type list []market.Bar

func (l *list) Next() (bar market.Bar, err error) {
	if len(*l) == 0 {
		return bar, io.EOF
	}
	bar, *l = (*l)[0], (*l)[1:]
	return bar, nil
}

// hourly reads bars of "open high low close", or of one price, with commas between. An empty one is a gap.
func hourly(text string) list {
	var all list
	for n, bar := range strings.Split(text, ",") {
		p := strings.Fields(bar)
		if len(p) == 1 {
			p = []string{p[0], p[0], p[0], p[0]}
		}
		if len(p) > 0 {
			all = append(all, market.Bar{
				Start: start.Add(time.Duration(n) * time.Hour), Open: num(p[0]), High: num(p[1]), Low: num(p[2]), Close: num(p[3]), Volume: num("10"),
			})
		}
	}
	return all
}

type outcome struct {
	*backtest.Result
	fills, decisions []string
}

func plain() backtest.Settings {
	return backtest.Settings{Instrument: market.Instrument{Symbol: "ABCUSDT"}, Broker: paper.DefaultSettings()}
}

// play runs intents that are written as a time of day and then their JSON fields.
func play(t require.TestingT, source list, intents []string, adjust func(*backtest.Settings)) (got outcome) {
	settings := plain()
	for _, text := range intents {
		clock, fields, _ := strings.Cut(text, " ")
		intent, err := backtest.ParseIntent(fmt.Appendf(nil, `{"at":"2024-01-01 %s",%s}`, clock, fields), "ABCUSDT", bars.Options{})
		require.NoError(t, err)
		settings.Intents = append(settings.Intents, intent)
	}
	backtest.Schedule(settings.Intents)
	settings.OnFill = func(f backtest.Fill) {
		got.fills = append(got.fills, fmt.Sprintf("%s %s %s at %s", f.Time.Format("15:04"), f.Side, f.Qty, f.Price))
	}
	settings.OnDecision = func(d backtest.Decision) {
		got.decisions = append(got.decisions, strings.TrimSpace(string(d.Status)+" "+string(d.Rule)))
	}
	if adjust != nil {
		adjust(&settings)
	}
	var err error
	got.Result, err = backtest.Run(context.Background(), &source, settings)
	require.NoError(t, err)
	s := got.Summary
	require.Equal(t, s.NetPnL.Round(4).String(), s.RealisedPnL.Add(s.UnrealisedPnL).Sub(s.Fees).Round(4).String(), "the books agree with the broker")
	return got
}

func limit(name, value string) func(*backtest.Settings) {
	return func(s *backtest.Settings) { s.Limits.EachBot = map[string]string{name: value} }
}

func TestFills(t *testing.T) {
	const (
		buy       = `"side":"buy","qty":1`
		bracket   = buy + `,"sl_price":95,"tp_price":105`
		threeBars = "100, 101 104 99 102, 103 106 101 105"
	)
	for _, c := range []struct {
		name, bars string
		intents    []string
		adjust     func(*backtest.Settings)
		fills      string
		decisions  string
	}{
		{name: "at a bar's start, its open", bars: threeBars, intents: []string{"01:00 " + buy}, fills: "01:00 buy 1 at 101"},
		{name: "inside a bar, the next open", bars: threeBars, intents: []string{"01:00:01 " + buy}, fills: "02:00 buy 1 at 103"},
		{name: "inside the first bar", bars: threeBars, intents: []string{"00:30 " + buy}, fills: "01:00 buy 1 at 101"},
		{name: "inside the last bar", bars: threeBars, intents: []string{"02:30 " + buy}, decisions: "open"},
		{name: "after the bars", bars: threeBars, intents: []string{"09:00 " + buy}, decisions: "skipped OUTSIDE_BARS"},
		{name: "across a gap", bars: "100, 100, 100,,,,,,,,, 90", intents: []string{"05:00 " + buy}, fills: "11:00 buy 1 at 90"},
		{
			name: "sized at the last close", bars: "100, 200 400 200 400, 400", intents: []string{`01:59 "action":"open_long","size_usd":100`},
			fills: "02:00 buy 1 at 400",
		},
		{
			name: "at the close", bars: threeBars, intents: []string{"01:00 " + buy}, fills: "01:00 buy 1 at 102",
			adjust: func(s *backtest.Settings) { s.Broker.Fill = paper.AtClose },
		},
		{
			name: "at the mid, where the stop misses the earlier low", bars: "100, 100 110 90 100", intents: []string{"01:00 " + bracket}, fills: "01:00 buy 1 at 100",
			adjust: func(s *backtest.Settings) { s.Broker.Fill = paper.AtMid },
		},
		{
			name: "at the mid, where a limit that follows misses the earlier high", bars: "100, 100 110 90 100", fills: "01:00 buy 1 at 100",
			intents: []string{`01:00 "contingency":"oto","orders":[{` + buy + `},{"side":"sell","price":105}]`},
			adjust:  func(s *backtest.Settings) { s.Broker.Fill = paper.AtMid },
		},
		{
			name: "slippage grows with size", bars: "100, 100", intents: []string{`01:00 "side":"buy","qty":5000`}, fills: "01:00 buy 5000 at 100.05",
			adjust: func(s *backtest.Settings) { s.Broker.SlippageBps = num("10") },
		},
		{
			name: "in parts", bars: "100, 101, 102, 103", intents: []string{`01:00 "side":"buy","qty":2.5`},
			fills:  "01:00 buy 1 at 101; 02:00 buy 1 at 102; 03:00 buy 0.5 at 103",
			adjust: func(s *backtest.Settings) { s.Broker.ParticipationPct = num("10") },
		},
		{name: "beyond the margin", bars: "100, 100", intents: []string{`01:00 "side":"buy","qty":30000`}, decisions: "rejected BROKER_REJECT"},

		{
			name: "a limit needs a later bar, and more than a touch", bars: "100, 100 100 90 100, 100 100 98 100, 100 100 97 100",
			intents: []string{`01:30 "price":98,` + buy}, fills: "03:00 buy 1 at 98",
		},
		{name: "a new limit takes a better open", bars: "100, 97", intents: []string{`01:00 "price":98,` + buy}, fills: "01:00 buy 1 at 97"},
		{
			name: "a cancel does not outrun its bar", bars: "100, 100, 100 100 90 100", fills: "02:00 buy 1 at 98",
			intents: []string{`01:00 "intent_id":"a","price":98,` + buy, `02:30 "action":"cancel_order","order_id":"a"`},
		},
		{
			name: "a cancel holds from the next bar", bars: "100, 100, 100 100 90 100", decisions: "cancelled; done",
			intents: []string{`01:00 "intent_id":"a","price":98,` + buy, `01:30 "action":"cancel_order","order_id":"a"`},
		},

		{name: "a gap through a stop", bars: "100, 100, 90 96 89 96", intents: []string{"01:00 " + bracket}, fills: "01:00 buy 1 at 100; 02:00 sell 1 at 90"},
		{name: "an entry that opens through its stop", bars: "100, 90 99 90 99", intents: []string{"01:00 " + bracket}, fills: "01:00 buy 1 at 90; 01:00 sell 1 at 90"},
		{name: "a target", bars: "100, 100, 100 110 96 97", intents: []string{"01:00 " + bracket}, fills: "01:00 buy 1 at 100; 02:00 sell 1 at 105"},
		{name: "stop and target in one bar", bars: "100, 100, 104 106 90 106", intents: []string{"01:00 " + bracket}, fills: "01:00 buy 1 at 100; 02:00 sell 1 at 95"},
		{name: "stop and target in the entry's bar", bars: "100, 100 106 80 106", intents: []string{"01:00 " + bracket}, fills: "01:00 buy 1 at 100; 01:00 sell 1 at 95"},
		{
			name: "stop and target of a short", bars: "100, 100 120 94 94", intents: []string{`01:00 "side":"sell","qty":1,"sl_price":105,"tp_price":95`},
			fills: "01:00 sell 1 at 100; 01:00 buy 1 at 105",
		},
		{
			name: "a stop misses a low that may have come before it", bars: "100, 100 103 90 102",
			intents: []string{`01:00 "type":"stop_market","trigger_price":102,"sl_price":95,` + buy}, fills: "01:00 buy 1 at 102",
		},
		{
			name: "but not a close that came after", bars: "100, 100 103 90 92",
			intents: []string{`01:00 "type":"stop_market","trigger_price":102,"sl_price":95,` + buy}, fills: "01:00 buy 1 at 102; 01:00 sell 1 at 95",
		},
		{
			name: "nor a bar that reaches the target too", bars: "100, 100 110 94 100",
			intents: []string{`01:00 "type":"stop_market","trigger_price":101,` + bracket}, fills: "01:00 buy 1 at 101; 01:00 sell 1 at 95",
		},
		{
			name: "whichever extreme is the nearer", bars: "100, 100 110 94 100", fills: "01:00 sell 1 at 99; 01:00 buy 1 at 105",
			intents: []string{`01:00 "side":"sell","qty":1,"type":"stop_market","trigger_price":99,"sl_price":105,"tp_price":95`},
		},
		{
			name: "a breakout whose stop is untouched takes its target", bars: "100, 100 110 96 100",
			intents: []string{`01:00 "type":"stop_market","trigger_price":101,` + bracket}, fills: "01:00 buy 1 at 101; 01:00 sell 1 at 105",
		},
		{
			name: "a stop that has fired gets the volume ahead of its entry", bars: "100, 100, 100 100 90 90, 89, 88, 87",
			intents: []string{`01:00 "side":"buy","qty":5,"sl_price":95`}, adjust: func(s *backtest.Settings) { s.Broker.ParticipationPct = num("10") },
			fills: "01:00 buy 1 at 100; 02:00 buy 1 at 100; 03:00 sell 1 at 89; 04:00 sell 1 at 88",
		},
		{name: "a target misses such a high", bars: "100, 100 110 97 99", intents: []string{`01:00 "price":98,` + bracket}, fills: "01:00 buy 1 at 98"},
		{name: "a stop on the way down", bars: "100, 100 100 90 99", intents: []string{`01:00 "price":98,` + bracket}, fills: "01:00 buy 1 at 98; 01:00 sell 1 at 95"},
		{
			name: "a trailing stop", bars: "100, 100, 100 120 100 120, 120 120 100 100",
			intents: []string{"01:00 " + buy, `02:00 "side":"sell","qty":1,"type":"trailing_stop","trailing_percent":5,"reduce_only":true`},
			fills:   "01:00 buy 1 at 100; 03:00 sell 1 at 114",
		},
		{
			name: "an emulated stop goes to the next open", bars: "100, 100, 100, 100 110 100 100, 101",
			intents: []string{`01:00 "type":"stop_market","trigger_price":105,"emulate":true,` + buy}, fills: "04:00 buy 1 at 101",
		},
		{
			name: "and so does an emulated stop-limit", bars: "100, 100, 100 120 90 100, 96", fills: "03:00 sell 1 at 96",
			intents: []string{`01:00 "side":"sell","qty":1,"type":"stop_limit","trigger_price":95,"price":94,"emulate":true`},
		},
		{
			name: "an emulated stop and a target in one bar", bars: "100, 100, 100, 100 110 90 100, 93", fills: "01:00 buy 1 at 100; 04:00 sell 1 at 93",
			intents: []string{"01:00 " + buy, `02:00 "contingency":"oco","orders":[
				{"side":"sell","qty":1,"type":"stop_market","trigger_price":95,"emulate":true},{"side":"sell","qty":1,"price":105}]`},
		},
		{
			name: "a close waits out a long bar", bars: "100, 100, 101", intents: []string{"01:10 " + buy, `01:20 "action":"close_position"`},
			fills: "02:00 buy 1 at 101; 02:00 sell 1 at 101",
		},
		{
			name: "an algorithm keeps the virtual time", bars: "100, 101, 102, 103",
			intents: []string{`01:00 "side":"buy","qty":3,"algo":{"name":"twap","horizon_secs":10800,"interval_secs":3600}`},
			fills:   "01:00 buy 1 at 101; 02:00 buy 1 at 102; 03:00 buy 1 at 103",
		},

		{
			name: "the daily cap", bars: "100, 100, 100", intents: []string{"02:00 " + buy, "01:00 " + buy}, adjust: limit("daily_notional_cap", "150"),
			fills: "01:00 buy 1 at 100", decisions: "filled; rejected DAILY_NOTIONAL_CAP",
		},
		{
			name: "a loss inside a bar halts and flattens", bars: "100, 100, 100 100 80 100, 99, 99", intents: []string{"01:00 " + buy, "04:00 " + buy},
			adjust: limit("max_drawdown", "10"), fills: "01:00 buy 1 at 100; 03:00 sell 1 at 99", decisions: "filled; rejected BOT_PAUSED",
		},
		{
			name: "an id trades once", bars: "100, 100, 100", fills: "01:00 buy 1 at 100", decisions: "filled; skipped DUPLICATE; rejected DUPLICATE",
			intents: []string{`01:00 "intent_id":"a",` + buy, `02:00 "intent_id":"a",` + buy, `02:00 "intent_id":"a","side":"sell","qty":1`},
		},
		{
			name: "and so does an order of one run", bars: "100, 100, 100", decisions: "filled; skipped DUPLICATE; filled; filled",
			fills: "01:00 buy 1 at 100; 02:00 buy 2 at 100; 02:00 buy 1 at 100",
			intents: []string{
				`01:00 "run_id":"r",` + buy, `02:00 "run_id":"r","reason":"again",` + buy,
				`02:00 "run_id":"r","side":"buy","qty":2`, `02:00 "run_id":"s",` + buy,
			},
		},
		{
			name: "with no rules given, fine terms are taken", bars: "100, 100 100 99 100", intents: []string{`01:00 "side":"buy","qty":0.00005,"price":99.12345`},
			fills: "01:00 buy 0.00005 at 99.12345",
		},
		{
			name: "a tiny price", bars: "0.00000123, 0.00000125", intents: []string{`01:00 "action":"open_long","size_usd":123`},
			fills: "01:00 buy 100000000 at 0.00000125",
		},
		{
			name: "a huge price", bars: "1600000000, 1600001000", intents: []string{`01:00 "action":"open_long","size_usd":160`},
			fills: "01:00 buy 0.0000001 at 1600001000",
		},
		{name: "another symbol", bars: "100, 100", intents: []string{`01:00 "symbol":"XYZ",` + buy}, decisions: "rejected UNKNOWN_SYMBOL"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := play(t, hourly(c.bars), c.intents, c.adjust)
			require.Equal(t, c.fills, strings.Join(got.fills, "; "), got.decisions)
			if c.decisions != "" {
				require.Equal(t, c.decisions, strings.Join(got.decisions, "; "))
			}
		})
	}
}

func TestSummary(t *testing.T) {
	got := play(t, hourly("100, 100 120 100 120, 120 120 90 90, 90 111 90 110"), []string{
		`01:00 "side":"buy","qty":100`, `03:00 "side":"sell","qty":100,"price":110`,
	}, nil).Summary
	require.Equal(t, "7.2", got.Fees.String(), "5 bps of 10,000 and 2 bps of 11,000")
	require.Equal(t, "100992.8", got.EndEquity.String())
	require.Equal(t, "3000", got.MaxDrawdown.String())
	require.Equal(t, [2]int{1, 1}, [2]int{got.RoundTrips, got.Wins})
}

// walk is an endless seeded run of one-minute bars near 60,000.
type walk struct {
	random      *rand.Rand
	left, count int
	cents       int64
}

func newWalk(seed uint64, bars int) *walk {
	return &walk{random: rand.New(rand.NewPCG(seed, 1)), left: bars, cents: 6_000_000}
}

func (w *walk) Next() (market.Bar, error) {
	if w.count == w.left {
		return market.Bar{}, io.EOF
	}
	open := w.cents
	w.cents += w.random.Int64N(20_001) - 10_000 + (6_000_000-open)/10_000
	w.count++
	return market.Bar{
		Start: start.Add(time.Duration(w.count-1) * time.Minute), Open: decimal.New(open, 2), Close: decimal.New(w.cents, 2), Volume: decimal.One,
		High: decimal.New(max(open, w.cents)+w.random.Int64N(5000), 2), Low: decimal.New(min(open, w.cents)-w.random.Int64N(5000), 2),
	}, nil
}

func (w *walk) all() (bars list) {
	for bar, err := w.Next(); err == nil; bar, err = w.Next() {
		bars = append(bars, bar)
	}
	return bars
}

func emaCross(fast, slow int64) func(*backtest.Settings) {
	return func(s *backtest.Settings) {
		s.Strategy = func(rules market.Instrument) (strategy.Pipeline, error) {
			chosen, err := strategy.New("ema_cross", strategy.Settings{
				Symbol: rules.Symbol, SizeUSD: num("10000"), Tick: rules.Tick,
				Params: map[string]decimal.Decimal{"fast": decimal.FromInt(fast), "slow": decimal.FromInt(slow), "stop_pct": num("0.3")},
			})
			return strategy.Pipeline{Strategy: chosen}, err
		}
	}
}

// If nothing looks ahead, cutting the bars short cannot change a fill that came before the cut.
func TestTheFutureChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		all, cut := newWalk(rapid.Uint64().Draw(t, "seed"), 80).all(), rapid.IntRange(40, 79).Draw(t, "cut")
		mode := rapid.SampledFrom([]paper.FillMode{paper.AtOpen, paper.AtMid, paper.AtClose}).Draw(t, "mode")
		adjust := func(s *backtest.Settings) { emaCross(2, 4)(s); s.Broker.Fill = mode }
		whole, part := play(t, all, nil, adjust), play(t, all[:cut], nil, adjust)
		require.NotEmpty(t, part.fills)
		require.Equal(t, part.fills, whole.fills[:len(part.fills)])
		require.Empty(t, whole.Refusals)
	})
}

func TestTheReportKeepsTextAsText(t *testing.T) {
	const markup = "<script>alert(1)</script>"
	got := play(t, newWalk(1, 3000).all(), []string{`01:00 "intent_id":"` + markup + `","side":"buy","qty":1`, `01:00 "side":"buy","qty":9`},
		limit("max_position_qty", "2"))
	var page bytes.Buffer
	require.NoError(t, got.WriteReport(&page, markup, markup))
	require.NotContains(t, page.String(), "<script")
	require.NotContains(t, page.String(), "NaN")
	require.Contains(t, page.String(), "<code>&lt;script&gt;")
	require.Contains(t, page.String(), got.Refusals[0].Rule)
}

func TestWaysOfWritingAt(t *testing.T) {
	for _, at := range []string{`"2024-01-01T00:00:00Z"`, `"2024-01-01T01:00:00+01:00"`, `"2024-01-01"`, `"2024-01-01 00:00"`, `1704067200`, `"1704067200000"`} {
		intent, err := backtest.ParseIntent([]byte(`{"action":"no_op","at":`+at+`}`), "ABC", bars.Options{})
		require.NoError(t, err, at)
		require.Equal(t, start, intent.At, at)
	}
	for _, at := range []string{"01/31/2024", "31/01/2024"} {
		intent, err := backtest.ParseIntent([]byte(`{"action":"no_op","at":"`+at+`"}`), "ABC", bars.Options{})
		require.NoError(t, err, at)
		require.Equal(t, start.AddDate(0, 0, 30), intent.At, at)
	}
	for object, want := range map[string]string{
		`{"action":"no_op"}`: "at: is required", `{"at":"soon"}`: "not a date", `{"at":"01/02/2024"}`: "--date-order",
		`{"at":1704067200,"AT":1}`: "twice", `{"at":1704067200,"side":"buy"}`: "qty",
	} {
		_, err := backtest.ParseIntent([]byte(object), "ABC", bars.Options{})
		require.ErrorContains(t, err, want)
	}
}

func FuzzParseIntent(f *testing.F) {
	f.Add(`{"at":1704067200,"side":"buy","qty":1}`)
	f.Add(`{"at":"2024-01-01 09:30","action":"cancel_all_orders","context":{"at":1}}`)
	f.Add(`{"at":null,`)
	f.Fuzz(func(t *testing.T, object string) {
		if intent, err := backtest.ParseIntent([]byte(object), "ABC", bars.Options{}); err == nil {
			scheduled := []backtest.Intent{intent}
			backtest.Schedule(scheduled)
			require.NoError(t, scheduled[0].Validate())
		}
	})
}

func BenchmarkRun(b *testing.B) {
	holding, err := backtest.ParseIntent([]byte(`{"at":"2024-01-01","side":"buy","qty":0.1,"sl_price":1000}`), "ABCUSDT", bars.Options{})
	require.NoError(b, err)
	hold := func(s *backtest.Settings) { s.Intents = []backtest.Intent{holding}; backtest.Schedule(s.Intents) }
	for name, adjust := range map[string]func(*backtest.Settings){
		"holding":              hold,
		"holding, loss limit":  func(s *backtest.Settings) { hold(s); limit("max_drawdown_pct", "90")(s) },
		"ema_cross 12 and 26":  emaCross(12, 26),
		"ema_cross 50 and 200": emaCross(50, 200),
	} {
		b.Run(name, func(b *testing.B) {
			settings := plain()
			settings.Broker.Balance = num("1e9")
			adjust(&settings)
			result, err := backtest.Run(b.Context(), newWalk(1, b.N), settings)
			require.NoError(b, err)
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "bars/s")
			b.ReportMetric(float64(result.Summary.Fills)/float64(b.N), "fills/bar")
		})
	}
}
