// Package engine makes every decision about one account, and does no I/O.
//
// Its caller works in steps. It calls Begin with the time, hands over whatever has arrived, and
// calls Advance, which returns Changes: rows to commit, and venue calls to make once they are
// committed. If the commit fails the engine is thrown away, and a new one is built from the rows.
// The executor drives it with Postgres and a venue; a backtest drives it with bars.
//
// To follow an intent: queue.go picks it, decide.go and draft.go turn it into orders, judge.go
// checks them, send.go claims them, and replies.go and trades.go take in what the venue answers.
package engine

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Engine is the state of one account. It is not safe for concurrent use.
type Engine struct {
	settings Settings
	venue    order.Capabilities
	controls Controls

	now    time.Time
	budget Budget
	wakeAt time.Time
	out    Changes

	record  AccountRecord
	account *owner
	// owners are the account, and then the bots.
	owners index[event.BotID, owner]
	usage  map[usageKey]*Usage
	equity equityMark

	listings index[event.Symbol, listing]
	slots    map[slotKey]*slot
	orders   orderSet
	queue    queue
	goals    []*goal
	alerts   map[alertKey]bool
	health   health
	surveys  surveys

	// reconciled is false until the books have been compared with the venue. No entry is sent before.
	reconciled bool
	touched    []*slot
	attended   []*tracked
	// placing counts the orders that are claimed and not answered.
	placing int
	serial  int64
	savedAt time.Time

	// atGate and checklists spare each decision its largest allocations.
	atGate     gate.Input
	checklists map[gate.RuleSet]*audit.Checks
}

// New builds an engine from what was last committed.
func New(settings Settings, snapshot Snapshot, now time.Time) *Engine {
	e := &Engine{
		settings:   settings,
		now:        now,
		record:     snapshot.Account,
		usage:      map[usageKey]*Usage{},
		slots:      map[slotKey]*slot{},
		orders:     newOrderSet(),
		queue:      newQueue(),
		alerts:     map[alertKey]bool{},
		checklists: map[gate.RuleSet]*audit.Checks{},
		health:     health{downSince: now},
		surveys:    surveys{nextFull: now.Add(settings.Timing.ReconcileDelay.Duration)},
	}
	e.account = e.owners.put(wholeAccount, newOwner(wholeAccount, now))
	e.restore(snapshot)
	for _, symbol := range settings.Account.Symbols {
		e.watch(e.listing(symbol))
	}
	return e
}

// Begin starts a step.
func (e *Engine) Begin(now time.Time, budget Budget) {
	e.now, e.budget, e.wakeAt = now, budget, time.Time{}
	e.rollDay()
	if budget.HeldUntil.After(now) && budget.HeldUntil.Sub(e.record.HeldUntil) > time.Second/10 {
		e.record.HeldUntil, e.out.Account = budget.HeldUntil, &e.record
	}
}

// Advance does all that is due, the most urgent first, and ends the step.
func (e *Engine) Advance() Changes {
	e.watchLosses()
	e.pursueGoals()
	urgent := len(e.out.Calls) > 0 && len(e.goals) > 0
	e.admitExits()
	e.tend()
	if urgent {
		// The commit that lets a flatten's orders out should carry as little else as it can.
		e.wake(e.now)
	} else {
		e.admitEntries()
		e.tend()
	}
	e.judgeGoals()
	e.watchHealth()
	e.planSurvey()
	return e.flush()
}

// NextWake is when the engine needs a step even if nothing arrives.
func (e *Engine) NextWake() time.Time { return e.wakeAt }

// Reconciled reports whether the books have been compared with the venue since the engine was built.
func (e *Engine) Reconciled() bool { return e.reconciled }

func (e *Engine) wake(at time.Time) {
	if e.wakeAt.IsZero() || at.Before(e.wakeAt) {
		e.wakeAt = at
	}
}

// due reports whether a time has come, and asks to be woken for it if not.
func (e *Engine) due(at time.Time) bool {
	if e.now.Before(at) {
		e.wake(at)
		return false
	}
	return true
}

// backoff doubles a pause with each try, up to a ceiling.
func backoff(first time.Duration, tries int, most time.Duration) time.Duration {
	return min(first<<min(max(tries, 0), 20), most)
}
