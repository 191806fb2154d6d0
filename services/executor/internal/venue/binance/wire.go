package binance

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const clientIDPrefix = "sluice-"

// looseInt is an integer that Binance writes as a number in one place and as a string, perhaps empty, in another.
type looseInt int64

// UnmarshalJSON implements json.Unmarshaler.
func (n *looseInt) UnmarshalJSON(data []byte) error {
	text := string(bytes.Trim(data, `"`))
	if text == "" || text == "null" {
		return nil
	}
	value, err := strconv.ParseInt(text, 10, 64)
	*n = looseInt(value)
	return err
}

func (n looseInt) String() string { return strconv.FormatInt(int64(n), 10) }

// wireClientID is a client order id as Binance has it: ours, another program's, or the venue's own.
type wireClientID string

func toWire(id order.ClientID) wireClientID { return wireClientID(clientIDPrefix + id) }

// ours returns the ClientID inside, or "" if the id has not Sluice's form.
func (w wireClientID) ours() order.ClientID {
	if id, ok := strings.CutPrefix(string(w), clientIDPrefix); ok && order.ClientID(id).Valid() {
		return order.ClientID(id)
	}
	return ""
}

func (w wireClientID) origin() event.Origin {
	switch {
	case strings.HasPrefix(string(w), "autoclose-"):
		return event.OriginLiquidation
	case strings.HasPrefix(string(w), "adl_autoclose"):
		return event.OriginDeleverage
	case strings.HasPrefix(string(w), "settlement_autoclose-"):
		return event.OriginSettlement
	}
	return ""
}

var (
	sides     = map[string]event.Side{"BUY": event.Buy, "SELL": event.Sell}
	wireSides = map[event.Side]string{event.Buy: "BUY", event.Sell: "SELL"}

	orderTypes = map[string]event.OrderType{
		"MARKET": event.Market, "LIMIT": event.Limit, "STOP_MARKET": event.StopMarket, "STOP": event.StopLimit,
		"TAKE_PROFIT_MARKET": event.TakeProfit, "TAKE_PROFIT": event.TakeProfit, "TRAILING_STOP_MARKET": event.TrailingStop,
		"LIQUIDATION": event.Market,
	}
	wireOrderTypes = map[event.OrderType]string{
		event.Market: "MARKET", event.Limit: "LIMIT", event.StopMarket: "STOP_MARKET", event.StopLimit: "STOP",
		event.TakeProfit: "TAKE_PROFIT_MARKET", event.TrailingStop: "TRAILING_STOP_MARKET",
	}
	wireTimesInForce = map[event.TimeInForce]string{"": "GTC", event.GTC: "GTC", event.IOC: "IOC", event.FOK: "FOK", event.GTD: "GTD"}

	expiryReasons = map[looseInt]string{
		1: selfTrade, 2: "the rest could not fill at once", 3: selfTrade,
		4: "another reduce-only order took its place", 5: "the account was liquidated",
		6: "its condition no longer holds", 7: "the symbol was delisted", 8: "its stop was triggered",
		9: "the book was too thin for the rest",
	}
)

const selfTrade = "it would have traded with another order of this account"

// wireOrder is an ordinary order, in the answer to a place, an amend, a cancel or a query.
type wireOrder struct {
	ID          looseInt        `json:"orderId"`
	ClientID    wireClientID    `json:"clientOrderId"`
	Symbol      event.Symbol    `json:"symbol"`
	Status      string          `json:"status"`
	Side        string          `json:"side"`
	Type        string          `json:"type"`
	Qty         decimal.Decimal `json:"origQty"`
	ExecutedQty decimal.Decimal `json:"executedQty"`
	Price       decimal.Decimal `json:"price"`
	ReduceOnly  bool            `json:"reduceOnly"`
	UpdateTime  int64           `json:"updateTime"`
}

func (a *adapter) orderReport(o wireOrder) (order.Report, error) {
	if o.ID <= 0 || o.Symbol == "" {
		return order.Report{}, transport.Unreadable("the venue described an order without its id or symbol")
	}
	report := order.Report{
		ClientID: o.ClientID.ours(), VenueID: order.VenueID(o.ID.String()), Symbol: o.Symbol, Origin: o.ClientID.origin(),
		Side: sides[o.Side], Type: orderTypes[o.Type], Qty: o.Qty, ExecutedQty: o.ExecutedQty, Price: o.Price,
		ReduceOnly: o.ReduceOnly, At: fromMillis(o.UpdateTime),
	}
	report.Triggered = a.conditionals.has(report.ClientID)
	switch o.Status {
	case "NEW", "PARTIALLY_FILLED":
		report.Status = event.StatusOpen
	case "FILLED":
		report.Status = event.StatusFilled
	case "NEW_INSURANCE", "NEW_ADL": // These tell who took over a liquidated position, not how far it has got.
		report.Status = event.StatusOpen
		if !o.ExecutedQty.Less(o.Qty) {
			report.Status = event.StatusFilled
		}
	case "CANCELED":
		report.Status = event.StatusCancelled
	case "EXPIRED":
		report.Status = event.StatusExpired
	case "EXPIRED_IN_MATCH":
		report.Status, report.Reason = event.StatusExpired, selfTrade
	case "REJECTED":
		report.Status = event.StatusRejected
	default:
		return order.Report{}, unfamiliarStatus(report, o.Status)
	}
	return report, nil
}

func unfamiliarStatus(report order.Report, status string) error {
	return transport.Unreadable(transport.Message(
		fmt.Sprintf("order %s in %s has the unfamiliar status %q", report.VenueID, report.Symbol, status)))
}

// checkTrade refuses a trade that could not be booked, or not told from another.
func checkTrade(trade order.Trade) error {
	if trade.ID == "0" || trade.VenueID == "0" || trade.Side == "" || !trade.Qty.IsPositive() || trade.At.IsZero() {
		return transport.Unreadable(fmt.Sprintf("trade %s of order %s lacks its id, side, quantity or time", trade.ID, trade.VenueID))
	}
	return nil
}
