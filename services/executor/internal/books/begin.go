package books

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books/executordb"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
)

// Step is what a transaction found once it held the account's lock.
type Step struct {
	Now             time.Time
	Latch           engine.Standing
	ControlsVersion int64
	Commands        []command.Command
	// GoodLeases are those of the leases asked about that are still good.
	GoodLeases []engine.Lease
	// Intents are those of the intents asked for that have a row.
	Intents []Intent
	// XID is this transaction's. Every transaction before OldestOpenXID had ended when it read.
	XID, OldestOpenXID int64
}

// Wanted says which intents a step reads: those named, or else up to Unnamed of the undecided ones whose Seq is past Above.
type Wanted struct {
	Named   []engine.IntentKey
	Unnamed int32
	Above   int64
}

// Intent is a row of trading.order_intents.
type Intent struct {
	engine.Intent
	Decided, LeaseGood bool
	CreatedAt          time.Time
}

// Begin opens a step, in one round trip. Until Commit, no halt, change of limits or new leader can take effect.
func (w *Writer) Begin(ctx context.Context, wanted Wanted, leases []engine.Lease) (Step, error) {
	var (
		e        encoder
		lock     executordb.StepLockRow
		intents  []executordb.TradingIntentsToDecide
		good     []executordb.LeasesGoodRow
		commands [][]byte
		now      time.Time
	)
	named, asked := e.encode(wanted.Named), e.encode(leases)
	w.pipeline.batch.Queue("BEGIN")
	err := w.pipeline.readTogether(ctx, func(q *executordb.Queries) error {
		var errs [5]error
		lock, errs[0] = q.StepLock(ctx, w.account)
		if len(wanted.Named) > 0 {
			intents, errs[1] = q.IntentsNamed(ctx, w.account, named)
		} else if wanted.Unnamed > 0 {
			intents, errs[1] = q.IntentsUndecidedAbove(ctx, w.account, wanted.Above, wanted.Unnamed)
		}
		if len(leases) > 0 {
			good, errs[2] = q.LeasesGood(ctx, asked)
		}
		// After the intents, so that none is seen without the commands that were committed before it.
		commands, errs[3] = q.CommandsPending(ctx, w.account)
		// Last, so that nothing is dated before a command that it followed.
		now, errs[4] = q.StepClock(ctx)
		return cmp.Or(errs[:]...)
	})
	if err = errors.Join(e.err, err); err != nil {
		return Step{}, fmt.Errorf("begin a step: %w", err)
	}
	if lock.ExecutorEpoch != w.epoch {
		return Step{}, ErrDeposed
	}
	step := Step{
		Now: now.UTC(), Latch: latchOf(lock), ControlsVersion: lock.ControlsVersion, Intents: parseIntents(intents),
		XID: lock.OwnXid, OldestOpenXID: lock.OldestOpenXid,
	}
	for _, lease := range good {
		step.GoodLeases = append(step.GoodLeases, engine.Lease{Bot: event.BotID(lease.BotID), Epoch: lease.Epoch})
	}
	step.Commands, err = decodeCommands(commands)
	return step, err
}

func latchOf(lock executordb.StepLockRow) engine.Standing {
	latch := engine.Standing{State: event.Active, Rule: event.Rule(lock.Rule), Reason: lock.Reason, ChangedAt: lock.ChangedAt}
	if lock.Halted {
		latch.State, latch.Rule = event.Halted, cmp.Or(latch.Rule, engine.HaltLatch)
	} else if lock.Reducing {
		latch.State = event.Reducing
	}
	return latch
}

// decodeCommands drops arguments that it cannot read, so that such a command fails alone.
func decodeCommands(rows [][]byte) ([]command.Command, error) {
	commands := make([]command.Command, len(rows))
	for i, data := range rows {
		row, err := decode[struct {
			command.Command
			Args   json.RawMessage `json:"args"`
			Result json.RawMessage `json:"result"`
		}](data, "a command")
		if err != nil {
			return nil, err
		}
		commands[i] = row.Command
		if args, unreadable := decode[command.Args](row.Args, "arguments"); unreadable == nil {
			commands[i].Args = args
		}
	}
	return commands, nil
}

// parseIntents checks each body again, as its author may have had more than the SDK in hand.
func parseIntents(rows []executordb.TradingIntentsToDecide) []Intent {
	intents := make([]Intent, len(rows))
	for i, row := range rows {
		in := Intent{Decided: row.Decided, LeaseGood: row.LeaseGood, CreatedAt: row.CreatedAt}
		in.Seq, in.Epoch, in.Status, in.ApprovedBy = row.ID, row.LeaseEpoch, event.Status(row.Status), row.ApprovedBy
		if !row.Decided {
			if body, malformed := event.ParseIntent(row.Body); malformed != nil {
				in.Malformed = malformed.Error()
			} else {
				in.Intent.Intent = body
			}
		}
		in.Bot, in.ID, in.Account = event.BotID(row.BotID), event.IntentID(row.IntentID), event.Account(row.Account)
		in.ExpiresAt = time.UnixMicro(row.ExpiresUs).UTC()
		intents[i] = in
	}
	return intents
}
