// Package ownbook keeps an account's own priced orders in one instrument, by price level.
// The venue sees one account, so only this book can tell that two bots would trade with each other.
package ownbook

import (
	"cmp"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Entry is one order that is, or may be, resting at the venue.
type Entry struct {
	ID    order.ClientID
	Bot   event.BotID
	Side  event.Side
	Price decimal.Decimal
	// Qty is the unfilled quantity.
	Qty    decimal.Decimal
	Status event.Status
	// AcceptedAt is zero until the venue has accepted the order.
	AcceptedAt time.Time
}

func (e Entry) belongs() bool { return e.Price.IsPositive() && e.Qty.IsPositive() && !e.Status.Final() }

func (e Entry) equal(other Entry) bool {
	return e.ID == other.ID && e.Bot == other.Bot && e.Side == other.Side && e.Price.Equal(other.Price) &&
		e.Qty.Equal(other.Qty) && e.Status == other.Status && e.AcceptedAt.Equal(other.AcceptedAt)
}

// Book holds one instrument's entries. The zero value is empty and ready. It is not safe for concurrent use.
type Book struct {
	byID map[order.ClientID]*Entry
	// bids and asks are sorted best first.
	bids, asks []*Entry
}

func (b *Book) side(side event.Side) *[]*Entry {
	if side == event.Buy {
		return &b.bids
	}
	return &b.asks
}

// locate finds where an entry is, or would go, on its side.
func (b *Book) locate(e *Entry) (*[]*Entry, int) {
	side := b.side(e.Side)
	at, _ := slices.BinarySearchFunc(*side, e, func(x, y *Entry) int {
		if x.Side == event.Buy {
			return cmp.Or(y.Price.Cmp(x.Price), cmp.Compare(x.ID, y.ID))
		}
		return cmp.Or(x.Price.Cmp(y.Price), cmp.Compare(x.ID, y.ID))
	})
	return side, at
}

// Put adds an entry, or replaces the one with its id. One that has ended, or has no price or quantity, is removed.
func (b *Book) Put(e Entry) {
	if held := b.byID[e.ID]; held != nil && e.belongs() && held.Side == e.Side && held.Price.Equal(e.Price) {
		*held = e
		return
	}
	b.Remove(e.ID)
	if !e.belongs() {
		return
	}
	if b.byID == nil {
		b.byID = map[order.ClientID]*Entry{}
	}
	held := new(e)
	side, at := b.locate(held)
	*side, b.byID[e.ID] = slices.Insert(*side, at, held), held
}

// Remove takes an entry out, if it is there.
func (b *Book) Remove(id order.ClientID) {
	if held := b.byID[id]; held != nil {
		side, at := b.locate(held)
		*side = slices.Delete(*side, at, at+1)
		delete(b.byID, id)
	}
}

// Crossed returns the best-priced entry of another bot that an order on this side would meet on its way to reach.
// A zero reach means that the order may go to any price.
func (b *Book) Crossed(bot event.BotID, side event.Side, reach decimal.Decimal) (Entry, bool) {
	for _, e := range *b.side(side.Opposite()) {
		if !reach.IsZero() && side.Signed(reach.Sub(e.Price)).IsNegative() {
			break
		}
		if e.Bot != bot {
			return *e, true
		}
	}
	return Entry{}, false
}

// Filter picks entries. The zero Filter picks all.
type Filter struct {
	// Statuses, if any, are the only ones picked.
	Statuses []event.Status
	// AcceptedBy, if set, leaves out orders accepted later or not yet, which the public book may not show.
	AcceptedBy time.Time
}

func (f Filter) picks(e *Entry) bool {
	if len(f.Statuses) > 0 && !slices.Contains(f.Statuses, e.Status) {
		return false
	}
	return f.AcceptedBy.IsZero() || !e.AcceptedAt.IsZero() && !e.AcceptedAt.After(f.AcceptedBy)
}

// Level is the entries at one price.
type Level struct {
	Price, Qty decimal.Decimal
	Entries    []Entry
}

// Levels returns one side of the book, best price first.
func (b *Book) Levels(side event.Side, filter Filter) []Level {
	var levels []Level
	for _, e := range *b.side(side) {
		if !filter.picks(e) {
			continue
		}
		if len(levels) == 0 || !levels[len(levels)-1].Price.Equal(e.Price) {
			levels = append(levels, Level{Price: e.Price})
		}
		last := &levels[len(levels)-1]
		last.Qty, last.Entries = last.Qty.Add(e.Qty), append(last.Entries, *e)
	}
	return levels
}

// Audit makes the book agree with the orders, and counts the entries that were missing, wrong or left over.
func (b *Book) Audit(orders []Entry) (repaired int) {
	wanted := make(map[order.ClientID]bool, len(orders))
	for _, e := range orders {
		if !e.belongs() {
			continue
		}
		wanted[e.ID] = true
		if held := b.byID[e.ID]; held == nil || !held.equal(e) {
			b.Put(e)
			repaired++
		}
	}
	for id := range b.byID {
		if !wanted[id] {
			b.Remove(id)
			repaired++
		}
	}
	return repaired
}
