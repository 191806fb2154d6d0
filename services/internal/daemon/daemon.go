// Package daemon gives every service the same life: a logger, metrics, health endpoints and a
// graceful stop on SIGINT or SIGTERM.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

// gcPercent is above Go's default because the heaps are small, and would be collected very often.
const gcPercent = 250

// Service runs until ctx ends, and returns once it has stopped all that it started.
type Service func(ctx context.Context, rt *Runtime, cfg config.Config) error

// Runtime is what a service gets from its process.
type Runtime struct {
	Log     *slog.Logger
	Metrics prometheus.Registerer

	gatherer prometheus.Gatherer
	ready    atomic.Bool
}

// NewRuntime returns a Runtime with a registry of its own, not yet ready.
func NewRuntime(log *slog.Logger) *Runtime {
	registry := prometheus.NewRegistry()
	return &Runtime{Log: log, Metrics: registry, gatherer: registry}
}

// SetReady sets what /readyz answers.
func (rt *Runtime) SetReady(ready bool) { rt.ready.Store(ready) }

// Ready reports what SetReady last set.
func (rt *Runtime) Ready() bool { return rt.ready.Load() }

// Gatherer reads what was registered with Metrics.
func (rt *Runtime) Gatherer() prometheus.Gatherer { return rt.gatherer }

// Handler serves /healthz, /readyz and /metrics.
func (rt *Runtime) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !rt.Ready() {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(rt.gatherer, promhttp.HandlerOpts{}))
	return mux
}

// Run runs one service as this process's job. A first signal asks it to stop; a second kills it.
func Run(name string, cfg config.Config, service Service) error {
	defer proc.PaceGC(gcPercent)()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	rt := NewRuntime(newLogger(cfg).With("service", name))
	rt.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	context.AfterFunc(ctx, func() {
		stop()
		rt.SetReady(false)
	})

	listener, err := net.Listen("tcp", cfg.HealthListen)
	if err != nil {
		return fmt.Errorf("health_listen: %w", err)
	}
	health := &http.Server{Handler: rt.Handler(), ReadHeaderTimeout: 5 * time.Second}
	defer func() { _ = health.Close() }()
	go func() {
		if err := health.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			rt.Log.Error("health endpoints failed", "error", err)
		}
	}()

	rt.Log.Info("starting", "health", "http://"+listener.Addr().String())
	if err := service(ctx, rt, cfg); err != nil && (ctx.Err() == nil || !errors.Is(err, context.Canceled)) {
		return fmt.Errorf("%s: %w", name, err)
	}
	rt.Log.Info("stopped")
	return nil
}

func newLogger(cfg config.Config) *slog.Logger {
	options := &slog.HandlerOptions{Level: cfg.LogLevel}
	if cfg.LogFormat == config.LogJSON {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}
