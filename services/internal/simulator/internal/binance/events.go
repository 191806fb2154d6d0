package binance

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
)

// fillFields are the part of an order's update that TRADE_LITE repeats.
type fillFields struct {
	Symbol    event.Symbol    `json:"s"`
	ClientID  string          `json:"c"`
	Side      string          `json:"S"`
	Qty       decimal.Decimal `json:"q"`
	Price     decimal.Decimal `json:"p"`
	OrderID   int64           `json:"i"`
	LastQty   decimal.Decimal `json:"l"`
	LastPrice decimal.Decimal `json:"L"`
	TradeID   int64           `json:"t"`
	Maker     bool            `json:"m"`
}

func fillOf(e *exchange.Event) fillFields {
	return fillFields{
		Symbol: e.Order.Symbol, ClientID: e.Order.ClientID, Side: upper(e.Order.Side), Qty: e.Order.Qty, Price: e.Order.Price,
		OrderID: e.Order.ID, LastQty: e.Trade.Qty, LastPrice: e.Trade.Price, TradeID: e.Trade.ID, Maker: e.Trade.Maker,
	}
}

func tradeLite(h header, e *exchange.Event) payload {
	return struct {
		header
		fillFields
	}{h, fillOf(e)}
}

type orderChange struct {
	fillFields
	Type         string          `json:"o"`
	TimeInForce  string          `json:"f"`
	AveragePrice decimal.Decimal `json:"ap"`
	StopPrice    decimal.Decimal `json:"sp"`
	Execution    string          `json:"x"`
	Status       string          `json:"X"`
	ExecutedQty  decimal.Decimal `json:"z"`
	Fee          decimal.Decimal `json:"n"`
	FeeAsset     string          `json:"N"`
	Time         int64           `json:"T"`
	OpenBuys     decimal.Decimal `json:"b"`
	OpenSells    decimal.Decimal `json:"a"`
	ReduceOnly   bool            `json:"R"`
	WorkingType  string          `json:"wt"`
	OrigType     string          `json:"ot"`
	PositionSide string          `json:"ps"`
	ClosesAll    bool            `json:"cp"`
	Realised     decimal.Decimal `json:"rp"`
	PriceProtect bool            `json:"pP"`
	StrategyID   int             `json:"si"`
	StrategySub  int             `json:"ss"`
	SelfTrade    string          `json:"V"`
	PriceMatch   string          `json:"pm"`
	GoodTillDate int64           `json:"gtd"`
	ExpiryReason string          `json:"er"`
}

func orderUpdate(h header, e *exchange.Event) payload {
	o := &e.Order
	return struct {
		header
		Order orderChange `json:"o"`
	}{h, orderChange{
		fillFields: fillOf(e), Type: orderType(o.Terms), OrigType: orderType(o.Terms), TimeInForce: timeInForce(o.Terms),
		AveragePrice: o.AveragePrice(), Execution: executionType(e), Status: orderStatus(*o), ExecutedQty: o.ExecutedQty,
		Fee: e.Trade.Fee, FeeAsset: marginAsset, Realised: e.Trade.Realised, Time: h.Time,
		OpenBuys: e.Position.OpenBuys, OpenSells: e.Position.OpenSells, ReduceOnly: o.ReduceOnly,
		WorkingType: contractPrice, PositionSide: oneWay, SelfTrade: selfTradeModes[o.SelfTrade], PriceMatch: none,
		GoodTillDate: millis(o.GoodTill), ExpiryReason: expiryReason(*o),
	}}
}

func executionType(e *exchange.Event) string {
	switch {
	case e.Kind == exchange.OrderAccepted:
		return statusNew
	case e.Kind == exchange.OrderAmended:
		return "AMENDMENT"
	case e.Kind == exchange.OrderTraded && e.Order.Origin == event.OriginLiquidation:
		return "CALCULATED"
	case e.Kind == exchange.OrderTraded:
		return "TRADE"
	case e.Order.Status == event.StatusCancelled:
		return cancelled
	default:
		return "EXPIRED"
	}
}

type balanceChange struct {
	Asset       string          `json:"a"`
	Wallet      decimal.Decimal `json:"wb"`
	CrossWallet decimal.Decimal `json:"cw"`
	Change      decimal.Decimal `json:"bc"`
}

type positionChange struct {
	Symbol       event.Symbol    `json:"s"`
	Qty          decimal.Decimal `json:"pa"`
	Entry        decimal.Decimal `json:"ep"`
	BreakEven    decimal.Decimal `json:"bep"`
	Realised     decimal.Decimal `json:"cr"`
	Unrealised   decimal.Decimal `json:"up"`
	MarginType   string          `json:"mt"`
	Isolated     decimal.Decimal `json:"iw"`
	PositionSide string          `json:"ps"`
	MarginAsset  string          `json:"ma"`
}

type accountChange struct {
	Balances  []balanceChange  `json:"B"`
	Positions []positionChange `json:"P"`
	Reason    string           `json:"m"`
	Symbol    event.Symbol     `json:"S,omitzero"`
}

func accountUpdate(h header, e *exchange.Event) payload {
	change := accountChange{
		Balances:  []balanceChange{{Asset: marginAsset, Wallet: e.Wallet, CrossWallet: e.Wallet, Change: e.Flow.Amount}},
		Positions: []positionChange{}, Reason: flowTypes[e.Flow.Kind], Symbol: e.Flow.Symbol,
	}
	switch p := e.Position; {
	case e.Kind == exchange.OrderTraded:
		change.Reason, change.Positions = "ORDER", []positionChange{{
			Symbol: p.Symbol, Qty: p.Qty, Entry: entryPrice(p), BreakEven: entryPrice(p), Realised: p.Realised, Unrealised: p.Unrealised,
			MarginType: "cross", PositionSide: oneWay, MarginAsset: marginAsset,
		}}
	case e.Flow.Kind == order.FlowTransfer && e.Flow.Amount.IsNegative():
		change.Reason = "WITHDRAW"
	case e.Flow.Kind == order.FlowTransfer:
		change.Reason = "DEPOSIT"
	}
	return struct {
		header
		Account accountChange `json:"a"`
	}{h, change}
}

func algoUpdate(h header, e *exchange.Event) payload {
	a := linkAlgo(e.Conditional, e.Order)
	change := object{
		"caid": a.ClientAlgoID, "aid": a.AlgoID, "at": a.AlgoType, "o": a.OrderType, "s": a.Symbol, "S": a.Side, "ps": oneWay,
		"f": a.TimeInForce, "q": a.Quantity, "X": a.AlgoStatus, "ai": a.ActualOrderID, "tp": a.TriggerPrice, "p": a.Price,
		"V": a.SelfTrade, "wt": a.WorkingType, "pm": none, "cp": a.ClosePosition, "pP": a.PriceProtect, "R": a.ReduceOnly,
		"tt": a.TriggerTime, "gtd": a.GoodTillDate, "ia": a.IsActivated,
	}
	if a.ActualOrderID != "" {
		change["ap"], change["aq"], change["act"] = a.ActualPrice, a.ActualQty, a.ActualType
	}
	if e.Conditional.Refusal != "" {
		change["rm"] = refusals[exchange.Refusal(e.Conditional.Refusal)].Message
	}
	return object{"e": h.Event, "E": h.EventTime, "T": h.Time, "o": change}
}

func configUpdate(h header, e *exchange.Event) payload {
	return object{"e": h.Event, "E": h.EventTime, "T": h.Time, "ac": object{"s": e.Position.Symbol, "l": e.Position.Leverage}}
}

func marginCall(h header, e *exchange.Event) payload {
	p := e.Position
	return object{"e": h.Event, "E": h.EventTime, "cw": e.Wallet, "p": []object{{
		"s": p.Symbol, "ps": oneWay, "pa": p.Qty, "mt": "CROSSED", "iw": decimal.Zero, "mp": p.Mark, "up": p.Unrealised, "mm": p.Maintenance,
	}}}
}
