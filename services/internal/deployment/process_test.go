package deployment

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/localpg"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const (
	patience = 2 * time.Minute
	tick     = 50 * time.Millisecond
)

// process is a running child and its log, whose end a failed test prints.
type process struct {
	*proc.Process
	logPath string
}

func launch(t *testing.T, name string, stop syscall.Signal, start func(log *os.File) (*proc.Process, error)) process {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer log.Close()
	child, err := start(log)
	require.NoError(t, err, name)
	p := process{child, log.Name()}
	t.Cleanup(func() {
		p.Stop(stop, patience)
		if said := p.log(); t.Failed() {
			t.Logf("%s:\n%s", name, said[max(0, len(said)-3000):])
		}
	})
	return p
}

func (p process) log() string {
	said, _ := os.ReadFile(p.logPath)
	return string(said)
}

// runSluice starts the program with this environment and no other.
func runSluice(t *testing.T, name string, environ []string, args ...string) process {
	t.Helper()
	cmd := exec.Command(testenv.Binary(t), args...)
	return launch(t, name, syscall.SIGKILL, func(log *os.File) (*proc.Process, error) {
		cmd.Env, cmd.Dir, cmd.Stdout, cmd.Stderr = environ, t.TempDir(), log, log
		return proc.Start(cmd, syscall.SIGKILL)
	})
}

func runPostgres(t *testing.T, server localpg.Server) process {
	t.Helper()
	p := launch(t, "postgres", syscall.SIGQUIT, func(log *os.File) (*proc.Process, error) { return server.Start(t.Context(), log) })
	require.Eventually(t, func() bool { return server.Ready(t.Context()) == nil }, patience, tick)
	return p
}

func freePort(t *testing.T) int {
	port, err := proc.ClaimAnyPort()
	require.NoError(t, err)
	return port
}

// get returns a page, or "" unless the answer is 200.
func get(url string) string {
	response, err := http.Get(url)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return ""
	}
	return string(body)
}

func awaitCount(t *testing.T, pool *pgxpool.Pool, want int, query string, args ...any) {
	t.Helper()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		var count int
		require.NoError(c, pool.QueryRow(t.Context(), query, args...).Scan(&count))
		require.Equal(c, want, count)
	}, patience, tick, query)
}

// readFile reads a file by its path in the repository.
func readFile(t *testing.T, path string) string {
	content, err := os.ReadFile(inRepository(t, path))
	require.NoError(t, err)
	return string(content)
}

func inRepository(t *testing.T, path string) string {
	absolute, err := filepath.Abs(filepath.Join("../../..", path))
	require.NoError(t, err)
	return absolute
}
