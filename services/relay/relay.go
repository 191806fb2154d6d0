// Package relay moves committed rows from bus.outbox to JetStream.
//
// Every row is published at least once, in order within its bot, and is marked sent only after
// JetStream's ack. After a crash some rows are published again: JetStream drops them by message
// id, and past its window their readers do. One relay leads; any others stand by.
package relay

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/leader"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/relay/internal/relaydb"
)

const (
	leaseName = "relay"
	// wakeChannel is notified by trading.submit_intent.
	wakeChannel   = "outbox"
	queryTimeout  = 10 * time.Second
	readyInterval = 5 * time.Second
	retryDelay    = 100 * time.Millisecond
)

// relay is what lasts from one term to the next.
type relay struct {
	databaseURL string
	settings    config.Relay
	replicas    int
	log         *slog.Logger
	metrics     *metrics
	queries     *relaydb.Queries
	bus         *bus.Conn
}

// Run relays whenever it leads, until ctx ends. It outlasts outages of Postgres and NATS.
func Run(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
	pool, err := openPool(ctx, cfg.DatabaseURL)
	if err != nil {
		return err
	}
	defer pool.Close()
	conn, err := bus.Connect(cfg.NATSURL, "relay", rt.Log)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.WatchRisk(); err != nil {
		return err
	}

	r := &relay{cfg.DatabaseURL, cfg.Relay, cfg.StreamReplicas, rt.Log, newMetrics(rt.Metrics), relaydb.New(pool), conn}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		election := leader.Config{URL: cfg.DatabaseURL, Name: leaseName, TTL: cfg.Relay.Lease.Duration, Log: rt.Log}
		return leader.Run(ctx, election, r.lead)
	})
	group.Go(func() error {
		reportReadiness(ctx, rt, pool, conn)
		return nil
	})
	return group.Wait()
}

func openPool(ctx context.Context, url string) (*pgxpool.Pool, error) {
	plain, err := store.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	defer plain.Close()
	settings := plain.Config()
	settings.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		return store.SetSession(ctx, conn, map[string]string{
			// A write that is lost only makes the relay do the same again.
			"synchronous_commit": "off",
			// The outbox swings between empty and huge faster than its statistics do. Plan once, for huge.
			"plan_cache_mode": "force_generic_plan", "enable_seqscan": "off", "enable_bitmapscan": "off", "jit": "off",
		})
	}
	return pgxpool.NewWithConfig(ctx, settings)
}

// reportReadiness counts a standby as ready too: it could lead.
func reportReadiness(ctx context.Context, rt *daemon.Runtime, pool *pgxpool.Pool, conn *bus.Conn) {
	defer rt.SetReady(false)
	for wait := time.Duration(0); timing.Sleep(ctx, wait); {
		probe, cancel := context.WithTimeout(ctx, queryTimeout)
		ready := conn.NATS.IsConnected() && pool.Ping(probe) == nil
		cancel()
		rt.SetReady(ready)
		if wait = retryDelay; ready {
			wait = readyInterval
		}
	}
}

// lead serves one term. Marking, surveying and pruning run beside publishing, so that it never waits for them.
func (r *relay) lead(ctx context.Context, term *leader.Term) error {
	r.metrics.leading.Set(1)
	defer r.metrics.standDown()

	if err := r.bus.EnsureStreams(ctx, r.replicas); err != nil {
		r.log.Debug("the streams will be created when there is a row to publish", "error", err)
	}
	nudges, hints, notifications := make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}, 1)
	subscription, err := r.bus.NATS.Subscribe(event.NudgeSubject, func(nudge *nats.Msg) {
		if len(nudge.Data) == 0 {
			signal(nudges)
		} else {
			signal(hints)
		}
	})
	if err != nil {
		return fmt.Errorf("subscribe to nudges: %w", err)
	}
	defer func() { _ = subscription.Unsubscribe() }() // It fails only once the connection is closed.

	marker, surveyor := newMarker(r, term), &surveyor{relay: r}
	pump := &pump{relay: r, term: term, marker: marker, surveyor: surveyor, nudges: nudges, hints: hints, notifications: notifications}
	group, working := errgroup.WithContext(ctx)
	group.Go(func() error { return pump.run(working) })
	group.Go(func() error { return marker.run(working) })
	group.Go(func() error { return surveyor.run(working) })
	group.Go(func() error {
		store.Listen(working, r.databaseURL, wakeChannel, r.log, func(string) { signal(notifications) })
		return nil
	})
	group.Go(func() error {
		r.prune(working)
		return nil
	})
	err = group.Wait()
	if ctx.Err() != nil && term.Held() {
		return marker.flush(context.WithoutCancel(ctx)) // So that a successor repeats nothing.
	}
	return err
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
