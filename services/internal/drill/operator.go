package drill

import (
	"context"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

const (
	haltEvery = 6 * time.Second
	haltTime  = 500 * time.Millisecond
	// issueTime is how long the operator waits for one answer before asking again.
	issueTime = 2 * time.Second
)

var flattenAll = desk.Request{Kind: event.FlattenAll}

// operator halts, pauses and flattens from time to time, and then resumes.
type operator struct {
	*rig
	commands *schedule[event.Command]
	issued   int
}

func newOperator(r *rig, seed uint64) *operator {
	return &operator{rig: r, commands: newSchedule(newDice(seed, "operator"), haltEvery, []event.Command{
		event.Halt, event.Halt, event.FlattenAll, event.PauseBot, event.FlattenBot,
	})}
}

func (o *operator) run(ctx context.Context, end time.Time) error {
	// The lull should find positions to look at, so the end of a round is left alone.
	dice := o.commands.dice
	for kind := range o.commands.until(ctx, end.Add(-time.Second)) {
		request, resume := desk.Request{Kind: kind}, desk.Request{Kind: event.Resume}
		if request.Kind == event.PauseBot || request.Kind == event.FlattenBot {
			request.Bot = o.roles[dice.IntN(len(o.roles))].Bot
			resume.Kind, resume.Bot = event.ResumeBot, request.Bot
		}
		lift, err := o.stop(ctx, request)
		if err != nil {
			return err
		}
		timing.Sleep(ctx, dice.about(haltTime))
		lift()
		if err := o.carryOut(ctx, resume, func() {}); err != nil {
			return err
		}
	}
	return nil
}

// stop carries out a command that stops trading, and journals it. lift must be called before a resume.
func (o *operator) stop(ctx context.Context, request desk.Request) (lift func(), err error) {
	spell := halt{Command: request.Kind, Bot: request.Bot, Asked: time.Now()}
	err = o.carryOut(ctx, request, func() {
		if request.Bot == "" { // The account's latch is set along with the command's row.
			spell.Held = time.Now()
		}
	})
	if err == nil {
		if spell.Done = time.Now(); spell.Held.IsZero() {
			spell.Held = spell.Done
		}
	}
	o.journal.halted(spell)
	return func() { o.journal.write(func() { o.journal.Halts[len(o.journal.Halts)-1].Lifted = time.Now() }) }, err
}

// carryOut returns once a command is done. It calls onStored when the command is known to be in Postgres.
func (o *operator) carryOut(ctx context.Context, request desk.Request, onStored func()) error {
	o.issued++
	request.ID, request.Actor = event.CommandID(fmt.Sprintf("drill-%d", o.issued)), actor
	o.log.Info("command", "kind", request.Kind, "bot_id", request.Bot, "id", request.ID)
	err := persist(ctx, func() error {
		attempt, cancel := context.WithTimeout(ctx, issueTime)
		defer cancel()
		_, err := o.desk.Record(attempt, request)
		if err != nil {
			_, _ = o.desk.Issue(attempt, request, nil) // A way out now takes the bus.
		}
		return err
	})
	if err != nil {
		return err
	}
	onStored()
	var outcome desk.Outcome
	err = persist(ctx, func() (err error) {
		outcome, err = o.desk.Issue(ctx, request, nil)
		if err == nil && outcome.Via != desk.ViaPostgres {
			return fmt.Errorf("%s is not in the books", request.Kind)
		}
		return err
	})
	if err == nil && outcome.Status != command.Done {
		err = fmt.Errorf("%s was %s: %s", request.Kind, outcome.Status, outcome.Accounts[0].Detail)
	}
	o.log.Info("command ended", "id", request.ID, "error", err)
	return err
}
