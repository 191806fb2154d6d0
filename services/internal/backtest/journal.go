package backtest

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// reportedFills is how many fills the report lists.
const reportedFills = 500

// journal takes the rows that live trading would commit, and keeps only totals and what is unfinished.
type journal struct {
	onFill     func(Fill)
	onDecision func(Decision)

	// pending starts at the oldest intent that has not ended. Its Seq is passed + 1.
	pending []*Decision
	passed  int64
	byOrder map[order.ClientID]*Decision

	totals    Summary
	position  decimal.Decimal
	tripPnL   decimal.Decimal
	refusals  map[event.Rule]Refusal
	alerts    []string
	outsiders int
	lastFills []Fill
}

func newJournal(settings *Settings) *journal {
	return &journal{
		onFill: settings.OnFill, onDecision: settings.OnDecision,
		byOrder: map[order.ClientID]*Decision{}, refusals: map[event.Rule]Refusal{},
	}
}

// open notes a new intent, and returns its Seq.
func (j *journal) open(in Intent) int64 {
	j.totals.Intents++
	j.pending = append(j.pending, &Decision{At: in.At, Bot: in.Bot, IntentID: in.ID, Status: event.StatusPending})
	return j.passed + int64(len(j.pending))
}

// turnAway records an intent that never reaches the engine.
func (j *journal) turnAway(in Intent, status event.Status, rule event.Rule, detail string) {
	j.open(in)
	d := j.pending[len(j.pending)-1]
	if d.Status, d.Rule, d.Detail = status, rule, detail; status != event.StatusSkipped {
		j.refuse(rule, detail)
	}
	j.flush(false)
}

func (j *journal) outside(in Intent, detail string) {
	j.outsiders++
	j.turnAway(in, event.StatusSkipped, OutsideBars, detail)
}

func (j *journal) record(rows *engine.Rows) {
	for _, outcome := range rows.Intents {
		if outcome.Seq <= j.passed {
			continue
		}
		d := j.pending[outcome.Seq-j.passed-1]
		if d.Status, d.Rule, d.Detail = outcome.Status, outcome.Rule, outcome.Detail; outcome.ClientID != "" {
			j.byOrder[outcome.ClientID] = d
		}
	}
	j.follow(rows.NewOrders)
	j.follow(rows.Orders)
	for i := range rows.Events {
		if news := &rows.Events[i]; news.Step == event.StepDenied || news.Step == event.StepRejected || news.Rule == engine.Expired {
			j.refuse(news.Rule, news.Detail)
		}
	}
	for i := range rows.Audit {
		if entry := &rows.Audit[i]; entry.Kind == audit.State {
			j.alerts = append(j.alerts, "from "+entry.At.Round(time.Millisecond).Format(time.RFC3339)+", "+entry.Detail)
		}
	}
	for i := range rows.Fills {
		j.book(&rows.Fills[i].Fill)
	}
	j.flush(false)
}

// follow gives an intent the status of its first order, as a receipt does.
func (j *journal) follow(orders []*order.Order) {
	for _, o := range orders {
		if d := j.byOrder[o.ClientID]; d != nil {
			if d.Status, d.Rule, d.Detail = o.Status, o.Rule, o.Detail; o.Status.Final() {
				delete(j.byOrder, o.ClientID)
			}
		}
	}
}

// flush passes on decisions in the order of their intents: those that are final, or all.
func (j *journal) flush(all bool) {
	for len(j.pending) > 0 && (all || j.pending[0].Status.Final() || j.pending[0].Status == Vetoed) {
		if j.onDecision != nil {
			j.onDecision(*j.pending[0])
		}
		j.pending, j.passed = j.pending[1:], j.passed+1
	}
}

func (j *journal) book(booked *event.Fill) {
	fill := Fill{
		Time: booked.At, ID: booked.ID, Bot: booked.Bot, IntentID: booked.IntentID, OrderID: booked.OrderID, Symbol: booked.Symbol,
		Origin: booked.Origin, Side: booked.Side, Qty: booked.Qty, Price: booked.Price, Fee: booked.Fee,
		RealisedPnL: booked.RealisedPnL, PositionQty: booked.PositionQty,
	}
	t, was := &j.totals, j.position.Sign()
	t.Fills, t.Fees, t.RealisedPnL = t.Fills+1, t.Fees.Add(fill.Fee), t.RealisedPnL.Add(fill.RealisedPnL)
	j.position, j.tripPnL = j.position.Add(fill.Side.Signed(fill.Qty)), j.tripPnL.Add(fill.RealisedPnL).Sub(fill.Fee)
	if was != 0 && j.position.Sign() != was {
		// A reversal's fee is partly the next trip's.
		carried := fill.Fee.Mul(j.position.Abs()).Div(fill.Qty)
		if t.RoundTrips++; j.tripPnL.Add(carried).IsPositive() {
			t.Wins++
		}
		j.tripPnL = carried.Neg()
	}
	if len(j.lastFills) == 2*reportedFills {
		j.lastFills = slices.Delete(j.lastFills, 0, reportedFills)
	}
	j.lastFills = append(j.lastFills, fill)
	if j.onFill != nil {
		j.onFill(fill)
	}
}

func (j *journal) refuse(rule event.Rule, detail string) {
	j.totals.Refused++
	so := j.refusals[rule]
	j.refusals[rule] = Refusal{Rule: rule, Count: so.Count + 1, First: cmp.Or(so.First, detail)}
}

// refusalsByRule has the commonest first.
func (j *journal) refusalsByRule() []Refusal {
	refusals := slices.AppendSeq([]Refusal{}, maps.Values(j.refusals))
	slices.SortFunc(refusals, func(a, b Refusal) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Rule, b.Rule)) })
	return refusals
}
