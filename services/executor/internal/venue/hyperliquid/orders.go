package hyperliquid

import (
	"context"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// triggerSlippage is the most that the venue lets a fired market order trade past its trigger.
var triggerSlippage = decimal.New(1, 1)

// Place implements venue.Trader.
func (a *adapter) Place(ctx context.Context, request order.Request) (order.Report, error) {
	if request.Exit {
		ctx = venue.Urgent(ctx)
	}
	traded, err := a.tradedAsset(ctx, request.Symbol)
	if err != nil {
		return order.Report{}, err
	}
	if request.Type == event.Market && !request.Mark.IsPositive() {
		if request.Mark, err = a.touch(ctx, traded.Symbol, request.Side); err != nil {
			return order.Report{}, transport.BeforeSend(err)
		}
	}
	wire, err := a.spell(traded, request)
	if err != nil {
		return order.Report{}, err
	}
	if request.Leverage > 0 {
		if _, err := a.write(ctx, settingLeverage(traded.id, !traded.onlyIsolated, request.Leverage), order.Ticket{}); err != nil {
			return order.Report{}, transport.BeforeSend(err)
		}
	}

	report := order.Report{ClientID: request.ClientID, Symbol: traded.Symbol, Side: request.Side, Status: event.StatusOpen}
	result, err := a.write(ctx, placing(wire), request.Ticket)
	if err != nil && !transport.HasCode(err, codeNoMatch) {
		return order.Report{}, err
	}
	report.VenueID, report.ExecutedQty = venueID(max(result.Resting.OID, result.Filled.OID)), result.Filled.Size
	switch immediate := wire.Kind.Limit != nil && wire.Kind.Limit.TimeInForce == "Ioc"; {
	case !report.ExecutedQty.Less(request.Qty):
		report.Status, report.Triggered = event.StatusFilled, request.Type.HasTrigger()
	case immediate && (err != nil || result.Filled.OID != 0):
		report.Status, report.Reason = event.StatusExpired, reasonUnmatched
	case err != nil:
		return order.Report{}, err
	}
	return report, nil
}

// spell writes a request as an order's first leg.
func (a *adapter) spell(traded asset, request order.Request) (newOrder, error) {
	price, kind := request.Price, orderKind{Limit: &limitTerms{TimeInForce: "Gtc"}}
	switch {
	case !request.ClientID.Valid():
		return newOrder{}, transport.Refusal(event.ProviderError, "the order has no client id of Sluice's")
	case !a.Capabilities().Holds(request.Type), request.TimeInForce == event.FOK, request.TimeInForce == event.GTD:
		return newOrder{}, transport.Refusal(event.ProviderError, "Hyperliquid has no such order type or time in force")
	case request.Type.HasTrigger() && price.IsPositive() && (request.PostOnly || request.TimeInForce == event.IOC):
		return newOrder{}, transport.Refusal(event.ProviderError, "on Hyperliquid a trigger order cannot be post-only or IOC; place it with emulate")
	case request.Type.HasTrigger():
		kind = orderKind{Trigger: &triggerTerms{IsMarket: price.IsZero(), Price: request.TriggerPrice.String(), Purpose: "sl"}}
		if request.Type == event.TakeProfit {
			kind.Trigger.Purpose = "tp"
		}
		price = price.Or(traded.reach(request.Side, request.TriggerPrice, triggerSlippage))
	case request.Type == event.Market:
		price, kind.Limit.TimeInForce = traded.reach(request.Side, request.Mark, a.slippage), "Ioc"
	case request.PostOnly:
		kind.Limit.TimeInForce = "Alo"
	case request.TimeInForce == event.IOC:
		kind.Limit.TimeInForce = "Ioc"
	}
	return newOrder{
		Asset: traded.id, Buy: request.Side == event.Buy, Price: price.String(), Size: request.Qty.String(),
		ReduceOnly: request.ReduceOnly, Kind: kind, Cloid: toCloid(request.ClientID, 0),
	}, nil
}

func (a *adapter) touch(ctx context.Context, symbol event.Symbol, side event.Side) (decimal.Decimal, error) {
	var quote market.Quote
	if err := a.readBook(ctx, symbol, &quote); err != nil {
		return decimal.Zero, err
	}
	if quote.Touch(side).IsZero() {
		return decimal.Zero, &order.Failure{Verdict: order.NotExecuted, Class: event.TransientNetwork, Message: "the book is empty"}
	}
	return quote.Touch(side), nil
}

// Amend implements venue.Trader. The new leg is for what is left of the total when the old one is read.
// A fill between that read and the amend comes on top, and the report's Qty then says so.
func (a *adapter) Amend(ctx context.Context, request order.Request) (order.Report, error) {
	if request.Exit {
		ctx = venue.Urgent(ctx)
	}
	traded, err := a.tradedAsset(ctx, request.Symbol)
	if err != nil {
		return order.Report{}, err
	}
	wire, err := a.spell(traded, request)
	if err != nil {
		return order.Report{}, err
	}
	if err := a.checkPassive(ctx, traded.Symbol, request); err != nil {
		return order.Report{}, transport.BeforeSend(err)
	}
	last, err := a.lastLeg(ctx, request.Ref)
	if err != nil {
		return order.Report{}, transport.BeforeSend(err)
	}
	current, err := a.whole(ctx, last)
	switch {
	case err != nil:
		return order.Report{}, transport.BeforeSend(err)
	case current.Status.Final():
		return order.Report{}, transport.NotFound("the order is no longer open")
	case current.Qty.IsZero():
		return order.Report{}, transport.Refusal(event.ProviderError, "the venue does not show what the order traded before its last amend")
	case current.Qty.Equal(request.Qty) && current.Price.Equal(request.Price):
		return current, nil
	case !request.Qty.Greater(current.ExecutedQty):
		return order.Report{}, transport.Refusal(event.ProviderError, current.ExecutedQty.String()+" of the order has already filled")
	}
	if wire.Cloid, err = a.nextCloid(ctx, last.Order.Cloid); err != nil {
		return order.Report{}, transport.BeforeSend(err)
	}
	wire.Size = request.Qty.Sub(current.ExecutedQty).String()
	result, err := a.write(ctx, replacing(last.Order.OID, wire), request.Ticket)
	if err != nil {
		return order.Report{}, err
	}
	amended := order.Report{
		ClientID: request.ClientID, VenueID: venueID(max(result.Resting.OID, result.Filled.OID)), Symbol: traded.Symbol,
		Status: event.StatusOpen, At: a.Now(),
	}
	if seen, err := a.Lookup(ctx, amended.Ref()); err == nil {
		return seen, nil
	}
	return amended, nil
}

// checkPassive keeps an order from being lost: the venue makes the new leg post-only,
// and may refuse it after it has cancelled the old one.
func (a *adapter) checkPassive(ctx context.Context, symbol event.Symbol, request order.Request) error {
	var quote market.Quote
	if err := a.readBook(ctx, symbol, &quote); err != nil {
		return err
	}
	if touch := quote.Touch(request.Side); touch.IsPositive() && matching.Accepts(request.Side, request.Price, touch) {
		return transport.Refusal(event.ProviderError, "Hyperliquid cannot amend an order to a price that trades at once; cancel it and place another")
	}
	return nil
}

// nextCloid passes over the legs that earlier amends had rejected, so that no cloid is used twice.
func (a *adapter) nextCloid(ctx context.Context, current cloid) (cloid, error) {
	id, number := current.parts()
	if id == "" {
		return "", transport.Refusal(event.ProviderError, "only an order that Sluice placed can be amended")
	}
	for {
		number++
		switch next, err := a.legByNumber(ctx, id, number); {
		case order.IsNotFound(err):
			return toCloid(id, number), nil
		case err != nil:
			return "", err
		case !next.rejected():
			return "", transport.Refusal(event.ProviderError, "the order has just been amended")
		}
	}
}

// Cancel implements venue.Trader.
func (a *adapter) Cancel(ctx context.Context, ref order.Ref) (order.Report, error) {
	ctx = venue.Urgent(ctx)
	traded, err := a.tradedAsset(ctx, ref.Symbol)
	if err != nil {
		return order.Report{}, err
	}
	oid := oidOf(ref.VenueID)
	what := cancelling(traded.id, oid)
	if oid == 0 && !ref.ClientID.Valid() {
		return order.Report{}, transport.NotFound("the order has no id")
	} else if oid == 0 {
		what = cancellingByCloid(traded.id, toCloid(ref.ClientID, 0))
	}
	_, err = a.write(ctx, what, order.Ticket{})
	if order.IsNotFound(err) && !ref.Conditional {
		// The caller may not have heard of an amend.
		if last, unseen := a.lastLeg(ctx, ref); unseen == nil && last.Status == statusOpen && last.Order.OID != oid {
			ref.VenueID = venueID(last.Order.OID)
			_, err = a.write(ctx, cancelling(traded.id, last.Order.OID), order.Ticket{})
		}
	}
	if err != nil {
		return order.Report{}, err
	}
	return a.afterCancel(ctx, ref), nil
}

// afterCancel reads what had filled, which the answer to a cancel leaves out. Until that shows, the order counts as open.
func (a *adapter) afterCancel(ctx context.Context, ref order.Ref) order.Report {
	if last, err := a.lastLeg(ctx, ref); err == nil {
		if report, err := a.whole(ctx, last); err == nil && report.Status == event.StatusCancelled {
			remember(&a.memory, &a.memory.cancelled, last.Order.OID, report)
			return report
		}
	}
	return order.Report{ClientID: ref.ClientID, VenueID: ref.VenueID, Symbol: ref.Symbol, Status: event.StatusOpen}
}
