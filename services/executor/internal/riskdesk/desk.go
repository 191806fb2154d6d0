// Package riskdesk takes the risk desk's commands from the bus, on leader and standby alike.
//
// It only stores them: the leader obeys the table, where they meet the commands that came through
// Postgres, and repeats fall away. When it cannot store a flatten, or nobody takes a stored one up,
// it closes the account itself, with calls that are safe to repeat. Those are booked afterwards.
package riskdesk

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books"
	"github.com/sluice-trading/sluice/services/executor/internal/link"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
)

const (
	// storeTimeout is how long a flatten waits for a database that does not answer.
	storeTimeout = time.Second
	// redeliveryDelay is how soon a command that could not be stored comes back.
	redeliveryDelay = 500 * time.Millisecond
	// patience is how long a command that could not be stored keeps having effect without coming back.
	patience = 5 * time.Second
	// The table is polled more often while it holds a flatten. A new one is notified.
	pollInterval, quietPollInterval = time.Second, 5 * time.Second
	// rememberStored is how many stored commands are remembered, to know a repeat while the database is down.
	rememberStored = 10_000
)

// Desk serves one account.
type Desk struct {
	Link     *link.Link
	Books    *books.Books
	Bus      *bus.Conn
	Replicas int
	Timing   config.Executor
	Log      *slog.Logger
	// OnStored is called after each command that is stored.
	OnStored func()
	// Changed receives a value when a stored command may have begun or ended.
	Changed <-chan struct{}

	mu sync.Mutex
	// unstored maps each command that could not be stored to when it was last tried.
	unstored map[event.CommandID]attempt
	stored   map[event.CommandID]bool
	// resumedAt is the last resume that the database has shown. An exit issued before it is stale.
	resumedAt time.Time
	storing   atomic.Bool
	// catchUpBy is set while commands sent before this term may still be on the bus.
	catchUpBy atomic.Pointer[time.Time]
	urge      chan struct{}
	// stalledAt is when a store last timed out. Only the consumer's goroutine uses it.
	stalledAt time.Time
}

type attempt struct {
	command.Command
	at time.Time
}

// Run serves until ctx ends.
func (d *Desk) Run(ctx context.Context) {
	d.mu.Lock()
	d.unstored, d.stored, d.urge = map[event.CommandID]attempt{}, map[event.CommandID]bool{}, make(chan struct{}, 1)
	d.mu.Unlock()
	d.noteResume(ctx)
	var group sync.WaitGroup
	group.Go(func() { d.watchStored(ctx) })
	group.Go(func() { d.rescue(ctx) })
	d.Bus.Consume(ctx, bus.Risk(d.Link.Account.Name), d.Replicas, func() {}, func(message jetstream.Msg) { d.take(ctx, message) })
	group.Wait()
}

// Behind reports whether a command is known to be on its way to the table.
func (d *Desk) Behind() bool {
	if by := d.catchUpBy.Load(); d.storing.Load() || by != nil && time.Now().Before(*by) {
		return true
	}
	return len(d.outstanding()) > 0
}

// CatchUp makes Behind true until the commands now on the bus have been stored, by any executor.
// It gives up if the bus is down or takes too long, and calls OnStored when it is done.
func (d *Desk) CatchUp(ctx context.Context, group *sync.WaitGroup) {
	by := time.Now().Add(2 * patience)
	d.catchUpBy.Store(&by)
	group.Go(func() {
		defer d.OnStored()
		defer d.catchUpBy.Store(nil)
		spec := bus.Risk(d.Link.Account.Name)
		for d.Bus.NATS.IsConnected() && time.Now().Before(by) {
			asking, cancel := context.WithTimeout(ctx, storeTimeout)
			consumer, err := d.Bus.JetStream.Consumer(asking, spec.Stream, spec.Durable)
			cancel()
			if err == nil && consumer.CachedInfo().NumPending == 0 && consumer.CachedInfo().NumAckPending == 0 || !timing.Sleep(ctx, 20*time.Millisecond) {
				return
			}
		}
	})
}

func (d *Desk) take(ctx context.Context, message jetstream.Msg) {
	storing, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	c, err := d.read(message)
	if err != nil {
		d.Log.Error("a risk command could not be read, and was not obeyed", "error", err)
		if d.Books.DeadLetter(storing, message.Subject(), message.Data(), err.Error()) == nil {
			_ = message.Term()
		}
		return
	}
	d.mu.Lock()
	repeat := d.stored[c.ID]
	d.mu.Unlock()
	if repeat || c.Account != d.Link.Account.Name {
		_ = message.Ack()
		return
	}

	d.storing.Store(true)
	err = d.store(storing, c)
	if err != nil {
		d.keep(c, err)
		_ = message.NakWithDelay(redeliveryDelay)
	} else {
		d.forget(c.ID)
		_ = message.Ack()
	}
	d.storing.Store(false)
	d.OnStored()
}

// store lets one timeout stand for the commands queued behind it, or a flatten would wait out one
// for each of them. A new exit has a try of its own, as only the table knows whether it is a repeat.
func (d *Desk) store(ctx context.Context, c command.Command) error {
	d.mu.Lock()
	_, tried := d.unstored[c.ID]
	d.mu.Unlock()
	if time.Since(d.stalledAt) < redeliveryDelay && (tried || !rescuable(c)) {
		return context.DeadlineExceeded
	}
	err := d.Books.StoreCommand(ctx, c)
	if err != nil && ctx.Err() != nil {
		d.stalledAt = time.Now()
	}
	return err
}

func (d *Desk) read(message jetstream.Msg) (command.Command, error) {
	asked, err := event.ParseRiskCommand(message.Data())
	if err != nil {
		return command.Command{}, err
	}
	meta, err := message.Metadata()
	if err != nil {
		return command.Command{}, err
	}
	// Its place and time in the stream name a command that has no id, through any redelivery.
	id := cmp.Or(asked.ID, event.CommandID(fmt.Sprintf("nats-%d-%d", meta.Sequence.Stream, meta.Timestamp.UnixNano())))
	return command.Command{
		ID: id, Account: cmp.Or(asked.Account, d.Link.Account.Name), Kind: asked.Command, Bot: asked.Bot,
		Actor: cmp.Or(asked.Actor, "nats"), Reason: asked.Reason, IssuedAt: meta.Timestamp,
	}, nil
}

// keep notes a command that the database has not taken, and has it carried out here if it is an exit.
func (d *Desk) keep(c command.Command, cause error) {
	d.mu.Lock()
	_, known := d.unstored[c.ID]
	d.unstored[c.ID] = attempt{c, time.Now()}
	stale := d.isStale(c)
	d.mu.Unlock()
	if known || stale {
		return
	}
	d.Log.Error("acting on a risk command without the database", "command", c.Kind, "command_id", c.ID, "error", cause)
	if rescuable(c) {
		select {
		case d.urge <- struct{}{}:
		default:
		}
	} else {
		d.report(c, command.Running, "the database is down, so no entry can be sent; the command takes effect when it is back")
	}
}

// isStale needs mu. A command taken from the table has no time, and is known to stand.
func (d *Desk) isStale(c command.Command) bool {
	return !c.IssuedAt.IsZero() && c.IssuedAt.Before(d.resumedAt)
}

func (d *Desk) noteResume(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	at, err := d.Books.ResumedAt(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	if err == nil && at.After(d.resumedAt) {
		d.resumedAt = at
	}
}

func (d *Desk) forget(id event.CommandID) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.unstored, id)
	if len(d.stored) == rememberStored {
		clear(d.stored)
	}
	d.stored[id] = true
}

// outstanding lists the commands that still wait for the database. One that has stopped coming back was stored by another executor.
func (d *Desk) outstanding() []command.Command {
	d.mu.Lock()
	defer d.mu.Unlock()
	var commands []command.Command
	for id, tried := range d.unstored {
		if time.Since(tried.at) > patience {
			delete(d.unstored, id)
		} else if !d.isStale(tried.Command) {
			commands = append(commands, tried.Command)
		}
	}
	return commands
}

// watchStored takes over a stored flatten if the database goes away under it, or no leader takes it up.
func (d *Desk) watchStored(ctx context.Context) {
	var flatten command.Command
	var pendingSince time.Time
	for wait := pollInterval; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		case <-d.Changed:
		}
		asking, cancel := context.WithTimeout(ctx, storeTimeout)
		current, unfinished, err := d.Books.UnfinishedFlatten(asking)
		cancel()
		if err == nil {
			if current.ID != flatten.ID || current.Status != command.Pending {
				pendingSince = time.Now()
				d.mu.Lock()
				delete(d.unstored, flatten.ID)
				d.mu.Unlock()
			}
			flatten = current
			d.noteResume(ctx)
			if unfinished && time.Since(pendingSince) > d.Timing.Lease.Duration+patience {
				err = fmt.Errorf("no leader has taken it up")
			}
		}
		if err != nil && flatten.ID != "" && ctx.Err() == nil {
			d.keep(flatten, err)
		}
		if wait = pollInterval; err == nil && !unfinished {
			wait = quietPollInterval
		}
	}
}

// report tells whoever sent the command, who cannot read the answer from the database.
func (d *Desk) report(c command.Command, status command.Status, detail string) {
	c.Account, c.Status, c.Detail = d.Link.Account.Name, status, detail
	if data, err := json.Marshal(c); err == nil {
		_ = d.Bus.NATS.Publish(command.ResultsSubject, data)
	}
}
