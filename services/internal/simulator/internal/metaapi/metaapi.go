// Package metaapi is the simulator's face for MetaAPI's REST service: one MT5 demo account in US
// dollars, which nets or, in hedge mode, keeps a position for each order.
//
// The exchange nets either way. The separate positions are worked out from its trades, and their
// stops and targets are its conditional orders, so the face has nothing of its own to save.
package metaapi

import (
	"cmp"
	"crypto/subtle"
	"encoding/json"
	"net/http"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
)

// Venue is MetaAPI. Its key is the token, and it has no secret.
var Venue = face.Venue{Rules: rules, New: newServer}

const (
	accountID    = "simulator"
	maxBodyBytes = 64 << 10
	leverage     = 100
	// ticketRange is each symbol's share of the tickets, which are unique across the account.
	ticketRange = 100_000_000
)

func rules() exchange.Rules {
	listings := []exchange.Listing{
		contract("BTCUSD", market.Crypto, "60000", "0.01", "1"),
		contract("ETHUSD", market.Crypto, "3000", "0.01", "10"),
		contract("EURUSD", market.Forex, "1.1", "0.00001", "100000"),
		contract("XAUUSD", market.Metal, "2500", "0.01", "100"),
	}
	for i := range listings {
		first := int64(i+1)*ticketRange + 1
		listings[i].FirstOrderID, listings[i].FirstTradeID = first, first
	}
	return exchange.Rules{
		Listings: listings, MaxOpenOrders: 200, RepeatClientIDs: true,
		NameOrder: func(event.Origin, int64) string { return "" },
	}
}

func contract(symbol event.Symbol, class market.AssetClass, price, tick, size string) exchange.Listing {
	d := decimal.MustParse
	return exchange.Listing{
		Instrument: market.Instrument{
			Symbol: symbol, Class: class, Quote: "USD", Trading: true, ContractSize: d(size),
			Step: d("0.01"), MinQty: d("0.01"), MaxQty: d("50"), Tick: d(tick), MinPrice: d(tick), MaxLeverage: leverage,
		},
		StartPrice: d(price), TouchQty: d("5"), Fees: matching.Fees{Maker: d("0.00003"), Taker: d("0.00003")},
		StartLeverage: leverage, MaintenanceRate: d("0.005"),
	}
}

type server struct {
	face.Parts
	mux  *http.ServeMux
	late lateDeals

	// mu makes one request at a time of the terminal, and guards the rest.
	mu       sync.Mutex
	terminal terminal
	window   time.Time
	spent    int
}

// handler returns what goes on the wire as JSON.
type handler func(*request) (any, error)

type request struct {
	*http.Request
	instruction instruction
	effect      simctl.Fault
}

func newServer(parts face.Parts) (face.Face, error) {
	s := &server{Parts: parts, mux: http.NewServeMux()}
	s.route("POST", "trade", simctl.Place, 10, s.trade)
	s.route("GET", "account-information", simctl.ReadBalance, 50, s.accountInformation)
	s.route("GET", "positions", simctl.ReadPositions, 50, s.positions)
	s.route("GET", "orders", simctl.ListOpen, 50, s.openOrders)
	s.route("GET", "history-orders/ticket/{ticket}", simctl.Lookup, 75, s.orderByTicket)
	s.route("GET", "history-orders/time/{start}/{end}", simctl.Lookup, 75, s.ordersByTime)
	s.route("GET", "history-deals/position/{ticket}", simctl.Lookup, 75, s.dealsByPosition)
	s.route("GET", "history-deals/time/{start}/{end}", simctl.ListTrades, 75, s.dealsByTime)
	s.route("GET", "symbols", simctl.ReadInstruments, 50, s.symbols)
	s.route("GET", "symbols/{symbol}/specification", simctl.ReadInstruments, 50, s.specification)
	s.route("GET", "symbols/{symbol}/current-price", simctl.ReadMarket, 50, s.price)
	s.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { errorReply(notFound(r.URL.Path)).Write(w) })
	parts.Exchange.Listen(s)
	return s, nil
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.mux.ServeHTTP(w, r) }
func (s *server) ShowOrder(o simctl.Order) json.RawMessage         { return face.Encode(showOrder(o)) }
func (s *server) ExpireSession()                                   {}
func (s *server) Subscribers() (account, market int)               { return 0, 0 }
func (s *server) MarketMoved(exchange.Move)                        {}

// AccountChanged holds deals back from the history as the faults say, and has the stops follow their positions.
func (s *server) AccountChanged(events []exchange.Event) {
	traded := false
	for _, e := range events {
		if e.Kind == exchange.OrderTraded {
			traded = true
			s.late.hold(e.Order.ID, s.Faults.Fate(simctl.FillEvent, e.Order.Symbol, e.Order.ClientID))
		}
	}
	if traded {
		go func() { // Here the exchange's lock is held.
			s.mu.Lock()
			defer s.mu.Unlock()
			s.catchUp()
		}()
	}
}

func (s *server) route(method, path string, op simctl.Op, cost int, handle handler) {
	s.mux.HandleFunc(method+" /users/current/accounts/{account}/"+path, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Date", s.Exchange.Now().UTC().Format(http.TimeFormat))
		req, call := &request{Request: r}, simctl.Request{Op: op, Path: r.URL.Path, Symbol: event.Symbol(r.PathValue("symbol"))}
		var invalid error
		if method == http.MethodPost {
			invalid = req.instruction.read(http.MaxBytesReader(w, r.Body, maxBodyBytes))
			req.instruction.describe(&call)
		}
		s.Faults.Log(call)
		if err := cmp.Or(s.admit(r, cost), invalid); err != nil {
			errorReply(err).Write(w)
			return
		}
		s.Faults.Serve(w, call, spell, func(effect simctl.Fault) fault.Reply {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.catchUp()
			defer s.catchUp()
			req.effect = effect
			answer, err := handle(req)
			if err != nil {
				return errorReply(err)
			}
			return fault.Reply{Status: http.StatusOK, Body: face.Encode(answer)}
		})
	})
}

func (s *server) admit(r *http.Request, cost int) error {
	const credits, period = 5000, 10 * time.Second
	if subtle.ConstantTimeCompare([]byte(r.Header.Get("Auth-Token")), []byte(s.Key)) != 1 {
		return httpError{status: http.StatusUnauthorized, Class: "UnauthorizedError", Message: "Authorization token is invalid"}
	}
	if r.PathValue("account") != accountID {
		return notFound("the trading account")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.Exchange.Now()
	if start := now.Truncate(period); !start.Equal(s.window) {
		s.window, s.spent = start, 0
	}
	if s.spent += cost; s.RateLimits && s.spent > credits {
		return tooManyRequests(s.window.Add(period))
	}
	return nil
}
