package engine

import (
	"fmt"
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// trimExits cancels the bot's exits that its position no longer backs. The venue cannot:
// it sees only the account's position, and would let them close another bot's.
func (e *Engine) trimExits(s *slot) {
	if s.Bot == riskDesk || s.Bot == event.ExternalBot {
		return
	}
	venueTrims := e.venue.RestingReduceOnly && len(s.listing.slots) == 1 && !e.settings.Account.AllowOppositePositions
	resting := decimal.Zero
	for _, o := range s.exits {
		if o.Role.Protective() || o.Work.Follows || o.Work.Cancel != nil || o.Working() && o.Immediate() {
			continue
		}
		held := s.Reducible(o.Side)
		switch {
		case s.inMotion > 0 && s.entering(o.Side.Opposite()): // Its position may be about to come.
		case held.IsZero():
			e.cancel(o, "the position that it was to reduce has gone")
		case o.Working() && o.Type.HasTrigger() && !o.Work.Triggered && o.Qty.Greater(held):
			e.shrinkTrigger(o, held)
		case o.Unsent() || o.Type.HasTrigger() || venueTrims:
		case resting.Add(o.Leaves()).Greater(held):
			e.cancel(o, fmt.Sprintf("the position has shrunk to %s, which no longer covers it", held))
		case !o.Work.Rivals:
			resting = resting.Add(o.Leaves())
		}
	}
}

// shrinkTrigger replaces a bot's own stop or target by a smaller one, since venues amend no trigger order.
func (e *Engine) shrinkTrigger(o *tracked, qty decimal.Decimal) {
	e.cancel(o, fmt.Sprintf("the position has shrunk to %s, so %s replaces it", qty, e.succeed(o, qty).ID))
}

// replaceNettedOut carries on a bot's own stop or target that the venue gave up because another
// position, opened since on the other side, left the account too little to reduce.
func (e *Engine) replaceNettedOut(o *tracked) {
	givenUp := o.Work.Cancel == nil && (o.Work.End == event.StatusExpired || o.Work.End == event.StatusRejected)
	own := o.Role == order.Primary || o.Role == order.Member
	if !givenUp || !own || !o.ReduceOnly || !o.Work.Conditional || e.venueCanReduce(o.slot, o.Side) {
		return
	}
	if left := decimal.Min(o.Leaves(), o.slot.Reducible(o.Side)); left.IsPositive() {
		e.succeed(o, left)
	}
}

// succeed makes an order on the same terms as an exit, for a quantity that the exit itself cannot carry.
func (e *Engine) succeed(o *tracked, qty decimal.Decimal) *tracked {
	next := order.Order{
		ClientID: e.uniqueID(o.Bot, o.IntentID), IntentID: o.IntentID, ID: o.ID + "-R", Role: order.Member, Terms: o.Terms,
		Work: order.Work{Seq: o.Work.Seq, Action: o.Work.Action, Rivals: o.Work.Rivals && !o.Work.Triggered, Triggered: o.Work.Triggered},
	}
	next.Qty = qty
	return e.create(next, o.slot)
}

// recheckFlips judges afresh each resting order that was let through as partly a reduction, once the
// position no longer backs that part. It would now open more than it was checked and counted for.
func (e *Engine) recheckFlips(s *slot) {
	for _, o := range slices.Clone(s.orders) {
		held := o.Work.Reservation
		reduction := held.Qty.Sub(held.Entry).Sub(o.FilledQty)
		if !o.Working() || o.Immediate() || o.Work.Cancel != nil || !reduction.Greater(s.Reducible(o.Side)) {
			continue
		}
		if j := e.judge(&o.Order, s, gate.Amend, nil); j.Refusal != nil {
			e.cancel(o, fmt.Sprintf("the position that it was to turn has shrunk, and as an entry it fails %s: %s", j.Refusal.Rule, j.Refusal.Detail))
		} else {
			e.reserveMore(o, o.Qty, j)
			e.save(o)
		}
	}
}
