package executor_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func listOf[T any](items []T, describe func(T) string) string {
	lines := make([]string, len(items))
	for i, item := range items {
		lines[i] = describe(item)
	}
	return strings.Join(lines, ", ")
}

// venueOrders lists every order that the venue ever accepted, as in "buy 0.01 filled".
func (w *world) venueOrders() string {
	return listOf(got(w.venue.Orders(w.ctx)), func(o simctl.Order) string { return fmt.Sprint(o.Side, " ", o.Qty, " ", o.Status) })
}

func (w *world) awaitVenueOrders(want string) {
	w.Helper()
	w.await("the venue's orders", want, w.venueOrders)
}

// venueStops lists the conditional orders that wait at the venue, as in "sell 0.01 at 59000".
func (w *world) venueStops() string {
	return listOf(got(w.venue.OpenConditionals(w.ctx)), func(c simctl.Conditional) string {
		return fmt.Sprint(c.Side, " ", c.Qty, " at ", c.Trigger.Price)
	})
}

func (w *world) awaitStops(want string) {
	w.Helper()
	w.await("the venue's stops", want, w.venueStops)
}

func (w *world) venuePositions() string {
	held := got(w.venue.Positions(w.ctx))
	slices.SortFunc(held, func(a, b simctl.Position) int { return cmp.Compare(a.Symbol, b.Symbol) })
	return listOf(held, func(p simctl.Position) string { return fmt.Sprint(p.Symbol, " ", p.Qty) })
}

// leftAtVenue is empty when the venue has no position, order or stop.
func (w *world) leftAtVenue() string {
	return w.venuePositions() + w.venueStops() + listOf(got(w.venue.OpenOrders(w.ctx)), func(o simctl.Order) string { return o.ClientID })
}

func (w *world) stats() simctl.Stats { return got(w.venue.Stats(w.ctx)) }

func (w *world) awaitHeld() {
	w.Helper()
	w.until("the venue holds a call", func() bool { return w.stats().Held > 0 })
}

// awaitPositions waits for the books' open positions, as in "alice BTCUSDT 0.01".
func (w *world) awaitPositions(want string) {
	w.Helper()
	w.awaitRows(want, "SELECT bot_id, symbol, trim_scale(qty) FROM trading.positions WHERE qty <> 0 ORDER BY 1, 2")
}

func (w *world) awaitAlert(kind string) {
	w.Helper()
	w.awaitRows("t", "SELECT count(*) > 0 FROM trading.alerts WHERE kind = $1", kind)
}

func (w *world) halted() bool {
	return w.query("SELECT halted FROM trading.risk_state WHERE account = 'default'") == "t"
}

// awaitReconciliation lets a whole reconciliation pass, and so gives a wrong move time to show.
func (w *world) awaitReconciliation() {
	w.Helper()
	for range 2 {
		w.awaitReconciledSince(w.reconciledAt())
	}
}

func (w *world) awaitRelayed() {
	w.Helper()
	w.awaitRows("0", "SELECT count(*) FROM bus.outbox WHERE sent_at IS NULL")
}

// published returns what JetStream holds on a subject, once the relay has caught up.
func published[T any](w *world, subject string) []T {
	w.Helper()
	w.awaitRelayed()
	w.until("the test's own connection to NATS is up", w.bus.NATS.IsConnected)
	stream := got(w.bus.JetStream.Stream(w.ctx, event.EventStream))
	var all []T
	for next := uint64(1); ; {
		message, err := stream.GetMsg(w.ctx, next, jetstream.WithGetMsgSubject(subject))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return all
		}
		w.must(err)
		var decoded T
		w.must(json.Unmarshal(message.Data, &decoded))
		all, next = append(all, decoded), message.Sequence+1
	}
}

// fillsTold lists the fills that alice was told of, as in "order buy 0.01".
func (w *world) fillsTold() string {
	return listOf(published[event.Fill](w, event.FillsSubject("alice")), func(f event.Fill) string { return fmt.Sprint(f.Origin, " ", f.Side, " ", f.Qty) })
}

// stepsTold lists the steps that alice was told of one order.
func (w *world) stepsTold(order event.OrderID) string {
	events := slices.DeleteFunc(published[event.OrderEvent](w, event.OrdersSubject("alice")), func(e event.OrderEvent) bool { return e.OrderID != order })
	return listOf(events, func(e event.OrderEvent) string { return string(e.Step) })
}

// checkBooks ends a test: each of the venue's trades is booked once, the positions agree,
// no client id was accepted twice, and the books pass their own checks.
func (w *world) checkBooks() {
	w.Helper()
	trades := got(w.venue.Trades(w.ctx))
	slices.SortFunc(trades, func(a, b simctl.Trade) int { return cmp.Or(cmp.Compare(a.Symbol, b.Symbol), cmp.Compare(a.ID, b.ID)) })
	w.awaitRows(listOf(trades, func(t simctl.Trade) string {
		return fmt.Sprint(t.Symbol, " ", t.ID, " ", t.Side, " ", t.Qty, " ", t.Price)
	}),
		`SELECT symbol, trade_id, side, trim_scale(qty), trim_scale(price) FROM trading.trades
		 WHERE account = 'default' ORDER BY symbol, trade_id::bigint`)
	w.awaitRows(w.venuePositions(),
		"SELECT symbol, trim_scale(sum(qty)) FROM trading.positions WHERE account = 'default' GROUP BY 1 HAVING sum(qty) <> 0 ORDER BY 1")

	seen := map[string]bool{}
	for _, o := range got(w.venue.Orders(w.ctx)) {
		require.False(w, seen[o.ClientID] && o.Origin == "", "the venue accepted %s twice", o.ClientID)
		seen[o.ClientID] = true
	}
	w.await("the books' own checks", "", func() string {
		findings := got(desk.New(w.db.Pool, nil).VerifyBooks(w.ctx)).Findings
		failed := slices.DeleteFunc(findings, func(f command.Finding) bool { return f.OK })
		return listOf(failed, func(f command.Finding) string { return f.Check + ": " + f.Detail })
	})
}
