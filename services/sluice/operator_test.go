package main_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// operator drives a real `sluice up` from the command line, and watches the venue's own record.
type operator struct {
	*testing.T
	stack *testenv.Stack
	venue *testenv.Exchange
}

func TestMain(m *testing.M) {
	// These tests wait on their stacks far more than they compute.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	m.Run()
}

// quickTimings shorten the waits that these tests sit through, and lengthen those that a slow machine could trip.
const quickTimings = `
[relay]
lease = "10m"

[executor]
ack_wait = "1s"
absence_margin = "250ms"
drift_threshold = "1s"
reconcile_interval = "1s"
reconcile_startup_delay = "1s"
lease = "10m"
stale_after = "10m"
stop_deadline = "10m"
`

// newOperator starts a stack on an exchange whose prices stand still.
func newOperator(t *testing.T) operator {
	t.Parallel()
	venue := testenv.Simulator(t)
	o := operator{t, testenv.Up(t, testenv.WithArgs("--simulator-url", venue.URL), testenv.WithConfig(quickTimings)), venue}
	o.sluice("limits set max_price_age=10m")
	return o
}

// step runs a part of a story that shares one stack. It sees only the venue's orders that are new to it,
// and leaves the account flat and active.
func (o operator) step(name string, run func(scene)) {
	o.Run(name, func(t *testing.T) {
		s := scene{operator{t, o.stack, o.venue}, len(checked(o.venue.Orders(t.Context())))}
		defer func() {
			s.must(s.venue.ClearFaults(t.Context()))
			s.sluice("flatten --yes")
			s.setPrice("60000")
			s.sluice("resume")
		}()
		run(s)
	})
}

type scene struct {
	operator
	earlierOrders int
}

// checked unwraps a read that cannot fail while the test's servers are up.
func checked[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (o operator) must(err error) {
	o.Helper()
	require.NoError(o, err)
}

// await polls until read gives what is wanted.
func (o operator) await(want string, read func() string) {
	o.Helper()
	pause := 10 * time.Millisecond
	for deadline := time.Now().Add(time.Minute); ; pause = min(2*pause, 500*time.Millisecond) {
		last := read()
		if last == want {
			return
		}
		if time.Now().After(deadline) {
			o.Fatalf("want %q, got %q", want, last)
		}
		time.Sleep(pause)
	}
}

// sluice runs a command that must succeed.
func (o operator) sluice(line string) string {
	o.Helper()
	return o.stack.Must(o, strings.Fields(line)...)
}

// list runs a listing, and gives the named fields joined by spaces, and the rows by commas.
func (o operator) list(line string, fields ...string) string {
	o.Helper()
	var rows []map[string]json.RawMessage
	o.stack.JSON(o, &rows, strings.Fields(line)...)
	return joined(rows, func(row map[string]json.RawMessage) string {
		var values []string
		for _, field := range fields {
			values = append(values, strings.Trim(string(row[field]), `"`))
		}
		return strings.TrimSpace(strings.Join(values, " "))
	})
}

func (o operator) awaitList(want, line string, fields ...string) {
	o.Helper()
	o.await(want, func() string { return o.list(line, fields...) })
}

func (o operator) awaitOutcome(id, want string) {
	o.Helper()
	o.awaitList(want, "intents --intent "+id, "status", "rule")
}

func joined[T any](items []T, describe func(T) string) string {
	lines := make([]string, len(items))
	for i, item := range items {
		lines[i] = describe(item)
	}
	return strings.Join(lines, ", ")
}

// intent wraps JSON members as an intent in BTCUSDT.
func intent(id, members string) string {
	return fmt.Sprintf(`{"intent_id":%q,"symbol":"BTCUSDT",%s}`+"\n", id, members)
}

// timeIn is a further JSON member, with a time this far ahead.
func timeIn(name string, ahead time.Duration) string {
	return fmt.Sprintf(",%q:%q", name, time.Now().Add(ahead).Format(time.RFC3339Nano))
}

const (
	marketBuy  = `"side":"buy","qty":"0.01"`
	restingBuy = marketBuy + `,"price":"59000"`
)

// submit checks the status and rule that `sluice submit` gives, by default with --wait, and its exit status.
func (o operator) submit(input, want string, flags ...string) event.Receipt {
	o.Helper()
	if flags == nil {
		flags = []string{"--wait"}
	}
	result := o.stack.Run(o, input, slices.Concat([]string{"--json", "submit"}, flags, []string{"-"})...)
	var receipt event.Receipt
	require.NoError(o, json.Unmarshal([]byte(result.Stdout), &receipt), result.Stderr)
	require.Equal(o, want, strings.TrimSpace(fmt.Sprint(receipt.Status, " ", receipt.Rule)), receipt.Detail)
	turnedDown := slices.Contains([]event.Status{event.StatusRejected, event.StatusRefused, event.StatusExpired, "conflict"}, receipt.Status)
	require.Equal(o, turnedDown, result.Status == 1, "exit status %d", result.Status)
	return receipt
}

func (o operator) setPrice(price string) {
	o.must(o.venue.SetPrice(o.Context(), "BTCUSDT", decimal.MustParse(price)))
}

func (o operator) inject(faults ...simctl.Fault) { o.must(o.venue.Inject(o.Context(), faults...)) }

func (o operator) awaitHeld() {
	o.await("1", func() string { return strconv.Itoa(checked(o.venue.Stats(o.Context())).Held) })
}

// fillOldest has the venue trade against its oldest open order.
func (o operator) fillOldest(qty string) {
	o.must(o.venue.Fill(o.Context(), checked(o.venue.OpenOrders(o.Context()))[0].ClientID, decimal.MustParse(qty)))
}

func (s scene) newOrders() []simctl.Order {
	return checked(s.venue.OrdersAfter(s.Context(), s.earlierOrders))
}

// venueOrders lists what the venue has accepted in this step, as in "buy 0.01 filled".
func (s scene) venueOrders() string {
	return joined(s.newOrders(), func(o simctl.Order) string { return fmt.Sprint(o.Side, " ", o.Qty, " ", o.Status) })
}

// venueTriggers lists the conditional orders that wait at the venue, as in "sell 0.01 at 59000", by price.
func (o operator) venueTriggers() string {
	waiting := checked(o.venue.OpenConditionals(o.Context()))
	slices.SortFunc(waiting, func(a, b simctl.Conditional) int { return a.Trigger.Price.Cmp(b.Trigger.Price) })
	return joined(waiting, func(c simctl.Conditional) string { return fmt.Sprint(c.Side, " ", c.Qty, " at ", c.Trigger.Price) })
}

func (o operator) venuePosition() string {
	return checked(o.venue.Position(o.Context(), "BTCUSDT")).Qty.String()
}
