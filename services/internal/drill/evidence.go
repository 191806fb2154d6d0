package drill

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/drill/drilldb"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

type bookedOrder = drilldb.OrderListRow

// evidence is all that the judge sees. Client ids are in Sluice's form throughout.
type evidence struct {
	Roles []role
	Seed  order.Seed
	Diary diary
	// NoDeadline is true of a venue that cannot refuse a late request.
	NoDeadline bool
	// Attributes is true of one whose stops and targets belong to positions.
	Attributes bool
	Venue      simctl.Record

	// The books.
	Outcomes []drilldb.IntentOutcomesRow
	Orders   []bookedOrder
	Trades   []drilldb.TradeListRow
	// Verify is what `sluice verify` found.
	Verify []command.Finding
}

func (r *rig) gather(ctx context.Context) (*evidence, error) {
	e := &evidence{Roles: r.roles, Diary: r.journal.diary, NoDeadline: r.venue.noDeadline, Attributes: r.venue.attributes}
	for _, read := range []func() error{
		func() error {
			report, err := r.desk.Verify(ctx, actor, 2*patience)
			e.Verify = report.Findings
			return err
		},
		func() error {
			seed, err := r.queries.AccountSeed(ctx)
			e.Seed = order.Seed(seed)
			return err
		},
		func() (err error) { e.Venue, err = r.sim.Record(ctx); return err },
		func() (err error) { e.Outcomes, err = r.queries.IntentOutcomes(ctx); return err },
		func() (err error) { e.Orders, err = r.queries.OrderList(ctx, false); return err },
		func() (err error) { e.Trades, err = r.queries.TradeList(ctx); return err },
	} {
		if err := read(); err != nil {
			return nil, fmt.Errorf("gather the evidence: %w", err)
		}
	}
	r.unwrap(e.Venue.Orders, e.Venue.Conditionals)
	for i := range e.Venue.Trades {
		e.Venue.Trades[i].ClientID = string(r.venue.unwrap(e.Venue.Trades[i].ClientID))
	}
	if r.venue.attributes {
		e.nameAttributes()
	}
	return e, nil
}

// replacement is the note on the first order under an id that only an amend uses.
const replacement = "replacement"

func (r *rig) unwrap(orders []simctl.Order, conditionals []simctl.Conditional) {
	seen := map[string]bool{}
	for i := range orders {
		if wire := orders[i].ClientID; r.venue.replacing != nil && r.venue.replacing.MatchString(wire) && !seen[wire] {
			seen[wire], orders[i].Note = true, replacement
		}
		orders[i].ClientID = string(r.venue.unwrap(orders[i].ClientID))
	}
	for i := range conditionals {
		conditionals[i].ClientID = string(r.venue.unwrap(conditionals[i].ClientID))
	}
}

// standing is how the venue and the books stood at one moment.
type standing struct {
	At time.Time

	Open     []simctl.Order
	Waiting  []simctl.Conditional
	Holdings []simctl.Position
	Trades   int

	Live         []bookedOrder
	Positions    []drilldb.PositionListRow
	BookedTrades int64
	Undecided    int64

	// The sweep hides a dead bus from the books, so the messages that wait for it are counted too.
	Unrelayed  int64
	Unconsumed uint64
	// BusFault says why the bus is not whole, if it is not.
	BusFault string
}

// lull waits for everything to settle, and journals how it stood then, or when patience ran out.
func (r *rig) lull(ctx context.Context) (settled bool, err error) {
	var last standing
	for deadline := time.Now().Add(patience); !settled && time.Now().Before(deadline) && timing.Sleep(ctx, 2*pollInterval); {
		var now standing
		if now, err = r.look(ctx); err == nil {
			v := verdict{}
			v.judgeStanding(r.roles, &now)
			// The two sides are not read in one instant, so they must have held still since the last look.
			settled = len(v) == 0 && now.Trades == last.Trades
			last = now
		}
	}
	if last.At.IsZero() {
		return false, fmt.Errorf("look at the stack once the faults had ended: %w", cmp.Or(err, ctx.Err()))
	}
	r.log.Info("lull", "settled", settled)
	r.journal.Lulls = append(r.journal.Lulls, last)
	return settled, ctx.Err()
}

func (r *rig) look(ctx context.Context) (s standing, err error) {
	if s.Unconsumed, err = r.unconsumed(ctx); err != nil {
		s.BusFault = err.Error()
	}
	for _, read := range []func() error{
		func() (err error) { s.Unrelayed, err = r.queries.OutboxUnsent(ctx); return err },
		// Work moves from intents to orders to the venue, so reading in that order overlooks none.
		func() (err error) { s.Undecided, err = r.queries.IntentsUndecided(ctx); return err },
		func() (err error) { s.Live, err = r.queries.OrderList(ctx, true); return err },
		func() (err error) { s.BookedTrades, err = r.queries.TradeCount(ctx); return err },
		func() (err error) { s.Positions, err = r.queries.PositionList(ctx); return err },
		func() (err error) { s.Open, err = r.sim.OpenOrders(ctx); return err },
		func() (err error) { s.Waiting, err = r.sim.OpenConditionals(ctx); return err },
		func() (err error) { s.Holdings, err = r.sim.Positions(ctx); return err },
		func() error {
			s.At = time.Now()
			stats, err := r.sim.Stats(ctx)
			s.Trades = stats.Trades
			return err
		},
	} {
		if err := read(); err != nil {
			return standing{}, err
		}
	}
	r.unwrap(s.Open, s.Waiting)
	if r.venue.attributes {
		s.nameAttributes()
	}
	return s, nil
}
