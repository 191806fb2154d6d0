package console_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/stack"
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
	settings += "lease = '10m'\nstale_after = '10m'\nstop_deadline = '10m'\n" // so that a slow machine trips none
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
	for _, account := range []string{"default", "prime"} {
		s.stack.Must(t, "limits", "set", "--account", account, "max_price_age=10m")
	}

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
	step("halt and resume work by keyboard", scene.haltAndResume)
	step("a bot is paused and resumed", scene.pause)
	step("the ticket keeps its bot, and tells a repeat from a new order", scene.repeatAnOrder)
	step("a live order waits for approval", scene.approve)
	step("a phone needs no sideways scrolling", scene.usePhone)
	step("flatten is confirmed, and followed until flat", scene.flatten)
	step("drift is shown and accepted", scene.acceptDrift)
	require.Empty(t, s.complaints())

	// From here on some requests are meant to fail, and the browser logs each.
	failedRequest := regexp.MustCompile(`status of (401|422|503) .*/v1/|WebSocket connection to`)
	step("the limits editor refuses a bad value and saves a good one", scene.editLimits)
	step("a viewer gets no controls", scene.watchOnly)
	step("without Postgres it says so, and still flattens", scene.loseTheDatabase)
	require.Empty(t, slices.DeleteFunc(s.complaints(), failedRequest.MatchString))
}

func (s scene) sluice(line string) string {
	s.Helper()
	return s.stack.Must(s, strings.Fields(line)...)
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

func (s scene) haltAndResume() {
	s.keys("h")
	s.sees("dialog", "Halt trading")
	s.sees("dialog input[name=reason]:focus")
	s.fill("reason", markup+kb.Enter)
	s.sees("dialog li", "default", "Done")
	s.sees("dialog li", "prime", "Done")
	s.keys(kb.Escape)
	s.sees("#verdict", "Halted", "0 of 2", markup)
	s.until(`() => document.title === 'Halted · Sluice'`)
	var status desk.Status
	s.stack.JSON(s, &status, "status")
	require.Equal(s, markup, status.Accounts[0].Reason)

	s.press("#verdict", "Resume default")
	s.confirm("Resume")
	s.sees("#verdict", "Partly halted")
	s.press("#verdict", "Resume prime")
	s.confirm("Resume")
	s.sees("#verdict", "All clear")
}

func (s scene) pause() {
	s.press("#bots", "Pause manual")
	s.confirm("Pause")
	s.sees("#verdict", "manual is paused")
	refused := s.stack.Run(s, `{"intent_id":"while-paused","symbol":"BTCUSDT","side":"buy","qty":"0.01"}`, "submit", "--wait", "-")
	require.Contains(s, refused.Stdout, "BOT_PAUSED")
	s.press("#bots", "Resume manual")
	s.confirm("Resume")
	s.press("#refusals", "BOT_PAUSED")
	s.sees("dialog tr", "while-paused")
	s.closeDialog()
}

func (s scene) repeatAnOrder() {
	s.press(".bar", "New order")
	s.fill("qty", "1")
	var epoch int64
	require.NoError(s, s.stack.Pool.QueryRow(s.Context(), "SELECT trading.acquire_lease('manual', 'its own process', '1 hour')").Scan(&epoch))
	s.sees("#bots", "Running")
	require.Equal(s, "manual", evaluate[string](s.page, `() => document.querySelector('dialog [name=bot_id]').value`))
	_, err := s.stack.Pool.Exec(s.Context(), "SELECT trading.release_lease('manual', $1)", epoch)
	require.NoError(s, err)

	s.until(`() => {
		const real = fetch;
		window.fetch = async (address, options) => {
			const response = await real(address, options);
			if (options.method !== 'POST') return response;
			window.fetch = real;
			throw new TypeError('the answer is lost');
		};
		return true;
	}`)
	s.press("dialog", "Buy BTCUSDT")
	s.sees("dialog", "It may have gone through")
	s.press("dialog", "Buy BTCUSDT")
	s.sees("dialog", "MAX_ORDER_NOTIONAL", "Nothing new was sent")
	s.closeDialog()
}

func (s scene) approve() {
	s.sluice("bot grant-live manual")
	s.sluice("limits set --account prime max_daily_loss=500")
	expiry := time.Now().Add(10 * time.Minute).UTC().Format(time.RFC3339)
	for _, id := range []string{"wanted", "unwanted"} {
		s.submit(id, `"account":"prime","side":"buy","qty":"0.002","sl_price":"59000","expires_at":"`+expiry+`"`)
	}
	s.sees("#verdict", "2 approvals waiting")
	require.Equal(s, "0", s.held(s.live))
	s.press("#approvals", "Deny unwanted")
	s.confirm("Deny")
	s.press("#approvals", "Approve wanted")
	s.confirm("Approve")
	s.seesNo("#approvals")

	s.press("nav", "prime\nLIVE")
	s.sees("#positions tr", "Long 0.002")
	require.Equal(s, "0.002", s.held(s.live))
	s.press("nav", "default\nPAPER")
	s.sees("#positions tr", "Long 0.01")
}

func (s scene) usePhone() {
	fits := func() {
		s.Helper()
		// Panels clip what they hold, so the page's own width is not enough to go by.
		require.Empty(s, evaluate[[]string](s.page, `() => [...document.querySelectorAll('html, .bar, .controls, .panel, .rows, dialog, dialog .body')]
			.filter(box => box.scrollWidth > box.clientWidth || box.getBoundingClientRect().right > 390).map(box => box.id || box.className || box.tagName)`))
	}
	s.do(chromedp.EmulateViewport(390, 844))
	s.submit(strings.Repeat("long", 30), `"side":"hold","reason":"`+strings.Repeat("w", 400)+`"`)
	s.sees("#activity", "wwww")
	fits()
	for button, shown := range map[string]string{"New order": "Quantity", "Limits": "max_leverage", "Flatten": "to confirm"} {
		s.press(".bar", button)
		s.sees("dialog", shown)
		fits()
		s.closeDialog()
	}
	s.do(chromedp.EmulateViewport(1440, 900))
}

func (s scene) flatten() {
	s.press(".bar", "Flatten")
	s.sees("dialog", "1 position and 1 working order")
	s.press("dialog", "Flatten")
	s.sees("dialog input:invalid")
	require.Equal(s, "false", evaluate[string](s.page, `() => document.querySelector('dialog form').ariaBusy`), "nothing is sent without the word")

	require.NoError(s, s.paper.Inject(s.Context(), simctl.Fault{Kind: simctl.HoldRequest, Ops: []simctl.Op{simctl.Place}}))
	s.fill("confirm", "flatten"+kb.Enter)
	s.sees("dialog", "Running", "left")
	s.sees("dialog progress")
	require.NoError(s, s.paper.Release(s.Context()))
	s.sees("dialog", "Done", "the venue shows no position")
	require.Equal(s, "0", s.held(s.paper))
	require.Equal(s, "0.002", s.held(s.live), "only the account in view is flattened")
	s.closeDialog()
	s.sees("#positions", "Flat")
	s.sluice("resume")
}

func (s scene) acceptDrift() {
	require.NoError(s, s.paper.SetPosition(s.Context(), "BTCUSDT", decimal.MustParse("0.003")))
	s.sees("#verdict", "Needs action", "differs from the books by 0.003")
	s.press("#verdict", "Accept BTCUSDT")
	s.confirm("Book it")
	s.sees("#positions tr", "Long 0.003", "No stop")
	s.sees("#verdict", "1 position not covered by a stop")
}

func (s scene) editLimits() {
	s.press("#bots", "Limits manual")
	s.fill("max_order_notional", "500")
	s.fill("max_leverage", "900")
	s.press("dialog", "Save 2 changes")
	s.sees("dialog [role=alert]", "max_leverage")
	require.Regexp(s, `max_order_notional +10000 `, s.sluice("limits show --bot manual"))

	s.fill("max_leverage", "5")
	s.fill("daily_notional_cap", "700")
	s.press("dialog", "Save 3 changes")
	s.sees("dialog", "max_order_notional from 10000 to 500")
	require.Regexp(s, `max_order_notional +500 `, s.sluice("limits show --bot manual"))
	s.closeDialog()
	s.sees("#bots .use.warn", "600 / 700", "85%")
	s.sees("#verdict", "Near a limit")
}

func (s scene) watchOnly() {
	var issued struct{ Token string }
	s.stack.JSON(s, &issued, "token", "add", "watcher", "--role", "viewer")
	s.press(".bar", "Admin session")
	s.press("dialog", "Sign out")
	s.fill("token", "wrong"+kb.Enter)
	s.sees("[role=alert]", "wrong, expired or revoked")
	s.fill("token", issued.Token+kb.Enter)
	s.sees("#positions tr", "BTCUSDT")
	require.Equal(s, []string{"Limits"}, s.buttons(".controls"))
	require.Empty(s, s.buttons("#positions"))
	require.NotContains(s, s.buttons("#bots"), "Pause")
	s.keys("hl")
	s.sees("dialog", "Only the roles risk and admin", "max_leverage")
	require.Equal(s, []string{"Close"}, s.buttons("dialog"))

	s.sluice("token revoke watcher")
	s.sees("[role=alert]", "Your session has ended")
	s.seesNo("dialog, #positions")
}

func (s scene) loseTheDatabase() {
	s.openLink()
	s.sees("#positions tr", "Long 0.003")
	s.stack.Freeze(s, stack.Postgres)
	thaw := sync.OnceFunc(func() { s.stack.Thaw(s, stack.Postgres) })
	defer thaw()
	s.sees("#outage", "Disconnected", "Bots may still be trading")
	s.sees("#verdict h1", "Unknown")
	s.press(".bar", "Flatten")
	s.fill("confirm", "flatten"+kb.Enter)
	s.sees("dialog", "went by NATS")
	require.Eventually(s, func() bool { return s.held(s.paper) == "0" }, patience, pollInterval)

	thaw()
	s.seesNo("#outage")
	s.sees(".bar", "Connected")
}
