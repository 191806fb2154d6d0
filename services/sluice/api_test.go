package main_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// api makes a request such as "GET /v1/me" with the token that `up` wrote, and returns the body.
func (o operator) api(status int, route, body string) string {
	o.Helper()
	return o.apiAs(o.stack.Env[stack.TokenVariable], status, route, body)
}

func (o operator) apiAs(token string, status int, route, body string) string {
	o.Helper()
	method, path, _ := strings.Cut(route, " ")
	request := checked(http.NewRequestWithContext(o.Context(), method, o.stack.Env[stack.APIURLVariable]+path, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	o.must(err)
	defer response.Body.Close()
	answer := string(checked(io.ReadAll(response.Body)))
	require.Equal(o, status, response.StatusCode, "%s\n%s", route, answer)
	return answer
}

func TestTheManager(t *testing.T) {
	t.Parallel()
	alerts := make(chan string, 1000)
	outside := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/alerts" {
			alerts <- string(checked(io.ReadAll(r.Body)))
		}
		_, _ = io.WriteString(w, `{"choices":[{"message":{"content":"Once upon a time."}}]}`)
	}))
	t.Cleanup(outside.Close)
	narrator := "[narrative]\nmodel = 'teller'\nurl = '" + outside.URL + "'\n"
	venue := testenv.Simulator(t)
	o := operator{t, testenv.Up(t, testenv.WithArgs("--simulator-url", venue.URL), testenv.WithConfig(quickTimings+narrator),
		testenv.WithEnv("SLUICE_ALERTS_WEBHOOK_URL="+outside.URL+"/alerts")), venue}
	o.sluice("limits set max_price_age=10m")
	const submit, command, manual = "POST /v1/intents?wait=60s", "POST /v1/risk/commands?wait=60s", `,"bot_id":"manual"`

	o.Run("the printed link logs in, and does nothing else", func(t *testing.T) {
		o, link := operator{t, o.stack, venue}, regexp.MustCompile(regexp.QuoteMeta(o.stack.Env[stack.APIURLVariable])+`/#token=(\w+)`)
		o.await("found", func() string { return map[bool]string{true: "found"}[link.MatchString(o.stack.Output(t))] })
		secret := link.FindStringSubmatch(o.stack.Output(t))[1]
		require.Contains(t, o.apiAs(secret, http.StatusOK, "POST /v1/session", ""), `"role":"admin"`)
		o.apiAs(secret, http.StatusUnauthorized, "GET /v1/positions", "")
	})

	o.step("an order is tried, placed, streamed, amended and cancelled", func(s scene) {
		socket, response, err := (&websocket.Dialer{}).Dial("ws"+strings.TrimPrefix(s.stack.Env[stack.APIURLVariable], "http")+"/v1/events",
			http.Header{"Authorization": {"Bearer " + s.stack.Env[stack.TokenVariable]}})
		s.must(err)
		defer socket.Close()
		s.must(response.Body.Close())
		for _, dryRun := range []string{"dry_run=true", "dry_run", "dry_run=&wait"} {
			require.Regexp(s, `"status":"accepted".*"dry_run":true`, s.api(http.StatusOK, "POST /v1/intents?"+dryRun, intent("h1", marketBuy+manual)))
		}
		require.Empty(s, s.list("intents", "intent_id"))
		require.Contains(s, s.api(http.StatusOK, submit, intent("h1", marketBuy+manual)), `"status":"filled"`)
		require.Contains(s, s.api(http.StatusOK, submit, intent("h2", `"side":"buy","qty":"1"`+manual)), `"status":"rejected"`)
		require.Equal(s, "buy 0.01 filled", s.venueOrders())
		require.JSONEq(s, s.sluice("--json fills"), itemsOf(s, s.api(http.StatusOK, "GET /v1/fills", "")))
		require.JSONEq(s, s.sluice("--json orders"), itemsOf(s, s.api(http.StatusOK, "GET /v1/orders?oldest_first", "")))
		require.Regexp(s, `^\[\{"account":"default","bot_id":"manual","symbol":"BTCUSDT","qty":"0.01"`, s.api(http.StatusOK, "GET /v1/positions", ""))

		var frame struct {
			Type string
			Data struct{ Qty string }
		}
		for s.must(socket.SetReadDeadline(time.Now().Add(time.Minute))); frame.Type != "fill"; {
			s.must(socket.ReadJSON(&frame))
		}
		require.Equal(s, "0.01", frame.Data.Qty)

		require.Contains(s, s.api(http.StatusOK, submit, intent("h3", restingBuy+manual)), `"status":"open"`)
		s.api(http.StatusOK, "PATCH /v1/orders/h3?wait=60", `{"price":58900}`)
		s.awaitList("58900", "orders --open", "price")
		s.api(http.StatusOK, "DELETE /v1/orders/h3?wait=60", "")
		s.awaitList("", "orders --open", "price")
	})

	o.step("explain is retold only where a model is set", func(s scene) {
		require.Contains(s, s.api(http.StatusOK, "GET /v1/intents/h1/explain?narrate=true", ""), "Once upon a time.")
		plain, settings := s.sluice("explain h1"), filepath.Join(s.TempDir(), "sluice.toml")
		s.must(os.WriteFile(settings, []byte(narrator), 0o600))
		require.Equal(s, plain, s.sluice("explain h1 --narrate"))
		require.Equal(s, plain+"\nAs teller retells it, which may be wrong:\n  Once upon a time.\n",
			s.stack.Must(s, "explain", "h1", "--narrate", "--config", settings))
	})

	o.step("a halt holds entries, and is an alert", func(s scene) {
		require.Contains(s, s.api(http.StatusOK, command, `{"command":"halt","reason":"a drill"}`), `"status":"done"`)
		require.Contains(s, s.api(http.StatusAccepted, submit, intent("h4", marketBuy+manual)), `"status":"held"`)
		s.api(http.StatusOK, command, `{"command":"resume"}`)
		s.await("buy 0.01 filled", s.venueOrders)
		for alert := ""; !strings.Contains(alert, "a drill"); {
			select {
			case alert = <-alerts:
			case <-time.After(time.Minute):
				s.Fatal("no alert came")
			}
		}
	})

	o.step("the snippets for strategy authors", runTheStrategiesPage)
	o.step("an agent trades within its limits", tradeAsAnAgent)

	o.step("flatten works with Postgres frozen", func(s scene) {
		s.api(http.StatusOK, submit, intent("h5", marketBuy+manual))
		s.stack.Freeze(s, stack.Postgres)
		defer s.stack.Thaw(s, stack.Postgres)
		require.Contains(s, s.api(http.StatusOK, command, `{"command":"flatten_all"}`), `"via":"nats"`)
		require.Equal(s, "0", s.venuePosition())
		s.api(http.StatusServiceUnavailable, command, `{"command":"resume"}`)
	})
}

func itemsOf(s scene, page string) string {
	var list struct{ Items json.RawMessage }
	s.must(json.Unmarshal([]byte(page), &list))
	return string(list.Items)
}
