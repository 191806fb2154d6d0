package hyperliquid

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const bookDepth = 20

var (
	sideLetters = map[event.Side]string{event.Buy: "B", event.Sell: "A"}
	noHash      = "0x" + strings.Repeat("0", 64)
)

// briefOrder is all that the stream says of an order.
type briefOrder struct {
	Coin     event.Symbol    `json:"coin"`
	Side     string          `json:"side"`
	Price    decimal.Decimal `json:"limitPx"`
	Left     decimal.Decimal `json:"sz"`
	OID      int64           `json:"oid"`
	PlacedAt int64           `json:"timestamp"`
	Size     decimal.Decimal `json:"origSz"`
	Cloid    *string         `json:"cloid"`
	Reduces  bool            `json:"reduceOnly,omitzero"`
}

type fullOrder struct {
	briefOrder
	ReduceOnly       bool            `json:"reduceOnly"`
	Type             string          `json:"orderType"`
	TimeInForce      *string         `json:"tif"`
	IsTrigger        bool            `json:"isTrigger"`
	TriggerPrice     decimal.Decimal `json:"triggerPx"`
	TriggerCondition string          `json:"triggerCondition"`
	IsPositionTPSL   bool            `json:"isPositionTpsl"`
	Children         [0]struct{}     `json:"children"`
}

type withStatus[Order any] struct {
	Order     Order  `json:"order"`
	Status    string `json:"status"`
	ChangedAt int64  `json:"statusTimestamp"`
}

// shownCloid hides the names that the exchange makes up.
func shownCloid(clientID string) *string {
	if !strings.HasPrefix(clientID, "0x") {
		return nil
	}
	return &clientID
}

// An order's note is its type unless that is Limit, then this and the size asked for if it is reduce-only.
// The exchange cuts such an order down to the position, and origSz does not follow.
const askedFor = " of "

func showTerms(terms simctl.Terms) fullOrder {
	kind, asked, reduces := strings.Cut(terms.Note, askedFor)
	brief := briefOrder{
		Coin: terms.Symbol, Side: sideLetters[terms.Side], Price: terms.Price, Left: terms.Qty, Size: terms.Qty,
		Cloid: shownCloid(terms.ClientID), Reduces: terms.ReduceOnly,
	}
	if reduces {
		brief.Size = decimal.MustParse(asked)
	}
	return fullOrder{briefOrder: brief, ReduceOnly: terms.ReduceOnly, Type: cmp.Or(kind, "Limit"), TriggerCondition: "N/A"}
}

var expiries = map[simctl.Expiry]string{
	simctl.ExpiredSelfTrade: "selfTradeCanceled", simctl.ExpiredReduceOnly: "reduceOnlyCanceled", simctl.ExpiredLiquidation: "liquidatedCanceled",
}

func showOrder(o simctl.Order) withStatus[fullOrder] {
	shown := showTerms(o.Terms)
	shown.OID, shown.Left, shown.PlacedAt, shown.TimeInForce = cmp.Or(o.ConditionalID, o.ID), o.Left(), o.CreatedAt.UnixMilli(), new("Gtc")
	if o.PostOnly {
		shown.TimeInForce = new("Alo")
	} else if o.TimeInForce == event.IOC {
		shown.TimeInForce = new("Ioc")
	}
	if o.ConditionalID != 0 {
		shown.TriggerCondition = "Triggered"
	}
	status := cmp.Or(expiries[o.Expiry], "canceled")
	if o.Status == event.StatusOpen || o.Status == event.StatusFilled {
		status = string(o.Status)
	} else if o.FoundNoMatch() {
		status = "iocCancelRejected"
	}
	return withStatus[fullOrder]{shown, status, o.UpdatedAt.UnixMilli()}
}

func showTrigger(c simctl.Conditional) withStatus[fullOrder] {
	shown, direction := showTerms(c.Terms), "below"
	if c.Trigger.Rising {
		direction = "above"
	}
	shown.OID, shown.PlacedAt, shown.IsTrigger = c.ID, c.CreatedAt.UnixMilli(), true
	shown.TriggerPrice, shown.TriggerCondition = c.Trigger.Price, fmt.Sprintf("Price %s %s", direction, c.Trigger.Price)
	status := "triggered"
	switch {
	case c.Stage == simctl.Waiting:
		status = "open"
	case c.Stage == simctl.Cancelled:
		status = "canceled"
	case c.Refusal == exchange.ErrReduceOnly.Error():
		status = "reduceOnlyCanceled"
	case c.Stage == simctl.Rejected:
		status = "marginCanceled"
	}
	return withStatus[fullOrder]{shown, status, c.UpdatedAt.UnixMilli()}
}

// showFill leaves out startPosition, which the exchange does not record.
func (s *server) showFill(t simctl.Trade, o simctl.Order) face.Object {
	tid := fnv.New64a()
	_, _ = fmt.Fprint(tid, t.Symbol, t.ID)
	fill := named(cmp.Or(o.ConditionalID, o.ID), t.ClientID)
	fill["coin"], fill["px"], fill["sz"], fill["side"], fill["time"] = t.Symbol, t.Price, t.Qty, sideLetters[t.Side], t.At.UnixMilli()
	fill["tid"], fill["hash"], fill["dir"] = tid.Sum64()>>14, noHash, direction(t)
	fill["fee"], fill["feeToken"], fill["crossed"], fill["closedPnl"] = t.Fee, "USDC", !t.Maker, t.Realised
	if t.Origin == event.OriginLiquidation {
		fill["liquidation"] = face.Object{"liquidatedUser": s.user, "markPx": t.Price, "method": "market"}
	}
	return fill
}

func direction(t simctl.Trade) string {
	switch opens := t.Realised.IsZero(); {
	case t.Origin == event.OriginDeleverage:
		return "Auto-Deleveraging"
	case t.Origin == event.OriginSettlement:
		return "Settlement"
	case opens && t.Side == event.Buy:
		return "Open Long"
	case opens:
		return "Open Short"
	case t.Side == event.Buy:
		return "Close Short"
	}
	return "Close Long"
}

func (s *server) showFills(trades []simctl.Trade) []face.Object {
	return face.Each(trades, func(t simctl.Trade) face.Object { return s.showFill(t, *s.findByOID(t.OrderID).order) })
}

func (s *server) showBook(quote market.Quote) face.Object {
	side := func(levels []market.Level) []face.Object {
		return face.Each(levels[:min(len(levels), bookDepth)], func(l market.Level) face.Object { return face.Object{"px": l.Price, "sz": l.Qty, "n": 1} })
	}
	return face.Object{"coin": quote.Symbol, "time": s.Exchange.Now().UnixMilli(), "levels": [][]face.Object{side(quote.Bids), side(quote.Asks)}}
}

func (s *server) showContext(quote market.Quote) face.Object {
	return face.Object{"markPx": quote.Mark, "oraclePx": quote.Mark, "midPx": quote.Mid(), "funding": s.Exchange.Rules().FundingRate}
}
