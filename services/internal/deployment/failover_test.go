package deployment

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/internal/localpg"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func execute(t *testing.T, server localpg.Server, statement string) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), server.URL("postgres"))
	require.NoError(t, err)
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), statement)
	require.NoError(t, err)
}

// startPair starts a primary, on which no commit returns until the standby has it.
func startPair(t *testing.T) (running process, primary, standby localpg.Server) {
	primary = localpg.Server{Dir: t.TempDir(), Port: freePort(t), Password: "owner", Volatile: true}
	standby = primary
	standby.Dir, standby.Port = t.TempDir(), freePort(t)

	running = runPostgres(t, primary)
	execute(t, primary, fmt.Sprintf("ALTER SYSTEM SET primary_conninfo = '%s'", primary.URL("postgres")))
	running.Stop(localpg.FastShutdown, patience)
	output, err := exec.Command("cp", "-Rp", filepath.Join(primary.Dir, "data"), standby.Dir).CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.NoError(t, os.WriteFile(filepath.Join(standby.Dir, "data", "standby.signal"), nil, 0o644))

	running = runPostgres(t, primary)
	runPostgres(t, standby)
	execute(t, primary, "ALTER SYSTEM SET synchronous_standby_names = '*'")
	execute(t, primary, "SELECT pg_reload_conf()")
	return running, primary, standby
}

func TestAPostgresFailoverLosesNothingAndDoublesNothing(t *testing.T) {
	t.Parallel()
	const submitters, each = 4, 15
	ctx := t.Context()
	running, primary, standby := startPair(t)
	venue := testenv.Simulator(t)
	// The standby comes first, so that a service which took any host that answers would fail.
	url := fmt.Sprintf("postgres://%s:%s@%s,%s/postgres?sslmode=disable", localpg.Owner, primary.Password, proc.Loopback(standby.Port), proc.Loopback(primary.Port))
	s := testenv.Up(t, testenv.WithArgs("--standby", "--database-url", url, "--simulator-url", venue.URL),
		testenv.WithEnv("SLUICE_EXECUTOR_ACK_WAIT=1s", "SLUICE_EXECUTOR_SEND_WINDOW=3s", "SLUICE_EXECUTOR_ABSENCE_MARGIN=1s", "SLUICE_EXECUTOR_STALE_AFTER=10m"))
	s.Must(t, "limits", "set", "max_price_age=10m")
	awaitCount(t, s.Pool, 1, "SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'sync'")

	// The primary dies with orders booked, one executed and unanswered, and more being submitted.
	require.NoError(t, venue.Inject(ctx, simctl.Fault{Kind: simctl.HoldReply, Skip: 8}))
	killed := make(chan struct{})
	group, submitting := errgroup.WithContext(ctx)
	for submitter := range submitters {
		group.Go(func() error {
			for i := range each {
				if i == each-1 {
					select {
					case <-killed:
					case <-submitting.Done():
					}
				}
				if err := submitUntilStored(submitting, s.Pool, purchase(fmt.Sprint(submitter, "-", i), event.DefaultAccount)); err != nil {
					return err
				}
			}
			return nil
		})
	}
	require.Eventually(t, func() bool {
		stats, err := venue.Stats(ctx)
		return err == nil && stats.Fired[simctl.HoldReply] == 1
	}, patience, tick/10)
	proc.SignalFamily(running.PID(), syscall.SIGQUIT) // No checkpoint, and no goodbye to the standby.
	<-running.Done()
	close(killed)
	require.NoError(t, venue.Release(ctx))
	execute(t, standby, "SELECT pg_promote()")
	require.NoError(t, group.Wait())

	awaitCount(t, s.Pool, submitters*each, "SELECT count(DISTINCT intent_id) FROM trading.orders WHERE status = 'filled'")
	orders, err := venue.Orders(ctx)
	require.NoError(t, err)
	require.Len(t, orders, submitters*each)
	awaitCount(t, s.Pool, 0, "SELECT count(*) FROM bus.outbox WHERE sent_at IS NULL")
	s.Must(t, "verify")
}

// submitUntilStored does what a strategy must after an error: it submits the same intent again.
func submitUntilStored(ctx context.Context, db intake.DB, intent event.Intent) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		_, err := intake.Submit(ctx, db, intent)
		if !store.IsUnavailable(err) || ctx.Err() != nil {
			return err
		}
		time.Sleep(tick)
	}
}
