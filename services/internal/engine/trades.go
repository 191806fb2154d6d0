package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Trade takes an execution from the account stream.
func (e *Engine) Trade(trade order.Trade) {
	e.streamSpoke()
	if !e.trade(trade) {
		e.surveys.wantFull = true // It reads the trade again, along with what was missing.
	}
}

// trade books an execution unless it has been seen. It reports false if it cannot be booked yet.
func (e *Engine) trade(trade order.Trade) bool {
	l := e.listing(trade.Symbol)
	if e.record.OpenedAt.IsZero() || l.instrument == nil {
		e.watch(l)
		l.usedAt = e.now // Or the survey that is to read the trade again would leave its symbol out.
		return false
	}
	o := e.find(trade.Ref())
	if (o == nil || o.Role == order.External) && trade.At.Before(e.record.OpenedAt) {
		return true // It is part of the opening position.
	}
	if o == nil {
		if e.mayBeOurs(trade, l) {
			return false
		}
		o = e.adopt(trade.Ref(), trade.Origin, event.Terms{Side: trade.Side, Qty: trade.Qty})
	}

	fingerprint := trade.Fingerprint(e.settings.Account.Name)
	if known, seen := o.Seen(trade); seen {
		if known == fingerprint {
			e.out.DuplicateTrades++
		} else {
			e.out.AlteredTrades = append(e.out.AlteredTrades, trade)
		}
		return true
	}
	if len(e.venue.Types) == 0 && o.Work.Conditional && o.Overfills(trade) {
		return false // The first survey will say whether the venue's stops grow with their positions.
	}
	o.Remember(trade, fingerprint)
	trade.ClientID, trade.Origin = o.ClientID, cmp.Or(trade.Origin, o.Work.Origin, event.OriginOrder)
	record := TradeRecord{Fingerprint: fingerprint, Bot: o.Bot, Trade: trade}
	l.traded(trade)
	e.stretchAttribute(o, trade)

	if o.Role != order.External && o.Overfills(trade) && !e.settings.Account.AllowOverfills {
		record.Quarantined = true
		e.quarantine(o, record)
	} else {
		e.book(o, record)
	}
	e.out.Trades = append(e.out.Trades, record)
	return true
}

func (e *Engine) quarantine(o *tracked, record TradeRecord) {
	before := o.snapshot()
	o.Quarantine(record.Trade, e.now)
	o.quarantine = append(o.quarantine, record)
	o.slot.listing.holdBack(record.Trade, 1)
	e.noteProgress(o, before)
	detail := fmt.Sprintf("a trade of %s %s would take %s's order %s past its quantity of %s; it is in quarantine until `sluice orders book-overfill`",
		record.Qty, o.Symbol, o.Bot, o.ID, o.Qty)
	e.auditOrder(audit.Reconcile, o, detail)
	e.raise(AlertOverfill, string(o.ClientID), "%s", detail)
	e.save(o)
}

// book moves the order and the positions, and tells everyone concerned.
func (e *Engine) book(o *tracked, record TradeRecord) {
	before := o.snapshot()
	o.slot = e.slot(o.Bot, o.slot.listing, o.PositionID)
	o.Fill(record.Trade, e.now)
	e.noteProgress(o, before)

	shares := []allocation{{o.slot, record.Qty}}
	if o.Role == order.External || o.Bot == riskDesk {
		shares = e.allocate(o.slot.listing, record.Trade)
		e.alertForeign(record.Trade)
	}
	feeLeft := record.Fee
	for n, share := range shares {
		part := record.Trade
		part.Qty, part.Fee = share.qty, feeLeft
		if n < len(shares)-1 {
			part.Fee = record.Fee.Mul(share.qty).Div(record.Qty).Round(8)
		}
		feeLeft = feeLeft.Sub(part.Fee)
		fill := FillRecord{Fingerprint: record.Fingerprint, Fill: event.Fill{ID: string(record.Fingerprint)}}
		if n > 0 {
			fill.ID += "-" + strconv.Itoa(n+1)
		}
		if share.slot == o.slot {
			fill.IntentID, fill.OrderID = o.IntentID, o.ID
			e.guard(o, part)
		}
		e.move(share.slot, part, fill)
		e.reclaimLot(share.slot, part)
	}

	e.tell(o, event.StepFilled, fmt.Sprintf("%s at %s", record.Qty, record.Price))
	e.noteEnd(o, before)
	e.settleRivals(o)
	e.trimSuccessors(o)
	if o.Role == order.Child {
		e.childFilled(o, record.Qty)
	}
	e.save(o)
}

// move changes one position. The fill comes with its ids, and leaves with its figures.
func (e *Engine) move(s *slot, trade order.Trade, fill FillRecord) {
	l, change := s.listing, trade.Side.Signed(trade.Qty)
	l.dirty = l.dirty || s.Qty.IsZero() // A new position is shown with its mark from the start.
	if held := s.Reducible(trade.Side); held.IsPositive() {
		if s.shrank = true; !trade.Qty.Less(held) {
			e.stopSlowCloses(s)
		}
	}
	realised := s.Book(ledger.Move{Change: change, Price: trade.Price, Multiplier: l.multiplier(), At: trade.At, TradeID: trade.ID, Order: trade.ClientID})
	s.TrimGuards()
	if trade.Lot != "" { // Not e.venue.Hedging, which is unknown until the first survey.
		s.MoveLot(trade.Lot, change)
	}
	if l.quote.Mark.IsZero() || !l.priced() && l.net.IsZero() {
		l.quote.Mark = trade.Price // A mark from when the symbol was last in use would show a profit or a loss that nobody made.
	}
	l.net = l.net.Add(change)

	banked := l.quote.InAccountCurrency(realised)
	switch {
	case trade.Fee.IsZero():
	case trade.FeeCurrency == "" || trade.FeeCurrency == l.rules().Quote:
		s.Fees, banked = s.Fees.Add(trade.Fee), banked.Sub(l.quote.InAccountCurrency(trade.Fee))
	default:
		s.PayOther(trade.FeeCurrency, trade.Fee)
		e.bankIn(s.owner, trade.FeeCurrency, trade.Fee.Neg())
	}
	e.bank(s.owner, banked)
	e.savePosition(s)

	fill.At, fill.Account, fill.Bot, fill.Symbol, fill.PositionID = trade.At, e.settings.Account.Name, s.Bot, s.Symbol, s.ID
	fill.Origin, fill.Side, fill.Qty, fill.Price = trade.Origin, trade.Side, trade.Qty, trade.Price
	fill.Fee, fill.FeeCurrency, fill.RealisedPnL, fill.PositionQty = trade.Fee, trade.FeeCurrency, realised, s.Qty
	e.out.Fills = append(e.out.Fills, fill)
	e.audit(audit.Entry{
		Kind: audit.Trade, Bot: s.Bot, IntentID: fill.IntentID, OrderID: fill.OrderID, Symbol: s.Symbol, Status: "booked",
		Detail: fmt.Sprintf("%s %s at %s (%s)", trade.Side, trade.Qty, trade.Price, trade.Origin),
		Data:   audit.Data{Portfolio: e.portfolio(s.owner)},
	})
}

// transfer changes a position with no trade behind it.
func (e *Engine) transfer(s *slot, change, price decimal.Decimal, lot order.LotID, origin event.Origin) {
	trade := order.Trade{Side: event.SideOf(change), Qty: change.Abs(), Price: price, Origin: origin, Lot: lot, At: e.now}
	e.move(s, trade, FillRecord{Fill: event.Fill{ID: string(origin) + "-" + string(e.uniqueID(s.Bot, ""))}})
}

func (e *Engine) portfolio(w *owner) *audit.Portfolio {
	portfolio := &audit.Portfolio{Equity: e.currentEquity().Round(2), Positions: []audit.Position{}}
	for _, s := range w.slots {
		if !s.Qty.IsZero() {
			portfolio.Positions = append(portfolio.Positions, audit.Position{
				Symbol: s.Symbol, PositionID: s.ID, Qty: s.Qty, AvgPrice: s.AvgPrice, RealisedPnL: s.RealisedPnL,
			})
		}
	}
	return portfolio
}

type allocation struct {
	slot *slot
	qty  decimal.Decimal
}

// allocate shares out a trade that no bot asked for. As far as it closes the account's position it
// closes the positions behind it, the external one first and then the largest. The rest is external.
func (e *Engine) allocate(l *listing, trade order.Trade) []allocation {
	external := e.slot(event.ExternalBot, l, "")
	if trade.Lot != "" {
		for _, s := range l.slots {
			if slices.ContainsFunc(s.Lots, func(lot order.Lot) bool { return lot.ID == trade.Lot }) {
				return []allocation{{s, trade.Qty}}
			}
		}
		return []allocation{{external, trade.Qty}}
	}
	closing := decimal.Min(trade.Qty, trade.Side.Opposite().Signed(l.net))
	fromBots := closing.Sub(external.Reducible(trade.Side))
	holders := slices.SortedStableFunc(slices.Values(l.slots), func(a, b *slot) int { return b.Qty.Abs().Cmp(a.Qty.Abs()) })

	var shares []allocation
	rest := trade.Qty
	for _, s := range holders {
		if qty := decimal.Min(fromBots, s.Reducible(trade.Side)); s != external && qty.IsPositive() {
			shares, fromBots, rest = append(shares, allocation{s, qty}), fromBots.Sub(qty), rest.Sub(qty)
		}
	}
	if rest.IsPositive() {
		shares = append(shares, allocation{external, rest})
	}
	return shares
}
