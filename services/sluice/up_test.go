package main_test

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// TestUp follows one stack through its life, since starting one is the costly part.
func TestUp(t *testing.T) {
	const secret = "the-venue-secret"
	s := testenv.Up(t, testenv.WithDemo(), testenv.WithArgs("--standby"), testenv.WithEnv("SLUICE_EXECUTOR_STALE_AFTER=10m"),
		testenv.WithEnv("SLUICE_SIM_KEY=key", "SLUICE_SIM_SECRET="+secret, "BINANCE_API_SECRET="+secret))
	s.Must(t, "limits", "set", "max_price_age=10m")
	parts := []stack.Name{
		stack.Postgres, stack.NATS, stack.Simulator, stack.Relay, stack.RelayStandby, stack.Executor, stack.ExecutorStandby, stack.Bot,
	}
	eventually := func(t *testing.T, condition func() bool) {
		require.Eventually(t, condition, time.Minute, 20*time.Millisecond)
	}
	trade := func(t *testing.T, id string) {
		result := s.Run(t, `{"intent_id":"`+id+`","bot_id":"manual","symbol":"BTCUSDT","side":"buy","qty":"0.01"}`, "submit", "--wait", "-")
		require.Contains(t, result.Stdout, "filled", result.Stderr)
	}

	t.Run("prints a line for a trade", func(t *testing.T) {
		trade(t, "a1")
		eventually(t, func() bool { return strings.Contains(s.Output(t), "manual bought 0.01 BTCUSDT at ") })
	})

	t.Run("gives keys and the owner's password to nobody else", func(t *testing.T) {
		owner, err := url.Parse(s.Env[stack.DatabaseURLVariable])
		require.NoError(t, err)
		for _, part := range parts[1:] {
			environ := environOf(t, s.PID(t, part))
			holdsKeys := part == stack.Executor || part == stack.ExecutorStandby || part == stack.Simulator
			require.Equal(t, holdsKeys, strings.Contains(environ, secret), part)
			require.NotContains(t, environ, owner.User.String(), part)
		}
		require.NotContains(t, s.Env.String()+s.Output(t), secret)
		info, err := os.Stat(stack.Files(s.Dir).Env())
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode().Perm())
	})

	t.Run("says what to do about a second up or a taken port", func(t *testing.T) {
		second := s.Run(t, "", "up")
		require.Equal(t, 1, second.Status)
		require.Contains(t, second.Stderr, "already running")
		simulator, err := url.Parse(s.Env[stack.SimulatorURLVariable])
		require.NoError(t, err)
		taken := s.Run(t, "", "up", "--dir", t.TempDir(), "--port", simulator.Port())
		require.Equal(t, 1, taken.Status)
		require.Contains(t, taken.Stderr, "--port 0")
	})

	t.Run("adds a bot that can act only as itself", func(t *testing.T) { checkBotAccess(t, s) })

	t.Run("restarts a part that dies", func(t *testing.T) {
		for _, part := range []stack.Name{stack.Postgres, stack.NATS, stack.Executor} {
			s.Restart(t, part)
		}
		trade(t, "a2")
	})

	t.Run("leaves nothing behind after kill -9, and comes back the same", func(t *testing.T) {
		s.Must(t, "limits", "set", "--bot", "manual", "max_order_notional=4321")
		before := s.Env
		var pids []int
		for _, part := range parts {
			pids = append(pids, s.PID(t, part))
		}
		s.Freeze(t, stack.Relay)
		s.Kill(t, stack.Supervisor)
		for _, pid := range pids {
			eventually(t, func() bool { return !isRunning(pid) })
		}
		eventually(t, func() bool { return strings.Contains(s.Run(t, "", "bot", "list").Stderr, "no stack is running") })

		s.Start(t)
		require.Equal(t, before, s.Env)
		var limit string
		require.NoError(t, s.Pool.QueryRow(t.Context(),
			"SELECT value FROM trading.limits WHERE bot_id = 'manual' AND name = 'max_order_notional'").Scan(&limit))
		require.Equal(t, "4321", limit)
		trade(t, "a3")
	})

	t.Run("stops on Ctrl-C", func(t *testing.T) {
		postgres := s.PID(t, stack.Postgres)
		s.Stop()
		require.False(t, isRunning(postgres))
		require.NoFileExists(t, stack.Files(s.Dir).Env())
	})
}

type botAccess struct {
	DatabaseURL string              `json:"database_url"`
	NATSURL     string              `json:"nats_url"`
	Permissions map[string][]string `json:"nats_permissions"`
}

func checkBotAccess(t *testing.T, s *testenv.Stack) {
	var access botAccess
	s.JSON(t, &access, "bot", "add", "alice", "--account", "default")
	require.Nil(t, access.Permissions)
	bus, err := nats.Connect(access.NATSURL, nats.Timeout(time.Minute))
	require.NoError(t, err)
	bus.Close()
	db, err := pgx.Connect(t.Context(), access.DatabaseURL)
	require.NoError(t, err)
	defer db.Close(t.Context())
	submitAs := func(bot string) error {
		_, err := db.Exec(t.Context(), "SELECT trading.submit_intent($1)", `{"intent_id":"h","bot_id":"`+bot+`","symbol":"BTCUSDT","side":"hold"}`)
		return err
	}
	require.NoError(t, submitAs("alice"))
	require.ErrorContains(t, submitAs("manual"), "42501")
	_, err = db.Exec(t.Context(), "INSERT INTO trading.risk_commands (command) VALUES ('resume')")
	require.ErrorContains(t, err, "permission denied")

	for says, args := range map[string][]string{
		"bot rotate alice": {"add", "alice"}, "cannot name a bot": {"add", "a.>"}, "reserved": {"add", "External"},
		"no account": {"add", "bob", "--account", "none"}, "there is no bot": {"grant-live", "bob"},
	} {
		result := s.Run(t, "", append([]string{"bot"}, args...)...)
		require.Equal(t, 1, result.Status)
		require.Contains(t, result.Stderr, says)
	}

	s.Must(t, "bot", "grant-live", "alice")
	require.Regexp(t, `alice +default +true`, s.Must(t, "bot", "list"))
	s.Must(t, "bot", "revoke-live", "alice")
	require.Contains(t, s.Must(t, "bot", "rotate", "alice"), "SLUICE_BOT_ID=alice\nSLUICE_DATABASE_URL=postgres://")
	require.Error(t, db.Ping(t.Context()), "rotating ends the old sessions")
	_, err = pgx.Connect(t.Context(), access.DatabaseURL)
	require.ErrorContains(t, err, "password authentication failed")

	var trail []string
	require.NoError(t, s.Pool.QueryRow(t.Context(),
		"SELECT array_agg(status ORDER BY seq) FROM trading.audit WHERE chain = 'admin' AND bot_id = 'alice'").Scan(&trail))
	require.Equal(t, []string{"bot_added", "credentials_issued", "live_granted", "live_revoked", "credentials_rotated"}, trail)
}

func TestUpUsesExistingServers(t *testing.T) {
	db, bus := testenv.EmptyPostgres(t), testenv.NATS(t)
	s := testenv.Up(t, testenv.WithArgs("--database-url", db.URL, "--nats-url", bus.URL))
	require.NoFileExists(t, stack.Files(s.Dir).PID(stack.Postgres))
	require.NoFileExists(t, stack.Files(s.Dir).PID(stack.NATS))
	s.Must(t, "limits", "set", "max_price_age=10m")
	result := s.Run(t, `{"intent_id":"a1","bot_id":"manual","symbol":"ETHUSDT","side":"sell","qty":"0.1"}`, "submit", "--wait", "-")
	require.Contains(t, result.Stdout, "filled", result.Stderr)

	var access botAccess
	s.JSON(t, &access, "bot", "add", "alice")
	require.Contains(t, access.Permissions["publish"], "intents.submit.alice")
}

// environOf reads a process's environment from /proc, or where there is none, from ps.
func environOf(t *testing.T, pid int) string {
	environ, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid))
	if err != nil {
		environ, err = exec.Command("ps", "-Eww", "-p", strconv.Itoa(pid)).Output()
	}
	require.NoError(t, err)
	return string(environ)
}

// isRunning counts a zombie as gone: in a container, nothing may be there to reap an orphan.
func isRunning(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return syscall.Kill(pid, 0) == nil && !strings.Contains(string(stat), ") Z ")
}
