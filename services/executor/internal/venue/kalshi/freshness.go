package kalshi

import (
	"context"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
)

const (
	shortestWait = 10 * time.Millisecond
	longestWait  = 500 * time.Millisecond
)

// freshness tracks how far the venue's reads, which trail its writes, are behind what we have been told.
type freshness struct {
	mu sync.Mutex
	// changedAt is the latest change that a reply or the stream told of, and shownAt how far reads have come.
	changedAt, shownAt time.Time
}

func (f *freshness) note(changedAt, shownAt time.Time) (time.Time, time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if changedAt.After(f.changedAt) {
		f.changedAt = changedAt
	}
	if shownAt.After(f.shownAt) {
		f.shownAt = shownAt
	}
	return f.changedAt, f.shownAt
}

func (f *freshness) changed(millis int64) { f.note(time.UnixMilli(millis), time.Time{}) }

// catchUp waits until reads should show every change that we knew of when it was called, so that a
// position from before a fill is not taken for drift. It is a best effort, and gives up after read_lag.
func (a *adapter) catchUp(ctx context.Context) {
	wanted, shownAt := a.freshness.note(time.Time{}, time.Time{})
	for shownAt.Before(wanted) && a.Now().Sub(wanted) < a.readLag {
		var answer struct {
			AsOf time.Time `json:"as_of_time"`
		}
		if a.read(ctx, "/exchange/user_data_timestamp", nil, usualTokens, &answer) != nil {
			return
		}
		_, shownAt = a.freshness.note(time.Time{}, answer.AsOf)
		if behind := wanted.Sub(shownAt); behind > 0 && !timing.Sleep(ctx, min(max(behind, shortestWait), longestWait)) {
			return
		}
	}
}
