package riskdesk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	firstPass   = 100 * time.Millisecond
	slowestPass = 10 * time.Second
	// parallelCalls bounds the cancels and closes that are out at once.
	parallelCalls = 16
)

// rescuable reports whether a command can be carried out from the venue's state alone.
// Which orders and positions are one bot's is known only to the books.
func rescuable(c command.Command) bool {
	return c.Kind == event.FlattenAll || c.Kind == event.CancelAll && c.Bot == ""
}

// rescue pursues the exits that the database has not taken, for as long as it has not. It keeps
// looking after the venue shows zero, since an order sent just before may yet land.
func (d *Desk) rescue(ctx context.Context) {
	var next <-chan time.Time
	for pause := firstPass; ; pause = min(2*pause, slowestPass) {
		select {
		case <-ctx.Done():
			return
		case <-d.urge:
			pause = firstPass
		case <-next:
		}
		commands := slices.DeleteFunc(d.outstanding(), func(c command.Command) bool { return !rescuable(c) })
		if next = nil; len(commands) == 0 {
			continue
		}
		closes := slices.ContainsFunc(commands, func(c command.Command) bool { return c.Kind == event.FlattenAll })
		left, err := d.pass(venue.Urgent(ctx), closes)
		status, detail := command.Running, fmt.Sprintf("without the database: positions and orders left: %d", left)
		switch {
		case err != nil:
			detail += ": " + err.Error()
			d.Log.Error("a flatten without the database is not done yet", "error", err)
		case left == 0:
			status, detail = command.Done, "done without the database: the venue shows nothing left. It is booked, and a flatten latched, when the database is back"
		}
		for _, c := range commands {
			d.report(c, status, detail)
		}
		next = time.After(pause)
	}
}

// pass cancels and closes what the venue shows, and returns how much that was.
func (d *Desk) pass(ctx context.Context, closes bool) (int, error) {
	if d.Link.Account.Mode == event.Simulation {
		return 0, nil
	}
	if err := d.Link.Ready(ctx); err != nil {
		return 0, err
	}
	open, openErr := d.Link.OpenOrders(ctx, nil)
	holdings, err := d.Link.Holdings(ctx)
	if err != nil {
		return len(open), errors.Join(openErr, err)
	}
	// A stop guards its position to the last. The pass after the close takes it.
	open = slices.DeleteFunc(open, func(report order.Report) bool {
		return report.ReduceOnly && report.Type.HasTrigger() &&
			slices.ContainsFunc(holdings, func(holding order.Holding) bool { return holding.Symbol == report.Symbol })
	})
	if !closes {
		holdings = nil
	}

	var calls errgroup.Group
	calls.SetLimit(parallelCalls)
	for _, holding := range holdings {
		calls.Go(func() error { return d.close(ctx, holding) })
	}
	for _, report := range open {
		calls.Go(func() error {
			ref := report.Ref()
			ref.Conditional = report.Type.HasTrigger()
			if _, err := d.Link.Cancel(ctx, ref); !order.IsNotFound(err) {
				return err
			}
			return nil
		})
	}
	return len(open) + len(holdings), errors.Join(openErr, calls.Wait())
}

// close is the one place where an order is sent with no row. The venue holds it to reducing, so a repeat is harmless.
func (d *Desk) close(ctx context.Context, holding order.Holding) error {
	instrument, err := d.Link.Instrument(ctx, holding.Symbol)
	if err != nil {
		return err
	}
	for _, lot := range holding.Parts() {
		for left := lot.Qty.Abs(); left.IsPositive(); {
			qty := decimal.Min(left, instrument.LargestOrder(event.Market).Or(left))
			request := order.Request{
				Ref:    order.Ref{ClientID: order.EmergencyID(), Symbol: holding.Symbol},
				Ticket: order.Ticket{Stamp: d.Link.Stamp(), Window: d.Timing.SendWindow.Duration},
				Side:   event.SideOf(lot.Qty.Neg()), Type: event.Market, Qty: qty, TimeInForce: event.GTC, ReduceOnly: true, Exit: true,
			}
			if lot.ID != "" {
				request.Closes = []order.Lot{{ID: lot.ID, Qty: qty}}
			}
			if _, err := d.Link.Place(ctx, request); err != nil {
				return err
			}
			d.Log.Warn("closed without the database", "symbol", holding.Symbol, "side", request.Side, "qty", qty)
			left = left.Sub(qty)
		}
	}
	return nil
}
