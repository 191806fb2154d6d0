package kalshi

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	ordersPath = "/portfolio/events/orders"
	// searchMargin widens a search by time, for clocks that differ.
	searchMargin = 2 * time.Minute
)

var timesInForce = map[event.TimeInForce]string{
	"": "good_till_canceled", event.GTC: "good_till_canceled", event.GTD: "good_till_canceled",
	event.IOC: "immediate_or_cancel", event.FOK: "fill_or_kill",
}

// terms are the body of a new order. An amend has only the first four.
type terms struct {
	Ticker event.Symbol `json:"ticker"`
	Side   string       `json:"side"`
	Count  string       `json:"count"`
	Price  string       `json:"price"`

	ClientID    wireID `json:"client_order_id,omitempty"`
	TimeInForce string `json:"time_in_force,omitempty"`
	SelfTrade   string `json:"self_trade_prevention_type,omitempty"`
	Expiration  int64  `json:"expiration_time,omitempty"`
	PostOnly    bool   `json:"post_only,omitempty"`
	ReduceOnly  bool   `json:"reduce_only,omitempty"`
	Subaccount  int    `json:"subaccount,omitempty"`
}

func termsOf(request order.Request) terms {
	return terms{Ticker: ticker(request.Symbol), Side: bookSides[request.Side], Count: request.Qty.StringFixed(2), Price: request.Price.StringFixed(4)}
}

// receipt is the answer to a write. It has no status.
type receipt struct {
	OrderID order.VenueID    `json:"order_id"`
	Filled  decimal.Decimal  `json:"fill_count"`
	Left    *decimal.Decimal `json:"remaining_count"`
	Millis  int64            `json:"ts_ms"`
}

// write makes one attempt, and reports the order as open.
func (a *adapter) write(ctx context.Context, c call, tokens int, ref order.Ref) (order.Report, receipt, error) {
	if err := a.limiter.Take(transport.Cost{Orders: tokens}, venue.IsUrgent(ctx)); err != nil {
		return order.Report{}, receipt{}, err
	}
	var r receipt
	if err := a.do(ctx, c, &r); err != nil {
		return order.Report{}, receipt{}, err
	}
	if r.OrderID == "" {
		return order.Report{}, receipt{}, transport.Unreadable("the venue's answer names no order")
	}
	a.freshness.changed(r.Millis)
	report := order.Report{ClientID: ref.ClientID, VenueID: r.OrderID, Symbol: ticker(ref.Symbol), Status: event.StatusOpen, ExecutedQty: r.Filled}
	if r.Millis > 0 {
		report.At = time.UnixMilli(r.Millis).UTC() // Or a read that trails an amend would pass for newer, and undo it.
	}
	return report, r, nil
}

// submit keeps the ticket's window on our side, since the venue has no such thing.
func (a *adapter) submit(ctx context.Context, path string, query url.Values, body terms, request order.Request) (order.Report, receipt, error) {
	if ticket := request.Ticket; ticket.Window > 0 && a.Stamp() > ticket.Stamp+ticket.Window.Milliseconds() {
		return order.Report{}, receipt{}, &order.Failure{Verdict: order.NeverLeft, Class: event.TransientNetwork, Message: "its time ran out before it could be sent"}
	}
	encoded, _ := json.Marshal(body) // It holds only strings, numbers and flags.
	return a.write(ctx, call{method: http.MethodPost, path: path, query: query, body: encoded, stamp: request.Ticket.Stamp}, usualTokens, request.Ref)
}

// Place implements venue.Trader.
func (a *adapter) Place(ctx context.Context, request order.Request) (order.Report, error) {
	if request.Exit {
		ctx = venue.Urgent(ctx)
	}
	if !a.Capabilities().Holds(request.Type) || !request.ClientID.Valid() {
		return order.Report{}, transport.Refusal(event.ProviderError, "Kalshi takes only market and limit orders, under a client id of Sluice's")
	}
	rules, err := a.tradedRules(ctx, request.Symbol)
	if err != nil {
		return order.Report{}, err
	}
	if request.Type == event.Market {
		if request.Price, err = a.worstPrice(ctx, rules, request); err != nil {
			return order.Report{}, transport.BeforeSend(err)
		}
		if request.TimeInForce != event.FOK {
			request.TimeInForce = event.IOC
		}
	}
	body := termsOf(request)
	body.ClientID, body.TimeInForce, body.Subaccount = toWire(request.ClientID), timesInForce[request.TimeInForce], a.subaccount
	body.PostOnly, body.ReduceOnly = request.PostOnly, request.ReduceOnly
	body.SelfTrade = "maker" // Our own resting order must never stop an exit.
	if request.TimeInForce == event.GTD {
		body.Expiration = request.GoodTill.Unix()
	}

	report, r, err := a.submit(ctx, ordersPath, nil, body, request)
	switch {
	case order.IsNotFound(err):
		return order.Report{}, transport.Refusal(event.SymbolError, order.FailureOf(err).Message)
	case err != nil:
		return order.Report{}, err
	case !r.Filled.Less(request.Qty):
		report.Status = event.StatusFilled
	case r.Left != nil && r.Left.IsZero():
		report.Status, report.Reason = event.StatusExpired, "no more could trade within its price"
	}
	return report, nil
}

// worstPrice is the limit that stands in for a market order. An entry's is measured from the mark
// that the gate saw. An exit's is measured from the book, so that no spread is too wide for it.
func (a *adapter) worstPrice(ctx context.Context, rules market.Instrument, request order.Request) (decimal.Decimal, error) {
	reference := request.Mark
	if request.Exit || reference.IsZero() {
		quote, err := a.readBook(ctx, rules.Symbol)
		if reference = quote.Touch(request.Side).Or(reference); reference.IsZero() && err != nil {
			return decimal.Zero, err
		}
	}
	if reference.IsZero() {
		return decimal.Zero, &order.Failure{Verdict: order.NotExecuted, Class: event.TransientNetwork, Message: "the book is empty"}
	}
	price := decimal.Min(decimal.Max(reference.Add(request.Side.Signed(a.slippage)), rules.MinPrice), rules.MaxPrice)
	if request.Side == event.Buy {
		return price.FloorTo(rules.TickAt(price)), nil
	}
	return price.CeilTo(rules.TickAt(price)), nil
}

// Amend implements venue.Trader.
func (a *adapter) Amend(ctx context.Context, request order.Request) (order.Report, error) {
	if request.Exit {
		ctx = venue.Urgent(ctx)
	}
	path, err := a.pathOf(ctx, request.Ref)
	if err != nil {
		return order.Report{}, err
	}
	report, _, err := a.submit(ctx, path+"/amend", a.scope(), termsOf(request), request)
	if transport.HasCode(err, codeUnchanged) { // The order is as wanted, as after an amend whose reply was lost.
		return order.Report{ClientID: request.ClientID, VenueID: request.VenueID, Symbol: ticker(request.Symbol), Status: event.StatusOpen}, nil
	}
	return report, err
}

// Cancel implements venue.Trader. Its report is never final, since the answer does not say what had filled.
func (a *adapter) Cancel(ctx context.Context, ref order.Ref) (order.Report, error) {
	ctx = venue.Urgent(ctx)
	path, err := a.pathOf(ctx, ref)
	if err != nil {
		return order.Report{}, err
	}
	query := a.scope()
	query.Set("market_ticker", string(ticker(ref.Symbol))) // Without it, the cancel goes to the first shard.
	report, _, err := a.write(ctx, call{method: http.MethodDelete, path: path, query: query}, cheapTokens, ref)
	return report, err
}

// pathOf finds the venue's id if need be, as no write takes a client id.
func (a *adapter) pathOf(ctx context.Context, ref order.Ref) (string, error) {
	if ref.VenueID == "" {
		found, err := a.Lookup(ctx, ref)
		if err != nil {
			return "", transport.BeforeSend(err)
		}
		ref.VenueID = found.VenueID
	}
	return ordersPath + "/" + url.PathEscape(string(ref.VenueID)), nil
}

// Lookup implements venue.Reader. Nothing filters by client id, so it searches the market's orders since the first send.
func (a *adapter) Lookup(ctx context.Context, ref order.Ref) (order.Report, error) {
	a.catchUp(ctx)
	if ref.VenueID != "" {
		var answer struct {
			Order wireOrder `json:"order"`
		}
		if err := a.read(ctx, "/portfolio/orders/"+url.PathEscape(string(ref.VenueID)), nil, cheapTokens, &answer); err != nil {
			return order.Report{}, err
		}
		return answer.Order.report()
	}
	query := a.scope()
	query.Set("ticker", string(ticker(ref.Symbol)))
	if ref.Stamp != 0 {
		query.Set("min_ts", strconv.FormatInt(time.UnixMilli(ref.Stamp).Add(-searchMargin).Unix(), 10))
	}
	orders, err := readAll[wireOrder](ctx, a, "/portfolio/orders", "orders", query)
	if err != nil {
		return order.Report{}, err
	}
	orders = slices.DeleteFunc(orders, func(o wireOrder) bool { return ref.ClientID == "" || o.ClientID.clientID() != ref.ClientID })
	if len(orders) == 0 {
		return order.Report{}, transport.NotFound("the venue does not list the order")
	}
	// If the id was used twice, it is not over while either order rests.
	return orders[max(slices.IndexFunc(orders, func(o wireOrder) bool { return statuses[o.Status] == event.StatusOpen }), 0)].report()
}

// OpenOrders implements venue.Reader.
func (a *adapter) OpenOrders(ctx context.Context, symbols []event.Symbol) ([]order.Report, error) {
	a.catchUp(ctx)
	query := a.scope()
	query.Set("status", "resting")
	orders, err := readAll[wireOrder](ctx, a, "/portfolio/orders", "orders", query)
	if err != nil {
		return nil, err
	}
	var reports []order.Report
	for _, o := range orders {
		report, err := o.report()
		if err != nil {
			return nil, err
		}
		if len(symbols) == 0 || slices.Contains(symbols, report.Symbol) {
			reports = append(reports, report)
		}
	}
	return reports, nil
}
