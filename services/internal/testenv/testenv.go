// Package testenv starts the real things that tests run against: Postgres, JetStream and the
// built program. One that cannot start fails the test. Nothing outlives the test process.
package testenv

import (
	"io"
	"log/slog"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

// Deadlines are generous because a loaded machine is slow. A passing test never waits them out.
const (
	patience     = time.Minute
	pollInterval = 10 * time.Millisecond
)

// Runtime returns what a service's Run needs. It logs to the test.
func Runtime(t testing.TB) *daemon.Runtime {
	return daemon.NewRuntime(slog.New(slog.NewTextHandler(newTestLog(t), nil)))
}

// testLog drops what arrives after its test, such as a connection's last callback.
type testLog struct {
	mu  sync.Mutex
	out io.Writer
}

func newTestLog(t testing.TB) *testLog {
	log := &testLog{out: t.Output()}
	t.Cleanup(func() {
		log.mu.Lock()
		defer log.mu.Unlock()
		log.out = io.Discard
	})
	return log
}

func (l *testLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.out.Write(line)
}

// awaitPort waits for a stopped server's port, of which a child that is being started can hold a copy.
func awaitPort(t testing.TB, port int) {
	t.Helper()
	require.Eventually(t, func() bool { return proc.IsFree(port) }, patience, pollInterval, "port %d is taken", port)
}

// sharedDir returns a directory that lasts as long as this process, for what its tests share.
func sharedDir() (string, error) {
	dir, err := os.MkdirTemp("", "sluice-test-")
	if err != nil {
		return "", err
	}
	// The first attempt can race a server that is still writing its last words.
	_, err = proc.AfterDeath(`rm -rf "$1" || { sleep 1; rm -rf "$1"; }`, dir)
	return dir, err
}
