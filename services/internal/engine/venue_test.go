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

// toyVenue is an exchange of one symbol, with no spread. It takes any client id again, as real ones do.
type toyVenue struct {
	habits
	now      *time.Time
	able     order.Capabilities
	rules    market.Instrument
	price    decimal.Decimal
	position decimal.Decimal
	orders   []*toyOrder
	trades   []order.Trade
	// lots are kept only if it hedges.
	lots ledger.Position
	// depths are all that the next orders to take the price will find there.
	depths []decimal.Decimal
	// stream holds the events that have yet to be delivered.
	stream []func(*world)
}

// habits are the ways, beyond its capabilities, in which a venue is unkind.
type habits struct {
	// bareAcks: the answer to a send says only that it was accepted.
	bareAcks bool
	// polled: only trades are streamed.
	polled bool
	// hidesDuds: a lookup does not find an immediate order that traded nothing.
	hidesDuds bool
	// timeless: a request is executed however late it comes.
	timeless bool
	// lag is how long a survey takes to see a new order or trade.
	lag time.Duration
}

type toyOrder struct {
	order.Request
	status    event.Status
	executed  decimal.Decimal
	triggered bool
	born, at  time.Time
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
	if o.at = v.tick(); v.polled {
		return
	}
	report := o.report()
	v.stream = append(v.stream, func(w *world) { w.recall(report.Ref()); w.engine.Report(report) })
}

func refusal(message string) error {
	return &order.Failure{Verdict: order.Refused, Class: event.ProviderError, Message: message}
}

func (v *toyVenue) execute(call engine.Call) (order.Report, error) {
	request := call.Request
	if call.Kind != engine.Cancel && !v.timeless && v.now.After(time.UnixMilli(request.Ticket.Stamp).Add(request.Ticket.Window)) {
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
	if request.ReduceOnly && (!request.Type.HasTrigger() || v.able.PositionStops) && v.reducible(request).IsZero() {
		return order.Report{}, refusal("reduce-only order is rejected")
	}
	if request.Type == event.Limit && len(request.Closes) > 0 {
		return order.Report{}, refusal("a resting order cannot close a lot")
	}
	if request.Qty.Greater(v.rules.LargestOrder(request.Type)) {
		return order.Report{}, refusal("too large")
	}
	o := &toyOrder{Request: request, status: event.StatusOpen, born: *v.now}
	if o.Type.HasTrigger() && v.fires(o) {
		return order.Report{}, refusal("would trigger at once")
	}
	v.overwrite(o)
	o.VenueID, v.orders = order.VenueID(strconv.Itoa(len(v.orders)+1)), append(v.orders, o)
	v.announce(o)
	v.match(o)
	if v.bareAcks {
		return order.Report{ClientID: o.ClientID, VenueID: o.VenueID, Symbol: symbol, Status: event.StatusOpen}, nil
	}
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
			v.take(o)
		}
	case o.Type == event.Market || !o.Side.Signed(o.Price.Sub(v.price)).IsNegative():
		v.take(o)
	case o.TimeInForce == event.IOC:
		o.status = event.StatusExpired
		v.announce(o)
	}
}

func (o *toyOrder) immediate() bool { return o.Type != event.Limit || o.TimeInForce == event.IOC }

// take trades an order at the price. What an immediate one does not find there expires.
func (v *toyVenue) take(o *toyOrder) {
	qty := o.Qty
	if o.immediate() && len(v.depths) > 0 && !v.isAttribute(o) {
		qty, v.depths, o.status = v.depths[0], v.depths[1:], event.StatusExpired
	}
	v.fill(o, qty)
}

// fill trades up to qty of an open order. What a reduce-only order cannot reduce expires.
func (v *toyVenue) fill(o *toyOrder, qty decimal.Decimal) {
	qty = decimal.Min(qty, o.Qty.Sub(o.executed))
	if held := v.reducible(o.Request); o.ReduceOnly && held.Less(qty) {
		qty, o.status = held, event.StatusExpired
	}
	v.trade(o, qty)
}

func (v *toyVenue) trade(o *toyOrder, qty decimal.Decimal) {
	if o.executed = o.executed.Add(qty); !o.executed.Less(o.Qty) {
		o.status = event.StatusFilled
	}
	v.announce(o)
	for _, part := range v.moveLots(o, qty) {
		trade := order.Trade{
			ID: order.TradeID(strconv.Itoa(len(v.trades) + 1)), VenueID: o.VenueID, Symbol: symbol, Side: o.Side,
			Qty: part.Qty, Price: v.price, Fee: num("0.01"), FeeCurrency: "USDT", Lot: part.ID, At: o.at,
		}
		v.position, v.trades = v.position.Add(o.Side.Signed(part.Qty)), append(v.trades, trade)
		trade.ClientID = o.ClientID // As on Binance, only the stream gives it.
		v.stream = append(v.stream, func(w *world) { w.recall(trade.Ref()); w.engine.Trade(trade) })
	}
	v.refitAttributes()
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
