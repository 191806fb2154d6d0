package testenv

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// Stack is a real `sluice up`, on free ports, in a directory of one test's own.
type Stack struct {
	Dir  string
	Env  stack.Env     // as it published them
	Pool *pgxpool.Pool // the owner's

	args, environ []string
	demo          bool
	up            *proc.Process
}

// Option changes how Up runs.
type Option func(testing.TB, *Stack)

// WithArgs adds flags, such as "--standby".
func WithArgs(args ...string) Option {
	return func(_ testing.TB, s *Stack) { s.args = append(s.args, args...) }
}

// WithEnv adds KEY=value pairs to the environment of `up`.
func WithEnv(pairs ...string) Option {
	return func(_ testing.TB, s *Stack) { s.environ = append(s.environ, pairs...) }
}

// WithConfig passes a configuration file with this content.
func WithConfig(content string) Option {
	return func(t testing.TB, s *Stack) {
		path := filepath.Join(t.TempDir(), "sluice.toml")
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		s.args = append(s.args, "--config", path)
	}
}

// WithDemo runs the demo bot, which is otherwise off.
func WithDemo() Option { return func(_ testing.TB, s *Stack) { s.demo = true } }

// Up starts a stack and waits until it is ready. A failed test gets the end of each log.
func Up(t testing.TB, options ...Option) *Stack {
	t.Helper()
	s := &Stack{Dir: t.TempDir()}
	for _, option := range options {
		option(t, s)
	}
	t.Cleanup(func() {
		if s.up != nil {
			s.Stop()
		}
		if t.Failed() {
			s.printLogs(t)
		}
	})
	s.Start(t)
	var err error
	s.Pool, err = store.Open(context.Background(), s.Env[stack.DatabaseURLVariable])
	require.NoError(t, err)
	t.Cleanup(s.Pool.Close)
	return s
}

// Start runs `up` again after Stop, with the same options and data.
func (s *Stack) Start(t testing.TB) {
	t.Helper()
	output, err := os.OpenFile(s.outputFile(), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	require.NoError(t, err)
	defer func() { _ = output.Close() }()
	cmd := exec.Command(Binary(t), append([]string{"up", "--dir", s.Dir, "--port", "0", "--no-demo=" + strconv.FormatBool(!s.demo)}, s.args...)...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(plainEnviron(), s.environ...), output, output
	s.up, err = proc.Start(cmd, syscall.SIGKILL)
	require.NoError(t, err)

	require.Eventually(t, func() bool {
		select {
		case <-s.up.Done():
			err = errors.New("up exited")
			return true
		default:
			s.Env, err = stack.ReadEnv(s.Dir)
			return err == nil
		}
	}, 2*patience, pollInterval)
	require.NoError(t, err, s.Output(t))
	if s.Pool != nil {
		s.Pool.Reset()
	}
}

// Stop is Ctrl-C, and waits for `up` to exit.
func (s *Stack) Stop() { s.up.Stop(syscall.SIGINT, patience) }

// Output returns what `up` has printed.
func (s *Stack) Output(t testing.TB) string {
	output, err := os.ReadFile(s.outputFile())
	require.NoError(t, err)
	return string(output)
}

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Status         int
}

// Run runs a command against this stack, whatever its exit status.
func (s *Stack) Run(t testing.TB, stdin string, args ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, Binary(t), append([]string{"--dir", s.Dir}, args...)...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = plainEnviron(), strings.NewReader(stdin), &stdout, &stderr
	err := cmd.Run()
	require.True(t, cmd.ProcessState != nil && cmd.ProcessState.Exited(), "sluice %v: %v\n%s", args, err, &stderr)
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Must runs a command that must succeed, and returns what it printed.
func (s *Stack) Must(t testing.TB, args ...string) string {
	t.Helper()
	result := s.Run(t, "", args...)
	require.Zero(t, result.Status, "sluice %v\n%s%s", args, result.Stdout, result.Stderr)
	return result.Stdout
}

// JSON runs a command that must succeed with --json, and decodes what it printed.
func (s *Stack) JSON(t testing.TB, into any, args ...string) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(s.Must(t, append([]string{"--json"}, args...)...)), into))
}

// PID returns a part's process id.
func (s *Stack) PID(t testing.TB, part stack.Name) int {
	t.Helper()
	pid := s.readPID(part)
	require.Positive(t, pid, "%s has no pid file", part)
	return pid
}

// Kill is kill -9, and does not wait. `up` restarts any part but stack.Supervisor, which is itself.
func (s *Stack) Kill(t testing.TB, part stack.Name) {
	t.Helper()
	require.NoError(t, syscall.Kill(s.PID(t, part), syscall.SIGKILL))
}

// Restart kills a part, and waits until its successor is ready.
func (s *Stack) Restart(t testing.TB, part stack.Name) {
	t.Helper()
	old := s.PID(t, part)
	s.Kill(t, part)
	require.Eventually(t, func() bool { return s.readPID(part) != old && s.isReady(t.Context(), part) }, patience, pollInterval, "%s did not come back", part)
}

// Freeze suspends a part until Thaw.
func (s *Stack) Freeze(t testing.TB, part stack.Name) {
	proc.SignalFamily(s.PID(t, part), syscall.SIGSTOP)
}

// Thaw lets a frozen part run again.
func (s *Stack) Thaw(t testing.TB, part stack.Name) {
	proc.SignalFamily(s.PID(t, part), syscall.SIGCONT)
}

func (s *Stack) isReady(ctx context.Context, part stack.Name) bool {
	if part == stack.Postgres {
		s.Pool.Reset()
		return s.Pool.Ping(ctx) == nil
	}
	response, err := http.Get(s.Env[stack.HealthVariable(part)] + "/readyz")
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

func (s *Stack) readPID(part stack.Name) int {
	content, _ := os.ReadFile(stack.Files(s.Dir).PID(part))
	pid, _ := strconv.Atoi(strings.TrimSpace(string(content)))
	return pid
}

func (s *Stack) outputFile() string { return filepath.Join(s.Dir, "output.log") }

func (s *Stack) printLogs(t testing.TB) {
	const tail = 4000
	paths, _ := filepath.Glob(stack.Files(s.Dir).Log("*"))
	for _, path := range append(paths, s.outputFile()) {
		content, _ := os.ReadFile(path)
		t.Logf("%s:\n%s", filepath.Base(path), content[max(0, len(content)-tail):])
	}
}

// plainEnviron keeps a developer's own stack, keys and settings out of a test.
func plainEnviron() []string {
	return slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "SLUICE_") })
}
