package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/sluice/internal/intentfile"
)

const (
	manualBot event.BotID = "manual"
	// settleTimeout outlasts an intent's default life, so that its expiry is seen.
	settleTimeout = 75 * time.Second
)

// Statuses of an intent that Sluice does not have, or may not.
const (
	statusMalformed   event.Status = "malformed"
	statusConflict    event.Status = "conflict"
	statusNotStored   event.Status = "not_stored"
	statusUnconfirmed event.Status = "unconfirmed" // the answer was lost
)

// slip is one intent on its way from the input to the output.
type slip struct {
	event.Receipt
	Line   int           `json:"line,omitzero"`
	DryRun bool          `json:"dry_run,omitzero"`
	Orders []event.Terms `json:"orders,omitzero"`
	Checks *audit.Checks `json:"checks,omitzero"`

	intent event.Intent
	place  string
}

// failed reports whether the intent makes the command exit with 1.
func (s *slip) failed() bool {
	switch s.Status {
	case event.StatusRejected, event.StatusRefused, event.StatusExpired:
		return true
	default:
		return s.missing()
	}
}

// missing reports whether there is no stored intent to wait for.
func (s *slip) missing() bool {
	return s.Status == statusMalformed || s.Status == statusConflict || s.Status == statusNotStored || s.Status == statusUnconfirmed
}

func (s *slip) fail(status event.Status, cause error) {
	s.Status, s.Detail = status, strings.TrimPrefix(cause.Error(), string(status)+": ")
	if s.place != "" {
		s.Detail = s.place + ": " + s.Detail
	}
}

func (a *app) submitCommand() *cobra.Command {
	var bot event.BotID
	run := submission{app: a, actor: actor()}
	cmd := &cobra.Command{
		Use:   "submit FILE|-",
		Short: "Submit intents: one JSON object, an array, or JSON Lines",
		Long: "Submit intents: one JSON object, an array, or JSON Lines. A bad one is reported, and the rest go through.\n" +
			"Submitting the same intent again is safe: it gives the first outcome.",
		Example: `  echo '{"intent_id":"a1","symbol":"BTCUSDT","side":"buy","qty":"0.01"}' | sluice submit --wait -`,
		Args:    cobra.ExactArgs(1),
	}
	nameFlag(cmd, &bot, "bot", "the bot of intents that name none (default manual)")
	nameFlag(cmd, &run.actor, "actor", "who is asking for a dry run, for the audit trail")
	cmd.Flags().BoolVar(&run.wait, "wait", false, "wait until each order rests or is final")
	cmd.Flags().BoolVar(&run.dryRun, "dry-run", false, "show each verdict, and change nothing but the audit trail")
	return a.atDesk(cmd, settleTimeout, func(ctx context.Context, v visit, args []string) error {
		input, err := a.openInput(args[0])
		if err != nil {
			return err
		}
		defer input.Close()
		run.visit, run.defaultTimeout = v, !cmd.Flags().Changed("timeout")
		return run.all(ctx, func(yield func(*slip) bool) {
			for entry := range intentfile.Entries(input) {
				if !yield(slipOf(entry, bot)) {
					return
				}
			}
		})
	})
}

func (a *app) openInput(name string) (io.ReadCloser, error) {
	if name == "-" {
		return io.NopCloser(a.stdin), nil
	}
	file, err := os.Open(name)
	if err != nil {
		// Not wrapped: a system error would pass for a lost connection.
		return nil, errors.New(err.Error())
	}
	return file, nil
}

func slipOf(entry intentfile.Entry, bot event.BotID) *slip {
	s := &slip{Line: entry.Line, place: entry.Place()}
	err := entry.Err
	if err == nil {
		s.intent, err = event.ParseIntent(entry.JSON)
	}
	if err != nil {
		// Whatever can be read of its id helps to find it.
		var named struct {
			ID event.IntentID `json:"intent_id"`
		}
		if len(entry.JSON) <= event.MaxIntentBytes && json.Unmarshal(entry.JSON, &named) == nil {
			s.IntentID = named.ID
		}
		s.fail(statusMalformed, err)
		return s
	}
	s.intent.Bot = cmp.Or(s.intent.Bot, bot, manualBot)
	s.IntentID, s.Bot = s.intent.ID, s.intent.Bot
	if bot != "" && s.Bot != bot {
		s.fail(statusMalformed, fmt.Errorf("bot_id is %q, and --bot is %q", s.Bot, bot))
	}
	return s
}

func (a *app) printSlip(s *slip) error {
	if a.json {
		return a.printJSONLine(s)
	}
	text := fmt.Sprintf("%s: %s", orDash(s.IntentID), s.Status)
	if s.DryRun {
		text += " (dry run)"
	}
	if s.IdempotentReplay {
		text += " (idempotent replay)"
	}
	if why := reasonCell(s.Rule, s.Detail); why != "" {
		text += ": " + why
	}
	switch {
	case s.DryRun:
	case s.Status == event.StatusHeld:
		text += ". The intent runs on a resume, unless it has expired by then."
	case s.Status == event.StatusAwaitingApproval:
		text += " (see `sluice approvals`)"
	case s.Result != nil:
		text += " " + string(s.Result)
	}
	a.printf("%s\n", text)
	return nil
}
