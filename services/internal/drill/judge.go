package drill

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/drill/drilldb"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Check names one kind of violation.
type Check string

// Checks.
const (
	Doubles       Check = "doubles"
	Phantoms      Check = "rolled_back_or_fenced_traded"
	Losses        Check = "losses"
	Late          Check = "accepted_after_expiry"
	DuringHalt    Check = "entries_during_halt"
	LimitBreaches Check = "limit_breaches"
	Drift         Check = "drift"
	MissingStops  Check = "missing_stops"
	StrayStops    Check = "stops_outliving_position"
	AlgoTotals    Check = "wrong_algorithm_totals"
	Unflattened   Check = "left_by_flatten"
	Stalls        Check = "stalls"
	Unverified    Check = "verify_failures"
	// TooEasy says that the drill did too little to show anything.
	TooEasy Check = "too_little_tested"
)

var checks = []Check{
	Doubles, Phantoms, Losses, Late, DuringHalt, LimitBreaches, Drift, MissingStops, StrayStops, AlgoTotals,
	Unflattened, Stalls, Unverified, TooEasy,
}

// maxChildren is more than any algorithm of the workload can spawn.
const maxChildren = 64

// verdict describes each violation.
type verdict map[Check][]string

func (v verdict) add(check Check, format string, args ...any) {
	v[check] = append(v[check], fmt.Sprintf(format, args...))
}

type intentKey struct {
	bot event.BotID
	id  event.IntentID
}

// history is one intent, and what came of it.
type history struct {
	*submission
	outcome *drilldb.IntentOutcomesRow
	// placed are the orders that it asked for and the venue accepted. Its stops and targets are not among them.
	placed []*placement
	// exits are the reduce-only orders that the books give it and the venue accepted, its stops and targets too.
	exits []*placement
	// amends are the intents that asked to change it, oldest first.
	amends []*history
}

func (h *history) String() string { return fmt.Sprintf("%s's %s", h.Bot, h.ID) }

func (h *history) status() event.Status {
	if h.outcome == nil {
		return ""
	}
	return event.Status(h.outcome.Status)
}

func (h *history) traded() (qty decimal.Decimal) {
	for _, p := range h.placed {
		qty = qty.Add(p.traded)
	}
	return qty
}

// placement is all that the venue accepted under one client id.
type placement struct {
	// Terms and at are from the first time.
	simctl.Terms
	at          time.Time
	times       int
	conditional bool
	traded      decimal.Decimal
	// overfill is the part of traded that was beyond what the venue had accepted.
	overfill decimal.Decimal
	// tradedAt is the time of its last trade.
	tradedAt time.Time
	// successors are the orders that replaced it.
	successors []*placement

	// The rest is known only for an order whose id follows from an intent.
	intent *history
	asked  event.Terms
	// deferred is true if it was meant to wait for a trigger, a parent or an algorithm.
	deferred bool
}

// judge weighs the evidence. It does no I/O.
type judge struct {
	*evidence
	verdict
	histories  []*history
	intents    map[intentKey]*history
	placements []*placement
	atVenue    map[string]*placement
	booked     map[string]*bookedOrder
	// lost are the replaced orders that the venue never had.
	lost map[string]*placement
}

func weigh(e *evidence) *judge {
	j := &judge{
		evidence: e, verdict: verdict{}, lost: map[string]*placement{},
		intents: map[intentKey]*history{}, atVenue: map[string]*placement{}, booked: map[string]*bookedOrder{},
	}
	j.indexVenue()
	j.indexIntents()
	for i := range e.Orders {
		o := &e.Orders[i]
		j.booked[o.ClientID] = o
		if h, p := j.historyOf(o), j.atVenue[o.ClientID]; o.ReduceOnly && h != nil && p != nil {
			h.exits = append(h.exits, p)
		}
	}

	for _, h := range j.histories {
		j.judgeOutcome(h)
		j.judgeTotal(h)
	}
	j.judgePlacements()
	j.judgeBooking()
	j.judgePositions()
	for i := range e.Diary.Lulls {
		j.judgeStanding(e.Roles, &e.Diary.Lulls[i])
		j.judgeStopPrices(&e.Diary.Lulls[i])
	}
	j.judgeEnding()
	return j
}

func (j *judge) historyOf(o *bookedOrder) *history {
	return j.intents[intentKey{event.BotID(o.BotID), event.IntentID(o.IntentID)}]
}

func (j *judge) indexVenue() {
	accept := func(terms simctl.Terms, at time.Time, conditional bool) {
		p := j.atVenue[terms.ClientID]
		if p == nil {
			p = &placement{Terms: terms, at: at, conditional: conditional}
			j.atVenue[terms.ClientID], j.placements = p, append(j.placements, p)
		}
		p.times++
	}
	for _, c := range j.Venue.Conditionals {
		accept(c.Terms, c.AcceptedAt, true)
	}
	cancelled := map[string]bool{}
	for _, o := range j.Venue.Orders {
		// An amend's new order is the same one, provided that the last was cancelled.
		if o.ConditionalID == 0 && (o.Note != replacement || !cancelled[o.ClientID]) {
			accept(o.Terms, o.AcceptedAt, false)
		}
		cancelled[o.ClientID] = o.Status == event.StatusCancelled
		if p := j.atVenue[o.ClientID]; p != nil && o.ExecutedQty.Greater(o.Qty) {
			p.overfill = o.ExecutedQty.Sub(o.Qty)
		}
	}
	for _, trade := range j.Venue.Trades {
		if p := j.atVenue[trade.ClientID]; p != nil {
			p.traded, p.tradedAt = p.traded.Add(trade.Qty), trade.At
		}
	}
}

// indexIntents works out each intent's client ids from the seed, so that the books have no say in whose an order is.
func (j *judge) indexIntents() {
	for i := range j.Diary.Submissions {
		h := &history{submission: &j.Diary.Submissions[i]}
		j.histories, j.intents[intentKey{h.Bot, h.ID}] = append(j.histories, h), h
		claim := func(suffix string, asked event.Terms, deferred bool) {
			if p := j.atVenue[string(j.Seed.ClientID(h.Bot, h.ID, suffix))]; p != nil {
				p.intent, p.asked, p.deferred = h, asked, deferred || asked.Type.HasTrigger() && !p.conditional
				h.placed = append(h.placed, p)
			}
		}
		switch h.Action {
		case event.PlaceOrder:
			claim("", h.Terms, h.Algo != nil)
			for n := 1; h.Algo != nil && n <= maxChildren; n++ {
				claim("-E"+strconv.Itoa(n), h.Terms, true)
			}
		case event.PlaceList:
			claim("", h.Orders[0], false)
			for n, member := range h.Orders[1:] {
				claim("-"+strconv.Itoa(n+2), member, h.Contingency == event.OneTriggersOther)
			}
		case event.ClosePosition, event.CloseAllPositions:
			claim("", event.Terms{ReduceOnly: true}, false)
			for n := 2; h.Action == event.CloseAllPositions && n <= 2*positionsASide; n++ {
				claim("-"+strconv.Itoa(n), event.Terms{ReduceOnly: true}, false)
			}
		case event.AmendOrder:
			if target := j.intents[intentKey{h.Bot, event.IntentID(h.OrderID)}]; target != nil {
				target.amends = append(target.amends, h)
			}
		}
	}
	for i := range j.Outcomes {
		outcome := &j.Outcomes[i]
		if h := j.intents[intentKey{event.BotID(outcome.BotID), event.IntentID(outcome.IntentID)}]; h != nil {
			h.outcome = outcome
		}
	}
}

func (j *judge) judgeOutcome(h *history) {
	switch {
	case h.Fate == rolledBack && h.outcome != nil:
		j.add(Phantoms, "%s was rolled back, and the books hold it as %s", h, h.status())
	case (h.Fate == rolledBack || h.Fate == fenced) && len(h.placed) > 0:
		j.add(Phantoms, "%s was %s, and reached the venue as %s", h, h.Fate, h.placed[0].ClientID)
	case h.Fate == rolledBack || h.Fate == inDoubt:
	case h.outcome == nil:
		j.add(Losses, "%s was committed, and the books have no trace of it", h)
	case !h.status().Final():
		j.add(Losses, "%s has no outcome: it is still %s", h, h.status())
	case event.Rule(h.outcome.Rule) == engine.Duplicate: // A repeat gets the first outcome, and never this one.
		j.add(Losses, "%s was refused as a duplicate, and was not one", h)
	}
}

func (h *history) closes() bool {
	return h.Action == event.ClosePosition || h.Action == event.CloseAllPositions
}

// mostQty is the most that an order may trade: what it asked for, or an amend did, and what the venue
// overfilled. A list's exits grow with their entry, so that counts for each of the intent's orders.
func (h *history) mostQty(asked decimal.Decimal) decimal.Decimal {
	for _, amend := range h.amends {
		asked = decimal.Max(asked, amend.Qty)
	}
	return asked.Add(h.overfill())
}

func (h *history) overfill() (qty decimal.Decimal) {
	for _, p := range h.placed {
		qty = qty.Add(p.overfill)
	}
	return qty
}

func (j *judge) judgeTotal(h *history) {
	if h.Algo == nil {
		return
	}
	// An algorithm that met an opposite position is cut down to it, and its total with it.
	reduced := slices.ContainsFunc(h.placed, func(p *placement) bool { return p.ReduceOnly })
	if traded := h.traded().Sub(h.overfill()); traded.Greater(h.Qty) || traded.Less(h.Qty) && h.status() == event.StatusFilled && !reduced {
		j.add(AlgoTotals, "%s, a %s of %s, is %s, and the venue traded %s", h, h.Algo.Name, h.Qty, h.status(), traded)
	}
}

func (j *judge) judgeEnding() {
	for _, intent := range j.Diary.Forgotten {
		j.add(Losses, "%s's %s was committed, and its repeat was taken for a new intent", intent.Bot, intent.ID)
	}
	for _, position := range j.Venue.Account.Positions {
		if !position.Qty.IsZero() {
			j.add(Unflattened, "the venue still holds %s %s", position.Qty, position.Symbol)
		}
	}
	for _, o := range j.Venue.Orders {
		if o.Status == event.StatusOpen {
			j.add(Unflattened, "order %s still rests at the venue", o.ClientID)
		}
	}
	for _, c := range j.Venue.Conditionals {
		if c.Stage == simctl.Waiting {
			j.add(Unflattened, "%s order %s still waits at the venue", c.Type, c.ClientID)
		}
	}
	for _, stall := range j.Diary.Stalls {
		j.add(Stalls, "%s", stall)
	}
	for _, finding := range j.Verify {
		if !finding.OK {
			j.add(Unverified, "%s: %s", finding.Check, finding.Detail)
		}
	}
}

// flattening reports whether a flatten of the bot, or with no bot of the account, may have been running.
func (j *judge) flattening(bot event.BotID, at time.Time) bool {
	for _, h := range j.Diary.Halts {
		flatten := h.Command == event.FlattenAll && bot == "" || h.Command == event.FlattenBot && h.Bot == bot
		if flatten && !at.Before(h.Asked.Truncate(time.Millisecond)) && (h.Done.IsZero() || at.Before(h.Done)) {
			return true
		}
	}
	return false
}

// owner returns the bot whose position an order moves, or none for the close of a whole account.
// Only for Sluice's own exits, whose ids follow from no intent, does it take the books' word.
func (j *judge) owner(clientID string) event.BotID {
	if p := j.atVenue[clientID]; p != nil && p.intent != nil {
		return p.intent.Bot
	}
	if o := j.booked[clientID]; o != nil && order.Role(o.Role) != order.External {
		for _, role := range j.Roles {
			if string(role.Bot) == o.BotID {
				return role.Bot
			}
		}
	}
	return ""
}
