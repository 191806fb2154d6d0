package drill

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func (p *placement) String() string {
	if p.intent == nil {
		return fmt.Sprintf("order %s (%s %s %s at %s)", p.ClientID, p.Side, p.Qty, p.Symbol, clock(p.at))
	}
	return fmt.Sprintf("order %s of %s", p.ClientID, p.intent)
}

func clock(at time.Time) string { return at.UTC().Format("15:04:05.000") }

// judgePlacements accounts for every order that the venue accepted.
func (j *judge) judgePlacements() {
	for _, p := range j.placements {
		if p.times > 1 {
			j.add(Doubles, "%s was accepted %d times", p, p.times)
		}
		if p.intent == nil {
			j.judgeUnasked(p)
			continue
		}
		h := p.intent
		if most := h.mostQty(p.asked.Qty); !h.closes() && (p.traded.Greater(most) || p.Side != p.asked.Side) {
			j.add(Doubles, "%s was to %s at most %s, and did %s %s", p, p.asked.Side, most, p.Side, p.traded)
		}
		if h.Symbol != "" && !strings.EqualFold(string(p.Symbol), string(h.Symbol)) {
			j.add(Doubles, "%s was for %s, and went to %s", p, h.Symbol, p.Symbol)
		}
		if !p.deferred && !h.ExpiresAt.IsZero() && j.lastSay(p).After(h.ExpiresAt) {
			j.add(Late, "%s was accepted at %s, %s after its expiry", p, clock(p.at), p.at.Sub(h.ExpiresAt))
		}
		if !p.asked.ReduceOnly && !p.ReduceOnly {
			j.judgeHalts(p)
		}
	}
}

// lastSay is the latest moment at which Sluice could have stopped an order: by its deadline, right up
// to the venue's acceptance. Where the venue takes no deadline, it is when the books say that it was sent.
func (j *judge) lastSay(p *placement) time.Time {
	if o := j.booked[p.ClientID]; j.NoDeadline && o != nil && o.SentAt != nil {
		return *o.SentAt
	}
	return p.at
}

// judgeUnasked catches a double under a fresh client id. Sluice may send only these orders of its own accord: the
// exits of an entry that asked for them, the closes of a flatten, and an exit's successor or the close of its excess.
func (j *judge) judgeUnasked(p *placement) {
	o := j.orderBehind(p.ClientID)
	switch {
	case order.ClientID(p.ClientID).IsEmergency() || o != nil && order.Role(o.Role) == order.Close && o.IntentID == "":
		if bot := j.owner(p.ClientID); !j.flattening(bot, p.at) || bot == "" && !p.ReduceOnly {
			j.add(Doubles, "%s passes for a flatten's close, and is not one", p)
		}
	case o != nil && (order.Role(o.Role).Protective() || order.Role(o.Role) == order.Close):
		h := j.historyOf(o)
		if h == nil || !j.protects(p, h) && (order.Role(o.Role) != order.Close || !h.isTradedBackBy(p)) {
			j.add(Doubles, "%s passes for the %s of %s's %s, and is not", p, o.Role, o.BotID, o.IntentID)
		}
	case o != nil && o.ReduceOnly && strings.HasSuffix(o.OrderID, successorSuffix):
		j.judgeSuccessor(p, o)
	default:
		j.add(Doubles, "%s belongs to no intent", p)
	}
}

// successorSuffix is added to an exit's name each time that it is replaced by a smaller one.
const successorSuffix = "-R"

// judgeSuccessor holds the replacement of a trigger order to what that order had left. Two that
// stand together for a moment may both fire, so only what had traded before it came counts against it.
func (j *judge) judgeSuccessor(p *placement, o *bookedOrder) {
	suffix := strings.ReplaceAll(strings.TrimPrefix(o.OrderID, o.IntentID), successorSuffix, "")
	id := string(j.Seed.ClientID(event.BotID(o.BotID), event.IntentID(o.IntentID), suffix))
	first := j.atVenue[id]
	if first == nil {
		first = j.lostTrigger(id)
	}
	if first == nil || !first.asked.Type.HasTrigger() || first.Symbol != p.Symbol || first.Side != p.Side || p.Qty.Greater(first.Qty) {
		j.add(Doubles, "%s passes for the successor of an exit of %s's %s, and is not", p, o.BotID, o.IntentID)
		return
	}
	total := p.traded.Sub(p.overfill)
	for _, earlier := range append([]*placement{first}, first.successors...) {
		if earlier.tradedAt.Before(p.at) {
			total = total.Add(earlier.traded).Sub(earlier.overfill)
		}
	}
	if first.successors = append(first.successors, p); total.Greater(first.Qty) {
		j.add(Doubles, "%s was for %s, and with its successors traded %s", first, first.Qty, total)
	}
}

// lostTrigger stands in for an order that was asked for and sent, and never reached the venue.
// One whose request was lost may be replaced while its outcome is still unknown.
func (j *judge) lostTrigger(clientID string) *placement {
	o := j.booked[clientID]
	if j.lost[clientID] != nil || o == nil || o.SentAt == nil {
		return j.lost[clientID]
	}
	h := j.historyOf(o)
	if h == nil || h.Fate != committed {
		return nil
	}
	asked := h.Terms
	for n, member := range h.Orders {
		if n == 0 || o.OrderID == o.IntentID+"-"+strconv.Itoa(n+1) {
			asked = member
			asked.Qty = member.Qty.Or(h.Orders[0].Qty)
		}
	}
	j.lost[clientID] = &placement{
		intent: h, asked: asked, Terms: simctl.Terms{ClientID: clientID, Symbol: h.Symbol, Side: asked.Side, Qty: h.mostQty(asked.Qty)},
	}
	return j.lost[clientID]
}

// isTradedBackBy reports whether a close may be undoing an exit that filled beyond its position.
// Whether it did depends on the order in which Sluice heard of the trades, which the venue's record does not show.
func (h *history) isTradedBackBy(undo *placement) bool {
	return slices.ContainsFunc(h.exits, func(exit *placement) bool {
		return exit.Symbol == undo.Symbol && exit.Side != undo.Side && exit.traded.IsPositive() && !exit.at.After(undo.at)
	})
}

// protects reports whether an entry of the intent asked for the exit, and for one so large.
func (j *judge) protects(exit *placement, h *history) bool {
	asked := slices.ContainsFunc(h.placed, func(entry *placement) bool {
		return (entry.asked.StopLoss.IsPositive() || entry.asked.TakeProfit.IsPositive()) && entry.Symbol == exit.Symbol && entry.Side != exit.Side
	})
	excess := exit.Qty.Sub(h.traded())
	isAttribute := j.Attributes && exit.conditional // It has the size of the venue's position.
	return asked && (!excess.IsPositive() || isAttribute || !excess.Greater(j.mayHaveJoined(h, exit)))
}

// mayHaveJoined is what the bot's exits traded on an entry's side between its intent and its stop.
// One that finds its position gone and the bot on that side leaves the quantity under that entry's stop.
func (j *judge) mayHaveJoined(h *history, stop *placement) (qty decimal.Decimal) {
	for _, p := range j.placements {
		o := j.booked[p.ClientID]
		if o != nil && o.ReduceOnly && o.BotID == string(h.Bot) && p.Side != stop.Side && p.tradedAt.After(h.At) && p.at.Before(stop.at) {
			qty = qty.Add(p.traded)
		}
	}
	return qty
}

// judgeHalts looks for an entry that was claimed while a halt stood. One that was claimed just
// before may still arrive, for as long as its send window lasts.
func (j *judge) judgeHalts(p *placement) {
	for _, h := range j.Diary.Halts {
		if h.Held.IsZero() || h.Bot != "" && h.Bot != p.intent.Bot || p.at.Before(h.Held) {
			continue
		}
		during := func(at time.Time) bool { return at.After(h.Held) && (h.Lifted.IsZero() || at.Before(h.Lifted)) }
		o := j.booked[p.ClientID]
		provenLate := p.intent.At.After(h.Held) || j.lastSay(p).After(h.Held.Add(sendWindow))
		if during(p.at) && provenLate || o != nil && o.SentAt != nil && during(*o.SentAt) {
			j.add(DuringHalt, "%s was accepted at %s, and the %s had stood since %s", p, clock(p.at), h.Command, clock(h.Held))
		}
	}
}

// judgeBooking holds the books to the venue's record, trade by trade and order by order.
func (j *judge) judgeBooking() {
	// Venues spell their trade ids in many ways, so trades are matched by all that they say.
	describe := func(clientID, side string, qty decimal.Decimal, symbol string, price decimal.Decimal) string {
		return fmt.Sprintf("%s %s %s at %s for order %s", side, qty, symbol, price, clientID)
	}
	unbooked := map[string]int{}
	for _, t := range j.Venue.Trades {
		unbooked[describe(t.ClientID, string(t.Side), t.Qty, string(t.Symbol), t.Price)]++
	}
	for _, t := range j.Trades {
		trade := describe(t.ClientID, t.Side, t.Qty, t.Symbol, t.Price)
		if unbooked[trade]--; unbooked[trade] < 0 {
			j.add(Losses, "a trade is booked more often than it happened: %s", trade)
		} else if !t.MovedQty.Equal(t.Qty) {
			j.add(Losses, "a trade moved positions by %s: %s", t.MovedQty, trade)
		}
	}
	for _, t := range j.Venue.Trades {
		if trade := describe(t.ClientID, string(t.Side), t.Qty, string(t.Symbol), t.Price); unbooked[trade] > 0 {
			unbooked[trade]--
			j.add(Losses, "a trade is not booked: %s", trade)
		}
	}

	for _, p := range j.placements {
		switch o := j.booked[p.ClientID]; {
		case o == nil && p.intent != nil:
			j.add(Losses, "%s reached the venue, and is not in the books", p)
		case o == nil:
		case p.intent != nil && (o.BotID != string(p.intent.Bot) || o.IntentID != string(p.intent.ID)):
			j.add(Losses, "%s is booked to %s", p, o.BotID)
		case p.intent != nil && p.intent.PositionID != "" && o.PositionID != string(p.intent.PositionID):
			j.add(Losses, "%s was for position %s, and is booked to %q", p, p.intent.PositionID, o.PositionID)
		case !o.FilledQty.Equal(p.traded):
			j.add(Losses, "%s traded %s, and is booked as %s with %s filled", p, p.traded, o.Status, o.FilledQty)
		}
	}
	for _, o := range j.Orders {
		if j.atVenue[o.ClientID] == nil && (o.FilledQty.IsPositive() || event.Status(o.Status) == event.StatusFilled) {
			j.add(Losses, "order %s of %s's %s is booked as %s, and the venue never had it", o.ClientID, o.BotID, o.IntentID, o.Status)
		}
	}
}
