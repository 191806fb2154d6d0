package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
)

func (w *world) query(id event.OrderID) string {
	w.submit("a", event.IntentID(fmt.Sprint("q", len(w.disk.intents))), fmt.Sprintf(`"action":"query_order","order_id":%q`, id))
	return string(w.disk.outcomes[int64(len(w.disk.intents))].Result)
}

func TestAQueryShowsAStopThatWasMovedAfterItsEntryFilled(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne+`,"sl_price":90`)
	w.submit("a", "move", amendOf("x", `"sl_price":95`))
	require.Contains(t, w.query("x"), `"sl_price":"95"`)
}

func TestAQueryShowsHowFarAnAlgorithmHasCome(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", twap)
	require.Contains(t, w.query("x"), `"algo":{"name":"twap","total_qty":"1.1","filled_qty":"0.2","spawned":1}`)
	w.wait(time.Minute)
	require.Contains(t, w.query("x"), `"algo":{"name":"twap","total_qty":"1.1","filled_qty":"1.1","spawned":3}`)
}

func TestAQueryShowsAnOverfill(t *testing.T) {
	for allowed, shown := range map[bool]string{false: `"quarantined_qty":"4"`, true: `"overfill_qty":"1"`} {
		w := newWorld(t, func(w *world) { w.settings.Account.AllowOverfills = allowed })
		w.submit("a", "x", bid)
		w.venue.trade(w.venue.orders[0], num("4"))
		w.settle()
		require.Contains(t, w.query("x"), shown)
	}
}
