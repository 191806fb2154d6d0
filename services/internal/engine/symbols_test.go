package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestAFeeInAnotherCurrencyCountsInTheDailyLossOnceItHasAPrice(t *testing.T) {
	w := newWorld(t, limit("a max_daily_loss=5", "a check_loss_budget=false"))
	w.offer("a", "x", buyOne)
	w.answer(true, nil)
	trade := w.venue.trades[0]
	trade.FeeCurrency, w.venue.stream = "BNB", nil

	w.engine.Trade(trade)
	changes := w.engine.Advance()
	w.commit(&changes.Rows)
	require.Equal(t, []event.Symbol{"BNBUSDT"}, changes.Watch)
	w.step(func() { w.engine.Quote(market.Quote{Symbol: "BNBUSDT", Mark: num("600"), At: w.now}) })
	require.Equal(t, "-6", w.disk.marks["a"].Banked.String())
	require.Equal(t, event.Halted, w.disk.standings["a"].State)
}

func TestASymbolThatIsNoLongerTradedIsReadOnlyAfterAGapInTheStream(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Account.Symbols = nil })
	surveyed := func() []event.Symbol {
		w.now = w.now.Add(w.settings.Timing.ReconcileInterval.Duration)
		w.step(func() {})
		defer w.settle()
		return w.survey.Symbols
	}
	w.submit("a", "x", buyOne)
	w.wait(10 * time.Minute)
	require.NotEmpty(t, surveyed(), "it is held")
	w.submit("a", "c", closeIt)
	require.NotEmpty(t, surveyed(), "its last trades are recent")
	w.wait(10 * time.Minute)
	require.Empty(t, surveyed())
	w.step(func() { w.engine.Stream(true) })
	require.NotEmpty(t, surveyed())
}

func TestASymbolIsWatchedOnlyWhileItIsInUseOrConfigured(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Account.Symbols = []event.Symbol{"KEPT"} })
	w.step(func() { w.engine.Instrument(market.Instrument{Symbol: "KEPT"}) })
	w.submit("a", "x", buyOne)
	w.wait(time.Hour)
	require.Equal(t, []event.Symbol{"KEPT", symbol}, w.watched, "it is held")
	w.submit("a", "c", closeIt)
	w.wait(10 * time.Minute)
	require.Equal(t, []event.Symbol{"KEPT", symbol}, w.watched, "it was held a short while ago")
	w.wait(10 * time.Minute)
	require.Equal(t, []event.Symbol{"KEPT"}, w.watched)

	w.unquoted = true
	require.Equal(t, "pending", w.submit("a", "y", buyOne), "an entry waits for the new stream's first price")
	require.Equal(t, []event.Symbol{"KEPT", symbol}, w.watched)
	w.unquoted = false
	w.moveTo("100")
	require.Equal(t, "filled", w.outcome("y"))
}

func TestATradeThatCameBeforeItsSymbolsRulesIsReadAgain(t *testing.T) {
	w := newWorld(t)
	w.wait(time.Minute)
	w.step(func() {
		w.engine.Trade(order.Trade{ID: "1", VenueID: "1", Symbol: "XYZ", Side: event.Buy, Qty: num("1"), Price: num("5"), At: w.now})
		w.engine.Instrument(market.Instrument{Symbol: "XYZ"})
	})
	w.now = w.now.Add(time.Second)
	w.step(func() {})
	require.Contains(t, w.survey.Symbols, event.Symbol("XYZ"))
}

func TestATradeByHandInAnIdleSymbolIsNotValuedAtItsOldPrice(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		w := newWorld(t, limit("* max_daily_loss=50"), func(w *world) { w.settings.Account.Symbols = nil })
		w.submit("a", "x", buyOne)
		w.submit("a", "c", closeIt)
		w.wait(20 * time.Minute)
		w.unquoted, w.venue.price = true, num("150")
		if restarts {
			w.crash()
			w.settle()
		}
		_, err := w.venue.place(order.Request{Side: event.Buy, Type: event.Market, Qty: num("2")})
		require.NoError(t, err)
		w.wait(time.Second)
		require.NotEqual(t, event.Halted, w.disk.standings[""].State)
		require.Equal(t, "2", w.held("external"))
	}
}

func TestATriggerDoesNotFireOnThePriceThatItsSymbolHadWhenItFellIdle(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Account.Symbols = nil })
	w.submit("a", "x", buyOne)
	w.submit("a", "c", closeIt)
	w.wait(20 * time.Minute)
	w.unquoted, w.venue.price = true, num("80")
	w.submit("a", "y", buyOne+`,"type":"stop_market","trigger_price":90,"emulate":true`)
	w.wait(5 * time.Second)
	require.Equal(t, "emulated", w.outcome("y"))
}
