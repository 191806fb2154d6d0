package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

const (
	patience     = time.Minute
	pollInterval = 40 * time.Millisecond
)

// browser is one tab of a headless Chromium.
type browser struct {
	tab context.Context

	mu     sync.Mutex
	logged []chromedp.ConsoleMessage
}

func startBrowser(t *testing.T) *browser {
	path, err := exec.LookPath("chromium")
	for _, other := range []string{"chromium-browser", "google-chrome"} {
		if err != nil {
			path, err = exec.LookPath(other)
		}
	}
	require.NoError(t, err, "the console's test needs chromium on PATH")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WindowSize(1440, 900),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	for _, flag := range []string{"disable-background-networking", "disable-component-update", "disable-sync", "no-first-run", "disable-quic", "disable-gpu"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	tab, closeTab := chromedp.NewContext(allocator)
	var listener sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		stop()
		listener.Wait()
	})
	require.NoError(t, chromedp.Do(tab))

	b, messages := &browser{tab: tab}, chromedp.Console(tab)
	listener.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			if slices.Contains([]chromedp.ConsoleType{chromedp.ConsoleWarning, chromedp.ConsoleError, chromedp.ConsoleException}, message.Type) {
				b.mu.Lock()
				b.logged = append(b.logged, message)
				b.mu.Unlock()
			}
		}
	})
	return b
}

// complaints returns the page's errors and warnings so far.
func (b *browser) complaints() (all []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, message := range b.logged {
		// The console gives up on a slow handshake, as it may on a loaded machine.
		if !strings.Contains(message.Text, "closed before the connection is established") {
			all = append(all, fmt.Sprintf("%s (%s)", message, message.URL))
		}
	}
	return all
}

// page drives the browser for one test, as a person would: by what can be seen.
type page struct {
	*testing.T
	*browser
}

func (p page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.tab, patience)
	defer cancel()
	require.NoError(p, chromedp.Do(ctx, steps...))
}

// evaluate calls a JavaScript function in the page.
func evaluate[T any](p page, function string, args ...string) T {
	p.Helper()
	encoded, err := json.Marshal(append([]string{}, args...))
	require.NoError(p, err)
	ctx, cancel := context.WithTimeout(p.tab, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", function, encoded), chromedp.EvalAwaitPromise))
	require.NoError(p, err)
	return result
}

// until calls a JavaScript function until it returns true.
func (p page) until(function string, args ...string) {
	p.Helper()
	for deadline := time.Now().Add(patience); !evaluate[bool](p, function, args...); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			p.Fatalf("never true of %q: %s\nThe page says:\n%s\n%q", args, function, p.text("body"), p.complaints())
		}
	}
}

func (p page) text(selector string) string {
	p.Helper()
	return evaluate[string](p, `selector => document.querySelector(selector).innerText`, selector)
}

// sees waits until an element shows all the texts.
func (p page) sees(selector string, texts ...string) {
	p.Helper()
	p.until(`(selector, ...texts) => [...document.querySelectorAll(selector)].some(
		found => found.checkVisibility() && texts.every(text => found.innerText.includes(text)))`, append([]string{selector}, texts...)...)
}

func (p page) seesNo(selector string) {
	p.Helper()
	p.until(`selector => !document.querySelector(selector)`, selector)
}

// press clicks the button of this name once it is enabled and uncovered. It aims and clicks in one
// step, since a live page may move in between.
func (p page) press(within, name string) {
	p.Helper()
	p.until(`(within, name) => {
		const button = [...document.querySelectorAll(within + ' button:enabled')].find(found => (found.ariaLabel ?? found.innerText) === name);
		if (!button || button.closest('[aria-busy=true]')) return false;
		button.scrollIntoView({ block: 'center' });
		const { x, y, width, height } = button.getBoundingClientRect();
		if (!button.contains(document.elementFromPoint(x + width / 2, y + height / 2))) return false;
		button.focus();
		button.click();
		return true;
	}`, within, name)
}

// fill types over what a field holds. The field goes by its name or its label.
func (p page) fill(name, text string) {
	p.Helper()
	p.until(`name => {
		const field = [...document.querySelectorAll('input')].find(found => found.name === name || found.ariaLabel === name);
		field?.focus();
		field?.select();
		return document.activeElement === field;
	}`, name)
	p.keys(text)
}

func (p page) keys(keys string) {
	p.Helper()
	p.do(chromedp.KeyEvent(keys))
}

func (p page) buttons(within string) []string {
	p.Helper()
	return evaluate[[]string](p, `within => [...document.querySelectorAll(within + ' button')].map(found => found.innerText)`, within)
}

func (p page) closeDialog() {
	p.Helper()
	p.press("dialog footer", "Close")
	p.seesNo("dialog")
}
