// Package simulator is the exchange that the simulator service runs, and that tests run in their own process.
//
// It is built in layers: exchange is the venue-neutral core, fault and control break and steer it,
// and each venue is a face on those. To add a venue, write its face and list it in venues.
package simulator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/binance"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/control"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/hyperliquid"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/kalshi"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/metaapi"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

var venues = map[config.VenueName]face.Venue{
	"binance":     binance.Venue,
	"metaapi":     metaapi.Venue,
	"hyperliquid": hyperliquid.Venue,
	"kalshi":      kalshi.Venue,
}

const (
	readWithin = 30 * time.Second
	// Ticks come just after each second begins, so that no one-second bar is skipped.
	tickPhase = 20 * time.Millisecond
)

// The credentials of a simulator that is given none. They guard nothing of value.
const (
	DefaultKey    = "simulator-key"
	DefaultSecret = "simulator-secret"
)

// Credentials fills in whichever of key and secret is empty with a default, in the form that the venue needs.
func Credentials(name config.VenueName, key, secret string) (string, string) {
	venue, _ := find(name)
	return cmp.Or(key, venue.Key, DefaultKey), cmp.Or(secret, venue.Secret, DefaultSecret)
}

// Options describe one simulator.
type Options struct {
	config.Simulator
	// Key and Secret are the account's credentials. What they hold depends on the venue.
	Key, Secret string
}

// Server is an exchange that is ready to serve.
type Server struct {
	rt      *daemon.Runtime
	parts   face.Parts
	handler http.Handler
}

func find(name config.VenueName) (face.Venue, bool) {
	venue, ok := venues[config.VenueName(strings.ToLower(string(name)))]
	return venue, ok
}

// Open restores the exchange's state, or makes it afresh. Serve must follow, and lets go of it.
func Open(rt *daemon.Runtime, options Options) (*Server, error) {
	venue, ok := find(options.Venue)
	if !ok {
		return nil, fmt.Errorf("venue: %q is not one of %v", options.Venue, slices.Sorted(maps.Keys(venues)))
	}
	if options.Balance.IsNegative() {
		return nil, errors.New("balance: must not be negative")
	}
	core, err := exchange.Open(venue.Rules(), exchange.Options{
		Dir: options.StateDir, Seed: options.Seed, Balance: options.Balance, Still: options.Still, Unbounded: options.NoRateLimits,
	})
	if err != nil {
		return nil, err
	}
	parts := face.Parts{
		Exchange: core, Faults: fault.New(), Streams: &stream.Hub{},
		Key: options.Key, Secret: options.Secret, RateLimits: !options.NoRateLimits,
	}
	api, err := venue.New(parts)
	if err == nil && options.Hedge {
		err = core.SetHedgeMode(true)
	}
	if err == nil {
		err = rt.Metrics.Register(collector{parts})
	}
	if err != nil {
		return nil, errors.Join(err, core.Close())
	}
	mux, health := http.NewServeMux(), rt.Handler()
	mux.Handle("/", api)
	mux.Handle("/sim/", control.New(parts, api))
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		mux.Handle(path, health)
	}
	return &Server{rt: rt, parts: parts, handler: mux}, nil
}

// Serve answers on listener until ctx ends or the journal cannot be written. It stops abruptly,
// since all that it has answered is already saved.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	server := &http.Server{Handler: s.handler, ReadHeaderTimeout: readWithin, MaxHeaderBytes: 64 << 10}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	group.Go(func() error { return errors.Join(s.tick(ctx), server.Close()) })
	s.rt.SetReady(true)
	err := group.Wait()
	s.rt.SetReady(false)
	s.parts.Faults.Close()
	s.parts.Streams.Close()
	return errors.Join(err, s.parts.Exchange.Close())
}

func (s *Server) tick(ctx context.Context) error {
	for {
		now := s.parts.Exchange.Now()
		if !timing.Sleep(ctx, now.Truncate(time.Second).Add(time.Second+tickPhase).Sub(now)) {
			return nil
		}
		if err := s.parts.Exchange.Tick(); err != nil {
			return err
		}
	}
}
