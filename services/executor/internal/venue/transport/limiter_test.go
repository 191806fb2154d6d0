package transport

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var oneOrder = Cost{Orders: 1}

// withLimiter runs on a virtual clock, which starts on a whole minute.
func withLimiter(t *testing.T, test func(*testing.T, *Limiter)) {
	synctest.Test(t, func(t *testing.T) {
		test(t, NewLimiter(time.Now, Window{Orders, 10 * time.Second, 10}, Window{Orders, time.Minute, 15}, Window{Weight, time.Minute, 100}))
	})
}

func drain(l *Limiter, cost Cost, exit bool) (taken int) {
	for l.Take(cost, exit) == nil {
		taken++
	}
	return taken
}

func TestEntriesLeaveAShareForExits(t *testing.T) {
	withLimiter(t, func(t *testing.T, l *Limiter) {
		require.Equal(t, venue.Budget{Entries: 8, Exits: 10}, l.Budget(oneOrder))
		require.Equal(t, 8, drain(l, oneOrder, false))
		require.Equal(t, event.RateLimited, requireFailure(t, l.Take(oneOrder, false), order.NeverLeft).Class)
		require.Equal(t, 2, drain(l, oneOrder, true))
		require.NoError(t, l.Take(Cost{Weight: 1}, false), "the other pool is untouched")

		time.Sleep(10 * time.Second)
		require.Equal(t, venue.Budget{Entries: 2, Exits: 5}, l.Budget(oneOrder), "the minute still counts")
		time.Sleep(50 * time.Second)
		require.Equal(t, venue.Budget{Entries: 8, Exits: 10}, l.Budget(oneOrder))
	})
}

func TestARefusedCallSpendsNothing(t *testing.T) {
	withLimiter(t, func(t *testing.T, l *Limiter) {
		require.Error(t, l.Take(Cost{Orders: 1, Weight: 81}, false))
		require.Equal(t, 8, l.Budget(oneOrder).Entries)
	})
}

func TestTheVenuesCountCorrectsOurs(t *testing.T) {
	withLimiter(t, func(t *testing.T, l *Limiter) {
		left := func() int { return l.Budget(Cost{Weight: 1}).Exits }
		l.Correct(Weight, time.Minute, 99, time.Now())
		require.Equal(t, 100, left(), "a count from the very start may be the last window's")

		time.Sleep(59 * time.Second)
		sentAt := time.Now()
		l.Correct(Weight, time.Minute, 70, sentAt)
		l.Correct(Weight, time.Minute, 20, sentAt)
		require.Equal(t, 30, left())

		time.Sleep(5 * time.Second)
		l.Correct(Weight, time.Minute, 99, sentAt)
		require.Equal(t, 100, left(), "a late answer does not count against the next window")
	})
}

func TestHoldOff(t *testing.T) {
	withLimiter(t, func(t *testing.T, l *Limiter) {
		until := time.Now().Add(30 * time.Second)
		l.HoldOff(until)
		l.HoldOff(time.Now().Add(time.Second))
		require.Equal(t, venue.Budget{HeldUntil: until}, l.Budget(oneOrder))
		require.Equal(t, 30*time.Second, requireFailure(t, l.Take(Cost{}, true), order.NeverLeft).RetryAfter)

		time.Sleep(30 * time.Second)
		require.NoError(t, l.Take(oneOrder, false))
		require.Zero(t, l.Budget(oneOrder).HeldUntil)
	})
}

func TestNewWindowsKeepWhatWasUsed(t *testing.T) {
	withLimiter(t, func(t *testing.T, l *Limiter) {
		drain(l, oneOrder, true)
		l.SetWindows([]Window{{Orders, time.Minute, 50}})
		require.Equal(t, venue.Budget{Entries: 30, Exits: 40}, l.Budget(oneOrder))
		l.SetWindows([]Window{{Orders, time.Minute, 0}})
		require.Equal(t, unlimited, l.Budget(oneOrder).Entries)
	})
}

func TestAClockSetBackFreesNothing(t *testing.T) {
	now := time.Unix(600, 0)
	l := NewLimiter(func() time.Time { return now }, Window{Orders, time.Minute, 5})
	drain(l, oneOrder, true)
	now = now.Add(-3 * time.Second)
	require.Zero(t, l.Budget(oneOrder).Exits)
}
