package desk_test

import (
	"context"
	"encoding/json"
	"net"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// answer stands in for the executor: it waits for commands in one status and moves them to another.
func (b books) answer(from, to command.Status, detail, result string) <-chan struct{} {
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		assert.Eventually(b.t, func() bool {
			tag, err := b.owner.Exec(context.Background(),
				"UPDATE trading.risk_commands SET status = $2, detail = $3, result = $4 WHERE status = $1", from, to, detail, result)
			return err == nil && tag.RowsAffected() > 0
		}, time.Minute, 5*time.Millisecond)
	}()
	return answered
}

func TestAHaltLatchesEveryAccountWithNoExecutor(t *testing.T) {
	b := openBooks(t)
	b.exec(`INSERT INTO trading.risk_state (account) VALUES ('second'), ('unused');
		INSERT INTO trading.accounts (account, venue, mode) VALUES ('second', 'binance', 'paper')`)
	halted := func() (accounts []string) {
		require.NoError(t, b.owner.QueryRow(t.Context(), `SELECT array_agg(DISTINCT account) FROM trading.risk_state r
			JOIN trading.risk_commands c USING (account) WHERE halted AND changed_at = issued_at AND r.reason = 'lunch'`).Scan(&accounts))
		return accounts
	}

	_, err := b.Record(t.Context(), desk.Request{Kind: event.Halt, Scope: desk.Scope{Bot: "alpha"}, Actor: "ann", Reason: "lunch"})
	require.NoError(t, err)
	require.Empty(t, halted(), "one bot's halt must leave the account alone")

	halt := desk.Request{Kind: event.Halt, ID: "h1", Actor: "ann", Reason: "lunch"}
	outcome, err := b.Record(t.Context(), halt)
	require.NoError(t, err)
	require.Equal(t, command.Pending, outcome.Status)
	require.Equal(t, []string{"default", "second"}, halted())

	_, err = b.Record(t.Context(), desk.Request{Kind: event.FlattenAll, Actor: "ann", Reason: "later"})
	require.NoError(t, err)
	require.Len(t, halted(), 2, "the first cause stands")

	b.exec("UPDATE trading.risk_state SET halted = false")
	_, err = b.Record(t.Context(), halt)
	require.NoError(t, err)
	require.Empty(t, halted(), "a repeat must not undo a later resume")

	halt.Kind = event.Resume
	_, err = b.Record(t.Context(), halt)
	require.ErrorIs(t, err, desk.ErrInvalid)
}

func TestIssueReportsProgressAndTheEnd(t *testing.T) {
	b := openBooks(t)
	flatten := desk.Request{Kind: event.FlattenAll, Actor: "ann"}
	running := b.answer(command.Pending, command.Running, "1 position left", "null")
	outcome, err := b.Issue(t.Context(), flatten, func(c command.Command) {
		require.Equal(t, "1 position left", c.Detail)
		<-running
		status, err := b.Status(t.Context())
		require.NoError(t, err)
		require.True(t, status.Halted)
		require.Equal(t, c.Detail, status.Accounts[0].Flattens[0].Detail)
		<-b.answer(command.Running, command.Done, "flat", "null")
	})
	require.NoError(t, err)
	require.Equal(t, command.Done, outcome.Status)
	require.Equal(t, "flat", outcome.Accounts[0].Detail)

	ctx, giveUp := context.WithCancel(t.Context())
	running = b.answer(command.Pending, command.Running, "venue is down", "null")
	_, err = b.Issue(ctx, flatten, func(command.Command) { giveUp() })
	<-running
	require.ErrorIs(t, err, desk.ErrUnconfirmed)
	require.ErrorContains(t, err, "the halt is in force, but account default is still working on it (venue is down)")
}

func TestBadRequestsStoreNothing(t *testing.T) {
	b := openBooks(t)
	for want, request := range map[string]desk.Request{
		`unknown bot "nobody"`:      {Kind: event.PauseBot, Scope: desk.Scope{Bot: "nobody"}},
		`unknown account "nowhere"`: {Kind: event.Halt, Scope: desk.Scope{Account: "nowhere"}},
		"bot_id":                    {Kind: event.FlattenBot},
		"needs an account":          {Kind: command.Approve},
		`is spelt "halt"`:           {Kind: "HALT"},
	} {
		request.Actor = "ann"
		_, err := b.Issue(t.Context(), request, nil)
		require.ErrorContains(t, err, want)
	}
	var stored int
	require.NoError(t, b.owner.QueryRow(t.Context(), "SELECT count(*) FROM trading.risk_commands").Scan(&stored))
	require.Zero(t, stored)
}

// deadPostgres gives the URL of a server that hangs up at once or, if frozen, never says a word.
func deadPostgres(t *testing.T, frozen bool) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	context.AfterFunc(t.Context(), func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			if !frozen {
				_ = conn.Close()
			}
		}
	}()
	return "postgres://nobody@" + listener.Addr().String() + "/none?sslmode=disable"
}

func TestTheWayOutWithoutPostgres(t *testing.T) {
	t.Parallel()
	conn, err := bus.Connect(testenv.NATS(t).URL, "test", testenv.Runtime(t).Log)
	require.NoError(t, err)
	t.Cleanup(conn.NATS.Close)
	onBus := func() (*nats.Conn, error) { return conn.NATS, nil }
	down, frozen := desk.New(openPool(t, deadPostgres(t, false)), onBus), desk.New(openPool(t, deadPostgres(t, true)), onBus)
	flatten := desk.Request{Kind: event.FlattenAll, Actor: "ann"}

	_, err = down.Issue(t.Context(), flatten, nil)
	require.ErrorContains(t, err, "neither Postgres nor NATS", "no stream holds the command yet")

	require.NoError(t, conn.EnsureStreams(t.Context(), 1))
	_, err = conn.NATS.Subscribe(event.RiskSubject, func(message *nats.Msg) {
		asked, err := event.ParseRiskCommand(message.Data)
		assert.NoError(t, err)
		for _, answer := range []command.Command{
			{ID: "another", Account: "default", Status: command.Failed},
			{ID: asked.ID, Account: "default", Status: command.Running, Detail: "closing"},
			{ID: asked.ID, Account: "default", Status: command.Done},
			{ID: asked.ID, Account: "default", Status: command.Running, Detail: "a standby, late"},
			{ID: asked.ID, Account: "second", Status: command.Done},
		} {
			payload, _ := json.Marshal(answer)
			assert.NoError(t, conn.NATS.Publish(command.ResultsSubject, payload))
		}
	})
	require.NoError(t, err)

	var told []string
	outcome, err := frozen.Issue(t.Context(), flatten, func(c command.Command) { told = append(told, c.Detail) })
	require.NoError(t, err)
	require.Equal(t, desk.ViaNATS, outcome.Via)
	require.Equal(t, command.Done, outcome.Status)
	require.Len(t, outcome.Accounts, 2)
	require.Equal(t, []string{"closing"}, told)

	_, err = down.Issue(t.Context(), desk.Request{Kind: event.Resume, Actor: "ann"}, nil)
	require.Error(t, err)
	stream, err := conn.JetStream.Stream(t.Context(), "RISK")
	require.NoError(t, err)
	require.EqualValues(t, 1, stream.CachedInfo().State.LastSeq, "only the flatten may take the bus")
}
