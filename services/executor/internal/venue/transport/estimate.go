package transport

import (
	"sync"
	"time"
)

// Estimate follows a venue that has no call for its time, from the times that its answers mention.
// The zero value is this machine's clock. It is safe for concurrent use.
type Estimate struct {
	mu     sync.Mutex
	offset time.Duration
}

// Now is the venue's time, in whole milliseconds.
func (e *Estimate) Now() time.Time {
	e.mu.Lock()
	defer e.mu.Unlock()
	return time.UnixMilli(time.Now().Add(e.offset).UnixMilli()).UTC()
}

// Observe takes evidence that the venue's time is now between earliest and that plus doubt.
// An estimate that it contradicts moves to the early end, so no deadline is thought past too soon.
func (e *Estimate) Observe(earliest time.Time, doubt time.Duration) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if least := time.Until(earliest); e.offset < least || e.offset > least+doubt {
		e.offset = least
	}
}
