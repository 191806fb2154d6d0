package engine

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/plural"
)

// goal is a flatten or a cancel_all. It is stored, and pursued in every step until it is achieved.
type goal struct {
	command.Command
	// quietSince is when the books first showed nothing left to do. The venue must then agree.
	quietSince time.Time
	checks     int
	checkAt    time.Time
}

func (g *goal) reason() string { return fmt.Sprintf("%s by %s%s", g.Kind, g.Actor, because(g.Reason)) }

func (e *Engine) startGoal(c command.Command) {
	if e.settings.Account.Mode == event.Simulation {
		for _, o := range e.owner(c.Bot).liveOrders() {
			if o.Unsent() {
				e.cancel(o, string(c.Kind))
			}
		}
		e.complete(c, command.Done, "the account is in simulation mode, so nothing was sent")
		return
	}
	g := &goal{Command: c}
	g.Status, g.Detail = command.Running, "started"
	e.goals = append(e.goals, g)
	e.saveCommand(g.Command)
	e.auditCommand(g.Command)
	e.cancelAll(g)
}

func (e *Engine) endGoal(g *goal, status command.Status, detail string) {
	e.goals = without(e.goals, g)
	e.complete(g.Command, status, detail)
}

// Flattening reports whether a flatten_all is running.
func (e *Engine) Flattening() bool { return e.flattening(e.account) }

func (e *Engine) flattening(w *owner) bool {
	return slices.ContainsFunc(e.goals, func(g *goal) bool { return g.Bot == w.Bot && g.Kind != event.CancelAll })
}

// cancelAll spares stops and targets. They guard their positions to the last, and go when those do.
// A cancel_all closes nothing, so it spares those that a bot placed itself too.
func (e *Engine) cancelAll(g *goal) {
	for _, o := range e.owner(g.Bot).liveOrders() {
		closes := o.Role == order.Close || o.Bot == riskDesk || o.ReduceOnly && o.Immediate() && o.Working()
		guards := o.Role.Protective() || g.Kind == event.CancelAll && o.ReduceOnly && o.Type.HasTrigger()
		if !guards && !closes {
			e.cancel(o, g.reason())
		}
	}
}

func (e *Engine) pursueGoals() {
	for _, g := range e.goals {
		w := e.owner(g.Bot)
		switch g.Kind {
		case event.FlattenAll:
			e.cancelAll(g)
			for _, l := range e.listings.all {
				e.closeListing(l, g)
			}
		case event.FlattenBot:
			e.cancelAll(g)
			for _, s := range w.slots {
				if !s.Qty.IsZero() && e.mayClose(s) && !e.Flattening() {
					e.closeSlot(s, s.Qty.Abs(), g.reason(), func() order.Order {
						return order.Order{ID: e.closeName(), Work: order.Work{Origin: event.OriginFlatten}}
					})
				}
			}
		}
	}
}

// judgeGoals ends the goals that are achieved, and says what is left of the others.
func (e *Engine) judgeGoals() {
	for _, g := range e.goals {
		positions, orders := e.leftOf(g)
		detail := fmt.Sprintf("%s and %s left", plural.Count(positions, "position"), plural.Count(orders, "order"))
		switch {
		case positions+orders > 0 || !e.reconciled:
			g.quietSince = time.Time{}
		case g.Kind == event.CancelAll:
			e.endGoal(g, command.Done, "every order has ended; stops and targets were kept")
			continue
		case g.quietSince.IsZero():
			g.quietSince, g.checkAt = e.now, e.now
			fallthrough
		case e.surveys.lastFull.Before(g.quietSince):
			detail = "checking with the venue"
		case g.Kind == event.FlattenBot:
			e.endGoal(g, command.Done, fmt.Sprintf("%s is flat and paused", g.Bot))
			continue
		case e.surveys.sawFlat:
			e.endGoal(g, command.Done, "the venue shows no position and no open order; the account is "+string(e.account.State))
			continue
		default:
			detail = "the venue does not show zero yet"
		}
		// While orders are on their way the usual checks suffice, and the rate budget is for the exits.
		if !g.quietSince.IsZero() && !e.surveys.running && e.due(g.checkAt) {
			e.surveys.wantFull = true
			g.checkAt, g.checks = e.now.Add(backoff(100*time.Millisecond, g.checks, e.settings.Timing.ReconcileInterval.Duration)), g.checks+1
		}
		if detail != g.Detail {
			g.Detail = detail
			e.saveCommand(g.Command)
		}
	}
}

func (e *Engine) leftOf(g *goal) (positions, orders int) {
	for _, s := range e.owner(g.Bot).slots {
		for _, o := range s.orders {
			// One with only an overfill left waits for an operator, and can trade no more.
			if ended := o.Status.Final() || o.Work.End != "" && !o.Owed(); !ended && (g.Kind != event.CancelAll || o.Work.Cancel != nil && !o.Role.Protective()) {
				orders++
			}
		}
		// Where the books are known to be off, only the venue's own figure counts.
		unreliable := g.Kind == event.FlattenAll && (!s.listing.drift.IsZero() || s.listing.overfills > 0)
		if g.Kind != event.CancelAll && !s.Qty.IsZero() && !unreliable {
			positions++
		}
	}
	return positions, orders
}

// closeListing closes the account's position in a symbol: as the venue last showed it if nothing
// has traded since, and otherwise as the books have it. Reduce-only makes a wrong guess harmless.
func (e *Engine) closeListing(l *listing, g *goal) {
	held := order.Holding{Qty: l.atVenue()}
	for _, s := range l.slots {
		held.Lots = append(held.Lots, s.Lots...)
		if e.closeInFlight(s, true) {
			return
		}
	}
	if l.seen != nil {
		held = *l.seen
	}
	if held.Qty.IsZero() && len(held.Lots) == 0 {
		if l.seen != nil { // On the books' word alone, each read that still lags would bring another close at once.
			l.closer = closer{}
		}
		e.offset(l)
		return
	}
	if !e.due(l.closer.nextAt) {
		return
	}
	for _, lot := range held.Parts() {
		e.close(e.slot(riskDesk, l, ""), event.SideOf(lot.Qty.Neg()), lot.Qty.Abs(), g.reason(), func() order.Order {
			draft := order.Order{ID: e.closeName(), Work: order.Work{Origin: event.OriginFlatten}}
			if lot.ID != "" {
				draft.Work.Closes = []order.Lot{{ID: lot.ID}}
			}
			return draft
		})
	}
}

// offset closes opposite positions against each other at the mark, since the venue holds nothing to close.
func (e *Engine) offset(l *listing) {
	if !l.net.IsZero() || !e.reconciled || slices.ContainsFunc(l.slots, func(s *slot) bool {
		return slices.ContainsFunc(s.orders, func(o *tracked) bool { return o.Working() && (!o.Role.Protective() || o.Work.Triggered) })
	}) {
		return
	}
	for _, s := range l.slots {
		if !s.Qty.IsZero() {
			e.transfer(s, s.Qty.Neg(), l.quote.Mark, "", event.OriginOffset)
		}
	}
}

func (e *Engine) closeName() event.OrderID {
	e.serial = max(e.serial+1, e.now.UnixNano())
	return event.OrderID("flatten-" + strconv.FormatInt(e.serial, 36))
}

// closeInFlight reports whether an order that closes the position has yet to be answered or booked.
// Where the venue enforces reduce-only, one that a lookup has missed, or that is long overdue, need not be waited for.
// Nor need one that only an operator can give up: should it still land, the excess is traded back.
func (e *Engine) closeInFlight(s *slot, venueEnforces bool) bool {
	return slices.ContainsFunc(s.exits, func(o *tracked) bool {
		if !o.Working() || !o.Immediate() || len(o.quarantine) > 0 || o.presumedLost() {
			return false
		}
		missed := o.Status == event.StatusUnknown && o.look.misses > 0
		return !venueEnforces || !missed && !e.due(o.Deadline.Add(e.settings.Timing.InFlightThreshold.Duration))
	})
}

func (e *Engine) mayClose(s *slot) bool {
	sole := len(s.listing.slots) == 1 && !e.settings.Account.AllowOppositePositions
	return e.sure(s.listing) && !e.closeInFlight(s, sole) && e.due(s.closer.nextAt)
}

func (e *Engine) closeSlot(s *slot, qty decimal.Decimal, reason string, name func() order.Order) {
	e.close(s, event.SideOf(s.Qty.Neg()), qty, reason, name)
}

// close sends reduce-only market orders, as many as the venue's size limit needs. No limit applies to them.
func (e *Engine) close(s *slot, side event.Side, qty decimal.Decimal, reason string, name func() order.Order) {
	if e.settings.Account.Mode == event.Simulation {
		return // The goal is from before the mode was changed.
	}
	largest := s.listing.rules().LargestOrder(event.Market)
	for qty.IsPositive() && e.canSend(nil, s, true) {
		draft := name()
		draft.ClientID, draft.Role = e.uniqueID(s.Bot, draft.IntentID), order.Close
		draft.Terms = event.Terms{Side: side, Type: event.Market, Qty: decimal.Min(qty, largest.Or(qty)), TimeInForce: event.GTC, ReduceOnly: true}
		for i := range draft.Work.Closes {
			draft.Work.Closes[i].Qty = draft.Qty
		}
		qty = qty.Sub(draft.Qty)
		o := e.create(draft, s)
		e.claim(o)
		terms := o.Terms
		e.audit(audit.Entry{
			Kind: audit.Decision, Bot: o.Bot, IntentID: o.IntentID, OrderID: o.ID, Symbol: o.Symbol,
			Status: string(event.StatusAccepted), Detail: reason, Data: audit.Data{Order: &terms},
		})
	}
	s.listing.seen = nil
}
