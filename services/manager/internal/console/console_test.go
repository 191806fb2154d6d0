package console_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const markup = `<img src=x onerror=alert(1)><b>bold</b>`

// scene is the console of a real stack, which has a paper account and a live one, each on a simulator.
type scene struct {
	page
	stack       *testenv.Stack
	paper, live *testenv.Exchange
}

func TestConsole(t *testing.T) {
	s := scene{paper: testenv.Simulator(t), live: testenv.Simulator(t)}
	settings := "allow_live_trading = true\n[executor]\ndrift_threshold = \"1s\"\nreconcile_interval = \"1s\"\nreconcile_startup_delay = \"1s\"\n"
	var keys []string
	addAccount := func(name string, venue *testenv.Exchange, table string) {
		require.True(t, strings.HasPrefix(venue.URL, "http://127.0.0.1:"))
		settings += fmt.Sprintf("[accounts.%s]\nrest_url = %q\nstream_url = %q\nsymbols = [\"BTCUSDT\"]\n%s\n", name, venue.URL, venue.StreamURL, table)
		keys = append(keys, config.Variable("key", name)+"="+venue.Key, config.Variable("secret", name)+"="+venue.Secret)
	}
	addAccount("default", s.paper, `mode = "paper"`)
	addAccount("prime", s.live, "mode = \"live\"\nconfirm_live_orders = true")
	s.browser = startBrowser(t)
	s.stack = testenv.Up(t, testenv.WithConfig(settings), testenv.WithEnv(keys...))

	// Each step starts where the last one ended.
	step := func(name string, play func(scene)) {
		if !t.Run(name, func(t *testing.T) { s.T = t; play(s) }) {
			t.FailNow()
		}
	}
	step("the link that up prints logs in", scene.logIn)
	step("amounts are exact", scene.doArithmetic)
	step("the ticket checks an order, and then trades it", scene.trade)
	step("the timeline tells the story, and markup stays text", scene.readTimeline)
	step("updates leave focus and typing alone", scene.typeThroughAnUpdate)
	step("a working order is cancelled", scene.cancel)
	require.Empty(t, s.complaints())
}

func (s scene) submit(id, fields string) {
	s.Helper()
	result := s.stack.Run(s, fmt.Sprintf(`{"intent_id":%q,"symbol":"BTCUSDT",%s}`, id, fields), "submit", "--wait", "-")
	require.Zero(s, result.Status, result)
}

func (s scene) held(venue *testenv.Exchange) string {
	s.Helper()
	position, err := venue.Position(s.Context(), "BTCUSDT")
	require.NoError(s, err)
	return position.Qty.String()
}

// confirm presses a command's button in its dialog, and waits for the executor's answer.
func (s scene) confirm(action string) {
	s.Helper()
	s.press("dialog", action)
	s.sees("dialog", "Done")
	s.closeDialog()
}

func (s scene) openLink() {
	link := regexp.MustCompile(`http://127\.0\.0\.1:\d+/#token=\S+`)
	require.Eventually(s, func() bool { return link.MatchString(s.stack.Output(s)) }, patience, pollInterval)
	s.do(chromedp.Navigate("about:blank"), chromedp.Navigate(link.FindString(s.stack.Output(s))))
	s.sees(".bar", "Connected", "Admin")
}

func (s scene) logIn() {
	s.openLink()
	require.NotContains(s, evaluate[string](s.page, `() => location.href + document.cookie`), "token")
	s.do(chromedp.Reload())
	s.sees("#verdict", "All clear")
	s.sees("#equity", "100,000.00", "PAPER")
	s.sees("#positions", "Flat")
	s.sees("#services", "Postgres", "Relay", "Outbox lag")
}

func (s scene) doArithmetic() {
	got := evaluate[[]string](s.page, `async () => {
		const { sum, subtract, percent } = await import('/lib/decimal.js'), { money, signed, price } = await import('/lib/format.js');
		return [sum(['0.1', '0.2']), sum(['60', '40']), sum([]), subtract('-0.5', '0.25'), percent('99.999', '100', 0),
			money('1.005'), money('999999999999999.994'), signed('-1234.565'), signed('-0.004'), price('0.2', '0.00001')];
	}`)
	require.Equal(s, []string{"0.3", "100", "0", "-0.75", "99", "1.01", "999,999,999,999,999.99", "−1,234.57", "0.00", "0.20000"}, got)
}

func (s scene) trade() {
	s.press(".bar", "New order")
	s.fill("qty", "1"+kb.Enter)
	s.sees("dialog", "Would be rejected", "MAX_ORDER_NOTIONAL")
	s.fill("sl_price", "58000")
	s.fill("reason", markup)
	s.fill("qty", "0.01"+kb.Enter)
	s.sees("dialog", "Would be accepted")
	require.Equal(s, "0", s.held(s.paper), "Enter only checks")

	s.press("dialog", "Buy BTCUSDT")
	s.sees("dialog", "Filled")
	s.press("dialog", "Buy BTCUSDT")
	s.closeDialog()
	s.sees("#positions tr", "manual", "Long 0.01", "60,000.10", "58,000.00", "3.3%")
	s.sees("#orders tr", "Stop loss", "Open")
	s.sees("#activity tr", "Buy 0.01", "60,000.10")
	s.sees("#bots .use", "Daily notional cap", "600 / 1,000,000")
	s.sees("#verdict", "All clear", "1 of 1")
	require.Equal(s, "0.01", s.held(s.paper), "the second click is no second order")
}

func (s scene) readTimeline() {
	s.press("#activity", "Intents")
	s.sees("#activity", markup)
	s.press("#activity", s.text("#activity button.id"))
	s.sees("dialog", markup, "was sent to the venue", "bought 0.01 BTCUSDT at 60000.1")
	s.seesNo("img[onerror], dialog b, #activity b")
	s.closeDialog()
}

func (s scene) typeThroughAnUpdate() {
	s.press(".bar", "New order")
	s.fill("qty", "0.0")
	s.submit("resting", `"side":"buy","qty":"0.01","price":"59000"`)
	s.sees("#orders tr", "resting", "59,000.00")
	s.keys("25")
	require.Equal(s, "qty=0.025", evaluate[string](s.page, `() => document.activeElement.name + '=' + document.activeElement.value`))
	s.keys(kb.Escape)
	s.seesNo("dialog")
	require.Equal(s, "New order", s.text(":focus"))
}

func (s scene) cancel() {
	s.press("#orders", "Cancel resting")
	s.confirm("Cancel order")
	s.sees("#orders", "1 order")
	open, err := s.paper.OpenOrders(s.Context())
	require.NoError(s, err)
	require.Empty(s, open)
}
