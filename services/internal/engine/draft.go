package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// draft is an order that an intent would make.
type draft struct {
	order.Order
	slot      *slot
	stage     gate.Stage
	judgement judgement
}

// draft turns an action into orders, not yet judged.
func (e *Engine) draft(in *waiting) plan {
	if in.Action == event.CloseAllPositions {
		return e.draftCloses(in)
	}
	l := e.listing(in.Symbol)
	e.watch(l)
	if (l.instrument == nil || !in.IsExit()) && e.awaitsPrice(l) {
		return wait
	}
	switch {
	case l.instrument == nil:
		return rejection(refuse(UnknownSymbol, "%s: %s", in.Symbol, cmp.Or(l.unlisted, "the venue has not given its rules; try again")))
	case in.Outcome != "" && l.instrument.Class != market.EventContract:
		return rejection(refuse(Malformed, "outcome is for event contracts, and %s is not one", l.symbol))
	case in.Outcome == event.No && slices.ContainsFunc(append(slices.Clip(in.Orders), in.Terms), pricedAtOneOrMore):
		return rejection(refuse(gate.PriceBounds, "the prices of an event contract are below 1"))
	case in.PositionID != "" && !e.hedging():
		return rejection(refuse(PositionMode, "position_id needs position_mode = \"hedging\" in the account's config"))
	}

	terms := in.Terms
	if in.Action == event.PlaceList {
		terms = in.Orders[0]
	}
	if e.tooLate(terms.GoodTill) {
		return plan{status: event.StatusExpired, rule: Expired, detail: "its good_till time has passed"}
	}
	if in.Action == event.ClosePosition {
		return e.draftCloses(in)
	}
	s, refusal := e.slotFor(in, l, terms)
	if refusal != nil {
		if in.IsExit() && e.queue.earlier(in) {
			return wait
		}
		return rejection(refusal)
	}
	if in.Action == event.PlaceList {
		return e.draftList(in, s)
	}
	if terms, refusal = size(in, s); refusal != nil {
		return rejection(refusal)
	}
	if terms.Qty.IsZero() {
		return plan{status: event.StatusSkipped, detail: "the position and its working orders are within one step of the target"}
	}
	d := e.newDraft(in, s, terms, 0)
	if in.Algo != nil {
		if refusal := e.startRun(&d, in.Algo); refusal != nil {
			return rejection(refusal)
		}
	}
	return plan{status: event.StatusAccepted, drafts: []draft{d}}
}

// newDraft makes the intent's nth order, counting from 0.
func (e *Engine) newDraft(in *waiting, s *slot, terms event.Terms, n int) draft {
	suffix, role := "", order.Primary
	if n > 0 {
		suffix, role = "-"+strconv.Itoa(n+1), order.Member
	}
	d := draft{slot: s, stage: gate.Send, Order: order.Order{
		ClientID: e.record.Seed.ClientID(in.Bot, in.ID, suffix), Bot: in.Bot, IntentID: in.ID,
		ID: event.OrderID(string(in.ID) + suffix), Role: role, Terms: terms,
		Work: order.Work{Seq: in.Seq, Action: in.Action, Leverage: in.Leverage, ExpiresAt: in.ExpiresAt},
	}}
	d.Type, d.TimeInForce = cmp.Or(d.Type, event.Market), cmp.Or(d.TimeInForce, event.GTC)
	d.Work.TrailsNo = d.Type == event.TrailingStop && in.Outcome == event.No
	if e.mustEmulate(&d.Order, s) {
		d.stage = gate.Admit
	}
	return d
}

func (e *Engine) draftList(in *waiting, s *slot) plan {
	p := plan{status: event.StatusAccepted}
	for n, terms := range in.Orders {
		d := e.newDraft(in, s, inYes(terms, in.Outcome), n)
		d.Work.Rivals = in.Contingency == event.OneCancelsOther
		if n > 0 && in.Contingency == event.OneTriggersOther {
			first := p.drafts[0]
			d.Parent, d.Work.Follows, d.Work.Rivals, d.stage = first.ClientID, true, len(in.Orders) > 2, gate.Admit
			d.Qty = d.Qty.Or(first.Qty)
			d.Work.Mirrors = d.Qty.Equal(first.Qty)
			// A follower that undoes its parent is its exit, and must not open a position if that one has gone.
			d.ReduceOnly = d.ReduceOnly || d.Side != first.Side && !first.ReduceOnly && !d.Qty.Greater(first.Qty)
		}
		p.drafts = append(p.drafts, d)
	}
	return p
}

// draftCloses closes each position that the intent covers, in as many orders as the venue's size limit needs.
func (e *Engine) draftCloses(in *waiting) plan {
	slots := e.slotsOf(in)
	if slices.ContainsFunc(slots, func(s *slot) bool { return s.inMotion > 0 }) && !in.urgent && in.lane != nil {
		return wait // What is about to fill is part of what is to be closed.
	}
	if in.Symbol == "" && !in.urgent && e.queue.earlier(in) {
		return wait
	}
	p := plan{status: event.StatusAccepted}
	for _, s := range slots {
		terms := in.Terms
		terms.Side, terms.ReduceOnly, terms.Type = event.SideOf(s.Qty.Neg()), true, cmp.Or(terms.Type, event.Market)
		rules := s.listing.rules()
		held := s.Qty.Abs().Sub(s.closing(terms.Side, &order.Order{}, true))
		left := decimal.Min(held, s.Qty.Abs().Mul(in.Fraction.Or(decimal.One))).FloorTo(rules.Step)
		if left.IsZero() && held.IsPositive() {
			return rejection(refuse(CannotSize, "a fraction of %s of %s %s is less than the step of %s", in.Fraction, held, s.Symbol, rules.Step))
		}
		if left.IsPositive() && left.Greater(s.Qty.Abs().Sub(s.closing(terms.Side, &order.Order{}, false))) {
			p.inTheWay = append(p.inTheWay, s.restingExits()...)
		}
		for _, o := range s.exits {
			if o.Work.Run != nil && o.Unsent() && left.IsPositive() && left.Equal(s.Qty.Abs()) {
				p.overtaken = append(p.overtaken, o)
			}
		}
		for left.IsPositive() {
			if terms.Qty = left; in.Algo == nil {
				terms.Qty = decimal.Min(left, rules.LargestOrder(terms.Type).Or(left))
			}
			p.drafts, left = append(p.drafts, e.newDraft(in, s, terms, len(p.drafts))), left.Sub(terms.Qty)
		}
	}
	if in.Algo != nil && len(p.drafts) > 0 {
		if len(p.drafts) > 1 { // Children are named after their intent, so it can have only one run.
			return rejection(refuse(PositionMode, "%s has %d positions in %s, and an algorithm closes one; say which with position_id", in.Bot, len(p.drafts), in.Symbol))
		}
		if refusal := e.startRun(&p.drafts[0], in.Algo); refusal != nil {
			return rejection(refusal)
		}
	}
	switch {
	case len(p.inTheWay) > 0:
		if refusal := e.fence(in); refusal != nil {
			return rejection(refusal)
		}
		return plan{status: event.StatusPending, inTheWay: p.inTheWay}
	case len(p.drafts) > 0:
		return p
	case e.queue.earlier(in) || slices.ContainsFunc(slots, (*slot).unsettled):
		return wait
	case in.Action == event.CloseAllPositions:
		return plan{status: event.StatusSkipped, detail: "there is no position to close"}
	default:
		return rejection(refuse(NoPosition, "%s has no position in %s to close", in.Bot, in.Symbol))
	}
}

// unsettled reports whether an order is about to move the position, or an exit may turn out to have closed nothing.
func (s *slot) unsettled() bool {
	return s.inMotion > 0 || !s.Qty.IsZero() && s.closing(event.SideOf(s.Qty.Neg()), &order.Order{}, true).IsPositive()
}

func (s *slot) restingExits() []*tracked {
	return slices.DeleteFunc(slices.Clone(s.exits), func(o *tracked) bool {
		return !o.Working() || o.Immediate() || o.Type.HasTrigger() && !o.Work.Triggered
	})
}

// slotsOf lists the bot's active positions that match the intent's symbol and position id, where it gives them.
func (e *Engine) slotsOf(in *waiting) []*slot {
	return slices.DeleteFunc(slices.Clone(e.owner(in.Bot).slots), func(s *slot) bool {
		return in.Symbol != "" && fold(s.Symbol) != fold(in.Symbol) || in.PositionID != "" && s.ID != in.PositionID
	})
}

func (e *Engine) hedging() bool {
	mode := e.settings.Account.PositionMode
	return mode == config.Hedging || mode == "" && e.venue.Hedging
}

// slotFor picks the position that an order acts on. In hedging mode an entry that names none opens
// its own, and anything else that names none means the only one that it could mean.
func (e *Engine) slotFor(in *waiting, l *listing, terms event.Terms) (*slot, *gate.Refusal) {
	if !e.hedging() || in.PositionID != "" {
		return e.slot(in.Bot, l, in.PositionID), nil
	}
	if terms.ReduceOnly || in.Action == event.AdjustPosition {
		side := inYes(terms, in.Outcome).Side
		candidates := slices.DeleteFunc(e.slotsOf(in), func(s *slot) bool {
			return terms.ReduceOnly && s.Reducible(side).IsZero() && !s.entering(side.Opposite())
		})
		if len(candidates) > 1 {
			return nil, refuse(PositionMode, "%s has %d positions in %s; say which with position_id", in.Bot, len(candidates), l.symbol)
		}
		if len(candidates) == 1 {
			return candidates[0], nil
		}
	}
	return e.slot(in.Bot, l, event.PositionID(in.ID)), nil
}

// size works out the side and quantity of an action that is given in money. It rounds down.
func size(in *waiting, s *slot) (event.Terms, *gate.Refusal) {
	terms, money := in.Terms, in.SizeUSD
	switch in.Action {
	case event.OpenLong:
		terms.Side = event.Buy
	case event.OpenShort:
		terms.Side = event.Sell
	case event.AdjustPosition:
		terms.Side, money = event.SideOf(*in.TargetSizeUSD), in.TargetSizeUSD.Abs()
	default:
		return inYes(terms, in.Outcome), nil
	}
	terms = inYes(terms, in.Outcome)
	rules, quote := s.listing.rules(), s.listing.quote
	qty := decimal.Zero
	if money.IsPositive() {
		price := terms.Price.Or(quote.Mark)
		if rules.Class == market.EventContract && in.Action != event.AdjustPosition {
			price = terms.Price.Or(quote.Touch(terms.Side)).Or(price) // A spread of cents can be much of the price.
		}
		each := quote.InAccountCurrency(rules.Notional(terms.Side, decimal.One, price))
		if price.IsZero() || !each.IsPositive() {
			return terms, refuse(CannotSize, "there is no price for %s to turn %s into a quantity", rules.Symbol, money)
		}
		qty = money.Div(each)
	}
	if in.Action == event.AdjustPosition {
		change := s.changeTo(terms.Side.Signed(qty))
		terms.Side, terms.Qty = event.SideOf(change), change.Abs().FloorTo(rules.Step)
		return terms, nil
	}
	if terms.Qty = qty.FloorTo(rules.Step); terms.Qty.IsZero() {
		return terms, &gate.Refusal{Rule: CannotSize, Detail: fmt.Sprintf("size_usd %s buys %s %s, which is less than the step of %s", money, qty.Round(8), rules.Symbol, rules.Step)}
	}
	return terms, nil
}

// changeTo is what must be traded to bring the position to a target, beyond the orders that it has.
// A resting exit may never fill, so it spares a reduction but is not made up for with an entry.
func (s *slot) changeTo(target decimal.Decimal) decimal.Decimal {
	missing, unsure := target.Sub(s.Qty).Sub(s.buying).Add(s.selling), decimal.Zero
	for _, o := range s.orders {
		// A retry, or the rest of an algorithm, will trade as surely as a working order.
		switch {
		case !o.Unsent() || o.Type.HasTrigger() || o.Work.Follows || o.Work.Cancel != nil:
		case o.ReduceOnly && (o.Price.IsPositive() || o.Qty.Greater(s.Reducible(o.Side))):
			unsure = unsure.Add(o.Side.Signed(o.Qty))
		default:
			missing = missing.Sub(o.Side.Signed(o.Qty))
		}
	}
	after := func(immediateOnly bool) decimal.Decimal {
		none := &order.Order{}
		return missing.Sub(s.closing(event.Buy, none, immediateOnly)).Add(s.closing(event.Sell, none, immediateOnly))
	}
	ifFilled, ifNot := after(false).Sub(unsure), after(true)
	switch {
	case ifFilled.Sign() != ifNot.Sign():
		return decimal.Zero
	case ifFilled.Abs().Less(ifNot.Abs()):
		return ifFilled
	default:
		return ifNot
	}
}

// inYes restates an order for the No side of an event contract in terms of Yes, in which the books are kept.
func inYes(terms event.Terms, outcome event.ContractSide) event.Terms {
	if outcome != event.No {
		return terms
	}
	terms.Side = terms.Side.Opposite()
	for _, price := range []*decimal.Decimal{&terms.Price, &terms.TriggerPrice, &terms.StopLoss, &terms.TakeProfit} {
		if price.IsPositive() {
			*price = decimal.One.Sub(*price)
		}
	}
	return terms
}

func pricedAtOneOrMore(t event.Terms) bool {
	return !decimal.Max(decimal.Max(t.Price, t.TriggerPrice), decimal.Max(t.StopLoss, t.TakeProfit)).Less(decimal.One)
}
