package binance

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestClassify(t *testing.T) {
	for _, c := range []struct {
		status  int
		body    string
		verdict order.Verdict
		class   event.ErrorClass
		pause   time.Duration
	}{
		{200, errorJSON(-1007), order.Unknown, event.TransientNetwork, 0},
		{400, errorJSON(-1006), order.Unknown, event.TransientNetwork, 0},
		{429, errorJSON(-1007), order.Unknown, event.TransientNetwork, defaultPause},
		{408, errorJSON(-9999), order.Unknown, event.TransientNetwork, 0},
		{503, errorJSON(-1001), order.Unknown, event.TransientNetwork, 0},
		{500, errorJSON(-9999), order.Unknown, event.TransientNetwork, 0},
		{503, `{"code":-1008,"msg":"Unknown error, please check your request or try again later."}`, order.Unknown, event.TransientNetwork, 0},
		{503, "<h1>Service Unavailable.</h1>", order.Unknown, event.TransientNetwork, 0},
		{400, errorJSON(-4116), order.Unknown, event.ProviderError, 0},
		{404, "<html>", order.Unknown, event.ProviderError, 0},
		{302, "", order.Unknown, event.ProviderError, 0},

		{503, `{"code":-1001,"msg":"Service Unavailable."}`, order.NotExecuted, event.TransientNetwork, 0},
		{503, "Service Unavailable.\n", order.NotExecuted, event.TransientNetwork, 0},
		{400, errorJSON(-1021), order.NotExecuted, event.TransientNetwork, 0},
		{400, errorJSON(-5028), order.NotExecuted, event.TransientNetwork, 0},
		{503, errorJSON(-1008), order.NotExecuted, event.RateLimited, 0},
		{429, "", order.NotExecuted, event.RateLimited, defaultPause},
		{418, fmt.Sprintf(`{"code":-1003,"msg":"IP banned until %d."}`, stubTime+300_000), order.NotExecuted, event.RateLimited, 5 * time.Minute},

		{400, errorJSON(-2011), order.NotFound, event.ProviderError, 0},
		{400, errorJSON(-2013), order.NotFound, event.ProviderError, 0},
		{400, errorJSON(-4117), order.NotFound, event.ProviderError, 0},

		{401, errorJSON(-2015), order.Refused, event.AuthOrPermission, 0},
		{400, errorJSON(-1022), order.Refused, event.AuthOrPermission, 0},
		{403, "<html>", order.Refused, event.AuthOrPermission, 0},
		{400, errorJSON(-2019), order.Refused, event.AccountFunds, 0},
		{400, errorJSON(-4164), order.Refused, event.SymbolError, 0},
		{400, errorJSON(-2022), order.Refused, event.ProviderError, 0},
		{400, errorJSON(-9999), order.Refused, event.ProviderError, 0},
	} {
		failure := classify(transport.Response{Status: c.status, Body: []byte(c.body)}, fromMillis(stubTime))
		require.NotNil(t, failure, "%+v", c)
		require.Equal(t, meaning{c.verdict, c.class}, meaning{failure.Verdict, failure.Class}, "%+v", c)
		require.Equal(t, c.pause, failure.RetryAfter, "%+v", c)
	}
	for _, success := range []string{`{"code":200,"msg":"done"}`, `{"algoId":7,"code":"200","msg":"success"}`, `[]`} {
		require.Nil(t, classify(transport.Response{Status: http.StatusOK, Body: []byte(success)}, time.Time{}))
	}
}

func TestNoKeyOrSignatureReachesALogOrAnError(t *testing.T) {
	for name, format := range map[string]string{
		"error object": "HTTP/1.1 429 No\r\n\r\n" + `{"code":-1003,"msg":"%s %s"}`,
		"gateway page": "HTTP/1.1 502 No\r\n\r\n<html>%s %s",
		"garbage":      "HTTP/1.1 200 OK\r\n\r\n%s %s",
		"bad header":   "HTTP/1.1 200 OK\r\n%s %s\r\n\r\n",
		"not HTTP":     "%s %s\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			s := newStub(t)
			s.handle("POST "+orderPath, func(w http.ResponseWriter, r *http.Request) {
				if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
					_, _ = fmt.Fprintf(conn, format, r.Header.Get("X-MBX-APIKEY"), r.URL.Query().Get("signature"))
					_ = conn.Close()
				}
			})
			_, err := s.Place(t.Context(), s.marketBuy())
			require.Error(t, err)
			told := fmt.Sprintf("%v %#v %s %+v", err, err, s.logged.String(), s.adapter)
			require.NotContains(t, told, "HUSH")
			require.NotContains(t, told, s.calls("POST " + orderPath)[0].Get("signature"))
		})
	}
}

func FuzzClassify(f *testing.F) {
	for _, seed := range []string{errorJSON(-1003), `{"code":"x"}`, `{"msg":"banned until 9999999999999"}`, "<html>"} {
		f.Add(429, seed)
	}
	f.Fuzz(func(t *testing.T, status int, body string) {
		failure := classify(transport.Response{Status: status, Body: []byte(body)}, fromMillis(stubTime))
		if status != http.StatusOK {
			require.NotEmpty(t, failure.Class)
			require.True(t, failure.RetryAfter >= 0 && failure.RetryAfter <= longestBan)
		}
	})
}

func TestTooManyOrdersLeavesCancelsOpen(t *testing.T) {
	for window, blockedLater := range map[string]bool{"TEN_SECONDS": false, "MINUTE": true} {
		s := newStub(t)
		s.answer("POST "+orderPath, http.StatusTooManyRequests, `{"code":-1015,"msg":"Too many new orders; current limit is 20 orders per `+window+`."}`)
		s.answer("DELETE "+orderPath, http.StatusOK, orderJSON(ourWireID, "CANCELED", "0"))
		now := fromMillis(stubTime)
		s.limiter = transport.NewLimiter(func() time.Time { return now }, publishedLimits...)

		_, err := s.Place(t.Context(), s.marketBuy())
		requireFailure(t, err, order.NotExecuted, event.RateLimited)
		require.Zero(t, s.Budget(), "no further order goes in this window, and nothing else is held")
		_, err = s.Cancel(t.Context(), s.marketBuy().Ref)
		require.NoError(t, err)

		now = now.Add(10 * time.Second)
		require.Equal(t, blockedLater, s.Budget().Exits == 0, window)
	}
}
