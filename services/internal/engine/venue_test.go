package engine_test

import (
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const symbol event.Symbol = "ABC"

var (
	num   = decimal.MustParse
	rules = market.Instrument{
		Symbol: symbol, Class: market.Crypto, Quote: "USDT", Trading: true,
		Step: num("0.1"), MinQty: num("0.1"), MaxQty: num("1000"), MaxMarketQty: num("50"), MinNotional: num("5"), Tick: num("0.01"), MinPrice: num("0.05"),
	}
)

// toyVenue is a netting exchange of one symbol, with no spread. It takes any client id again, as real ones do.
type toyVenue struct {
	now      *time.Time
	able     order.Capabilities
	rules    market.Instrument
	price    decimal.Decimal
	position decimal.Decimal
	orders   []*toyOrder
	trades   []order.Trade
	// lots are kept only if it hedges. An order then closes one lot, or opens one.
	lots ledger.Position
	// stream holds the events that have yet to be delivered.
	stream []func(*world)
}

type toyOrder struct {
	order.Request
	status    event.Status
	executed  decimal.Decimal
	triggered bool
	at        time.Time
}

func newToyVenue(now *time.Time) *toyVenue {
	return &toyVenue{now: now, rules: rules, price: num("100"), able: order.Capabilities{
		Types:        []event.OrderType{event.Market, event.Limit, event.StopMarket, event.TakeProfit},
		TimesInForce: []event.TimeInForce{event.GTC, event.IOC}, AmendPrice: true, AmendQty: true, RestingReduceOnly: true, ProvesAbsence: true,
	}}
}

// tick makes each of the venue's events later than the last.
func (v *toyVenue) tick() time.Time {
	*v.now = v.now.Add(time.Millisecond)
	return *v.now
}

func (o *toyOrder) report() order.Report {
	return order.Report{
		ClientID: o.ClientID, VenueID: o.VenueID, Symbol: symbol, Status: o.status, Triggered: o.triggered, Side: o.Side, Type: o.Type,
		Qty: o.Qty, ExecutedQty: o.executed, Price: o.Price, TriggerPrice: o.TriggerPrice, ReduceOnly: o.ReduceOnly, At: o.at,
	}
}

func (v *toyVenue) announce(o *toyOrder) {
	o.at = v.tick()
	report := o.report()
	v.stream = append(v.stream, func(w *world) { w.recall(report.Ref()); w.engine.Report(report) })
}

func refusal(message string) error {
	return &order.Failure{Verdict: order.Refused, Class: event.ProviderError, Message: message}
}

func (v *toyVenue) execute(call engine.Call) (order.Report, error) {
	request := call.Request
	if call.Kind != engine.Cancel && v.now.After(time.UnixMilli(request.Ticket.Stamp).Add(request.Ticket.Window)) {
		return order.Report{}, &order.Failure{Verdict: order.NotExecuted, Class: event.TransientNetwork, Message: "outside the window"}
	}
	if call.Kind == engine.Place {
		return v.place(request)
	}
	o := v.find(request.Ref)
	switch {
	case o == nil || o.status != event.StatusOpen:
		return order.Report{}, &order.Failure{Verdict: order.NotFound, Class: event.ProviderError, Message: "not open"}
	case call.Kind == engine.Cancel || !request.Qty.Greater(o.executed):
		o.status = event.StatusCancelled
	default:
		o.Qty, o.Price = request.Qty, request.Price
	}
	v.announce(o)
	v.match(o)
	return o.report(), nil
}

func (v *toyVenue) place(request order.Request) (order.Report, error) {
	if request.ReduceOnly && !request.Type.HasTrigger() && len(request.Closes) == 0 && !request.Side.Opposite().Signed(v.position).IsPositive() {
		return order.Report{}, refusal("reduce-only order is rejected")
	}
	if request.Qty.Greater(v.rules.LargestOrder(request.Type)) {
		return order.Report{}, refusal("too large")
	}
	o := &toyOrder{Request: request, status: event.StatusOpen}
	if o.Type.HasTrigger() && v.fires(o) {
		return order.Report{}, refusal("would trigger at once")
	}
	o.VenueID, v.orders = order.VenueID(strconv.Itoa(len(v.orders)+1)), append(v.orders, o)
	v.announce(o)
	v.match(o)
	return o.report(), nil
}

func (v *toyVenue) fires(o *toyOrder) bool {
	beyond := o.Side.Signed(v.price.Sub(o.TriggerPrice))
	return beyond.IsZero() || beyond.IsPositive() == (o.Type == event.StopMarket)
}

func (v *toyVenue) match(o *toyOrder) {
	switch {
	case o.status != event.StatusOpen:
	case o.Type.HasTrigger():
		if o.triggered = v.fires(o); o.triggered {
			v.fill(o, o.Qty)
		}
	case o.Type == event.Market || !o.Side.Signed(o.Price.Sub(v.price)).IsNegative():
		v.fill(o, o.Qty)
	case o.TimeInForce == event.IOC:
		o.status = event.StatusExpired
		v.announce(o)
	}
}

// fill trades up to qty of an open order. What a reduce-only order cannot reduce expires.
func (v *toyVenue) fill(o *toyOrder, qty decimal.Decimal) {
	qty = decimal.Min(qty, o.Qty.Sub(o.executed))
	if held := decimal.Max(decimal.Zero, o.Side.Opposite().Signed(v.position)); o.ReduceOnly && len(o.Closes) == 0 && held.Less(qty) {
		qty, o.status = held, event.StatusExpired
	}
	v.trade(o, qty)
}

func (v *toyVenue) trade(o *toyOrder, qty decimal.Decimal) {
	if o.executed = o.executed.Add(qty); !o.executed.Less(o.Qty) {
		o.status = event.StatusFilled
	}
	v.announce(o)
	if qty.IsZero() {
		return
	}
	trade := order.Trade{
		ID: order.TradeID(strconv.Itoa(len(v.trades) + 1)), VenueID: o.VenueID, Symbol: symbol, Side: o.Side,
		Qty: qty, Price: v.price, Fee: num("0.01"), FeeCurrency: "USDT", At: o.at,
	}
	if v.able.Hedging {
		trade.Lot = order.LotID(o.VenueID)
		if len(o.Closes) > 0 {
			trade.Lot = o.Closes[0].ID
		}
		v.lots.MoveLot(trade.Lot, o.Side.Signed(qty))
	}
	v.position, v.trades = v.position.Add(o.Side.Signed(qty)), append(v.trades, trade)
	trade.ClientID = o.ClientID // As on Binance, only the stream gives it.
	v.stream = append(v.stream, func(w *world) { w.recall(trade.Ref()); w.engine.Trade(trade) })
}

func (v *toyVenue) moveTo(price decimal.Decimal) {
	v.price = price
	for _, o := range v.orders {
		v.match(o)
	}
}

func (v *toyVenue) find(ref order.Ref) *toyOrder {
	for _, o := range slices.Backward(v.orders) {
		if ref.VenueID == o.VenueID || ref.VenueID == "" && ref.ClientID == o.ClientID {
			return o
		}
	}
	return nil
}

func (v *toyVenue) open() []*toyOrder {
	return slices.DeleteFunc(slices.Clone(v.orders), func(o *toyOrder) bool { return o.status != event.StatusOpen })
}

// stops describes the open stop orders, such as "2 at 90".
func (v *toyVenue) stops() []string {
	described := []string{}
	for _, o := range v.open() {
		if o.Type == event.StopMarket {
			described = append(described, o.Qty.String()+" at "+o.TriggerPrice.String())
		}
	}
	return described
}

func (v *toyVenue) survey(request engine.SurveyRequest) engine.Survey {
	survey := engine.Survey{
		SurveyRequest: request, Capabilities: &v.able, VenueTime: v.tick(), Instruments: []market.Instrument{v.rules},
		Balance: order.Balance{Currency: "USDT", Equity: num("100000")},
	}
	if !v.position.IsZero() || len(v.lots.Lots) > 0 {
		survey.Holdings = []order.Holding{{Symbol: symbol, Qty: v.position, EntryPrice: v.price, Lots: slices.Clone(v.lots.Lots)}}
	}
	for _, o := range v.open() {
		survey.Open = append(survey.Open, o.report())
	}
	for _, ref := range request.Expected {
		if o := v.find(ref); o == nil {
			survey.Missing = append(survey.Missing, ref)
		} else {
			survey.Found = append(survey.Found, o.report())
		}
	}
	for _, trade := range v.trades {
		if !request.TradesSince.IsZero() && !trade.At.Before(request.TradesSince) {
			survey.Trades, survey.Found = append(survey.Trades, trade), append(survey.Found, v.find(trade.Ref()).report())
		}
	}
	return survey
}
