package hyperliquid

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const (
	wordsNotOpen  = "Order was never placed, already canceled, or filled."
	wordsNoModify = "Cannot modify canceled or filled order"
)

var refusals = map[exchange.Refusal]string{
	exchange.ErrUnknownSymbol:  "Invalid asset.",
	exchange.ErrNotTrading:     "Trading is halted.",
	exchange.ErrQtyNotPositive: "Order has invalid size.",
	exchange.ErrQtyOffStep:     "Order has invalid size.",
	exchange.ErrPriceTooLow:    "Order has invalid price.",
	exchange.ErrPriceOffTick:   "Price must be divisible by tick size.",
	exchange.ErrAboveBand:      "Order price too far from oracle.",
	exchange.ErrBelowBand:      "Order price too far from oracle.",
	exchange.ErrNotional:       "Order must have minimum value of $10.",
	exchange.ErrReduceOnly:     "Reduce only order would increase position.",
	exchange.ErrMargin:         "Insufficient margin to place order.",
	exchange.ErrLeverage:       "Invalid leverage value.",
	exchange.ErrWouldTake:      "Post only order would have immediately matched.",
	exchange.ErrCannotFill:     "Order could not immediately match against any resting orders.",
	exchange.ErrWouldTrigger:   "Invalid TP/SL price.",
	exchange.ErrNotOpen:        wordsNotOpen,
}

func wordsFor(err error, asset int64) string {
	refusal, _ := errors.AsType[exchange.Refusal](err)
	return fmt.Sprintf("%s asset=%d", cmp.Or(refusals[refusal], err.Error()), asset)
}

func (o sentOrder) describe(op simctl.Op) simctl.Request {
	return simctl.Request{Op: op, Symbol: coinAt(o.Asset), ClientID: string(o.Cloid), Reducing: o.ReduceOnly}
}

func (a *orderAction) describe(*server) simctl.Request {
	switch {
	case a.Grouping != "na" || len(a.Orders) == 0 || slices.ContainsFunc(a.Orders, func(o sentOrder) bool { return !o.wellFormed() }):
		return simctl.Request{}
	case a.Orders[0].Kind.Trigger != nil:
		return a.Orders[0].describe(simctl.PlaceConditional)
	}
	return a.Orders[0].describe(simctl.Place)
}

func (a *orderAction) run(s *server, effect simctl.Fault) face.Object {
	return statuses("order", face.Each(a.Orders, func(o sentOrder) any { return s.place(o, effect) })...)
}

// place looks at no cloid: sent again under a new nonce, an order is a new order.
func (s *server) place(sent sentOrder, effect simctl.Fault) face.Object {
	terms := simctl.Terms{
		ClientID: string(sent.Cloid), Symbol: coinAt(sent.Asset), Side: event.Sell, Qty: sent.Size.value(), Price: sent.Price.value(),
		TimeInForce: event.GTC, ReduceOnly: sent.ReduceOnly,
	}
	if sent.Buy {
		terms.Side = event.Buy
	}
	if sent.ReduceOnly {
		terms.Note = askedFor + terms.Qty.String()
	}
	var status face.Object
	var err error
	switch {
	case !terms.Price.IsPositive():
		err = exchange.ErrPriceTooLow
	case sent.Kind.Trigger != nil:
		status, err = s.placeTrigger(sent, terms)
	case s.reducesTooLittle(sent.Asset, terms):
		err = exchange.ErrNotional
	default:
		if terms.PostOnly = sent.Kind.Limit.TimeInForce == "Alo"; sent.Kind.Limit.TimeInForce == "Ioc" {
			terms.TimeInForce = event.IOC
		}
		status, err = s.placeLimit(terms, effect)
	}
	if err != nil {
		return itemError(wordsFor(err, sent.Asset))
	}
	return status
}

// reducesTooLittle holds a reduce-only order to the minimum value too, unless it closes the whole position.
func (s *server) reducesTooLittle(asset int64, terms simctl.Terms) bool {
	listing, listed := s.Exchange.Listing(terms.Symbol)
	return listed && terms.ReduceOnly && terms.Qty.Mul(terms.Price).Less(listing.MinNotional) &&
		terms.Qty.Less(s.Exchange.Account().Positions[asset].Reducible(terms.Side))
}

func named(oid int64, clientID string) face.Object {
	if id := shownCloid(clientID); id != nil {
		return face.Object{"oid": oid, "cloid": id}
	}
	return face.Object{"oid": oid}
}

func (s *server) placeLimit(terms simctl.Terms, effect simctl.Fault) (face.Object, error) {
	o, err := s.Exchange.Place(terms, face.Twist(effect))
	status := named(o.ID, o.ClientID)
	switch {
	case err != nil:
		return nil, err
	case o.Status == event.StatusOpen || effect.Kind == simctl.StaleReply:
		return face.Object{"resting": status}, nil
	case o.ExecutedQty.IsZero():
		return nil, exchange.ErrCannotFill
	}
	status["totalSz"], status["avgPx"] = o.ExecutedQty, o.AveragePrice()
	return face.Object{"filled": status}, nil
}

func (s *server) placeTrigger(sent sentOrder, terms simctl.Terms) (face.Object, error) {
	trigger, kind, name := sent.Kind.Trigger, event.StopMarket, "Stop"
	if trigger.Purpose == "tp" {
		kind, name = event.TakeProfit, "Take Profit"
	}
	execution := " Limit"
	if trigger.IsMarket {
		execution, terms.TimeInForce = " Market", event.IOC
	} else if kind == event.StopMarket {
		kind = event.StopLimit
	}
	terms.Note = name + execution + terms.Note
	listing, listed := s.Exchange.Listing(terms.Symbol)
	switch price := trigger.Price.value(); {
	case !listed:
		return nil, exchange.ErrUnknownSymbol
	case !price.IsMultipleOf(listing.TickAt(price)):
		return nil, exchange.ErrWouldTrigger
	case terms.ReduceOnly && s.Exchange.Account().Positions[sent.Asset].Reducible(terms.Side).IsZero():
		return nil, exchange.ErrReduceOnly
	}
	c, err := s.Exchange.PlaceConditional(simctl.Conditional{
		Terms: terms, Type: kind, Trigger: matching.NewTrigger(kind, terms.Side, trigger.Price.value(), decimal.Zero),
	}, exchange.Twist{})
	return face.Object{"resting": named(c.ID, c.ClientID)}, err
}

func (a *modifyAction) describe(*server) simctl.Request {
	for _, m := range a.Modifies {
		if !m.Order.wellFormed() || m.Order.Kind.Limit == nil {
			return simctl.Request{}
		}
	}
	if len(a.Modifies) == 0 {
		return simctl.Request{}
	}
	return a.Modifies[0].Order.describe(simctl.Amend)
}

// run cancels and then places, post-only, under a new oid. If the second step fails, the order is gone.
func (a *modifyAction) run(s *server, effect simctl.Fault) face.Object {
	var items []any
	for _, m := range a.Modifies {
		if m.Order.Kind.Limit.TimeInForce = "Alo"; s.cancel(m.Order.Asset, s.findByOID(m.OID), effect) != nil {
			items = append(items, itemError(wordsNoModify))
		} else {
			items = append(items, s.place(m.Order, simctl.Fault{}))
		}
	}
	return statuses("order", items...)
}

// located is where the exchange keeps what an oid or a cloid names. At most one field is set.
type located struct {
	order   *simctl.Order
	trigger *simctl.Conditional
}

func (s *server) findByOID(oid int64) located {
	if oid >= firstTrigger {
		return s.findTrigger(exchange.Ref{ID: oid})
	}
	if o, err := s.Exchange.Order(exchange.Ref{Symbol: coinAt(oid/oidsPerCoin - 1), ID: oid}); err == nil {
		return located{order: &o}
	}
	return located{}
}

func (s *server) findByCloid(id cloid) located {
	ref := exchange.Ref{ClientID: string(id)}
	if o, err := s.Exchange.Order(ref); err == nil {
		return located{order: &o}
	}
	return s.findTrigger(ref)
}

// findTrigger gives the order that a trigger placed once it has fired, since the two share an oid.
func (s *server) findTrigger(ref exchange.Ref) located {
	c, err := s.Exchange.Conditional(ref)
	switch {
	case err != nil:
		return located{}
	case c.OrderID != 0:
		return s.findByOID(c.OrderID)
	}
	return located{trigger: &c}
}

func (l located) describeCancel(asset int64) simctl.Request {
	call := simctl.Request{Op: simctl.Cancel, Symbol: coinAt(asset)}
	if l.trigger != nil {
		call.Op, call.ClientID = simctl.CancelConditional, l.trigger.ClientID
	} else if l.order != nil {
		call.ClientID = l.order.ClientID
	}
	return call
}

func (s *server) cancel(asset int64, l located, effect simctl.Fault) (err error) {
	switch coin := coinAt(asset); {
	case l.order != nil && l.order.Symbol == coin:
		_, err = s.Exchange.Cancel(exchange.Ref{Symbol: coin, ID: l.order.ID}, face.Twist(effect))
	case l.trigger != nil && l.trigger.Symbol == coin:
		_, err = s.Exchange.CancelConditional(exchange.Ref{ID: l.trigger.ID}, face.Twist(effect))
	default:
		err = exchange.ErrNotOpen
	}
	return err
}

func (s *server) cancelItem(asset int64, l located, effect simctl.Fault) any {
	if err := s.cancel(asset, l, effect); err != nil {
		return itemError(wordsFor(err, asset))
	}
	return "success"
}

func (a *cancelAction) describe(s *server) simctl.Request {
	if len(a.Cancels) == 0 {
		return simctl.Request{}
	}
	return s.findByOID(a.Cancels[0].OID).describeCancel(a.Cancels[0].Asset)
}

func (a *cancelAction) run(s *server, effect simctl.Fault) face.Object {
	var items []any
	for _, c := range a.Cancels {
		items = append(items, s.cancelItem(c.Asset, s.findByOID(c.OID), effect))
	}
	return statuses("cancel", items...)
}

func (a *cancelByCloidAction) describe(s *server) simctl.Request {
	if len(a.Cancels) == 0 {
		return simctl.Request{}
	}
	return s.findByCloid(a.Cancels[0].Cloid).describeCancel(a.Cancels[0].Asset)
}

func (a *cancelByCloidAction) run(s *server, effect simctl.Fault) face.Object {
	var items []any
	for _, c := range a.Cancels {
		items = append(items, s.cancelItem(c.Asset, s.findByCloid(c.Cloid), effect))
	}
	return statuses("cancel", items...)
}
