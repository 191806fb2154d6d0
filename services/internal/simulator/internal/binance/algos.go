package binance

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

// algoTypes gives the type of each conditional order, and whether it has a limit price.
var algoTypes = map[string]struct {
	kind   event.OrderType
	priced bool
}{
	"STOP":                 {event.StopLimit, true},
	"STOP_MARKET":          {event.StopMarket, false},
	"TAKE_PROFIT":          {event.TakeProfit, true},
	"TAKE_PROFIT_MARKET":   {event.TakeProfit, false},
	"TRAILING_STOP_MARKET": {event.TrailingStop, false},
}

var minCallbackRate, maxCallbackRate = decimal.New(1, 1), decimal.FromInt(20)

// A conditional's note is its workingType, then this if it has priceProtect. Both are only
// echoed, as the last price and the mark are one here.
const protectedSuffix = " protected"

type algoAck struct {
	AlgoID        int64            `json:"algoId"`
	ClientAlgoID  string           `json:"clientAlgoId"`
	AlgoType      string           `json:"algoType"`
	OrderType     string           `json:"orderType"`
	Symbol        event.Symbol     `json:"symbol"`
	Side          string           `json:"side"`
	PositionSide  string           `json:"positionSide"`
	TimeInForce   string           `json:"timeInForce"`
	Quantity      decimal.Decimal  `json:"quantity"`
	AlgoStatus    string           `json:"algoStatus"`
	TriggerPrice  decimal.Decimal  `json:"triggerPrice"`
	Price         decimal.Decimal  `json:"price"`
	Iceberg       *decimal.Decimal `json:"icebergQuantity"`
	SelfTrade     string           `json:"selfTradePreventionMode"`
	WorkingType   string           `json:"workingType"`
	PriceMatch    string           `json:"priceMatch"`
	ClosePosition bool             `json:"closePosition"`
	PriceProtect  bool             `json:"priceProtect"`
	ReduceOnly    bool             `json:"reduceOnly"`
	ActivatePrice decimal.Decimal  `json:"activatePrice,omitzero"`
	CallbackRate  decimal.Decimal  `json:"callbackRate,omitzero"`
	CreateTime    int64            `json:"createTime"`
	UpdateTime    int64            `json:"updateTime"`
	TriggerTime   int64            `json:"triggerTime"`
	GoodTillDate  int64            `json:"goodTillDate"`
}

// shownAlgo answers a query. It links to the order that the trigger placed.
type shownAlgo struct {
	algoAck
	ActualOrderID string          `json:"actualOrderId"`
	ActualPrice   decimal.Decimal `json:"actualPrice"`
	ActualQty     decimal.Decimal `json:"actualQty"`
	ActualType    string          `json:"actualType,omitzero"`
	IsActivated   bool            `json:"isActivated"`
}

func acknowledgeAlgo(c simctl.Conditional) algoAck {
	workingType, protected := strings.CutSuffix(c.Note, protectedSuffix)
	answer := algoAck{
		AlgoID: c.ID, ClientAlgoID: c.ClientID, AlgoType: conditional, OrderType: algoType(c), AlgoStatus: algoStatus(c.Stage),
		Symbol: c.Symbol, Side: upper(c.Side), PositionSide: oneWay, TimeInForce: timeInForce(c.Terms),
		Quantity: c.Qty, TriggerPrice: c.Trigger.Level(), Price: c.Price,
		SelfTrade: selfTradeModes[c.SelfTrade], WorkingType: workingType, PriceMatch: none,
		ClosePosition: c.ClosesPosition, PriceProtect: protected, ReduceOnly: c.ReduceOnly || c.ClosesPosition,
		CreateTime: millis(c.CreatedAt), UpdateTime: millis(c.UpdatedAt), TriggerTime: millis(c.TriggeredAt),
		GoodTillDate: millis(c.GoodTill),
	}
	if c.Trigger.Trails() {
		answer.ActivatePrice, answer.CallbackRate = c.Trigger.Price, c.Trigger.TrailingPercent
	}
	return answer
}

func linkAlgo(c simctl.Conditional, child simctl.Order) shownAlgo {
	shown := shownAlgo{algoAck: acknowledgeAlgo(c), IsActivated: c.Trigger.Best.IsPositive()}
	if c.OrderID != 0 {
		shown.ActualOrderID, shown.ActualType = strconv.FormatInt(c.OrderID, 10), orderType(c.Terms)
		shown.ActualPrice, shown.ActualQty = child.AveragePrice(), child.ExecutedQty
	}
	return shown
}

func (s *server) showAlgo(c simctl.Conditional) shownAlgo {
	var child simctl.Order
	if c.OrderID != 0 {
		child, _ = s.Exchange.Order(exchange.Ref{Symbol: c.Symbol, ID: c.OrderID}) // Orders are never forgotten.
	}
	return linkAlgo(c, child)
}

func (s *server) placeAlgo(r *request) (payload, error) {
	listing := s.listing(r)
	r.need("algoType", "side", "type")
	r.oneOf("algoType", conditional)
	algo, known := algoTypes[r.params["type"]]
	if !known {
		r.fail(errOrderType)
	}
	c := simctl.Conditional{
		Terms: s.readTerms(r, listing, "clientAlgoId", algo.priced), Type: algo.kind, ClosesPosition: r.flag("closePosition"),
	}
	if c.Note = strings.Clone(r.oneOf("workingType", contractPrice, "MARK_PRICE")); r.flag("priceProtect") {
		c.Note += protectedSuffix
	}
	c.Trigger = readTrigger(r, listing, c)
	switch {
	case !c.ClosesPosition:
		r.need("quantity")
	case algo.priced || algo.kind == event.TrailingStop:
		r.fail(errCombination)
	default:
		r.forbid("quantity", "reduceOnly")
	}
	if r.err != nil {
		return nil, r.err
	}
	placed, err := s.Exchange.PlaceConditional(c, exchange.Twist{Deadline: r.deadline})
	return acknowledgeAlgo(placed), err
}

func readTrigger(r *request, listing exchange.Listing, c simctl.Conditional) matching.Trigger {
	unit := decimal.Min(listing.Tick, cent)
	if c.Type != event.TrailingStop {
		r.need("triggerPrice")
		return matching.NewTrigger(c.Type, c.Side, r.amount("triggerPrice", unit), decimal.Zero)
	}
	r.need("callbackRate")
	rate := r.amount("callbackRate", cent)
	if rate.Less(minCallbackRate) || rate.Greater(maxCallbackRate) {
		r.fail(errCallbackRate)
	}
	return matching.NewTrigger(c.Type, c.Side, r.amount("activatePrice", unit), rate)
}

func (s *server) cancelAlgo(r *request) (payload, error) {
	ref := readRef(r, "", "algoId", "clientAlgoId")
	if r.err != nil {
		return nil, r.err
	}
	ended, err := s.Exchange.CancelConditional(ref, face.Twist(r.effect))
	return object{"algoId": ended.ID, "clientAlgoId": ended.ClientID, "code": "200", "msg": "success"}, err
}

func (s *server) queryAlgo(r *request) (payload, error) {
	ref := readRef(r, "", "algoId", "clientAlgoId")
	if r.err != nil {
		return nil, r.err
	}
	found, err := s.Exchange.Conditional(ref)
	return s.showAlgo(found), err
}

func (s *server) openAlgos(r *request) (payload, error) {
	open := s.Exchange.OpenConditionals(s.optionalListing(r).Symbol)
	if id := r.integer("algoId", 0); id != 0 {
		open = slices.DeleteFunc(open, func(c simctl.Conditional) bool { return c.ID != id })
	}
	return face.Each(open, s.showAlgo), r.err
}
