package localpg_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/localpg"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

func TestDataSurvivesAKillAndAStalePIDFileUnderAPrivateParent(t *testing.T) {
	parent := t.TempDir()
	require.NoError(t, os.Chmod(parent, 0o700))
	port, err := proc.ClaimAnyPort()
	require.NoError(t, err)
	server := localpg.Server{Dir: filepath.Join(parent, "with space"), Port: port, Password: "right", Volatile: true}
	log, err := os.Create(filepath.Join(parent, "log"))
	require.NoError(t, err)
	defer log.Close()
	start := func() (*proc.Process, *pgx.Conn) {
		process, err := server.Start(t.Context(), log)
		require.NoError(t, err)
		t.Cleanup(func() { process.Stop(localpg.FastShutdown, time.Minute) })
		require.Eventually(t, func() bool { return server.Ready(t.Context()) == nil }, time.Minute, 10*time.Millisecond)
		conn, err := pgx.Connect(t.Context(), server.URL("postgres"))
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close(t.Context()) })
		return process, conn
	}

	process, conn := start()
	_, err = conn.Exec(t.Context(), "CREATE TABLE kept AS SELECT 42 AS answer")
	require.NoError(t, err)
	intruder := server
	intruder.Password = "wrong"
	require.ErrorContains(t, intruder.Ready(t.Context()), "password authentication failed")
	proc.SignalFamily(process.PID(), syscall.SIGSTOP)
	process.Stop(syscall.SIGKILL, time.Minute)

	// As after a reboot, when the recorded pid belongs to some other process of the same user.
	pidFile := filepath.Join(server.Dir, "data", "postmaster.pid")
	content, err := os.ReadFile(pidFile)
	require.NoError(t, err)
	bystander := startAsOwnerOf(t, pidFile)
	_, rest, _ := strings.Cut(string(content), "\n")
	require.NoError(t, os.WriteFile(pidFile, []byte(strconv.Itoa(bystander.PID())+"\n"+rest), 0o600))

	_, conn = start()
	var answer int
	require.NoError(t, conn.QueryRow(t.Context(), "SELECT answer FROM kept").Scan(&answer))
	require.Equal(t, 42, answer)
	info, err := os.Stat(parent)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o700), info.Mode().Perm())
}

func startAsOwnerOf(t *testing.T, path string) *proc.Process {
	info, err := os.Stat(path)
	require.NoError(t, err)
	owner, cmd := info.Sys().(*syscall.Stat_t), exec.Command("sleep", "600")
	require.NotZero(t, owner.Uid, "the server must not run as root")
	if os.Geteuid() == 0 {
		cmd.Dir, cmd.SysProcAttr = "/", &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: owner.Uid, Gid: owner.Gid}}
	}
	process, err := proc.Start(cmd, syscall.SIGKILL)
	require.NoError(t, err)
	t.Cleanup(func() { process.Stop(syscall.SIGKILL, time.Minute) })
	return process
}
