package bus_test

import (
	"context"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestConsumeWaitsForTheServerAndRebuildsALostStream(t *testing.T) {
	server := testenv.NATS(t)
	server.Stop()
	conn, err := bus.Connect(server.URL, "test", testenv.Runtime(t).Log)
	require.NoError(t, err)
	defer conn.Close()
	require.Error(t, conn.NATS.Publish(event.RiskSubject, nil), "a message must not wait in a buffer")

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	heard := make(chan string, 16)
	go func() {
		defer close(heard)
		conn.Consume(ctx, bus.Intents("eu", time.Minute), 1,
			func() { heard <- "subscribed" }, func(message jetstream.Msg) { heard <- string(message.Data()) })
	}()
	deliver := func(text string) {
		require.Equal(t, "subscribed", <-heard)
		for _, account := range []event.Account{event.DefaultAccount, "eu"} {
			_, err := conn.JetStream.Publish(ctx, event.IntentsSubject(account), []byte(text+" for "+string(account)))
			require.NoError(t, err)
		}
		require.Equal(t, text+" for eu", <-heard)
	}

	server.Start(t)
	deliver("first")
	require.NoError(t, conn.JetStream.DeleteStream(ctx, bus.IntentStream))
	deliver("second")
	cancel()
	require.Empty(t, <-heard)
}

func TestDurablesKeepTheirNamesAndNeverCollide(t *testing.T) {
	require.Equal(t, "executor-default", bus.Intents(event.DefaultAccount, time.Second).Durable)
	require.Equal(t, "executor-risk", bus.Risk(event.DefaultAccount).Durable)
	require.NotEqual(t, bus.Cancels(event.DefaultAccount, time.Second).Durable, bus.Intents("cancels", time.Second).Durable)
}

func TestABadURLIsNotQuoted(t *testing.T) {
	_, err := bus.Connect("nats://user:hunter2@127.0.0.1:port", "test", testenv.Runtime(t).Log)
	require.ErrorContains(t, err, "nats_url")
	require.NotContains(t, err.Error(), "hunter2")
}
