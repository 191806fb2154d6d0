// Package kalshi is the simulator's face for Kalshi: its REST API and its stream, for the primary
// subaccount of one user.
package kalshi

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

// Venue is Kalshi. Its key is an API key's id, and its secret either half of an RSA or Ed25519 key pair in PEM.
var Venue = face.Venue{Rules: rules, New: newServer, Secret: defaultSecret()}

const (
	prefix       = "/trade-api/v2"
	maxBodyBytes = 64 << 10
)

type server struct {
	face.Parts
	*http.ServeMux
	verify        verifier
	reads, writes *rate.Limiter
	past          *past

	orderFeed, fillFeed stream.Group[int] // by subscription id
	bookFeed            stream.Group[bookWatch]
}

// request is a call that has been read.
type request struct {
	*http.Request
	query  url.Values
	body   []byte
	effect simctl.Fault
}

type route struct {
	op     simctl.Op
	tokens int
	handle func(*request) (face.Object, error)
}

func newServer(parts face.Parts) (face.Face, error) {
	verify, err := newVerifier(parts.Secret)
	if err != nil {
		return nil, err
	}
	// The basic tier, and reads as late as users have seen them. Without rate limits both are eased.
	readRate, writeRate, lag := 200, 100, time.Second
	if !parts.RateLimits {
		readRate, writeRate, lag = 10_000_000, 10_000_000, 30*time.Millisecond
	}
	s := &server{
		Parts: parts, ServeMux: http.NewServeMux(), verify: verify, past: newPast(parts.Exchange, lag),
		reads: rate.NewLimiter(rate.Limit(readRate), readRate), writes: rate.NewLimiter(rate.Limit(writeRate), writeRate),
	}
	for pattern, r := range map[string]route{
		"POST /portfolio/events/orders":            {simctl.Place, 10, s.place},
		"POST /portfolio/events/orders/{id}/amend": {simctl.Amend, 10, s.amend},
		"DELETE /portfolio/events/orders/{id}":     {simctl.Cancel, 2, s.cancel},
		"POST /portfolio/orders":                   {simctl.Place, 10, retired},
		"DELETE /portfolio/orders/{id}":            {simctl.Cancel, 2, retired},
		"GET /portfolio/orders":                    {simctl.Lookup, 10, s.orders},
		"GET /portfolio/orders/{id}":               {simctl.Lookup, 2, s.order},
		"GET /portfolio/fills":                     {simctl.ListTrades, 10, s.fills},
		"GET /portfolio/positions":                 {simctl.ReadPositions, 10, s.positions},
		"GET /portfolio/balance":                   {simctl.ReadBalance, 10, s.balance},
		"GET /portfolio/settlements":               {simctl.ListFlows, 10, s.settlements},
		"GET /account/limits":                      {simctl.Settings, 10, s.limits},
		"GET /exchange/user_data_timestamp":        {simctl.ReadClock, 10, s.freshness},
		"GET /markets":                             {simctl.ReadInstruments, 10, s.markets},
		"GET /markets/{ticker}":                    {simctl.ReadInstruments, 10, s.market},
		"GET /markets/{ticker}/orderbook":          {simctl.ReadMarket, 10, s.book},
	} {
		s.HandleFunc(strings.Replace(pattern, " ", " "+prefix, 1), func(w http.ResponseWriter, req *http.Request) { s.serve(w, req, r) })
	}
	s.HandleFunc("GET /trade-api/ws/v2", s.serveStream)
	parts.Exchange.Listen(s)
	return s, nil
}

func (s *server) ShowOrder(o simctl.Order) json.RawMessage { return face.Encode(showOrder(o)) }
func (s *server) ExpireSession()                           { s.Streams.Cut() }
func (s *server) Subscribers() (account, market int)       { return s.fillFeed.Len(), s.bookFeed.Len() }

func (s *server) serve(w http.ResponseWriter, r *http.Request, route route) {
	w.Header().Set("Date", s.Exchange.Now().UTC().Format(http.TimeFormat))
	req := &request{Request: r, query: r.URL.Query()}
	var err error
	if req.body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes)); err != nil {
		err = errParameters
	}
	call := s.describe(req, route.op)
	s.Faults.Log(call)
	if public := strings.HasPrefix(r.URL.Path, prefix+"/markets") || route.op == simctl.ReadClock; err == nil && !public {
		err = s.authenticate(r)
	}
	bucket := s.writes
	if r.Method == http.MethodGet {
		bucket = s.reads
	}
	switch {
	case err != nil:
		replyFor(err).Write(w)
	case !bucket.AllowN(time.Now(), route.tokens):
		tooMany.Write(w)
	case req.query.Has("subaccount") && req.query.Get("subaccount") != "0":
		errSubaccount.reply().Write(w)
	default:
		s.Faults.Serve(w, call, spellFor(r), func(effect simctl.Fault) fault.Reply {
			req.effect = effect
			answer, err := route.handle(req)
			if err != nil {
				return replyFor(err)
			}
			if route.op == simctl.Place {
				return fault.Reply{Status: http.StatusCreated, Body: face.Encode(answer)}
			}
			return fault.Reply{Status: http.StatusOK, Body: face.Encode(answer)}
		})
	}
}

func (s *server) describe(r *request, op simctl.Op) simctl.Request {
	call := simctl.Request{Op: op, Path: r.URL.Path, Symbol: event.Symbol(r.PathValue("ticker") + r.query.Get("ticker"))}
	if o, err := s.Exchange.Order(refOf(r)); err == nil {
		call.Symbol, call.ClientID = o.Symbol, o.ClientID
	} else if sent := new(sentOrder); json.Unmarshal(r.body, sent) == nil {
		call.Symbol, call.ClientID, call.Reducing = sent.Ticker, sent.ClientID, sent.ReduceOnly
	} else if r.query.Get("status") == "resting" {
		call.Op = simctl.ListOpen
	}
	return call
}

func (s *server) limits(*request) (face.Object, error) {
	show := func(l *rate.Limiter) face.Object {
		return face.Object{"refill_rate": l.Burst(), "bucket_capacity": l.Burst()}
	}
	return face.Object{"usage_tier": "basic", "read": show(s.reads), "write": show(s.writes), "grants": []string{}}, nil
}
