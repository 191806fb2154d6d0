package engine_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/audit"
)

// bracket is a list of a bid at 99, a target at 110 and a stop at 90.
func bracket(qty int) string {
	return fmt.Sprintf(`"contingency":"oto","orders":[{"side":"buy","qty":%d,"price":99},
		{"side":"sell","price":110},{"side":"sell","type":"stop_market","trigger_price":90}]`, qty)
}

func TestAListsStopFiresIfThePriceHasGappedThroughIt(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bracket(2))
	w.moveTo("85")
	require.Equal(t, []string{"filled", "0"}, []string{w.outcome("x"), w.held("a")})
}

func TestAListsStopAboveTheVenuesSizeClosesEverything(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bracket(120))
	w.moveTo("99")
	w.moveTo("89")
	require.Equal(t, []string{"filled", "0"}, []string{w.outcome("x"), w.held("a")})
}

func TestAListsExitsFollowAnAmendOfItsEntry(t *testing.T) {
	for _, qty := range []string{"1", "5"} {
		w := newWorld(t)
		w.submit("a", "earlier", `"side":"buy","qty":10`)
		w.submit("a", "x", bracket(2))
		w.submit("a", "m", `"action":"amend_order","order_id":"x","qty":`+qty)
		w.moveTo("99")
		require.Equal(t, []string{qty + " at 90"}, w.venue.stops())
	}
}

func TestCancellingAListKeepsTheExitsOfWhatHasFilled(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bracket(2))
	w.fill("x", "0.5")
	require.Equal(t, "done", w.submit("a", "c", `"action":"cancel_order","order_id":"x"`))
	require.Equal(t, []string{"0.5 at 90"}, w.venue.stops())

	w.submit("a", "y", bracket(2))
	w.submit("a", "both", `"action":"cancel_order","order_ids":["x","y"]`)
	require.Zero(t, w.engine.Gauges().LiveOrders)
}

func TestAVerdictForAListsEntryCoversItsExits(t *testing.T) {
	w := newWorld(t)
	require.Equal(t, []string{"open", "refused UPSTREAM_VERDICT"}, []string{
		w.submit("a", "agrees", bracket(2)+`,"risk_verdict":{"accepted":true,"side":"buy"}`),
		w.submit("a", "differs", bracket(2)+`,"risk_verdict":{"accepted":true,"side":"sell"}`),
	})
}

func TestACancelThatNoIntentAskedForIsAudited(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bracket(2))
	w.moveTo("99")
	w.moveTo("110")
	require.True(t, slices.ContainsFunc(w.disk.audit, func(entry audit.Entry) bool {
		return entry.OrderID == "x-3" && entry.Status == "cancelled" && entry.Detail == "its rival x-2 is filled"
	}))
}
