package kalshi

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

// The exchange's ids are shown as the last part of a UUID.
const (
	orderPrefix = "0dde0000-0000-4000-8000-"
	fillPrefix  = "f1110000-0000-4000-8000-"
)

var (
	sides        = map[string]event.Side{"bid": event.Buy, "ask": event.Sell}
	bookSides    = map[event.Side]string{event.Buy: "bid", event.Sell: "ask"}
	outcomeSides = map[event.Side]string{event.Buy: "yes", event.Sell: "no"}
	timesInForce = map[string]event.TimeInForce{"good_till_canceled": event.GTC, "immediate_or_cancel": event.IOC, "fill_or_kill": event.FOK}
	selfTrades   = map[string]simctl.SelfTrade{"maker": simctl.ExpireMaker, "taker_at_cross": simctl.ExpireTaker}
)

func uuid(prefix string, id int64) string { return fmt.Sprintf("%s%012d", prefix, id) }

// refOf reads the order's id in the path. If it is malformed, the reference matches nothing.
func refOf(r *request) exchange.Ref {
	digits, ours := strings.CutPrefix(r.PathValue("id"), orderPrefix)
	id, _ := strconv.ParseInt(digits, 10, 64)
	if shard := id/idsPerMarket - 1; ours && shard >= 0 && shard < int64(len(tickers)) {
		return exchange.Ref{Symbol: tickers[shard], ID: id}
	}
	return exchange.Ref{ID: -1}
}

type sentOrder struct {
	Ticker      event.Symbol `json:"ticker"`
	Side        string       `json:"side"`
	Count       string       `json:"count"`
	Price       string       `json:"price"`
	ClientID    string       `json:"client_order_id"`
	TimeInForce string       `json:"time_in_force"`
	SelfTrade   string       `json:"self_trade_prevention_type"`
	Expiration  int64        `json:"expiration_time"`
	PostOnly    bool         `json:"post_only"`
	ReduceOnly  bool         `json:"reduce_only"`
	Subaccount  int          `json:"subaccount"`
}

// readOrder reads what a new order and an amend share.
func readOrder(r *request) (sent sentOrder, terms simctl.Terms, err error) {
	if json.Unmarshal(r.body, &sent) != nil || sides[sent.Side] == "" {
		return sent, terms, errParameters
	}
	terms = simctl.Terms{Symbol: sent.Ticker, Side: sides[sent.Side]}
	if terms.Qty, err = decimal.Parse(sent.Count); err != nil {
		return sent, terms, errParameters
	}
	_, decimals, _ := strings.Cut(sent.Price, ".")
	if terms.Price, err = decimal.Parse(sent.Price); err != nil || len(decimals) < 2 || len(decimals) > 4 || !terms.Price.IsPositive() {
		return sent, terms, errPrice
	}
	return sent, terms, nil
}

// place guards a client id only while its order is open, so a resent order that has filled trades again.
func (s *server) place(r *request) (face.Object, error) {
	sent, terms, err := readOrder(r)
	if err != nil {
		return nil, err
	}
	selfTrade, known := selfTrades[sent.SelfTrade]
	terms.ClientID, terms.TimeInForce, terms.SelfTrade = sent.ClientID, timesInForce[sent.TimeInForce], selfTrade
	terms.PostOnly, terms.ReduceOnly = sent.PostOnly, sent.ReduceOnly
	switch {
	case !known || terms.TimeInForce == "":
		return nil, errParameters
	case sent.Subaccount != 0:
		return nil, errSubaccount
	case terms.ReduceOnly && terms.TimeInForce != event.IOC,
		sent.Expiration != 0 && (terms.TimeInForce != event.GTC || sent.Expiration <= s.Exchange.Now().Unix()):
		return nil, errOrder
	case sent.Expiration != 0:
		terms.TimeInForce, terms.GoodTill = event.GTD, time.Unix(sent.Expiration, 0)
	}
	o, err := s.Exchange.Place(terms, face.Twist(r.effect))
	if r.effect.Kind == simctl.StaleReply {
		o.Status, o.ExecutedQty = event.StatusOpen, decimal.Zero
	}
	return receipt(o), err
}

func (s *server) amend(r *request) (face.Object, error) {
	_, terms, err := readOrder(r)
	if err != nil {
		return nil, err
	}
	o, err := s.Exchange.Order(refOf(r))
	if err != nil {
		return nil, err
	}
	if o.Symbol != terms.Symbol || o.Side != terms.Side {
		return nil, errOrder
	}
	o, err = s.Exchange.Amend(refOf(r), terms.Qty, terms.Price)
	return receipt(o), err
}

// cancel looks only in the first shard unless it is told the market.
func (s *server) cancel(r *request) (face.Object, error) {
	ref := refOf(r)
	if max(shardOf(event.Symbol(r.query.Get("market_ticker"))), 0) != shardOf(ref.Symbol) {
		return nil, errNotFound
	}
	o, err := s.Exchange.Cancel(ref, face.Twist(r.effect))
	return face.Object{"order_id": uuid(orderPrefix, o.ID), "client_order_id": clientID(o.ClientID), "reduced_by": count(o.Left()), "ts_ms": o.UpdatedAt.UnixMilli()}, err
}

func clientID(name string) string {
	if strings.HasPrefix(name, madeUpName) {
		return ""
	}
	return name
}

func remaining(o simctl.Order) string {
	if o.Status != event.StatusOpen {
		return count(decimal.Zero)
	}
	return count(o.Left())
}

func receipt(o simctl.Order) face.Object {
	return face.Object{
		"order_id": uuid(orderPrefix, o.ID), "client_order_id": clientID(o.ClientID),
		"fill_count": count(o.ExecutedQty), "remaining_count": remaining(o), "ts_ms": o.UpdatedAt.UnixMilli(),
	}
}

func status(o simctl.Order) string {
	switch o.Status {
	case event.StatusOpen:
		return "resting"
	case event.StatusFilled:
		return "executed"
	default:
		return "canceled"
	}
}

// briefOrder is what the stream is sure to say of an order: neither its side nor the time.
func briefOrder(o simctl.Order) face.Object {
	return face.Object{
		"order_id": uuid(orderPrefix, o.ID), "client_order_id": clientID(o.ClientID), "ticker": o.Symbol, "status": status(o),
		"yes_price_dollars": dollars(o.Price), "initial_count_fp": count(o.Qty), "fill_count_fp": count(o.ExecutedQty), "remaining_count_fp": remaining(o),
	}
}

func showOrder(o simctl.Order) face.Object {
	shown := briefOrder(o)
	shown["type"], shown["book_side"], shown["outcome_side"] = "limit", bookSides[o.Side], outcomeSides[o.Side]
	shown["no_price_dollars"], shown["exchange_index"] = noPrice(o.Price), shardOf(o.Symbol)
	shown["created_time"], shown["last_update_time"] = o.CreatedAt.UTC(), o.UpdatedAt.UTC()
	return shown
}

// briefFill is what a read and the stream both say of a fill.
func briefFill(t simctl.Trade) face.Object {
	return face.Object{
		"trade_id": uuid(fillPrefix, t.ID), "order_id": uuid(orderPrefix, t.OrderID), "exchange_index": shardOf(t.Symbol),
		"book_side": bookSides[t.Side], "outcome_side": outcomeSides[t.Side], "count_fp": count(t.Qty),
		"yes_price_dollars": dollars(t.Price), "is_taker": !t.Maker, "fee_cost": t.Fee.StringFixed(6),
	}
}
