// Package api is the manager's HTTP API. Each route declares the right that it needs, and one
// guard enforces it. The OpenAPI description is generated from the same declarations.
package api

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/door"
	"github.com/sluice-trading/sluice/services/manager/internal/feed"
)

const (
	requestTimeout = 20 * time.Second
	maxBodyBytes   = event.MaxIntentBytes
)

// Server is what the routes work with.
type Server struct {
	Log    *slog.Logger
	Config config.Config
	Pool   *pgxpool.Pool
	// Reserve serves risk commands alone, so that no amount of other work delays a halt.
	Reserve  *pgxpool.Pool
	NATS     *nats.Conn
	Keyring  *access.Keyring
	Throttle *access.Throttle
	Door     *door.Door
	Feed     *feed.Hub
	// Requests is labelled by operation and status.
	Requests *prometheus.CounterVec

	api     huma.API
	sockets socketCount
	streams sync.WaitGroup
}

// Handler adds the routes to mux, and returns it behind the checks that every request gets.
func (s *Server) Handler(mux *http.ServeMux) http.Handler {
	s.api = humago.New(mux, describe())
	s.api.UseMiddleware(s.guard)
	for _, add := range []func(){
		s.sessionRoutes, s.statusRoutes, s.intentRoutes, s.bookRoutes, s.commandRoutes, s.limitRoutes, s.adminRoutes,
		s.eventRoutes, s.webhookRoutes,
	} {
		add()
	}
	return s.protect(mux)
}

// Wait returns once every WebSocket has closed, as they do when their requests' contexts end.
func (s *Server) Wait() { s.streams.Wait() }

type decimalText string

func (decimalText) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, Format: "decimal"}
}

func describe() huma.Config {
	renamed := map[reflect.Type]string{
		reflect.TypeFor[desk.Intent]():     "IntentRecord",
		reflect.TypeFor[order.Moment]():    "OrderMoment",
		reflect.TypeFor[huma.ErrorModel](): "Problem",
	}
	schemas := huma.NewMapRegistry("#/components/schemas/", func(t reflect.Type, hint string) string {
		if name, ok := renamed[t]; ok {
			return name
		}
		return huma.DefaultSchemaNamer(t, hint)
	})
	schemas.RegisterTypeAlias(reflect.TypeFor[decimal.Decimal](), reflect.TypeFor[decimalText]())
	schemas.RegisterTypeAlias(reflect.TypeFor[event.Algo](), reflect.TypeFor[map[string]string]())
	return huma.Config{
		Formats: huma.DefaultFormats, DefaultFormat: "application/json",
		// A misspelt filter or dry_run must not be ignored.
		RejectUnknownQueryParameters: true,
		OpenAPI: &huma.OpenAPI{
			OpenAPI: "3.1.0",
			Info: &huma.Info{Title: "Sluice", Version: "1", Description: "Decimals are strings. A paged list gives `next` " +
				"while there is more; pass it as `after`. Errors are RFC 9457 problems. docs/api.md covers access and limits."},
			Components: &huma.Components{Schemas: schemas, SecuritySchemes: map[string]*huma.SecurityScheme{
				"token": {Type: "http", Scheme: "bearer", Description: "A browser may use the cookie from POST /v1/session instead."},
			}},
		},
	}
}

// route declares one operation.
type route struct {
	id, pattern, summary string
	needs                access.Right
	about                string
	// body documents a body that the handler reads for itself.
	body reflect.Type
	// alsoAccepted marks an operation that answers 202 while its work goes on.
	alsoAccepted bool
	admission
}

// reply is a response that is only a body.
type reply[T any] struct{ Body T }

// progress is a reply that is 202 while its work goes on.
type progress[T any] struct {
	Status int
	Body   T
}

func progressOf[T any](body T, finished bool) *progress[T] {
	if finished {
		return &progress[T]{http.StatusOK, body}
	}
	return &progress[T]{http.StatusAccepted, body}
}

// serve adds a route whose response is only a body.
func serve[I, O any](s *Server, r route, handle func(context.Context, *I) (O, error)) {
	register(s, r, func(ctx context.Context, in *I) (*reply[O], error) {
		body, err := handle(ctx, in)
		return &reply[O]{body}, err
	})
}

func register[I, O any](s *Server, r route, handle func(context.Context, *I) (*O, error)) {
	method, path, _ := strings.Cut(r.pattern, " ")
	huma.Register(s.api, huma.Operation{
		OperationID: r.id, Method: method, Path: path, Summary: r.summary, Description: r.about,
		Security: []map[string][]string{{"token": {}}}, MaxBodyBytes: maxBodyBytes + 1,
		Extensions: map[string]any{"x-roles": r.needs.Roles()}, Metadata: map[string]any{routeKey: r},
	}, func(ctx context.Context, in *I) (*O, error) {
		timeout := requestTimeout
		if waiter, ok := any(in).(interface{ patience() time.Duration }); ok {
			timeout += waiter.patience()
		}
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		out, err := handle(ctx, in)
		if err != nil {
			return nil, s.problem(r, err)
		}
		return out, nil
	})

	item := s.api.OpenAPI().Paths[path]
	for _, op := range []*huma.Operation{item.Get, item.Post, item.Put, item.Patch, item.Delete} {
		if op == nil || op.OperationID != r.id {
			continue
		}
		if r.body != nil {
			op.RequestBody.Content = map[string]*huma.MediaType{"application/json": {Schema: s.schemaOf(r.body)}}
		}
		if r.alsoAccepted {
			op.Responses["202"] = &huma.Response{Description: "Stored, and not yet finished", Content: op.Responses["200"].Content}
		}
		if r.secretInRequest {
			op.Security = nil
		}
	}
}

func (s *Server) schemaOf(t reflect.Type) *huma.Schema {
	return s.api.OpenAPI().Components.Schemas.Schema(t, true, "")
}

// problem logs by operation, never by URL, which may hold a webhook's secret.
func (s *Server) problem(r route, err error) error {
	problem := door.Problem(err)
	switch problem.Status {
	case http.StatusInternalServerError:
		s.Log.Error("a request failed", "operation", r.id, "error", err)
	case http.StatusUnauthorized:
		return huma.ErrorWithHeaders(problem, http.Header{"WWW-Authenticate": {"Bearer"}})
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		return huma.ErrorWithHeaders(problem, http.Header{"Retry-After": {"1"}})
	}
	return problem
}

// desk returns a desk that shows only what the caller may see.
func (s *Server) desk(ctx context.Context) *desk.Desk {
	whole := desk.New(s.Pool, nil)
	if bot := callerOf(ctx).Bot; bot != "" {
		return whole.ForBot(bot)
	}
	return whole
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", desk.ErrInvalid, fmt.Sprintf(format, args...))
}
