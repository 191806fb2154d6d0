package api

import (
	"context"
	"net"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/sluice-trading/sluice/services/internal/tokens"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
)

// Identity is who a token's holder is.
type Identity struct {
	tokens.Grant
	Rights []access.Right `json:"rights" enum:"read,oversee,trade,control,set_limits,approve,administer"`
}

func (c caller) identity() Identity { return Identity{c.Grant, access.RightsOf(c.Role)} }

type sessionReply struct {
	Cookie http.Cookie `header:"Set-Cookie"`
	Body   Identity
}

func (s *Server) sessionRoutes() {
	serve(s, route{
		id: "whoami", pattern: "GET /v1/me", summary: "Say who the caller is", needs: access.Read,
		about:     "It answers while Postgres is down, so that a console can still offer halt and flatten.",
		admission: admission{wayOut: true},
	}, func(ctx context.Context, _ *struct{}) (Identity, error) { return callerOf(ctx).identity(), nil })

	register(s, route{
		id: "log-in", pattern: "POST /v1/session", summary: "Start a browser session", needs: access.Read,
		about:     "Send a token, or the secret after #token= in a login link, as the bearer token. The answer sets an HttpOnly cookie for 7 days.",
		admission: admission{takesLink: true},
	}, s.logIn)

	register(s, route{id: "log-out", pattern: "DELETE /v1/session", summary: "End the browser session", needs: access.Read},
		func(ctx context.Context, _ *struct{}) (*sessionReply, error) {
			c := callerOf(ctx)
			return &sessionReply{c.cookie("", -1), c.identity()}, tokens.EndPass(ctx, s.Pool, c.Hash)
		})

	serve(s, route{id: "describe", pattern: "GET /v1/openapi.json", summary: "Give this description", needs: access.Read},
		func(context.Context, *struct{}) (description, error) { return description{s.api.OpenAPI()}, nil })
}

func (s *Server) logIn(ctx context.Context, _ *struct{}) (*sessionReply, error) {
	c := callerOf(ctx)
	if c.Kind == tokens.Session {
		return nil, access.ErrUnauthenticated // Or a session could renew itself for ever.
	}
	secret, err := tokens.IssuePass(ctx, s.Pool, c.Holder, tokens.Session)
	return &sessionReply{c.cookie(secret, int(tokens.Session.Life().Seconds())), c.identity()}, err
}

func (c caller) cookie(secret string, maxAgeSecs int) http.Cookie {
	return http.Cookie{
		Name: cookieName(c.request), Value: secret, Path: "/v1", MaxAge: maxAgeSecs, HttpOnly: true, SameSite: http.SameSiteStrictMode,
		Secure: c.request.TLS != nil || strings.HasPrefix(c.request.Header.Get("Origin"), "https:"),
	}
}

// cookieName holds the port, since two stacks on one host share a browser's cookies.
func cookieName(r *http.Request) string {
	_, port, _ := net.SplitHostPort(r.Host)
	return "sluice_session" + port
}

type description struct{ *huma.OpenAPI }

func (description) Schema(huma.Registry) *huma.Schema { return &huma.Schema{Type: huma.TypeObject} }
