package binance

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	ourID     order.ClientID = "0123456789abcdef012345"
	ourWireID                = clientIDPrefix + string(ourID)
	testKey                  = "HUSH-key"
	// The stub's clock stands in the middle of a minute, far from this machine's.
	stubTime = 1_500_000_025_000
)

var (
	testKeys = venue.Keys{Key: venue.NewSecret(testKey), Secret: venue.NewSecret("HUSH-secret")}
	d        = decimal.MustParse
)

// stub is a scripted Binance, for what the simulator cannot be made to say.
type stub struct {
	*adapter
	logged bytes.Buffer

	mu       sync.Mutex
	handlers map[string]http.HandlerFunc
	queries  map[string][]url.Values
}

func newStub(t testing.TB, options ...string) *stub {
	s := &stub{handlers: map[string]http.HandlerFunc{}, queries: map[string][]url.Values{}}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	account := config.Account{RestURL: server.URL, Options: map[string]string{}}
	for i := 0; i < len(options); i += 2 {
		account.Options[options[i]] = options[i+1]
	}
	log := slog.New(slog.NewTextHandler(&s.logged, &slog.HandlerOptions{Level: slog.LevelDebug}))
	v, err := open(venue.Settings{Account: account, Keys: testKeys, Log: log})
	require.NoError(t, err)
	s.adapter = v.(*adapter)
	require.True(t, transport.IsLoopback(s.restURL) && transport.IsLoopback(s.streamURL))
	s.answer("GET /fapi/v1/time", http.StatusOK, fmt.Sprintf(`{"serverTime":%d}`, stubTime))
	require.NoError(t, s.measureClock(t.Context()))
	return s
}

func (s *stub) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	route := r.Method + " " + r.URL.Path
	s.mu.Lock()
	handler := s.handlers[route]
	s.queries[route] = append(s.queries[route], r.URL.Query())
	s.mu.Unlock()
	if handler == nil {
		handler = http.NotFound
	}
	handler(w, r)
}

func (s *stub) handle(route string, handler http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handlers[route] = handler
}

func (s *stub) answer(route string, status int, body string) {
	s.handle(route, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	})
}

func (s *stub) refuse(route string, code int) {
	s.answer(route, http.StatusBadRequest, errorJSON(code))
}

func (s *stub) calls(route string) []url.Values {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queries[route]
}

func (s *stub) marketBuy() order.Request {
	return order.Request{
		Ref: order.Ref{ClientID: ourID, Symbol: "BTCUSDT"}, Ticket: order.Ticket{Stamp: stubTime - 7, Window: time.Minute},
		Side: event.Buy, Type: event.Market, Qty: d("0.29"),
	}
}

func errorJSON(code int) string { return fmt.Sprintf(`{"code":%d,"msg":"No."}`, code) }

func orderJSON(clientID, status, executed string) string {
	return fmt.Sprintf(`{"orderId":9007199254740993,"clientOrderId":%q,"symbol":"BTCUSDT","status":%q,"side":"SELL",
		"type":"LIMIT","origQty":"2","executedQty":%q,"price":"100","updateTime":5}`, clientID, status, executed)
}

func algoJSON(clientID, status, child string) string {
	return fmt.Sprintf(`{"algoId":7,"clientAlgoId":%q,"symbol":"BTCUSDT","algoStatus":%q,"actualOrderId":%q,
		"side":"SELL","orderType":"STOP","quantity":"2","price":"100","triggerPrice":"101"}`, clientID, status, child)
}

func requireFailure(t *testing.T, err error, verdict order.Verdict, class event.ErrorClass) order.Failure {
	t.Helper()
	var failure *order.Failure
	require.ErrorAs(t, err, &failure)
	require.Equal(t, meaning{verdict, class}, meaning{failure.Verdict, failure.Class}, "%v", err)
	return *failure
}

// heard is a venue.Listener that keeps what it is told.
type heard struct {
	connected bool
	reports   []order.Report
	trades    []order.Trade
}

func (h *heard) Connected()                 { h.connected = true }
func (h *heard) Report(report order.Report) { h.reports = append(h.reports, report) }
func (h *heard) Trade(trade order.Trade)    { h.trades = append(h.trades, trade) }
