package deployment

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const (
	fleetAccounts  = 20
	fleetExecutors = 3
	retainedRows   = 10
)

func accountName(i int) event.Account { return event.Account(fmt.Sprintf("a%02d", i)) }

func purchase(id string, account event.Account) event.Intent {
	return event.Intent{
		ID: event.IntentID(id), Bot: "manual", Account: account, Symbol: "BTCUSDT", ExpiresAt: time.Now().Add(5 * patience),
		Terms: event.Terms{Side: event.Buy, Qty: decimal.MustParse("0.002")},
	}
}

// fleet is executors that each lead a third of the accounts, and stand by for the next third.
type fleet struct {
	pool      *pgxpool.Pool
	bus       *bus.Conn
	venues    []*testenv.Exchange
	executors []process
}

func startFleet(t *testing.T) *fleet {
	db, nats := testenv.Postgres(t), testenv.NATS(t)
	conn, err := bus.Connect(nats.URL, "test", testenv.Runtime(t).Log)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	f := &fleet{pool: db.Pool, bus: conn}

	// The lease outlasts the test, so only a death can move an account.
	settings := fmt.Sprintf("nats_url = %q\n[relay]\nretained_rows = %d\n[executor]\nlease = '10m'\nstale_after = '10m'\nsend_window = '50s'\nack_wait = '1s'\n", nats.URL, retainedRows)
	var shares, keys [fleetExecutors][]string
	for i := range fleetAccounts {
		name := string(accountName(i))
		venue := testenv.Simulator(t, func(o *simulator.Options) { o.Key, o.Secret = "key-"+name, "secret-"+name })
		f.venues = append(f.venues, venue)
		_, err := db.Pool.Exec(t.Context(), "INSERT INTO trading.risk_state (account) VALUES ($1)", name)
		require.NoError(t, err)
		_, err = db.Pool.Exec(t.Context(), "INSERT INTO trading.limits (account, name, value) VALUES ($1, 'max_price_age', '10m')", name)
		require.NoError(t, err)
		settings += fmt.Sprintf("[accounts.%s]\nmode = 'paper'\nsymbols = ['BTCUSDT']\ntimeout = '50s'\nrest_url = %q\nstream_url = %q\n", name, venue.URL, venue.StreamURL)
		share := i % fleetExecutors
		shares[share] = append(shares[share], name)
		keys[share] = append(keys[share], config.Variable("key", name)+"="+venue.Key, config.Variable("secret", name)+"="+venue.Secret)
	}
	path := filepath.Join(t.TempDir(), "sluice.toml")
	require.NoError(t, os.WriteFile(path, []byte(settings), 0o600))
	require.NoError(t, pgx.BeginFunc(t.Context(), db.Pool, func(tx pgx.Tx) error { return bots.Add(t.Context(), tx, "test", "manual") }))

	runSluice(t, "relay", []string{"SLUICE_DATABASE_URL=" + db.RoleURL(t, string(store.RelayRole))}, "run", "relay", "--config", path)
	for i := range fleetExecutors {
		next := (i + 1) % fleetExecutors
		environ := append([]string{
			"SLUICE_DATABASE_URL=" + db.RoleURL(t, string(store.ExecutorRole)),
			"SLUICE_EXECUTOR_ACCOUNTS=" + strings.Join(shares[i], ","),
			"SLUICE_EXECUTOR_STANDBY_ACCOUNTS=" + strings.Join(shares[next], ","),
		}, append(keys[i], keys[next]...)...)
		f.executors = append(f.executors, runSluice(t, fmt.Sprint("executor ", i), environ, "run", "executor", "--config", path))
	}
	return f
}

func (f *fleet) awaitLeases(t *testing.T, counts ...int) {
	t.Helper()
	for i, count := range counts {
		awaitCount(t, f.pool, count, "SELECT count(*) FROM trading.service_leases WHERE name LIKE 'executor:%' AND holder LIKE $1",
			fmt.Sprintf("%%:%d:%%", f.executors[i].PID()))
	}
}

func (f *fleet) buyEverywhere(t *testing.T, round string) {
	for i := range fleetAccounts {
		_, err := intake.Submit(t.Context(), f.pool, purchase(fmt.Sprint(round, "-", i), accountName(i)))
		require.NoError(t, err)
	}
}

func (f *fleet) awaitFilled(t *testing.T, count int) {
	t.Helper()
	awaitCount(t, f.pool, count, "SELECT count(*) FROM trading.orders WHERE status = 'filled'")
}

func TestTwentyAccountsOnThreeExecutors(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	ctx := t.Context()
	f.awaitLeases(t, 7, 7, 6)

	t.Log("a venue that does not answer delays no other, even in the same process")
	slow := f.venues[0]
	require.NoError(t, slow.Inject(ctx, simctl.Fault{Kind: simctl.HoldRequest}))
	f.buyEverywhere(t, "first")
	f.awaitFilled(t, fleetAccounts-1)
	require.Eventually(t, func() bool {
		stats, err := slow.Stats(ctx)
		return err == nil && stats.Held == 1 && stats.Orders == 0
	}, patience, tick)
	require.NoError(t, slow.Release(ctx))
	f.awaitFilled(t, fleetAccounts)

	t.Log("an executor dies with an order at each of its venues, unanswered")
	for i := 0; i < fleetAccounts; i += fleetExecutors {
		require.NoError(t, f.venues[i].Inject(ctx, simctl.Fault{Kind: simctl.HoldReply}, simctl.Fault{Kind: simctl.DropEvent, Count: 2}))
	}
	f.buyEverywhere(t, "second")
	for i := 0; i < fleetAccounts; i += fleetExecutors {
		require.Eventually(t, func() bool {
			stats, err := f.venues[i].Stats(ctx)
			return err == nil && stats.Held == 1
		}, patience, tick)
	}
	f.executors[0].Stop(syscall.SIGKILL, patience)
	f.buyEverywhere(t, "third")
	f.awaitLeases(t, 0, 7, 13)
	f.awaitFilled(t, 3*fleetAccounts)

	t.Log("a risk command that names no account reaches them all")
	_, err := f.bus.JetStream.Publish(ctx, event.RiskSubject, []byte(`{"command":"flatten_all"}`))
	require.NoError(t, err)
	awaitCount(t, f.pool, fleetAccounts, "SELECT count(*) FROM trading.risk_commands JOIN trading.risk_state USING (account) WHERE status = 'done' AND halted")
	for i, venue := range f.venues {
		orders, err := venue.Orders(ctx)
		require.NoError(t, err)
		require.Len(t, orders, 4, "%s: three purchases and the close", accountName(i))
		positions, err := venue.Positions(ctx)
		require.NoError(t, err)
		require.Empty(t, positions, accountName(i))
	}

	t.Log("the outbox and the streams are bounded, and the books keep everything")
	awaitCount(t, f.pool, retainedRows, "SELECT count(*) FROM bus.outbox")
	awaitCount(t, f.pool, 4*fleetAccounts, "SELECT count(*) FROM trading.trades")
	awaitCount(t, f.pool, 3*fleetAccounts, "SELECT count(DISTINCT intent_id) FROM trading.audit WHERE kind = 'decision' AND bot_id = 'manual' AND intent_id ~ '^(first|second|third)'")
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		for _, name := range []string{bus.IntentStream, bus.RiskStream, event.EventStream} {
			stream, err := f.bus.JetStream.Stream(ctx, name)
			require.NoError(c, err)
			info := stream.CachedInfo()
			require.True(c, info.Config.MaxAge > 0 && info.Config.MaxMsgsPerSubject > 0, "%s has no limit", name)
			if name == bus.IntentStream {
				require.Zero(c, info.State.Msgs, "a decided intent leaves its stream")
			}
		}
	}, patience, tick)
}
