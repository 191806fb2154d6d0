package engine

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Changes is the result of a step. Its pointers are into the engine, and are good until the next step.
type Changes struct {
	Rows

	// The rest may be acted on only once Rows are committed.
	Calls  []Call
	Survey *SurveyRequest
	// Watch lists symbols whose rules and prices the engine needs from now on.
	Watch []event.Symbol
	// Unwatch lists those that it no longer needs. It comes before Watch.
	Unwatch []event.Symbol
	// Reconnect asks for a new account stream, because this one has gone silent.
	Reconnect bool

	// DuplicateTrades counts the trades that had been seen before.
	DuplicateTrades int
	// AlteredTrades came back under a known id with other numbers, and were dropped.
	AlteredTrades []order.Trade
}

// Rows are committed in one transaction.
type Rows struct {
	Account   *AccountRecord
	Standing  *Standing
	Bots      []*Standing
	Commands  []command.Command
	Intents   []Outcome
	NewOrders []*order.Order
	Orders    []*order.Order
	Trades    []TradeRecord
	// Released are quarantined trades that are now booked.
	Released  []order.Fingerprint
	Fills     []FillRecord
	Positions []*ledger.Position
	Flows     []order.CashFlow
	Usage     []*Usage
	Marks     []*PnLMark
	Symbols   []SymbolRecord
	Alerts    []Alert
	Audit     []audit.Entry
	Events    []event.OrderEvent
}

// Outcome is an intent's new status.
type Outcome struct {
	Key        IntentKey       `json:"-"`
	Seq        int64           `json:"id"`
	Status     event.Status    `json:"status"`
	Rule       event.Rule      `json:"rule"`
	Detail     string          `json:"detail"`
	Result     json.RawMessage `json:"result,omitzero"`
	ClientID   order.ClientID  `json:"client_id,omitzero"`
	ApprovedBy string          `json:"approved_by,omitzero"`
}

// FillRecord is one row of trading.fill_events.
type FillRecord struct {
	event.Fill
	Fingerprint order.Fingerprint `json:"trade_fingerprint,omitzero"`
}

// CallKind says which venue method a Call is for.
type CallKind string

// Kinds of call.
const (
	Place  CallKind = "place"
	Amend  CallKind = "amend"
	Cancel CallKind = "cancel"
)

// Call is a write to the venue. Its answer goes to Engine.Reply, exactly once.
type Call struct {
	Kind    CallKind
	Request order.Request
	Intent  IntentKey
	// Deadline is the end of the request's window, on the engine's clock.
	Deadline time.Time

	order *tracked
}

// saveInterval is how often figures that only prices move are written.
const saveInterval = 2 * time.Second

// flush collects what the step changed, and readies the engine for the next.
func (e *Engine) flush() Changes {
	if since := e.now.Sub(e.savedAt); since >= saveInterval || since < 0 {
		e.savedAt = e.now
		e.saveMarks()
	}
	e.collectOwners()
	e.collectListings()
	for _, usage := range e.out.Usage {
		usage.dirty = false
	}
	for _, o := range e.orders.dirty {
		if o.stored {
			e.out.Orders = append(e.out.Orders, &o.Order)
		} else {
			e.out.NewOrders = append(e.out.NewOrders, &o.Order)
		}
		o.dirty, o.stored = false, true
	}
	e.orders.dirty = e.orders.dirty[:0]
	e.orders.forgetOld(cmp.Or(e.settings.RememberFinished, rememberFinished))
	e.out.Intents = lastOutcomes(e.out.Intents)

	changes := e.out
	e.out = Changes{}
	return changes
}

// Recycle lends the next step the memory of the last one's changes. It must come straight after Advance,
// from a caller that has kept none of the rows, and is done with the calls by the next Advance.
func (e *Engine) Recycle(spent *Changes) {
	e.out.Calls = spent.Calls[:0]
	e.out.Rows = Rows{
		Intents: spent.Intents[:0], NewOrders: spent.NewOrders[:0], Orders: spent.Orders[:0], Trades: spent.Trades[:0], Fills: spent.Fills[:0],
		Positions: spent.Positions[:0], Usage: spent.Usage[:0], Marks: spent.Marks[:0], Symbols: spent.Symbols[:0],
		Audit: spent.Audit[:0], Events: spent.Events[:0],
	}
}

// lastOutcomes keeps one outcome for each intent, with the last word on it.
func lastOutcomes(outcomes []Outcome) []Outcome {
	if len(outcomes) < 2 {
		return outcomes
	}
	at := make(map[int64]int, len(outcomes))
	kept := outcomes[:0]
	for _, outcome := range outcomes {
		if i, ok := at[outcome.Seq]; ok {
			if outcome.ApprovedBy == "" {
				outcome.ApprovedBy = kept[i].ApprovedBy
			}
			kept[i] = outcome
			continue
		}
		at[outcome.Seq] = len(kept)
		kept = append(kept, outcome)
	}
	return kept
}
