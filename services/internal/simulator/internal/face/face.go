// Package face is the contract between the simulator's core and one venue's wire protocol.
package face

import (
	"encoding/json"
	"net/http"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

// Venue is a venue that the simulator can speak for.
type Venue struct {
	// Rules gives the instruments and limits that the exchange is opened with.
	Rules func() exchange.Rules
	New   func(Parts) (Face, error)
	// Key and Secret replace the default credentials, at a venue where those must have a certain form.
	Key, Secret string
}

// Parts are what a face is built on.
type Parts struct {
	Exchange *exchange.Exchange
	// Faults must see every request: Log on arrival, then Serve, or Admit for a stream's handshake.
	// Every stream event gets its Fate.
	Faults  *fault.Injector
	Streams *stream.Hub
	// Key and Secret are what a client must prove that it holds.
	Key, Secret string
	RateLimits  bool
}

// Face serves a venue's API: every path but /sim/* and the health endpoints.
type Face interface {
	http.Handler
	// ShowOrder spells an order as the venue does.
	ShowOrder(simctl.Order) json.RawMessage
	// ExpireSession ends whatever authorises the account's stream, as time would.
	ExpireSession()
	// Subscribers counts the connections that get the account's events, and those that get prices.
	Subscribers() (account, market int)
}

// Twist tells the exchange how a fault changes the execution of a request.
func Twist(effect simctl.Fault) exchange.Twist {
	return exchange.Twist{Kind: effect.Kind, Qty: effect.Qty}
}
