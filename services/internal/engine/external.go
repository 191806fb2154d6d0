package engine

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// attributionWait is how long a trade of an unseen order may still turn out to be ours.
const attributionWait = time.Minute

// adopt takes in an order that the venue shows and the books lack.
func (e *Engine) adopt(ref order.Ref, origin event.Origin, terms event.Terms) *tracked {
	if terms.Type == "" && terms.Price.IsPositive() {
		terms.Type = event.Limit
	}
	terms.Type, terms.TimeInForce = cmp.Or(terms.Type, event.Market), event.GTC
	bot, draft := event.ExternalBot, order.Order{
		ClientID: order.ExternalID(e.settings.Account.Name, ref.Symbol, ref.VenueID), ID: event.OrderID(ref.VenueID),
		Role: order.External, VenueID: ref.VenueID, Terms: terms,
		Work: order.Work{Origin: cmp.Or(origin, event.OriginExternal), Conditional: terms.Type.HasTrigger()},
	}
	forgotten := e.record.Seed.Issued(ref.ClientID)
	switch {
	case ref.ClientID.IsEmergency():
		bot, draft.ClientID, draft.Work.Origin = riskDesk, ref.ClientID, event.OriginFlatten
	case forgotten:
		draft.ClientID = ref.ClientID
	}
	o := e.create(draft, e.slot(bot, e.listing(ref.Symbol), ""))
	e.audit(audit.Entry{
		Kind: audit.Reconcile, Bot: bot, OrderID: o.ID, Symbol: o.Symbol, Status: string(draft.Work.Origin),
		Detail: fmt.Sprintf("found at the venue: %s %s %s", o.Side, o.Qty, o.Type),
	})
	if forgotten {
		e.booksBehind(o)
	}
	return o
}

// booksBehind halts, because the venue has an order of ours that the books say was never sent.
// They are an older copy, and whatever else they hold as undone may have been done.
func (e *Engine) booksBehind(o *tracked) {
	e.record.Restored, e.out.Account = true, &e.record
	if e.account.Rule != BooksBehind {
		e.setStanding(e.account, Standing{State: event.Halted, Rule: BooksBehind, ChangedAt: e.now, Reason: fmt.Sprintf(
			"the venue has order %s in %s, which this installation sent and its books lack, as after a restore from a backup", o.VenueID, o.Symbol)}, "")
	}
}

// mayBeOurs reports whether a trade that names no known order could belong to one whose venue id we lack.
func (e *Engine) mayBeOurs(trade order.Trade, l *listing) bool {
	if trade.ClientID != "" || trade.Origin != "" || e.now.Sub(trade.At) > attributionWait {
		return false
	}
	return slices.ContainsFunc(l.slots, func(s *slot) bool {
		return slices.ContainsFunc(s.orders, func(o *tracked) bool {
			return o.Side == trade.Side && o.Working() && o.Role != order.External && (o.VenueID == "" || o.Work.Conditional)
		})
	})
}

func (e *Engine) alertForeign(trade order.Trade) {
	kind := AlertExternalTrade
	switch trade.Origin {
	case event.OriginFlatten:
		return
	case event.OriginLiquidation, event.OriginDeleverage:
		kind = AlertLiquidation
	}
	e.alertOnce(kind, string(trade.Symbol), "%s: %s %s %s at %s, which no bot asked for", trade.Origin, trade.Side, trade.Qty, trade.Symbol, trade.Price)
}

// open starts the books with what the account already holds, all of it external.
func (e *Engine) open(survey *Survey) {
	e.record.OpenedAt, e.record.TradesThrough, e.out.Account = survey.VenueTime, survey.VenueTime, &e.record
	for _, holding := range survey.Holdings {
		s := e.slot(event.ExternalBot, e.listing(holding.Symbol), "")
		for _, lot := range holding.Parts() {
			e.transfer(s, lot.Qty, holding.EntryPrice.Or(s.listing.quote.Mark), lot.ID, event.OriginOpening)
		}
		// What it had made or lost before today is not ours to count.
		e.bank(s.owner, s.unrealised().Neg())
	}
	for _, report := range survey.Open {
		if o := e.report(report); o != nil && o.Role == order.External {
			o.FilledQty, o.Work.FilledValue = report.ExecutedQty, report.ExecutedQty.Mul(report.Price)
			e.save(o)
		}
	}
}

// cashFlow books a change of balance that is not yet in the books.
func (e *Engine) cashFlow(flow order.CashFlow) {
	if flow.At.Before(e.record.OpenedAt) {
		return
	}
	e.out.Flows = append(e.out.Flows, flow)
	e.audit(audit.Entry{
		Kind: audit.Reconcile, Symbol: flow.Symbol, Status: string(flow.Kind), Detail: fmt.Sprintf("%s %s", flow.Amount, flow.Currency),
	})
	switch {
	case flow.Kind == order.FlowSettlement:
		for _, s := range e.listing(flow.Symbol).slots {
			if !s.Qty.IsZero() {
				e.transfer(s, s.Qty.Neg(), flow.SettlePrice, "", event.OriginSettlement)
			}
		}
	case flow.Kind == order.FlowFunding && flow.Symbol != "":
		e.shareFunding(e.listing(flow.Symbol), flow)
	default:
		if offset := e.record.CashOffset; offset != nil && flow.Currency == e.record.Currency {
			*offset, e.out.Account = offset.Add(flow.Amount), &e.record
		}
		if flow.Kind != order.FlowTransfer { // A deposit is not a profit.
			e.bankIn(e.owner(event.ExternalBot), flow.Currency, flow.Amount)
		}
	}
}

// shareFunding divides a payment among the positions in proportion to their signed size when it was made.
func (e *Engine) shareFunding(l *listing, flow order.CashFlow) {
	var holders []*slot
	net := decimal.Zero
	for _, s := range e.slots { // Those closed since are no longer among the listing's.
		if s.listing == l && !s.QtyAt(flow.At).IsZero() {
			holders, net = append(holders, s), net.Add(s.QtyAt(flow.At))
		}
	}
	slices.SortFunc(holders, func(a, b *slot) int { return cmp.Or(cmp.Compare(a.Bot, b.Bot), cmp.Compare(a.ID, b.ID)) })
	if net.IsZero() {
		holders = []*slot{e.slot(event.ExternalBot, l, "")}
	}
	left := flow.Amount
	for n, s := range holders {
		part := left
		if n < len(holders)-1 {
			part = flow.Amount.Mul(s.QtyAt(flow.At)).Div(net).Round(8)
		}
		left = left.Sub(part)
		e.bankIn(s.owner, flow.Currency, part)
		if flow.Currency != l.rules().Quote {
			part = part.Div(l.quote.Rate.Or(decimal.One)).Round(8)
		}
		s.Funding = s.Funding.Add(part)
		e.savePosition(s)
	}
}
