package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestTheFourOutcomesOfASend(t *testing.T) {
	for name, c := range map[string]struct {
		reaches      bool
		failure      *order.Failure
		soon, atLast string
		sends        int
	}{
		"accepted":              {true, nil, "filled", "filled", 1},
		"refused":               {false, refused, "rejected BROKER_REJECT", "rejected BROKER_REJECT", 1},
		"not executed":          {false, unavailable, "retrying", "filled", 2},
		"unknown, and executed": {true, timeout, "filled", "filled", 1},
		"unknown, and lost":     {false, timeout, "unknown", "filled", 2},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.offer("a", "x", buyOne)
			w.answer(c.reaches, c.failure)
			w.venue.stream = nil
			w.wait(9 * time.Second)
			require.Equal(t, c.soon, w.outcome("x"))
			w.wait(30 * time.Second)
			require.Equal(t, c.atLast, w.outcome("x"))
			require.Equal(t, c.sends, w.named("x").Attempt)
			require.LessOrEqual(t, len(w.venue.orders), 1)
		})
	}
}

func TestAbsenceIsNotProvedWhileThePositionDisagrees(t *testing.T) {
	w := newWorld(t)
	w.offer("a", "x", buyOne)
	w.venue.position = num("1")
	w.answer(false, timeout)
	w.wait(time.Minute)
	require.Equal(t, "unknown", w.outcome("x"))
	require.True(t, w.alerted(engine.AlertDrift))
}

func TestAnOperatorCanResolveAnOrderWhoseNameALaterOneHasTaken(t *testing.T) {
	w := newWorld(t, func(w *world) { w.venue.able.ProvesAbsence = false })
	w.offer("a", "x", `"orders":[{`+bid+`},{`+bid+`}]`)
	w.answer(true, nil)
	w.answer(false, timeout)
	w.submit("a", "x-2", bid)
	require.Equal(t, command.Done, w.order(command.Command{Kind: command.ResolveOrder, Bot: "a", Args: command.Args{OrderID: "x-2"}}))
	require.Zero(t, w.engine.Gauges().UnknownOrders)
}

func TestLookupsFromBeforeAnOrderArrivedDoNotGiveItUp(t *testing.T) {
	w := newWorld(t, func(w *world) { venueKinds["kalshi"](w.venue) })
	w.offer("a", "x", bid)
	late := w.calls[0]
	w.answer(false, timeout)
	w.wait(30 * time.Second)
	w.step(func() { w.engine.Stream(true) })
	w.now = w.now.Add(time.Second)
	w.step(func() {})
	for w.readOn() {
	}
	_, err := w.venue.execute(late)
	require.NoError(t, err)
	w.deliver(0)
	w.answerSurvey()
	require.Equal(t, "open", w.outcome("x"))
}

func TestWithoutProofAnUnknownOrderWaitsForAnOperator(t *testing.T) {
	w := newWorld(t, func(w *world) { w.venue.able.ProvesAbsence = false })
	w.offer("a", "x", buyOne)
	late := w.calls[0]
	w.answer(false, timeout)
	w.wait(time.Hour)
	require.Equal(t, "unknown", w.outcome("x"))
	require.True(t, w.alerted(engine.AlertUnknownOrder))
	require.Equal(t, command.Done, w.order(command.Command{Kind: command.ResolveOrder, Bot: "a", Args: command.Args{OrderID: "x"}}))
	require.Equal(t, "cancelled", w.outcome("x"))

	_, err := w.venue.place(late.Request)
	require.NoError(t, err)
	w.settle()
	require.Equal(t, "filled", w.outcome("x"), "a late appearance is still booked")
	require.Equal(t, "1", w.held("a"))
}

func TestAFailingVenueHoldsOffEntriesButNotExits(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "held", buyOne)
	for _, id := range []event.IntentID{"1", "2", "3", "4", "5"} {
		w.offer("a", id, buyOne)
		w.answer(false, unavailable)
	}
	require.Equal(t, "pending", w.submit("b", "entry", buyOne))
	w.wait(19 * time.Second)
	require.Equal(t, "pending", w.outcome("entry"))
	w.wait(2 * time.Second)
	require.Equal(t, "filled", w.outcome("entry"))
}

func TestAStaleCommandNeverUndoesANewerOne(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne)
	earlier := w.now
	w.wait(time.Second)
	w.order(halt)
	require.Equal(t, command.Ignored, w.order(command.Command{Kind: event.Resume, IssuedAt: earlier}))
	w.order(resume)
	require.Equal(t, command.Ignored, w.order(command.Command{Kind: event.FlattenAll, IssuedAt: earlier}))
	require.Equal(t, "1", w.held("a"))
	require.False(t, w.engine.Halted())
}

func TestAFlattenOutlastsErrorsARestartAndALateEntry(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":70,"price":100,"sl_price":90`)
	w.submit("b", "rests", bid)
	w.offer("b", "late", buyOne)
	late := w.takeCall()
	id := w.issue(flatten)
	for len(w.calls) > 0 {
		w.answer(false, unavailable)
	}
	w.crash()
	w.wait(2 * time.Second)
	require.True(t, w.venue.position.IsZero())
	require.Equal(t, command.Running, w.disk.commands[id].Status, "an order may still land")

	_, err := w.venue.execute(late)
	require.NoError(t, err)
	w.wait(15 * time.Second)
	require.Equal(t, command.Done, w.disk.commands[id].Status)
	require.True(t, w.venue.position.IsZero())
	require.Empty(t, w.venue.open())
	require.Equal(t, []string{"0", "0"}, []string{w.held("a"), w.held("b")})
	require.True(t, w.engine.Halted())
}

func TestFlattenBotLeavesOthersAlone(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne+`,"sl_price":90`)
	w.submit("b", "y", `"side":"buy","qty":2,"sl_price":80`)
	require.Equal(t, command.Done, w.order(command.Command{Kind: event.FlattenBot, Bot: "a"}))
	require.Equal(t, []string{"0", "2"}, []string{w.held("a"), w.held("b")})
	require.Equal(t, []string{"2 at 80"}, w.venue.stops())
}

func TestALossLimitFlattensOnAPriceMoveAlone(t *testing.T) {
	for setting, rule := range map[string]event.Rule{"* max_daily_loss=30": engine.DailyLoss, "* max_drawdown=40": engine.Drawdown} {
		w := newWorld(t, limit(setting, "* check_loss_budget=false"))
		w.submit("a", "x", `"side":"buy","qty":10`)
		w.moveTo("101")
		w.moveTo("97.1")
		require.False(t, w.engine.Halted())
		w.moveTo("97")
		w.wait(time.Second)
		require.Equal(t, rule, w.disk.standings[""].Rule)
		require.True(t, w.venue.position.IsZero())
		require.Contains(t, w.steps(""), event.StepStateChanged, "the bot is told")
		w.order(resume)
		require.False(t, w.engine.Halted(), "the same loss does not halt again")
	}
}

func TestTheDailyLossStartsAfreshAtMidnightAndItsHaltDoesNot(t *testing.T) {
	w := newWorld(t, limit("* max_daily_loss=30", "* check_loss_budget=false"))
	w.submit("a", "x", `"side":"buy","qty":10`)
	w.moveTo("98")
	w.now = w.now.Add(13 * time.Hour)
	w.moveTo("98")
	w.crash()
	w.moveTo("95.1")
	require.False(t, w.engine.Halted(), "20 were lost yesterday, and 29 today")
	w.moveTo("95")
	require.True(t, w.engine.Halted())
	w.now = w.now.Add(24 * time.Hour)
	w.crash()
	require.Equal(t, "held HALT_LATCH", w.submit("a", "y", buyOne))
}

func TestWithPaperTradingOffOnlyExitsGo(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne)
	w.settings.PaperOff = true
	w.crash()
	require.Equal(t, "rejected PAPER_OFF", w.submit("a", "y", buyOne))
	require.Equal(t, "filled", w.submit("a", "exit", closeIt))
}

func TestATradeByHandClosesTheBotsPositionAndItsStop(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":3,"sl_price":90`)
	_, err := w.venue.place(order.Request{Side: event.Sell, Type: event.Market, Qty: num("2")})
	require.NoError(t, err)
	w.settle()
	require.Equal(t, "1", w.held("a"))
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
	require.Equal(t, event.OriginExternal, w.disk.fills[len(w.disk.fills)-1].Origin)
	require.True(t, w.alerted(engine.AlertExternalTrade))
}

func TestDriftStopsEntriesUntilAnOperatorAcceptsIt(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":3`)
	w.venue.position = num("5")
	w.wait(30 * time.Second)
	require.Equal(t, "rejected DRIFT", w.submit("a", "y", buyOne))
	require.Equal(t, "filled", w.submit("a", "z", sellOne))
	require.Equal(t, command.Done, w.order(command.Command{Kind: command.AcceptDrift, Args: command.Args{Symbol: "abc"}}))
	require.Equal(t, "2", w.held(event.ExternalBot))
	w.wait(30 * time.Second)
	require.Equal(t, "filled", w.submit("a", "again", buyOne))
}

func TestAKnownTradeThatComesBackWithOtherNumbersIsDropped(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bid)
	w.fill("x", "1")
	w.crash()
	altered := w.venue.trades[0]
	altered.Qty = num("2")
	w.engine.Begin(w.now, w.budget)
	w.engine.Trade(altered)
	changes := w.engine.Advance()
	require.Equal(t, []order.Trade{altered}, changes.AlteredTrades)
	require.Empty(t, changes.Fills)
}

func TestAnOverfillIsNeverDiscarded(t *testing.T) {
	overfill := func(w *world) {
		w.submit("a", "x", bid)
		w.venue.trade(w.venue.orders[0], num("3.5"))
		w.wait(30 * time.Second)
	}
	w := newWorld(t)
	overfill(w)
	w.crash()
	require.Equal(t, "rejected OVERFILL", w.submit("a", "y", buyOne))
	require.Equal(t, []string{"0", "0"}, []string{w.held("a"), w.named("x").FilledQty.String()})
	require.False(t, w.alerted(engine.AlertDrift))
	require.Equal(t, command.Done, w.order(command.Command{Kind: command.BookOverfill, Bot: "a", Args: command.Args{OrderID: "x"}}))
	require.Equal(t, []string{"3.5", "0.5"}, []string{w.held("a"), w.named("x").OverfillQty.String()})

	w = newWorld(t, func(w *world) { w.settings.Account.AllowOverfills = true })
	overfill(w)
	require.Equal(t, []string{"filled", "3.5", "0.5"}, []string{w.outcome("x"), w.held("a"), w.named("x").OverfillQty.String()})
}

func TestBooksRestoredFromABackupHaltAndSendNothingTwice(t *testing.T) {
	const listWithOnlyItsSecondSent = `"contingency":"oco","orders":[{"side":"buy","qty":1,"type":"stop_market","trigger_price":105,"emulate":true},{` + bid + `}]`
	for _, fields := range []string{buyOne, twap, listWithOnlyItsSecondSent} {
		w := newWorld(t)
		w.submit("a", "x", fields)
		restored := newWorld(t)
		restored.now, restored.venue.orders, restored.venue.trades, restored.venue.position = w.now, w.venue.orders, w.venue.trades, w.venue.position
		restored.disk.intents = w.disk.intents
		restored.crash()
		restored.settle()
		require.Equal(t, engine.BooksBehind, restored.disk.standings[""].Rule)
		restored.crash()
		restored.order(resume)
		require.Equal(t, "rejected DUPLICATE", restored.outcome("x"), fields)
		require.Len(t, restored.venue.orders, len(w.venue.orders))
		require.Equal(t, w.net().String(), restored.net().String())
	}
}
