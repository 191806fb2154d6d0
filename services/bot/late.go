package bot

import (
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// longestDelay is how long after its bar's close a signal may still be acted on.
const longestDelay = time.Minute

// late is the overlay that vetoes an entry whose moment has passed.
type late struct {
	interval time.Duration
	closedAt time.Time // of the newest bar
	// caughtUp is false during a session's first decision. That is made on past bars, and an earlier
	// session may have entered the same trend and been stopped out.
	caughtUp bool
}

// newLate lets the demo join a trend at once. Only the simulator has its 1s bars.
func newLate(interval time.Duration) *late {
	return &late{interval: interval, caughtUp: interval == time.Second}
}

func (*late) Name() string { return "LATE" }

func (l *late) Observe(bar market.Bar) { l.closedAt = bar.Start.Add(l.interval) }

func (l *late) Review(event.Intent) string {
	if !l.caughtUp {
		return "the signal dates from before the bot started or reconnected"
	}
	if delay := time.Since(l.closedAt); delay > longestDelay {
		return fmt.Sprintf("the bar closed %s ago", delay.Round(time.Second))
	}
	return ""
}
