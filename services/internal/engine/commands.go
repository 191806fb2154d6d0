package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/command"
)

// abandonAfter is how long a flatten must have run before a resume gives it up instead of waiting for it.
const abandonAfter = time.Minute

var stateAskedBy = map[event.Command]event.State{
	event.Halt: event.Halted, event.PauseBot: event.Halted, event.FlattenAll: event.Halted, event.FlattenBot: event.Halted,
	event.Resume: event.Active, event.ResumeBot: event.Active, event.ReduceOnly: event.Reducing,
}

// Command acts on a pending command. The caller gives them oldest first.
func (e *Engine) Command(c command.Command) {
	if c.Kind == event.FlattenAll {
		c.Bot = wholeAccount
	}
	state, setsState := stateAskedBy[c.Kind]
	if !setsState && c.Kind != event.CancelAll {
		e.operate(c)
		return
	}
	needsBot := c.Kind == event.PauseBot || c.Kind == event.ResumeBot || c.Kind == event.FlattenBot
	if needsBot && c.Bot == wholeAccount || !slices.Contains(e.controls.Bots, c.Bot) && e.owners.get(c.Bot) == nil {
		e.complete(c, command.Failed, fmt.Sprintf("there is no bot %q on this account", c.Bot))
		return
	}
	w := e.owner(c.Bot)
	if !setsState {
		state = event.Halted // A cancel_all is stale, like a halt, once trading has been resumed.
	}
	if c.IssuedAt.Before(w.ChangedAt) && state != w.State {
		e.complete(c, command.Ignored, fmt.Sprintf("issued before %s was last set to %s", w.name(), w.State))
		return
	}
	if setsState {
		e.obey(w, c, state)
	}
	if c.Kind == event.FlattenAll || c.Kind == event.FlattenBot || c.Kind == event.CancelAll {
		e.startGoal(c)
		return
	}
	detail := fmt.Sprintf("%s is %s", w.name(), w.State)
	if state == event.Active && e.flattening(w) {
		detail += "; entries start once the running flatten is done"
	}
	e.complete(c, command.Done, detail)
}

func (e *Engine) obey(w *owner, c command.Command, state event.State) {
	next := Standing{State: state, Reason: c.Reason, ChangedAt: c.IssuedAt}
	if state == event.Halted {
		next.Rule = HaltLatch
		if w != e.account {
			next.Rule = BotPaused
		}
	}
	if state == w.State {
		// The first cause stands, so a second halt does not hide a loss limit.
		next.Rule, next.Reason = w.Rule, w.Reason
		if next.Reason == "" {
			next.Reason = c.Reason
		}
		if w.ChangedAt.After(c.IssuedAt) {
			next.ChangedAt = w.ChangedAt
		}
	}
	e.setStanding(w, next, c.Actor)
	for _, g := range e.goals {
		if state == event.Active && g.Bot == w.Bot && c.IssuedAt.Sub(g.IssuedAt) > abandonAfter {
			e.endGoal(g, command.Failed, "given up on a resume, with "+g.Detail)
		}
	}
}

// complete gives a command its last status.
func (e *Engine) complete(c command.Command, status command.Status, detail string) {
	c.Status, c.Detail = status, detail
	e.saveCommand(c)
	if c.Kind != command.DryRun {
		e.auditCommand(c)
	}
}

func (e *Engine) auditCommand(c command.Command) {
	e.audit(audit.Entry{
		Kind: audit.Command, Bot: c.Bot, IntentID: c.Args.IntentID, OrderID: c.Args.OrderID, Symbol: c.Args.Symbol,
		Status: string(c.Status), Actor: c.Actor, Detail: fmt.Sprintf("%s%s: %s", c.Kind, because(c.Reason), c.Detail),
	})
}

func (e *Engine) saveCommand(c command.Command) {
	e.out.Commands = slices.DeleteFunc(e.out.Commands, func(earlier command.Command) bool { return earlier.ID == c.ID })
	e.out.Commands = append(e.out.Commands, c)
}

// Inspected records the findings of a verify or a doctor, which the caller runs since they need I/O.
func (e *Engine) Inspected(c command.Command, findings []command.Finding) {
	failed := 0
	for _, finding := range findings {
		if !finding.OK {
			failed++
		}
	}
	c.Result = &command.Result{Findings: findings}
	e.complete(c, command.Done, fmt.Sprintf("%d of %d checks failed", failed, len(findings)))
}
