package drill

import (
	"context"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

var (
	placing    = []simctl.Op{simctl.Place}
	protecting = []simctl.Op{simctl.PlaceConditional, simctl.CancelConditional}
	changing   = []simctl.Op{simctl.Amend, simctl.Cancel}
	reading    = []simctl.Op{simctl.Lookup, simctl.ListOpen, simctl.ListTrades, simctl.ReadPositions}
	fills      = []simctl.Op{simctl.FillEvent}
)

func milliseconds(n time.Duration) simctl.Duration { return simctl.Duration(n * time.Millisecond) }

// venueFaults leaves out trades by others, since the judge could not tell them from doubles.
var venueFaults = []simctl.Fault{
	{Kind: simctl.DropRequest},
	{Kind: simctl.DropRequest, Ops: reading},
	{Kind: simctl.LoseRequest},
	{Kind: simctl.LoseRequest, Ops: protecting},
	{Kind: simctl.Unavailable},
	{Kind: simctl.Unavailable, Ops: reading},
	{Kind: simctl.Overloaded},
	{Kind: simctl.NotFound},
	{Kind: simctl.RateLimited, Delay: milliseconds(200)},
	{Kind: simctl.DelayRequest, Delay: milliseconds(300)},
	{Kind: simctl.DelayRequest, Ops: placing, Delay: simctl.Duration(sendWindow * 3 / 2)},

	{Kind: simctl.FillBeforeCancel},
	{Kind: simctl.PartialFill},
	{Kind: simctl.PartialFill, Count: 2},
	{Kind: simctl.Overfill},
	{Kind: simctl.StaleReply},
	{Kind: simctl.SmallPages, PageSize: 5},

	{Kind: simctl.Timeout},
	{Kind: simctl.Timeout, Ops: protecting},
	{Kind: simctl.Timeout, Ops: changing},
	{Kind: simctl.UnknownError},
	{Kind: simctl.GarbleReply},
	{Kind: simctl.GarbleReply, Ops: reading},
	{Kind: simctl.DropReply},
	{Kind: simctl.DropReply, Ops: protecting},
	{Kind: simctl.DelayReply, Delay: milliseconds(400)},

	{Kind: simctl.DropEvent},
	{Kind: simctl.DropEvent, Ops: fills},
	{Kind: simctl.DuplicateEvent},
	{Kind: simctl.DuplicateEvent, Ops: fills},
	{Kind: simctl.DelayEvent},
	{Kind: simctl.ReorderEvent},
	{Kind: simctl.ReorderEvent, Ops: fills},
}

// faults leaves out those that could do nothing to the venue, and would still be counted.
func (v venue) faults() []simctl.Fault {
	return slices.DeleteFunc(slices.Clone(venueFaults), func(f simctl.Fault) bool {
		return v.polled && (f.Kind == simctl.DropEvent || f.Kind == simctl.DuplicateEvent)
	})
}

func (s *saboteur) harmVenue(ctx context.Context, end time.Time) error {
	for f := range s.venueFaults.until(ctx, end) {
		if s.venueFaults.dice.oneIn(len(venueFaults)) && !s.venue.polled {
			if err := s.deal(ctx, s.streamFaults.deal(), 0); err != nil {
				return err
			}
		}
		s.log.Info("venue fault armed", "kind", f.Kind, "ops", f.Ops)
		if err := s.sim.Inject(ctx, f); err != nil {
			return err
		}
	}
	return s.sim.ClearFaults(ctx)
}
