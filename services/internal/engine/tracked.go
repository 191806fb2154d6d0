package engine

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/ownbook"
)

// rememberFinished is how many finished orders stay in memory for the events that trail them.
const rememberFinished = 4096

// tracked is an order, with what the engine need not remember across a restart.
type tracked struct {
	order.Order
	slot       *slot
	counted    share
	quarantine []TradeRecord
	indexedAs  order.VenueID

	placing, amending, cancelling bool
	cancelTries                   int
	cancelAt                      time.Time
	look                          look
	// heard is true once the account stream has spoken of the order.
	heard bool
	// over is true once the order's end has been acted on.
	over                    bool
	stored, dirty, attended bool
}

// share is what an order adds to the sums of its slot, symbol and owners.
type share struct {
	qty, risk        decimal.Decimal
	inMotion, onBook bool
}

type venueKey struct {
	symbol event.Symbol
	id     order.VenueID
}

type nameKey struct {
	bot event.BotID
	id  event.OrderID
}

// orderSet holds the live orders and the most recently finished.
type orderSet struct {
	byClientID map[order.ClientID]*tracked
	byVenueID  map[venueKey]*tracked
	byName     map[nameKey]*tracked
	finished   []*tracked
	dirty      []*tracked
}

func newOrderSet() orderSet {
	return orderSet{byClientID: map[order.ClientID]*tracked{}, byVenueID: map[venueKey]*tracked{}, byName: map[nameKey]*tracked{}}
}

func (set *orderSet) add(o *tracked) {
	set.byClientID[o.ClientID] = o
	if name := (nameKey{o.Bot, o.ID}); o.Live || set.byName[name] == nil {
		set.byName[name] = o
	}
	set.reindex(o)
}

func (set *orderSet) reindex(o *tracked) {
	if o.indexedAs != o.VenueID {
		set.unindex(o)
		o.indexedAs = o.VenueID
		// A stop that is a position's attribute may have the id of an earlier one, which has ended.
		if key := (venueKey{o.Symbol, o.VenueID}); o.Live || set.byVenueID[key] == nil {
			set.byVenueID[key] = o
		}
	}
}

func (set *orderSet) unindex(o *tracked) {
	if key := (venueKey{o.Symbol, o.indexedAs}); set.byVenueID[key] == o {
		delete(set.byVenueID, key)
	}
}

func (set *orderSet) forgetOld(kept int) {
	for excess := len(set.finished) - kept; excess > 0; excess-- {
		o := set.finished[0]
		set.finished[0], set.finished = nil, set.finished[1:]
		switch {
		case o.Live || set.byClientID[o.ClientID] != o:
		case o.placing || o.amending || o.cancelling:
			set.finished = append(set.finished, o)
		default:
			delete(set.byClientID, o.ClientID)
			set.unindex(o)
			if name := (nameKey{o.Bot, o.ID}); set.byName[name] == o {
				delete(set.byName, name)
			}
		}
	}
}

// find returns the order that the venue is speaking of, or nil.
func (e *Engine) find(ref order.Ref) *tracked {
	if o := e.orders.byClientID[ref.ClientID]; o != nil {
		return o
	}
	return e.orders.byVenueID[venueKey{ref.Symbol, ref.VenueID}]
}

// create takes in a new order.
func (e *Engine) create(draft order.Order, s *slot) *tracked {
	o := &tracked{Order: draft, slot: s}
	o.Account, o.Mode, o.CreatedAt = e.settings.Account.Name, e.settings.Account.Mode, e.now
	o.Bot, o.Symbol, o.PositionID = s.Bot, s.listing.symbol, s.ID
	o.Status, o.Live = event.StatusInitialised, true
	e.orders.add(o)
	e.enlist(o)
	if o.Role != order.External {
		e.tell(o, event.StepInitialised, "")
	}
	e.save(o)
	return o
}

// save must follow every change to an order. It keeps the sums true, and acts on the order's end.
func (e *Engine) save(o *tracked) {
	o.UpdatedAt, o.Settling = e.now, o.settling()
	if !o.dirty {
		o.dirty, e.orders.dirty = true, append(e.orders.dirty, o)
	}
	e.orders.reindex(o)
	if live := !o.Status.Final() || len(o.quarantine) > 0; live != o.Live {
		if o.Live = live; live {
			o.slot = e.slot(o.Bot, o.slot.listing, o.PositionID)
			e.enlist(o)
		} else {
			e.delist(o)
		}
	}
	e.recount(o)
	e.attend(o)
	e.touch(o.slot)
	if over := o.Status.Final(); over != o.over {
		if o.over = over; over {
			e.ended(o)
		}
	}
}

// settling reports whether an open order may already have traded: only the answer to its send says that it rests.
func (o *tracked) settling() bool {
	return o.Working() && !o.Unconfirmed() && len(o.quarantine) == 0 && (o.placing || o.Immediate() || o.Owed())
}

func (e *Engine) enlist(o *tracked) {
	o.slot.orders = append(o.slot.orders, o)
	if o.ReduceOnly {
		o.slot.exits = append(o.slot.exits, o)
	}
	if o.Status == event.StatusEmulated {
		o.slot.listing.emulated = append(o.slot.listing.emulated, o)
	}
}

func (e *Engine) delist(o *tracked) {
	s := o.slot
	// In place, since a slot may hold thousands. Loops that can end orders run over a copy.
	if at := slices.Index(s.orders, o); at >= 0 {
		s.orders = slices.Delete(s.orders, at, at+1)
	}
	if o.ReduceOnly {
		s.exits = without(s.exits, o)
	}
	if o.Type.HasTrigger() {
		s.listing.emulated = without(s.listing.emulated, o)
	}
	e.orders.finished = append(e.orders.finished, o)
}

// markReduceOnly holds an order to the reduction for which it was let past the entry limits.
func (e *Engine) markReduceOnly(o *tracked) {
	if !o.ReduceOnly {
		o.ReduceOnly, o.slot.exits = true, append(o.slot.exits, o)
	}
}

func (e *Engine) recount(o *tracked) {
	var now share
	if o.Working() {
		now.inMotion = o.Status == event.StatusSending || o.Status != event.StatusUnknown && (o.Immediate() || o.Owed())
		now.inMotion = now.inMotion && !o.Role.Protective() && len(o.quarantine) == 0 // That waits for an operator.
		now.onBook = o.Price.IsPositive() && !o.Immediate() && (!o.Type.HasTrigger() || o.Work.Triggered)
		if !o.ReduceOnly {
			now.qty = o.Leaves()
			now.risk = o.Work.Reservation.Unfilled(o.Work.Reservation.Risk, o.FilledQty)
		}
	}
	s, was := o.slot, o.counted
	o.counted = now

	qty, risk := now.qty.Sub(was.qty), now.risk.Sub(was.risk)
	s.add(o.Side, qty)
	s.listing.add(o.Side, qty)
	s.owner.risk, e.account.risk = s.owner.risk.Add(risk), e.account.risk.Add(risk)
	switch {
	case now.inMotion && !was.inMotion:
		s.inMotion++
	case was.inMotion && !now.inMotion:
		s.inMotion--
	}
	if now.onBook {
		s.listing.own.Put(o.bookEntry())
	} else if was.onBook {
		s.listing.own.Remove(o.ClientID)
	}
}

func (o *tracked) bookEntry() ownbook.Entry {
	return ownbook.Entry{ID: o.ClientID, Bot: o.Bot, Side: o.Side, Price: o.Price, Qty: o.Leaves(), Status: o.Status, AcceptedAt: o.AcceptedAt}
}

// liveOrders returns a copy of the owner's live orders.
func (w *owner) liveOrders() []*tracked {
	var orders []*tracked
	for _, s := range w.slots {
		orders = append(orders, s.orders...)
	}
	return orders
}

// uniqueID names an order that no intent asked for. Its id need not be derivable, only new.
func (e *Engine) uniqueID(bot event.BotID, intent event.IntentID) order.ClientID {
	e.serial = max(e.serial+1, e.now.UnixNano())
	return e.record.Seed.ClientID(bot, intent, "#"+time.Unix(0, e.serial).UTC().Format(time.RFC3339Nano))
}
