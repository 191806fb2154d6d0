package metaapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// places is the precision of figures that come from a division.
	places = 12

	mt4            = "mt4"
	demoAccount    = "ACCOUNT_TRADE_MODE_DEMO"
	contestAccount = "ACCOUNT_TRADE_MODE_CONTEST"
	hedgingMargin  = "ACCOUNT_MARGIN_MODE_RETAIL_HEDGING"
	nettingMargin  = "ACCOUNT_MARGIN_MODE_RETAIL_NETTING"
	exchangeMargin = "ACCOUNT_MARGIN_MODE_EXCHANGE"
)

// ticket is MetaTrader's number for an order, a deal or a position. It comes as a string or a number.
type ticket string

func isTicket(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

func (t *ticket) UnmarshalJSON(data []byte) error {
	switch text := strings.Trim(string(data), `"`); {
	case text == "null" || text == "" || text == "0":
	case isTicket(text):
		*t = ticket(text)
	default:
		return errors.New("a ticket is not a number")
	}
	return nil
}

// tag is our client id as MetaAPI has it: B or S, the id, and 1 if a further call follows for the
// same order or else 0, joined by underscores. That is the 26 characters that a broker keeps.
//
// A deal that closes a position may echo the tag of the order that opened it. The side tells them apart.
type tag string

func newTag(id order.ClientID, side event.Side, more bool) tag {
	if more {
		return tag(sideLetter(side) + "_" + string(id) + "_1")
	}
	return tag(sideLetter(side) + "_" + string(id) + "_0")
}

func sideLetter(side event.Side) string {
	if side == event.Buy {
		return "B"
	}
	return "S"
}

// owner is the order that the tag names, if it is ours and on this side.
func (t tag) owner(side event.Side) order.ClientID {
	if parts := strings.Split(string(t), "_"); len(parts) == 3 && parts[0] == sideLetter(side) && order.ClientID(parts[1]).Valid() {
		return order.ClientID(parts[1])
	}
	return ""
}

func (t tag) more() bool { return strings.HasSuffix(string(t), "_1") }

type accountInformation struct {
	Platform     string         `json:"platform"`
	Type         string         `json:"type"`
	MarginMode   string         `json:"marginMode"`
	Currency     event.Currency `json:"currency"`
	Balance      number         `json:"balance"`
	Equity       number         `json:"equity"`
	TradeAllowed bool           `json:"tradeAllowed"`
	InvestorMode bool           `json:"investorMode"`
}

func (a *accountInformation) hedging() bool {
	return a.MarginMode == hedgingMargin || a.Platform == mt4
}

// levels are a position's stop and target. Zero means none.
type levels struct {
	StopLoss   number `json:"stopLoss"`
	TakeProfit number `json:"takeProfit"`
}

func (l *levels) of(kind event.OrderType) *decimal.Decimal {
	if kind == event.TakeProfit {
		return &l.TakeProfit.Decimal
	}
	return &l.StopLoss.Decimal
}

type position struct {
	ID        ticket       `json:"id"`
	Type      string       `json:"type"`
	Symbol    event.Symbol `json:"symbol"`
	Volume    number       `json:"volume"`
	OpenPrice number       `json:"openPrice"`
	levels
}

func (p position) side() event.Side {
	return map[string]event.Side{"POSITION_TYPE_BUY": event.Buy, "POSITION_TYPE_SELL": event.Sell}[p.Type]
}

type mtOrder struct {
	ID             ticket       `json:"id"`
	Type           string       `json:"type"`
	State          string       `json:"state"`
	Reason         string       `json:"reason"`
	Symbol         event.Symbol `json:"symbol"`
	Tag            tag          `json:"clientId"`
	Volume         number       `json:"volume"`
	CurrentVolume  number       `json:"currentVolume"`
	OpenPrice      number       `json:"openPrice"`
	StopLimitPrice number       `json:"stopLimitPrice"`
	DoneTime       time.Time    `json:"doneTime"`
	levels
}

var statuses = map[string]event.Status{
	"STARTED": event.StatusOpen, "PLACED": event.StatusOpen, "PARTIAL": event.StatusOpen,
	"REQUEST_ADD": event.StatusOpen, "REQUEST_MODIFY": event.StatusOpen, "REQUEST_CANCEL": event.StatusOpen,
	"FILLED": event.StatusFilled, "CANCELED": event.StatusCancelled, "REJECTED": event.StatusRejected, "EXPIRED": event.StatusExpired,
}

func (o mtOrder) key() string { return string(o.ID) }

func (o mtOrder) side() event.Side {
	switch {
	case strings.HasPrefix(o.Type, "ORDER_TYPE_BUY"):
		return event.Buy
	case strings.HasPrefix(o.Type, "ORDER_TYPE_SELL"):
		return event.Sell
	default:
		return ""
	}
}

func (o mtOrder) clientID() order.ClientID {
	if byBroker(o.Reason) {
		return ""
	}
	return o.Tag.owner(o.side())
}

func (o mtOrder) report() (order.Report, error) {
	status, known := statuses[strings.TrimPrefix(o.State, "ORDER_STATE_")]
	if !known || o.ID == "" {
		return order.Report{}, transport.Unreadable(fmt.Sprintf("order %s has the unfamiliar state %q", o.ID, transport.Message(o.State)))
	}
	report := order.Report{
		ClientID: o.clientID(), VenueID: order.VenueID(o.ID), Symbol: o.Symbol, Status: status, Origin: originOf(o.Reason),
		Side: o.side(), Type: event.Market, Qty: o.Volume.Decimal, ExecutedQty: o.Volume.Sub(o.CurrentVolume.Decimal), At: o.DoneTime,
	}
	switch {
	case strings.HasSuffix(o.Type, "_STOP_LIMIT"):
		report.Type, report.TriggerPrice, report.Price = event.StopLimit, o.OpenPrice.Decimal, o.StopLimitPrice.Decimal
	case strings.HasSuffix(o.Type, "_STOP"):
		report.Type, report.TriggerPrice = event.StopMarket, o.OpenPrice.Decimal
	case strings.HasSuffix(o.Type, "_LIMIT"):
		report.Type, report.Price = event.Limit, o.OpenPrice.Decimal
	}
	switch status {
	case event.StatusFilled:
		report.ExecutedQty = report.ExecutedQty.Or(o.Volume.Decimal)
	case event.StatusRejected:
		report.ExecutedQty, report.Reason = decimal.Zero, "the broker rejected it"
	}
	return report, nil
}

// firedBy is the attribute that an order's or a deal's reason names, if any.
func firedBy(reason string) event.OrderType {
	switch {
	case strings.HasSuffix(reason, "_REASON_SL"):
		return event.StopMarket
	case strings.HasSuffix(reason, "_REASON_TP"):
		return event.TakeProfit
	default:
		return ""
	}
}

func originOf(reason string) event.Origin {
	if strings.HasSuffix(reason, "_REASON_SO") {
		return event.OriginLiquidation
	}
	return ""
}

func byBroker(reason string) bool { return firedBy(reason) != "" || originOf(reason) != "" }

type deal struct {
	ID         ticket       `json:"id"`
	Type       string       `json:"type"`
	EntryType  string       `json:"entryType"`
	Reason     string       `json:"reason"`
	Symbol     event.Symbol `json:"symbol"`
	Tag        tag          `json:"clientId"`
	OrderID    ticket       `json:"orderId"`
	PositionID ticket       `json:"positionId"`
	Volume     number       `json:"volume"`
	Price      number       `json:"price"`
	Commission number       `json:"commission"`
	Swap       number       `json:"swap"`
	Profit     number       `json:"profit"`
	Time       time.Time    `json:"time"`
}

// side is empty for a deal that is not a fill.
func (d deal) side() event.Side {
	return map[string]event.Side{"DEAL_TYPE_BUY": event.Buy, "DEAL_TYPE_SELL": event.Sell}[d.Type]
}

func (d deal) closes() bool { return strings.HasPrefix(d.EntryType, "DEAL_ENTRY_OUT") }

// key keeps a position's two deals apart on MT4, where they may share a ticket.
func (d deal) key() string {
	if d.closes() {
		return string(d.ID) + "-out"
	}
	return string(d.ID)
}

// venueID is the id of the deal's order.
func (d deal) venueID() order.VenueID {
	if d.closes() {
		return closingID(d.OrderID, d.PositionID)
	}
	return order.VenueID(cmp.Or(d.OrderID, d.PositionID, d.ID))
}

const closePrefix = "close:"

// closingID names an order that reduces a position. On MT4 it has no ticket but the position's,
// which is also that of the order that opened it.
func closingID(orderID, positionID ticket) order.VenueID {
	if orderID == "" || orderID == positionID {
		return order.VenueID(closePrefix + positionID)
	}
	return order.VenueID(orderID)
}

// instruction is the body of POST /trade.
type instruction struct {
	Action     string       `json:"actionType"`
	Symbol     event.Symbol `json:"symbol,omitzero"`
	Volume     number       `json:"volume,omitzero"`
	OpenPrice  number       `json:"openPrice,omitzero"`
	OrderID    ticket       `json:"orderId,omitzero"`
	PositionID ticket       `json:"positionId,omitzero"`
	Tag        tag          `json:"clientId,omitzero"`
	// A modification carries both levels, since one that is left out may be cleared.
	*levels
}

// result is the answer to an instruction, a broker's refusal too.
type result struct {
	// Number is a pointer because zero means success.
	Number  *json.Number `json:"numericCode"`
	Name    string       `json:"stringCode"`
	Message string       `json:"message"`
	OrderID ticket       `json:"orderId"`
}
