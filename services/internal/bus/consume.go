package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	riskAckWait = 5 * time.Second
	// maxPending bounds the messages that a consumer has handed out and not had acked.
	maxPending = 10_000
	prefetch   = 128
	// A silence of two heartbeats renews a subscription. Intents have the sweep to fall back on meanwhile.
	riskHeartbeat, intentHeartbeat = 2 * time.Second, 5 * time.Second
	// checkInterval is how often a consumer is checked to be still there, besides at each reconnection.
	checkInterval = 10 * time.Second
)

// Consumer is a durable pull consumer.
type Consumer struct {
	Stream    string
	Durable   string
	subject   string
	ackWait   time.Duration
	heartbeat time.Duration
}

// Intents delivers the notices of an account's intents.
func Intents(account event.Account, ackWait time.Duration) Consumer {
	return Consumer{IntentStream, durable("intents", account), event.IntentsSubject(account), ackWait, intentHeartbeat}
}

// Cancels delivers the notices of an account's cancels.
func Cancels(account event.Account, ackWait time.Duration) Consumer {
	return Consumer{IntentStream, durable("cancels", account), event.CancelsSubject(account), ackWait, intentHeartbeat}
}

// Risk delivers every risk command to one account's executor.
func Risk(account event.Account) Consumer {
	return Consumer{RiskStream, durable("risk", account), event.RiskSubject, riskAckWait, riskHeartbeat}
}

// durable names a consumer so that no account's name can collide with another's.
func durable(kind string, account event.Account) string {
	switch {
	case account != event.DefaultAccount:
		return "executor-" + kind + "-" + string(account)
	case kind == "intents":
		return "executor-default"
	default:
		return "executor-" + kind
	}
}

// Consume calls onMessage for one message at a time until ctx ends, and never after it returns.
// It recreates a lost stream or consumer, and calls onSubscribed each time it has subscribed,
// since messages may have been lost meanwhile.
func (c *Conn) Consume(ctx context.Context, consumer Consumer, replicas int, onSubscribed func(), onMessage func(jetstream.Msg)) {
	reported := false
	for {
		err := c.consumeOnce(ctx, consumer, replicas, func() {
			reported = false
			onSubscribed()
		}, onMessage)
		if ctx.Err() == nil && !reported {
			c.log.Warn("not consuming; retrying", "consumer", consumer.Durable, "error", err)
			reported = true
		}
		if !timing.Sleep(ctx, retryDelay) {
			return
		}
	}
}

func (c *Conn) consumeOnce(ctx context.Context, consumer Consumer, replicas int, onSubscribed func(), onMessage func(jetstream.Msg)) error {
	if err := c.EnsureStreams(ctx, replicas); err != nil {
		return err
	}
	request, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	source, err := c.JetStream.CreateOrUpdateConsumer(request, consumer.Stream, jetstream.ConsumerConfig{
		Durable: consumer.Durable, FilterSubject: consumer.subject,
		AckPolicy: jetstream.AckExplicitPolicy, AckWait: consumer.ackWait, MaxAckPending: maxPending,
	})
	if err != nil {
		return fmt.Errorf("create the consumer: %w", err)
	}
	messages, err := source.Messages(jetstream.PullMaxMessages(prefetch), jetstream.PullHeartbeat(consumer.heartbeat))
	if err != nil {
		return fmt.Errorf("subscribe: %w", err)
	}
	onSubscribed()

	watching, lost := context.WithCancelCause(ctx)
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		lost(c.watch(watching, consumer))
		messages.Stop()
	}()
	for {
		message, err := messages.Next()
		if err != nil {
			lost(err)
			<-watched
			return context.Cause(watching)
		}
		onMessage(message)
	}
}

// watch returns when the consumer is gone. A server that comes back empty does not say so.
func (c *Conn) watch(ctx context.Context, consumer Consumer) error {
	undelivered := c.undelivered.WithLabelValues(consumer.Durable)
	defer c.undelivered.DeleteLabelValues(consumer.Durable)
	ticker := time.NewTicker(checkInterval)
	defer ticker.Stop()
	reconnected := c.NATS.StatusChanged(nats.CONNECTED)
	defer c.NATS.RemoveStatusListener(reconnected)
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		case <-reconnected:
		}
		request, cancel := context.WithTimeout(ctx, requestTimeout)
		found, err := c.JetStream.Consumer(request, consumer.Stream, consumer.Durable)
		cancel()
		if err == nil {
			undelivered.Set(float64(found.CachedInfo().NumPending))
		}
		if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrConsumerNotFound) {
			return err
		}
	}
}
