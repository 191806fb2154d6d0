package desk

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
)

// Request is a command to be issued. With no account it goes to every account.
type Request struct {
	Kind event.Command
	Scope
	// ID makes a repeat harmless. Empty picks a new one.
	ID     event.CommandID
	Args   command.Args
	Actor  string
	Reason string
}

// IsWayOut reports whether the command can only take risk off.
func (r Request) IsWayOut() bool {
	return slices.Contains([]event.Command{event.Halt, event.PauseBot, event.CancelAll, event.FlattenAll, event.FlattenBot}, r.Kind)
}

func (r Request) latches() bool {
	return r.Bot == "" && (r.Kind == event.Halt || r.Kind == event.FlattenAll)
}

func (r Request) riskCommand() ([]byte, error) {
	return json.Marshal(event.RiskCommand{Command: r.Kind, ID: r.ID, Account: r.Account, Bot: r.Bot, Actor: r.Actor, Reason: r.Reason})
}

func (r Request) validate() error {
	var needs string
	switch r.Kind {
	case command.Verify, command.Doctor:
	case command.Approve, command.Deny:
		needs = unless(r.Account != "" && r.Bot != "" && r.Args.IntentID != "", "an account, a bot and an intent")
	case command.ResolveOrder, command.BookOverfill:
		needs = unless(r.Account != "" && r.Bot != "" && r.Args.OrderID != "", "an account, a bot and an order")
	case command.AcceptDrift:
		needs = unless(r.Account != "" && r.Args.Symbol != "", "an account and a symbol")
	case command.DryRun:
		needs = unless(r.Bot != "" && r.Args.Intent != nil && r.Args.Intent.Bot == r.Bot, "a bot and an intent of that bot")
	default:
		return r.validateAsRiskCommand()
	}
	if needs != "" {
		return fmt.Errorf("%w: %s needs %s", ErrInvalid, r.Kind, needs)
	}
	// The fields that all commands share have the same bounds.
	r.Kind = event.Halt
	return r.validateAsRiskCommand()
}

// validateAsRiskCommand applies the executor's own rules, so that nothing is sent that it would dead-letter.
func (r Request) validateAsRiskCommand() error {
	message, err := r.riskCommand()
	if err != nil {
		return err
	}
	parsed, err := event.ParseRiskCommand(message)
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	case parsed.Command != r.Kind:
		return fmt.Errorf("%w: command %q is spelt %q", ErrInvalid, r.Kind, parsed.Command)
	case r.Actor == "":
		return fmt.Errorf("%w: a command needs an actor", ErrInvalid)
	}
	return nil
}

func unless(met bool, need string) string {
	if met {
		return ""
	}
	return need
}

// unconfirmed says what is certain of a command whose wait has ended, and what is not.
func (r Request) unconfirmed(outcome Outcome) error {
	certain := "is stored"
	switch {
	case outcome.Via == ViaNATS:
		certain = "is stored in NATS, since Postgres could not be reached"
	case r.latches():
		certain = "is stored and the halt is in force"
	}
	var open []string
	for _, c := range outcome.Accounts {
		if c.Status == command.Running {
			open = append(open, fmt.Sprintf("account %s is still working on it (%s)", c.Account, c.Detail))
		} else if !finished(c) {
			open = append(open, fmt.Sprintf("the executor of account %s has not answered, and will carry it out when it can", c.Account))
		}
	}
	if len(open) == 0 {
		open = []string{"no executor has answered; one will carry it out when it can"}
	}
	return fmt.Errorf("%w: %s %s, but %s", ErrUnconfirmed, r.Kind, certain, strings.Join(open, ", and "))
}
