package metaapi

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
)

const maxPage = 1000

// object is a JSON object.
type object map[string]any

// with adds a field that the service leaves out when it is empty.
func (o object) with(name string, value any, present bool) object {
	if present {
		o[name] = value
	}
	return o
}

func showTime(at time.Time) string    { return at.UTC().Format("2006-01-02T15:04:05.000Z") }
func showTicket(id int64) string      { return strconv.FormatInt(id, 10) }
func showSide(side event.Side) string { return strings.ToUpper(string(side)) }

func (s *server) accountInformation(*request) (any, error) {
	account, mode := s.Exchange.Account(), "ACCOUNT_MARGIN_MODE_RETAIL_NETTING"
	if account.HedgeMode {
		mode = "ACCOUNT_MARGIN_MODE_RETAIL_HEDGING"
	}
	return object{
		"platform": "mt5", "type": "ACCOUNT_TRADE_MODE_DEMO", "marginMode": mode, "currency": "USD", "leverage": leverage,
		"balance": number{account.Wallet}, "equity": number{account.Equity}, "tradeAllowed": true, "investorMode": false,
		"margin": number{account.PositionMargin}, "freeMargin": number{account.Available},
	}, nil
}

func (s *server) positions(*request) (any, error) {
	rows := []object{}
	for _, p := range s.held() {
		listing, _ := s.Exchange.Listing(p.symbol)
		quote, _ := s.Exchange.Quote(p.symbol)
		stop, target := s.attribute(p, "SL").Trigger.Price, s.attribute(p, "TP").Trigger.Price
		rows = append(rows, object{
			"id": showTicket(p.id), "type": "POSITION_TYPE_" + showSide(p.side()), "symbol": p.symbol, "time": showTime(p.openedAt),
			"volume": number{p.Qty.Abs()}, "openPrice": number{p.Entry.Round(matching.Places)}, "currentPrice": number{quote.Mark},
			"profit": number{p.Unrealised(listing.Instrument, quote.Mark)},
		}.with("stopLoss", number{stop}, !stop.IsZero()).with("takeProfit", number{target}, !target.IsZero()).with("clientId", p.clientID, p.clientID != ""))
	}
	return rows, nil
}

var states = map[event.Status]string{
	event.StatusOpen: "PLACED", event.StatusFilled: "FILLED", event.StatusCancelled: "CANCELED", event.StatusExpired: "EXPIRED",
}

func showOrder(o simctl.Order) object {
	kind, state := "ORDER_TYPE_"+showSide(o.Side), states[o.Status]
	if !o.Price.IsZero() && reasonOf(o) != "SO" {
		kind += "_LIMIT"
	}
	if o.Status == event.StatusOpen && o.ExecutedQty.IsPositive() {
		state = "PARTIAL"
	}
	return object{
		"id": showTicket(o.ID), "type": kind, "state": "ORDER_STATE_" + state, "symbol": o.Symbol, "platform": "mt5",
		"volume": number{o.Qty}, "currentVolume": number{o.Left()}, "openPrice": number{o.Price},
		"time": showTime(o.CreatedAt), "reason": "ORDER_REASON_" + reasonOf(o),
	}.with("clientId", o.ClientID, o.ClientID != "").with("doneTime", showTime(o.UpdatedAt), o.Status != event.StatusOpen)
}

func (s *server) openOrders(*request) (any, error) {
	rows := []object{}
	for _, o := range s.Exchange.OpenOrders("") {
		rows = append(rows, showOrder(o))
	}
	return rows, nil
}

func (s *server) inHistory(o simctl.Order) bool {
	return o.Status != event.StatusOpen && !s.late.hides(o.ID)
}

func (s *server) orderByTicket(r *request) (any, error) {
	ticket, _ := strconv.ParseInt(r.PathValue("ticket"), 10, 64) // No order has zero.
	rows := []object{}
	if o, err := s.Exchange.Order(s.ticketRef(ticket)); err == nil && s.inHistory(o) {
		rows = append(rows, showOrder(o))
	}
	return rows, nil
}

func (s *server) ordersByTime(r *request) (any, error) {
	window, err := r.window()
	if err != nil {
		return nil, err
	}
	var rows []object
	for _, o := range s.Exchange.Orders("", window) {
		if s.inHistory(o) {
			rows = append(rows, showOrder(o))
		}
	}
	return r.page(rows)
}

func showDeal(d deal) object {
	return object{
		"id": showTicket(d.ID), "type": "DEAL_TYPE_" + showSide(d.Side), "entryType": "DEAL_ENTRY_" + d.entry, "reason": "DEAL_REASON_" + d.reason,
		"symbol": d.Symbol, "orderId": showTicket(d.OrderID), "positionId": showTicket(d.position), "platform": "mt5", "time": showTime(d.At),
		"volume": number{d.Qty}, "price": number{d.Price}, "commission": number{d.Fee.Neg()}, "swap": 0, "profit": number{d.Realised},
	}.with("clientId", d.ClientID, d.ClientID != "")
}

func (s *server) deals(wanted func(deal) bool) []object {
	rows := []object{}
	for _, d := range s.terminal.deals {
		if wanted(d) && !s.late.hides(d.OrderID) {
			rows = append(rows, showDeal(d))
		}
	}
	return rows
}

func (s *server) dealsByPosition(r *request) (any, error) {
	return s.deals(func(d deal) bool { return showTicket(d.position) == r.PathValue("ticket") }), nil
}

var cashDeals = map[order.FlowKind]string{order.FlowTransfer: "BALANCE", order.FlowFunding: "INTEREST"}

func (s *server) dealsByTime(r *request) (any, error) {
	window, err := r.window()
	if err != nil {
		return nil, err
	}
	rows := s.deals(func(d deal) bool { return window.Holds(d.At) })
	for _, flow := range s.Exchange.Flows() {
		if window.Holds(flow.At) {
			rows = append(rows, object{
				"id": showTicket(flow.ID), "type": "DEAL_TYPE_" + cmp.Or(cashDeals[flow.Kind], "CORRECTION"), "entryType": "DEAL_ENTRY_IN",
				"profit": number{flow.Amount}, "time": showTime(flow.At), "platform": "mt5",
			}.with("symbol", flow.Symbol, flow.Symbol != ""))
		}
	}
	return r.page(rows)
}

func (r *request) window() (exchange.Window, error) {
	start, startErr := time.Parse(time.RFC3339, r.PathValue("start"))
	end, endErr := time.Parse(time.RFC3339, r.PathValue("end"))
	if startErr != nil || endErr != nil {
		return exchange.Window{}, invalid("startTime and endTime must be ISO 8601")
	}
	return exchange.Window{From: start, To: end.Add(-time.Nanosecond), Limit: math.MaxInt}, nil
}

// page serves the newest rows first. The service promises no order, so a client must not count on one.
func (r *request) page(rows []object) (any, error) {
	query := r.URL.Query()
	offset, offsetErr := strconv.Atoi(cmp.Or(query.Get("offset"), "0"))
	limit, limitErr := strconv.Atoi(cmp.Or(query.Get("limit"), strconv.Itoa(maxPage)))
	if offsetErr != nil || limitErr != nil || offset < 0 || limit < 1 || limit > maxPage {
		return nil, invalid("offset must not be negative, and limit must be from 1 to 1000")
	}
	if r.effect.Kind == simctl.SmallPages {
		limit = min(limit, r.effect.PageSize)
	}
	slices.Reverse(rows)
	rows = rows[min(offset, len(rows)):]
	return append([]object{}, rows[:min(limit, len(rows))]...), nil
}

func (s *server) symbols(*request) (any, error) {
	var names []event.Symbol
	for _, listing := range s.Exchange.Rules().Listings {
		names = append(names, listing.Symbol)
	}
	return names, nil
}

func (s *server) listing(r *request) (exchange.Listing, error) {
	listing, listed := s.Exchange.Listing(event.Symbol(r.PathValue("symbol")))
	if !listed {
		return listing, notFound("the symbol")
	}
	return listing, nil
}

func (s *server) specification(r *request) (any, error) {
	listing, err := s.listing(r)
	_, decimals, _ := strings.Cut(listing.Tick.String(), ".")
	return object{
		"symbol": listing.Symbol, "tickSize": number{listing.Tick}, "point": number{listing.Tick}, "digits": len(decimals),
		"minVolume": number{listing.MinQty}, "maxVolume": number{listing.MaxQty}, "volumeStep": number{listing.Step},
		"contractSize": number{listing.ContractSize}, "stopsLevel": stopsLevel, "freezeLevel": 0, "tradeMode": "SYMBOL_TRADE_MODE_FULL",
		"baseCurrency": strings.TrimSuffix(string(listing.Symbol), string(listing.Quote)), "profitCurrency": listing.Quote,
	}, err
}

func (s *server) price(r *request) (any, error) {
	listing, err := s.listing(r)
	if err != nil {
		return nil, err
	}
	quote, _ := s.Exchange.Quote(listing.Symbol)
	if quote.Bid.IsZero() {
		return nil, notFound("the symbol's price")
	}
	tickValue := number{listing.Tick.Mul(listing.ContractSize)}
	return object{
		"symbol": listing.Symbol, "bid": number{quote.Bid}, "ask": number{quote.Ask},
		"profitTickValue": tickValue, "lossTickValue": tickValue, "time": showTime(s.Exchange.Now()),
	}, nil
}
