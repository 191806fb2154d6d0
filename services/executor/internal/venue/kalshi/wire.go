package kalshi

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// wireID is the venue's client id: a UUID that starts with our mark and has a ClientID for the rest.
type wireID string

const idPrefix = "51c0ce00-"

func toWire(id order.ClientID) wireID {
	if !id.Valid() {
		return ""
	}
	return wireID(fmt.Sprintf("%s%s-4%s-8%s-%s", idPrefix, id[:4], id[4:7], id[7:10], id[10:]))
}

// clientID is empty for an id that is not ours.
func (w wireID) clientID() order.ClientID {
	text := strings.ToLower(string(w))
	digits := strings.ReplaceAll(strings.TrimPrefix(text, idPrefix), "-", "")
	if len(digits) != order.ClientIDLength+2 {
		return ""
	}
	if id := order.ClientID(digits[:4] + digits[5:8] + digits[9:]); toWire(id) == wireID(text) {
		return id
	}
	return ""
}

// The one book is quoted in Yes: an ask sells Yes, which is buying No.
var (
	sides     = map[string]event.Side{"bid": event.Buy, "ask": event.Sell}
	bookSides = map[event.Side]string{event.Buy: "bid", event.Sell: "ask"}
	statuses  = map[string]event.Status{"resting": event.StatusOpen, "executed": event.StatusFilled, "canceled": event.StatusCancelled}
)

// wireOrder is an order as a read or the stream shows it.
type wireOrder struct {
	ID         order.VenueID   `json:"order_id"`
	ClientID   wireID          `json:"client_order_id"`
	Ticker     event.Symbol    `json:"ticker"`
	Side       string          `json:"book_side"`
	Status     string          `json:"status"`
	Price      decimal.Decimal `json:"yes_price_dollars"`
	Filled     decimal.Decimal `json:"fill_count_fp"`
	Left       decimal.Decimal `json:"remaining_count_fp"`
	UpdatedAt  time.Time       `json:"last_update_time"`
	Subaccount *int            `json:"subaccount_number"`
}

func (o wireOrder) report() (order.Report, error) {
	report := order.Report{
		ClientID: o.ClientID.clientID(), VenueID: o.ID, Symbol: o.Ticker, Status: statuses[o.Status],
		Side: sides[o.Side], Type: event.Limit, ExecutedQty: o.Filled, Price: o.Price, At: o.UpdatedAt.UTC(),
	}
	if report.Status == "" || o.ID == "" {
		return order.Report{}, transport.Unreadable(fmt.Sprintf("the venue showed an order with no id, or with the unknown status %q", transport.Message(o.Status)))
	}
	// The initial count is no guide, as it ignores amends. A cancel wipes what was left.
	if report.Status != event.StatusCancelled {
		report.Qty = o.Filled.Add(o.Left)
	}
	return report, nil
}

// wireFill is a fill as a read or the stream shows it. They name its id, market and time differently.
type wireFill struct {
	FillID       order.TradeID   `json:"fill_id"`
	TradeID      order.TradeID   `json:"trade_id"`
	OrderID      order.VenueID   `json:"order_id"`
	ClientID     wireID          `json:"client_order_id"`
	Ticker       event.Symbol    `json:"ticker"`
	MarketTicker event.Symbol    `json:"market_ticker"`
	Side         string          `json:"book_side"`
	Count        decimal.Decimal `json:"count_fp"`
	Price        decimal.Decimal `json:"yes_price_dollars"`
	Fee          decimal.Decimal `json:"fee_cost"`
	Taker        bool            `json:"is_taker"`
	CreatedAt    time.Time       `json:"created_time"`
	Millis       int64           `json:"ts_ms"`
	Subaccount   *int            `json:"subaccount"`
}

func (f wireFill) trade() (order.Trade, error) {
	millis := cmp.Or(f.Millis, f.CreatedAt.UnixMilli())
	trade := order.Trade{
		ID: cmp.Or(f.FillID, f.TradeID), ClientID: f.ClientID.clientID(), VenueID: f.OrderID, Symbol: cmp.Or(f.Ticker, f.MarketTicker),
		Side: sides[f.Side], Qty: f.Count, Price: f.Price, Fee: f.Fee, FeeCurrency: currency, Maker: !f.Taker, At: time.UnixMilli(millis).UTC(),
	}
	if trade.ID == "" || trade.VenueID == "" || trade.Symbol == "" || trade.Side == "" || !f.Count.IsPositive() || !f.Price.IsPositive() || millis <= 0 {
		return order.Trade{}, transport.Unreadable("the venue showed a fill with no id, order, market, side, count, price or time")
	}
	return trade, nil
}
