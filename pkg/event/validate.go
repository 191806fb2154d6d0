package event

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// trading.normalise_intent applies the same rules in SQL. A test holds the two together.

// shape lists the fields that an action must have, and those that it may have besides.
type shape struct{ needs, takes []string }

func newShape(needs, takes string) shape {
	return shape{needs: strings.Fields(needs), takes: strings.Fields(needs + " " + takes)}
}

const (
	pricingFields = "type price time_in_force good_till post_only position_id algo "
	entryFields   = pricingFields + "sl_price tp_price leverage outcome "
	orderFields   = entryFields + "trigger_price trailing_percent reduce_only emulate "
)

var shapes = map[Action]shape{
	PlaceOrder:        newShape("symbol side qty", orderFields),
	PlaceList:         newShape("symbol orders", "contingency position_id outcome leverage"),
	OpenLong:          newShape("symbol size_usd", entryFields+"side"),
	OpenShort:         newShape("symbol size_usd", entryFields+"side"),
	AdjustPosition:    newShape("symbol target_size_usd", entryFields),
	ClosePosition:     newShape("symbol", pricingFields+"fraction reduce_only"),
	CloseAllPositions: newShape("", "symbol"),
	AmendOrder:        newShape("order_id", "symbol qty price trigger_price sl_price tp_price"),
	CancelOrder:       newShape("", "symbol order_id order_ids"),
	CancelAllOrders:   newShape("", "symbol"),
	QueryOrder:        newShape("order_id", "symbol"),
	QueryAccount:      newShape("", ""),
	// A signal to hold often comes in the same template as a signal to trade.
	NoOp: newShape("", orderFields+"symbol side qty size_usd"),
}

// Validate checks the shape of a normalised intent, and returns a *FieldError for its first fault.
// Bot may be empty, since a submitter's credentials can supply it. An expiry in the past is valid:
// such an intent is recorded as expired.
func (i Intent) Validate() error {
	if i.ID == "" && i.RunID == "" {
		return refuse("intent_id", "is required, unless a run_id is given to derive it from")
	}
	if err := cmp.Or(i.checkValues(), i.checkFields(), i.checkAction()); err != nil {
		return err
	}
	return i.checkContext().orNil()
}

func (i *Intent) checkFields() *FieldError {
	shape, known := shapes[i.Action]
	if !known {
		return checkOneOf("action", i.Action, slices.Sorted(maps.Keys(shapes))...)
	}
	fields := [...]struct {
		name  string
		given bool
	}{
		{"symbol", i.Symbol != ""}, {"side", i.Side != ""}, {"size_usd", !i.SizeUSD.IsZero()},
		{"target_size_usd", i.TargetSizeUSD != nil}, {"qty", !i.Qty.IsZero()}, {"type", i.Type != ""},
		{"price", !i.Price.IsZero()}, {"trigger_price", !i.TriggerPrice.IsZero()},
		{"trailing_percent", !i.TrailingPercent.IsZero()}, {"sl_price", !i.StopLoss.IsZero()},
		{"tp_price", !i.TakeProfit.IsZero()}, {"time_in_force", i.TimeInForce != ""}, {"good_till", !i.GoodTill.IsZero()},
		{"reduce_only", i.ReduceOnly}, {"post_only", i.PostOnly}, {"emulate", i.Emulate},
		{"position_id", i.PositionID != ""}, {"outcome", i.Outcome != ""}, {"algo", i.Algo != nil},
		{"fraction", !i.Fraction.IsZero()}, {"leverage", i.Leverage != 0}, {"order_id", i.OrderID != ""},
		{"order_ids", len(i.OrderIDs) > 0}, {"orders", len(i.Orders) > 0}, {"contingency", i.Contingency != ""},
	}
	var missing *FieldError
	for _, field := range fields {
		switch {
		case field.given && !slices.Contains(shape.takes, field.name):
			return misplaced(field.name, i.Action)
		case !field.given && missing == nil && slices.Contains(shape.needs, field.name):
			missing = refuse(field.name, "is required for %s", i.Action)
		}
	}
	return missing
}

// misplaced refuses a field that the action does not take.
func misplaced(field string, action Action) *FieldError {
	err := refuse(field, "does not go with %s", action)
	switch {
	case action == ClosePosition && field == "qty":
		return err.hinting("give a fraction, or place a reduce_only order")
	case action == PlaceOrder: // the default, so the action was probably forgotten
		var takers []string
		for _, other := range slices.Sorted(maps.Keys(shapes)) {
			if other != NoOp && slices.Contains(shapes[other].takes, field) {
				takers = append(takers, string(other))
			}
		}
		return err.hinting("it needs an action of " + strings.Join(takers, " or "))
	default:
		return err
	}
}

func (i *Intent) checkAction() *FieldError {
	if implied := i.Action.side(); implied != "" && i.Side != "" && i.Side != implied {
		return refuse("side", "%s contradicts %s", i.Side, i.Action)
	}
	plain := i.Type == Market || i.Type == Limit
	switch {
	case i.Action == PlaceList:
		return i.checkList()
	case i.Action == CancelOrder && (i.OrderID == "") == (len(i.OrderIDs) == 0):
		return refuse("order_id", "cancel_order needs either order_id or order_ids")
	case i.Action == AmendOrder && i.Qty.Or(i.Price).Or(i.TriggerPrice).Or(i.StopLoss).Or(i.TakeProfit).IsZero():
		return refuse("action", "amend_order needs one of qty, price, trigger_price, sl_price, tp_price")
	case !i.Action.makesOneOrder():
		return nil
	case !plain && i.Action != PlaceOrder:
		return refuse("type", "must be market or limit for %s", i.Action)
	case !plain && i.Algo != nil:
		return refuse("algo", "goes only on a market or limit order")
	default:
		return i.checkOrder()
	}
}

func (i *Intent) checkList() *FieldError {
	if len(i.Orders) < minListOrders || len(i.Orders) > maxListOrders {
		return refuse("orders", "must hold %d to %d orders", minListOrders, maxListOrders)
	}
	for n, member := range i.Orders {
		var err *FieldError
		switch follower := n > 0 && i.Contingency == OneTriggersOther; {
		case member.Side != Buy && member.Side != Sell:
			err = refuse("side", "must be buy or sell")
		case member.Qty.IsZero() && !follower:
			err = refuse("qty", "is required")
		default:
			err = cmp.Or(member.checkTermValues(), member.checkOrder())
		}
		if err != nil {
			return err.within(indexed("orders", n))
		}
	}
	return nil
}

// checkOrder checks that the terms of one order agree with each other.
func (t *Terms) checkOrder() *FieldError {
	priced := t.Type == Limit || t.Type == StopLimit
	trailing := t.Type == TrailingStop
	for _, rule := range [...]struct {
		field        string
		value        decimal.Decimal
		needs, takes bool
		hint         string
	}{
		{"price", t.Price, priced, priced, "it is the limit of a limit or stop_limit order, and a trigger goes in trigger_price"},
		{"trigger_price", t.TriggerPrice, t.Type.HasTrigger() && !trailing, t.Type.HasTrigger(), "set type to stop_market, stop_limit or take_profit"},
		{"trailing_percent", t.TrailingPercent, trailing, trailing, "set type to trailing_stop"},
	} {
		if rule.value.IsZero() && rule.needs {
			return refuse(rule.field, "is required for a %s order", t.Type)
		}
		if !rule.value.IsZero() && !rule.takes {
			return refuse(rule.field, "does not go with a %s order", t.Type).hinting(rule.hint)
		}
	}
	switch {
	case (t.TimeInForce == GTD) == t.GoodTill.IsZero():
		return refuse("good_till", "and time_in_force gtd need each other")
	case t.TimeInForce == GTD && t.Type == Market:
		return refuse("good_till", "does not go with a market order")
	case t.PostOnly && (!priced || t.TimeInForce == IOC || t.TimeInForce == FOK):
		return refuse("post_only", "needs an order that can rest at a price")
	case t.Emulate && !t.Type.HasTrigger():
		return refuse("emulate", "needs an order with a trigger")
	case t.ReduceOnly && !t.StopLoss.Or(t.TakeProfit).IsZero():
		return refuse("reduce_only", "opens nothing for sl_price or tp_price to protect")
	default:
		return nil
	}
}
