package engine

import (
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var firstFour = []event.Rule{HaltLatch, DailyNotionalCap, Duplicate, LeaseFence}

// judgement is the verdict on one order, with its evidence.
type judgement struct {
	gate.Result
	// reduces is true if the whole order is a verified reduction.
	reduces bool
	// entry is the quantity that adds risk, and notional what it adds to the bot's day.
	entry, notional decimal.Decimal
	inputs          *audit.Inputs
	checks          *audit.Checks
}

// judge checks an order that has passed the halt latch. in is nil for an order whose intent was accepted earlier.
func (e *Engine) judge(o *order.Order, s *slot, stage gate.Stage, in *waiting) judgement {
	input := e.gateInput(o, s, stage)
	if in != nil {
		input.Verdict = in.verdictOn(o)
	}
	j := judgement{reduces: input.Entry().IsZero()}
	j.value(input, o)
	if stage == gate.Amend {
		j.notional = decimal.Max(decimal.Zero, j.notional.Sub(e.orders.byClientID[o.ClientID].unfilledNotional()))
	}
	j.inputs = &audit.Inputs{
		Bid: input.Quote.Bid, Ask: input.Quote.Ask, Mark: input.Quote.Mark, Equity: input.Equity.Round(2),
		Position: s.Qty, AccountPosition: s.listing.net, Buying: input.Bot.Buying, Selling: input.Bot.Selling,
		Notional: j.notional, NotionalToday: e.usedToday(s.Bot, input.Instrument.Quote),
		LossToday: input.Bot.LossToday.Round(2), OrdersToday: input.Bot.OrdersToday, ControlsVersion: e.controls.Version,
	}

	var duplicate, fenced *gate.Refusal
	if in != nil {
		fenced = e.fence(in)
		if in.Action != event.AmendOrder && (e.orders.byClientID[o.ClientID] != nil || slices.ContainsFunc(e.MayHaveSent(in.Intent.Intent), e.Knows)) {
			duplicate = refuse(Duplicate, "the venue already has this intent's order, sent before the books were restored")
		}
	}
	for n, refusal := range []*gate.Refusal{e.dailyCap(s, input.Instrument.Quote, j.inputs), duplicate, fenced} {
		if refusal != nil {
			j.Refusal = refusal
			j.checks = &audit.Checks{Passed: firstFour[:n+1], Failed: firstFour[n+1 : n+2], Skipped: slices.Concat(firstFour[n+2:], gate.AllRules.IDs())}
			return j
		}
	}

	j.Result = gate.Check(input)
	j.checks = e.checklist(&j.Result)
	if j.Refusal == nil && !j.Qty.Equal(input.Order.Qty) {
		input.Order.Qty = j.Qty
		j.value(input, o)
		j.reduces, j.inputs.Notional = input.Entry().IsZero(), j.notional
	}
	return j
}

// verdictOn is the intent's own risk verdict, as it applies to one of its orders.
func (in *waiting) verdictOn(o *order.Order) *event.RiskVerdict {
	if in.RiskVerdict == nil || in.Action == event.PlaceList && o.Work.Follows && o.ReduceOnly {
		return nil // A list's exits stand or fall with its entry.
	}
	verdict := *in.RiskVerdict
	if in.Outcome == event.No && verdict.Side != "" {
		verdict.Side = verdict.Side.Opposite() // The order is in Yes.
	}
	return &verdict
}

// checklist spells out a result for the audit. Orders pass in only a few ways, so those share their lists.
func (e *Engine) checklist(result *gate.Result) *audit.Checks {
	if checks := e.checklists[result.Passed]; checks != nil && result.Refusal == nil {
		return checks
	}
	checks := &audit.Checks{Passed: slices.Concat(firstFour, result.Passed.IDs()), Skipped: result.Skipped.IDs()}
	if result.Refusal == nil {
		e.checklists[result.Passed] = checks
	} else {
		checks.Failed = []event.Rule{result.Refusal.Rule}
	}
	return checks
}

func (j *judgement) value(input *gate.Input, o *order.Order) {
	j.entry = input.Entry()
	if input.Stage == gate.Admit || o.ReduceOnly {
		return // It adds nothing, or is counted when it is sent.
	}
	j.notional = input.Instrument.Notional(o.Side, j.entry, input.Price())
}

func (e *Engine) dailyCap(s *slot, currency event.Currency, inputs *audit.Inputs) *gate.Refusal {
	limit, capped := e.controls.Limits.DailyCap(s.Bot, currency)
	if !capped {
		return nil
	}
	inputs.DailyCap = new(limit)
	if total := inputs.NotionalToday.Add(inputs.Notional); inputs.Notional.IsPositive() && total.Greater(limit) {
		return refuse(DailyNotionalCap, "%s %s would take %s to %s today, over its cap of %s (setting daily_notional_cap)",
			inputs.Notional, currency, s.Bot, total, limit)
	}
	return nil
}

// gateInput gathers what the gate may know. For an amend, o has the new terms. The result is good until the next call.
func (e *Engine) gateInput(o *order.Order, s *slot, stage gate.Stage) *gate.Input {
	l, input := s.listing, &e.atGate
	*input = gate.Input{
		Now: e.now, Stage: stage, Mode: e.settings.Account.Mode, Action: o.Work.Action, Order: e.wireTerms(o, l),
		Protective: o.Role.Protective(), Leverage: o.Work.Leverage,
		Instrument: l.rules(), Capabilities: e.venue, Quote: l.quote, Equity: e.currentEquity(),
		Position: s.unspent(o), WorkingExits: e.workingExits(o, s), SymbolLeverage: l.leverage,
		Bot: e.scope(s.owner, l), Account: e.scope(e.account, l),
		LiveGranted: e.controls.LiveGranted[s.Bot], Blocked: e.blocked(l),
	}
	if stage == gate.Amend {
		input.Order.Qty, input.Filled = o.Qty.Sub(o.FilledQty), o.FilledQty
		counted := e.orders.byClientID[o.ClientID].counted
		for _, scope := range []*gate.Scope{&input.Bot, &input.Account} {
			own := working{scope.Buying, scope.Selling}
			own.add(o.Side, counted.qty.Neg())
			scope.Buying, scope.Selling, scope.WorkingRisk = own.buying, own.selling, scope.WorkingRisk.Sub(counted.risk)
		}
		if !o.ReduceOnly {
			// The venue would let it open a position, so it is judged as an entry whatever is held now.
			input.Position = decimal.Zero
		}
	}
	if input.Entry().IsPositive() {
		// An opposite position offsets an entry only if nothing can close that position first.
		rests := !o.Immediate() || s.on(o.Side).IsPositive()
		for _, other := range l.slots {
			against := other.Reducible(o.Side)
			if other.owner == s.owner && (other != s || rests) {
				input.Bot.Against = input.Bot.Against.Add(against)
			}
			if other != s || rests || len(l.slots) > 1 {
				input.Account.Against = input.Account.Against.Add(against)
			}
		}
		if !e.settings.Account.AllowOppositePositions && !e.venue.Hedging {
			input.Opposed = s.opponent(o.Side)
		}
	}
	if !input.Order.Type.HasTrigger() {
		reach := input.Order.Price.Or(gate.Reach(l.quote, o.Side, input.Order.Qty))
		if resting, crossed := l.own.Crossed(s.Bot, o.Side, reach); crossed && reach.IsPositive() {
			input.Crossed = resting.Bot
		}
	}
	return input
}

// workingExits is how much of the position is already spoken for, as far as this order is concerned.
func (e *Engine) workingExits(o *order.Order, s *slot) decimal.Decimal {
	if o.Type.HasTrigger() && !o.Work.Triggered {
		return decimal.Zero // A stop must be able to stand beside a target.
	}
	return s.closing(o.Side, o, o.Work.Triggered)
}

// unspent is the position as an order that is not reduce-only may count on finding it:
// the bot's working entries on the same side will have used it up first.
func (s *slot) unspent(o *order.Order) decimal.Decimal {
	if o.ReduceOnly || o.Type.HasTrigger() {
		return s.Qty
	}
	return s.Qty.Add(o.Side.Signed(decimal.Min(s.Reducible(o.Side), s.on(o.Side))))
}

// reduces reports whether the order is, or claims to be, a reduction and nothing more.
func (e *Engine) reduces(o *order.Order, s *slot) bool {
	held := o.Side.Opposite().Signed(s.unspent(o))
	return o.ReduceOnly || !held.Less(o.Qty) && !held.Sub(e.workingExits(o, s)).Less(o.Qty)
}

func (e *Engine) scope(w *owner, l *listing) gate.Scope {
	scope := gate.Scope{
		State: w.State, Limits: e.limitsOf(w, l.symbol),
		LossToday: w.mark.OpeningPnL.Sub(e.pnl(w)), WorkingRisk: w.risk, OpeningEquity: w.mark.OpeningEquity, OrdersToday: w.ordersToday,
	}
	scope.RecentOrders = w.entriesSince(e.now.Add(-scope.Limits.BurstWindow()))
	for _, s := range w.slots {
		if s.listing == l {
			scope.Position, scope.Buying, scope.Selling = scope.Position.Add(s.Qty), scope.Buying.Add(s.adding(event.Buy)), scope.Selling.Add(s.adding(event.Sell))
		} else {
			scope.OtherNotional = scope.OtherNotional.Add(s.listing.worstNotional(s.Qty, s.working))
		}
	}
	return scope
}

// blocked says why a symbol takes no entries, if it does not.
func (e *Engine) blocked(l *listing) *gate.Refusal {
	switch {
	case e.settings.PaperOff && e.settings.Account.Mode == event.Paper:
		return refuse(PaperOff, "paper trading is switched off (setting allow_paper_trading)")
	case !l.drift.IsZero():
		return refuse(Drift, "the venue's %s position differs from the books by %s; find the cause, then run `sluice positions accept-drift %[1]s`", l.symbol, l.drift)
	case l.overfills > 0:
		return refuse(Overfill, "an overfill in %s is in quarantine; book it with `sluice orders book-overfill`", l.symbol)
	case e.health.streamDead:
		return refuse(StaleStream, "the venue's account stream is down or silent (setting stale_after); entries resume when it is back")
	default:
		return nil
	}
}
