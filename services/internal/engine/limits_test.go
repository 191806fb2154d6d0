package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
)

func TestAnOrderThatOnlyLooksLikeAReductionForNowWaitsForApproval(t *testing.T) {
	w := newWorld(t, limit("a max_daily_loss=5000", "a require_stop_loss=false"), func(w *world) {
		w.settings.Account.Mode, w.settings.Account.ConfirmLiveOrders = event.Live, true
	})
	approved := func(id event.IntentID, fields string) {
		w.submit("a", id, fields)
		require.Equal(t, command.Done, w.order(command.Command{Kind: command.Approve, Bot: "a", Args: command.Args{IntentID: id}}))
	}
	approved("trigger", `"side":"sell","qty":0.1,"type":"stop_market","trigger_price":90,"emulate":true`)
	approved("x", buyOne)
	require.Equal(t, []string{"awaiting_approval APPROVAL", "awaiting_approval APPROVAL", "1"}, []string{
		w.submit("a", "larger", amendOf("trigger", `"qty":1`)),
		w.submit("a", "list", `"contingency":"oto","orders":[{`+sellOne+`},{`+sellOne+`}]`),
		w.held("a"),
	})
}

func TestClearingDailyLossesDoesNotHideTheDrawdownThatTheyAddUpTo(t *testing.T) {
	for drawdown, second := range map[string]event.Rule{"50": engine.Drawdown, "30": ""} {
		w := newWorld(t, limit("* max_daily_loss=30", "* max_drawdown="+drawdown, "* check_loss_budget=false"))
		w.submit("a", "x", `"side":"buy","qty":10`)
		w.moveTo("97")
		w.wait(time.Second)
		require.Equal(t, engine.DailyLoss, w.disk.standings[""].Rule)
		w.order(resume)
		require.False(t, w.engine.Halted(), "one resume clears all that was reached")

		w.now = w.now.Add(24 * time.Hour)
		w.crash()
		w.submit("a", "y", `"side":"buy","qty":10`)
		w.moveTo("94.5")
		require.Equal(t, second, w.disk.standings[""].Rule, drawdown)
	}
}

func TestAnAttemptThatHadNoEffectDoesNotUseUpTheBurstLimit(t *testing.T) {
	w := newWorld(t, limit("a max_burst_orders=1"))
	w.offer("a", "x", buyOne)
	w.answer(false, engine.ErrPassedOver)
	w.settle()
	require.Equal(t, "filled", w.outcome("x"))
	require.Equal(t, "rejected MAX_BURST_ORDERS", w.submit("a", "y", buyOne))
}

func TestAnAmendedOrderUsesAsMuchOfTheCapAsItTrades(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "fewer", `"side":"buy","qty":10,"price":45`)
	require.Equal(t, "done", w.submit("a", "m", amendOf("fewer", `"qty":5,"price":90`)))
	w.fill("fewer", "5")
	require.Equal(t, "450", w.disk.usage["a"].Notional.String())

	w.submit("a", "stays", `"side":"buy","qty":5,"price":90`)
	w.offer("a", "fails", amendOf("stays", `"qty":10,"price":45`))
	w.answer(false, refused)
	w.fill("stays", "4")
	require.Equal(t, "done", w.submit("a", "again", amendOf("stays", `"qty":6`)))
	w.fill("stays", "2")
	require.Equal(t, "990", w.disk.usage["a"].Notional.String())
}

func TestAFurtherStopGoesWithTheAmendThatItWasJudgedWith(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile     func(*world)
		outcome, stop string
	}{
		"refused":      {func(w *world) { w.answer(false, refused) }, "rejected BROKER_REJECT", "10 at 94"},
		"lost":         {func(w *world) { w.crash() }, "rejected CANNOT_AMEND", "10 at 94"},
		"filled first": {func(w *world) { w.venue.moveTo(num("95")); w.deliver(0); w.deliver(0) }, "rejected CANNOT_AMEND", "10 at 94"},
		"made":         {func(w *world) { w.settle(); w.moveTo("86") }, "done", "10 at 85"},
		"made, and its trade heard first": {func(w *world) {
			_, err := w.venue.execute(w.calls[0])
			require.NoError(t, err)
			w.venue.moveTo(num("86"))
			w.deliver(2)
		}, "rejected CANNOT_AMEND", "10 at 85"},
	} {
		w := newWorld(t, limit("a max_order_risk=10"))
		w.submit("a", "x", `"side":"buy","qty":10,"price":95,"sl_price":94`)
		w.offer("a", "m", amendOf("x", `"price":86,"sl_price":85`))
		c.meanwhile(w)
		w.wait(30 * time.Second)
		if w.held("a") == "0" {
			w.moveTo("95")
		}
		require.Equal(t, []string{c.outcome, c.stop}, append([]string{w.outcome("m")}, w.venue.stops()...), name)
	}
}

func TestAnAlgorithmsStopIsLoosenedOnlyAsFarAsItsChildrenAllow(t *testing.T) {
	w := newWorld(t, limit("a max_order_risk=50"))
	w.submit("a", "x", `"side":"buy","qty":4,"price":99,"sl_price":90,"algo":{"name":"iceberg","display_qty":2}`)
	w.fill("x-E1", "0.1")
	require.Equal(t, "rejected MAX_ORDER_RISK", w.submit("a", "far", amendOf("x", `"sl_price":10`)))
}

func TestLaterChildrenAreJudgedWithAStopThatWasMovedThroughAChild(t *testing.T) {
	w := newWorld(t, limit("a max_order_risk=80"))
	w.submit("a", "x", `"side":"buy","qty":4,"sl_price":90,"algo":{"name":"twap","horizon_secs":40,"interval_secs":10}`)
	require.Equal(t, "done", w.submit("a", "far", amendOf("x-E1", `"sl_price":30`)))
	limit("a max_order_risk=50")(w)
	w.wait(time.Minute)
	require.Equal(t, []string{"1 at 30"}, w.venue.stops())
}

func TestAPositionThatCanBeClosedApartDoesNotOffsetAnEntry(t *testing.T) {
	for owner, seller := range map[string]event.BotID{"a": "a", "*": "b"} {
		w := newWorld(t, limit(owner+" max_position_qty=6"), func(w *world) {
			w.settings.Account.PositionMode, w.settings.Account.AllowOppositePositions = config.Hedging, true
		})
		w.submit("a", "long", `"side":"buy","qty":6`)
		require.Equal(t, []string{"rejected MAX_POSITION_QTY", "filled", "rejected MAX_POSITION_QTY"}, []string{
			w.submit(seller, "large", `"side":"sell","qty":12`),
			w.submit(seller, "short", `"side":"sell","qty":6`),
			w.submit(seller, "more", sellOne),
		}, owner)
	}
}

func TestAFlipIsJudgedAgainIfItsPositionWentBetweenTwoRestarts(t *testing.T) {
	w := newWorld(t, limit("a daily_notional_cap=1100"))
	w.submit("a", "x", `"side":"buy","qty":10,"sl_price":90`)
	require.Equal(t, "open", w.submit("a", "flip", `"side":"sell","qty":10.1,"price":101`))
	w.crash()
	w.venue.moveTo(num("89"))
	for len(w.venue.stream) > 0 {
		w.deliver(0)
	}
	w.crash()
	w.settle()
	require.Equal(t, "cancelled", w.outcome("flip"))
}

func TestATriggerThatIsAlreadyMetDoesNotHideAnEntrysSize(t *testing.T) {
	w := newWorld(t, limit("a max_order_notional=500"))
	require.Equal(t, []string{"rejected MAX_ORDER_NOTIONAL", "rejected MAX_ORDER_NOTIONAL", "open"}, []string{
		w.submit("a", "stop", `"side":"buy","qty":40,"type":"stop_market","trigger_price":1`),
		w.submit("a", "target", `"side":"sell","qty":40,"type":"take_profit","trigger_price":1`),
		w.submit("a", "waits", `"side":"buy","qty":40,"type":"take_profit","trigger_price":1`),
	})
}
