// Package simulator runs a small exchange that speaks a real venue's wire protocol and goes wrong
// on demand. It needs no database and no bus.
package simulator

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/simulator"
)

// Run runs the simulator as a service, with the credentials in SLUICE_SIM_KEY and SLUICE_SIM_SECRET.
func Run(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
	key, keyErr := credential("SLUICE_SIM_KEY")
	secret, secretErr := credential("SLUICE_SIM_SECRET")
	if err := errors.Join(keyErr, secretErr); err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Simulator.Listen)
	if err != nil {
		return fmt.Errorf("listen: %w", err)
	}
	key, secret = simulator.Credentials(cfg.Simulator.Venue, key, secret)
	server, err := simulator.Open(rt, simulator.Options{Simulator: cfg.Simulator, Key: key, Secret: secret})
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	rt.Log.Info("listening", "url", "http://"+listener.Addr().String(), "venue", cfg.Simulator.Venue)
	return server.Serve(ctx, listener)
}

// credential reads a variable or, as for a setting, the file that its _FILE twin names.
func credential(variable string) (string, error) {
	path := os.Getenv(variable + "_FILE")
	if path == "" {
		return os.Getenv(variable), nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("%s_FILE: %w", variable, err)
	}
	return strings.TrimSpace(string(content)), nil
}
