package bot

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	// How long the event in hand when a process dies delays its successor.
	ackWait   = 2 * time.Second
	heartbeat = 2 * time.Second
)

// Handlers receive a bot's events. An event with no handler is passed over.
type Handlers struct {
	Fill  func(context.Context, event.Fill) error
	Order func(context.Context, event.OrderEvent) error
}

// Listen calls the handlers one event at a time, in order, starting with what happened while the
// bot was down. An event counts as delivered once its handler returns nil. Delivery is at least
// once: if the subscription is ever lost, it starts again from the oldest event that NATS keeps.
//
// It outlasts NATS outages. It returns nil when ctx ends, ErrLeaseLost when the lease does, or a
// handler's error, in which case the next Listen gets that event again.
func (b *Bot) Listen(ctx context.Context, handlers Handlers) error {
	if b.bus == nil {
		return errors.New("bot: Listen needs SLUICE_NATS_URL or the NATSURL option")
	}
	stream, err := jetstream.New(b.bus)
	if err != nil {
		return fmt.Errorf("bot %s: %w", b.id, err)
	}
	listening, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(b.leased, stop)()

	l := listener{Bot: b, stream: stream, handlers: handlers}
	for {
		if err := l.consume(listening); err != nil && listening.Err() == nil {
			return err
		}
		if !timing.Sleep(listening, retryInterval) {
			break
		}
	}
	if ctx.Err() != nil {
		return nil
	}
	return ErrLeaseLost
}

type listener struct {
	*Bot
	stream      jetstream.JetStream
	handlers    Handlers
	handled     jetstream.MsgMetadata // of the last event
	interrupted bool
}

// consume returns a handler's error, or nil when the subscription should be made again.
func (l *listener) consume(ctx context.Context) error {
	messages, err := l.subscribe(ctx)
	if err != nil {
		l.noteInterruption(ctx, err)
		return nil
	}
	defer messages.Stop()
	l.interrupted = false
	for ctx.Err() == nil {
		message, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			l.noteInterruption(ctx, err)
			return nil
		}
		// An ack or a nak that is lost only brings the event back after ackWait.
		if err := l.deliver(ctx, message); err != nil {
			messages.Stop()
			_ = message.Nak()
			return err
		}
		_ = message.Ack()
	}
	return nil
}

func (l *listener) noteInterruption(ctx context.Context, err error) {
	if !l.interrupted && ctx.Err() == nil {
		l.log.Warn("events are interrupted; will subscribe again", "error", err)
	}
	l.interrupted = true
}

func (l *listener) subscribe(ctx context.Context) (jetstream.MessagesContext, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*heartbeat)
	defer cancel()
	consumer, err := l.stream.CreateOrUpdateConsumer(ctx, event.EventStream, jetstream.ConsumerConfig{
		Durable: "bot-" + string(l.id),
		// A single filter is what a NATS permission can pin to this bot.
		FilterSubject: "trading.*." + string(l.id),
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       ackWait,
		// With more in flight, a redelivery would arrive after newer events.
		MaxAckPending: 1,
	})
	if err != nil {
		return nil, err
	}
	return consumer.Messages(jetstream.PullHeartbeat(heartbeat))
}

func (l *listener) deliver(ctx context.Context, message jetstream.Msg) error {
	metadata, err := message.Metadata()
	if err != nil {
		return fmt.Errorf("bot %s: %w", l.id, err)
	}
	// A handler that takes longer than ackWait has its event sent again meanwhile.
	if metadata.Sequence.Stream == l.handled.Sequence.Stream && metadata.Timestamp.Equal(l.handled.Timestamp) {
		return nil
	}
	switch message.Subject() {
	case event.FillsSubject(l.id):
		err = dispatch(ctx, l.Bot, message, l.handlers.Fill)
	case event.OrdersSubject(l.id):
		err = dispatch(ctx, l.Bot, message, l.handlers.Order)
	}
	l.handled = *metadata
	return err
}

func dispatch[T any](ctx context.Context, b *Bot, message jetstream.Msg, handle func(context.Context, T) error) error {
	if handle == nil {
		return nil
	}
	var decoded T
	if err := json.Unmarshal(message.Data(), &decoded); err != nil {
		b.log.Error("passing over an unreadable event", "subject", message.Subject(), "error", err)
		return nil
	}
	return handle(ctx, decoded)
}
