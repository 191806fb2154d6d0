// Package binance is the simulator's face for Binance USD-M futures: its REST API and its streams,
// for one account in one-way mode and cross margin.
package binance

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/gorilla/websocket"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
)

// Venue is Binance. Its secret is an HMAC secret, or either half of an Ed25519 key pair in PEM.
var Venue = face.Venue{Rules: rules, New: newServer}

type server struct {
	face.Parts
	verify  verifier
	routes  map[string]route
	limiter limiter
	account *accountFeed
	markets *marketFeed
}

// listener joins the two feeds into an exchange.Listener.
type listener struct {
	*accountFeed
	*marketFeed
}

func newServer(parts face.Parts) (face.Face, error) {
	verify, err := newVerifier(parts.Secret)
	if err != nil {
		return nil, err
	}
	s := &server{Parts: parts, verify: verify, account: newAccountFeed(parts), markets: newMarketFeed(parts)}
	s.routes = s.routeTable()
	parts.Exchange.Listen(listener{s.account, s.markets})
	return s, nil
}

func (s *server) ShowOrder(o simctl.Order) json.RawMessage { return face.Encode(showOrder(o)) }
func (s *server) ExpireSession()                           { s.account.expire() }
func (s *server) Subscribers() (account, market int)       { return s.account.count(), s.markets.count() }

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if websocket.IsWebSocketUpgrade(r) {
		s.serveStream(w, r)
		return
	}
	route, known := s.routes[r.Method+" "+strings.TrimPrefix(r.URL.Path, "/fapi/")]
	if !known {
		errUnknownPath(r.Method, r.URL.Path).reply().Write(w)
		return
	}
	req, err := readRequest(w, r)
	call := req.describe(route.op, r.URL.Path)
	s.Faults.Log(call)
	if err == nil && s.RateLimits {
		err = s.limiter.spend(w.Header(), s.Exchange.Now(), route.weightOf(req), route.placesOrder())
	}
	if err == nil {
		err = s.authorise(route.access, r.Header.Get("X-Mbx-Apikey"), req)
	}
	if err != nil {
		toAPIError(route.op, err).reply().Write(w)
		return
	}
	s.Faults.Serve(w, call, s.spell, func(effect simctl.Fault) fault.Reply {
		req.effect = effect
		answer, err := s.execute(route, req)
		if err != nil {
			return toAPIError(route.op, err).reply()
		}
		return fault.Reply{Status: http.StatusOK, Body: face.Encode(answer)}
	})
}

func (s *server) execute(route route, req *request) (payload, error) {
	// The second time check, which is why an order cannot come into being after its window.
	if route.placesOrder() && s.Exchange.Now().After(req.deadline) {
		return nil, errLateAtEngine
	}
	return route.handle(req)
}

// listing reads the symbol parameter, which must be there.
func (s *server) listing(r *request) exchange.Listing {
	r.need("symbol")
	return s.optionalListing(r)
}

// optionalListing reads the symbol parameter, and gives the zero Listing when there is none.
func (s *server) optionalListing(r *request) exchange.Listing {
	listing, listed := s.Exchange.Listing(r.symbol())
	if !listed && r.symbol() != "" {
		r.fail(exchange.ErrUnknownSymbol)
	}
	return listing
}

// listings reads the symbol parameter as a filter.
func (s *server) listings(r *request) []exchange.Listing {
	if listing := s.optionalListing(r); listing.Symbol != "" {
		return []exchange.Listing{listing}
	}
	return s.Exchange.Rules().Listings
}

// payload is anything that goes on the wire as JSON.
type payload = any

// object is a JSON object that is too rare to be worth a struct.
type object map[string]payload
