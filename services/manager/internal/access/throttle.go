package access

import (
	"errors"
	"fmt"
	"sync"

	"golang.org/x/time/rate"
)

// ErrThrottled says that a request was refused for coming too soon.
var ErrThrottled = errors.New("too many requests")

// Throttle limits the rate of each caller apart. It is safe for concurrent use.
type Throttle struct {
	perSecond int
	mu        sync.Mutex
	callers   map[string]*rate.Limiter
}

// NewThrottle allows each caller a burst of twice the rate.
func NewThrottle(perSecond int) *Throttle {
	return &Throttle{perSecond: perSecond, callers: map[string]*rate.Limiter{}}
}

// Admit counts one request. Callers are never forgotten, so their names must be authenticated ones.
func (t *Throttle) Admit(caller string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.callers[caller] == nil {
		t.callers[caller] = rate.NewLimiter(rate.Limit(t.perSecond), 2*t.perSecond)
	}
	if !t.callers[caller].Allow() {
		return fmt.Errorf("%w: the limit is %d a second; exits and halts are not counted", ErrThrottled, t.perSecond)
	}
	return nil
}
