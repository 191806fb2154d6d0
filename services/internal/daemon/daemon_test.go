package daemon_test

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestEndpointsFollowTheService(t *testing.T) {
	rt := testenv.Runtime(t)
	rt.Metrics.MustRegister(prometheus.NewCounter(prometheus.CounterOpts{Name: "sluice_example_total"}))
	serve := rt.Handler().ServeHTTP
	require.HTTPSuccess(t, serve, http.MethodGet, "/healthz", nil)
	require.HTTPStatusCode(t, serve, http.MethodGet, "/readyz", nil, http.StatusServiceUnavailable)
	rt.SetReady(true)
	require.HTTPSuccess(t, serve, http.MethodGet, "/readyz", nil)
	require.HTTPBodyContains(t, serve, http.MethodGet, "/metrics", nil, "sluice_example_total 0")
}

func TestAServiceStartsWhilePostgresIsDown(t *testing.T) {
	port, err := proc.ClaimAnyPort()
	require.NoError(t, err)
	ran := errors.New("ran")
	service := daemon.Migrating(func(context.Context, *daemon.Runtime, config.Config) error { return ran })
	require.ErrorIs(t, service(t.Context(), testenv.Runtime(t), config.Config{DatabaseURL: "postgres://nobody@" + proc.Loopback(port)}), ran)
	require.ErrorContains(t, service(t.Context(), testenv.Runtime(t), config.Config{}), "no database is named")
}
