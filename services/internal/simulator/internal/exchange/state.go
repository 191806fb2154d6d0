package exchange

import (
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// entry is one change in the journal: the records as it left them. Replaying it matches nothing
// again, so a restart cannot come out differently.
type entry struct {
	RecordedAt   time.Time
	Wallet       decimal.Decimal
	Hedge        bool
	Books        []bookState
	Orders       []simctl.Order
	Conditionals []simctl.Conditional
	Trades       []simctl.Trade
	Flows        []simctl.Flow

	due bool // there is something to write even if no event was emitted
}

// bookState is the part of a book that the orders and trades do not give.
type bookState struct {
	Name      event.Symbol
	Mark      decimal.Decimal
	Position  matching.Position
	Realised  decimal.Decimal
	Leverage  int
	Settled   bool
	CancelAt  time.Time
	UpdatedAt time.Time
}

func (e *entry) noteOrder(o simctl.Order) {
	if last := len(e.Orders) - 1; last >= 0 && e.Orders[last].ID == o.ID && e.Orders[last].Symbol == o.Symbol {
		e.Orders[last] = o
		return
	}
	e.Orders = append(e.Orders, o)
}

// save journals the update in progress. Prices that merely wandered ride along with the next entry.
func (x *Exchange) save() error {
	e := &x.pending.entry
	if x.journal == nil || (!e.due && len(x.pending.events) == 0) {
		return nil
	}
	e.RecordedAt, e.Wallet, e.Hedge = x.recordedAt, x.wallet, x.hedge
	for _, b := range x.books {
		if b.unsaved {
			e.Books, b.unsaved = append(e.Books, b.bookState), false
		}
	}
	return x.journal.append(e)
}

func (x *Exchange) restore(e *entry) error {
	x.recordedAt, x.wallet, x.hedge = e.RecordedAt, e.Wallet, e.Hedge
	// The first entry has every book, so this also vouches for the symbols of the records.
	for _, state := range e.Books {
		b, ok := x.bySymbol[state.Name]
		if !ok {
			return fmt.Errorf("the journal is another venue's: %s is not listed", state.Name)
		}
		b.bookState = state
	}
	for _, o := range e.Orders {
		x.restoreOrder(x.bySymbol[o.Symbol], &o)
	}
	for _, c := range e.Conditionals {
		if c.ID == x.nextConditionalID() {
			x.registerConditional(&c)
		}
		x.fileConditional(&c)
	}
	for _, trade := range e.Trades {
		x.fileTrade(x.bySymbol[trade.Symbol], &trade)
	}
	x.flows = append(x.flows, e.Flows...)
	return nil
}

func (x *Exchange) restoreOrder(b *book, o *simctl.Order) {
	if o.ID == b.nextOrderID() {
		x.register(b, o)
	}
	if was, ok := b.resting[o.ID]; ok {
		if o.Status == event.StatusOpen && was.Price.Equal(o.Price) && was.Qty.Equal(o.Qty) {
			// A partial fill keeps the order's place in the queue.
			b.reserve(was, o.Left().Sub(was.Left()))
			*was = *o
			return
		}
		x.lift(b, was)
	}
	if o.Status == event.StatusOpen {
		x.rest(b, o)
	} else {
		b.orders.put(b.orderIndex(o.ID), o)
	}
}
