package bot

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
)

// nudgeGap is the longest that a bot which submits without a pause goes between nudges. The relay keeps polling meanwhile.
const nudgeGap = 100 * time.Millisecond

// nudger tells the relay and the executor to look for a new intent. That is useful even before a
// caller's transaction commits, since the relay then polls quickly for a while. It runs apart from
// Submit, so that a stalled NATS server cannot hold that up.
type nudger struct {
	submitted chan event.Account
	underway  atomic.Int64
}

// submitting notes that a submit has begun. done must be called however it ends.
func (n *nudger) submitting(account event.Account) (done func()) {
	n.underway.Add(1)
	return func() {
		n.underway.Add(-1)
		select {
		case n.submitted <- account:
		default:
		}
	}
}

func (n *nudger) run(ctx context.Context, publish func(subject string, data []byte) error) {
	var last time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case account := <-n.submitted:
			// The last of a run of submits nudges for them all.
			if n.underway.Load() == 0 || time.Since(last) > nudgeGap {
				last = time.Now()
				_ = publish(event.NudgeSubject, []byte(cmp.Or(account, event.DefaultAccount))) // A lost nudge costs one poll of the relay.
			}
		}
	}
}
