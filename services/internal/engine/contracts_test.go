package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/market"
)

const buyNo = `"outcome":"no","side":"buy","qty":10`

// eventContract lists the symbol with Yes at 80 cents, and so No at 20.
func eventContract(w *world) {
	w.venue.price = num("0.8")
	w.venue.rules = market.Instrument{
		Symbol: symbol, Class: market.EventContract, Quote: "USDT", Trading: true, Step: num("1"), MaxQty: num("1000"), Tick: num("0.01"),
	}
}

func TestATrailingStopOnNoTrailsByAShareOfNosPrice(t *testing.T) {
	w := newWorld(t, eventContract)
	w.submit("a", "x", buyNo)
	w.submit("a", "trail", `"outcome":"no","side":"sell","qty":10,"type":"trailing_stop","trailing_percent":10`)
	w.moveTo("0.7")
	w.crash()
	w.moveTo("0.72")
	require.Equal(t, "-10", w.held("a"))
	w.moveTo("0.73")
	require.Equal(t, "0", w.held("a"), "No has fallen by a tenth, from 30 cents to 27")
}

func TestAVerdictOnNoIsForTheSideThatTheIntentNames(t *testing.T) {
	w := newWorld(t, eventContract)
	require.Equal(t, []string{"filled", "refused UPSTREAM_VERDICT"}, []string{
		w.submit("a", "agrees", buyNo+`,"risk_verdict":{"accepted":true,"side":"buy"}`),
		w.submit("a", "differs", buyNo+`,"risk_verdict":{"accepted":true,"side":"sell"}`),
	})
}

func TestAnEventContractIsSizedAtWhatItCosts(t *testing.T) {
	w := newWorld(t, eventContract, limit("a max_order_notional=110"), func(w *world) { w.halfSpread = num("0.02") })
	require.Equal(t, "filled", w.submit("a", "x", `"action":"open_long","outcome":"no","size_usd":110`))
	require.Equal(t, "-500", w.held("a"), "No is offered at 22 cents")
}
