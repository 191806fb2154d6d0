package drill

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/drill/drilldb"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// held is the sum of the bot's positions that match.
func (s *standing) held(bot event.BotID, matches func(drilldb.PositionListRow) bool) (sum decimal.Decimal) {
	for _, p := range s.Positions {
		if p.BotID == string(bot) && matches(p) {
			sum = sum.Add(p.Qty)
		}
	}
	return sum
}

// trigger is an order that waits for a price, on the venue's terms unless the executor holds it.
type trigger struct {
	*bookedOrder
	side       event.Side
	qty, price decimal.Decimal
}

func (s *standing) live(clientID string) *bookedOrder {
	if at := slices.IndexFunc(s.Live, func(o bookedOrder) bool { return o.ClientID == clientID }); at >= 0 {
		return &s.Live[at]
	}
	return nil
}

func (s *standing) triggers() []trigger {
	var triggers []trigger
	for _, c := range s.Waiting {
		if o := s.live(c.ClientID); o != nil {
			triggers = append(triggers, trigger{o, c.Side, c.Qty, c.Trigger.Price})
		}
	}
	for i := range s.Live {
		if o := &s.Live[i]; event.Status(o.Status) == event.StatusEmulated {
			triggers = append(triggers, trigger{o, event.Side(o.Side), o.Qty, o.TriggerPrice})
		}
	}
	return triggers
}

// judgeStanding checks what must hold once things have settled.
func (v verdict) judgeStanding(roles []role, s *standing) {
	add := func(check Check, format string, args ...any) {
		v.add(check, "at %s %s", clock(s.At), fmt.Sprintf(format, args...))
	}
	if s.Undecided > 0 {
		add(Stalls, "%d intents were undecided", s.Undecided)
	}
	if s.BusFault != "" {
		add(Stalls, "the bus had not recovered: %s", s.BusFault)
	}
	if s.Unrelayed > 0 || s.Unconsumed > 0 {
		add(Stalls, "%d messages waited for the relay, and %d for the executor", s.Unrelayed, s.Unconsumed)
	}
	if s.BookedTrades != int64(s.Trades) {
		add(Drift, "the venue had %d trades, and the books %d", s.Trades, s.BookedTrades)
	}

	excess := map[event.Symbol]decimal.Decimal{}
	for _, holding := range s.Holdings {
		excess[holding.Symbol] = holding.Qty
	}
	for _, p := range s.Positions {
		excess[event.Symbol(p.Symbol)] = excess[event.Symbol(p.Symbol)].Sub(p.Qty)
	}
	for _, symbol := range slices.Sorted(maps.Keys(excess)) {
		if !excess[symbol].IsZero() {
			add(Drift, "the venue's %s position differed from the books by %s", symbol, excess[symbol])
		}
	}

	atVenue := map[string]bool{}
	for _, o := range s.Open {
		if atVenue[o.ClientID] = true; s.live(o.ClientID) == nil {
			add(Drift, "order %s rested at the venue, and not in the books", o.ClientID)
		}
	}
	for _, c := range s.Waiting {
		if atVenue[c.ClientID] = true; s.live(c.ClientID) == nil {
			add(StrayStops, "%s order %s waited at the venue, and not in the books", c.Type, c.ClientID)
		}
	}
	for _, o := range s.Live {
		switch status := event.Status(o.Status); {
		case o.Busy:
			add(Stalls, "order %s of %s's %s was %s, with more to do", o.ClientID, o.BotID, o.IntentID, status)
		case status.Resting() && status != event.StatusEmulated && !atVenue[o.ClientID]:
			add(Drift, "order %s of %s's %s was %s in the books, and not at the venue", o.ClientID, o.BotID, o.IntentID, status)
		}
	}

	for _, bot := range roles {
		for _, id := range slices.Compact(slices.Concat(bot.positions(event.Buy), bot.positions(event.Sell))) {
			s.judgeCover(bot, id, add)
		}
	}
}

// judgeCover holds one position against the exits that wait for it.
func (s *standing) judgeCover(bot role, id event.PositionID, add func(Check, string, ...any)) {
	held := s.held(bot.Bot, func(p drilldb.PositionListRow) bool { return p.PositionID == string(id) })
	holder, cover := strings.TrimSpace(fmt.Sprint(bot.Bot, " ", id)), map[order.Role]decimal.Decimal{}
	for _, t := range s.triggers() {
		switch {
		case t.BotID != string(bot.Bot) || t.PositionID != string(id) || !t.ReduceOnly:
		case !t.side.Signed(held).IsNegative():
			add(StrayStops, "%s held %s, and order %s of its %s waited to %s", holder, held, t.ClientID, t.IntentID, t.side)
		default:
			cover[order.Role(t.Role)] = cover[order.Role(t.Role)].Add(t.qty)
		}
	}
	for _, kind := range []order.Role{order.StopLoss, order.TakeProfit} {
		if cover[kind].Greater(held.Abs()) {
			add(StrayStops, "%s held %s, and had %s orders for %s", holder, held, kind, cover[kind])
		}
	}
	if bot.Careful && bot.Side.Signed(held).Greater(cover[order.StopLoss]) {
		add(MissingStops, "%s held %s, all of which asked for a stop, and had stops for %s", holder, held, cover[order.StopLoss])
	}
}

// judgeStopPrices checks that each stop stands where its bot last put it.
func (j *judge) judgeStopPrices(s *standing) {
	for _, t := range s.triggers() {
		h := j.historyOf(t.bookedOrder)
		if order.Role(t.Role) != order.StopLoss || h == nil || h.Action != event.PlaceOrder {
			continue
		}
		wanted := h.StopLoss
		for _, amend := range h.amends {
			if amend.At.Before(s.At) && amend.status() == event.StatusDone {
				wanted = amend.StopLoss.Or(wanted)
			}
		}
		if !t.price.Equal(wanted) {
			j.add(MissingStops, "at %s the stop of %s stood at %s, and had been put at %s", clock(s.At), h, t.price, wanted)
		}
	}
}
