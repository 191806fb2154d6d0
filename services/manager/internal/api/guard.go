package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/tokens"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/door"
)

const (
	routeKey = "route"
	// contentPolicy lets the console load only its own files, and talk only to this API.
	contentPolicy = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)

// admission lists how a route departs from the usual checks.
type admission struct {
	// throttlesItself is for routes that must read the body to know whether it is an exit.
	throttlesItself bool
	// wayOut admits a remembered token while Postgres is down.
	wayOut bool
	// takesLink admits the secret of a login link.
	takesLink bool
	// secretInRequest leaves authentication to the handler.
	secretInRequest bool
}

// caller is who made a request.
type caller struct {
	tokens.Holder
	// vouched is false if Postgres could not confirm the token.
	vouched bool
	request *http.Request
}

type callerKey struct{}

func callerOf(ctx context.Context) caller { return ctx.Value(callerKey{}).(caller) }

func (c caller) atDoor() door.Caller { return door.Caller{Name: c.Actor(), Bot: c.Bot} }

// protect sets the headers that every response has, and turns away other sites' pages.
func (s *Server) protect(mux *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		if !s.trustsOrigin(r) {
			writeProblem(w, fmt.Errorf("%w: the request comes from another site; manager.origins lists the trusted ones", desk.ErrForbidden))
			return
		}
		if strings.HasPrefix(r.URL.Path, "/v1/") && !hasRoute(mux, r) {
			refuseStray(w, r, mux)
			return
		}
		spellOutSwitches(r.URL)
		// Every body is JSON, whatever curl -d or TradingView calls it. The origin checks do not rest on the type.
		r.Header.Set("Content-Type", "application/json")
		mux.ServeHTTP(w, r)
	})
}

func hasRoute(mux *http.ServeMux, r *http.Request) bool {
	_, pattern := mux.Handler(r)
	return strings.Contains(pattern, "/v1/")
}

// refuseStray does not repeat the path, which may hold a webhook's secret.
func refuseStray(w http.ResponseWriter, r *http.Request, mux *http.ServeMux) {
	allowed := slices.DeleteFunc([]string{http.MethodGet, http.MethodPost, http.MethodPatch, http.MethodDelete}, func(method string) bool {
		return !hasRoute(mux, &http.Request{Method: method, URL: r.URL, Host: r.Host})
	})
	if len(allowed) == 0 {
		writeProblem(w, fmt.Errorf("%w route; GET /v1/openapi.json lists them", desk.ErrUnknown))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	writeProblem(w, huma.Error405MethodNotAllowed("this route takes "+strings.Join(allowed, " or ")))
}

// spellOutSwitches reads ?dry_run as ?dry_run=true. Left empty it would count as absent, and the order would trade.
func spellOutSwitches(address *url.URL) {
	pairs := strings.Split(address.RawQuery, "&")
	for i, pair := range pairs {
		if name := strings.TrimSuffix(pair, "="); slices.Contains([]string{"dry_run", "wait", "open", "flat", "standing", "narrate", "oldest_first"}, name) {
			pairs[i] = name + "=true"
		}
	}
	address.RawQuery = strings.Join(pairs, "&")
}

func (s *Server) trustsOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	if origin == "" {
		return true
	}
	if parsed, err := url.Parse(origin); err == nil && parsed.Host != "" && strings.EqualFold(parsed.Host, r.Host) {
		return true
	}
	return slices.ContainsFunc(s.Config.Manager.Origins, func(trusted string) bool {
		return strings.EqualFold(strings.TrimRight(trusted, "/"), origin)
	})
}

func writeProblem(w http.ResponseWriter, err error) {
	if extra, ok := errors.AsType[interface {
		error
		GetHeaders() http.Header
	}](err); ok {
		maps.Copy(w.Header(), extra.GetHeaders())
	}
	problem := door.Problem(err)
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(problem.Status)
	_ = json.NewEncoder(w).Encode(problem)
}

// guard runs before a request's body is read.
func (s *Server) guard(ctx huma.Context, next func(huma.Context)) {
	r := ctx.Operation().Metadata[routeKey].(route)
	request, w := humago.Unwrap(ctx)
	var status int
	if admitted, err := s.admit(request, r); err != nil {
		err = s.problem(r, err)
		writeProblem(w, err)
		status = door.Problem(err).Status
	} else {
		next(huma.WithValue(ctx, callerKey{}, admitted))
		status = max(ctx.Status(), http.StatusSwitchingProtocols) // A WebSocket leaves it unset.
	}
	s.Requests.WithLabelValues(r.id, strconv.Itoa(status)).Inc()
}

func (s *Server) admit(request *http.Request, r route) (caller, error) {
	c := caller{vouched: true, request: request}
	if r.secretInRequest {
		return c, nil
	}
	secret, kind, err := credentialsOf(request)
	if err != nil {
		return c, err
	}
	if r.wayOut {
		c.Holder, c.vouched, err = s.Keyring.CheckForWayOut(request.Context(), s.Reserve, tokens.HashOf(secret))
	} else {
		c.Holder, err = s.Keyring.Check(request.Context(), tokens.HashOf(secret))
	}
	switch {
	case err != nil:
		return c, err
	case c.Kind != kind && (c.Kind != tokens.Link || !r.takesLink):
		return c, access.ErrUnauthenticated
	case !r.needs.Allows(c.Role):
		return c, forbidden(c.Role, r.needs)
	case r.throttlesItself:
		return c, nil
	}
	return c, s.Throttle.Admit(c.Actor())
}

func forbidden(role tokens.Role, needs access.Right) error {
	return fmt.Errorf("%w: this needs one of the roles %v, and the token's is %s", desk.ErrForbidden, needs.Roles(), role)
}

// credentialsOf returns a request's secret, and the kind that belongs where it was found.
func credentialsOf(r *http.Request) (string, tokens.Kind, error) {
	if header := r.Header.Get("Authorization"); header != "" {
		scheme, secret, _ := strings.Cut(header, " ")
		if !strings.EqualFold(scheme, "Bearer") {
			return "", "", fmt.Errorf("%w: send it as Authorization: Bearer <token>", access.ErrUnauthenticated)
		}
		return strings.TrimSpace(secret), tokens.Bearer, nil
	}
	cookie, err := r.Cookie(cookieName(r))
	if err != nil {
		return "", "", access.ErrUnauthenticated
	}
	// A browser sends the cookie whichever page asks, but names the page's origin on anything
	// except a plain read. protect has refused the wrong ones.
	if r.Header.Get("Origin") == "" && (r.Method != http.MethodGet || r.Header.Get("Upgrade") != "") {
		return "", "", fmt.Errorf("%w: with a session cookie, this request needs an Origin header", desk.ErrForbidden)
	}
	return cookie.Value, tokens.Session, nil
}
