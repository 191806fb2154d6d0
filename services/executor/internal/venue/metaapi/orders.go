package metaapi

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Place implements venue.Trader. An order that spans several positions takes a call for each.
func (a *adapter) Place(ctx context.Context, request order.Request) (order.Report, error) {
	if request.Exit {
		ctx = venue.Urgent(ctx)
	}
	if request.Type.HasTrigger() {
		return a.setAttribute(ctx, request)
	}
	legs, err := a.legs(ctx, request)
	if err != nil {
		return order.Report{}, transport.BeforePlace(err)
	}
	// The service keeps no deadline, and the reads above can be slow. An exit is better late than never.
	if ticket := request.Ticket; !request.Exit && ticket.Window > 0 && a.Stamp() > ticket.Stamp+ticket.Window.Milliseconds() {
		return order.Report{}, &order.Failure{Verdict: order.NeverLeft, Class: event.TransientNetwork, Message: "its time ran out before it could be sent"}
	}
	if request.Type == event.Market {
		defer a.expectDeal()
	}
	// The reply has no price or volume. Those come with the deals.
	report := order.Report{ClientID: request.ClientID, Symbol: request.Symbol, Status: event.StatusOpen}
	var sent decimal.Decimal
	for n, leg := range legs {
		leg.Tag = newTag(request.ClientID, request.Side, n < len(legs)-1)
		answer, err := a.trade(ctx, leg)
		switch {
		case err != nil && (n == 0 || order.FailureOf(err).Verdict == order.Unknown):
			return order.Report{}, targetGone(err)
		case err != nil:
			// Any other error would deny what has traded, and the whole order might be sent again.
			report.Status, report.Reason = event.StatusExpired, fmt.Sprintf("only %d of its %d parts went through: %s", n, len(legs), err)
			return report, nil
		case n > 0:
		case leg.PositionID != "":
			report.VenueID = closingID(answer.OrderID, leg.PositionID)
		default:
			report.VenueID = order.VenueID(answer.OrderID)
		}
		if sent = sent.Add(leg.Volume.Decimal); len(legs) > 1 && !answer.partial() {
			report.ExecutedQty = report.ExecutedQty.Add(leg.Volume.Decimal)
		}
	}
	if sent.Less(request.Qty) { // It was cut down to the position.
		report.Qty, report.At = sent, a.Now()
	}
	return report, nil
}

func (r result) partial() bool {
	return r.Number != nil && *r.Number == "10010" || strings.HasSuffix(r.Name, "DONE_PARTIAL")
}

// legs turns a request into calls: one for each position that it reduces, then one for what it opens.
func (a *adapter) legs(ctx context.Context, request order.Request) ([]instruction, error) {
	closes := request.Closes
	if request.Type != event.Market && (request.Type != event.Limit || request.ReduceOnly || len(closes) > 0) {
		return nil, transport.Refusal(event.ProviderError, "on this account a resting order cannot close a position, only open another; use a market order or a take-profit")
	}
	if request.ReduceOnly && !a.hedging() {
		p, err := a.position(ctx, request.Symbol, "")
		if err != nil && !order.IsNotFound(err) {
			return nil, err
		}
		if closes = nil; err == nil && p.side() != request.Side {
			closes = []order.Lot{{ID: order.LotID(p.ID), Qty: decimal.Min(p.Volume.Decimal, request.Qty)}}
		}
	}
	if err := a.checkWholeCloses(ctx, closes); err != nil {
		return nil, err
	}
	var legs []instruction
	left := request.Qty
	for _, lot := range closes {
		// With a volume even for a whole position, so that it never closes more than was asked.
		legs = append(legs, instruction{Action: "POSITION_PARTIAL", PositionID: ticket(lot.ID), Volume: number{lot.Qty}})
		left = left.Sub(lot.Qty)
	}
	if request.ReduceOnly && len(legs) == 0 {
		return nil, transport.Refusal(event.ProviderError, "there is no position for it to reduce")
	}
	if request.ReduceOnly || !left.IsPositive() {
		return legs, nil
	}
	symbol, err := a.spelling(ctx, request.Symbol)
	opening := instruction{Action: "ORDER_TYPE_" + strings.ToUpper(string(request.Side)), Symbol: symbol, Volume: number{left}}
	if request.Type == event.Limit {
		opening.Action, opening.OpenPrice = opening.Action+"_LIMIT", number{request.Price}
	}
	return append(legs, opening), err
}

// checkWholeCloses refuses a partial close on MT4. What is left would get a ticket that the books
// do not know, and could then be neither protected nor closed by its bot.
func (a *adapter) checkWholeCloses(ctx context.Context, closes []order.Lot) error {
	if len(closes) == 0 || a.account.Load().Platform != mt4 {
		return nil
	}
	positions, err := a.positions(ctx)
	for _, p := range positions {
		if slices.ContainsFunc(closes, func(lot order.Lot) bool { return ticket(lot.ID) == p.ID && lot.Qty.Less(p.Volume.Decimal) }) {
			return transport.Refusal(event.ProviderError, fmt.Sprintf("on MT4 a position is closed only whole, and position %s is %s", p.ID, p.Volume))
		}
	}
	return err
}

// position finds a position by its id or, on a netting account, as the symbol's only one.
func (a *adapter) position(ctx context.Context, symbol event.Symbol, id ticket) (position, error) {
	positions, err := a.positions(ctx)
	if err != nil {
		return position{}, err
	}
	for _, p := range positions {
		if p.Symbol == symbol && (p.ID == id || id == "" && !a.hedging()) {
			return p, nil
		}
	}
	return position{}, transport.NotFound("the venue shows no such position")
}

// Amend implements venue.Trader.
func (a *adapter) Amend(ctx context.Context, request order.Request) (order.Report, error) {
	o, err := a.openOrder(ctx, request.Ref)
	switch {
	case order.IsNotFound(err):
		return order.Report{}, err
	case err != nil:
		return order.Report{}, transport.BeforePlace(err)
	case !o.Volume.Equal(request.Qty):
		return order.Report{}, transport.Refusal(event.ProviderError, "MetaTrader cannot change an order's volume")
	}
	if _, err := a.trade(ctx, instruction{Action: "ORDER_MODIFY", OrderID: o.ID, OpenPrice: number{request.Price}, levels: &o.levels}); err != nil {
		return order.Report{}, err
	}
	o.OpenPrice = number{request.Price}
	return o.report()
}

// Cancel implements venue.Trader. The reply does not say how much had filled, so the history is asked.
func (a *adapter) Cancel(ctx context.Context, ref order.Ref) (order.Report, error) {
	ctx = venue.Urgent(ctx)
	if wanted, ok := attributeOf(ref); ok {
		return a.clearAttribute(ctx, ref, wanted)
	}
	if !isTicket(string(ref.VenueID)) {
		o, err := a.openOrder(ctx, ref)
		if err != nil {
			return order.Report{}, err
		}
		ref.VenueID = order.VenueID(o.ID)
	}
	if _, err := a.trade(ctx, instruction{Action: "ORDER_CANCEL", OrderID: ticket(ref.VenueID)}); err != nil {
		return order.Report{}, err
	}
	if report, err := a.finished(ctx, ref); err == nil {
		return report, nil
	}
	return order.Report{ClientID: ref.ClientID, VenueID: ref.VenueID, Symbol: ref.Symbol, Status: event.StatusOpen}, nil
}

func (a *adapter) openOrder(ctx context.Context, ref order.Ref) (mtOrder, error) {
	orders, err := list[mtOrder](ctx, a, "/orders", readCost)
	if err != nil {
		return mtOrder{}, err
	}
	for _, o := range orders {
		if order.VenueID(o.ID) == ref.VenueID || ref.VenueID == "" && ref.ClientID != "" && o.clientID() == ref.ClientID {
			return o, nil
		}
	}
	return mtOrder{}, transport.NotFound("the order is not open")
}

// OpenOrders implements venue.Reader. Each position's stop and target count as orders.
func (a *adapter) OpenOrders(ctx context.Context, symbols []event.Symbol) ([]order.Report, error) {
	orders, err := list[mtOrder](ctx, a, "/orders", readCost)
	if err != nil {
		return nil, err
	}
	var reports []order.Report
	for _, o := range orders {
		report, err := o.report()
		if err != nil {
			return nil, err
		}
		if report.Type != event.Market { // One that is being executed may be a part of an order, or a stop that fired.
			reports = append(reports, report)
		}
	}
	positions, err := a.positions(ctx)
	if err != nil {
		return nil, err
	}
	for _, p := range positions {
		for _, kind := range []event.OrderType{event.StopMarket, event.TakeProfit} {
			if price := *p.of(kind); price.IsPositive() {
				reports = append(reports, attribute{kind, p.ID, price}.open("", p))
			}
		}
	}
	return slices.DeleteFunc(reports, func(r order.Report) bool { return len(symbols) > 0 && !slices.Contains(symbols, r.Symbol) }), nil
}
