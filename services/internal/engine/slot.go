package engine

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// slot is one position, and the live orders that act on it.
type slot struct {
	ledger.Position
	owner   *owner
	listing *listing

	orders []*tracked
	// exits are those of orders that are reduce-only.
	exits []*tracked
	working
	// inMotion counts the orders that are about to move the position, or already have unseen.
	inMotion int

	protection map[order.ClientID]*protection
	closer     closer

	active, touched, stored bool
	// shrank is true from a trade that reduces the position until the slot is next tended.
	shrank bool
}

type slotKey struct {
	bot    event.BotID
	symbol event.Symbol
	id     event.PositionID
}

// working is the unfilled quantity of the entries that are, or may be, at the venue.
type working struct{ buying, selling decimal.Decimal }

func (w *working) add(side event.Side, qty decimal.Decimal) {
	if side == event.Buy {
		w.buying = w.buying.Add(qty)
	} else {
		w.selling = w.selling.Add(qty)
	}
}

func (w working) on(side event.Side) decimal.Decimal {
	if side == event.Buy {
		return w.buying
	}
	return w.selling
}

// closer paces the attempts to close a position.
type closer struct {
	failures int
	nextAt   time.Time
}

func (c *closer) failed(now time.Time) {
	c.nextAt = now.Add(backoff(200*time.Millisecond, c.failures, 5*time.Second))
	c.failures++
}

// slot returns a position. One that the engine does not have is made, but not kept until it is touched.
func (e *Engine) slot(bot event.BotID, l *listing, id event.PositionID) *slot {
	key := slotKey{bot, fold(l.symbol), id}
	if s := e.slots[key]; s != nil {
		return s
	}
	s := &slot{
		Position: ledger.Position{Account: e.settings.Account.Name, Bot: bot, Symbol: l.symbol, ID: id},
		owner:    e.owner(bot), listing: l,
	}
	e.slots[key] = s
	e.touch(s)
	return s
}

// touch has the slot looked after before the step ends.
func (e *Engine) touch(s *slot) {
	if !s.active && !s.empty() {
		s.active = true
		s.owner.slots, s.listing.slots = append(s.owner.slots, s), append(s.listing.slots, s)
		e.account.slots = append(e.account.slots, s)
		e.slots[s.key()] = s
		e.watch(s.listing)
	}
	if !s.touched {
		s.touched, e.touched = true, append(e.touched, s)
	}
}

// empty looks at the lots too, since opposite ones add up to nothing and are still at the venue.
func (s *slot) empty() bool { return len(s.orders) == 0 && s.Qty.IsZero() && len(s.Lots) == 0 }

func (s *slot) key() slotKey { return slotKey{s.Bot, fold(s.Symbol), s.ID} }

// retire takes an empty slot out of the sums, so that their cost does not grow with history.
func (e *Engine) retire(s *slot) {
	if !s.empty() {
		return
	}
	if s.active {
		s.active, s.closer, s.listing.usedAt = false, closer{}, e.now
		s.owner.slots, s.listing.slots = without(s.owner.slots, s), without(s.listing.slots, s)
		e.account.slots = without(e.account.slots, s)
	}
	if !s.stored && e.slots[s.key()] == s { // An ended order may still point at a slot that has a successor.
		delete(e.slots, s.key())
	}
}

func (e *Engine) savePosition(s *slot) {
	s.UpdatedAt, s.stored = e.now, true
	e.slots[s.key()] = s
	if !slices.Contains(e.out.Positions, &s.Position) {
		e.out.Positions = append(e.out.Positions, &s.Position)
	}
	e.touch(s)
}

// closing is how much of the position the working exits, other than except, will take.
// An exit that waits for a trigger is left out: it is cancelled if the position goes first.
func (s *slot) closing(side event.Side, except *order.Order, immediateOnly bool) decimal.Decimal {
	total, rivals := decimal.Zero, map[event.IntentID]decimal.Decimal{}
	for _, o := range s.exits {
		switch {
		case o.ClientID == except.ClientID || o.Side != side || !o.Working():
		case o.Type.HasTrigger() && !o.Work.Triggered, immediateOnly && !o.Immediate():
		case !o.Work.Rivals:
			total = total.Add(o.Leaves())
		case o.IntentID != except.IntentID:
			rivals[o.IntentID] = decimal.Max(rivals[o.IntentID], o.Leaves())
		}
	}
	for _, largest := range rivals {
		total = total.Add(largest)
	}
	return total
}

// adding is what the working orders on a side could add to the position. That includes exits
// that the position no longer backs: until they are cancelled, another bot's position lets them fill.
func (s *slot) adding(side event.Side) decimal.Decimal {
	if len(s.exits) == 0 {
		return s.on(side)
	}
	return s.on(side).Add(decimal.Max(decimal.Zero, s.closing(side, &order.Order{}, false).Sub(s.Reducible(side))))
}

// opponent returns the owner of another position in the symbol that an entry on this side would stand against.
func (s *slot) opponent(side event.Side) event.BotID {
	for _, other := range s.listing.slots {
		if other == s {
			continue
		}
		if other.Reducible(side).IsPositive() || other.inMotion > 0 && other.entering(side.Opposite()) {
			return other.Bot
		}
	}
	return ""
}

// entering reports whether a market order that opens a position on this side is on its way.
func (s *slot) entering(side event.Side) bool {
	return s.on(side).IsPositive() && slices.ContainsFunc(s.orders, func(o *tracked) bool {
		return o.Side == side && !o.ReduceOnly && o.Working() && (o.Price.IsZero() && o.Immediate() || o.Owed())
	})
}

// venueCanReduce reports whether the venue's reduce-only flag means for this position what it means
// for the account. On a netting venue it does not while other positions pull the other way.
func (e *Engine) venueCanReduce(s *slot, side event.Side) bool {
	return e.venue.Hedging || s.opponent(side.Opposite()) == ""
}
