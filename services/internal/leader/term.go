package leader

import (
	"sync/atomic"
	"time"
)

// Term is one spell of leadership.
type Term struct {
	// Epoch is higher than that of every earlier term.
	Epoch int64

	// until is on the monotonic clock, and nil once the term is over.
	until atomic.Pointer[time.Time]
}

// Held reports whether the lease is still ours. It reads the clock, so it is right at once when
// the process wakes from a freeze, before the term's context has been cancelled.
func (t *Term) Held() bool {
	until := t.until.Load()
	return until != nil && time.Now().Before(*until)
}

// extend counts from when the attempt began, less a margin, so the term ends before the lease does.
func (t *Term) extend(attempt time.Time, ttl time.Duration) time.Time {
	until := attempt.Add(ttl - ttl/10)
	t.until.Store(&until)
	return until
}

func (t *Term) end() { t.until.Store(nil) }
