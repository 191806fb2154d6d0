package binance

import (
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// fillEvent puts each key's other-case twin after it, where it would overwrite the value.
func fillEvent(clientID, status string) string {
	return fmt.Sprintf(`{"e":"ORDER_TRADE_UPDATE","E":9,"T":8,"o":{"s":"BTCUSDT","S":"SELL","c":%q,"o":"MARKET","q":"2","z":"2","p":"0",
		"X":%q,"x":"CALCULATED","i":41,"l":"0.5","L":"100.5","n":"0.01","N":"BNB","t":77,"T":8,"m":true,"M":3,"R":true,"er":"0"}}`, clientID, status)
}

func algoUpdate(clientID, status, child string) string {
	return fmt.Sprintf(`{"e":"ALGO_UPDATE","E":9,"T":8,"o":{"caid":%q,"aid":7,"o":"STOP_MARKET","s":"BTCUSDT","S":"SELL",
		"q":"2","X":%q,"ai":%q,"aq":"1","tp":"101","p":"0"}}`, clientID, status, child)
}

func hear(t *testing.T, messages ...string) *heard {
	var (
		a adapter
		h heard
	)
	for _, message := range messages {
		require.NoError(t, a.dispatch([]byte(message), &h))
	}
	return &h
}

func TestAFillIsDecodedOnce(t *testing.T) {
	h := hear(t,
		`{"e":"TRADE_LITE","E":9,"T":8,"s":"BTCUSDT","S":"SELL","l":"0.5","L":"100.5","t":77,"i":41}`,
		`{"e":"ACCOUNT_UPDATE","E":9,"T":8,"a":{"m":"ORDER"}}`, `{"result":null,"id":"1"}`,
		`{"stream":"key","data":`+fillEvent(ourWireID, "FILLED")+`}`)
	require.Equal(t, []order.Report{{
		ClientID: ourID, VenueID: "41", Symbol: "BTCUSDT", Status: event.StatusFilled, Side: event.Sell, Type: event.Market,
		Qty: d("2"), ExecutedQty: d("2"), Price: d("0"), ReduceOnly: true, At: fromMillis(8),
	}}, h.reports)
	require.Equal(t, []order.Trade{{
		ID: "77", ClientID: ourID, VenueID: "41", Symbol: "BTCUSDT", Side: event.Sell, Qty: d("0.5"), Price: d("100.5"),
		Fee: d("0.01"), FeeCurrency: "BNB", Maker: true, At: fromMillis(8),
	}}, h.trades)
}

func TestOrdersThatAreNotOurs(t *testing.T) {
	for clientID, origin := range map[string]event.Origin{
		"autoclose-1": event.OriginLiquidation, "adl_autoclose": event.OriginDeleverage, "settlement_autoclose-1": event.OriginSettlement,
		"web_1": "", "sluice-by-hand": "", string(ourID): "",
	} {
		h := hear(t, fillEvent(clientID, "FILLED"))
		require.Equal(t, origin, h.reports[0].Origin)
		require.Equal(t, origin, h.trades[0].Origin)
		require.Empty(t, h.trades[0].ClientID)
	}
}

func TestTheLifeOfAStop(t *testing.T) {
	life := func(clientID string) (story []string) {
		h := hear(t, algoUpdate(clientID, "NEW", ""), algoUpdate(clientID, "TRIGGERING", ""), fillEvent(clientID, "FILLED"),
			algoUpdate(clientID, "TRIGGERED", "41"), algoUpdate(clientID, "FINISHED", "41"))
		for _, r := range h.reports {
			story = append(story, fmt.Sprint(r.VenueID, " ", r.Status, " ", r.ExecutedQty, " ", r.Triggered))
		}
		return story
	}
	require.Equal(t, []string{"algo-7 open 0 false", "algo-7 open 0 false", "41 filled 2 true", "41 open 0 true"}, life(ourWireID))
	require.Equal(t, []string{
		"algo-7 open 0 false", "algo-7 open 0 false", "41 filled 2 false", "algo-7 expired 0 true", "algo-7 expired 0 true",
	}, life("web_1"))
	require.Equal(t, event.StatusRejected, hear(t, algoUpdate(ourWireID, "REJECTED", "")).reports[0].Status)
}

func TestWhatEndsTheUserStream(t *testing.T) {
	for want, message := range map[string]string{
		"has expired":                   `{"e":"listenKeyExpired","E":"9","listenKey":"HUSH"}`,
		`unfamiliar status "PONDERING"`: fillEvent(ourWireID, "PONDERING"),
		`unfamiliar status "MUSING"`:    algoUpdate(ourWireID, "MUSING", ""),
		"could not be read":             `{"e":"ORDER_TRADE_UPDATE","o":{"l":"HUSH"}}`,
	} {
		err := new(adapter).dispatch([]byte(message), new(heard))
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "HUSH")
	}
}

// quietSocket answers pings, and sends nothing.
func quietSocket(w http.ResponseWriter, r *http.Request) {
	if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
		_, _, _ = conn.ReadMessage()
		_ = conn.Close()
	}
}

func TestRenewalOutlastsAFailureAndEndsWithTheKey(t *testing.T) {
	const renewal = "PUT /fapi/v1/listenKey"
	s := newStub(t, "user_stream_url", "/private/ws/{listenKey}")
	s.keyRenewal = time.Millisecond
	s.answer("POST /fapi/v1/listenKey", http.StatusOK, `{"listenKey":"HUSH"}`)
	dialled := make(chan struct{})
	s.handle("GET /private/ws/HUSH", func(w http.ResponseWriter, r *http.Request) {
		close(dialled)
		quietSocket(w, r)
	})
	s.handle(renewal, func(w http.ResponseWriter, _ *http.Request) {
		select {
		case <-dialled:
		case <-t.Context().Done():
		}
		_, _ = io.WriteString(w, []string{errorJSON(-1001), `{"listenKey":"HUSH"}`, errorJSON(codeListenKeyGone)}[len(s.calls(renewal))-1])
	})
	require.ErrorContains(t, s.StreamAccount(t.Context(), new(heard)), "has expired")
	require.Len(t, s.calls(renewal), 3)
	require.Contains(t, s.logged.String(), "could not renew")
	require.NotContains(t, s.logged.String(), "HUSH")
}

func TestASilentPriceStreamEndsAfterItsSnapshot(t *testing.T) {
	s := newStub(t)
	s.markSilence = 20 * time.Millisecond
	s.answer("GET /fapi/v1/depth", http.StatusOK, `{"bids":[["99","1"]],"asks":[]}`)
	s.answer("GET /fapi/v1/premiumIndex", http.StatusOK, `{"markPrice":"100"}`)
	s.handle("GET /public/ws/btcusdt@depth20@100ms", quietSocket)
	s.handle("GET /market/ws/btcusdt@markPrice@1s", quietSocket)
	var quotes []market.Quote
	err := s.StreamQuotes(t.Context(), "BTCUSDT", func(quote market.Quote) { quotes = append(quotes, quote) })
	require.ErrorContains(t, err, "no mark price")
	require.Equal(t, []market.Quote{{Symbol: "BTCUSDT", Bid: d("99"), Mark: d("100"), Bids: []market.Level{{Price: d("99"), Qty: d("1")}}}}, quotes)
}

func FuzzDispatch(f *testing.F) {
	for _, seed := range []string{fillEvent(ourWireID, "FILLED"), algoUpdate(ourWireID, "TRIGGERED", "41"), `{"data":{"e":"ALGO_UPDATE"}}`, "null"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, message string) {
		var h heard
		_ = new(adapter).dispatch([]byte(message), &h)
		for _, report := range h.reports {
			require.True(t, report.VenueID != "" && report.Status != "")
		}
		for _, trade := range h.trades {
			require.True(t, trade.Qty.IsPositive() && trade.VenueID == h.reports[0].VenueID)
		}
	})
}

func TestOnlyAnEventThatMattersMustBeReadable(t *testing.T) {
	s, listener := newStub(t), &heard{}
	require.NoError(t, s.dispatch([]byte(`{"o":{"q":"much","i":[]},"e":"SOMETHING_NEW"}`), listener))
	for _, name := range []string{nameOrderUpdate, nameAlgoUpdate} {
		require.Error(t, s.dispatch([]byte(`{"o":{"i":1,"aid":1,"s":"X","X":"NEW","q":"much"},"e":"`+name+`"}`), listener))
	}
	require.Empty(t, listener.reports)
}
