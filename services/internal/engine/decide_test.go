package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	buyOne  = `"side":"buy","qty":1`
	sellOne = `"side":"sell","qty":1`
	bid     = `"side":"buy","qty":3,"price":95`
	closeIt = `"action":"close_position"`
)

var (
	halt    = command.Command{Kind: event.Halt}
	resume  = command.Command{Kind: event.Resume}
	flatten = command.Command{Kind: event.FlattenAll}

	timeout     = &order.Failure{Verdict: order.Unknown, Class: event.TransientNetwork, Message: "timeout"}
	unavailable = &order.Failure{Verdict: order.NotExecuted, Class: event.TransientNetwork, Message: "unavailable"}
	refused     = &order.Failure{Verdict: order.Refused, Class: event.AccountFunds, Message: "no margin"}
)

func TestAnIntentBecomesABookedFill(t *testing.T) {
	w := newWorld(t)
	require.Equal(t, "filled", w.submit("a", "x", buyOne))
	require.Equal(t, "1", w.held("a"))
	require.Equal(t, []event.Step{event.StepInitialised, event.StepSubmitted, event.StepAccepted, event.StepFilled}, w.steps("x"))
}

func TestTheFirstChecksComeInTheirOrder(t *testing.T) {
	w := newWorld(t, limit("a daily_notional_cap=50", "a max_order_notional=10"))
	w.fenced["a"] = true
	w.order(halt)
	require.Equal(t, "held HALT_LATCH", w.submit("a", "x", buyOne))
	w.order(resume)
	require.Equal(t, "rejected DAILY_NOTIONAL_CAP", w.outcome("x"))
	require.Equal(t, "rejected LEASE_FENCE", w.submit("a", "y", `"side":"buy","qty":0.2`))
	w.fenced["a"] = false
	require.Equal(t, "rejected MAX_ORDER_NOTIONAL", w.submit("a", "z", `"side":"buy","qty":0.2`))
	require.Empty(t, w.venue.orders)
}

func TestHeldIntentsRunInOrderOnResumeUnlessExpired(t *testing.T) {
	w := newWorld(t)
	w.order(halt)
	w.submit("a", "old", buyOne)
	w.wait(40 * time.Second)
	w.submit("a", "first", `"side":"buy","qty":2`)
	w.submit("a", "second", `"side":"buy","qty":3`)
	w.crash()
	w.wait(30 * time.Second)
	require.Empty(t, w.venue.orders, "the halt survives a restart")
	w.order(resume)
	require.Equal(t, "expired EXPIRED", w.outcome("old"))
	require.Len(t, w.venue.orders, 2)
	require.Equal(t, "2", w.venue.orders[0].Qty.String())
}

func TestWorkingOrdersCountAgainstTheCapUntilTheyEndUnfilled(t *testing.T) {
	w := newWorld(t, limit("a daily_notional_cap=300"))
	require.Equal(t, "open", w.submit("a", "rests", bid))
	require.Equal(t, "rejected DAILY_NOTIONAL_CAP", w.submit("a", "over", buyOne))
	w.fill("rests", "1")
	require.Equal(t, "done", w.submit("a", "c", `"action":"cancel_order","order_id":"rests"`))
	require.Equal(t, "95", w.disk.usage["a"].Notional.String())
	require.Equal(t, "filled", w.submit("a", "fits", `"side":"buy","qty":2`))
	require.Equal(t, "rejected DAILY_NOTIONAL_CAP", w.submit("a", "full", buyOne))
	require.Equal(t, "filled", w.submit("a", "reduces", sellOne), "a reduction is exempt")
	w.wait(13 * time.Hour)
	require.Equal(t, "filled", w.submit("a", "tomorrow", buyOne))
}

func TestBotsShareTheAccountsLimit(t *testing.T) {
	w := newWorld(t, limit("* max_position_qty=4"))
	w.offer("a", "x", `"side":"buy","qty":3`)
	w.answer(false, timeout)
	require.Equal(t, "rejected MAX_POSITION_QTY", w.submit("b", "y", `"side":"buy","qty":2`), "an unknown order counts as filled")
	require.Equal(t, "filled", w.submit("b", "z", buyOne))
}

func TestExitsPassAHaltAPauseAndAnEmptyBudget(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":2`)
	w.submit("a", "rests", bid)
	w.order(halt)
	w.order(command.Command{Kind: event.PauseBot, Bot: "a"})
	w.budget.Entries = 0
	require.Equal(t, "done", w.submit("a", "c", `"action":"cancel_order","order_id":"rests"`))
	require.Equal(t, "filled", w.submit("a", "half", sellOne+`,"reduce_only":true`))
	require.Equal(t, "filled", w.submit("a", "rest", closeIt))
	w.order(resume)
	require.Equal(t, "rejected BOT_PAUSED", w.submit("a", "entry", buyOne))
}

func TestACloseWaitsForTheEntryBeforeIt(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne)
	w.offer("a", "y", buyOne)
	require.Equal(t, "filled", w.submit("a", "z", closeIt))
	require.Equal(t, "0", w.held("a"))
}

func TestACloseClearsRestingExitsAndRespectsTheVenuesSize(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":120,"price":100`)
	require.Equal(t, "open", w.submit("a", "target", `"side":"sell","qty":120,"price":110,"reduce_only":true`))
	require.Equal(t, "rejected REDUCE_ONLY", w.submit("a", "more", sellOne+`,"reduce_only":true`))
	require.Equal(t, "filled", w.submit("a", "z", closeIt))
	require.Equal(t, "cancelled", w.outcome("target"))
	require.True(t, w.venue.position.IsZero())
}

func TestSizesGivenInMoneyRoundDown(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "open", `"action":"open_long","size_usd":259`)
	require.Equal(t, "2.5", w.held("a"))
	w.submit("a", "rests", bid)
	w.submit("a", "adjust", `"action":"adjust_position","target_size_usd":700`)
	require.Equal(t, "4", w.held("a"), "the working order counts towards the target")
	require.Equal(t, "skipped", w.submit("a", "again", `"action":"adjust_position","target_size_usd":700`))
	w.submit("a", "part", closeIt+`,"fraction":0.33`)
	require.Equal(t, "2.7", w.held("a"))
	require.Equal(t, "rejected CANNOT_SIZE", w.submit("a", "dust", `"action":"open_long","size_usd":1`))
	require.Equal(t, "rejected NO_POSITION", w.submit("b", "none", closeIt))
}

func TestSimulationWritesNothingToTheVenue(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Account.Mode, w.venue.position = event.Simulation, num("2") })
	require.Equal(t, "simulated", w.submit("a", "x", buyOne))
	require.Equal(t, command.Done, w.order(flatten))
	require.Empty(t, w.venue.orders)
}

func TestALiveOrderWaitsForApprovalAndIsCheckedAgain(t *testing.T) {
	w := newWorld(t, limit("a max_daily_loss=50"), func(w *world) {
		w.settings.Account.Mode, w.settings.Account.ConfirmLiveOrders = event.Live, true
	})
	const entry = buyOne + `,"sl_price":90`
	approve := func(id event.IntentID) command.Status {
		return w.order(command.Command{Kind: command.Approve, Bot: "a", Args: command.Args{IntentID: id}})
	}
	require.Equal(t, "rejected LIVE_NOT_GRANTED", w.submit("b", "b", entry))
	for _, id := range []event.IntentID{"x", "y", "z"} {
		require.Equal(t, "awaiting_approval APPROVAL", w.submit("a", id, entry))
	}
	w.crash()
	require.Equal(t, command.Done, approve("x"))
	require.Equal(t, "filled", w.outcome("x"))
	require.Equal(t, "filled", w.submit("a", "exit", closeIt), "an exit needs no approval")
	w.moveTo("300")
	approve("y")
	require.Equal(t, "rejected MAX_ORDER_NOTIONAL", w.outcome("y"))
	w.wait(time.Minute)
	require.Equal(t, "expired EXPIRED", w.outcome("z"))
	require.Equal(t, command.Failed, approve("z"))
}

func TestADryRunChangesNothing(t *testing.T) {
	w := newWorld(t, limit("a daily_notional_cap=150"))
	verdict := func(qty string) *command.Verdict {
		intent := event.Intent{ID: "d", Symbol: symbol, Terms: event.Terms{Side: event.Buy, Qty: num(qty)}}
		return w.disk.commands[w.issue(command.Command{Kind: command.DryRun, Bot: "a", Args: command.Args{Intent: &intent}})].Result.Verdict
	}
	require.Equal(t, event.StatusAccepted, verdict("1").Status)
	require.Equal(t, event.StatusAccepted, verdict("1").Status)
	require.Equal(t, engine.DailyNotionalCap, verdict("2").Rule)
	require.Empty(t, w.disk.orders)
	require.Empty(t, w.disk.positions)
}

func TestOppositePositionsAreRefusedUnlessAllowed(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "long", buyOne)
	require.Equal(t, "rejected OPPOSITE_POSITION", w.submit("b", "short", sellOne))

	w = newWorld(t, func(w *world) { w.settings.Account.AllowOppositePositions = true })
	w.submit("a", "long", buyOne+`,"sl_price":90`)
	require.Equal(t, "filled", w.submit("b", "short", `"side":"sell","qty":3`))
	require.Empty(t, w.venue.stops(), "the venue would refuse a reduce-only sale while the account is short")
	w.order(halt)
	w.moveTo("89")
	require.Equal(t, []string{"0", "-3", "-3"}, []string{w.held("a"), w.held("b"), w.venue.position.String()})
}

func TestHedgingKeepsPositionsApart(t *testing.T) {
	w := newWorld(t, func(w *world) {
		w.settings.Account.PositionMode, w.settings.Account.AllowOppositePositions = config.Hedging, true
	})
	w.submit("a", "p1", `"side":"buy","qty":2`)
	w.submit("a", "p2", sellOne)
	w.submit("a", "p3", buyOne)
	require.Equal(t, "rejected POSITION_MODE", w.submit("a", "which", sellOne+`,"reduce_only":true`))
	w.submit("a", "c", closeIt+`,"position_id":"p1"`)
	require.Equal(t, []string{"0", "-1", "1"}, []string{w.held("ap1"), w.held("ap2"), w.held("ap3")})
	require.Equal(t, command.Done, w.order(flatten))
	require.Equal(t, []string{"0", "0"}, []string{w.held("ap2"), w.held("ap3")})
}

func TestBotsDoNotTradeWithEachOther(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "offer", `"side":"sell","qty":1,"price":101`)
	require.Equal(t, "rejected SELF_TRADE", w.submit("b", "lift", `"side":"buy","qty":1,"price":101`))
	require.Equal(t, "open", w.submit("b", "below", bid))
	require.Equal(t, "rejected NO_SUCH_ORDER", w.submit("b", "theirs", `"action":"cancel_order","order_id":"offer"`))
}
