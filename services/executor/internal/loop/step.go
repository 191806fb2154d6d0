package loop

import (
	"runtime"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books"
	"github.com/sluice-trading/sluice/services/executor/internal/inspect"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// step is one transaction: lock and read, decide, commit. Nothing leaves the process before it ends.
func (t *term) step(inputs []input, wanted books.Wanted) error {
	began := time.Now()
	leases := t.engine.Leases()
	// A command that is stored between the step's read and its budget is in neither.
	wasBehind := t.CommandsBehind()
	step, err := t.writer.Begin(t.ctx, wanted, leases)
	if err != nil {
		return err
	}
	t.clock.set(step.Now)
	t.engine.Begin(step.Now, t.budget(wasBehind))
	if err := t.recall(&step, inputs); err != nil {
		return err
	}

	t.engine.Latch(step.Latch)
	for _, in := range inputs {
		in.apply(t.engine)
	}
	for _, lease := range leases {
		t.engine.Lease(lease, slices.Contains(step.GoodLeases, lease))
	}
	for _, intent := range step.Intents {
		if !intent.Decided {
			t.engine.Enqueue(intent.Intent, intent.LeaseGood)
		}
	}
	t.engine.Backlog(t.intake.backlog())
	for _, c := range step.Commands {
		t.command(c)
		t.sirenAnswered = time.Now().Add(t.Bus.Siren.Remaining())
	}
	changes := t.engine.Advance()
	// The stored deadlines count from when the database read its clock. Its answer may have been slow to
	// reach us, so all that is sure is that it did so after the step began.
	stampLag := time.Since(began)

	if err := t.writer.Commit(t.ctx, step.Now, &changes.Rows); err != nil {
		return err
	}
	t.dispatcher.halted.Store(t.engine.Halted())
	for _, call := range changes.Calls {
		t.dispatcher.send(call, stampLag, began.Add(call.Deadline.Sub(step.Now)))
	}
	if len(changes.Calls) > 0 {
		runtime.Gosched() // On a single core, the calls would otherwise wait for the log and the metrics.
	}
	t.afterCommit(&step, &changes, wanted, time.Since(began))
	return nil
}

func (t *term) budget(wasBehind bool) engine.Budget {
	allowed := t.Link.Budget()
	budget := engine.Budget{LaneDepth: t.dispatcher.laneDepth()}
	if !allowed.HeldUntil.IsZero() {
		budget.HeldUntil = t.clock.now().Add(time.Until(allowed.HeldUntil))
	}
	if t.draining || !t.Link.Prepared() {
		return budget
	}
	queued := int(t.dispatcher.queued.Load())
	budget.Exits = max(0, allowed.Exits)
	if budget.Entries = max(0, allowed.Entries-queued); wasBehind || t.CommandsBehind() {
		budget.LaneDepth = 0
	}
	return budget
}

// recall gives the engine what this step's inputs speak of and it does not hold: changed controls,
// finished orders, and the intents that a cancel has overtaken.
func (t *term) recall(step *books.Step, inputs []input) error {
	if step.ControlsVersion != t.controlsVersion {
		controls, err := t.writer.Controls(t.ctx, step.ControlsVersion)
		if err != nil {
			return err
		}
		t.controlsVersion = step.ControlsVersion
		t.engine.Controls(controls)
	}
	var refs []order.Ref
	var names []books.OrderName
	for _, in := range inputs {
		for _, ref := range in.mentions {
			if !t.engine.Knows(ref) {
				refs = append(refs, ref)
			}
		}
	}
	for _, intent := range step.Intents {
		if intent.Decided || t.engine.Holds(intent.Key()) {
			continue
		}
		refs = append(refs, t.engine.MayHaveSent(intent.Intent.Intent)...)
		unseen := intent.Action == event.CancelAllOrders
		for _, target := range engine.Targets(intent.Intent.Intent) {
			if !t.engine.KnowsName(intent.Bot, target) {
				names, unseen = append(names, books.OrderName{Bot: intent.Bot, ID: target}), true
			}
		}
		if unseen && intent.Action.Cancels() {
			overtaken, err := t.writer.Overtaken(t.ctx, intent)
			if err != nil {
				return err
			}
			step.Intents = append(step.Intents, overtaken...)
		}
	}
	stored, err := t.writer.Recall(t.ctx, refs, names)
	t.engine.Recall(stored)
	return err
}

// command gives a command to the engine, apart from the two that are long reads of the venue.
func (t *term) command(c command.Command) {
	if c.Kind != command.Verify && c.Kind != command.Doctor {
		t.engine.Command(c)
		return
	}
	if t.inspecting[c.ID] {
		return
	}
	t.inspecting[c.ID] = true
	t.workers.Go(func() {
		var findings []command.Finding
		if c.Kind == command.Doctor {
			writes := c.Args.TestOrder && t.Settings.Account.Mode != event.Simulation
			findings = inspect.Doctor(t.ctx, t.Link, t.Settings.Account, t.Link.RealMoney, writes)
		} else if err := t.Link.Ready(t.ctx); err != nil {
			findings = []command.Finding{{Check: "venue", Detail: err.Error()}}
		} else {
			findings = inspect.Verify(t.ctx, t.Link, t.Books.Pool, t.Settings.Account.Name)
		}
		t.mail.post(input{apply: func(e *engine.Engine) {
			// The row still reads as pending in this step, so the mark must outlast it.
			t.mail.post(input{apply: func(*engine.Engine) { delete(t.inspecting, c.ID) }})
			e.Inspected(c, findings)
		}})
	})
}

func (t *term) afterCommit(step *books.Step, changes *engine.Changes, wanted books.Wanted, took time.Duration) {
	t.announce(changes)
	if request := changes.Survey; request != nil {
		t.workers.Go(func() { t.mail.post(surveyed(t.Link.Survey(t.ctx, t.Books, *request))) })
	}
	for _, symbol := range changes.Unwatch {
		t.feeds.unwatch(symbol)
	}
	for _, symbol := range changes.Watch {
		t.feeds.watch(symbol)
	}
	if changes.Reconnect {
		t.feeds.reconnect()
	}
	t.intake.settle(wanted, step, changes)
	t.Metrics.count(step, changes, took)
	t.log(changes)
	// Under a ban there is nothing to wait for: the executor is doing all that it may.
	if !t.ready && (t.engine.Reconciled() || time.Now().Before(t.Link.Budget().HeldUntil)) {
		t.ready = true
		t.OnReady()
	}
}

// announce nudges the relay. Unless there is a fill, a step that made calls leaves that to the one
// that takes their answers, so that the relay does not compete with them. The relay also polls.
func (t *term) announce(changes *engine.Changes) {
	t.unannounced = t.unannounced || len(changes.Events) > 0
	if len(changes.Fills) > 0 || t.unannounced && len(changes.Calls) == 0 {
		t.unannounced = false
		_ = t.Bus.NATS.Publish(event.NudgeSubject, nil)
	}
}

func surveyed(survey engine.Survey) input {
	in := input{apply: func(e *engine.Engine) { e.Surveyed(survey) }}
	for _, report := range slices.Concat(survey.Open, survey.Found) {
		in.mentions = append(in.mentions, report.Ref())
	}
	for _, trade := range survey.Trades {
		in.mentions = append(in.mentions, trade.Ref())
	}
	return in
}

func (t *term) log(changes *engine.Changes) {
	for i := range changes.Audit {
		entry := &changes.Audit[i]
		attrs := []any{"status", entry.Status}
		for _, field := range [...][2]string{
			{"bot_id", string(entry.Bot)}, {"intent_id", string(entry.IntentID)}, {"order_id", string(entry.OrderID)},
			{"symbol", string(entry.Symbol)}, {"rule", string(entry.Rule)}, {"detail", entry.Detail},
		} {
			if field[1] != "" {
				attrs = append(attrs, field[0], field[1])
			}
		}
		if entry.Kind == audit.Send && entry.OrderID != "" || entry.Kind == audit.State {
			t.Log.Warn(string(entry.Kind), attrs...)
		} else {
			t.Log.Info(string(entry.Kind), attrs...)
		}
	}
	for _, alert := range changes.Alerts {
		if alert.Change != engine.Cleared {
			t.Log.Error("alert", "kind", alert.Kind, "detail", alert.Message)
		}
	}
	for _, trade := range changes.AlteredTrades {
		t.Log.Error("a known trade came back with other numbers, and was dropped",
			"symbol", trade.Symbol, "trade_id", trade.ID, "qty", trade.Qty, "price", trade.Price)
	}
}
