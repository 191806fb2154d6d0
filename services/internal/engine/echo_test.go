package engine_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestOnlyAReportWithNoNewsIsAnEcho(t *testing.T) {
	w := newWorld(t)
	w.offer("a", "x", bid)
	call := w.takeCall()
	accepted, err := w.venue.execute(call)
	require.NoError(t, err)
	require.False(t, w.engine.Echoes(accepted), "it comes before the answer")
	w.step(func() { w.engine.Reply(call, accepted, nil) })
	w.offer("a", "m", amendOf("x", `"price":96`))

	for name, change := range map[string]func(*order.Report){
		"another order":      func(r *order.Report) { r.ClientID, r.VenueID = "", "other" },
		"an execution":       func(r *order.Report) { r.ExecutedQty = num("1") },
		"an end":             func(r *order.Report) { r.Status = event.StatusCancelled },
		"a trigger":          func(r *order.Report) { r.Triggered = true },
		"our amend":          func(r *order.Report) { r.Price = num("96") },
		"an amend by others": func(r *order.Report) { r.Qty, r.At = num("2"), r.At.Add(time.Second) },
	} {
		report := accepted
		change(&report)
		require.False(t, w.engine.Echoes(report), name)
		require.False(t, w.engine.Echoes(report), "%s is still news, since asking changes nothing", name)
		require.True(t, w.engine.Echoes(accepted), name)
	}
	w.settle()
	require.Equal(t, []string{"open", "done"}, []string{w.outcome("x"), w.outcome("m")})
}
