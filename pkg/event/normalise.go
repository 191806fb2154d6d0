package event

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// Normalised returns the intent in its one canonical spelling, with defaults filled in. Two
// intents have the same content when their normal forms do. It is idempotent, and leaves the
// receiver alone. The database derives a missing ID from RunID, as that takes the account's mode.
func (i Intent) Normalised() Intent {
	i.Account = cmp.Or(Account(lowerASCII(trim(string(i.Account)))), DefaultAccount)
	i.Symbol = i.Symbol.Normalised()
	i.Action, i.Outcome, i.Contingency = keyword(i.Action), keyword(i.Outcome), keyword(i.Contingency)
	i.ExpiresAt = instant(i.ExpiresAt)
	i.Terms = i.respelt()

	switch {
	case i.Side == Hold && (i.Action == "" || i.Action == PlaceOrder):
		i.Action = NoOp
	case i.Action == "" && len(i.Orders) > 0:
		i.Action = PlaceList
	case i.Action == "":
		i.Action = PlaceOrder
	case i.Side == "":
		i.Side = i.Action.side()
	}
	if i.Action.makesOneOrder() {
		i.Terms = i.withDefaults()
	}

	i.Orders = append([]Terms(nil), i.Orders...)
	for n, member := range i.Orders {
		i.Orders[n] = member.respelt().withDefaults()
	}
	i.OrderIDs = append([]OrderID(nil), i.OrderIDs...)
	if i.Algo != nil {
		algo := Algo{Name: lowerASCII(trim(i.Algo.Name)), Params: make(map[string]decimal.Decimal, len(i.Algo.Params))}
		for name, value := range i.Algo.Params {
			algo.Params[lowerASCII(name)] = value
		}
		i.Algo = &algo
	}
	if v := i.RiskVerdict; v != nil {
		i.RiskVerdict = &RiskVerdict{Accepted: v.Accepted, Side: keyword(v.Side), Flags: append([]string(nil), v.Flags...)}
	}
	if len(i.Context) == 0 {
		i.Context = nil
	}
	return i
}

// IsExit reports whether a normalised intent can only take risk off: a cancel, a close, or
// orders that are all reduce-only.
func (i Intent) IsExit() bool {
	switch i.Action {
	case CancelOrder, CancelAllOrders, ClosePosition, CloseAllPositions:
		return true
	case PlaceOrder:
		return i.ReduceOnly
	case PlaceList:
		return !slices.ContainsFunc(i.Orders, func(member Terms) bool { return !member.ReduceOnly })
	default:
		return false
	}
}

func (a Action) makesOneOrder() bool {
	return a == PlaceOrder || a == OpenLong || a == OpenShort || a == AdjustPosition || a == ClosePosition
}

// side returns the side that the action's name implies, if any.
func (a Action) side() Side {
	switch a {
	case OpenLong:
		return Buy
	case OpenShort:
		return Sell
	case NoOp:
		return Hold
	default:
		return ""
	}
}

func (t Terms) respelt() Terms {
	t.Side, t.Type, t.TimeInForce = keyword(t.Side), keyword(t.Type), keyword(t.TimeInForce)
	t.GoodTill = instant(t.GoodTill)
	return t
}

func (t Terms) withDefaults() Terms {
	if !t.Price.IsZero() {
		t.Type = cmp.Or(t.Type, Limit)
	}
	if !t.GoodTill.IsZero() {
		t.TimeInForce = cmp.Or(t.TimeInForce, GTD)
	}
	t.Type, t.TimeInForce = cmp.Or(t.Type, Market), cmp.Or(t.TimeInForce, GTC)
	return t
}

// pairSpelling matches BTC/USDT and ccxt's BTC/USDT:USDT. It leaves out a dated contract such as
// BTC/USDT:USDT-270326, which must not pass for the perpetual.
var pairSpelling = regexp.MustCompile(`^([^/: \t\r\n]+)/([^/: \t\r\n]+)(:[A-Z0-9]+)?$`)

// Normalised is the symbol in upper case, with a pair such as BTC/USDT written as BTCUSDT.
func (s Symbol) Normalised() Symbol {
	text := upperASCII(trim(string(s)))
	if strings.Contains(text, "/") {
		text = pairSpelling.ReplaceAllString(text, "$1$2")
	}
	return Symbol(text)
}

func keyword[T ~string](value T) T {
	return T(strings.ReplaceAll(lowerASCII(trim(string(value))), "-", "_"))
}

// instant keeps what Postgres keeps of a time.
func instant(at time.Time) time.Time { return at.UTC().Truncate(time.Microsecond) }
