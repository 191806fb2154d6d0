package binance

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const (
	minGoodTill        = 600 * time.Second
	maxCountdownMillis = 1 << 40
)

var clientIDPattern = regexp.MustCompile(`^[.A-Z:/a-z0-9_-]{1,36}$`)

// orderFields are common to every answer about an order.
type orderFields struct {
	OrderID       int64           `json:"orderId"`
	Symbol        event.Symbol    `json:"symbol"`
	Status        string          `json:"status"`
	ClientOrderID string          `json:"clientOrderId"`
	Price         decimal.Decimal `json:"price"`
	OrigQty       decimal.Decimal `json:"origQty"`
	ExecutedQty   decimal.Decimal `json:"executedQty"`
	TimeInForce   string          `json:"timeInForce"`
	Type          string          `json:"type"`
	OrigType      string          `json:"origType"`
	ReduceOnly    bool            `json:"reduceOnly"`
	ClosePosition bool            `json:"closePosition"`
	Side          string          `json:"side"`
	PositionSide  string          `json:"positionSide"`
	StopPrice     decimal.Decimal `json:"stopPrice"`
	WorkingType   string          `json:"workingType"`
	PriceProtect  bool            `json:"priceProtect"`
	PriceMatch    string          `json:"priceMatch"`
	SelfTrade     string          `json:"selfTradePreventionMode"`
	GoodTillDate  int64           `json:"goodTillDate"`
	UpdateTime    int64           `json:"updateTime"`
}

// ack answers a place, an amend or a cancel. It has no average price.
type ack struct {
	orderFields
	CumQty   decimal.Decimal `json:"cumQty"`
	Pair     event.Symbol    `json:"pair,omitzero"`
	ModifyID int64           `json:"modifyId,omitzero"`
}

// shownOrder answers a query.
type shownOrder struct {
	orderFields
	AvgPrice decimal.Decimal `json:"avgPrice"`
	CumQuote decimal.Decimal `json:"cumQuote"`
	Time     int64           `json:"time"`
}

func fieldsOf(o simctl.Order) orderFields {
	return orderFields{
		OrderID: o.ID, Symbol: o.Symbol, Status: orderStatus(o), ClientOrderID: o.ClientID,
		Price: o.Price, OrigQty: o.Qty, ExecutedQty: o.ExecutedQty,
		TimeInForce: timeInForce(o.Terms), Type: orderType(o.Terms), OrigType: orderType(o.Terms),
		ReduceOnly: o.ReduceOnly, Side: upper(o.Side), PositionSide: oneWay, WorkingType: contractPrice, PriceMatch: none,
		SelfTrade: selfTradeModes[o.SelfTrade], GoodTillDate: millis(o.GoodTill), UpdateTime: millis(o.UpdatedAt),
	}
}

func acknowledge(o simctl.Order) ack { return ack{orderFields: fieldsOf(o), CumQty: o.ExecutedQty} }

func showOrder(o simctl.Order) shownOrder {
	return shownOrder{orderFields: fieldsOf(o), AvgPrice: o.AveragePrice(), CumQuote: o.Cost, Time: millis(o.CreatedAt)}
}

func (s *server) placeOrder(r *request) (payload, error) {
	listing := s.listing(r)
	r.need("side", "type", "quantity")
	kind := r.params["type"]
	switch _, triggered := algoTypes[kind]; {
	case triggered:
		r.fail(errUseAlgo)
	case kind == typeLimit:
		r.need("timeInForce")
	case kind == typeMarket:
		r.forbid("timeInForce")
	default:
		r.fail(errOrderType)
	}
	terms := s.readTerms(r, listing, "newClientOrderId", kind == typeLimit)
	wantsResult := r.oneOf("newOrderRespType", "ACK", "RESULT") == "RESULT"
	if r.err != nil {
		return nil, r.err
	}
	twist := face.Twist(r.effect)
	twist.Deadline = r.deadline
	placed, err := s.Exchange.Place(terms, twist)
	if !wantsResult || r.effect.Kind == simctl.StaleReply {
		placed.Status, placed.Expiry, placed.ExecutedQty = event.StatusOpen, "", decimal.Zero
	}
	return acknowledge(placed), err
}

// readTerms reads what ordinary and conditional orders have in common.
func (s *server) readTerms(r *request, listing exchange.Listing, idParam string, priced bool) simctl.Terms {
	terms := simctl.Terms{
		// A copy, or the order would keep its whole request alive.
		ClientID: strings.Clone(r.params[idParam]), Symbol: listing.Symbol, Side: readSide(r),
		Qty: r.amount("quantity", listing.Step), ReduceOnly: r.flag("reduceOnly"),
	}
	if terms.ClientID != "" && !clientIDPattern.MatchString(terms.ClientID) {
		r.fail(errClientID)
	}
	if priced {
		terms.Price = s.readPrice(r, listing, terms.Side)
	} else {
		r.forbid("price")
	}
	s.readTimeInForce(r, &terms)
	switch r.oneOf("selfTradePreventionMode", "EXPIRE_MAKER", "EXPIRE_TAKER", "EXPIRE_BOTH", none) {
	case "EXPIRE_TAKER":
		terms.SelfTrade = simctl.ExpireTaker
	case "EXPIRE_BOTH":
		terms.SelfTrade = simctl.ExpireBoth
	}
	if twoSided := r.oneOf("positionSide", oneWay, "LONG", "SHORT") != oneWay; twoSided != s.Exchange.HedgeMode() {
		r.fail(errPositionSide)
	} else if twoSided {
		r.fail(errUnsupported("trading in hedge mode"))
	}
	return terms
}

func readSide(r *request) event.Side {
	switch r.params["side"] {
	case "BUY":
		return event.Buy
	case "SELL":
		return event.Sell
	default:
		r.fail(exchange.ErrSide)
		return ""
	}
}

// readPrice reads a limit price, given as a number or as a place in the book.
func (s *server) readPrice(r *request, listing exchange.Listing, side event.Side) decimal.Decimal {
	match := r.oneOf("priceMatch", none, "OPPONENT", "OPPONENT_5", "OPPONENT_10", "OPPONENT_20", "QUEUE", "QUEUE_5", "QUEUE_10", "QUEUE_20")
	if match == none {
		r.need("price")
		// Like Binance, allow cents at least: then it is the tick that refuses 60000.05.
		price := r.amount("price", decimal.Min(listing.Tick, cent))
		if price.IsZero() {
			r.fail(exchange.ErrPriceTooLow)
		}
		return price
	}
	if r.forbid("price"); r.err != nil {
		return decimal.Zero
	}
	where, suffix, _ := strings.Cut(match, "_")
	level, _ := strconv.Atoi(cmp.Or(suffix, "1"))
	if where == "QUEUE" {
		side = side.Opposite()
	}
	quote, _ := s.Exchange.Quote(listing.Symbol)
	if depth := quote.Depth(side); level <= len(depth) {
		return depth[level-1].Price
	}
	r.fail(exchange.ErrNoLiquidity)
	return decimal.Zero
}

var cent = decimal.New(1, 2)

func (s *server) readTimeInForce(r *request, terms *simctl.Terms) {
	switch r.params["timeInForce"] {
	case "", "GTC":
		terms.TimeInForce = event.GTC
	case "IOC":
		terms.TimeInForce = event.IOC
	case "FOK":
		terms.TimeInForce = event.FOK
	case "GTX":
		terms.TimeInForce, terms.PostOnly = event.GTC, true
	case "GTD":
		r.need("goodTillDate")
		terms.TimeInForce, terms.GoodTill = event.GTD, r.moment("goodTillDate").Truncate(time.Second)
		if terms.GoodTill.Sub(s.Exchange.Now()) <= minGoodTill || terms.GoodTill.Year() > 9999 {
			r.fail(errGoodTill)
		}
	default:
		r.fail(errTimeInForce)
	}
}

// readRef reads which order is meant. The venue's id wins if both are sent.
func readRef(r *request, symbol event.Symbol, idParam, clientIDParam string) exchange.Ref {
	ref := exchange.Ref{Symbol: symbol, ID: r.integer(idParam, 0), ClientID: r.params[clientIDParam]}
	if ref.ID == 0 && ref.ClientID == "" {
		r.fail(errMissing(idParam + "' or '" + clientIDParam))
	}
	return ref
}

func (s *server) findOrder(r *request) (simctl.Order, error) {
	ref := readRef(r, s.listing(r).Symbol, "orderId", "origClientOrderId")
	if r.err != nil {
		return simctl.Order{}, r.err
	}
	return s.Exchange.Order(ref)
}

func (s *server) amendOrder(r *request) (payload, error) {
	listing := s.listing(r)
	r.need("side", "quantity")
	side, reduceOnly, modifyID := readSide(r), r.flag("reduceOnly"), r.integer("modifyId", 0)
	qty, price := r.amount("quantity", listing.Step), s.readPrice(r, listing, side)
	current, err := s.findOrder(r)
	switch {
	case err != nil:
		return nil, err
	case current.Side != side:
		return nil, exchange.ErrSide
	case reduceOnly && !current.ReduceOnly:
		return nil, errNotReducing
	}
	amended, err := s.Exchange.Amend(exchange.Ref{Symbol: current.Symbol, ID: current.ID}, qty, price)
	answer := acknowledge(amended)
	answer.Pair, answer.ModifyID = amended.Symbol, modifyID
	return answer, err
}

func (s *server) cancelOrder(r *request) (payload, error) {
	ref := readRef(r, s.listing(r).Symbol, "orderId", "origClientOrderId")
	if r.err != nil {
		return nil, r.err
	}
	ended, err := s.Exchange.Cancel(ref, face.Twist(r.effect))
	return acknowledge(ended), err
}

func (s *server) queryOrder(r *request) (payload, error) {
	found, err := s.findOrder(r)
	return showOrder(found), err
}

func (s *server) queryOpenOrder(r *request) (payload, error) {
	found, err := s.findOrder(r)
	if err == nil && found.Status != event.StatusOpen {
		err = errNoSuchOrder
	}
	return showOrder(found), err
}

func (s *server) openOrders(r *request) (payload, error) {
	symbol := s.optionalListing(r).Symbol
	return face.Each(s.Exchange.OpenOrders(symbol), showOrder), r.err
}

func (s *server) cancellingAll(cancel func(event.Symbol) error) func(*request) (payload, error) {
	return func(r *request) (payload, error) {
		symbol := s.listing(r).Symbol
		if r.err != nil {
			return nil, r.err
		}
		return coded(200, "The operation of cancel all open order is done."), cancel(symbol)
	}
}

func (s *server) countdown(r *request) (payload, error) {
	symbol := s.listing(r).Symbol
	r.need("countdownTime")
	wait := r.integer("countdownTime", 0)
	if wait > maxCountdownMillis {
		r.fail(errInvalid("countdownTime"))
	}
	if r.err != nil {
		return nil, r.err
	}
	err := s.Exchange.CancelAllAfter(symbol, time.Duration(wait)*time.Millisecond)
	return object{"symbol": symbol, "countdownTime": strconv.FormatInt(wait, 10)}, err
}
