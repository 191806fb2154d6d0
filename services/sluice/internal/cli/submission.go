package cli

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/internal/store"
)

const (
	batchSize     = 256
	batchesAhead  = 4096
	dryRunsAtOnce = 16
	// lastLook is the time left to read outcomes that others' waits have kept waiting.
	lastLook = time.Second
)

// submission takes slips through three stages that overlap: reading, storing, and reporting.
// So a slow outcome never holds back a later intent, and a pipe's lines are acted on as they come.
type submission struct {
	app *app
	visit
	wait, dryRun bool
	actor        string
	// defaultTimeout is true unless the user chose the timeout.
	defaultTimeout bool

	total, failed, unsettled int
	firstFailure             string
}

type batch struct {
	slips    []*slip
	storedAt time.Time
}

func (s *submission) all(ctx context.Context, input iter.Seq[*slip]) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	// A read of standard input cannot be interrupted, so nothing waits for this goroutine.
	read := make(chan *slip, batchSize)
	go func() {
		defer close(read)
		for next := range input {
			select {
			case read <- next:
			case <-ctx.Done():
				return
			}
		}
	}()

	stored := make(chan batch, batchesAhead)
	var storeErr error
	go func() {
		defer close(stored)
		storeErr = s.storeAll(ctx, read, stored)
	}()

	var reportErr error
	for next := range stored {
		if err := s.report(ctx, next); err != nil && reportErr == nil {
			reportErr = err
			cancel()
		}
	}
	return errors.Join(storeErr, reportErr, s.verdict(storeErr != nil))
}

func (s *submission) storeAll(ctx context.Context, read <-chan *slip, stored chan<- batch) error {
	nudges := s.app.startNudging()
	defer briefly(nudges.stop)
	for {
		var slips []*slip
		select {
		case first, more := <-read:
			if !more {
				return nil
			}
			slips = append(slips, first)
		case <-ctx.Done():
			return errors.New("interrupted: intents that are not listed were not submitted")
		}
		for len(slips) < batchSize && len(read) > 0 {
			slips = append(slips, <-read)
		}

		sound := slices.DeleteFunc(slices.Clone(slips), (*slip).missing)
		var err error
		if s.dryRun {
			err = s.tryOut(ctx, sound)
		} else if len(sound) > 0 {
			err = s.store(ctx, sound)
			nudges.nudge()
		}
		stored <- batch{slips: slips, storedAt: time.Now()}
		if err != nil {
			return fmt.Errorf("%w\nIntents that are not listed were not submitted. It is safe to submit the same input again", err)
		}
	}
}

// patience bounds one exchange with the database or the executor.
func (s *submission) patience(ctx context.Context) (context.Context, context.CancelFunc) {
	if s.defaultTimeout {
		return context.WithTimeout(ctx, commandTimeout)
	}
	return s.bounded(ctx)
}

// store commits slips together, which saves a flush for each. If that fails it takes them one by
// one, so that a refusal costs only itself.
func (s *submission) store(ctx context.Context, slips []*slip) error {
	ctx, cancel := s.patience(ctx)
	defer cancel()
	receipts := make([]event.Receipt, len(slips))
	err := pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) (err error) {
		for i := 0; i < len(slips) && err == nil; i++ {
			receipts[i], err = intake.Submit(ctx, tx, slips[i].intent)
		}
		return err
	})
	if err == nil {
		for i, each := range slips {
			each.Receipt = receipts[i]
		}
		return nil
	}

	for i, each := range slips {
		receipt, err := intake.Submit(ctx, s.pool, each.intent)
		switch {
		case err == nil:
			each.Receipt = receipt
		case errors.Is(err, intake.ErrConflict):
			each.fail(statusConflict, err)
		case ctx.Err() != nil || store.IsUnavailable(err):
			for _, rest := range slips[i:] {
				rest.fail(statusUnconfirmed, errors.New("the database did not confirm it"))
			}
			return err
		default:
			each.fail(statusNotStored, err)
		}
	}
	return nil
}

// tryOut asks for a verdict on each slip. They are judged apart: none counts against another.
func (s *submission) tryOut(ctx context.Context, slips []*slip) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(dryRunsAtOnce)
	for _, each := range slips {
		each.DryRun = true
		group.Go(func() error {
			ctx, cancel := s.patience(ctx)
			defer cancel()
			verdict, err := s.DryRun(ctx, each.intent, s.actor)
			switch {
			case err == nil:
				each.Status, each.Rule, each.Detail = verdict.Status, verdict.Rule, verdict.Detail
				each.Orders, each.Checks = verdict.Orders, verdict.Checks
			case ctx.Err() != nil || store.IsUnavailable(err) || errors.Is(err, desk.ErrUnconfirmed):
				each.fail(statusUnconfirmed, errors.New("no verdict came"))
				return err
			default:
				each.fail(statusNotStored, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func (s *submission) report(ctx context.Context, next batch) error {
	var err error
	if s.wait && !s.dryRun {
		err = s.await(ctx, next)
	}
	for _, each := range next.slips {
		s.total++
		if each.failed() {
			if s.failed++; s.failed == 1 {
				s.firstFailure = fmt.Sprintf("%s: %s", each.Status, reasonCell(each.Rule, each.Detail))
			}
		}
		if err := s.app.printSlip(each); err != nil {
			return err
		}
	}
	return err
}

func (s *submission) await(ctx context.Context, next batch) error {
	var receipts []*event.Receipt
	timeout := s.timeout
	for _, each := range next.slips {
		if each.missing() {
			continue
		}
		receipts = append(receipts, &each.Receipt)
		if s.defaultTimeout && each.intent.Algo != nil {
			seconds, _ := each.intent.Algo.Params["horizon_secs"].Int64()
			timeout = max(timeout, s.timeout+time.Duration(seconds)*time.Second)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, max(timeout-time.Since(next.storedAt), min(timeout, lastLook)))
	defer cancel()
	unsettled, err := s.Await(ctx, receipts...)
	s.unsettled += len(unsettled)
	if ctx.Err() == nil {
		return err
	}
	return nil
}

func (s *submission) verdict(cutShort bool) error {
	var faults []error
	if s.unsettled > 0 {
		faults = append(faults, fmt.Errorf("stopped waiting for %d of %d: stored and still under way, with no outcome confirmed; "+
			"see `sluice status` and `sluice intents`", s.unsettled, s.total))
	}
	switch {
	case cutShort:
	case s.total == 0:
		faults = append(faults, errors.New("the input holds no intent"))
	case s.failed > 0 && s.total == 1:
		faults = append(faults, errReported)
	case s.failed > 0:
		faults = append(faults, fmt.Errorf("%d of %d intents did not go through; the first was %s", s.failed, s.total, s.firstFailure))
	}
	return errors.Join(faults...)
}

// nudger wakes the relay after commits, on its own goroutine: NATS being down must cost nothing,
// since the relay also polls.
type nudger struct {
	wanted, done chan struct{}
}

func (a *app) startNudging() nudger {
	n := nudger{wanted: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(n.done)
		conn, err := a.openBus()
		if err != nil {
			return
		}
		defer conn.Close()
		for range n.wanted {
			_ = conn.NATS.Publish(event.NudgeSubject, nil)
		}
	}()
	return n
}

func (n nudger) nudge() {
	select {
	case n.wanted <- struct{}{}:
	default:
	}
}

func (n nudger) stop() {
	close(n.wanted)
	<-n.done
}
