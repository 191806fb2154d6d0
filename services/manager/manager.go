// Package manager is the door to Sluice for everything but SQL and the Go SDK: the HTTP API, the
// console, the webhook and NATS requests. It also sends alerts. It holds no venue key, and keeps
// no state of its own, so several may run at once.
package manager

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/alerts"
	"github.com/sluice-trading/sluice/services/manager/internal/api"
	"github.com/sluice-trading/sluice/services/manager/internal/console"
	"github.com/sluice-trading/sluice/services/manager/internal/door"
	"github.com/sluice-trading/sluice/services/manager/internal/feed"
)

// drainTimeout is how long requests get to finish at a stop.
const drainTimeout = 2 * time.Second

// Run serves until ctx ends. It is ready once it has read the tokens, and stays so through an
// outage of Postgres, since a halt must still be routed to it.
func Run(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
	listener, err := listen(cfg.Manager, rt.Log)
	if err != nil {
		return err
	}
	defer listener.Close()
	var pools [2]*pgxpool.Pool
	for i := range pools {
		if pools[i], err = store.Open(ctx, cfg.DatabaseURL); err != nil {
			return err
		}
		defer pools[i].Close()
	}
	conn, err := bus.Connect(cfg.NATSURL, "sluice-manager", rt.Log)
	if err != nil {
		return err
	}
	defer conn.Close()

	pool, throttle := pools[0], access.NewThrottle(int(cfg.Manager.RequestsPerSecond))
	server := &api.Server{
		Log: rt.Log, Config: cfg, Pool: pool, Reserve: pools[1], NATS: conn.NATS,
		Keyring: access.NewKeyring(pool), Throttle: throttle, Feed: feed.NewHub(pool),
		Door: &door.Door{Log: rt.Log, Pool: pool, Throttle: throttle, Nudge: func(account event.Account) {
			_ = conn.NATS.Publish(event.NudgeSubject, []byte(account)) // Only a hint: the relay also polls.
		}},
		Requests: promauto.With(rt.Metrics).NewCounterVec(prometheus.CounterOpts{
			Name: "sluice_api_requests_total", Help: "HTTP API requests.",
		}, []string{"operation", "status"}),
	}
	promauto.With(rt.Metrics).NewGaugeFunc(prometheus.GaugeOpts{Name: "sluice_api_websockets", Help: "Open WebSockets of events."},
		func() float64 { return float64(server.Feed.Readers()) })

	var workers sync.WaitGroup
	defer workers.Wait()
	group, ctx := errgroup.WithContext(ctx)
	workers.Go(func() { server.Feed.Run(ctx) })
	workers.Go(func() { store.Listen(ctx, cfg.DatabaseURL, feed.Channel, rt.Log, func(string) { server.Feed.Wake() }) })
	workers.Go(func() { alerts.Run(ctx, rt, pool, cfg.Alerts) })
	group.Go(func() error {
		return server.Door.ServeNATS(ctx, conn.NATS, rt.Log, func() {
			workers.Go(func() { server.Keyring.Run(ctx, func() { rt.SetReady(true) }) })
		})
	})
	group.Go(func() error { return serve(ctx, rt, listener, server) })
	return group.Wait()
}

func listen(settings config.Manager, log *slog.Logger) (net.Listener, error) {
	var secure *tls.Config
	if settings.TLSCertFile != "" {
		certificate, err := tls.LoadX509KeyPair(settings.TLSCertFile, settings.TLSKeyFile)
		if err != nil {
			return nil, fmt.Errorf("manager.tls_cert_file and manager.tls_key_file: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("manager.listen: %w", err)
	}
	log.Info("serving the API", "address", listener.Addr(), "tls", secure != nil)
	if secure != nil {
		return tls.NewListener(listener, secure), nil
	}
	if address, ok := listener.Addr().(*net.TCPAddr); ok && !address.IP.IsLoopback() {
		log.Warn("tokens cross the network in the clear; set manager.tls_cert_file, or put a TLS proxy in front")
	}
	return listener, nil
}

func serve(ctx context.Context, rt *daemon.Runtime, listener net.Listener, routes *api.Server) error {
	mux := http.NewServeMux()
	mux.Handle("GET /healthz", rt.Handler())
	mux.Handle("GET /readyz", rt.Handler())
	mux.Handle("GET /", console.Handler())

	requests, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer routes.Wait()
	defer abandon()
	server := &http.Server{
		Handler: routes.Handler(mux), BaseContext: func(net.Listener) context.Context { return requests },
		ReadHeaderTimeout: 5 * time.Second, WriteTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
		ErrorLog: slog.NewLogLogger(rt.Log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}
	draining, cancel := context.WithTimeout(requests, drainTimeout)
	defer cancel()
	if server.Shutdown(draining) != nil {
		return server.Close()
	}
	return nil
}
