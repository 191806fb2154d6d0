package executor_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func TestWhatABotHasUsedOfItsLimitsOutlivesTheExecutor(t *testing.T) {
	w := newWorld(t)
	stop := w.start()
	w.trade("a", buy, "filled")
	w.trade("b", restingBuy, "open")
	stop()
	w.start()
	w.setLimit("alice", "burst_window", "1h")
	// Each limit is checked ahead of the one before it.
	for _, c := range []struct{ setting, value, rule string }{
		{"max_burst_orders", "2", "MAX_BURST_ORDERS"},
		{"max_orders_per_day", "2", "MAX_ORDERS_PER_DAY"},
		{"max_position_qty", "0.029", "MAX_POSITION_QTY"},
		{"daily_notional_cap", "1700", "DAILY_NOTIONAL_CAP"},
	} {
		w.setLimit("alice", c.setting, c.value)
		w.trade(c.setting, buy, "rejected "+c.rule)
	}
}

func TestAnOrderTooLargeForTheBookIsRefusedOrShrunk(t *testing.T) {
	w := running(t)
	w.must(w.venue.Deposit(w.ctx, number("10000000")))
	w.setLimit("alice", "max_slippage_pct", "0.0001")
	w.trade("whole", "side=buy qty=100", "rejected LIQUIDITY")
	w.setLimit("alice", "shrink_to_fit", "true")
	w.trade("shrunk", "side=buy qty=100", "filled")
	require.Equal(t, "t t", w.query("SELECT sum(qty) < 100, sum(qty * price) / sum(qty) <= min(price) * 1.000001 FROM trading.trades"))
	w.checkBooks()
}

func TestOnlyAFreshOpenSetsTheVenuesLeverage(t *testing.T) {
	w := running(t)
	w.trade("open", "action=open_long size_usd=700 leverage=3", "filled")
	w.trade("more", "action=open_long size_usd=700 leverage=10", "filled")
	w.trade("flip", "side=sell qty=0.03 leverage=10", "filled")
	paths := listOf(w.requests(simctl.Settings), func(r simctl.Request) string { return r.Path + ";" })
	require.Equal(t, 1, strings.Count(paths, "/leverage;"), paths)
	w.awaitPositions("alice BTCUSDT -0.008")
	w.checkBooks()
}

func TestAnAgentsVerdictAndContextAreKeptWhateverTheOutcome(t *testing.T) {
	w := running(t)
	w.trade("no", buy+` risk_verdict={"accepted":false,"flags":["too_late"]} context={"thought":"up"}`, "refused UPSTREAM_VERDICT")
	w.trade("other", buy+` risk_verdict={"accepted":true,"side":"sell"}`, "refused UPSTREAM_VERDICT")
	w.trade("yes", buy+` risk_verdict={"accepted":true,"side":"buy"}`, "filled")
	require.Regexp(t, `too_late.*thought`, w.query("SELECT detail, context FROM trading.order_intents i WHERE intent_id = 'no'"))
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
}

func TestExposureAddsUpEverySymbolAndBot(t *testing.T) {
	w := running(t)
	w.setLimit("", "max_exposure_notional", "2000")
	w.trade("typo", "symbol=BTCUSTD side=buy qty=0.01", "rejected UNKNOWN_SYMBOL")
	w.trade("long", "symbol=btcusdt side=buy qty=0.01", "filled")
	w.trade("short", "bot_id=bob symbol=ETHUSDT side=sell qty=0.3 price=3010", "open")
	w.trade("over", "symbol=SOLUSDT side=buy qty=3.4", "rejected MAX_EXPOSURE")
	w.trade("fits", "symbol=SOLUSDT side=buy qty=3.3", "filled")
}
