package leader_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/leader"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const (
	patience = time.Minute
	// forever is a lease that no test can wait out.
	forever = time.Hour
)

type reign struct {
	*leader.Term
	over <-chan struct{}
	fail chan<- error
}

// nominate runs a candidate, which reports each term that it wins.
func nominate(t *testing.T, url string, ttl time.Duration, won chan<- reign) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	cfg := leader.Config{URL: url, Name: "job", TTL: ttl, Log: testenv.Runtime(t).Log}
	done := make(chan error, 1)
	go func() {
		done <- leader.Run(ctx, cfg, func(ctx context.Context, term *leader.Term) error {
			fail := make(chan error)
			won <- reign{term, ctx.Done(), fail}
			select {
			case <-ctx.Done():
				return nil
			case err := <-fail:
				return err
			}
		})
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		require.NoError(t, <-done)
	})
	t.Cleanup(stop)
	return stop
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("timed out")
	}
	return value
}

func await(t *testing.T, db *testenv.DB, condition string) {
	t.Helper()
	require.Eventually(t, func() (met bool) {
		return db.Pool.QueryRow(t.Context(), condition).Scan(&met) == nil && met
	}, patience, 5*time.Millisecond)
}

const standbyWaits = "SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'"

// impostor holds the lease and its session as a leader does, and never renews.
func impostor(t *testing.T, db *testenv.DB, ttl time.Duration) *pgx.Conn {
	conn, err := pgx.Connect(t.Context(), db.URL)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	_, err = conn.Exec(t.Context(), `INSERT INTO trading.service_leases VALUES ('job', 7, 'old', now() + $1::interval)
		RETURNING pg_advisory_lock(hashtextextended(holder, 0))::text`, ttl)
	require.NoError(t, err)
	return conn
}

func TestACleanStopOrAFailedTermHandsOverAtOnce(t *testing.T) {
	t.Parallel()
	db, won := testenv.Postgres(t), make(chan reign, 8)
	url := db.RoleURL(t, "sluice_relay")
	stop := nominate(t, url, forever, won)
	first := receive(t, won)
	nominate(t, url, forever, won)
	await(t, db, standbyWaits)
	require.Empty(t, won)
	require.True(t, first.Held())

	stop()
	second := receive(t, won)
	require.False(t, first.Held())
	second.fail <- errors.New("broken")
	third := receive(t, won)
	require.Equal(t, []int64{1, 2, 3}, []int64{first.Epoch, second.Epoch, third.Epoch})
}

func TestADeadLeaderIsReplacedWithoutWaitingForItsLease(t *testing.T) {
	t.Parallel()
	db, won := testenv.Postgres(t), make(chan reign, 8)
	dying := impostor(t, db, forever)
	nominate(t, db.URL, forever, won)
	await(t, db, standbyWaits)
	require.NoError(t, dying.PgConn().Conn().Close())
	require.EqualValues(t, 8, receive(t, won).Epoch)
}

func TestAFrozenLeaderIsReplacedOnlyOnceItsLeaseEnds(t *testing.T) {
	t.Parallel()
	db, won := testenv.Postgres(t), make(chan reign, 8)
	const ttl = 700 * time.Millisecond
	began := time.Now()
	impostor(t, db, ttl)
	nominate(t, db.URL, forever, won)
	require.EqualValues(t, 8, receive(t, won).Epoch)
	require.GreaterOrEqual(t, time.Since(began), ttl)
}

func TestALeaderThatCannotRenewStandsDown(t *testing.T) {
	t.Parallel()
	db, won := testenv.Postgres(t), make(chan reign, 64)
	nominate(t, db.URL, time.Second, won)
	first := receive(t, won)

	blocker, err := db.Pool.Begin(t.Context())
	require.NoError(t, err)
	var end time.Time
	require.NoError(t, blocker.QueryRow(t.Context(), "SELECT expires_at FROM trading.service_leases FOR UPDATE").Scan(&end))
	time.Sleep(time.Until(end))
	require.False(t, first.Held())
	receive(t, first.over)
	require.NoError(t, blocker.Rollback(t.Context()))
	require.Greater(t, receive(t, won).Epoch, first.Epoch)
}

func TestALeaderWhoseSessionIsCutStandsDownAndStandsAgain(t *testing.T) {
	t.Parallel()
	db, won := testenv.Postgres(t), make(chan reign, 8)
	url := db.RoleURL(t, "sluice_executor")
	nominate(t, url, forever, won)
	first := receive(t, won)
	await(t, db, `SELECT bool_or(pg_terminate_backend(pid)) FROM pg_stat_activity
		WHERE datname = current_database() AND usename <> current_user`)
	receive(t, first.over)
	require.False(t, first.Held())
	require.Greater(t, receive(t, won).Epoch, first.Epoch)
}
