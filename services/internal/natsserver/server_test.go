package natsserver_test

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const patience = time.Minute

type fixture struct {
	db       *testenv.DB
	address  string
	operator *bus.Conn
}

func start(t *testing.T) fixture {
	port, err := proc.ClaimAnyPort()
	require.NoError(t, err)
	f, rt, cfg := fixture{db: testenv.Postgres(t), address: proc.Loopback(port)}, testenv.Runtime(t), config.Default()
	cfg.DatabaseURL = f.db.RoleURL(t, string(store.NATSRole))
	cfg.NATSServer = config.NATSServer{
		Listen: f.address, StoreDir: t.TempDir(), Passwords: map[string]string{"operator": "o", "relay": "r", "executor": "e"},
	}
	stopped := make(chan error, 1)
	go func() { stopped <- natsserver.Run(t.Context(), rt, cfg) }()
	t.Cleanup(func() { require.NoError(t, <-stopped) })
	require.Eventually(t, rt.Ready, patience, time.Millisecond)

	f.operator, err = bus.Connect(natsserver.Operator.URL(f.address, "o"), "test", rt.Log)
	require.NoError(t, err)
	t.Cleanup(f.operator.Close)
	require.NoError(t, f.operator.EnsureStreams(t.Context(), 1))
	return f
}

// issue returns a bot's new NATS URL.
func (f fixture) issue(t *testing.T, bot event.BotID) (url string) {
	require.NoError(t, pgx.BeginFunc(t.Context(), f.db.Pool, func(tx pgx.Tx) error {
		if err := bots.Add(t.Context(), tx, "test", bot); err != nil {
			require.ErrorIs(t, err, bots.ErrExists)
		}
		issued, err := bots.IssueCredentials(t.Context(), tx, "test", bot)
		url = natsserver.BotUser(bot).URL(f.address, issued.NATSPassword)
		return err
	}))
	return url
}

func dial(url string) (*nats.Conn, error) {
	return nats.Connect(url, nats.CustomInboxPrefix("_INBOX_alice"), nats.NoReconnect(), nats.Timeout(patience),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
}

// verdict returns what the server made of an action on a fresh connection.
func verdict(t *testing.T, url string, act func(*nats.Conn) error) error {
	conn, err := dial(url)
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, act(conn))
	require.NoError(t, conn.Flush())
	return conn.LastError()
}

func publishTo(subject string) func(*nats.Conn) error {
	return func(conn *nats.Conn) error { return conn.Publish(subject, []byte(`{"command":"resume"}`)) }
}

func TestANewBotMayActOnlyAsItself(t *testing.T) {
	f := start(t)
	alice := f.issue(t, "alice")
	for _, subject := range []string{"outbox.nudge", "intents.submit.alice"} {
		require.NoError(t, verdict(t, alice, publishTo(subject)), subject)
	}
	for _, subject := range []string{
		"risk.commands", "intents.executor", "intents.submit.bob", "trading.fills.alice", "_INBOX_bob.x",
		"$JS.API.STREAM.DELETE.RISK", "$JS.API.STREAM.MSG.GET.TRADING", "$JS.API.CONSUMER.MSG.NEXT.TRADING.bot-bob",
		"$JS.API.CONSUMER.CREATE.TRADING.bot-alice", "$JS.API.CONSUMER.CREATE.TRADING.bot-alice.trading.*.bob",
		"$JS.ACK.TRADING.bot-bob.1.1.1.1.1",
	} {
		require.ErrorIs(t, verdict(t, alice, publishTo(subject)), nats.ErrPermissionViolation, subject)
	}
	for _, subject := range []string{">", "_INBOX.>", "_INBOX_bob.>", "trading.fills.bob", "intents.submit.bob"} {
		require.ErrorIs(t, verdict(t, alice, func(conn *nats.Conn) error {
			_, err := conn.SubscribeSync(subject)
			return err
		}), nats.ErrPermissionViolation, subject)
	}
	for user, password := range map[natsserver.User]string{natsserver.Relay: "r", natsserver.Executor: "e"} {
		require.ErrorIs(t, verdict(t, user.URL(f.address, password), publishTo("risk.commands")), nats.ErrPermissionViolation, user)
	}
}

func TestABotReadsOnlyItsOwnEvents(t *testing.T) {
	f := start(t)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for _, bot := range []event.BotID{"bob", "alice"} {
		_, err := f.operator.JetStream.Publish(ctx, event.FillsSubject(bot), []byte(bot))
		require.NoError(t, err)
	}
	conn, err := dial(f.issue(t, "alice"))
	require.NoError(t, err)
	defer conn.Close()

	reply, err := conn.RequestWithContext(ctx, "$JS.API.CONSUMER.CREATE.TRADING.bot-alice.trading.*.alice",
		[]byte(`{"stream_name":"TRADING","config":{"durable_name":"bot-alice","ack_policy":"explicit","filter_subject":"trading.>"}}`))
	require.NoError(t, err)
	require.Contains(t, string(reply.Data), "did not match filtered subject")

	js, err := jetstream.New(conn)
	require.NoError(t, err)
	consumer, err := js.CreateOrUpdateConsumer(ctx, event.EventStream, jetstream.ConsumerConfig{Durable: "bot-alice", FilterSubject: "trading.*.alice"})
	require.NoError(t, err)
	message, err := consumer.Next()
	require.NoError(t, err)
	require.Equal(t, "alice", string(message.Data()))
	require.NoError(t, message.DoubleAck(ctx))
}

func TestOnlyTheCurrentPasswordOpensTheDoor(t *testing.T) {
	f := start(t)
	old := f.issue(t, "alice")
	conn, err := dial(old)
	require.NoError(t, err)
	defer conn.Close()

	current := f.issue(t, "alice")
	require.Eventually(t, conn.IsClosed, patience, time.Millisecond)
	for _, url := range []string{
		old, f.address, natsserver.Operator.URL(f.address, "r"), natsserver.BotUser("bob").URL(f.address, ""), natsserver.User("manager").URL(f.address, ""),
	} {
		_, err := dial(url)
		require.ErrorIs(t, err, nats.ErrAuthorization, url)
	}
	require.NoError(t, verdict(t, current, publishTo(event.NudgeSubject)))

	_, err = f.db.Pool.Exec(t.Context(), "DROP TABLE bus.credentials")
	require.NoError(t, err)
	require.NoError(t, verdict(t, current, publishTo(event.NudgeSubject)), "a known bot gets in while the database cannot answer")
}
