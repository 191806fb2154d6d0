package hyperliquid

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const (
	fillsPerPage = 2000
	flowsPerPage = 500
)

var unknownOID = face.Object{"status": "unknownOid"}

// query is the body of a read, or a subscription.
type query struct {
	Type  string          `json:"type"`
	User  string          `json:"user"`
	Coin  event.Symbol    `json:"coin"`
	OID   json.RawMessage `json:"oid"`
	Start int64           `json:"startTime"`
	End   int64           `json:"endTime"`

	effect simctl.Fault
}

func (q query) window(limit int) exchange.Window {
	w := exchange.Window{From: time.UnixMilli(q.Start), Limit: limit}
	if q.End > 0 {
		w.To = time.UnixMilli(q.End)
	}
	return w
}

// A read of any other address, an API wallet's included, succeeds and comes back empty.
func (s *server) owns(q query) bool { return strings.ToLower(q.User) == s.user }

var queries = map[string]struct {
	op     simctl.Op
	weight int
	answer func(*server, query) any
}{
	"meta":                        {simctl.ReadInstruments, 20, (*server).meta},
	"metaAndAssetCtxs":            {simctl.ReadMarket, 20, (*server).metaAndContexts},
	"l2Book":                      {simctl.ReadMarket, 2, (*server).book},
	"orderStatus":                 {simctl.Lookup, 2, (*server).orderStatus},
	"frontendOpenOrders":          {simctl.ListOpen, 20, (*server).openOrders},
	"userFillsByTime":             {simctl.ListTrades, 20, (*server).fills},
	"userFunding":                 {simctl.ListFlows, 20, (*server).flows},
	"userNonFundingLedgerUpdates": {simctl.ListFlows, 20, (*server).flows},
	"clearinghouseState":          {simctl.ReadPositions, 2, (*server).state},
	"userAbstraction":             {simctl.Settings, 20, (*server).abstraction},
	"userRole":                    {simctl.Settings, 60, (*server).role},
}

func (s *server) readQuery(body []byte) (request, bool) {
	var q query
	err := json.Unmarshal(body, &q)
	kind, known := queries[q.Type]
	return request{Request: simctl.Request{Op: kind.op, Symbol: q.Coin}, weight: kind.weight, execute: func(effect simctl.Fault) any {
		s.block.RLock()
		defer s.block.RUnlock()
		q.effect = effect
		return kind.answer(s, q)
	}}, err == nil && known
}

func (s *server) meta(query) any {
	var rows []face.Object
	for _, coin := range universe {
		row := face.Object{"name": coin.name, "szDecimals": coin.sizeDecimals, "maxLeverage": coin.maxLeverage}
		if coin.delisted {
			row["isDelisted"] = true
		}
		rows = append(rows, row)
	}
	return face.Object{"universe": rows}
}

func (s *server) metaAndContexts(q query) any {
	return []any{s.meta(q), face.Each(s.Exchange.Rules().Listings, func(l exchange.Listing) face.Object {
		quote, _ := s.Exchange.Quote(l.Symbol)
		return s.showContext(quote)
	})}
}

func (s *server) book(q query) any {
	if listing, _ := s.Exchange.Listing(q.Coin); !listing.Trading {
		return nil
	}
	quote, _ := s.Exchange.Quote(q.Coin)
	return s.showBook(quote)
}

func (s *server) orderStatus(q query) any {
	var found located
	if oid := new(int64); json.Unmarshal(q.OID, oid) == nil {
		found = s.findByOID(*oid)
	} else if id := new(cloid); json.Unmarshal(q.OID, id) == nil {
		found = s.findByCloid(*id)
	}
	switch {
	case !s.owns(q):
	case found.order != nil:
		return face.Object{"status": "order", "order": showOrder(*found.order)}
	case found.trigger != nil:
		return face.Object{"status": "order", "order": showTrigger(*found.trigger)}
	}
	return unknownOID
}

func (s *server) openOrders(q query) any {
	if !s.owns(q) {
		return []fullOrder{}
	}
	return append(
		face.Each(s.Exchange.OpenOrders(""), func(o simctl.Order) fullOrder { return showOrder(o).Order }),
		face.Each(s.Exchange.OpenConditionals(""), func(c simctl.Conditional) fullOrder { return showTrigger(c).Order })...)
}

// fills has small pages end with a whole millisecond, since a client can ask for nothing finer.
func (s *server) fills(q query) any {
	var trades []simctl.Trade
	if s.owns(q) {
		trades = s.Exchange.Trades("", q.window(fillsPerPage))
	}
	if size := q.effect.PageSize; q.effect.Kind == simctl.SmallPages && len(trades) > size {
		last := trades[size-1].At
		trades = slices.DeleteFunc(trades, func(t simctl.Trade) bool { return t.At.After(last) })
	}
	return s.showFills(trades)
}

func (s *server) flows(q query) any {
	rows, window := []face.Object{}, q.window(flowsPerPage)
	for _, flow := range s.Exchange.Flows() {
		row := face.Object{"time": flow.At.UnixMilli(), "hash": fmt.Sprintf("0x%064x", flow.ID)}
		switch funding := flow.Kind == order.FlowFunding; {
		case !s.owns(q) || !window.Holds(flow.At) || len(rows) == window.Limit || funding != (q.Type == "userFunding"):
			continue
		case funding:
			row["hash"], row["delta"] = noHash, face.Object{"type": "funding", "coin": flow.Symbol, "usdc": flow.Amount}
		case flow.Amount.IsNegative():
			row["delta"] = face.Object{"type": "withdraw", "usdc": flow.Amount.Neg()}
		default:
			row["delta"] = face.Object{"type": "deposit", "usdc": flow.Amount}
		}
		rows = append(rows, row)
	}
	return rows
}

func (s *server) state(q query) any {
	var account simctl.Account
	if s.owns(q) {
		account = s.Exchange.Account()
	}
	held := slices.DeleteFunc(account.Positions, func(p simctl.Position) bool { return p.Qty.IsZero() })
	summary := face.Object{"accountValue": account.Equity, "totalMarginUsed": account.PositionMargin}
	return face.Object{
		"marginSummary": summary, "crossMarginSummary": summary, "withdrawable": account.Available, "time": s.Exchange.Now().UnixMilli(),
		"assetPositions": face.Each(held, func(p simctl.Position) face.Object {
			return face.Object{"type": "oneWay", "position": face.Object{
				"coin": p.Symbol, "szi": p.Qty, "entryPx": p.Entry.Round(6), "positionValue": p.Notional.Abs(), "unrealizedPnl": p.Unrealised,
				"liquidationPx": p.LiquidationPrice, "marginUsed": p.PositionMargin, "leverage": face.Object{"type": "cross", "value": p.Leverage},
			}}
		}),
	}
}

// abstraction shows the exchange's hedge flag as the account mode that a client must refuse.
func (s *server) abstraction(query) any {
	if s.Exchange.HedgeMode() {
		return "unifiedAccount"
	}
	return "default"
}

func (s *server) role(q query) any {
	switch strings.ToLower(q.User) {
	case s.user:
		return face.Object{"role": "user"}
	case s.signer:
		return face.Object{"role": "agent", "data": face.Object{"user": s.user}}
	}
	return face.Object{"role": "missing"}
}
