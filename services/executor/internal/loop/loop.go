// Package loop is the single writer of an account, for one term of leadership.
//
// A step starts as soon as there is work, and carries what arrived during the last one, so batches
// grow with the load. It locks the account, lets the engine decide, commits, and only then calls the
// venue and acks messages. Any failure ends the term: the next one starts from what was committed.
package loop

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books"
	"github.com/sluice-trading/sluice/services/executor/internal/link"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/leader"
)

const (
	// giveWay is how long a step waits for a risk command that is on its way to the table.
	giveWay = 10 * time.Millisecond
	// sweepInterval is the backstop for every wake-up that can be lost.
	sweepInterval = time.Second
	// drainTime is how long a stopping leader waits for the answers to calls that it has made.
	drainTime = 2 * time.Second
)

// Account is what a term works with. All of it outlives the term.
type Account struct {
	Settings engine.Settings
	Link     *link.Link
	Books    *books.Books
	Bus      *bus.Conn
	Replicas int
	Metrics  *Metrics
	Log      *slog.Logger
	// Commands receives a value when a risk command may have been stored.
	Commands <-chan struct{}
	// CommandsBehind reports whether risk commands are on the bus and not yet stored. Entries wait for them.
	CommandsBehind func() bool
	// OnReady is called once the account has been reconciled.
	OnReady func()
}

type term struct {
	*Account
	lease  *leader.Term
	writer *books.Writer
	engine *engine.Engine
	clock  clock
	// timer fires when the engine has asked to be woken.
	timer *time.Timer

	mail       *mailbox
	intake     *intake
	dispatcher *dispatcher
	feeds      *feeds
	// workers and their ctx end with the term.
	workers sync.WaitGroup
	ctx     context.Context

	controlsVersion int64
	inspecting      map[event.CommandID]bool
	ready, draining bool
	// sirenAnswered is the end of a siren whose command has come, and so is not to be waited for.
	sirenAnswered time.Time
	// inputs are those that the next step takes.
	inputs []input
	// unannounced is true while the outbox has rows of ours that the relay was not nudged for.
	unannounced bool
}

// Lead runs the account until ctx ends or a step fails.
func (a *Account) Lead(ctx context.Context, lease *leader.Term) error {
	writer, err := a.Books.Lead(ctx, lease.Epoch, a.Settings.Account.Mode, a.Settings.Timing.Lease.Duration)
	if err != nil {
		return err
	}
	defer writer.Close()
	snapshot, now, err := writer.Snapshot(ctx)
	if err != nil {
		return err
	}
	if ban := snapshot.Account.HeldUntil.Sub(now); ban > 0 {
		a.Link.HoldOff(time.Now().Add(ban))
	}

	t := &term{
		Account: a, lease: lease, writer: writer, engine: engine.New(a.Settings, snapshot, now), mail: newMailbox(),
		controlsVersion: -1, inspecting: map[event.CommandID]bool{},
	}
	t.clock.set(now)
	// A stop lets the calls that are out finish, so the workers do not end with ctx.
	var stop context.CancelFunc
	t.ctx, stop = context.WithCancel(context.WithoutCancel(ctx))
	defer t.workers.Wait()
	defer stop()
	defer context.AfterFunc(ctx, func() {
		if !lease.Held() || timing.Sleep(t.ctx, drainTime) {
			stop()
		}
	})()
	a.Metrics.leading(true)
	defer a.Metrics.leading(false)

	t.intake, t.dispatcher, t.feeds = newIntake(t), newDispatcher(t), newFeeds(t)
	t.intake.start()
	t.feeds.start()
	if err := t.run(ctx); err != nil && ctx.Err() == nil {
		return err
	}
	return nil
}

// wakeUp is why the loop takes a turn.
type wakeUp int

const (
	forMail wakeUp = iota
	forCommand
	forTimer
	forSweep
)

func (t *term) run(ctx context.Context) error {
	sweeps := time.NewTicker(sweepInterval)
	defer sweeps.Stop()
	t.timer = time.NewTimer(sweepInterval)
	defer t.timer.Stop()
	stopping := ctx.Done()

	for why := forSweep; ; {
		if err := t.turn(why); err != nil {
			return err
		}
		if t.draining && t.dispatcher.unanswered == 0 {
			return nil
		}
		if t.intake.hasWork() {
			t.mail.ring()
		}
		select {
		case <-t.mail.bell:
			why = forMail
		case <-t.Commands:
			why = forCommand
		case <-t.timer.C:
			why = forTimer
		case <-sweeps.C:
			why = forSweep
		case <-stopping:
			why, stopping, t.draining = forMail, nil, true
			t.dispatcher.stopping.Store(true)
		case <-t.ctx.Done():
			return t.ctx.Err()
		}
	}
}

// turn takes in what has arrived, and steps if any of it cannot wait.
func (t *term) turn(why wakeUp) error {
	due := why != forMail
	if t.backlogged() && (why == forCommand || t.commandCame()) {
		// It gets a step of its own, which is over sooner than one that carries a backlog too.
		if err := t.step(nil, books.Wanted{}); err != nil {
			return err
		}
		due = true
	}
	batch := t.mail.take()
	due = t.receive(&batch) || due
	if why == forSweep || batch.resubscribed {
		if err := t.intake.sweep(); err != nil {
			return err
		}
		t.Metrics.observe(t.engine.Gauges(), t.Link.Budget(), len(t.intake.messages))
		t.feeds.keepAlive()
	}
	if !due && !t.intake.hasWork() {
		return nil
	}
	if err := t.step(t.inputs, t.intake.next()); err != nil {
		return err
	}
	t.inputs = nil
	t.timer.Reset(t.clock.until(t.engine.NextWake()))
	return nil
}

// receive reports whether a quote or an input calls for a step.
func (t *term) receive(arrived *batch) (due bool) {
	for _, quote := range arrived.quotes {
		due = t.engine.Quote(quote) || due
	}
	for _, in := range arrived.inputs {
		t.inputs = append(t.inputs, in)
		due = due || in.canWait == nil || len(t.inputs) >= maxInputs || !in.canWait(t.engine)
	}
	t.intake.receive(arrived)
	return due
}

func (t *term) backlogged() bool { return t.ready && (t.engine.Waiting() > 0 || t.intake.hasWork()) }

// commandCame reports whether a risk command has been stored. It waits briefly for one that is on
// its way, which would otherwise find the next step under way.
func (t *term) commandCame() bool {
	var wait time.Duration
	if time.Now().After(t.sirenAnswered) {
		wait = t.Bus.Siren.Remaining()
	}
	if t.CommandsBehind() {
		wait = max(wait, giveWay)
	}
	if wait > 0 {
		select {
		case <-t.Commands:
			return true
		case <-time.After(wait):
		}
	}
	select {
	case <-t.Commands:
		return true
	default:
		return false
	}
}
