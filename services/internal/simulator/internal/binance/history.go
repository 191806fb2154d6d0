package binance

import (
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const (
	week      = 7 * 24 * time.Hour
	usualPage = 500
	maxPage   = 1000
)

// readWindow reads a page of at most a week. With neither an id nor a time, it is the last week.
func (s *server) readWindow(r *request, idParam string) exchange.Window {
	w := exchange.Window{
		FromID: r.integer(idParam, 0), From: r.moment("startTime"), To: r.moment("endTime"), Limit: r.limit(usualPage, maxPage),
	}
	switch {
	case !w.From.IsZero() && w.To.IsZero():
		w.To = w.From.Add(week)
	case !w.From.IsZero() && w.To.Sub(w.From) > week:
		r.fail(errSpan)
	case w.From.IsZero() && !w.To.IsZero():
		w.From = w.To.Add(-week)
	case w.From.IsZero() && !r.has(idParam):
		w.From = s.Exchange.Now().Add(-week)
	}
	return w
}

// readOrderWindow is readWindow for orders, where a page with no start holds the newest.
func (s *server) readOrderWindow(r *request, idParam string) exchange.Window {
	w := s.readWindow(r, idParam)
	w.Newest = !r.has(idParam) && !r.has("startTime")
	return w
}

type pastOrder struct {
	shownOrder
	CumBase decimal.Decimal `json:"cumBase"`
	Pair    event.Symbol    `json:"pair"`
}

func showPastOrder(o simctl.Order) pastOrder {
	return pastOrder{shownOrder: showOrder(o), Pair: o.Symbol}
}

func (s *server) allOrders(r *request) (payload, error) {
	symbol, window := s.optionalListing(r).Symbol, s.readOrderWindow(r, "orderId")
	if r.err != nil {
		return nil, r.err
	}
	return face.Each(s.Exchange.Orders(symbol, window), showPastOrder), nil
}

func (s *server) allAlgos(r *request) (payload, error) {
	symbol, window := s.listing(r).Symbol, s.readOrderWindow(r, "algoId")
	if r.err != nil {
		return nil, r.err
	}
	algos := s.Exchange.Conditionals(symbol, window)
	slices.Reverse(algos)
	return face.Each(algos, s.showAlgo), nil
}

func (s *server) forceOrders(r *request) (payload, error) {
	symbol, window := s.optionalListing(r).Symbol, s.readWindow(r, "orderId")
	kind := r.oneOf("autoCloseType", "", "LIQUIDATION", "ADL")
	if r.err != nil {
		return nil, r.err
	}
	forced := slices.DeleteFunc(s.Exchange.ForcedOrders(), func(o simctl.Order) bool {
		return (symbol != "" && o.Symbol != symbol) || !window.Holds(o.CreatedAt) ||
			(kind != "" && (kind == "ADL") != (o.Origin == event.OriginDeleverage))
	})
	return face.Each(forced[max(len(forced)-window.Limit, 0):], showPastOrder), nil
}

// userTrade has no client order id, as Binance's has none.
type userTrade struct {
	Symbol          event.Symbol    `json:"symbol"`
	ID              int64           `json:"id"`
	OrderID         int64           `json:"orderId"`
	Pair            event.Symbol    `json:"pair"`
	Side            string          `json:"side"`
	Price           decimal.Decimal `json:"price"`
	Qty             decimal.Decimal `json:"qty"`
	RealisedProfit  decimal.Decimal `json:"realizedPnl"`
	QuoteQty        decimal.Decimal `json:"quoteQty"`
	BaseQty         decimal.Decimal `json:"baseQty"`
	Commission      decimal.Decimal `json:"commission"`
	CommissionAsset string          `json:"commissionAsset"`
	MarginAsset     string          `json:"marginAsset"`
	Time            int64           `json:"time"`
	Buyer           bool            `json:"buyer"`
	Maker           bool            `json:"maker"`
	PositionSide    string          `json:"positionSide"`
}

func showTrade(t simctl.Trade) userTrade {
	return userTrade{
		Symbol: t.Symbol, ID: t.ID, OrderID: t.OrderID, Pair: t.Symbol, Side: upper(t.Side),
		Price: t.Price, Qty: t.Qty, RealisedProfit: t.Realised, QuoteQty: t.Qty.Mul(t.Price),
		Commission: t.Fee, CommissionAsset: marginAsset, MarginAsset: marginAsset,
		Time: millis(t.At), Buyer: t.Side == event.Buy, Maker: t.Maker, PositionSide: oneWay,
	}
}

func (s *server) userTrades(r *request) (payload, error) {
	symbol, window, orderID := s.listing(r).Symbol, s.readWindow(r, "fromId"), r.integer("orderId", 0)
	if r.has("fromId") && (r.has("startTime") || r.has("endTime")) {
		r.fail(errCombination)
	}
	if r.err != nil {
		return nil, r.err
	}
	if orderID == 0 {
		return face.Each(s.Exchange.Trades(symbol, window), showTrade), nil
	}
	o, _ := s.Exchange.Order(exchange.Ref{Symbol: symbol, ID: orderID}) // An unknown order has no trades.
	trades := slices.DeleteFunc(s.Exchange.TradesOf(o), func(t simctl.Trade) bool {
		return t.ID < window.FromID || !window.Holds(t.At)
	})
	return face.Each(trades[:min(len(trades), window.Limit)], showTrade), nil
}

type income struct {
	Symbol  event.Symbol    `json:"symbol"`
	Type    string          `json:"incomeType"`
	Income  decimal.Decimal `json:"income"`
	Asset   string          `json:"asset"`
	Info    string          `json:"info"`
	Time    int64           `json:"time"`
	TranID  int64           `json:"tranId"`
	TradeID string          `json:"tradeId"`
}

const (
	incomeCommission = "COMMISSION"
	incomeProfit     = "REALIZED_PNL"
)

var flowTypes = map[order.FlowKind]string{
	order.FlowFunding: "FUNDING_FEE", order.FlowTransfer: "TRANSFER", order.FlowOther: "INSURANCE_CLEAR",
}

func (s *server) income(r *request) (payload, error) {
	symbol, kind := s.optionalListing(r).Symbol, r.params["incomeType"]
	window := exchange.Window{From: r.moment("startTime"), To: r.moment("endTime"), Limit: r.limit(100, maxPage)}
	if r.err != nil {
		return nil, r.err
	}
	if window.From.IsZero() {
		window.From = s.Exchange.Now().Add(-week)
	}
	rows := []income{}
	if kind == "" || kind == incomeCommission || kind == incomeProfit {
		rows = s.tradeIncome(symbol, kind, window)
	}
	for _, flow := range s.Exchange.Flows() {
		name := flowTypes[flow.Kind]
		if window.Holds(flow.At) && (symbol == "" || symbol == flow.Symbol) && (kind == "" || kind == name) {
			rows = append(rows, income{
				Symbol: flow.Symbol, Type: name, Income: flow.Amount, Asset: marginAsset, Info: name, Time: millis(flow.At), TranID: flow.ID,
			})
		}
	}
	slices.SortStableFunc(rows, func(a, b income) int { return int(a.Time - b.Time) })
	return rows[:min(len(rows), window.Limit)], nil
}

// tradeIncome returns at least a page of rows, if there are so many. Not every trade realises
// a profit, so it may have to read further.
func (s *server) tradeIncome(symbol event.Symbol, kind string, window exchange.Window) []income {
	listings := s.Exchange.Rules().Listings
	for wanted := window.Limit; ; window.Limit *= 4 {
		trades, rows := s.Exchange.Trades(symbol, window), []income{}
		for _, t := range trades {
			// Trade ids repeat across symbols, and a tranId must not.
			number := slices.IndexFunc(listings, func(l exchange.Listing) bool { return l.Symbol == t.Symbol })
			id := strconv.FormatInt(t.ID, 10)
			row := income{Symbol: t.Symbol, Asset: marginAsset, Info: id, Time: millis(t.At), TranID: t.ID*100 + int64(number), TradeID: id}
			if row.Type, row.Income = incomeProfit, t.Realised; kind != incomeCommission && !t.Realised.IsZero() {
				rows = append(rows, row)
			}
			if row.Type, row.Income = incomeCommission, t.Fee.Neg(); kind != incomeProfit {
				rows = append(rows, row)
			}
		}
		if len(rows) >= wanted || len(trades) < window.Limit {
			return rows
		}
	}
}
