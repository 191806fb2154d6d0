package engine

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/limits"
)

const (
	wholeAccount event.BotID = ""
	// riskDesk owns a flatten's closing orders. Their fills go to the positions that they close.
	riskDesk event.BotID = "risk-desk"
)

// owner is a bot or the whole account: whatever has a state, limits and a profit of its own.
type owner struct {
	Standing
	mark PnLMark
	// slots are those with a position or a live order.
	slots       []*slot
	risk        decimal.Decimal
	ordersToday int
	recent      []time.Time
	fencedEpoch int64
	// limits is nil until it is needed, and again when the controls change.
	limits *limits.Limits

	standingDirty, markDirty bool
}

func newOwner(bot event.BotID, now time.Time) *owner {
	return &owner{Standing: Standing{Bot: bot, State: event.Active}, mark: PnLMark{Bot: bot, Day: dayOf(now)}}
}

func (e *Engine) owner(bot event.BotID) *owner {
	if w := e.owners.get(bot); w != nil {
		return w
	}
	w := newOwner(bot, e.now)
	w.mark.OpeningEquity = e.account.mark.OpeningEquity
	return e.owners.put(bot, w)
}

// limitsOf returns the owner's limits in a symbol, or with none its general ones, which every price is held against.
func (e *Engine) limitsOf(w *owner, symbol event.Symbol) limits.Limits {
	if symbol != "" {
		return e.controls.Limits.For(e.settings.Account.Mode, w.Bot, symbol)
	}
	if w.limits == nil {
		w.limits = new(e.controls.Limits.For(e.settings.Account.Mode, w.Bot, ""))
	}
	return *w.limits
}

func (w *owner) name() string {
	if w.Bot == wholeAccount {
		return "the account"
	}
	return string(w.Bot)
}

func (w *owner) noteEntry(at time.Time) { w.recent = append(w.recent, at) }

func (w *owner) forgetEntry(at time.Time) {
	if n, found := slices.BinarySearchFunc(w.recent, at, time.Time.Compare); found {
		w.recent = slices.Delete(w.recent, n, n+1)
	}
}

// entriesSince counts the bot's entries in a burst window, and forgets those before it.
func (w *owner) entriesSince(from time.Time) int {
	at, _ := slices.BinarySearchFunc(w.recent, from.Add(1), time.Time.Compare)
	w.recent = w.recent[at:]
	return len(w.recent)
}

// Controls gives the limits and grants, at the start and whenever their version changes.
func (e *Engine) Controls(controls Controls) {
	e.controls = controls
	for _, w := range e.owners.all {
		w.limits = nil
	}
}

// Latch gives the account's state as the database has it, read under the lock that the step's commit will hold.
// It differs from the engine's when someone has set the latch directly.
func (e *Engine) Latch(stored Standing) {
	if stored.State == e.account.State {
		return
	}
	if !stored.ChangedAt.After(e.account.ChangedAt) {
		stored.ChangedAt = e.now
	}
	e.setStanding(e.account, stored, "")
}

// Halted reports whether the account's latch is set.
func (e *Engine) Halted() bool { return e.account.State == event.Halted }

// holdsEntries reports whether every bot's entries must wait.
func (e *Engine) holdsEntries() bool { return e.Halted() || e.flattening(e.account) }

func (e *Engine) haltReason() string {
	if !e.Halted() {
		return "a flatten is still running"
	}
	return "the account is halted" + because(e.account.Reason) + "; `sluice resume` clears it"
}

func (e *Engine) paused(bot *owner) *gate.Refusal {
	switch {
	case bot.State == event.Halted:
		return refuse(BotPaused, "%s is paused%s; `sluice resume %[1]s` clears it", bot.Bot, because(bot.Reason))
	case e.flattening(bot):
		return refuse(BotPaused, "%s is still being flattened", bot.Bot)
	default:
		return nil
	}
}

func because(reason string) string {
	if reason == "" {
		return ""
	}
	return " (" + reason + ")"
}

func (e *Engine) setStanding(w *owner, next Standing, actor string) {
	was := w.Standing
	next.Bot = w.Bot
	w.Standing, w.standingDirty = next, true
	if was.State == next.State && was.Rule == next.Rule {
		return
	}
	detail := fmt.Sprintf("%s is %s%s", w.name(), next.State, because(next.Reason))
	e.audit(audit.Entry{Kind: audit.State, Bot: w.Bot, Status: string(next.State), Rule: next.Rule, Detail: detail, Actor: actor})
	for _, bot := range e.controls.botsConcerned(w.Bot) {
		e.publish(event.OrderEvent{Step: event.StepStateChanged, Bot: bot, State: next.State, Rule: next.Rule, Detail: detail})
	}
	subject := cmp.Or(string(w.Bot), "account")
	if next.State != event.Halted || lossRule(next.Rule) {
		e.clear(AlertHalt, subject)
	}
	if next.State == event.Halted {
		e.raise(AlertHalt, subject, "%s", detail)
		e.stopRuns(w, detail)
	} else if lossRule(was.Rule) {
		e.excuse(w, was.Rule)
	}
}

func (c Controls) botsConcerned(bot event.BotID) []event.BotID {
	if bot != wholeAccount {
		return []event.BotID{bot}
	}
	return c.Bots
}

func (e *Engine) collectOwners() {
	for _, w := range e.owners.all {
		if w.standingDirty && w == e.account {
			e.out.Standing = &w.Standing
		} else if w.standingDirty {
			e.out.Bots = append(e.out.Bots, &w.Standing)
		}
		if w.markDirty {
			w.mark.PnL = e.pnl(w)
			e.out.Marks = append(e.out.Marks, &w.mark)
		}
		w.standingDirty, w.markDirty = false, false
	}
}
