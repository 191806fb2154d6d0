package simulator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
)

// The credentials of a simulator that is given none. They guard nothing of value.
const (
	DefaultKey    = "simulator-key"
	DefaultSecret = "simulator-secret"
)

// Run runs the simulator as a service, with the credentials in SLUICE_SIM_KEY and SLUICE_SIM_SECRET.
func Run(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Simulator.Listen)
	if err != nil {
		return fmt.Errorf("listen: %w", err)
	}
	server, err := Open(rt, Options{
		Simulator: cfg.Simulator,
		Key:       cmp.Or(os.Getenv("SLUICE_SIM_KEY"), DefaultKey),
		Secret:    cmp.Or(os.Getenv("SLUICE_SIM_SECRET"), DefaultSecret),
	})
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	rt.Log.Info("listening", "url", "http://"+listener.Addr().String(), "venue", cfg.Simulator.Venue)
	return server.Serve(ctx, listener)
}
