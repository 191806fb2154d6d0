package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// maxSpawn bounds the children of one step of an algorithm.
	maxSpawn = 100
	// minStepGap keeps an algorithm that always wants another step from taking over the loop.
	minStepGap  = 10 * time.Millisecond
	childPrefix = "-E"
)

func (e *Engine) algorithm(name string) algo.Algorithm {
	for _, algorithm := range e.settings.Algorithms {
		if algorithm.Name() == name {
			return algorithm
		}
	}
	return nil
}

// startRun makes a draft the primary order of an algorithm.
func (e *Engine) startRun(d *draft, choice *event.Algo) *gate.Refusal {
	algorithm := e.algorithm(choice.Name)
	if algorithm == nil {
		var names []string
		for _, known := range e.settings.Algorithms {
			names = append(names, known.Name())
		}
		return refuse(Algorithm, "there is no algorithm %q; this executor has %s", choice.Name, strings.Join(names, ", "))
	}
	d.Algo, d.stage, d.Work.ExpiresAt = choice.Name, gate.Admit, time.Time{}
	d.Work.Run = &order.Run{Params: choice.Params, Total: d.Qty, Due: true}
	if !d.Qty.IsMultipleOf(d.slot.listing.rules().Step) {
		return nil // The gate says so better.
	}
	if err := guarded(func() error { return algorithm.Validate(e.runSnapshot(&d.Order, d.slot, 0)) }); err != nil {
		return refuse(Algorithm, "%s: %v", choice.Name, err)
	}
	return nil
}

// guarded keeps a fault in a user's algorithm from taking the executor, and its exits, down.
func guarded(call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it panicked: %v", cause)
		}
	}()
	return call()
}

func (e *Engine) runSnapshot(o *order.Order, s *slot, working int) algo.Snapshot {
	rules, quote, run := s.listing.rules(), s.listing.quote, o.Work.Run
	least := decimal.Max(rules.MinQty, rules.Step)
	if each := rules.Notional(o.Side, decimal.One, o.Price.Or(quote.Mark)); each.IsPositive() && !o.ReduceOnly {
		least = decimal.Max(least, rules.MinNotional.Div(each).CeilTo(rules.Step))
	}
	return algo.Snapshot{
		Now: e.now, Params: maps.Clone(run.Params), Memory: maps.Clone(run.Memory), WakeAt: run.WakeAt, Spawned: run.Spawned, Working: working,
		Primary:   algo.Primary{Symbol: s.Symbol, Side: o.Side, Type: o.Type, Price: o.Price, Total: run.Total, Left: o.Qty},
		Market:    algo.Market{Bid: quote.Bid, Ask: quote.Ask, Mark: quote.Mark, Tick: rules.TickAt(quote.Mark), Step: rules.Step, MinQty: least},
		Portfolio: algo.Portfolio{Position: s.Qty, Equity: e.currentEquity()},
	}
}

// stepRun gives an algorithm its turn, if one is due.
func (e *Engine) stepRun(o *tracked) {
	run := o.Work.Run
	if !run.Due && (run.WakeAt.IsZero() || !e.due(run.WakeAt)) || !e.due(run.NotBefore) || !e.reconciled || e.awaitsPrice(o.slot.listing) {
		return
	}
	children := o.children()
	if slices.ContainsFunc(children, func(child *tracked) bool { return child.Unsent() || child.Unconfirmed() }) {
		return // Children that piled up behind an outage would go out as a burst.
	}
	var plan algo.Plan
	err := guarded(func() error {
		algorithm := e.algorithm(o.Algo)
		if algorithm == nil {
			return fmt.Errorf("this executor does not have it")
		}
		plan = algorithm.Step(e.runSnapshot(&o.Order, o.slot, len(children)))
		return checkPlan(plan, o.Qty, len(children))
	})
	if err != nil {
		e.finish(o, event.StatusCancelled, Algorithm, fmt.Sprintf("%s was stopped: %v", o.Algo, err))
		return
	}
	onTimetable := plan.WakeAt.Equal(run.WakeAt) && plan.WakeAt.After(e.now)
	run.Due, run.Memory, run.WakeAt, run.Finished = false, plan.Memory, plan.WakeAt, plan.SendPrimary
	if soonest := e.now.Add(minStepGap); !onTimetable && !run.WakeAt.IsZero() && run.WakeAt.Before(soonest) {
		run.WakeAt = soonest
	}
	for _, child := range plan.Spawn {
		e.spawn(o, child)
	}
	if run.Finished {
		o.Work.ExpiresAt = e.releaseDeadline(o)
	}
	e.save(o)
}

func checkPlan(plan algo.Plan, left decimal.Decimal, working int) error {
	if len(plan.Spawn) > maxSpawn {
		return fmt.Errorf("it spawned %d children at once, and the most is %d", len(plan.Spawn), maxSpawn)
	}
	for _, child := range plan.Spawn {
		switch left = left.Sub(child.Qty); {
		case !child.Qty.IsPositive():
			return fmt.Errorf("it spawned a child of quantity %s", child.Qty)
		case !left.IsPositive():
			return fmt.Errorf("its children would leave nothing for the primary order")
		case child.Type != event.Market && child.Type != event.Limit && child.Type != event.MarketToLimit:
			return fmt.Errorf("it spawned a child of type %q", child.Type)
		case child.Price.IsNegative() || child.Price.IsPositive() != (child.Type == event.Limit):
			return fmt.Errorf("it spawned a %s child with price %s", child.Type, child.Price)
		}
	}
	if !plan.SendPrimary && plan.WakeAt.IsZero() && working+len(plan.Spawn) == 0 {
		return fmt.Errorf("it has no child working and asked for no further step")
	}
	return nil
}

func (e *Engine) spawn(primary *tracked, child algo.Child) {
	run := primary.Work.Run
	run.Spawned++
	primary.Qty = primary.Qty.Sub(child.Qty)
	suffix, terms := childPrefix+strconv.Itoa(run.Spawned), primary.Terms
	terms.Type, terms.Qty, terms.Price = child.Type, child.Qty, child.Price
	if child.Type == event.Market {
		terms.TimeInForce, terms.PostOnly = event.GTC, false
	}
	terms.TimeInForce = cmp.Or(child.TimeInForce, terms.TimeInForce)
	id := e.record.Seed.ClientID(primary.Bot, primary.IntentID, suffix)
	if e.record.Restored && run.Spawned > recognisable {
		id = e.uniqueID(primary.Bot, primary.IntentID) // Nobody has checked that the usual one is free.
	}
	e.create(order.Order{
		ClientID: id, IntentID: primary.IntentID,
		ID: primary.ID + event.OrderID(suffix), Role: order.Child, Parent: primary.ClientID, Algo: primary.Algo, Terms: terms,
		Work: order.Work{Seq: primary.Work.Seq, Action: primary.Work.Action, Leverage: primary.Work.Leverage, ExpiresAt: e.releaseDeadline(primary)},
	}, primary.slot)
}

// sharers returns the unfinished orders whose fills go under o's stop: o itself, or all those of its algorithm.
func (o *tracked) sharers() []*tracked {
	return slices.DeleteFunc(slices.Clone(o.slot.orders), func(other *tracked) bool {
		return other.Status.Final() || other != o && (o.Algo == "" || other.Algo == "" || other.IntentID != o.IntentID)
	})
}

func (e *Engine) childFilled(child *tracked, qty decimal.Decimal) {
	if primary := e.orders.byClientID[child.Parent]; primary != nil && primary.Work.Run != nil {
		primary.Work.Run.Filled = primary.Work.Run.Filled.Add(qty)
		e.save(primary)
	}
}

// mayHandBack reports whether a child may be about to end with quantity left, which only an unsent primary can take back.
func (o *tracked) mayHandBack() bool { return o.Unsent() || o.Unconfirmed() || o.settling() }

// cutDown gives an order the size in which it can be sent. What a child loses goes back to its primary.
func (e *Engine) cutDown(o *tracked, qty decimal.Decimal) {
	if o.Role == order.Child && qty.Less(o.Qty) {
		if primary := e.orders.byClientID[o.Parent]; primary != nil && primary.Unsent() {
			primary.Qty = primary.Qty.Add(o.Qty.Sub(qty))
			e.save(primary)
		}
	}
	o.Qty = qty
}

// childEnded gives what the child left unfilled back to its primary, and lets the algorithm react.
func (e *Engine) childEnded(child *tracked) {
	primary := e.orders.byClientID[child.Parent]
	if primary == nil || !primary.Unsent() || primary.Attempt > 0 {
		return
	}
	// Only the venue's word frees quantity. A child that we gave up on might still appear.
	if child.Work.End != "" || child.Attempt == 0 && child.Status != event.StatusSimulated {
		primary.Qty = primary.Qty.Add(child.Leaves())
	}
	if run := primary.Work.Run; run.Finished {
		primary.Work.ExpiresAt = e.releaseDeadline(primary) // Its time runs from when it is free to go.
	} else if child.FilledQty.IsPositive() || child.Status == event.StatusSimulated {
		run.Due = true
	} else if again := e.now.Add(time.Second); run.WakeAt.IsZero() || run.WakeAt.After(again) {
		run.Due, run.NotBefore = true, again // An algorithm that replaces each dud at once would flood the venue.
	}
	// What the venue expires may be tried again. A child that anyone refused or cancelled must not come back.
	lapsed := child.Work.End == event.StatusExpired || child.Work.End != "" && child.Immediate() && child.Status != event.StatusRejected
	if child.Status != event.StatusFilled && child.Status != event.StatusSimulated && !lapsed {
		e.finish(primary, event.StatusCancelled, cmp.Or(child.Rule, Algorithm), fmt.Sprintf("%s was stopped because %s was %s: %s", primary.Algo, child.ID, child.Status, child.Detail))
		return
	}
	e.save(primary)
}

// stopRuns ends the owner's algorithms, and with them their working children.
func (e *Engine) stopRuns(w *owner, reason string) {
	for _, o := range w.liveOrders() {
		if o.Algo != "" {
			e.cancel(o, reason)
		}
	}
}

// stopSlowCloses ends the algorithms that were closing a position which has just gone. It cannot
// wait for trimExits, which spares every exit while the bot's next entry is on its way.
func (e *Engine) stopSlowCloses(s *slot) {
	for _, o := range s.exits {
		if o.Algo != "" && o.Work.Action == event.ClosePosition {
			e.cancel(o, "the position that it was to close has gone")
		}
	}
}
