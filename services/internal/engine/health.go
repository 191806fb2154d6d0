package engine

import (
	"cmp"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// breakerFailures is how many sends in a row must fail before entries are held off.
const breakerFailures = 5

// health is what the engine makes of the venue's behaviour.
type health struct {
	streamUp, streamDead bool
	downSince, upSince   time.Time
	// awaitedSince is when the venue accepted an order that the stream has said nothing since.
	awaitedSince time.Time
	// distrusted is true from when the stream is found silent until it speaks. A new connection proves nothing.
	distrusted bool

	failures     int
	heldOffUntil time.Time
	lastFailure  string
	// leadingExit was claimed just after a pause that the venue asked for. Entries wait for its answer,
	// or one of them could reach the venue first and bring on the next pause.
	leadingExit  *tracked
	surveyError  string
	cashOffSince time.Time
}

// Stream says that the account stream has connected, or has been lost.
func (e *Engine) Stream(up bool) {
	h := &e.health
	if h.streamUp && !up {
		h.downSince = e.now
	}
	if h.streamUp, h.awaitedSince = up, (time.Time{}); up {
		h.upSince, e.surveys.wantFull = e.now, true // Nothing replays what the stream missed.
	}
}

func (e *Engine) streamSpoke() { e.health.awaitedSince, e.health.distrusted = time.Time{}, false }

// noteAnswer feeds the circuit breaker and the watch for a silent stream.
func (e *Engine) noteAnswer(o *tracked, failure *order.Failure) {
	h := &e.health
	switch {
	case failure == nil:
		if h.streamUp && e.venue.PushesOrders && !o.heard && h.awaitedSince.IsZero() && !o.SentAt.Before(h.upSince) {
			h.awaitedSince = e.now
		}
		fallthrough
	case failure.Verdict == order.Refused && failure.Class != event.AuthOrPermission:
		h.failures = 0
		e.clear(AlertVenueFailing, "orders")
	case failure.Class != event.RateLimited:
		if h.failures++; h.failures >= breakerFailures && !e.now.Before(h.heldOffUntil) {
			hold := e.settings.Timing.BreakerHold.Duration
			h.heldOffUntil, h.lastFailure = e.now.Add(hold), failure.Error()
			e.raise(AlertVenueFailing, "orders", "%d sends in a row failed, so entries wait %s between tries; exits still go. The last: %s", h.failures, hold, failure)
		}
	}
}

// breakerClosed reports whether an entry may go. After a hold-off, one at a time tries the venue.
func (e *Engine) breakerClosed() bool {
	return e.health.failures < breakerFailures || !e.now.Before(e.health.heldOffUntil) && e.placing == 0
}

func (e *Engine) noteSurvey(err error) {
	if err == nil {
		e.health.surveyError = ""
		e.clear(AlertVenueFailing, "reads")
		return
	}
	if e.health.surveyError = "cannot read the venue: " + err.Error(); e.surveys.failures >= breakerFailures {
		e.raise(AlertVenueFailing, "reads", "%s", e.health.surveyError)
	}
}

func (e *Engine) noteIncome(err error) {
	if err == nil {
		e.surveys.incomeFailures, e.surveys.incomeRead = 0, true
		e.clear(AlertVenueFailing, "income")
	} else if e.surveys.incomeFailures++; e.surveys.incomeFailures >= breakerFailures {
		e.raise(AlertVenueFailing, "income", "cannot read the venue's income history, so funding is booked late, and after a restart entries wait for it: %s", err)
	}
}

func (e *Engine) watchHealth() {
	h, staleAfter := &e.health, e.settings.Timing.StaleAfter.Duration
	switch {
	case !h.streamUp:
		h.streamDead = h.streamDead || e.due(h.downSince.Add(staleAfter))
	case !h.awaitedSince.IsZero() && e.due(h.awaitedSince.Add(staleAfter)):
		h.streamDead, h.streamUp, h.awaitedSince, e.out.Reconnect = true, false, time.Time{}, true
		h.distrusted = true
	case !e.surveys.lastFull.Before(h.upSince):
		h.streamDead = false
	}
	problem := ""
	if h.streamDead {
		problem = "the account stream is down or silent; entries are refused, and the venue is polled"
		e.raise(AlertDeadStream, "account", "%s", problem)
	} else {
		e.clear(AlertDeadStream, "account")
	}
	for _, l := range e.listings.all {
		if last := l.quote.At; l.watchedAt.IsZero() || l.instrument == nil || e.now.Sub(cmp.Or(last, l.watchedAt)) < staleAfter {
			e.clear(AlertDeadStream, string(l.symbol))
		} else {
			e.raise(AlertDeadStream, string(l.symbol), "no price for %s has been streamed for %s; entries in it are refused, and the venue is polled", l.symbol, staleAfter)
		}
	}
	if h.failures >= breakerFailures {
		problem = fmt.Sprintf("the venue keeps failing, so entries are held off: %s", h.lastFailure)
	}
	if e.budget.HeldUntil.After(e.now) {
		problem = "the venue's rate limit allows no call until " + e.record.HeldUntil.UTC().Format(time.TimeOnly) + " UTC"
	} else if !e.reconciled || e.surveys.failures >= breakerFailures {
		problem = cmp.Or(h.surveyError, problem)
	}
	if problem != e.record.Problem {
		e.record.Problem, e.out.Account = problem, &e.record
	}
}

// Gauges are the engine's figures for monitoring.
type Gauges struct {
	Waiting, LiveOrders, UnknownOrders, DriftingSymbols int
	State                                               event.State
	StreamDead, BreakerOpen, Flattening                 bool
}

// Gauges reads the engine's figures.
func (e *Engine) Gauges() Gauges {
	gauges := Gauges{
		Waiting: len(e.queue.byKey), State: e.account.State, StreamDead: e.health.streamDead,
		BreakerOpen: e.health.failures >= breakerFailures, Flattening: e.Flattening(),
	}
	for _, s := range e.account.slots {
		gauges.LiveOrders += len(s.orders)
	}
	for _, o := range e.attended {
		if o.Status == event.StatusUnknown {
			gauges.UnknownOrders++
		}
	}
	for _, l := range e.listings.all {
		if !l.drift.IsZero() {
			gauges.DriftingSymbols++
		}
	}
	return gauges
}

// RestingSymbols lists the symbols in which a bot has an order that may rest at the venue.
func (e *Engine) RestingSymbols() []event.Symbol {
	var symbols []event.Symbol
	for _, l := range e.listings.all {
		for _, s := range l.slots {
			if s.Bot != event.ExternalBot && len(s.orders) > 0 {
				symbols = append(symbols, l.symbol)
				break
			}
		}
	}
	return symbols
}
