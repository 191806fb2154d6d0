package simulator_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const (
	patience = time.Minute
	btc      = "BTCUSDT"

	marketBuy  = "symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.01&newOrderRespType=RESULT"
	restingBuy = "symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=GTC&quantity=0.01&price=59000"
	sellStop   = "algoType=CONDITIONAL&symbol=BTCUSDT&side=SELL&type=STOP_MARKET&quantity=0.01&triggerPrice=59500&reduceOnly=true"
)

var d = decimal.MustParse

// trader is a bare Binance client, which shares no code with the simulator or the adapter.
type trader struct {
	*testenv.Exchange
	t    testing.TB
	ctx  context.Context
	http *http.Client
}

func newTrader(t testing.TB, adjust ...func(*simulator.Options)) *trader {
	t.Helper()
	client := &http.Client{Transport: &http.Transport{}}
	t.Cleanup(client.CloseIdleConnections)
	return &trader{Exchange: testenv.Simulator(t, adjust...), t: t, ctx: t.Context(), http: client}
}

type answer struct {
	status int
	header http.Header
	body   []byte
	err    error
}

// at walks into the body by keys and indexes, and returns what is there as text.
func (a answer) at(path ...any) string {
	decoder := json.NewDecoder(strings.NewReader(string(a.body)))
	decoder.UseNumber()
	var value any
	if decoder.Decode(&value) != nil {
		return "not JSON: " + string(a.body)
	}
	for _, step := range path {
		object, _ := value.(map[string]any)
		rows, _ := value.([]any)
		switch step := step.(type) {
		case string:
			value = object[step]
		case int:
			if value = nil; step < len(rows) {
				value = rows[step]
			}
		}
	}
	return fmt.Sprint(value)
}

// column returns one field of each row of an array.
func (a answer) column(name string) []string {
	values := []string{}
	for i := 0; a.at(i) != "<nil>"; i++ {
		values = append(values, a.at(i, name))
	}
	return values
}

func (tr *trader) sign(params string) string {
	mac := hmac.New(sha256.New, []byte(tr.Secret))
	mac.Write([]byte(params))
	return params + "&signature=" + hex.EncodeToString(mac.Sum(nil))
}

func stamp(at time.Time, window time.Duration) string {
	return fmt.Sprintf("&timestamp=%d&recvWindow=%d", at.UnixMilli(), window.Milliseconds())
}

// call sends a signed request, such as call("POST v1/order", "symbol=...").
func (tr *trader) call(route, params string) answer {
	return tr.send(route, tr.sign(params+stamp(time.Now(), time.Minute)), tr.Key)
}

func (tr *trader) send(route, query, key string) answer {
	method, path, _ := strings.Cut(route, " ")
	return tr.fetch(method, "/fapi/"+path+"?"+query, "", http.Header{"X-Mbx-Apikey": {key}})
}

func (tr *trader) fetch(method, target, body string, header http.Header) answer {
	request, err := http.NewRequestWithContext(tr.ctx, method, tr.URL+target, strings.NewReader(body))
	if err != nil {
		return answer{err: err}
	}
	request.Header = header
	response, err := tr.http.Do(request)
	if err != nil {
		return answer{err: err}
	}
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(response.Body)
	return answer{status: response.StatusCode, header: response.Header, body: data, err: err}
}

// ok is call for a request that must work.
func (tr *trader) ok(route, params string) answer {
	tr.t.Helper()
	got := tr.call(route, params)
	require.NoError(tr.t, got.err)
	require.Equal(tr.t, http.StatusOK, got.status, "%s: %s", route, got.body)
	return got
}

func (tr *trader) place(params, clientID string) answer {
	tr.t.Helper()
	return tr.ok("POST v1/order", params+"&newClientOrderId="+clientID)
}

func (tr *trader) lookUp(clientID string) answer {
	return tr.call("GET v1/order", "symbol=BTCUSDT&origClientOrderId="+clientID)
}

func (tr *trader) inject(faults ...simctl.Fault) {
	tr.t.Helper()
	require.NoError(tr.t, tr.Inject(tr.ctx, faults...))
}

func (tr *trader) moveTo(price string) {
	tr.t.Helper()
	require.NoError(tr.t, tr.SetPrice(tr.ctx, btc, d(price)))
}

func (tr *trader) record() simctl.Record {
	tr.t.Helper()
	record, err := tr.Record(tr.ctx)
	require.NoError(tr.t, err)
	return record
}

func (tr *trader) held() string { return tr.record().Account.Positions[0].Qty.String() }

func (tr *trader) stats() simctl.Stats {
	stats, _ := tr.Stats(tr.ctx) // A failure shows as wrong counts.
	return stats
}

type socket struct {
	*websocket.Conn
	t testing.TB
}

func (tr *trader) tryDial(path string) (socket, error) {
	conn, response, err := new(websocket.Dialer).DialContext(tr.ctx, tr.StreamURL+path, nil)
	if response != nil {
		_ = response.Body.Close()
	}
	if err != nil {
		return socket{}, err
	}
	tr.t.Cleanup(func() { _ = conn.Close() })
	return socket{conn, tr.t}, conn.SetReadDeadline(time.Now().Add(patience))
}

func (tr *trader) dial(path string) socket {
	tr.t.Helper()
	s, err := tr.tryDial(path)
	require.NoError(tr.t, err)
	return s
}

func (tr *trader) listenKey() string { return tr.ok("POST v1/listenKey", "").at("listenKey") }

// listen opens the user stream, for the given events or for all.
func (tr *trader) listen(events ...string) socket {
	return tr.dial("/private/ws?listenKey=" + tr.listenKey() + "&events=" + strings.Join(events, "/"))
}

func (s socket) next() answer {
	s.t.Helper()
	_, data, err := s.ReadMessage()
	require.NoError(s.t, err)
	return answer{body: data}
}

// take reads n events, and names each by its type, or by its client id and status if it is about an order.
func (s socket) take(n int) []string {
	s.t.Helper()
	names := make([]string, n)
	for i := range names {
		switch e := s.next(); e.at("e") {
		case "ORDER_TRADE_UPDATE":
			names[i] = e.at("o", "c") + " " + e.at("o", "X")
		case "ALGO_UPDATE":
			names[i] = "algo " + e.at("o", "X")
		default:
			names[i] = e.at("e")
		}
	}
	return names
}

// requireQuiet proves that nothing is on its way: the answer to a question comes first.
func (s socket) requireQuiet() {
	s.t.Helper()
	require.NoError(s.t, s.WriteMessage(websocket.TextMessage, []byte(`{"method":"LIST_SUBSCRIPTIONS","id":7}`)))
	next := s.next()
	require.Equal(s.t, "7", next.at("id"), "got %s", next.body)
}
