package transport

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const signedPath = "/order?signature=SIGNED"

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

// hangUp writes raw bytes in place of an answer, and closes the connection.
func hangUp(w http.ResponseWriter, raw string) {
	if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		_, _ = conn.Write([]byte(raw))
		_ = conn.Close()
	}
}

func requireFailure(t *testing.T, err error, verdict order.Verdict) order.Failure {
	t.Helper()
	var failure *order.Failure
	require.ErrorAs(t, err, &failure)
	require.Equal(t, verdict, failure.Verdict, "%v", err)
	require.NotContains(t, err.Error(), "SIGNED")
	return *failure
}

func TestAWriteOnAReusedConnectionIsSentOnce(t *testing.T) {
	for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodDelete} {
		for _, body := range []string{"", "a=1"} {
			var writes atomic.Int32
			server := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if r.Method != http.MethodGet {
					writes.Add(1)
					hangUp(w, "")
				}
			})
			client := NewClient(time.Minute)
			_, err := client.Do(t.Context(), Request{Method: http.MethodGet, URL: server.URL})
			require.NoError(t, err)

			_, err = client.Do(t.Context(), Request{Method: method, URL: server.URL + signedPath, Body: []byte(body)})
			requireFailure(t, err, order.Unknown)
			require.EqualValues(t, 1, writes.Load(), method)
		}
	}
}

func TestWhatNeverLeft(t *testing.T) {
	var calls atomic.Int32
	server := serve(t, func(http.ResponseWriter, *http.Request) { calls.Add(1) })
	client := NewClient(time.Minute)
	ended, cancel := context.WithCancel(t.Context())
	cancel()

	_, err := client.Do(ended, Request{Method: http.MethodPost, URL: server.URL + signedPath})
	requireFailure(t, err, order.NeverLeft)
	_, err = client.Do(t.Context(), Request{Method: http.MethodPost, URL: server.URL, Header: http.Header{"Idempotency-Key": {"1"}}})
	requireFailure(t, err, order.NeverLeft)
	_, err = client.Do(t.Context(), Request{Method: http.MethodPost, URL: server.URL + signedPath + "\n"})
	requireFailure(t, err, order.NeverLeft)
	// The server speaks no TLS, so no connection comes about.
	_, err = client.Do(t.Context(), Request{Method: http.MethodPost, URL: strings.Replace(server.URL, "http", "https", 1) + signedPath})
	require.Equal(t, event.TransientNetwork, requireFailure(t, err, order.NeverLeft).Class)
	require.Zero(t, calls.Load())
}

func TestABadAnswerIsUnknown(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"echo": func(w http.ResponseWriter, r *http.Request) { hangUp(w, r.RequestURI+"\r\n\r\n") },
		"cut short": func(w http.ResponseWriter, _ *http.Request) {
			hangUp(w, "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{")
		},
		"too long": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, maxBodyBytes+1)) },
	} {
		t.Run(name, func(t *testing.T) {
			_, err := NewClient(time.Minute).Do(t.Context(), Request{Method: http.MethodPost, URL: serve(t, handler).URL + signedPath})
			requireFailure(t, err, order.Unknown)
		})
	}
}

func TestASilentVenueTimesOut(t *testing.T) {
	server := serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	_, err := NewClient(50*time.Millisecond).Do(t.Context(), Request{Method: http.MethodPost, URL: server.URL})
	require.ErrorContains(t, err, "did not answer in time")
}

func TestGivingUpAfterTheSendIsUnknown(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	server := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	})
	_, err := NewClient(time.Minute).Do(ctx, Request{Method: http.MethodPost, URL: server.URL + signedPath})
	requireFailure(t, err, order.Unknown)
}

func TestARedirectIsNotFollowed(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/order" {
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		}
	})
	response, err := NewClient(time.Minute).Do(t.Context(), Request{Method: http.MethodPost, URL: server.URL + signedPath})
	require.NoError(t, err)
	require.Equal(t, http.StatusTemporaryRedirect, response.Status)
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{"30": 30 * time.Second, "": 0, "-1": 0, "soon": 0, "999999999": maxRetryAfter} {
		require.Equal(t, want, RetryAfter(http.Header{"Retry-After": {value}}), value)
	}
	date := time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)
	require.InDelta(t, time.Hour, RetryAfter(http.Header{"Retry-After": {date}}), float64(time.Minute))
}

func TestMessage(t *testing.T) {
	require.Equal(t, "bad  [2J key [redacted]", Message("bad\n\x1b[2J key abc", "abc", ""))
	require.Len(t, Message(strings.Repeat("x", 1000)), maxMessageLength+len("..."))
}

func TestHosts(t *testing.T) {
	for host, want := range map[string][2]bool{
		"127.0.0.1:9": {true, true}, "[::1]:9": {true, true}, "LocalHost": {true, true}, "simulator:9090": {false, true},
		"127.0.0.1.example.com": {}, "localhost@example.com": {}, "192.0.2.1": {}, "3221225985": {}, "0xc0000201": {},
		"[2001:db8::1]": {}, "simulator.": {}, "": {},
	} {
		url := fmt.Sprintf("http://%s/path", host)
		require.Equal(t, want, [2]bool{IsLoopback(url), IsLocal(url)}, host)
	}
}
