package binance

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestAContractPricedInACoinIsValuedInUSDT(t *testing.T) {
	s := newStub(t)
	s.answer("GET /fapi/v1/exchangeInfo", http.StatusOK, `{"symbols":[{"symbol":"ETHBTC","quoteAsset":"BTC"},
		{"symbol":"BTCUSDT","quoteAsset":"USDT"},{"symbol":"BTCUSDC","quoteAsset":"USDC"},{"symbol":"USDCUSDT","quoteAsset":"USDT"}]}`)
	s.answer("GET /fapi/v1/depth", http.StatusOK, `{}`)
	s.handle("GET /fapi/v1/premiumIndex", func(w http.ResponseWriter, r *http.Request) {
		mark := "60000"
		if r.URL.Query().Get("symbol") == "ETHBTC" {
			mark = "0.05"
		}
		_, _ = fmt.Fprintf(w, `{"markPrice":%q}`, mark)
	})
	for path, message := range map[string]string{
		"/public/ws/ethbtc@depth20@100ms": `{}`,
		"/market/ws/ethbtc@markPrice@1s":  `{}`,
		"/market/ws/btcusdt@markPrice@1s": `{"e":"markPriceUpdate","s":"BTCUSDT","p":"70000"}`,
	} {
		s.handle("GET "+path, func(w http.ResponseWriter, r *http.Request) {
			if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
				_ = conn.WriteMessage(websocket.TextMessage, []byte(message))
				_, _, _ = conn.ReadMessage()
				_ = conn.Close()
			}
		})
	}
	_, err := s.instruments(t.Context())
	require.NoError(t, err)

	quote, err := s.Quote(t.Context(), "BTCUSDC")
	require.NoError(t, err)
	require.Zero(t, quote.Rate)

	ctx, stop := context.WithTimeout(t.Context(), 30*time.Second)
	defer stop()
	var worth []string
	_ = s.StreamQuotes(ctx, "ETHBTC", func(quote market.Quote) {
		if worth = append(worth, quote.InAccountCurrency(quote.Mark).String()); len(worth) == 2 {
			stop()
		}
	})
	require.Equal(t, []string{"3000", "3500"}, worth)
}

func TestAPriceStreamOpensOnTheBudgetThatIsHeldBackForExits(t *testing.T) {
	s := newStub(t)
	s.answer("GET /fapi/v1/premiumIndex", http.StatusOK, `{"markPrice":"60000"}`)
	s.handle("GET /fapi/v1/depth", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-MBX-USED-WEIGHT-1M", "2000")
		_, _ = fmt.Fprint(w, `{}`)
	})
	_, _ = s.Quote(t.Context(), "BTCUSDT") // Its answer shows the rest of the budget spent.
	_, err := s.Quote(t.Context(), "BTCUSDT")
	requireFailure(t, err, order.NeverLeft, event.RateLimited)

	var marks []string
	_ = s.StreamQuotes(t.Context(), "BTCUSDT", func(quote market.Quote) { marks = append(marks, quote.Mark.String()) })
	require.Equal(t, []string{"60000"}, marks)
}
