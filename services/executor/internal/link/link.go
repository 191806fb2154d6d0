// Package link is the executor's connection to one account's venue: getting it ready, keeping its
// streams open, and reading it for a reconciliation.
package link

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Link is a venue that is prepared on first need. It outlives terms of leadership.
type Link struct {
	venue.Venue
	Account   config.Account
	RealMoney bool
	Log       *slog.Logger

	preparing sync.Mutex
	prepared  atomic.Bool
}

// Ready prepares the venue, unless that has been done.
func (l *Link) Ready(ctx context.Context) error {
	l.preparing.Lock()
	defer l.preparing.Unlock()
	if l.prepared.Load() {
		return nil
	}
	err := l.Prepare(venue.Urgent(ctx))
	l.prepared.Store(err == nil)
	return err
}

// Prepared reports whether Ready has succeeded.
func (l *Link) Prepared() bool { return l.prepared.Load() }

const (
	firstPause   = 100 * time.Millisecond
	longestPause = 5 * time.Second
)

// Persist calls attempt until it says that it is done or ctx ends, with longer pauses while it keeps failing fast.
// It logs a failure when it differs from the last.
func Persist(ctx context.Context, log *slog.Logger, what string, attempt func() (done bool, err error)) {
	pause, logged := firstPause, ""
	for {
		began := time.Now()
		done, err := attempt()
		if done || ctx.Err() != nil {
			return
		}
		if time.Since(began) > longestPause {
			pause, logged = firstPause, ""
		}
		if err != nil && err.Error() != logged {
			logged = err.Error()
			log.Warn(what+" failed; trying again", "error", err)
		}
		if failure, ok := errors.AsType[*order.Failure](err); ok && failure.RetryAfter > 0 {
			// The venue has said when to come back: no sooner, and no later.
			if pause = firstPause; !timing.Sleep(ctx, failure.RetryAfter) {
				return
			}
			continue
		}
		if !timing.Sleep(ctx, pause) {
			return
		}
		pause = min(2*pause, longestPause)
	}
}
