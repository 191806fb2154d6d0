package engine

import (
	"strconv"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func (e *Engine) restore(snapshot Snapshot) {
	if snapshot.Standing.State != "" {
		e.account.Standing = snapshot.Standing
	}
	for _, standing := range snapshot.Bots {
		e.owner(standing.Bot).Standing = standing
	}
	for _, mark := range snapshot.Marks {
		e.owner(mark.Bot).mark = mark
	}
	for _, usage := range snapshot.Usage {
		e.usage[usageKey{usage.Bot, usage.Currency}] = &usage
		e.owner(usage.Bot).ordersToday += usage.Orders
		e.account.ordersToday += usage.Orders
	}
	for _, sent := range snapshot.RecentEntries {
		e.owner(sent.Bot).noteEntry(sent.At)
	}
	for _, record := range snapshot.Symbols {
		l := e.listing(record.Symbol)
		l.instrument, l.leverage, l.drift = record.Instrument, record.Leverage, record.Drift
		l.quote.Mark, l.quote.Rate, l.savedMark = record.Mark, record.Rate, record.Mark
		if !l.drift.IsZero() {
			e.watch(l)
		}
	}
	for _, position := range snapshot.Positions {
		s := e.slot(position.Bot, e.listing(position.Symbol), position.ID)
		s.Position, s.stored, s.shrank = position, true, true // A trade may have been booked after it was last tended.
		s.listing.net = s.listing.net.Add(s.Qty)
		e.touch(s)
	}
	for _, alert := range snapshot.Alerts {
		e.alerts[alertKey{alert.Kind, alert.Subject}] = true
	}
	e.Recall(snapshot.Orders)
	for _, running := range snapshot.Goals {
		e.goals = append(e.goals, &goal{Command: running})
	}
	e.equity = equityMark{equity: e.record.Equity, pnl: e.pnl(e.account)}
}

// Recall gives the engine stored orders that an input is about to speak of.
// It keeps only recent finished orders in memory, so its caller must ask Knows first.
func (e *Engine) Recall(stored []StoredOrder) {
	for _, row := range stored {
		if e.orders.byClientID[row.Order.ClientID] != nil {
			continue
		}
		o := &tracked{Order: row.Order, stored: true, heard: true, over: row.Order.Status.Final()}
		o.slot = e.slot(o.Bot, e.listing(o.Symbol), o.PositionID)
		for _, trade := range row.Trades {
			o.Remember(trade.Trade, trade.Fingerprint)
			if trade.Quarantined {
				o.quarantine = append(o.quarantine, trade)
				o.slot.listing.holdBack(trade.Trade, 1)
			}
		}
		e.orders.add(o)
		if !o.Live {
			e.orders.finished = append(e.orders.finished, o)
			continue
		}
		e.enlist(o)
		if o.Status == event.StatusSending {
			e.doubt(o, event.TransientNetwork, "the executor stopped before it recorded the venue's answer")
		}
		e.recount(o)
		e.attend(o)
		e.touch(o.slot)
	}
}

// Knows reports whether the order that a report or a trade names is in memory.
func (e *Engine) Knows(ref order.Ref) bool { return e.find(ref) != nil }

// KnowsName reports whether a bot's order of this name is in memory.
func (e *Engine) KnowsName(bot event.BotID, id event.OrderID) bool {
	return e.orders.byName[nameKey{bot, id}] != nil
}

// recognisable is how many of an intent's further orders restored books look for.
const recognisable = 100

// MayHaveSent names the orders that the venue may hold for an intent that looks undecided. There are
// none unless the books were restored from a backup. The caller must Recall them before it enqueues the intent.
func (e *Engine) MayHaveSent(in event.Intent) []order.Ref {
	if !e.record.Restored {
		return nil
	}
	prefix, last := "-", len(in.Orders)
	switch {
	case in.Algo != nil:
		prefix, last = childPrefix, recognisable
	case in.Action == event.ClosePosition || in.Action == event.CloseAllPositions:
		last = recognisable
	}
	refs := []order.Ref{{ClientID: e.record.Seed.ClientID(in.Bot, in.ID, "")}}
	for n := 1; n <= last; n++ {
		refs = append(refs, order.Ref{ClientID: e.record.Seed.ClientID(in.Bot, in.ID, prefix+strconv.Itoa(n))})
	}
	return refs
}
