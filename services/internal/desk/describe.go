package desk

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Describe says what an intent asks for, as in "buy 0.01 BTCUSDT at market".
func Describe(intent event.Intent) string {
	text := describeAction(intent)
	if intent.Outcome != "" {
		text += fmt.Sprintf(", on the %s side", strings.ToUpper(string(intent.Outcome)))
	}
	if intent.Leverage > 0 {
		text += fmt.Sprintf(", at %dx leverage", intent.Leverage)
	}
	if intent.Algo != nil {
		text += ", by " + intent.Algo.Name
	}
	return text
}

func describeAction(intent event.Intent) string {
	inSymbol := ""
	if intent.Symbol != "" {
		inSymbol = " in " + string(intent.Symbol)
	}
	switch intent.Action {
	case event.OpenLong, event.OpenShort:
		return fmt.Sprintf("go %s %s for %s USD%s", strings.TrimPrefix(string(intent.Action), "open_"),
			intent.Symbol, intent.SizeUSD, describePrices(intent.Terms))
	case event.AdjustPosition:
		return fmt.Sprintf("bring its position%s to %s USD%s", inSymbol, cmp.Or(intent.TargetSizeUSD, &decimal.Zero), describePrices(intent.Terms))
	case event.ClosePosition:
		if intent.Fraction.IsPositive() && intent.Fraction.Less(decimal.One) {
			return fmt.Sprintf("close %s of its position%s%s", intent.Fraction, inSymbol, describePrices(intent.Terms))
		}
		return "close its position" + inSymbol + describePrices(intent.Terms)
	case event.CloseAllPositions:
		return "close all its positions" + inSymbol
	case event.AmendOrder:
		return fmt.Sprintf("amend order %s%s%s", intent.OrderID, labelled(", to a quantity of", intent.Qty), describePrices(intent.Terms))
	case event.CancelOrder:
		if len(intent.OrderIDs) > 0 {
			return fmt.Sprintf("cancel orders %v", intent.OrderIDs)
		}
		return "cancel order " + string(intent.OrderID)
	case event.CancelAllOrders:
		return "cancel all its orders" + inSymbol
	case event.QueryOrder:
		return "look up order " + string(intent.OrderID)
	case event.QueryAccount:
		return "look up the account"
	default:
		return describePlacing(intent)
	}
}

func describePlacing(intent event.Intent) string {
	switch {
	case len(intent.Orders) > 0:
		orders := make([]string, len(intent.Orders))
		for i, terms := range intent.Orders {
			orders[i] = describeTerms(terms, intent.Symbol)
		}
		text := strings.Join(orders, "; ")
		if intent.Contingency != "" {
			text += " (" + string(intent.Contingency) + ")"
		}
		return text
	case intent.Action == event.NoOp || intent.Side == event.Hold:
		return "do nothing"
	case intent.Side == "":
		return "do something that cannot be read"
	default:
		return describeTerms(intent.Terms, intent.Symbol)
	}
}

func describeTerms(terms event.Terms, symbol event.Symbol) string {
	text := fmt.Sprintf("%s %s %s", terms.Side, terms.Qty, symbol)
	if terms.Price.IsZero() {
		text += " at market"
	}
	text += describePrices(terms)
	if terms.ReduceOnly {
		text += ", reduce-only"
	}
	return text
}

func describePrices(terms event.Terms) string {
	return labelled(" at", terms.Price) + labelled(", triggered at", terms.TriggerPrice) +
		labelled(", trailing by a percentage of", terms.TrailingPercent) +
		labelled(", with a stop at", terms.StopLoss) + labelled(", with a target at", terms.TakeProfit)
}

func labelled(label string, amount decimal.Decimal) string {
	if amount.IsZero() {
		return ""
	}
	return label + " " + amount.String()
}
