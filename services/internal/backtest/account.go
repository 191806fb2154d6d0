package backtest

import (
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/algorithms"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/paper"
)

const (
	// never switches off the timers that watch a real venue, which would take a long bar for an outage.
	never = 250 * 365 * 24 * time.Hour
	// intentLife is the default expiry, counted from when the intent's order could last have traded.
	intentLife = time.Minute
	// maxSteps bounds the steps at one instant, so that a fault cannot hang a run.
	maxSteps  = 100_000
	unlimited = 1 << 30
	// fewOrders is enough finished orders to remember for a strategy, which never names one. It spares the garbage collector.
	fewOrders = 16
)

var noRateLimit = engine.Budget{Entries: unlimited, Exits: unlimited, LaneDepth: unlimited}

// account is to a backtest what the executor's loop is to live trading: it steps the engine, and makes its calls.
type account struct {
	symbol  event.Symbol
	rules   market.Instrument
	engine  *engine.Engine
	broker  *paper.Broker
	journal *journal

	now, wakeAt time.Time
	// price is the last that the engine may know: a close, or where one of its orders traded.
	price decimal.Decimal
	// watchesLosses and emulated are the only reasons to show the engine prices at which nothing trades.
	watchesLosses bool
	emulated      map[order.ClientID]bool

	// While midBar, a cancel or an amend is held until the bar is over: it may have filled the order first.
	midBar bool
	held   []engine.Call
	// dormant are the orders placed in this bar, which it cannot fill.
	dormant []order.ClientID
	stuck   bool
}

func newAccount(settings *Settings, table limits.Table, watchesLosses bool, first *market.Bar) *account {
	a := &account{
		symbol: settings.Instrument.Symbol, rules: settings.Instrument, broker: paper.New(settings.Broker),
		journal: newJournal(settings), now: first.Start, price: first.Open,
		watchesLosses: watchesLosses, emulated: map[order.ClientID]bool{},
	}
	a.broker.List(a.rules)
	a.broker.Glance(a.quote())

	timing, off := config.DefaultExecutor(), config.Duration{Duration: never}
	timing.StaleAfter, timing.InFlightThreshold, timing.ReconcileInterval, timing.ReconcileDelay = off, off, off, off
	terms := engine.Settings{
		Account: config.Account{Name: event.DefaultAccount, Mode: event.Paper, Symbols: []event.Symbol{a.symbol}},
		Timing:  timing, Algorithms: algorithms.Builtin(), Stamp: func() int64 { return a.now.UnixMilli() },
	}
	if len(settings.Intents) == 0 {
		terms.RememberFinished = fewOrders
	}
	a.engine = engine.New(terms, engine.Snapshot{Account: engine.AccountRecord{Seed: "backtest"}}, a.now)
	a.step(func() {
		a.engine.Controls(engine.Controls{Limits: table})
		a.engine.Instrument(a.rules)
		a.engine.Stream(true)
	})
	return a
}

func (a *account) quote() market.Quote {
	return market.Quote{Symbol: a.symbol, Bid: a.price, Ask: a.price, Mark: a.price, At: a.now}
}

// waitUntil moves the clock on, stepping the engine only when it asked to be woken.
func (a *account) waitUntil(until time.Time) {
	for !a.wakeAt.After(until) && !a.stuck {
		a.now = a.wakeAt
		a.step(nil)
	}
	if until.After(a.now) {
		a.now = until
	}
}

func (a *account) submit(in Intent, tradesBy time.Time) {
	if in.repeat != nil {
		a.journal.turnAway(in, in.repeat.Status, engine.Duplicate, in.repeat.Detail)
		return
	}
	if in.ExpiresAt.IsZero() {
		in.ExpiresAt = tradesBy.Add(intentLife)
	}
	row := engine.Intent{Intent: in.Intent, Seq: a.journal.open(in), Status: event.StatusPending}
	a.step(func() { a.engine.Enqueue(row, true) })
}

// Traded implements paper.Watcher.
func (a *account) Traded(price decimal.Decimal) {
	a.price = price
	a.step(nil)
}

// Reached implements paper.Watcher.
func (a *account) Reached(price decimal.Decimal) {
	a.price = price
	if len(a.emulated) == 0 && (!a.watchesLosses || a.journal.position.IsZero()) {
		return
	}
	a.engine.Begin(a.now, noRateLimit) // A trigger counts its order's time from now.
	if a.engine.Quote(a.quote()) {
		a.step(nil)
	}
}

func (a *account) closeBar(price decimal.Decimal) {
	a.Reached(price)
	a.dormant = a.dormant[:0]
	if held := a.held; len(held) > 0 {
		a.held = nil
		a.step(func() { a.call(held) })
	}
}

// step gives the engine an input, and then all that follows from it, with no time passing.
func (a *account) step(input func()) {
	var changes engine.Changes
	a.engine.Begin(a.now, noRateLimit)
	a.engine.Quote(a.quote())
	if input != nil {
		input()
	}
	for range maxSteps {
		a.answer(&changes)
		changes = a.engine.Advance()
		a.journal.record(&changes.Rows)
		a.noteEmulated(changes.NewOrders)
		a.noteEmulated(changes.Orders)
		a.engine.Recycle(&changes)
		a.wakeAt = a.engine.NextWake()
		if len(changes.Calls)+len(changes.Watch) == 0 && changes.Survey == nil && a.wakeAt.After(a.now) {
			return
		}
		a.engine.Begin(a.now, noRateLimit)
	}
	a.stuck = true
}

// answer does what the last step asked for, and passes on what the broker has to say.
func (a *account) answer(asked *engine.Changes) {
	a.call(asked.Calls)
	for _, symbol := range asked.Watch {
		if symbol != a.symbol {
			a.engine.Unlisted(symbol, "the bars are for "+string(a.symbol))
		}
	}
	if asked.Survey != nil {
		a.engine.Surveyed(a.survey(asked.Survey))
	}
}

func (a *account) call(calls []engine.Call) {
	for _, call := range calls {
		var report order.Report
		var err error
		switch {
		case call.Kind == engine.Place:
			if report, err = a.broker.Place(call.Request, a.now); a.midBar {
				a.dormant = append(a.dormant, call.Request.ClientID)
			}
		case a.midBar && !slices.Contains(a.dormant, call.Request.ClientID):
			a.held = append(a.held, call)
			continue
		case call.Kind == engine.Amend:
			report, err = a.broker.Amend(call.Request, a.now)
		default:
			report, err = a.broker.Cancel(call.Request.Ref, a.now)
		}
		a.engine.Reply(call, report, err)
	}
	a.broker.DrainEvents(func(change *paper.Event) {
		if a.engine.Report(change.Report); change.Trade != nil {
			a.engine.Trade(*change.Trade)
		}
	})
}

// survey leaves out the trades, since none is ever missed here.
func (a *account) survey(request *engine.SurveyRequest) engine.Survey {
	survey := engine.Survey{
		SurveyRequest: *request, Capabilities: new(paper.Capabilities()), VenueTime: a.now,
		Holdings: a.broker.Holdings(), Balance: a.broker.Balance(), Open: a.broker.OpenOrders(nil),
	}
	// The broker may be further into the bar than the engine is allowed to see.
	survey.Balance.Equity = survey.Balance.Cash
	for _, held := range survey.Holdings {
		survey.Balance.Equity = survey.Balance.Equity.Add(held.Qty.Mul(a.price.Sub(held.EntryPrice)).Mul(a.rules.Multiplier()))
	}
	for _, ref := range request.Expected {
		if report, err := a.broker.Lookup(ref); err == nil {
			survey.Found = append(survey.Found, report)
		} else {
			survey.Missing = append(survey.Missing, ref)
		}
	}
	return survey
}

func (a *account) noteEmulated(orders []*order.Order) {
	for _, o := range orders {
		if o.Status == event.StatusEmulated {
			a.emulated[o.ClientID] = true
		} else {
			delete(a.emulated, o.ClientID)
		}
	}
}
