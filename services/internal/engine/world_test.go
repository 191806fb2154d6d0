package engine_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/algorithms"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// world drives an engine as the executor does, on a clock of its own. Only what a step commits
// survives a crash. The executor's own tests show the same on Postgres and the simulator.
type world struct {
	t        require.TestingT
	now      time.Time
	settings engine.Settings
	controls engine.Controls
	budget   engine.Budget
	engine   *engine.Engine
	venue    *toyVenue
	disk     disk

	// calls and survey are committed and not yet made.
	calls  []engine.Call
	survey *engine.SurveyRequest
	// replies are the answers to calls that the venue has executed, still on their way.
	replies []func()
	// read is what the first reads of the survey have shown.
	read    engine.Survey
	reads   int
	watched []event.Symbol
	// fenced are the bots whose lease has expired.
	fenced map[event.BotID]bool
	// halfSpread shows only in the quotes, of which there are none while unquoted.
	halfSpread decimal.Decimal
	unquoted   bool
	// asks is the depth that the quotes show, if any.
	asks []market.Level
}

func newWorld(t require.TestingT, adjust ...func(*world)) *world {
	w := &world{
		t: t, now: time.Date(2030, 1, 7, 12, 0, 0, 0, time.UTC), fenced: map[event.BotID]bool{},
		budget:   engine.Budget{Entries: 1000, Exits: 1000, LaneDepth: 8},
		controls: engine.Controls{Bots: []event.BotID{"a", "b"}, LiveGranted: map[event.BotID]bool{"a": true}},
		disk: disk{
			account: engine.AccountRecord{Seed: "seed"}, standings: map[event.BotID]engine.Standing{}, marks: map[event.BotID]engine.PnLMark{},
			usage: map[event.BotID]engine.Usage{}, positions: map[string]ledger.Position{}, outcomes: map[int64]engine.Outcome{},
			commands: map[event.CommandID]command.Command{},
		},
	}
	w.venue = newToyVenue(&w.now)
	w.settings = engine.Settings{
		Account: config.Account{Name: event.DefaultAccount, Mode: event.Paper, Symbols: []event.Symbol{symbol}},
		Timing:  config.DefaultExecutor(), Algorithms: algorithms.Builtin(), Stamp: func() int64 { return w.now.UnixMilli() },
	}
	for _, change := range adjust {
		change(w)
	}
	w.crash()
	w.settle()
	return w
}

// limit sets limits, each as "bot name=value". The bot "*" is the account.
func limit(settings ...string) func(*world) {
	return func(w *world) {
		var rows []limits.Row
		var caps []limits.Cap
		for _, setting := range settings {
			bot, rest, _ := strings.Cut(setting, " ")
			name, value, _ := strings.Cut(rest, "=")
			if name == "daily_notional_cap" {
				caps = append(caps, limits.Cap{Bot: event.BotID(bot), Currency: limits.AnyCurrency, Amount: num(value)})
			} else {
				rows = append(rows, limits.Row{Bot: event.BotID(strings.Trim(bot, "*")), Name: name, Value: value})
			}
		}
		w.controls.Limits = limits.NewTable(rows, caps)
	}
}

// crash builds a new engine from the disk. The calls and events that were on their way are lost.
func (w *world) crash() {
	d := &w.disk
	snapshot := engine.Snapshot{Account: d.account, Standing: d.standings[""], Symbols: d.symbols}
	for _, bot := range slices.Sorted(maps.Keys(d.marks)) {
		snapshot.Marks = append(snapshot.Marks, d.marks[bot])
	}
	for _, bot := range w.controls.Bots {
		if standing, ok := d.standings[bot]; ok {
			snapshot.Bots = append(snapshot.Bots, standing)
		}
		if usage, ok := d.usage[bot]; ok {
			snapshot.Usage = append(snapshot.Usage, usage)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(d.positions)) {
		snapshot.Positions = append(snapshot.Positions, d.positions[key])
	}
	snapshot.Orders = w.rows(func(o *order.Order) bool { return o.Live })
	for _, id := range slices.Sorted(maps.Keys(d.commands)) {
		if d.commands[id].Status == command.Running {
			snapshot.Goals = append(snapshot.Goals, d.commands[id])
		}
	}
	w.engine, w.calls, w.survey, w.venue.stream = engine.New(w.settings, stored(w, snapshot), w.now), nil, nil, nil
	w.replies = nil
	w.step(func() {
		w.engine.Instrument(w.venue.rules)
		w.engine.Stream(true)
		for _, in := range d.intents {
			switch in.Status = d.outcomes[in.Seq].Status; in.Status {
			case "", event.StatusPending, event.StatusHeld, event.StatusAwaitingApproval:
				w.enqueue(in)
			}
		}
	})
}

func (w *world) recall(ref order.Ref) {
	if !w.engine.Knows(ref) {
		w.engine.Recall(w.rows(func(o *order.Order) bool {
			return o.ClientID == ref.ClientID || o.VenueID != "" && o.VenueID == ref.VenueID
		}))
	}
}

func (w *world) enqueue(in engine.Intent) {
	for _, ref := range w.engine.MayHaveSent(in.Intent) {
		w.recall(ref)
	}
	for _, target := range engine.Targets(in.Intent) {
		w.engine.Recall(w.rows(func(o *order.Order) bool { return o.Bot == in.Bot && o.ID == target }))
	}
	w.engine.Enqueue(in, !w.fenced[in.Bot])
}

// step runs one transaction.
func (w *world) step(apply func()) {
	w.now = w.now.Add(time.Millisecond)
	w.engine.Begin(w.now, w.budget)
	w.engine.Controls(w.controls)
	if price := w.venue.price; !w.unquoted {
		w.engine.Quote(market.Quote{Symbol: symbol, Bid: price.Sub(w.halfSpread), Ask: price.Add(w.halfSpread), Mark: price, Asks: w.asks, At: w.now})
	}
	apply()
	changes := w.engine.Advance()
	w.commit(&changes.Rows)
	w.watched = append(slices.DeleteFunc(w.watched, func(s event.Symbol) bool { return slices.Contains(changes.Unwatch, s) }), changes.Watch...)
	w.calls = append(w.calls, changes.Calls...)
	if changes.Survey != nil {
		w.survey, w.read, w.reads = changes.Survey, engine.Survey{SurveyRequest: *changes.Survey}, 0
	}
	if changes.Reconnect {
		w.venue.stream = append(w.venue.stream, func(w *world) { w.engine.Stream(true) })
	}
}

// offer commits an intent, given as its JSON fields, and lets the engine decide it. It makes no venue call.
func (w *world) offer(bot event.BotID, id event.IntentID, fields string) {
	if !strings.Contains(fields, `"order_id`) && !strings.Contains(fields, `_all_`) && !strings.Contains(fields, "query_account") {
		fields += `,"symbol":"abc"`
	}
	intent, err := event.ParseIntent(fmt.Appendf(nil, `{"bot_id":%q,"intent_id":%q,%s}`, bot, id, fields))
	require.NoError(w.t, err)
	intent.ExpiresAt = w.now.Add(time.Minute)
	in := engine.Intent{Intent: intent, Seq: int64(len(w.disk.intents) + 1), Epoch: 1, Status: event.StatusPending}
	w.disk.intents = append(w.disk.intents, in)
	w.step(func() { w.enqueue(in) })
}

// submit is offer, and then all that follows from it. It returns where the intent stands.
func (w *world) submit(bot event.BotID, id event.IntentID, fields string) string {
	w.offer(bot, id, fields)
	w.settle()
	return w.outcome(id)
}

func (w *world) issue(c command.Command) event.CommandID {
	c.ID, c.Actor = event.CommandID(fmt.Sprint("c", len(w.disk.commands))), "test"
	if c.IssuedAt.IsZero() {
		c.IssuedAt = w.now
	}
	w.step(func() { w.engine.Command(c) })
	return c.ID
}

// order issues a command, lets it run, and returns its status.
func (w *world) order(c command.Command) command.Status {
	id := w.issue(c)
	w.wait(time.Second)
	return w.disk.commands[id].Status
}

func (w *world) takeCall() engine.Call {
	call := w.calls[0]
	w.calls = w.calls[1:]
	return call
}

// answer makes the next call. With a failure, the engine is told that instead of what the venue said.
func (w *world) answer(reaches bool, failure *order.Failure) { w.step(w.makeCall(reaches, failure)) }

// makeCall is the first half of answer, and returns the second.
func (w *world) makeCall(reaches bool, failure *order.Failure) (reply func()) {
	call, report, err := w.takeCall(), order.Report{}, error(nil)
	if reaches {
		report, err = w.venue.execute(call)
	}
	if failure != nil {
		report, err = order.Report{}, failure
	}
	return func() { w.engine.Reply(call, report, err) }
}

func (w *world) reply() {
	reply := w.replies[0]
	w.replies = w.replies[1:]
	w.step(reply)
}

func (w *world) deliver(n int) {
	deliver := w.venue.stream[n]
	w.venue.stream = slices.Delete(w.venue.stream, n, n+1)
	w.step(func() { deliver(w) })
}

// readOn makes the survey's next read, and reports false if there is none.
func (w *world) readOn() bool {
	if w.reads == len(surveyReads) {
		return false
	}
	surveyReads[w.reads](w.venue, &w.read)
	w.reads++
	return true
}

func (w *world) answerSurvey() {
	for w.readOn() {
	}
	survey := w.read
	w.survey = nil
	w.step(func() {
		for _, report := range slices.Concat(survey.Open, survey.Found) {
			w.recall(report.Ref())
		}
		w.engine.Surveyed(survey)
	})
}

// settle lets everything that is on its way arrive.
func (w *world) settle() {
	for range 10_000 {
		switch {
		case len(w.replies) > 0:
			w.reply()
		case len(w.calls) > 0:
			w.answer(true, nil)
		case len(w.venue.stream) > 0:
			w.deliver(0)
		case w.survey != nil:
			w.answerSurvey()
		case !w.engine.NextWake().After(w.now):
			w.step(func() {})
		default:
			return
		}
	}
	last := w.disk.events[len(w.disk.events)-4:]
	require.Fail(w.t, "the engine never came to rest", "its last events: %+v", last)
}

// wait moves the clock on, waking the engine only when it asked to be.
func (w *world) wait(duration time.Duration) {
	until := w.now.Add(duration)
	for w.settle(); w.engine.NextWake().Before(until); w.settle() {
		w.now = w.engine.NextWake()
	}
	w.now = slices.MaxFunc([]time.Time{until, w.now}, time.Time.Compare)
}

func (w *world) moveTo(price string) {
	w.venue.moveTo(num(price))
	w.step(func() {})
	w.settle()
}

func (w *world) named(id event.OrderID) order.Order {
	at := slices.IndexFunc(w.disk.orders, func(o order.Order) bool { return o.ID == id })
	require.NotEqual(w.t, -1, at, "there is no order %s", id)
	return w.disk.orders[at]
}

func (w *world) fill(id event.OrderID, qty string) {
	w.venue.fill(w.venue.find(order.Ref{ClientID: w.named(id).ClientID}), num(qty))
	w.settle()
}

// outcome is an intent's status, and then its rule if it has one.
func (w *world) outcome(id event.IntentID) string {
	in := w.disk.intents[slices.IndexFunc(w.disk.intents, func(in engine.Intent) bool { return in.ID == id })]
	outcome, decided := w.disk.outcomes[in.Seq]
	if !decided {
		return "pending"
	}
	if outcome.ClientID != "" {
		o := w.rows(func(o *order.Order) bool { return o.ClientID == outcome.ClientID })[0].Order
		outcome.Status, outcome.Rule = o.Status, o.Rule
	}
	return strings.TrimSpace(string(outcome.Status) + " " + string(outcome.Rule))
}

func (w *world) held(bot event.BotID) string { return w.disk.positions[string(bot)].Qty.String() }

func (w *world) net() decimal.Decimal {
	net := decimal.Zero
	for _, p := range w.disk.positions {
		net = net.Add(p.Qty)
	}
	return net
}

func (w *world) alerted(kind engine.AlertKind) bool {
	return slices.ContainsFunc(w.disk.alerts, func(alert engine.Alert) bool { return alert.Kind == kind && alert.Change != engine.Cleared })
}

func (w *world) steps(id event.OrderID) []event.Step {
	var steps []event.Step
	for _, message := range w.disk.events {
		if message.OrderID == id {
			steps = append(steps, message.Step)
		}
	}
	return steps
}
