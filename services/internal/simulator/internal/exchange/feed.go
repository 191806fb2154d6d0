package exchange

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Listener is told what happens.
type Listener interface {
	// AccountChanged gets the events of one change, in order, before its caller gets an answer.
	// It runs under the exchange's lock: it must not block, call the exchange or keep the slice.
	AccountChanged(events []Event)
	// MarketMoved runs outside the lock, and may read the exchange for the market as it is now.
	MarketMoved(move Move)
}

// Move says that a symbol's price or book changed, that a second passed, or both.
type Move struct {
	Symbol          event.Symbol
	Changed, Ticked bool
}

// EventKind says what happened, and so which fields of an Event are set.
type EventKind int

// Kinds of event.
const (
	OrderAccepted      EventKind = iota // Order
	OrderAmended                        // Order
	OrderTraded                         // Order, Trade
	OrderEnded                          // Order: cancelled or expired
	ConditionalChanged                  // Conditional, and Order once it has fired
	CashMoved                           // Flow
	LeverageChanged
	MarginCalled
)

// Event is one thing that happened to the account, with the state just after it.
type Event struct {
	Kind        EventKind
	At          time.Time
	Order       simctl.Order
	Trade       simctl.Trade
	Conditional simctl.Conditional
	Flow        simctl.Flow
	// Position is that of the event's symbol, without its margins.
	Position simctl.Position
	Wallet   decimal.Decimal
}

// Op returns the op and the client id by which a fault picks the event out.
func (e *Event) Op() (op simctl.Op, clientID string) {
	switch e.Kind {
	case OrderTraded:
		return simctl.FillEvent, e.Order.ClientID
	case OrderAccepted, OrderAmended, OrderEnded:
		return simctl.OrderEvent, e.Order.ClientID
	case ConditionalChanged:
		return simctl.OrderEvent, e.Conditional.ClientID
	default:
		return simctl.AccountEvent, ""
	}
}

// Listen adds a listener for as long as the exchange lives.
func (x *Exchange) Listen(listener Listener) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.listeners = append(slices.Clip(x.listeners), listener)
}

// change gathers what the update in progress has done.
type change struct {
	entry  entry
	events []Event
	moves  []Move
}

func (c *change) reset() {
	c.entry = entry{Orders: c.entry.Orders[:0], Trades: c.entry.Trades[:0], Books: c.entry.Books[:0]}
	c.events, c.moves = c.events[:0], nil
}

// emit queues an event about b, which may be nil, and notes its records for the journal.
func (x *Exchange) emit(b *book, e Event) {
	e.At, e.Wallet, x.recordedAt = x.now, x.wallet, x.now
	if b != nil {
		e.Position = b.standing()
	}
	x.pending.events = append(x.pending.events, e)

	entry := &x.pending.entry
	switch e.Kind {
	case OrderAccepted, OrderAmended, OrderEnded:
		entry.noteOrder(e.Order)
	case OrderTraded:
		entry.noteOrder(e.Order)
		entry.Trades = append(entry.Trades, e.Trade)
		x.touch(b)
	case ConditionalChanged:
		entry.Conditionals = append(entry.Conditionals, e.Conditional)
	case CashMoved:
		entry.Flows = append(entry.Flows, e.Flow)
	case LeverageChanged, MarginCalled:
		x.touch(b)
	}
}

// touch makes sure that the update in progress is journalled, with the state of b.
func (x *Exchange) touch(b *book) { b.unsaved, x.pending.entry.due = true, true }
