package exchange

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// conditionals is the store of conditional orders, which is apart from the books.
type conditionals struct {
	all archive[simctl.Conditional]
	// live holds those that wait, and those whose order is still open.
	live  map[int64]*simctl.Conditional
	named map[uint64]int64
}

// PlaceConditional takes an order that waits for a price. Of c it reads Terms, Type, Trigger and
// ClosesPosition. Margin and the position are looked at only when it fires.
func (x *Exchange) PlaceConditional(c simctl.Conditional, twist Twist) (simctl.Conditional, error) {
	var placed simctl.Conditional
	err := x.updateBook(c.Symbol, func(b *book) error {
		if twist.late(x.Now()) {
			return ErrLate
		}
		if err := x.admitConditional(b, &c); err != nil {
			return err
		}
		c.ID, c.AcceptedAt, c.CreatedAt = x.nextConditionalID(), x.realNow, x.now
		if c.ClientID == "" {
			c.ClientID = x.rules.NameOrder("", c.ID)
		}
		x.registerConditional(&c)
		x.advance(b, &c, simctl.Waiting)
		placed = c
		return nil
	})
	return placed, err
}

func (x *Exchange) admitConditional(b *book, c *simctl.Conditional) error {
	terms := c.Terms
	if c.ClosesPosition {
		terms.Qty, terms.ReduceOnly = b.MinQty.Or(b.Step), true
	}
	if err := b.checkFilters(terms, c.Trigger.Price.Or(b.Mark)); err != nil {
		return err
	}
	if !c.Trigger.Trails() || !c.Trigger.Price.IsZero() {
		if err := b.checkRange(c.Trigger.Price); err != nil {
			return err
		}
	}
	if x.findWaiting(Ref{ClientID: c.ClientID}) != nil && !x.rules.RepeatClientIDs {
		return ErrDuplicate
	}
	if x.full(len(x.conditionals.live), x.rules.MaxConditionals) {
		return ErrTooManyConditionals
	}
	trigger, fired := c.Trigger.Observe(b.Mark)
	if fired || (trigger.Price.IsPositive() && trigger.Best.IsPositive()) {
		return ErrWouldTrigger
	}
	c.Trigger = trigger
	return nil
}

// CancelConditional ends a conditional order that has not fired.
func (x *Exchange) CancelConditional(ref Ref, twist Twist) (simctl.Conditional, error) {
	var after simctl.Conditional
	err := x.update(func() error {
		c := x.findWaiting(ref)
		if c == nil {
			return ErrNotOpen
		}
		if twist.Kind == simctl.FillBeforeCancel {
			x.fire(x.bySymbol[c.Symbol], c)
			return ErrNotOpen
		}
		x.advance(x.bySymbol[c.Symbol], c, simctl.Cancelled)
		after = *c
		return nil
	})
	return after, err
}

// CancelConditionals ends a symbol's waiting conditional orders.
func (x *Exchange) CancelConditionals(symbol event.Symbol) error {
	return x.updateBook(symbol, func(b *book) error {
		for _, c := range oldestFirst(b.waiting) {
			x.advance(b, c, simctl.Cancelled)
		}
		return nil
	})
}

// observe shows the mark to a book's triggers.
func (x *Exchange) observe(b *book) {
	for _, c := range oldestFirst(b.waiting) {
		before := c.Trigger
		var fired bool
		c.Trigger, fired = before.Observe(b.Mark)
		switch {
		case fired:
			x.fire(b, c)
		case before.Best.Equal(c.Trigger.Best):
		case before.Best.IsZero():
			x.advance(b, c, simctl.Waiting) // trailing has begun, which is news
		default:
			x.pending.entry.Conditionals = append(x.pending.entry.Conditionals, *c)
			x.touch(b)
		}
	}
}

// fire places a conditional's order. As at a real venue, that order's fills come before the
// word that it was placed.
func (x *Exchange) fire(b *book, c *simctl.Conditional) {
	c.TriggeredAt = x.now
	x.advance(b, c, simctl.Triggering)
	child := &simctl.Order{Terms: c.Terms, ConditionalID: c.ID}
	if c.ClosesPosition {
		child.Qty, child.ReduceOnly = decimal.Max(b.Position.Reducible(c.Side), b.MinQty.Or(b.Step)), true
	}
	if err := x.place(b, child, Twist{}); err != nil {
		c.Refusal = err.Error()
		x.advance(b, c, simctl.Rejected)
		return
	}
	c.OrderID = child.ID
	x.advance(b, c, simctl.Triggered)
	if child.Status != event.StatusOpen {
		x.advance(b, c, simctl.Finished)
	}
}

func (x *Exchange) advance(b *book, c *simctl.Conditional, stage simctl.Stage) {
	c.Stage, c.UpdatedAt = stage, x.now
	x.fileConditional(c)
	e := Event{Kind: ConditionalChanged, Conditional: *c}
	if c.OrderID != 0 {
		e.Order = b.orderAt(b.orderIndex(c.OrderID))
	}
	x.emit(b, e)
}

func (x *Exchange) nextConditionalID() int64 { return x.conditionalID(x.conditionals.all.len()) }

func (x *Exchange) conditionalID(index int) int64 {
	return max(x.rules.FirstConditionalID, 1) + int64(index)
}

func (x *Exchange) registerConditional(c *simctl.Conditional) {
	x.conditionals.all.reserve()
	x.conditionals.named[x.hash(c.ClientID)] = c.ID
}

// fileConditional puts c where its stage belongs.
func (x *Exchange) fileConditional(c *simctl.Conditional) {
	waiting := x.bySymbol[c.Symbol].waiting
	delete(waiting, c.ID)
	switch c.Stage {
	case simctl.Waiting:
		waiting[c.ID], x.conditionals.live[c.ID] = c, c
	case simctl.Triggering, simctl.Triggered:
		x.conditionals.live[c.ID] = c
	case simctl.Finished, simctl.Cancelled, simctl.Rejected, simctl.Expired:
		delete(x.conditionals.live, c.ID)
		x.conditionals.all.put(int(c.ID-x.conditionalID(0)), c)
	}
}

func (x *Exchange) resolveConditional(ref Ref) int64 {
	if ref.ID != 0 {
		return ref.ID
	}
	return x.conditionals.named[x.hash(ref.ClientID)]
}

func (x *Exchange) findWaiting(ref Ref) *simctl.Conditional {
	if c := x.conditionals.live[x.resolveConditional(ref)]; c != nil && c.Stage == simctl.Waiting {
		return c
	}
	return nil
}

func (x *Exchange) conditionalAt(index int) simctl.Conditional {
	if c, ok := x.conditionals.live[x.conditionalID(index)]; ok {
		return *c
	}
	return x.conditionals.all.get(index)
}
