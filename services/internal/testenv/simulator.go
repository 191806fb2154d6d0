package testenv

import (
	"context"
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator"
)

// Exchange is a simulator that runs in the test's process, with a client of its control API.
type Exchange struct {
	*simctl.Client
	// URL is the base of its REST API, StreamURL that of its streams.
	URL, StreamURL string
	Key, Secret    string

	port    int
	options simulator.Options
	stop    func() error
}

// Simulator starts an exchange on loopback. Unless adjusted, it speaks Binance, its prices stand
// still and its rate limits are off. Give it a StateDir to have it remember across Stop and Start.
func Simulator(t testing.TB, adjust ...func(*simulator.Options)) *Exchange {
	t.Helper()
	port, err := proc.ClaimAnyPort()
	require.NoError(t, err)
	options := simulator.Options{Simulator: config.DefaultSimulator()}
	options.Listen, options.Still, options.NoRateLimits = proc.Loopback(port), true, true
	for _, change := range adjust {
		change(&options)
	}
	options.Key, options.Secret = simulator.Credentials(options.Venue, options.Key, options.Secret)
	x := &Exchange{Key: options.Key, Secret: options.Secret, port: port, options: options}
	x.Start(t)
	x.URL, x.StreamURL = "http://"+x.options.Listen, "ws://"+x.options.Listen
	x.Client = simctl.New(x.URL)
	t.Cleanup(func() { x.Stop(t) })
	return x
}

// Start brings a stopped exchange back at the same address.
func (x *Exchange) Start(t testing.TB) {
	t.Helper()
	awaitPort(t, x.port)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", x.options.Listen)
	require.NoError(t, err)
	server, err := simulator.Open(Runtime(t), x.options)
	require.NoError(t, err)

	// It outlives the test's context, so that what is cleaned up before it can still reach it.
	ctx, cancel := context.WithCancel(context.WithoutCancel(t.Context()))
	stopped := make(chan error, 1)
	go func() { stopped <- server.Serve(ctx, listener) }()
	x.stop = func() error {
		cancel()
		return <-stopped
	}
}

// Stop takes the exchange down at once, cutting every connection.
func (x *Exchange) Stop(t testing.TB) {
	t.Helper()
	if stop := x.stop; stop != nil {
		x.stop = nil
		x.CloseIdleConnections()
		require.NoError(t, stop())
	}
}
