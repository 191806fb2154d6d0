package hyperliquid

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// cloid is the venue's client id: our prefix, a ClientID and the number of the leg, in 32 hex digits.
type cloid string

const (
	cloidPrefix = "0x51ce"
	legDigits   = 6
)

func toCloid(id order.ClientID, leg int) cloid {
	return cloid(fmt.Sprintf("%s%s%0*x", cloidPrefix, id, legDigits, leg))
}

// parts gives an empty id for a cloid that is not ours.
func (c cloid) parts() (id order.ClientID, leg int) {
	rest, ours := strings.CutPrefix(strings.ToLower(string(c)), cloidPrefix)
	if !ours || len(rest) != order.ClientIDLength+legDigits {
		return "", 0
	}
	id = order.ClientID(rest[:order.ClientIDLength])
	number, err := strconv.ParseUint(rest[order.ClientIDLength:], 16, 32)
	if err != nil || !id.Valid() {
		return "", 0
	}
	return id, int(number)
}

func venueID(oid int64) order.VenueID {
	if oid == 0 {
		return ""
	}
	return order.VenueID(strconv.FormatInt(oid, 10))
}

// oidOf gives zero for an id that is not the venue's.
func oidOf(id order.VenueID) int64 {
	oid, _ := strconv.ParseInt(string(id), 10, 64)
	return oid
}

var sides = map[string]event.Side{"B": event.Buy, "A": event.Sell}

var orderTypes = map[string]event.OrderType{
	"Market": event.Market, "Limit": event.Limit, "Stop Market": event.StopMarket, "Stop Limit": event.StopLimit,
	"Take Profit Market": event.TakeProfit, "Take Profit Limit": event.TakeProfit,
}

// wireOrder is one order at the venue. The stream leaves out the fields after ReduceOnly.
type wireOrder struct {
	Coin       event.Symbol    `json:"coin"`
	Side       string          `json:"side"`
	Price      decimal.Decimal `json:"limitPx"`
	Left       decimal.Decimal `json:"sz"`
	Size       decimal.Decimal `json:"origSz"`
	OID        int64           `json:"oid"`
	PlacedAt   int64           `json:"timestamp"`
	Cloid      cloid           `json:"cloid"`
	ReduceOnly bool            `json:"reduceOnly"`

	Type         string          `json:"orderType"`
	TimeInForce  string          `json:"tif"`
	IsTrigger    bool            `json:"isTrigger"`
	TriggerPrice decimal.Decimal `json:"triggerPx"`
}

// leg is an order at the venue with its status. One of our orders has a further leg for each amend.
type leg struct {
	Order     wireOrder `json:"order"`
	Status    string    `json:"status"`
	ChangedAt int64     `json:"statusTimestamp"`
}

const (
	statusOpen      = "open"
	statusTriggered = "triggered"
	statusCancelled = "canceled"
)

func (l leg) rejected() bool {
	return l.Status == "rejected" || strings.HasSuffix(l.Status, "Rejected")
}

func (l leg) executed() decimal.Decimal {
	if l.rejected() {
		return decimal.Zero
	}
	return decimal.Max(l.Order.Size.Sub(l.Order.Left), decimal.Zero)
}

// mayHaveShrunk reports whether executed could overstate. The venue cuts what is left of a
// reduce-only order down to the position and keeps its original size, which looks like a fill.
func (l leg) mayHaveShrunk() bool { return l.Order.ReduceOnly && l.executed().IsPositive() }

// having is the leg with no more executed than its fills are known to have traded.
func (l leg) having(traded decimal.Decimal) leg {
	l.Order.Left = decimal.Max(l.Order.Left, l.Order.Size.Sub(traded))
	return l
}

// mayBeReplaced reports whether this could be an amend's cancel, which looks like any other.
func (l leg) mayBeReplaced() bool {
	id, _ := l.Order.Cloid.parts()
	return id != "" && l.Status == statusCancelled && !orderTypes[l.Order.Type].HasTrigger() && l.Order.TimeInForce != "Ioc"
}

// report describes the leg as if it were the whole order.
func (l leg) report() (order.Report, error) {
	o := l.Order
	report := order.Report{
		VenueID: venueID(o.OID), Symbol: o.Coin, Side: sides[o.Side], Type: orderTypes[o.Type],
		Qty: o.Size, ExecutedQty: l.executed(), Price: o.Price, TriggerPrice: o.TriggerPrice, ReduceOnly: o.ReduceOnly,
		At: time.UnixMilli(l.ChangedAt).UTC(),
	}
	report.ClientID, _ = o.Cloid.parts()
	report.Triggered = l.Status == statusTriggered || report.Type.HasTrigger() && (!o.IsTrigger || report.ExecutedQty.IsPositive())
	switch {
	case o.OID == 0 || report.Side == "":
		return order.Report{}, transport.Unreadable("the venue showed an order with no id or side")
	case l.Status == statusOpen || l.Status == statusTriggered:
		report.Status = event.StatusOpen
	case l.Status == "filled" && o.Left.IsZero():
		report.Status = event.StatusFilled
	case l.Status == "filled" && o.ReduceOnly:
		report.Status, report.Reason = event.StatusExpired, reasonUnmatched+", or the position was smaller"
	case l.Status == "filled" || l.Status == "iocCancelRejected":
		report.Status, report.Reason = event.StatusExpired, reasonUnmatched
	case l.rejected():
		report.Status, report.Reason = event.StatusRejected, transport.Message(l.Status)
	case l.Status == statusCancelled || strings.HasSuffix(l.Status, "Canceled") || strings.HasSuffix(l.Status, "Cancel"):
		report.Status, report.Reason = event.StatusCancelled, transport.Message(l.Status)
	default:
		return order.Report{}, transport.Unreadable(fmt.Sprintf("the order status %q is not known", transport.Message(l.Status)))
	}
	return report, nil
}

const reasonUnmatched = "no more was on offer within its price"

type wireFill struct {
	Coin        event.Symbol    `json:"coin"`
	Price       decimal.Decimal `json:"px"`
	Size        decimal.Decimal `json:"sz"`
	Side        string          `json:"side"`
	Time        int64           `json:"time"`
	OID         int64           `json:"oid"`
	TID         int64           `json:"tid"`
	Cloid       cloid           `json:"cloid"`
	Fee         decimal.Decimal `json:"fee"`
	FeeToken    event.Currency  `json:"feeToken"`
	Crossed     bool            `json:"crossed"`
	Direction   string          `json:"dir"`
	Liquidation struct {
		User string `json:"liquidatedUser"`
	} `json:"liquidation"`
}

func (f wireFill) millis() int64 { return f.Time }

// id has the time in it, because tid is only a hash of the two orders' ids.
func (f wireFill) id() string { return fmt.Sprintf("%d-%d-%d", f.Time, f.OID, f.TID) }

// tradesOf leaves out the fills that are not in perpetuals.
func tradesOf(fills []wireFill, user address) ([]order.Trade, error) {
	var trades []order.Trade
	for _, f := range fills {
		if !isPerpetual(f.Coin) {
			continue
		}
		trade := order.Trade{
			ID: order.TradeID(f.id()), VenueID: order.VenueID(strconv.FormatInt(f.OID, 10)), Symbol: f.Coin, Side: sides[f.Side],
			Qty: f.Size, Price: f.Price, Fee: f.Fee, FeeCurrency: f.FeeToken, Maker: !f.Crossed, At: time.UnixMilli(f.Time).UTC(),
		}
		trade.ClientID, _ = f.Cloid.parts()
		switch {
		case f.Coin == "" || trade.Side == "" || !f.Size.IsPositive() || !f.Price.IsPositive() || f.Time <= 0:
			return nil, transport.Unreadable("the venue showed a fill with no coin, side, size, price or time")
		case f.Direction == "Auto-Deleveraging":
			trade.Origin = event.OriginDeleverage
		case f.Direction == "Settlement":
			trade.Origin = event.OriginSettlement
		case strings.EqualFold(f.Liquidation.User, string(user)): // The other side of a liquidation is marked too.
			trade.Origin = event.OriginLiquidation
		}
		trades = append(trades, trade)
	}
	return trades, nil
}
