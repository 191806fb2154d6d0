package store_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestServicesStartingTogetherMigrateOnce(t *testing.T) {
	db := testenv.EmptyPostgres(t)
	var services errgroup.Group
	for range 4 {
		services.Go(func() error { return store.Migrate(t.Context(), db.URL) })
	}
	require.NoError(t, services.Wait())
	var accounts int
	require.NoError(t, db.Pool.QueryRow(t.Context(), "SELECT count(*) FROM trading.risk_state").Scan(&accounts))
	require.Equal(t, 1, accounts)
}

func TestARoleWithoutRightsMigratesOnlyWhenThereIsNothingToDo(t *testing.T) {
	db := testenv.EmptyPostgres(t)
	weak := db.RoleURL(t, "pg_read_all_settings")
	require.ErrorContains(t, store.Migrate(t.Context(), weak), "run `sluice migrate` as the database's owner")
	require.NoError(t, store.Migrate(t.Context(), db.URL))
	require.NoError(t, store.Migrate(t.Context(), weak))
}

func TestANewerSchemaIsRefused(t *testing.T) {
	db := testenv.Postgres(t)
	_, err := db.Pool.Exec(t.Context(), "INSERT INTO sluice_migrations (version_id, is_applied) VALUES (99999, true)")
	require.NoError(t, err)
	require.ErrorContains(t, store.Migrate(t.Context(), db.URL), "upgrade Sluice")
}

// A change of controls holds the lock that every executor's step needs.
func TestAChangeOfControlsCannotBeLeftOpen(t *testing.T) {
	db, ctx := testenv.Postgres(t), t.Context()
	tx, err := db.Pool.Begin(ctx)
	require.NoError(t, err)
	defer func() { _ = tx.Rollback(ctx) }()
	_, err = tx.Exec(ctx, "INSERT INTO trading.bots (bot_id) VALUES ('b')")
	require.NoError(t, err)
	var timeout string
	require.NoError(t, tx.QueryRow(ctx, "SHOW idle_in_transaction_session_timeout").Scan(&timeout))
	require.Equal(t, "10s", timeout)
}

func TestListenAnnouncesEachConnection(t *testing.T) {
	db := testenv.Postgres(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	heard := make(chan string)
	go func() {
		defer close(heard)
		store.Listen(ctx, db.URL, "news", testenv.Runtime(t).Log, func(payload string) { heard <- payload })
	}()
	expect := func(want string) {
		got, listening := <-heard
		require.True(t, listening)
		require.Equal(t, want, got)
	}

	expect("")
	_, err := db.Pool.Exec(ctx, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE datname = current_database() AND query LIKE 'LISTEN%'`)
	require.NoError(t, err)
	expect("")
	_, err = db.Pool.Exec(ctx, "NOTIFY news, 'hello'")
	require.NoError(t, err)
	expect("hello")
	cancel()
	<-heard
}

func TestAnOutageIsToldFromARefusal(t *testing.T) {
	port, err := proc.ClaimAnyPort()
	require.NoError(t, err)
	down, err := store.Open(t.Context(), "postgres://nobody@"+proc.Loopback(port)+"/none")
	require.NoError(t, err)
	defer down.Close()
	require.True(t, store.IsUnavailable(down.Ping(t.Context())))

	db := testenv.Postgres(t)
	_, err = db.Pool.Exec(t.Context(), "SELECT pg_terminate_backend(pg_backend_pid())")
	require.True(t, store.IsUnavailable(err))
	_, err = db.Pool.Exec(t.Context(), "SELECT 1/0")
	require.ErrorContains(t, err, "division by zero")
	require.False(t, store.IsUnavailable(err))
	require.False(t, store.IsUnavailable(errors.New("other")))
	require.False(t, store.IsUnavailable(nil))
}
