package binance

import (
	"cmp"
	"encoding/json"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
)

// unused takes a key that differs from one of ours only in case. With no field of its own,
// encoding/json would put its value in ours.
type unused struct{}

// UnmarshalJSON implements json.Unmarshaler.
func (*unused) UnmarshalJSON([]byte) error { return nil }

// userEvent is the envelope of everything on the user stream.
type userEvent struct {
	Name  string          `json:"e"`
	Time  looseInt        `json:"T"`
	Order json.RawMessage `json:"o"`
	// Wrapped holds the event on the forms of the URL that combine streams.
	Wrapped *userEvent `json:"data"`

	EventTime unused `json:"E"`
	TradeID   unused `json:"t"`
}

type orderEvent struct {
	ID           looseInt        `json:"i"`
	ClientID     wireClientID    `json:"c"`
	Symbol       event.Symbol    `json:"s"`
	Side         string          `json:"S"`
	Type         string          `json:"o"`
	Status       string          `json:"X"`
	Qty          decimal.Decimal `json:"q"`
	ExecutedQty  decimal.Decimal `json:"z"`
	Price        decimal.Decimal `json:"p"`
	ReduceOnly   bool            `json:"R"`
	ExpiryReason looseInt        `json:"er"`
	Time         int64           `json:"T"`

	TradeID     looseInt        `json:"t"`
	TradeQty    decimal.Decimal `json:"l"`
	TradePrice  decimal.Decimal `json:"L"`
	Fee         decimal.Decimal `json:"n"`
	FeeCurrency event.Currency  `json:"N"`
	Maker       bool            `json:"m"`

	Execution unused `json:"x"`
	ModifyID  unused `json:"M"`
}

type algoEvent struct {
	ID           looseInt        `json:"aid"`
	ClientID     wireClientID    `json:"caid"`
	ChildID      looseInt        `json:"ai"`
	Symbol       event.Symbol    `json:"s"`
	Side         string          `json:"S"`
	Type         string          `json:"o"`
	Status       string          `json:"X"`
	Qty          decimal.Decimal `json:"q"`
	Price        decimal.Decimal `json:"p"`
	TriggerPrice decimal.Decimal `json:"tp"`
	ReduceOnly   bool            `json:"R"`
	ClosesAll    bool            `json:"cp"`
	Reason       string          `json:"rm"`
}

// dispatch tells the listener what a message says. An error ends the stream, so that what was
// not understood is fetched instead of being lost.
func (a *adapter) dispatch(message []byte, listener venue.Listener) error {
	var envelope userEvent
	if json.Unmarshal(message, &envelope) != nil {
		return transport.Unreadable("a message on the user stream could not be read")
	}
	if envelope.Wrapped != nil {
		envelope = *envelope.Wrapped
	}
	switch envelope.Name {
	case "ORDER_TRADE_UPDATE":
		return a.dispatchOrder(envelope, listener)
	case "ALGO_UPDATE":
		return a.dispatchAlgo(envelope, listener)
	case "listenKeyExpired":
		return listenKeyExpired()
	}
	return nil // Among the rest is TRADE_LITE, an early copy of a trade without its fee.
}

func (a *adapter) dispatchOrder(envelope userEvent, listener venue.Listener) error {
	var e orderEvent
	if json.Unmarshal(envelope.Order, &e) != nil {
		return transport.Unreadable("an order update could not be read")
	}
	report, err := a.orderReport(wireOrder{
		ID: e.ID, ClientID: e.ClientID, Symbol: e.Symbol, Status: e.Status, Side: e.Side, Type: e.Type,
		Qty: e.Qty, ExecutedQty: e.ExecutedQty, Price: e.Price, ReduceOnly: e.ReduceOnly, UpdateTime: e.Time,
	})
	if err != nil {
		return err
	}
	report.Reason = cmp.Or(report.Reason, expiryReasons[e.ExpiryReason])
	listener.Report(report)

	// By quantity and not by execution type, since a liquidation's fill has a type of its own.
	if e.TradeQty.IsZero() {
		return nil
	}
	trade, err := wireTrade{
		ID: e.TradeID, OrderID: e.ID, Symbol: e.Symbol, Side: e.Side, Qty: e.TradeQty, Price: e.TradePrice,
		Fee: e.Fee, FeeCurrency: e.FeeCurrency, Maker: e.Maker, Time: e.Time,
	}.trade()
	if err != nil {
		return err
	}
	trade.ClientID, trade.Origin = report.ClientID, report.Origin
	listener.Trade(trade)
	return nil
}

func (a *adapter) dispatchAlgo(envelope userEvent, listener venue.Listener) error {
	var e algoEvent
	if json.Unmarshal(envelope.Order, &e) != nil {
		return transport.Unreadable("a conditional order update could not be read")
	}
	report, err := a.algoReport(wireAlgo{
		ID: e.ID, ClientID: e.ClientID, ChildID: e.ChildID, Symbol: e.Symbol, Status: e.Status, Side: e.Side, Type: e.Type,
		Qty: e.Qty, Price: e.Price, TriggerPrice: e.TriggerPrice, ReduceOnly: e.ReduceOnly, ClosesAll: e.ClosesAll,
		UpdateTime: int64(envelope.Time),
	})
	if err != nil {
		return err
	}
	if e.Status == "FINISHED" && report.ClientID != "" {
		return nil // The child's own report says how it ended.
	}
	report.Reason = cmp.Or(report.Reason, transport.Message(e.Reason))
	listener.Report(report)
	return nil
}
