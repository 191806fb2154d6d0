package manager_test

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/tokens"
)

// routesByRoles is written out here, apart from the routes' own declarations, so that widening one fails.
var routesByRoles = map[string][]string{
	"bot viewer risk operator admin": {
		"GET /v1/me", "POST /v1/session", "DELETE /v1/session", "GET /v1/openapi.json", "GET /v1/status", "GET /v1/symbols",
		"GET /v1/refusals", "GET /v1/intents", "GET /v1/intents/{intent_id}", "GET /v1/intents/{intent_id}/explain", "GET /v1/approvals",
		"GET /v1/orders", "GET /v1/orders/{order_id}", "GET /v1/fills", "GET /v1/positions", "GET /v1/audit", "GET /v1/limits", "GET /v1/events",
	},
	"viewer risk operator admin": {"GET /v1/equity", "GET /v1/alerts", "GET /v1/dead-letters", "GET /v1/bots", "GET /v1/risk/commands/{command_id}"},
	"bot operator admin":         {"POST /v1/intents", "DELETE /v1/orders/{order_id}", "PATCH /v1/orders/{order_id}"},
	"risk operator admin":        {"POST /v1/risk/commands"},
	"risk admin":                 {"PATCH /v1/limits"},
	"operator admin":             {"POST /v1/approvals/{intent_id}", "POST /v1/orders/{order_id}/resolve", "POST /v1/drift/accept"},
	"admin":                      {"POST /v1/bots", "PATCH /v1/bots/{bot_id}", "GET /v1/tokens", "POST /v1/tokens", "DELETE /v1/tokens/{name}"},
	"webhook":                    {"POST /v1/webhook", "POST /v1/webhook/{secret}"},
}

func TestAccess(t *testing.T) {
	t.Parallel()
	s := newSite(t, func(c *config.Config) { c.Manager.Origins = []string{"https://desk.example.com/"} })
	admin, bot := s.tokens[tokens.Admin], s.tokens[tokens.Bot]

	s.run("every route with every role", walkRoutes)

	s.run("a new bot does not take another token's name", func(s *site) {
		taken := s.addToken(tokens.Grant{Name: "bot-watcher", Role: tokens.Viewer})
		s.expect(http.StatusConflict, admin, "POST /v1/bots", `{"bot_id":"watcher"}`)
		s.expect(http.StatusOK, taken, "GET /v1/me", "")
		s.expect(http.StatusNoContent, admin, "DELETE /v1/tokens/bot-watcher", "")
		s.expect(http.StatusOK, admin, "POST /v1/bots", `{"bot_id":"watcher"}`)
	})

	s.run("only health is open, and metrics are elsewhere", func(s *site) {
		s.expect(http.StatusOK, "", "GET /healthz", "")
		s.expect(http.StatusOK, "", "GET /readyz", "")
		s.expect(http.StatusNotFound, admin, "GET /metrics", "")
		require.Contains(s, s.expect(http.StatusUnauthorized, "", "GET /v1/me", "", "Authorization", admin).body, "Bearer")
		s.expect(http.StatusOK, "", "GET /v1/me", "", "Authorization", "bearer  "+admin)
	})

	s.run("a wrong path or method is named", func(s *site) {
		require.Contains(s, s.expect(http.StatusNotFound, admin, "POST /v1/intent", "{}").body, "openapi.json")
		require.Equal(s, "POST", s.expect(http.StatusMethodNotAllowed, admin, "GET /v1/risk/commands", "").header.Get("Allow"))
	})

	s.run("a wrong status does not pass for an empty list", func(s *site) {
		for _, list := range []string{"orders", "intents"} {
			require.Contains(s, s.expect(http.StatusUnprocessableEntity, admin, "GET /v1/"+list+"?status=canceled", "").body, "cancelled")
		}
	})

	s.run("a bot sees and moves only what is its own", func(s *site) {
		theirs := `{"intent_id":"theirs","bot_id":"beta","symbol":"BTCUSDT","side":"buy","qty":1}`
		s.expect(http.StatusForbidden, bot, "POST /v1/intents", theirs)
		s.expect(http.StatusForbidden, bot, "POST /v1/intents?dry_run=true", theirs)
		s.receipt(admin, "POST /v1/intents", theirs)
		require.Contains(s, s.expect(http.StatusOK, admin, "GET /v1/intents", "").body, "beta")
		for _, list := range []string{"intents", "orders", "fills", "positions", "audit", "limits", "approvals", "refusals"} {
			require.NotContains(s, s.expect(http.StatusOK, bot, "GET /v1/"+list, "").body, "beta")
			s.expect(http.StatusForbidden, bot, "GET /v1/"+list+"?bot_id=beta", "")
		}
		require.NotContains(s, s.expect(http.StatusOK, bot, "GET /v1/status", "").body, "beta")
		s.expect(http.StatusNotFound, bot, "GET /v1/intents/theirs/explain", "")
		s.expect(http.StatusNotFound, bot, "DELETE /v1/orders/theirs", "")
	})

	s.run("a dry run is kept to the bot's accounts", func(s *site) {
		s.exec("UPDATE trading.bots SET accounts = '{other}' WHERE bot_id = 'alpha'")
		defer s.exec("UPDATE trading.bots SET accounts = NULL")
		for _, route := range []string{"POST /v1/intents", "POST /v1/intents?dry_run=true"} {
			require.Contains(s, s.expect(http.StatusUnprocessableEntity, bot, route, buy("astray")).body, "not granted")
		}
		require.Equal(s, "0", s.value("SELECT count(*) FROM trading.risk_commands"))
	})

	s.run("a bot gets the headroom that it shares, and none of the account's totals", func(s *site) {
		s.exec(`UPDATE trading.accounts SET equity = 7123;
			INSERT INTO trading.pnl_marks (account, bot_id, day, pnl, opening_pnl, peak_pnl, opening_equity)
			VALUES ('default', '', (now() AT TIME ZONE 'UTC')::date, 7456, 0, 7456, 1000);
			SELECT trading.audit_append('account:default', '[{"kind":"trade","status":"booked","account":"default","bot_id":"alpha",
			    "data":{"inputs":{"equity":"7123","account_position":"7456","position":"3"},"portfolio":{"equity":"7123"}}}]')`)
		s.expect(http.StatusOK, admin, "PATCH /v1/limits", `{"set":{"max_daily_loss":90}}`)
		defer s.expect(http.StatusOK, admin, "PATCH /v1/limits", `{"unset":["max_daily_loss"]}`)
		for route, own := range map[string]string{
			"GET /v1/status": `"bot_id":"","name":"max_daily_loss","used":"0","limit":"90","left":"90"`,
			"GET /v1/audit":  `"position":"3"`,
		} {
			require.Regexp(s, `"7123".*"7456"`, s.expect(http.StatusOK, admin, route, "").body)
			seen := s.expect(http.StatusOK, bot, route, "").body
			require.NotRegexp(s, `"7123"|"7456"`, seen)
			require.Contains(s, seen, own)
		}
	})

	s.run("a token is kept hashed, and is dead once revoked", func(s *site) {
		issued := decode[tokens.Issued](s, s.expect(http.StatusOK, admin, "POST /v1/tokens", `{"name":"brief","role":"viewer"}`,
			"Content-Type", "application/x-www-form-urlencoded").body)
		s.expect(http.StatusConflict, admin, "POST /v1/tokens", `{"name":"brief","role":"viewer"}`)
		cookie, _, _ := strings.Cut(s.expect(http.StatusOK, issued.Secret, "POST /v1/session", "").header.Get("Set-Cookie"), ";")
		s.expect(http.StatusOK, "", "GET /v1/status", "", "Cookie", cookie)
		stored := s.value("SELECT concat((SELECT json_agg(t) FROM access.tokens t), (SELECT json_agg(a) FROM trading.audit a))")
		require.Contains(s, stored, "token brief, with role viewer")
		require.NotContains(s, stored, issued.Secret)

		s.expect(http.StatusNoContent, admin, "DELETE /v1/tokens/brief", "")
		s.expect(http.StatusUnauthorized, issued.Secret, "GET /v1/me", "")
		s.expect(http.StatusUnauthorized, "", "GET /v1/status", "", "Cookie", cookie)
	})

	s.run("another site's page cannot use a session", func(s *site) {
		set := s.expect(http.StatusOK, admin, "POST /v1/session", "").header.Get("Set-Cookie")
		require.Regexp(s, "HttpOnly; SameSite=Strict", set)
		cookie, secret := strings.Split(set, ";")[0], regexp.MustCompile(`sluice_[A-Z0-9]+`).FindString(set)
		const change = `{"set":{"max_order_notional":5}}`
		s.expect(http.StatusForbidden, "", "PATCH /v1/limits", change, "Cookie", cookie)
		for _, origin := range []string{"https://other.example.com", "null", "http://127.0.0.1:1", "http://desk.example.com"} {
			s.expect(http.StatusForbidden, "", "PATCH /v1/limits", change, "Cookie", cookie, "Origin", origin)
			s.expect(http.StatusForbidden, "", "GET /v1/events", "", "Cookie", cookie, "Origin", origin)
		}
		require.Equal(s, "0", s.value("SELECT count(*) FROM trading.limits"))
		for _, origin := range []string{s.url, "https://desk.example.com"} {
			s.expect(http.StatusOK, "", "PATCH /v1/limits", change, "Cookie", cookie, "Origin", origin)
		}
		s.expect(http.StatusUnauthorized, secret, "GET /v1/me", "")
		s.expect(http.StatusUnauthorized, "", "POST /v1/session", "", "Cookie", cookie, "Origin", s.url)
		s.expect(http.StatusOK, "", "DELETE /v1/session", "", "Cookie", cookie, "Origin", s.url)
		s.expect(http.StatusUnauthorized, "", "GET /v1/me", "", "Cookie", cookie)
	})

	s.run("a bot needs a grant to enter with real money", func(s *site) {
		s.exec("UPDATE trading.accounts SET mode = 'live'")
		require.Contains(s, s.expect(http.StatusForbidden, bot, "POST /v1/intents", buy("live")).body, "grant-live")
		s.receipt(bot, "POST /v1/intents", `{"intent_id":"out","action":"close_all_positions"}`)
		s.expect(http.StatusOK, admin, "PATCH /v1/bots/alpha", `{"live_granted":true}`)
		s.receipt(bot, "POST /v1/intents", buy("live"))
	})

	require.NotContains(t, s.log.String(), "sluice_")
}

func walkRoutes(s *site) {
	type description struct {
		Paths map[string]map[string]struct{}
	}
	var served []string
	for path, methods := range decode[description](s, s.expect(http.StatusOK, s.tokens[tokens.Admin], "GET /v1/openapi.json", "").body).Paths {
		for method := range methods {
			served = append(served, strings.ToUpper(method)+" "+path)
		}
	}
	require.ElementsMatch(s, served, slices.Concat(slices.Collect(maps.Values(routesByRoles))...))

	callers := maps.Clone(s.tokens)
	callers["nobody"], callers["stranger"] = "", "sluice_WRONG"
	for roles, routes := range routesByRoles {
		for _, route := range routes {
			for role, token := range callers {
				// The body is never valid, so a caller who is let in changes nothing.
				body, filled := `{"secret":"`+token+`"}`, strings.ReplaceAll(route, "{secret}", token+"%20")
				got := s.send(token, regexp.MustCompile(`{\w+}`).ReplaceAllString(filled, "none"), body)
				about := fmt.Sprintf("%s as %s: %.200s", route, role, got.body)
				switch {
				case s.tokens[role] == "":
					assert.Equal(s, http.StatusUnauthorized, got.status, about)
				case slices.Contains(strings.Fields(roles), string(role)):
					assert.Contains(s, []int{http.StatusOK, http.StatusNotFound, http.StatusUnprocessableEntity, http.StatusUpgradeRequired}, got.status, about)
				default:
					assert.Equal(s, http.StatusForbidden, got.status, about)
				}
			}
		}
	}
}

func TestTheRateLimitSparesOtherTokensAndTheWayOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, func(c *config.Config) { c.Manager.RequestsPerSecond = 1 })
	operator := s.tokens[tokens.Operator]
	exhaust := func() {
		s.await("a refusal", func() bool {
			got := s.send(operator, "POST /v1/intents", `{"intent_id":"in","bot_id":"alpha","symbol":"BTCUSDT","side":"buy","qty":1}`)
			return got.status == http.StatusTooManyRequests && got.header.Get("Retry-After") != ""
		})
	}
	exhaust()
	s.expect(http.StatusOK, s.tokens[tokens.Viewer], "GET /v1/positions", "")
	for i := range 5 {
		s.receipt(operator, "POST /v1/intents", fmt.Sprintf(`{"intent_id":"out%d","bot_id":"alpha","action":"close_all_positions"}`, i))
		s.receipt(operator, "DELETE /v1/orders/in", "")
	}
	exhaust()
	s.expect(http.StatusAccepted, operator, "POST /v1/risk/commands", `{"command":"halt"}`, "Idempotency-Key", `"stop"`)
	require.Equal(t, "stop", s.value("SELECT command_id FROM trading.risk_commands"))
	require.Equal(t, "true", s.value("SELECT halted FROM trading.risk_state"))
}

func TestTLS(t *testing.T) {
	t.Parallel()
	// It lends its certificate for 127.0.0.1, and a client that trusts it.
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	write := func(kind string, content []byte) string {
		path := filepath.Join(t.TempDir(), "pem")
		require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}), 0o600))
		return path
	}
	s := newSite(t, func(c *config.Config) {
		c.Manager.TLSCertFile, c.Manager.TLSKeyFile = write("CERTIFICATE", lender.Certificate().Raw), write("PRIVATE KEY", key)
	})
	s.expect(http.StatusBadRequest, "", "GET /healthz", "")
	s.url, s.client = strings.Replace(s.url, "http", "https", 1), lender.Client()
	require.Contains(t, s.expect(http.StatusOK, s.tokens[tokens.Viewer], "POST /v1/session", "").header.Get("Set-Cookie"), "Secure")
}
