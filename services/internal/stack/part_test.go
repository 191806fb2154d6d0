package stack

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/proc"
)

func startScript(t *testing.T, script string) *Part {
	s := &Stack{files: Files(t.TempDir())}
	require.NoError(t, s.claimDir())
	t.Cleanup(s.release)
	part := &Part{
		Name: "script", files: s.files, stopSignal: syscall.SIGTERM, notify: func(Notice) {},
		probe: func(context.Context) error { return errors.New("never ready") },
		launch: func(_ context.Context, log *os.File) (*proc.Process, error) {
			cmd := exec.Command("sh", "-c", script)
			cmd.Stdout = log
			return proc.Start(cmd, syscall.SIGKILL)
		},
	}
	require.NoError(t, part.Start(t.Context()))
	t.Cleanup(part.Stop)
	return part
}

func TestAKilledPartComesBackAndAStoppedOneDoesNot(t *testing.T) {
	part := startScript(t, "exec sleep 600")
	first := part.PID()
	part.Kill()
	require.Eventually(t, func() bool { return part.PID() != 0 && part.PID() != first }, time.Minute, time.Millisecond)

	for _, halt := range []func(){part.Stop, part.Crash} {
		part.Freeze()
		halt()
		require.Never(t, func() bool { return part.PID() != 0 }, 2*firstRestartDelay, pollInterval)
		require.NoFileExists(t, part.files.PID(part.Name))
		require.NoError(t, part.Start(t.Context()))
		require.NotZero(t, part.PID())
	}
}

func TestAPartThatCannotStartIsQuoted(t *testing.T) {
	err := startScript(t, "echo the key is wrong; exit 1").awaitStart(t.Context())
	require.ErrorIs(t, err, errExited)
	require.ErrorContains(t, err, "the key is wrong")
}
