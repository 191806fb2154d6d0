package binance

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
)

const (
	clockLifetime = time.Minute
	slowRoundTrip = 500 * time.Millisecond
)

// clock follows the venue's. It runs on monotonic time, so a step of this machine's clock does not move it.
type clock struct {
	last      atomic.Pointer[reading]
	measuring sync.Mutex
}

// reading pairs a time on the venue's clock with the same moment on ours.
type reading struct{ venue, local time.Time }

// Now implements venue.Venue.
func (a *adapter) Now() time.Time {
	now := time.Now()
	if last := a.clock.last.Load(); last != nil {
		now = last.venue.Add(now.Sub(last.local))
	}
	return fromMillis(now.UnixMilli())
}

// Stamp implements venue.Venue.
func (a *adapter) Stamp() int64 { return a.Now().UnixMilli() }

// measureClock takes the venue's answer as the time at which it arrives. That errs on the early
// side, which is the safe one: no stamp lies in the venue's future, and no deadline is thought
// to have passed before it has.
func (a *adapter) measureClock(ctx context.Context) error {
	var answer struct {
		ServerTime int64 `json:"serverTime"`
	}
	asked := time.Now()
	if err := a.readPublic(venue.Urgent(ctx), "/fapi/v1/time", 1, nil, &answer); err != nil {
		return err
	}
	if answer.ServerTime <= 0 {
		return transport.Unreadable("the venue did not give its time")
	}
	next := &reading{venue: fromMillis(answer.ServerTime), local: time.Now()}
	// A slow answer says little. It replaces an earlier one only by contradicting it.
	if roundTrip := next.local.Sub(asked); roundTrip > slowRoundTrip && a.clock.last.Load() != nil {
		if now := a.Now(); !now.Before(next.venue) && now.Sub(next.venue) <= roundTrip {
			next.venue = now
		}
	}
	a.clock.last.Store(next)
	return nil
}

// refreshClock measures again unless that has been done since the given time, or is being done now.
func (a *adapter) refreshClock(ctx context.Context, since time.Time) {
	if last := a.clock.last.Load(); last != nil && last.local.After(since) || !a.clock.measuring.TryLock() {
		return
	}
	defer a.clock.measuring.Unlock()
	if err := a.measureClock(ctx); err != nil {
		a.log.DebugContext(ctx, "could not measure the venue's clock", "error", err)
	}
}

func fromMillis(millis int64) time.Time {
	if millis == 0 {
		return time.Time{}
	}
	return time.UnixMilli(millis).UTC()
}
