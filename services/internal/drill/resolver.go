package drill

import (
	"context"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const (
	resolveEvery = 500 * time.Millisecond
	// resolveAfter is longer than any fault keeps a request from the venue.
	resolveAfter = 3 * sendWindow
)

// resolver does what alerts ask of an operator. It books each overfill. Where Sluice cannot prove an
// order absent, it looks at the venue, and runs `sluice orders resolve` if the order is not there.
type resolver struct {
	*rig
	// listed are the orders that an operator would find at the venue.
	listed map[order.ClientID]bool
	// read is how many of the venue's orders have been considered for listed.
	read int
}

// run goes on through rounds and lulls alike, since a flatten waits for it.
func (r *resolver) run(ctx context.Context) {
	r.listed = map[order.ClientID]bool{}
	for timing.Sleep(ctx, resolveEvery) {
		attempt, cancel := context.WithTimeout(ctx, issueTime)
		if err := r.resolve(attempt); err != nil {
			r.log.Info("could not resolve orders; will look again", "error", err)
		}
		cancel()
	}
}

func (r *resolver) resolve(ctx context.Context) error {
	live, err := r.queries.OrderList(ctx, true)
	if err != nil {
		return err
	}
	for _, o := range live {
		if o.QuarantinedQty.IsPositive() {
			if err := r.issue(ctx, command.BookOverfill, o); err != nil {
				return err
			}
		}
	}
	unknown := slices.DeleteFunc(live, func(o bookedOrder) bool {
		return !r.venue.noDeadline || event.Status(o.Status) != event.StatusUnknown || time.Since(*o.SentAt) < resolveAfter
	})
	if len(unknown) == 0 {
		return nil
	}
	waiting, err := r.sim.OpenConditionals(ctx)
	if err != nil {
		return err
	}
	orders, err := r.sim.OrdersAfter(ctx, r.read)
	if err != nil {
		return err
	}
	r.read += len(orders)
	for _, o := range orders {
		if !r.venue.hidesUnmatched || !o.FoundNoMatch() {
			r.listed[r.venue.unwrap(o.ClientID)] = true
		}
	}
	for _, o := range unknown {
		if r.listed[order.ClientID(o.ClientID)] || slices.ContainsFunc(waiting, func(c simctl.Conditional) bool { return isSetAs(o, c) }) {
			continue // Sluice must find it by itself.
		}
		if err := r.issue(ctx, command.ResolveOrder, o); err != nil {
			return err
		}
	}
	return nil
}

// issue gives a command about an order. Its id makes a repeat harmless.
func (r *resolver) issue(ctx context.Context, kind event.Command, o bookedOrder) error {
	id := event.CommandID(string(kind) + "-" + o.ClientID)
	_, err := r.desk.Record(ctx, desk.Request{
		Kind: kind, Scope: desk.Scope{Account: event.DefaultAccount, Bot: event.BotID(o.BotID)},
		ID: id, Args: command.Args{OrderID: event.OrderID(o.OrderID)}, Actor: actor,
	})
	if err == nil {
		r.journal.resolved(id, kind)
	}
	return err
}
