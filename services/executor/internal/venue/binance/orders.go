package binance

import (
	"context"
	"fmt"
	"net/http"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	orderPath = "/fapi/v1/order"
	// A list of open orders weighs this much for the whole account, and 1 for a symbol.
	accountListWeight = 40
)

// Place implements venue.Trader.
func (a *adapter) Place(ctx context.Context, request order.Request) (order.Report, error) {
	terms, err := termsOf(request)
	if err != nil {
		return order.Report{}, err
	}
	if request.Exit {
		ctx = venue.Urgent(ctx)
	}
	if err := a.applyLeverage(ctx, request); err != nil {
		return order.Report{}, err
	}
	// The venue would refuse it too, but its count of orders would be spent.
	if ticket := request.Ticket; ticket.Stamp != 0 && ticket.Window > 0 && a.Stamp() > ticket.Stamp+ticket.Window.Milliseconds() {
		return order.Report{}, &order.Failure{
			Verdict: order.NeverLeft, Class: event.TransientNetwork, Message: "the time allowed for sending the order has passed",
		}
	}
	if request.Type.HasTrigger() {
		return a.placeConditional(ctx, request, terms)
	}
	return a.orderCall(ctx, call{
		method: http.MethodPost, path: orderPath, cost: orderCost, ticket: request.Ticket,
		params: terms.text("newClientOrderId", string(toWire(request.ClientID))).text("newOrderRespType", "RESULT"),
	})
}

// termsOf encodes what ordinary and conditional orders have in common.
func termsOf(request order.Request) (params, error) {
	side, kind, timeInForce := wireSides[request.Side], wireOrderTypes[request.Type], wireTimesInForce[request.TimeInForce]
	switch {
	case !request.ClientID.Valid():
		return nil, refusal("the order has no client id, so it could not be found again")
	case side == "" || kind == "" || timeInForce == "":
		return nil, refusal(fmt.Sprintf("Binance has no order with side %q, type %q and time in force %q", request.Side, request.Type, request.TimeInForce))
	case request.PostOnly && timeInForce != "GTC":
		return nil, refusal("on Binance a post-only order must have the time in force gtc")
	case request.PostOnly:
		timeInForce = "GTX"
	}
	terms := forSymbol(request.Symbol).text("side", side).text("type", kind).amount("quantity", request.Qty)
	if request.Type == event.Limit || request.Type == event.StopLimit {
		terms = terms.amount("price", request.Price)
	}
	expires := request.TimeInForce == event.GTD && request.Type != event.Market
	if request.Type == event.Limit || request.Type == event.StopLimit || expires {
		terms = terms.text("timeInForce", timeInForce)
	}
	if expires {
		terms = terms.number("goodTillDate", request.GoodTill.Unix()*1000)
	}
	if request.ReduceOnly {
		terms = terms.text("reduceOnly", "true")
	}
	return terms, nil
}

func (a *adapter) applyLeverage(ctx context.Context, request order.Request) error {
	if request.Leverage == 0 {
		return nil
	}
	err := a.do(ctx, call{
		method: http.MethodPost, path: "/fapi/v1/leverage", cost: transport.Cost{Weight: 1},
		params: forSymbol(request.Symbol).number("leverage", int64(request.Leverage)),
	}, nil)
	if err == nil {
		return nil
	}
	failure := order.FailureOf(err)
	failure.Message = "setting the leverage: " + failure.Message
	if failure.Verdict == order.Unknown || failure.Verdict == order.NotFound {
		failure.Verdict = order.NotExecuted // Whatever became of the leverage, the order was not sent.
	}
	return failure
}

// Amend implements venue.Trader. Binance cancels an order that is amended to no more than it has filled.
func (a *adapter) Amend(ctx context.Context, request order.Request) (order.Report, error) {
	target, err := identifyOrder(request.Ref)
	if err != nil {
		return order.Report{}, err
	}
	if request.Exit {
		ctx = venue.Urgent(ctx)
	}
	report, err := a.orderCall(ctx, call{
		method: http.MethodPut, path: orderPath, cost: orderCost, ticket: request.Ticket,
		params: target.text("side", wireSides[request.Side]).amount("quantity", request.Qty).amount("price", request.Price),
	})
	if hasCode(err, codeNothingToAmend) {
		return a.Lookup(ctx, request.Ref)
	}
	return report, err
}

// Cancel implements venue.Trader.
func (a *adapter) Cancel(ctx context.Context, ref order.Ref) (order.Report, error) {
	ctx = venue.Urgent(ctx)
	if a.startAtAlgo(ref) {
		return a.cancelConditional(ctx, ref)
	}
	return a.cancelOrder(ctx, ref)
}

// Lookup implements venue.Reader.
func (a *adapter) Lookup(ctx context.Context, ref order.Ref) (order.Report, error) {
	if a.startAtAlgo(ref) {
		return a.lookupConditional(ctx, ref)
	}
	return a.lookupOrder(ctx, ref)
}

// OpenOrders implements venue.Reader.
func (a *adapter) OpenOrders(ctx context.Context, symbols []event.Symbol) ([]order.Report, error) {
	// Conditional orders first: one that fires between the two reads is then seen twice, not missed.
	algos, err := listOpen[wireAlgo](ctx, a, openAlgosPath, symbols)
	if err != nil {
		return nil, err
	}
	for _, algo := range algos {
		a.conditionals.add(algo.ClientID.ours())
	}
	orders, err := listOpen[wireOrder](ctx, a, "/fapi/v1/openOrders", symbols)
	if err != nil {
		return nil, err
	}

	reports := make([]order.Report, 0, len(orders)+len(algos))
	fired := map[order.ClientID]bool{}
	for _, o := range orders {
		report, err := a.orderReport(o)
		if err != nil {
			return nil, err
		}
		if report.Triggered {
			fired[report.ClientID] = true
		}
		reports = append(reports, report)
	}
	for _, algo := range algos {
		report, err := a.algoReport(algo)
		if err != nil {
			return nil, err
		}
		if !report.Status.Final() && !fired[report.ClientID] {
			reports = append(reports, report)
		}
	}
	return reports, nil
}

func listOpen[T wireOrder | wireAlgo](ctx context.Context, a *adapter, path string, symbols []event.Symbol) ([]T, error) {
	var all []T
	if len(symbols) == 0 {
		err := a.read(ctx, path, accountListWeight, nil, &all)
		return all, err
	}
	for _, symbol := range distinct(symbols) {
		var some []T
		if err := a.read(ctx, path, 1, forSymbol(symbol), &some); err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
	return all, nil
}

func (a *adapter) cancelOrder(ctx context.Context, ref order.Ref) (order.Report, error) {
	target, err := identifyOrder(ref)
	if err != nil {
		return order.Report{}, err
	}
	return a.orderCall(ctx, call{method: http.MethodDelete, path: orderPath, params: target, cost: transport.Cost{Weight: 1}})
}

func (a *adapter) lookupOrder(ctx context.Context, ref order.Ref) (order.Report, error) {
	target, err := identifyOrder(ref)
	if err != nil {
		return order.Report{}, err
	}
	var answer wireOrder
	if err := a.read(ctx, orderPath, 1, target, &answer); err != nil {
		return order.Report{}, err
	}
	return a.orderReport(answer)
}

func (a *adapter) orderCall(ctx context.Context, c call) (order.Report, error) {
	var answer wireOrder
	if err := a.do(ctx, c, &answer); err != nil {
		return order.Report{}, err
	}
	return a.orderReport(answer)
}

// identifyOrder names an ordinary order. The child of a conditional one has its parent's client id.
func identifyOrder(ref order.Ref) (params, error) {
	if _, isAlgo := algoID(ref.VenueID); ref.VenueID != "" && !isAlgo {
		return forSymbol(ref.Symbol).text("orderId", string(ref.VenueID)), nil
	}
	if !ref.ClientID.Valid() {
		return nil, refusal("the order has neither a client id nor an order id")
	}
	return forSymbol(ref.Symbol).text("origClientOrderId", string(toWire(ref.ClientID))), nil
}
