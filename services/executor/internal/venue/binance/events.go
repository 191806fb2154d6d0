package binance

import (
	"cmp"
	"encoding/json"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
)

const (
	nameOrderUpdate = "ORDER_TRADE_UPDATE"
	nameAlgoUpdate  = "ALGO_UPDATE"
)

// unused takes a key that differs from one of ours only in case. With no field of its own,
// encoding/json would put its value in ours.
type unused struct{}

// UnmarshalJSON implements json.Unmarshaler.
func (*unused) UnmarshalJSON([]byte) error { return nil }

// userEvent is the envelope of everything on the user stream.
type userEvent[Order orderEvent | unused] struct {
	Name  string   `json:"e"`
	Time  looseInt `json:"T"`
	Order Order    `json:"o"`
	// Wrapped holds the event on the forms of the URL that combine streams.
	Wrapped *userEvent[Order] `json:"data"`

	EventTime unused `json:"E"`
	TradeID   unused `json:"t"`
}

// orderEvent is the update of an ordinary or a conditional order. One struct serves both, so that a message is decoded once.
type orderEvent struct {
	Symbol     event.Symbol    `json:"s"`
	Side       string          `json:"S"`
	Type       string          `json:"o"`
	Status     string          `json:"X"`
	Qty        decimal.Decimal `json:"q"`
	Price      decimal.Decimal `json:"p"`
	ReduceOnly bool            `json:"R"`

	// An ordinary order's.
	ID           looseInt        `json:"i"`
	ClientID     wireClientID    `json:"c"`
	ExecutedQty  decimal.Decimal `json:"z"`
	ExpiryReason looseInt        `json:"er"`
	Time         int64           `json:"T"`
	TradeID      looseInt        `json:"t"`
	TradeQty     decimal.Decimal `json:"l"`
	TradePrice   decimal.Decimal `json:"L"`
	Fee          decimal.Decimal `json:"n"`
	FeeCurrency  event.Currency  `json:"N"`
	Maker        bool            `json:"m"`
	Execution    unused          `json:"x"`
	ModifyID     unused          `json:"M"`

	// A conditional order's.
	AlgoID       looseInt        `json:"aid"`
	AlgoClientID wireClientID    `json:"caid"`
	ChildID      looseInt        `json:"ai"`
	TriggerPrice decimal.Decimal `json:"tp"`
	ClosesAll    bool            `json:"cp"`
	Reason       string          `json:"rm"`
}

// dispatch tells the listener what a message says. An error ends the stream, so that what was
// not understood is fetched instead of being lost.
func (a *adapter) dispatch(message []byte, listener venue.Listener) error {
	envelope, whole := decodeEvent[orderEvent](message)
	if !whole {
		// An event that is of no use to us may have anything under "o".
		other, ok := decodeEvent[unused](message)
		if envelope.Name = other.Name; !ok || other.Name == nameOrderUpdate || other.Name == nameAlgoUpdate {
			return transport.Unreadable("a message on the user stream could not be read")
		}
	}
	switch envelope.Name {
	case nameOrderUpdate:
		return a.dispatchOrder(&envelope.Order, listener)
	case nameAlgoUpdate:
		return a.dispatchAlgo(&envelope.Order, int64(envelope.Time), listener)
	case "listenKeyExpired":
		return listenKeyExpired()
	}
	return nil // Among the rest is TRADE_LITE, an early copy of a trade without its fee.
}

func decodeEvent[Order orderEvent | unused](message []byte) (envelope *userEvent[Order], ok bool) {
	envelope = new(userEvent[Order])
	ok = json.Unmarshal(message, envelope) == nil
	return cmp.Or(envelope.Wrapped, envelope), ok
}

func (a *adapter) dispatchOrder(e *orderEvent, listener venue.Listener) error {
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

func (a *adapter) dispatchAlgo(e *orderEvent, millis int64, listener venue.Listener) error {
	report, err := a.algoReport(wireAlgo{
		ID: e.AlgoID, ClientID: e.AlgoClientID, ChildID: e.ChildID, Symbol: e.Symbol, Status: e.Status, Side: e.Side, Type: e.Type,
		Qty: e.Qty, Price: e.Price, TriggerPrice: e.TriggerPrice, ReduceOnly: e.ReduceOnly, ClosesAll: e.ClosesAll,
		UpdateTime: millis,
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
