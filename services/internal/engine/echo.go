package engine

import "github.com/sluice-trading/sluice/services/internal/order"

// Echoes reports whether a report only repeats what is known, as the stream does after a call's
// answer. Report must still be given it, but that can wait for the next step.
func (e *Engine) Echoes(report order.Report) bool {
	o := e.find(report.Ref())
	if o == nil {
		return false
	}
	trial := o.Order
	return !trial.Hear(report, e.now)
}
