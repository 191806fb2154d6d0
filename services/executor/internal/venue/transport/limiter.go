package transport

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// One part in this many of every window is held back for exits.
	exitShare = 5
	unlimited = math.MaxInt32
)

// Pool is a thing that a venue counts.
type Pool string

// Pools.
const (
	Weight Pool = "request weight"
	Orders Pool = "orders"
)

// Window allows Limit units of a pool in each Length of time. Windows start at whole multiples of
// their length, on the venue's clock.
type Window struct {
	Pool   Pool
	Length time.Duration
	Limit  int
}

// Cost is what one call takes from each pool.
type Cost struct{ Weight, Orders int }

func (c Cost) of(pool Pool) int {
	if pool == Orders {
		return c.Orders
	}
	return c.Weight
}

// counter is a window with its use so far.
type counter struct {
	Window
	start time.Time
	used  int
}

// advance moves to the window that holds now. A clock that is set back frees nothing.
func (c *counter) advance(now time.Time) {
	start := now.Truncate(c.Length)
	if start.After(c.start) {
		c.used = 0
	}
	c.start = start
}

func (c *counter) left(exit bool) int {
	if exit {
		return max(c.Limit-c.used, 0)
	}
	return max(c.Limit-c.Limit/exitShare-c.used, 0)
}

// Limiter keeps calls within a venue's rate limits. It never queues: a call goes now or fails,
// so that nothing can be waiting ahead of an exit. It is safe for concurrent use.
type Limiter struct {
	venueNow func() time.Time

	mu        sync.Mutex
	counters  []counter
	heldUntil time.Time
}

// NewLimiter returns a limiter whose windows follow the given clock.
func NewLimiter(venueNow func() time.Time, windows ...Window) *Limiter {
	l := &Limiter{venueNow: venueNow}
	l.SetWindows(windows)
	return l
}

// SetWindows replaces the limits, and keeps what has been used of those that remain.
// A window without a positive length and limit is no limit.
func (l *Limiter) SetWindows(windows []Window) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var counters []counter
	for _, window := range windows {
		if window.Length <= 0 || window.Limit <= 0 {
			continue
		}
		next := counter{Window: window}
		if old := l.find(window.Pool, window.Length); old != nil {
			next.start, next.used = old.start, old.used
		}
		counters = append(counters, next)
	}
	l.counters = counters
}

// Take spends cost, or fails as NeverLeft and spends nothing. An exit may use the held-back share.
func (l *Limiter) Take(cost Cost, exit bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if wait := time.Until(l.heldUntil); wait > 0 {
		return &order.Failure{
			Verdict: order.NeverLeft, Class: event.RateLimited, RetryAfter: wait,
			Message: "the venue has asked for no calls until " + l.heldUntil.UTC().Format(time.RFC3339),
		}
	}
	now := l.venueNow()
	for i := range l.counters {
		c := &l.counters[i]
		c.advance(now)
		if cost.of(c.Pool) > c.left(exit) {
			return &order.Failure{
				Verdict: order.NeverLeft, Class: event.RateLimited,
				Message: fmt.Sprintf("the rate budget is spent: %s at %d of %d in %s", c.Pool, c.used, c.Limit, c.Length),
			}
		}
	}
	for i := range l.counters {
		l.counters[i].used += cost.of(l.counters[i].Pool)
	}
	return nil
}

// Correct takes in the venue's own count, which includes other programs on the same address or
// account. sentAt is the venue's time when the call that brought the count was sent.
// The count only ever raises ours, since it leaves out calls that are still on their way.
func (l *Limiter) Correct(pool Pool, length time.Duration, used int, sentAt time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.find(pool, length)
	if c == nil {
		return
	}
	c.advance(l.venueNow())
	// So close to the start, the count may be the last window's, and would block all of this one.
	if sentAt.Sub(c.start) >= length/100 {
		c.used = max(c.used, used)
	}
}

// HoldOff lets no call out until the given time, on our clock. It never shortens a hold.
func (l *Limiter) HoldOff(until time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if until.After(l.heldUntil) {
		l.heldUntil = until
	}
}

// Obey holds off if the failure says that there were too many calls: for as long as the venue
// asked, or else for pause. It returns the failure.
func (l *Limiter) Obey(failure *order.Failure, pause time.Duration) *order.Failure {
	if failure.Class == event.RateLimited {
		failure.RetryAfter = cmp.Or(failure.RetryAfter, pause)
		l.HoldOff(time.Now().Add(failure.RetryAfter))
	}
	return failure
}

// Budget says how many orders of the given cost could go now.
func (l *Limiter) Budget(each Cost) venue.Budget {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Now().Before(l.heldUntil) {
		return venue.Budget{HeldUntil: l.heldUntil}
	}
	budget := venue.Budget{Entries: unlimited, Exits: unlimited}
	now := l.venueNow()
	for i := range l.counters {
		c := &l.counters[i]
		if units := each.of(c.Pool); units > 0 {
			c.advance(now)
			budget.Entries = min(budget.Entries, c.left(false)/units)
			budget.Exits = min(budget.Exits, c.left(true)/units)
		}
	}
	return budget
}

func (l *Limiter) find(pool Pool, length time.Duration) *counter {
	i := slices.IndexFunc(l.counters, func(c counter) bool { return c.Pool == pool && c.Length == length })
	if i < 0 {
		return nil
	}
	return &l.counters[i]
}
