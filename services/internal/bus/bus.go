// Package bus connects to NATS, and defines Sluice's streams and consumers. JetStream is only the
// fast path: it may be down or lose its data, so everything here waits for it and rebuilds.
package bus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	neturl "net/url"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/sluice-trading/sluice/pkg/event"
)

// Streams, besides event.EventStream.
const (
	IntentStream = "INTENTS"
	RiskStream   = "RISK"
)

const (
	retryDelay     = 100 * time.Millisecond
	requestTimeout = 5 * time.Second
	pingInterval   = 5 * time.Second
	day            = 24 * time.Hour
)

// maxPerSubject bounds each stream. Past it a subject's oldest message goes, so one busy bot or
// account cannot push out another's.
const maxPerSubject = 1_000_000

// Conn is a connection that outlives the server's restarts.
type Conn struct {
	NATS      *nats.Conn
	JetStream jetstream.JetStream
	Siren     Siren

	log         *slog.Logger
	undelivered *prometheus.GaugeVec
}

// Connect succeeds even with the server down, and reconnects for ever. While it is disconnected
// a publish fails at once: a message kept in a buffer could act long after its sender gave up.
func Connect(url, name string, log *slog.Logger) (*Conn, error) {
	if url == "" {
		return nil, errors.New("no NATS server is named: set nats_url or SLUICE_NATS_URL")
	}
	nc, err := nats.Connect(url,
		nats.Name(name),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(retryDelay), nats.ReconnectJitter(retryDelay, retryDelay), nats.ReconnectBufSize(-1),
		nats.PingInterval(pingInterval), nats.FlusherTimeout(requestTimeout),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost NATS; reconnecting", "error", err)
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { log.Info("connected to NATS") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reported an error", "error", err) }),
	)
	if _, malformed := errors.AsType[*neturl.Error](err); malformed {
		// The parser's error quotes the URL, password and all.
		return nil, errors.New("nats_url must be a URL such as nats://user:password@host:4222")
	}
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	js, err := jetstream.New(nc, jetstream.WithPublishAsyncTimeout(requestTimeout))
	if err != nil {
		nc.Close()
		return nil, fmt.Errorf("open JetStream: %w", err)
	}
	return &Conn{NATS: nc, JetStream: js, log: log, undelivered: newUndelivered()}, nil
}

// Close ends the connection.
func (c *Conn) Close() { c.NATS.Close() }

// EnsureStreams creates the streams that are missing. One that exists keeps its settings, so an
// operator may tune it.
func (c *Conn) EnsureStreams(ctx context.Context, replicas int) error {
	if !c.NATS.IsConnected() {
		return errors.Join(nats.ErrDisconnected, c.NATS.LastError())
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	for _, stream := range streams() {
		stream.Replicas, stream.MaxMsgsPerSubject = max(replicas, 1), maxPerSubject
		_, err := c.JetStream.Stream(ctx, stream.Name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			_, err = c.JetStream.CreateStream(ctx, stream)
		}
		if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return fmt.Errorf("create stream %s: %w", stream.Name, err)
		}
	}
	return nil
}

func streams() []jetstream.StreamConfig {
	return []jetstream.StreamConfig{
		{
			Name: IntentStream, Retention: jetstream.WorkQueuePolicy, MaxAge: day,
			Subjects: []string{
				event.IntentsSubject(event.DefaultAccount), event.IntentsSubject("*"),
				event.CancelsSubject(event.DefaultAccount), event.CancelsSubject("*"),
			},
		},
		// Every account reads each command, so an ack must not remove it.
		{Name: RiskStream, MaxAge: day, Subjects: []string{event.RiskSubject}},
		{Name: event.EventStream, MaxAge: 30 * day, Subjects: []string{event.OrdersSubject("*"), event.FillsSubject("*")}},
	}
}
