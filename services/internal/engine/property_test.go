package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// drawIntent makes any kind of intent, about the price and the intents so far.
func drawIntent(t *rapid.T, w *world) string {
	side := rapid.SampledFrom([]event.Side{event.Buy, event.Buy, event.Sell}).Draw(t, "side")
	away := func(by int64) decimal.Decimal { return w.venue.price.Sub(side.Signed(decimal.FromInt(by))) }
	qty := rapid.IntRange(1, 4).Draw(t, "qty")
	terms := fmt.Sprintf(`"side":%q,"qty":%d`, side, qty)
	other := fmt.Sprintf(`"order_id":"i%d"`, max(0, len(w.disk.intents)-rapid.IntRange(1, 4).Draw(t, "back")))
	return rapid.SampledFrom([]string{
		terms,
		terms + `,"reduce_only":true`,
		fmt.Sprintf(`%s,"sl_price":"%s","tp_price":"%s"`, terms, away(4), away(-4)),
		fmt.Sprintf(`%s,"price":"%s","sl_price":"%s"`, terms, away(1), away(5)),
		fmt.Sprintf(`%s,"price":"%s"`, terms, away(2)),
		fmt.Sprintf(`%s,"type":"stop_market","trigger_price":"%s","emulate":%t`, terms, away(-2), qty%2 == 0),
		fmt.Sprintf(`%s,"sl_price":"%s","algo":{"name":"twap","horizon_secs":3,"interval_secs":1}`, terms, away(6)),
		fmt.Sprintf(`%s,"price":"%s","algo":{"name":"iceberg","display_qty":0.5}`, terms, away(1)),
		fmt.Sprintf(`"contingency":"oto","orders":[{%s},{"side":%q,"price":"%s"},{"side":%[2]q,"type":"stop_market","trigger_price":"%[4]s"}]`, terms, side.Opposite(), away(-3), away(3)),
		closeIt,
		closeIt + `,"algo":{"name":"twap","horizon_secs":3,"interval_secs":1}`,
		`"action":"close_all_positions"`,
		`"action":"cancel_order",` + other,
		`"action":"cancel_all_orders"`,
		fmt.Sprintf(`"action":"amend_order",%s,"qty":%d`, other, qty),
		fmt.Sprintf(`"action":"amend_order",%s,"sl_price":"%s"`, other, away(3)),
	}).Draw(t, "intent")
}

// misbehave does one thing that a bot, a desk, a venue, a network or a power cut might.
func misbehave(t *rapid.T, w *world, strays *[]engine.Call) {
	switch roll := rapid.IntRange(0, 19).Draw(t, "roll"); {
	case roll < 5:
		w.offer(rapid.SampledFrom(w.controls.Bots).Draw(t, "bot"), event.IntentID(fmt.Sprint("i", len(w.disk.intents))), drawIntent(t, w))
	case roll < 9 && len(w.calls) > 0:
		w.answer(true, nil)
	case roll == 9 && len(w.calls) > 0:
		failure := rapid.SampledFrom([]*order.Failure{timeout, timeout, unavailable, refused}).Draw(t, "failure")
		if failure == timeout {
			*strays = append(*strays, w.calls[0])
		}
		w.answer(false, failure)
	case roll == 10 && len(*strays) > 0:
		_, _ = w.venue.execute((*strays)[0]) // Nobody hears the answer.
		*strays = (*strays)[1:]
	case roll < 14 && len(w.venue.stream) > 0:
		n := rapid.IntRange(0, len(w.venue.stream)-1).Draw(t, "event")
		if rapid.Bool().Draw(t, "repeat") {
			w.venue.stream = append(w.venue.stream, w.venue.stream[n])
		}
		w.deliver(n)
	case roll == 14 && w.survey != nil:
		w.answerSurvey()
	case roll == 15:
		w.venue.moveTo(w.venue.price.Add(decimal.FromInt(int64(rapid.IntRange(-3, 3).Draw(t, "move")))))
		w.step(func() {})
	case roll == 16:
		if resting := slices.DeleteFunc(w.venue.open(), func(o *toyOrder) bool { return o.Type != event.Limit }); len(resting) > 0 {
			w.venue.fill(resting[0], num("0.5"))
		}
	case roll == 17:
		*strays = append(*strays, w.calls...)
		w.crash()
	case roll == 18:
		w.issue(rapid.SampledFrom([]command.Command{halt, resume, resume, resume, flatten, {Kind: event.CancelAll}}).Draw(t, "command"))
	default:
		w.wait(time.Duration(rapid.IntRange(0, 3000).Draw(t, "ms")) * time.Millisecond)
	}
}

func TestThePromisesHoldWhateverHappens(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		opposites := rapid.Bool().Draw(t, "opposites")
		w := newWorld(t, limit("a max_position_qty=6", "b daily_notional_cap=900"), func(w *world) { w.settings.Account.AllowOppositePositions = opposites })
		defer func() { logOrders(t, w) }()
		var strays []engine.Call
		for range rapid.IntRange(1, 120).Draw(t, "steps") {
			misbehave(t, w, &strays)
			require.False(t, w.disk.positions["a"].Qty.Abs().Greater(num("6")), "P4: a holds %s", w.held("a"))
			require.False(t, w.disk.usage["b"].Notional.Greater(num("900")), "P4: b's cap")
		}
		w.wait(90 * time.Second)

		sent := map[order.ClientID]bool{}
		for _, o := range w.venue.orders {
			require.False(t, sent[o.ClientID], "P1: an order reached the venue twice")
			sent[o.ClientID] = true
		}
		for _, in := range w.disk.intents {
			require.NotContains(t, []string{"pending", "accepted", "held HALT_LATCH", "sending", "unknown", "retrying"}, w.outcome(in.ID), "P2: %s", in.ID)
		}
		require.Len(t, w.disk.trades, len(w.venue.trades), "P3")
		require.Equal(t, w.venue.position.String(), w.net().String(), "P3")
		requireProtection(t, w)

		require.Equal(t, command.Done, w.order(flatten), "P6")
		require.True(t, w.venue.position.IsZero(), "P6")
		require.Empty(t, w.venue.open(), "P6")
		for _, p := range w.disk.positions {
			require.True(t, p.Qty.IsZero(), "P6: %s", p.Bot)
		}
	})
}

// requireProtection checks that each quantity that asked for a stop has exactly one, and that there is no other.
func requireProtection(t *rapid.T, w *world) {
	want, got := []string{}, []string{}
	for _, p := range w.disk.positions {
		for _, guard := range p.Guards {
			if guard.StopLoss.IsPositive() {
				want = append(want, fmt.Sprint(guard.Entry, guard.Qty, guard.StopLoss))
			}
		}
	}
	for _, o := range w.disk.orders {
		if at := w.venue.find(o.Ref()); o.Role == order.StopLoss && (o.Status == event.StatusEmulated || at != nil && at.status == event.StatusOpen) {
			got = append(got, fmt.Sprint(o.Parent, o.Qty, o.TriggerPrice))
		}
	}
	require.ElementsMatch(t, want, got)
}

// logOrders leaves the story of a failed run in its log.
func logOrders(t *rapid.T, w *world) {
	for _, o := range w.disk.orders {
		t.Logf("order %s of %s: %s %s %s at %s, reduce-only %t: %s with %s filled, at %s. %s",
			o.ID, o.Bot, o.Type, o.Side, o.Qty, o.Price.Or(o.TriggerPrice), o.ReduceOnly, o.Status, o.FilledQty, o.UpdatedAt.Format("04:05.000"), o.Detail)
	}
}

func TestAnyOrderAndRepetitionOfVenueEventsGivesTheSameBooks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		type move struct{ order, tenths, price int }
		moves := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) move {
			return move{rapid.IntRange(0, 3).Draw(t, "order"), rapid.IntRange(0, 15).Draw(t, "tenths"), rapid.IntRange(9700, 10300).Draw(t, "price")}
		}), 1, 20).Draw(t, "moves")

		books := func(shuffled bool) []string {
			w := newWorld(t)
			for n, terms := range []string{bid, `"side":"sell","qty":2,"price":105`, bid, `"side":"sell","qty":4,"price":106`} {
				w.offer("a", event.IntentID(fmt.Sprint("i", n)), terms)
			}
			for len(w.calls) > 0 {
				call := w.takeCall()
				report, err := w.venue.execute(call)
				w.venue.stream = append(w.venue.stream, func(w *world) { w.engine.Report(report) })
				require.NoError(t, err)
			}
			for _, m := range moves {
				w.venue.price = decimal.New(int64(m.price), 2)
				if o := w.venue.orders[m.order]; o.status == event.StatusOpen && m.tenths > 0 {
					w.venue.fill(o, decimal.New(int64(m.tenths), 1))
				} else if o.status == event.StatusOpen {
					o.status = event.StatusCancelled
					w.venue.announce(o)
				}
			}
			if shuffled {
				repeats := rapid.IntRange(0, len(w.venue.stream)).Draw(t, "repeats")
				w.venue.stream = rapid.Permutation(append(w.venue.stream, w.venue.stream[:repeats]...)).Draw(t, "arrival")
			}
			for len(w.venue.stream) > 0 {
				w.deliver(0)
			}
			p := w.disk.positions["a"]
			lines := []string{fmt.Sprint(p.Qty, p.AvgPrice, p.RealisedPnL, p.Fees, len(w.disk.trades), w.disk.usage["a"].Notional)}
			for _, o := range w.disk.orders {
				lines = append(lines, fmt.Sprint(o.ID, o.Status, o.Qty, o.FilledQty, o.AvgPrice))
			}
			return lines
		}
		require.Equal(t, books(false), books(true))
	})
}
