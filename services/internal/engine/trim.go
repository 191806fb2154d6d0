package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	successorSuffix = "-R"
	// refillTime is how long a market that was too thin for a stop is given before the rest is sent.
	refillTime = time.Second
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

// trimSuccessors follows a fill of an order that was being replaced. Together they may trade no more than it was for.
func (e *Engine) trimSuccessors(o *tracked) {
	if o.Work.Cancel == nil {
		return
	}
	for _, next := range slices.Clone(o.slot.exits) {
		succeeds := next.IntentID == o.IntentID && strings.HasPrefix(string(next.ID), string(o.ID)+successorSuffix)
		switch left := o.Leaves(); {
		case !succeeds || next.Work.Cancel != nil || next.Working() && next.Work.Triggered || !next.Leaves().Greater(left):
		case left.IsZero():
			e.cancel(next, fmt.Sprintf("%s, which it was to replace, has filled", o.ID))
		default:
			e.cancel(next, fmt.Sprintf("%s has only %s left, so %s replaces it", o.ID, left, e.succeed(next, left).ID))
		}
	}
}

// carryOn replaces a bot's own stop or target that the venue gave up with some of its position left. Either it fired
// into too thin a market, or another position, opened since on the other side, left the account too little to reduce.
func (e *Engine) carryOn(o *tracked) {
	own := o.Role == order.Primary || o.Role == order.Member
	if !own || !o.ReduceOnly || !o.Type.HasTrigger() || o.Work.Cancel != nil {
		return
	}
	switch end, left := o.Work.End, decimal.Min(o.Leaves(), o.slot.Reducible(o.Side)); {
	case !left.IsPositive():
	case (end == event.StatusExpired || end == event.StatusRejected) && o.Work.Conditional && !e.venueCanReduce(o.slot, o.Side):
		e.succeed(o, left)
	case (end == event.StatusExpired || end == event.StatusCancelled) && o.Work.Triggered && o.Price.IsZero():
		e.succeed(o, left).Work.RetryAt = e.now.Add(refillTime)
	}
}

// succeed makes an order on the same terms as an exit, for a quantity that the exit itself cannot carry.
func (e *Engine) succeed(o *tracked, qty decimal.Decimal) *tracked {
	name := o.ID
	if o.Status.Final() && o.Role == order.Member { // Its name is free, and a long line of successors must not keep growing it.
		name = event.OrderID(strings.TrimSuffix(string(name), successorSuffix))
	}
	// Beside an exit that has fired and may yet fill, a rival would be cancelled by it.
	rivals := o.Work.Rivals && (!o.Work.Triggered || o.Status.Final())
	next := order.Order{
		ClientID: e.uniqueID(o.Bot, o.IntentID), IntentID: o.IntentID, ID: name + successorSuffix, Role: order.Member, Terms: o.Terms,
		Work: order.Work{Seq: o.Work.Seq, Action: o.Work.Action, Rivals: rivals, Triggered: o.Work.Triggered},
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
