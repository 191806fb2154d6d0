package main_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/stack"
)

func TestOrderTypesAndCommands(t *testing.T) {
	o := newOperator(t)

	o.step("times in force", func(s scene) {
		s.submit(intent("ioc", restingBuy+`,"time_in_force":"ioc"`), "expired")
		s.submit(intent("fok", marketBuy+`,"price":"60010","time_in_force":"fok"`), "filled")
		s.submit(intent("taker", marketBuy+`,"price":"60010","post_only":true`), "rejected BROKER_REJECT")
		s.submit(intent("maker", restingBuy+`,"post_only":true`), "open")
		s.submit(intent("mtl", marketBuy+`,"type":"market_to_limit"`), "filled")
		// On a slow machine a short life can end before the order is sent.
		for life := 2 * time.Second; len(s.newOrders()) == 4; life *= 2 {
			s.submit(intent(life.String(), restingBuy+`,"time_in_force":"gtd"`+timeIn("good_till", life)), "pending", "--wait=false")
			s.await("true", func() string {
				return strconv.FormatBool(slices.Contains([]string{"expired", "rejected"}, s.list("intents --intent "+life.String(), "status")))
			})
		}
		require.Equal(s, "buy 0.01 expired, buy 0.01 filled, buy 0.01 open, buy 0.01 filled, buy 0.01 cancelled", s.venueOrders())
		require.Equal(s, "60000.1", s.newOrders()[3].Price.String())
	})

	for outcome, emulate := range map[string]string{"open": "false", "emulated": "true"} {
		o.step("trigger orders that are "+outcome, func(s scene) {
			place := func(id, members string) { s.submit(intent(id+"-"+outcome, members+`,"emulate":`+emulate), outcome) }
			place("stop", `"side":"buy","qty":"0.001","type":"stop_market","trigger_price":"60100"`)
			place("stop-limit", `"side":"buy","qty":"0.002","type":"stop_limit","trigger_price":"60200","price":"60250"`)
			place("target", `"side":"buy","qty":"0.004","type":"take_profit","trigger_price":"59500"`)
			require.Equal(s, outcome == "emulated", s.venueTriggers() == "")
			require.Empty(s, s.venueOrders())
			for _, move := range [][2]string{{"60100", "0.001"}, {"60200", "0.003"}, {"59500", "0.007"}} {
				s.setPrice(move[0])
				s.awaitList(move[1], "positions", "qty")
			}
			place("trailing", `"side":"sell","qty":"0.007","type":"trailing_stop","trailing_percent":"1","reduce_only":true`)
			s.setPrice("61000")
			s.awaitList("61000", "positions", "mark")
			s.setPrice("60300")
			s.await("buy 0.001 filled, buy 0.002 filled, buy 0.004 filled, sell 0.007 filled", s.venueOrders)
		})
	}

	o.step("lists", func(s scene) {
		s.submit(intent("oto", `"contingency":"oto","orders":[{`+restingBuy+`},{"side":"sell","price":"61000"},`+
			`{"side":"sell","type":"stop_market","trigger_price":"58000"}]`), "open")
		require.Empty(s, s.venueTriggers())
		s.setPrice("59000")
		s.await("sell 0.01 at 58000", s.venueTriggers)
		s.await("buy 0.01 filled, sell 0.01 open", s.venueOrders)
		s.setPrice("61000")
		s.await("", s.venueTriggers)

		s.submit(intent("oco", `"contingency":"oco","orders":[{"side":"buy","qty":"0.02","price":"60000"},{"side":"buy","qty":"0.03","price":"59000"}]`), "open")
		s.awaitList("open, open", "orders --intent oco", "status")
		s.setPrice("60000")
		s.await("buy 0.01 filled, sell 0.01 filled, buy 0.02 filled, buy 0.03 cancelled", s.venueOrders)
	})

	o.step("amend, query and cancel", func(s scene) {
		for _, id := range []string{"one", "two", "three", "four", "five"} {
			s.submit(intent(id, restingBuy), "open")
		}
		s.sluice("amend one --qty 0.02 --price 59100")
		require.Equal(s, "59100", s.newOrders()[0].Price.String())
		require.Contains(s, s.sluice("orders book BTCUSDT"), "59100")
		require.Contains(s, s.sluice("query one"), `"59100"`)
		require.Contains(s, s.sluice("query"), `"five"`)

		s.sluice("bot add other")
		s.submit(`{"intent_id":"theft","bot_id":"other","action":"cancel_order","order_id":"one"}`, "rejected NO_SUCH_ORDER")
		s.submit(intent("cross", `"bot_id":"other","side":"sell","qty":"0.01","price":"59100"`), "rejected SELF_TRADE")
		s.submit(intent("others", restingBuy+`,"bot_id":"other"`), "open")
		s.sluice("cancel one")
		s.sluice("cancel two three")
		require.Equal(s, "four, five, others", s.list("orders --open", "order_id"))
		s.sluice("cancel --all")
		require.Equal(s, "others", s.list("orders --open", "order_id"))
		s.sluice("cancel-all")
		require.Empty(s, checked(s.venue.OpenOrders(s.Context())))
	})

	o.step("positions by size", func(s scene) {
		s.submit(intent("open", `"action":"open_long","size_usd":1250`), "filled")
		s.submit(intent("adjust", `"action":"adjust_position","target_size_usd":2400`), "filled")
		s.sluice("close BTCUSDT --fraction 0.25")
		s.submit(`{"intent_id":"short","symbol":"ETHUSDT","action":"open_short","size_usd":300,"leverage":2}`, "filled")
		s.submit(intent("hold", `"side":"hold"`), "skipped")
		require.Equal(s, "buy 0.02 filled, buy 0.02 filled, sell 0.01 filled, sell 0.1 filled", s.venueOrders())
		s.sluice("close --all")
		s.await("0", func() string { return strconv.Itoa(len(checked(s.venue.Positions(s.Context())))) })
	})

	o.step("an iceberg shows one slice at a time", func(s scene) {
		s.submit(intent("berg", `"side":"buy","qty":"0.025","price":"59000","algo":{"name":"iceberg","display_qty":"0.01"}`), "open")
		require.Equal(s, "buy 0.01 open", s.venueOrders())
		s.fillOldest("0.01")
		s.await("buy 0.01 filled, buy 0.01 open", s.venueOrders)
		s.sluice("halt")
		s.await("buy 0.01 filled, buy 0.01 cancelled", s.venueOrders)
		s.awaitList("berg cancelled, berg-E1 filled, berg-E2 cancelled", "orders --algo iceberg", "order_id", "status")
	})

	o.sluice("verify")
}

func TestManagedOrdersSurviveKillsAndOperatorsSettleTheRest(t *testing.T) {
	o := newOperator(t)
	// killDuring kills the executor while the venue holds its answer to a call that it has carried out.
	killDuring := func(s scene, op simctl.Op, skip int, provoke func()) {
		s.inject(simctl.Fault{Kind: simctl.HoldEvent, Count: simctl.Always, Ops: []simctl.Op{simctl.OrderEvent}, Skip: skip},
			simctl.Fault{Kind: simctl.HoldReply, Ops: []simctl.Op{op}, Skip: skip})
		provoke()
		s.awaitHeld()
		s.stack.Freeze(s, stack.Executor)
		s.must(s.venue.ClearFaults(s.Context()))
		s.stack.Restart(s, stack.Executor)
	}

	o.step("a TWAP", func(s scene) {
		killDuring(s, simctl.Place, 1, func() {
			s.submit(intent("twap", `"side":"buy","qty":"0.023","algo":{"name":"twap","horizon_secs":2,"interval_secs":0.4}`), "pending", "--wait=false")
		})
		s.awaitOutcome("twap", "filled")
		require.Equal(s, "buy 0.004 filled, buy 0.004 filled, buy 0.005 filled, buy 0.005 filled, buy 0.005 filled", s.venueOrders())
		require.Equal(s, "twap-E1, twap-E2, twap-E3, twap-E4, twap", s.list("fills --intent twap", "order_id"))
		require.Equal(s, s.list("orders --algo twap", "order_id"), s.list("orders --spawn twap", "order_id"))
		require.Equal(s, "0.023", s.list("positions", "qty"))
	})

	o.step("a bracket", func(s scene) {
		s.submit(intent("bracket", restingBuy+`,"sl_price":"58000","tp_price":"62000"`), "open")
		s.fillOldest("0.004")
		s.await("sell 0.004 at 58000, sell 0.004 at 62000", s.venueTriggers)
		killDuring(s, simctl.PlaceConditional, 0, func() { s.fillOldest("0.006") })
		s.await("sell 0.01 at 58000, sell 0.01 at 62000", s.venueTriggers)
		s.sluice("amend bracket --tp-price 61000")
		s.await("sell 0.01 at 58000, sell 0.01 at 61000", s.venueTriggers)
		s.setPrice("61000")
		s.await("", s.venueTriggers)
		require.Equal(s, "buy 0.01 filled, sell 0.01 filled", s.venueOrders())
	})

	o.step("an amend", func(s scene) {
		s.submit(intent("amended", restingBuy), "open")
		killDuring(s, simctl.Amend, 0, func() {
			s.submit(`{"intent_id":"bigger","action":"amend_order","order_id":"amended","qty":"0.03","price":"59500"}`, "pending", "--wait=false")
		})
		s.awaitOutcome("bigger", "done")
		s.setPrice("59500")
		s.awaitList("0.03 59500", "positions", "qty", "avg_price")
		require.Equal(s, "buy 0.03 filled", s.venueOrders())
	})

	o.step("orders resolve", func(s scene) {
		// With lookups failing, nothing can prove the order absent.
		s.inject(simctl.Fault{Kind: simctl.LoseRequest}, simctl.Fault{Kind: simctl.Unavailable, Ops: []simctl.Op{simctl.Lookup}, Count: simctl.Always})
		s.submit(intent("lost", marketBuy), "pending", "--wait=false")
		s.awaitOutcome("lost", "unknown")
		require.Equal(s, 1, s.stack.Run(s, "", "verify", "--books-only").Status)
		s.sluice("orders resolve lost")
		s.awaitOutcome("lost", "cancelled")
		require.Empty(s, s.venueOrders())
	})

	o.step("orders book-overfill", func(s scene) {
		s.submit(intent("overfilled", restingBuy), "open")
		s.fillOldest("0.012")
		s.awaitList("overfill", "alerts --standing", "kind")
		require.Empty(s, s.list("positions", "qty"))
		s.submit(intent("blocked", marketBuy), "rejected OVERFILL")
		s.stack.Restart(s, stack.Executor)
		s.sluice("orders book-overfill overfilled")
		require.Equal(s, "filled 0.012 0.002", s.list("orders --intent overfilled", "status", "filled_qty", "overfill_qty"))
		s.submit(intent("unblocked", marketBuy), "filled")
		require.Equal(s, "0.022", s.list("positions", "qty"))
	})

	o.step("positions accept-drift", func(s scene) {
		s.submit(intent("drifting", marketBuy+`,"sl_price":"58000"`), "filled")
		s.must(s.venue.SetPosition(s.Context(), "BTCUSDT", decimal.MustParse("0.004")))
		s.awaitList("drift", "alerts --standing", "kind")
		require.Equal(s, 1, s.stack.Run(s, "", "verify", "--books-only").Status)
		s.submit(intent("stopped", marketBuy), "rejected DRIFT")
		s.sluice("positions accept-drift BTCUSDT")
		require.Equal(s, "manual 0.004", s.list("positions", "bot_id", "qty"))
		s.await("sell 0.004 at 58000", s.venueTriggers)
		s.submit(intent("restarted", marketBuy), "filled")
	})

	o.sluice("verify")
}
