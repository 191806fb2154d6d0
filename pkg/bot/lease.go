package bot

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/sluice-trading/sluice/internal/submission"
	"github.com/sluice-trading/sluice/internal/timing"
)

// acquireLease returns when the successful attempt began, which is no later than the lease did.
func (b *Bot) acquireLease(ctx context.Context) (time.Time, error) {
	host, _ := os.Hostname() // Only for people to read.
	holder := fmt.Sprintf("%s:%d", host, os.Getpid())
	giveUp := time.Now().Add(b.leaseTTL)
	for {
		attempt := time.Now()
		epoch, err := b.queries.LeaseAcquire(ctx, string(b.id), holder, b.leaseTTL.Seconds())
		if err = submission.Translate(err); !errors.Is(err, ErrRunning) || attempt.After(giveUp) {
			b.epoch = epoch
			return attempt, err
		}
		if !timing.Sleep(ctx, retryInterval) {
			return attempt, errors.Join(err, ctx.Err())
		}
	}
}

// keepLease renews the lease until it is given up or lost.
func (b *Bot) keepLease(renewed time.Time) {
	defer b.endLease()
	interval := b.leaseTTL / 4
	for wait := interval; timing.Sleep(b.leased, wait); {
		attempt := time.Now()
		// Shorter than the lease, so that one dead connection does not use up all of it.
		ctx, cancel := context.WithTimeout(b.leased, min(2*interval, b.leaseTTL-attempt.Sub(renewed)))
		held, err := b.queries.LeaseRenew(ctx, string(b.id), b.epoch, b.leaseTTL.Seconds())
		cancel()
		switch {
		case b.leased.Err() != nil:
			return
		case held:
			renewed, wait = attempt, interval
		case err != nil && time.Since(renewed) < b.leaseTTL:
			wait = min(retryInterval, interval)
		default:
			b.log.Error("lost the lease", "epoch", b.epoch, "error", err)
			return
		}
	}
}

func (b *Bot) releaseLease() error {
	ctx, cancel := context.WithTimeout(context.Background(), b.leaseTTL)
	defer cancel()
	released, err := b.queries.LeaseRelease(ctx, string(b.id), b.epoch)
	if err == nil && !released {
		err = ErrLeaseLost
	}
	if err != nil {
		return fmt.Errorf("bot %s: release the lease: %w", b.id, submission.Translate(err))
	}
	return nil
}
