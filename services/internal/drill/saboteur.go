package drill

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"syscall"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/stack"
)

const (
	// processFaultGap is about the least time between two process faults.
	processFaultGap = time.Second
	outage          = 400 * time.Millisecond
	// A fault waits up to recoveryTime for the venue to have had signOfLife more orders.
	recoveryTime = 5 * time.Second
	signOfLife   = 20
)

// errMissed says that a fault found nothing to strike. It is not counted.
var errMissed = errors.New("missed")

// saboteur deals the faults.
type saboteur struct {
	*rig
	processFaults *schedule[fault]
	venueFaults   *schedule[simctl.Fault]
	streamFaults  deck[fault]
}

type fault struct {
	kind   string
	strike strike
}

// strike does harm, and leaves every part running or restarting. pause is a seeded span of about an outage.
type strike func(ctx context.Context, pause time.Duration) error

// pair is a service's two processes, and the lease that they compete for.
type pair struct {
	lease string
	parts [2]stack.Name
}

var (
	executors = pair{"executor:" + string(event.DefaultAccount), [...]stack.Name{stack.Executor, stack.ExecutorStandby}}
	relays    = pair{"relay", [...]stack.Name{stack.Relay, stack.RelayStandby}}
)

func newSaboteur(r *rig, options Options) *saboteur {
	perSecond := max(usualFaultsPerSecond, float64(options.Faults)/options.Duration.Seconds())
	s := &saboteur{rig: r}
	kill, freeze := fault{"kill_executor", s.kill(executors)}, fault{"freeze_executor", s.freeze(executors)}
	split, abort := fault{"split_executors", s.split}, fault{"abort_commit", s.abortCommit}
	s.processFaults = newSchedule(newDice(options.Seed, "process faults"), processFaultGap, append([]fault{
		kill, kill, freeze, freeze, split, split, abort, abort,
		{"kill_both_executors", s.crash(executors.parts[:]...)},
		{"stop_executor", s.stop(executors)},
		{"kill_executor_in_commit", s.killInCommit},
		{"kill_relay", s.kill(relays)},
		{"freeze_relay", s.freeze(relays)},
		{"kill_postgres", s.crash(stack.Postgres)},
		{"freeze_postgres", s.suspend(stack.Postgres)},
		{"cut_postgres_sessions", s.cutSessions},
	}, s.busFaults(options.Cluster)...))
	dice := newDice(options.Seed, "venue faults")
	s.venueFaults = newSchedule(dice, time.Duration(float64(time.Second)/perSecond), r.venue.faults())
	s.streamFaults = deck[fault]{dice: dice, cards: []fault{
		{"cut_streams", func(ctx context.Context, _ time.Duration) error { return s.sim.CutStreams(ctx) }},
		{"expire_session", func(ctx context.Context, _ time.Duration) error { return s.sim.ExpireSession(ctx) }},
	}}
	return s
}

// harmProcesses deals most faults while orders flow, since one that meets an idle executor shows
// little. The rest come whether or not the last has been got over.
func (s *saboteur) harmProcesses(ctx context.Context, end time.Time) error {
	dice := s.processFaults.dice
	for f := range s.processFaults.until(ctx, end) {
		if !dice.oneIn(4) {
			s.awaitOrders(ctx, end)
		}
		if err := s.deal(ctx, f, dice.about(outage)); err != nil {
			return err
		}
	}
	return nil
}

func (s *saboteur) awaitOrders(ctx context.Context, end time.Time) {
	ctx, cancel := context.WithTimeout(ctx, recoveryTime)
	defer cancel()
	before, err := s.sim.Stats(ctx)
	for now := before; err == nil && now.Orders < before.Orders+signOfLife && sleepBefore(ctx, pollInterval, end); {
		now, err = s.sim.Stats(ctx)
	}
}

func (s *saboteur) deal(ctx context.Context, f fault, pause time.Duration) error {
	s.log.Info("fault", "kind", f.kind)
	switch err := f.strike(ctx, pause); {
	case errors.Is(err, errMissed):
		s.log.Info("fault missed", "kind", f.kind, "error", err)
	case err != nil:
		return fmt.Errorf("%s: %w", f.kind, err)
	default:
		s.journal.harmed(f.kind)
	}
	return nil
}

func missedIf(err error) error {
	if err != nil {
		return fmt.Errorf("%w: %w", errMissed, err)
	}
	return nil
}

// leader waits a little for one of the pair to hold the lease.
func (s *saboteur) leader(ctx context.Context, p pair) (part *stack.Part, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*serviceLease)
	defer cancel()
	err = persist(ctx, func() error {
		holder, err := s.queries.LeaderHolder(ctx, p.lease)
		for _, name := range p.parts {
			if part = s.stack.Part(name); strings.Contains(holder, fmt.Sprintf(":%d:", part.PID())) {
				return nil
			}
		}
		return errors.Join(err, errors.New("nobody leads"))
	})
	return part, missedIf(err)
}

func (s *saboteur) kill(p pair) strike {
	return func(ctx context.Context, _ time.Duration) error {
		part, err := s.leader(ctx, p)
		if err == nil {
			part.Kill()
		}
		return err
	}
}

// stop is a deployment: the leader is asked to go, and is started again.
func (s *saboteur) stop(p pair) strike {
	return func(ctx context.Context, _ time.Duration) error {
		part, err := s.leader(ctx, p)
		if err != nil {
			return err
		}
		part.Stop()
		return part.Start(ctx)
	}
}

// freeze outlasts the lease, so the leader wakes up to find a successor at work.
func (s *saboteur) freeze(p pair) strike {
	return func(ctx context.Context, pause time.Duration) error {
		part, err := s.leader(ctx, p)
		if err != nil {
			return err
		}
		return s.suspend(part.Name)(ctx, serviceLease+pause)
	}
}

// split makes two executors lead at once, so that only the epoch fence protects the books. The leader's
// renewal hangs, as on a half-open connection, and its lease ends early, as when the database's clock jumps.
func (s *saboteur) split(ctx context.Context, _ time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, 3*serviceLease)
	defer cancel()
	var session int32
	err := persist(ctx, func() (err error) {
		session, err = s.queries.LeaderSession(ctx, executors.lease)
		return err
	})
	if err != nil {
		return missedIf(err)
	}
	proc.SignalFamily(int(session), syscall.SIGSTOP)
	defer proc.SignalFamily(int(session), syscall.SIGCONT)
	if err := s.queries.LeaderLeaseExpire(ctx, executors.lease); err != nil {
		return missedIf(err)
	}
	timing.Sleep(ctx, serviceLease)
	return nil
}

func (s *saboteur) suspend(name stack.Name) strike {
	return func(ctx context.Context, pause time.Duration) error {
		part := s.stack.Part(name)
		part.Freeze()
		defer part.Thaw()
		timing.Sleep(ctx, pause)
		return nil
	}
}

// crash is kill -9, with an outage before the restart.
func (s *saboteur) crash(names ...stack.Name) strike {
	return func(ctx context.Context, pause time.Duration) (err error) {
		for _, name := range names {
			s.stack.Part(name).Crash()
		}
		timing.Sleep(ctx, pause)
		for _, name := range names {
			err = errors.Join(err, s.stack.Part(name).Start(ctx))
		}
		return errors.Join(err, s.stack.Part(names[0]).WaitReady(ctx))
	}
}

func (s *saboteur) cutSessions(ctx context.Context, _ time.Duration) error {
	return missedIf(s.queries.SessionsCut(ctx))
}

// killInCommit leaves orders that are committed and were never sent.
func (s *saboteur) killInCommit(ctx context.Context, _ time.Duration) error {
	part, err := s.leader(ctx, executors)
	if err != nil {
		return err
	}
	return s.inCommit(ctx, func(int32) error {
		part.Kill()
		return nil
	})
}

// abortCommit undoes a step that the executor has decided.
func (s *saboteur) abortCommit(ctx context.Context, _ time.Duration) error {
	return s.inCommit(ctx, func(session int32) error { return s.queries.SessionCut(ctx, session) })
}

// inCommit catches the executor as it commits a new order, a moment that chance alone seldom hits.
func (s *saboteur) inCommit(ctx context.Context, harm func(session int32) error) error {
	ctx, cancel := context.WithTimeout(ctx, recoveryTime)
	defer cancel()
	return missedIf(persist(ctx, func() error { return s.holdNextCommit(ctx, harm) }))
}

func (s *saboteur) holdNextCommit(ctx context.Context, harm func(session int32) error) error {
	tx, err := s.pool.Begin(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(ctx) }()
	if err := s.queries.WithTx(tx).OrdersLock(ctx); err != nil {
		return err
	}
	for timing.Sleep(ctx, pollInterval) {
		// Not in the transaction, which would see the sessions only as they first stood.
		switch waiters, err := s.queries.OrdersWaiters(ctx); {
		case err != nil:
			return err
		case len(waiters) == 0:
		case waiters[0].Inserting:
			return harm(waiters[0].Pid)
		default:
			return errors.New("the commit has no new order")
		}
	}
	return ctx.Err()
}

// count returns the faults that have struck so far. One that was armed and never fired is not among them.
func (s *saboteur) count(ctx context.Context) (Faults, error) {
	stats, err := s.sim.Stats(ctx)
	faults := Faults{Process: map[string]int{}, Venue: map[string]int{}}
	maps.Copy(faults.Process, s.journal.Faults)
	for kind, n := range stats.Fired {
		faults.Venue[string(kind)] = n
	}
	for _, fault := range s.streamFaults.cards {
		if n := faults.Process[fault.kind]; n > 0 {
			faults.Venue[fault.kind] = n
			delete(faults.Process, fault.kind)
		}
	}
	return faults, err
}
