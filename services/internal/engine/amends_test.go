package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func amendOf(id event.OrderID, fields string) string {
	return fmt.Sprintf(`"action":"amend_order","order_id":%q,%s`, id, fields)
}

func TestAnAmendThatCannotBeMadeSaysWhy(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "filled", buyOne+`,"sl_price":90`)
	w.submit("a", "rests", bid)
	w.fill("rests", "1")
	w.submit("a", "exit", `"side":"sell","qty":1,"price":105,"reduce_only":true`)
	w.submit("a", "trigger", `"side":"buy","qty":1,"type":"stop_market","trigger_price":110`)
	w.submit("a", "sliced", twap)
	for n, c := range []struct{ amend, reason string }{
		{amendOf("nothing", `"qty":2`), "has no order"},
		{amendOf("filled", `"qty":2`), "already filled"},
		{amendOf("filled", `"sl_price":101`), "would fire at once"},
		{amendOf("filled", `"sl_price":90.001`), "off the tick"},
		{amendOf("filled-SL1", `"trigger_price":91`), "amend sl_price or tp_price on its entry"},
		{amendOf("rests", `"qty":1`), "qty must be above that"},
		{amendOf("rests", `"trigger_price":99`), "has no such price"},
		{amendOf("exit", `"sl_price":90`), "nothing to protect"},
		{amendOf("trigger", `"trigger_price":111`), "cannot amend a trigger order"},
		{amendOf("sliced", `"qty":2`), "belongs to an algorithm"},
	} {
		require.Contains(t, w.submit("a", event.IntentID(fmt.Sprint(n)), c.amend), "rejected", c.amend)
		require.Contains(t, w.disk.outcomes[int64(len(w.disk.intents))].Detail, c.reason)
	}
}

func TestAnAmendThatFailsEndsAsTheVenueHasIt(t *testing.T) {
	for _, c := range []struct {
		reaches        bool
		verdict        order.Verdict
		outcome, price string
	}{
		{false, order.Refused, "rejected BROKER_REJECT", "95"},
		{false, order.Unknown, "rejected CANNOT_AMEND", "95"},
		{true, order.Unknown, "done", "96"},
	} {
		w := newWorld(t)
		w.submit("a", "x", bid)
		w.offer("a", "amend", amendOf("x", `"price":96`))
		w.answer(c.reaches, &order.Failure{Verdict: c.verdict, Class: event.TransientNetwork})
		w.venue.stream = nil
		w.wait(30 * time.Second)
		require.Equal(t, []string{c.outcome, c.price, "open"}, []string{w.outcome("amend"), w.named("x").Price.String(), w.outcome("x")})
	}
}

func TestAStopCanBeAddedLaterAndGoesOnlyWhenItIsNamed(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", buyOne)
	require.Equal(t, "done", w.submit("a", "add", amendOf("x", `"sl_price":90`)))
	require.Equal(t, "done", w.submit("a", "all", `"action":"cancel_all_orders"`))
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
	require.Equal(t, "done", w.submit("a", "named", `"action":"cancel_order","order_id":"x-SL1"`))
	w.crash()
	w.wait(time.Minute)
	require.Empty(t, w.venue.stops())
	require.Equal(t, "1", w.held("a"))

	require.Equal(t, "done", w.submit("a", "again", amendOf("x", `"sl_price":91`)))
	require.Equal(t, []string{"1 at 91"}, w.venue.stops())
}

func TestAReadFromBeforeAnAmendDoesNotUndoIt(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", bid)
	w.offer("a", "more", amendOf("x", `"qty":5`))
	stale := w.venue.orders[0].report()
	stale.At = w.venue.tick()

	call := w.takeCall()
	undated, err := w.venue.execute(call)
	require.NoError(t, err)
	undated.At, w.venue.stream = time.Time{}, nil
	w.step(func() { w.engine.Reply(call, undated, nil) })
	w.step(func() { w.engine.Report(stale) })
	require.Equal(t, "5", w.named("x").Qty.String())
}
