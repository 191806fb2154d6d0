package desk

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk/deskdb"
)

// ErrUnconfirmed says that a command was handed over, and that the wait for its result ended first.
var ErrUnconfirmed = errors.New("not confirmed")

// ErrUndelivered says that neither Postgres nor NATS acknowledged a way out.
var ErrUndelivered = errors.New("acknowledged by neither Postgres nor NATS")

const (
	// storePatience is how long a way out waits for Postgres before it takes the bus.
	storePatience            = 2 * time.Second
	latchRule     event.Rule = "HALT_LATCH"
)

// Route is how a command travelled.
type Route string

// Routes.
const (
	ViaPostgres Route = "postgres"
	ViaNATS     Route = "nats" // Postgres could not be reached
)

// Outcome is where a command stands on each account.
type Outcome struct {
	ID   event.CommandID `json:"command_id"`
	Kind event.Command   `json:"command"`
	Via  Route           `json:"via"`
	// Status sums up the accounts. It is done only if all of them are.
	Status   command.Status    `json:"status"`
	Accounts []command.Command `json:"accounts"`
}

// Progress is told of each new detail of a running command.
type Progress func(command.Command)

// Issue stores a command and waits, for as long as ctx allows, until every account has finished it.
// A command that failed or was ignored is no error: see Outcome.Status. progress may be nil.
//
// A halt, pause, cancel or flatten that Postgres does not take quickly is published on NATS.
func (d *Desk) Issue(ctx context.Context, request Request, progress Progress) (Outcome, error) {
	request.ID = cmp.Or(request.ID, event.CommandID(uuid.NewString()))
	storing := ctx
	mayTakeBus := request.IsWayOut() && d.bus != nil
	if mayTakeBus {
		var cancel context.CancelFunc
		storing, cancel = context.WithTimeout(ctx, shareOf(ctx, storePatience))
		defer cancel()
	}
	outcome, err := d.Record(storing, request)
	refused := errors.Is(err, ErrUnknown) || errors.Is(err, ErrInvalid) || errors.Is(err, ErrForbidden)
	if err != nil && mayTakeBus && !refused && ctx.Err() == nil {
		return d.issueOnBus(ctx, request, err, progress)
	}
	if err != nil {
		return Outcome{}, err
	}

	err = poll(ctx, func() (bool, error) {
		latest, err := d.Outcome(ctx, request.ID)
		if err != nil {
			return false, unlessPassing(ctx, err)
		}
		outcome.update(latest.Accounts, progress)
		return outcome.finished(), nil
	})
	if err != nil && ctx.Err() != nil {
		return outcome, request.unconfirmed(outcome)
	}
	return outcome, err
}

// shareOf shortens a wait so that at least half of ctx's time is left after it.
func shareOf(ctx context.Context, wait time.Duration) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return min(wait, time.Until(deadline)/2)
	}
	return wait
}

// Record stores a command without waiting for it. A halt or flatten of a whole account sets the
// latch in the same transaction, so that it holds even while no executor runs.
func (d *Desk) Record(ctx context.Context, request Request) (Outcome, error) {
	request.ID = cmp.Or(request.ID, event.CommandID(uuid.NewString()))
	if request.Kind != command.DryRun {
		if err := d.unrestricted(string(request.Kind)); err != nil {
			return Outcome{}, err
		}
	}
	if err := request.validate(); err != nil {
		return Outcome{}, err
	}
	var outcome Outcome
	err := pgx.BeginFunc(ctx, d.pool, func(tx pgx.Tx) (err error) {
		outcome, err = (&Desk{queries: deskdb.New(tx), only: d.only}).record(ctx, request)
		return err
	})
	if err != nil {
		return Outcome{}, fmt.Errorf("%s: %w", request.Kind, err)
	}
	return outcome, nil
}

func (d *Desk) record(ctx context.Context, request Request) (Outcome, error) {
	scope, err := d.resolve(ctx, request.Scope)
	if err != nil {
		return Outcome{}, err
	}
	accounts := []string{string(scope.Account)}
	if scope.Account == "" {
		if accounts, err = d.queries.AccountNames(ctx); err != nil {
			return Outcome{}, err
		}
		if len(accounts) == 0 {
			accounts = []string{string(event.DefaultAccount)}
		}
	}
	args, err := json.Marshal(request.Args)
	if err != nil {
		return Outcome{}, err
	}

	// The lock comes before the row's time is taken, so that changed_at cannot move back.
	if request.latches() {
		if err := d.queries.RiskStateLock(ctx, accounts); err != nil {
			return Outcome{}, err
		}
	}
	inserted, err := d.queries.CommandInsert(ctx, deskdb.CommandInsertParams{
		Accounts: accounts, CommandID: string(request.ID), Command: string(request.Kind), BotID: string(scope.Bot),
		Args: args, Actor: request.Actor, Reason: request.Reason,
	})
	if err != nil {
		return Outcome{}, err
	}
	if request.latches() {
		reason := cmp.Or(request.Reason, fmt.Sprintf("%s by %s", request.Kind, request.Actor))
		if err := d.queries.RiskStateLatch(ctx, string(latchRule), reason, inserted); err != nil {
			return Outcome{}, err
		}
	}

	outcome, err := d.Outcome(ctx, request.ID)
	for _, stored := range outcome.Accounts {
		if stored.Kind != request.Kind || stored.Bot != scope.Bot {
			return Outcome{}, fmt.Errorf("%w: command id %q belongs to another command", ErrInvalid, request.ID)
		}
	}
	return outcome, err
}

// Outcome reads where a stored command stands.
func (d *Desk) Outcome(ctx context.Context, id event.CommandID) (Outcome, error) {
	rows, err := d.queries.CommandGet(ctx, string(id))
	if err != nil {
		return Outcome{}, fmt.Errorf("read command %s: %w", id, err)
	}
	if len(rows) == 0 || (d.only != "" && rows[0].BotID != string(d.only)) {
		return Outcome{}, fmt.Errorf("%w command %q", ErrUnknown, id)
	}
	commands, err := commandsOf(rows)
	if err != nil {
		return Outcome{}, err
	}
	outcome := Outcome{ID: id, Kind: commands[0].Kind, Via: ViaPostgres}
	outcome.update(commands, nil)
	return outcome, nil
}

// DryRun asks the executor what would become of an intent. It changes nothing but the audit trail.
func (d *Desk) DryRun(ctx context.Context, intent event.Intent, actor string) (command.Verdict, error) {
	outcome, err := d.Issue(ctx, Request{
		Kind: command.DryRun, Scope: Scope{Account: cmp.Or(intent.Account, event.DefaultAccount), Bot: intent.Bot},
		Args: command.Args{Intent: &intent}, Actor: actor,
	}, nil)
	if err != nil {
		return command.Verdict{}, err
	}
	answer := outcome.Accounts[0]
	if answer.Result == nil || answer.Result.Verdict == nil {
		return command.Verdict{}, fmt.Errorf("the executor gave no verdict: %s", answer.Detail)
	}
	return *answer.Result.Verdict, nil
}

func commandsOf(rows []deskdb.TradingRiskCommand) ([]command.Command, error) {
	commands := make([]command.Command, len(rows))
	for i, row := range rows {
		c := command.Command{
			ID: event.CommandID(row.CommandID), Account: event.Account(row.Account), Kind: event.Command(row.Command),
			Bot: event.BotID(row.BotID), Actor: row.Actor, Reason: row.Reason, IssuedAt: row.IssuedAt.UTC(),
			Status: command.Status(row.Status), Detail: row.Detail,
		}
		if err := errors.Join(json.Unmarshal(row.Args, &c.Args), decodeOptional(row.Result, &c.Result)); err != nil {
			return nil, fmt.Errorf("read command %s: %w", row.CommandID, err)
		}
		commands[i] = c
	}
	return commands, nil
}

// update takes in newer word of some accounts. It never takes a finished one back to running.
func (o *Outcome) update(answers []command.Command, progress Progress) {
	for _, answer := range answers {
		at := slices.IndexFunc(o.Accounts, func(c command.Command) bool { return c.Account == answer.Account })
		if at < 0 {
			at, o.Accounts = len(o.Accounts), append(o.Accounts, command.Command{})
		}
		before := o.Accounts[at]
		if finished(before) {
			continue
		}
		o.Accounts[at] = answer
		if progress != nil && answer.Status == command.Running && answer.Detail != before.Detail {
			progress(answer)
		}
	}
	for _, status := range []command.Status{command.Running, command.Pending, command.Failed, command.Ignored, command.Done} {
		if slices.ContainsFunc(o.Accounts, func(c command.Command) bool { return c.Status == status }) {
			o.Status = status
			return
		}
	}
}

func (o *Outcome) finished() bool { return finished(command.Command{Status: o.Status}) }

func finished(c command.Command) bool {
	return c.Status == command.Done || c.Status == command.Ignored || c.Status == command.Failed
}
