// Package localpg runs a private Postgres server, for `sluice up` and for tests. The server
// listens on loopback only, asks for a password, and never runs as root.
package localpg

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

// Owner is the superuser, whose password is Server.Password.
const Owner = "sluice"

// Signals that the server takes as orders to stop.
const (
	FastShutdown      = syscall.SIGINT
	immediateShutdown = syscall.SIGQUIT
)

const (
	pollInterval = 10 * time.Millisecond
	// lockWait is how long the processes of a killed server get to notice and exit.
	lockWait = 10 * time.Second
)

// bareEnviron is all that a Postgres program gets, since our own environment may hold venue keys.
var bareEnviron = []string{"PATH=/usr/bin:/bin", "LC_ALL=C", "TZ=UTC"}

// Server describes a server, running or not.
type Server struct {
	Dir      string // holds all its files, and is made if missing
	Port     int
	Password string
	// Volatile turns fsync off. The data then survives a killed server, but not a power cut.
	Volatile bool
}

// URL returns the owner's URL for a database. The one named "postgres" always exists.
func (s Server) URL(database string) string {
	address := url.URL{
		Scheme: "postgres", User: url.UserPassword(Owner, s.Password), Host: proc.Loopback(s.Port),
		Path: database, RawQuery: "sslmode=disable",
	}
	return address.String()
}

// Start starts the server, creating its data the first time. It does not wait for Ready.
func (s Server) Start(ctx context.Context, log *os.File) (*proc.Process, error) {
	h, err := s.openHome(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = h.dir.Close() }()

	version, err := os.ReadFile(filepath.Join(s.Dir, "data", "PG_VERSION"))
	fresh := errors.Is(err, fs.ErrNotExist)
	if err != nil && !fresh {
		return nil, err
	}
	if h.binaries, err = findBinaries(ctx, strings.TrimSpace(string(version))); err != nil {
		return nil, err
	}
	if fresh {
		if err := s.initialise(ctx, h); err != nil {
			return nil, err
		}
	}
	if err := s.removeStalePIDFile(); err != nil {
		return nil, err
	}

	args := []string{
		"-D", h.path("data"), "-p", strconv.Itoa(s.Port), "-c", "listen_addresses=127.0.0.1",
		"-c", "unix_socket_directories=", "-c", "max_connections=200", "-c", "timezone=UTC", "-c", "jit=off",
		// These live in the data directory, so a killed server leaves nothing in /dev/shm.
		"-c", "dynamic_shared_memory_type=mmap",
	}
	if s.Volatile {
		args = append(args, "-c", "fsync=off", "-c", "full_page_writes=off")
	}
	cmd := h.command("postgres", args...)
	cmd.Stdout, cmd.Stderr = log, log
	return proc.Start(cmd, immediateShutdown)
}

// Ready returns nil if the server accepts its owner.
func (s Server) Ready(ctx context.Context) error {
	conn, err := pgconn.Connect(ctx, s.URL("postgres"))
	if err != nil {
		return err
	}
	return conn.Close(ctx)
}

// initialise builds the data beside its final place, so that an interrupted run leaves no half of it.
func (s Server) initialise(ctx context.Context, h *home) error {
	draft, passwordFile := filepath.Join(s.Dir, "draft"), filepath.Join(s.Dir, "password")
	if err := errors.Join(os.RemoveAll(draft), os.RemoveAll(passwordFile)); err != nil {
		return err
	}
	if err := os.WriteFile(passwordFile, []byte(s.Password), 0o600); err != nil {
		return err
	}
	defer func() { _ = os.Remove(passwordFile) }()
	if err := h.handOver(passwordFile); err != nil {
		return err
	}

	args := []string{
		"-D", h.path("draft"), "--username", Owner, "--pwfile", h.path("password"),
		"--auth", "scram-sha-256", "--encoding", "UTF8", "--locale", "C",
	}
	if s.Volatile {
		args = append(args, "--no-sync")
	}
	var output strings.Builder
	cmd := h.command("initdb", args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	initdb, err := proc.Start(cmd, syscall.SIGTERM)
	if err != nil {
		return fmt.Errorf("run initdb: %w", err)
	}
	defer context.AfterFunc(ctx, func() { initdb.Signal(syscall.SIGTERM) })()
	if err := initdb.Wait(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, output.String())
	}
	if err := os.Rename(draft, filepath.Join(s.Dir, "data")); err != nil {
		return err
	}
	return h.dir.Sync()
}

// removeStalePIDFile clears what a killed server left, since its pid may now be another process's.
// We hold the lock, so no server of ours is alive; one started by hand would be listening.
func (s Server) removeStalePIDFile() error {
	path := filepath.Join(s.Dir, "data", "postmaster.pid")
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	const portLine = 3
	if lines := strings.Split(string(content), "\n"); len(lines) > portLine {
		if port, _ := strconv.Atoi(strings.TrimSpace(lines[portLine])); !proc.IsFree(port) {
			return nil // Postgres decides.
		}
	}
	return os.Remove(path)
}

// home is the server's directory, open and locked. Every process of the server inherits the
// descriptor, so the lock lasts exactly as long as any of them does.
type home struct {
	dir      *os.File
	user     *syscall.Credential // nil unless we are root
	binaries string
}

func (s Server) openHome(ctx context.Context) (*home, error) {
	path, err := filepath.Abs(s.Dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	h := &home{}
	if h.user, err = unprivilegedUser(); err != nil {
		return nil, err
	}
	if err := h.handOver(path); err != nil {
		return nil, err
	}
	if h.dir, err = os.Open(path); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, lockWait)
	defer cancel()
	for syscall.Flock(int(h.dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil {
		if !timing.Sleep(ctx, pollInterval) {
			return nil, errors.Join(fmt.Errorf("another Postgres is still using %s", path), h.dir.Close())
		}
	}
	return h, nil
}

// path returns a file's name as the server must spell it. An unprivileged server may not pass
// through parents such as /root, so it goes in by the descriptor that it inherits.
func (h *home) path(name string) string {
	if h.user != nil && runtime.GOOS == "linux" {
		return "/proc/self/fd/3/" + name
	}
	return filepath.Join(h.dir.Name(), name)
}

func (h *home) handOver(path string) error {
	if h.user == nil {
		return nil
	}
	return os.Lchown(path, int(h.user.Uid), int(h.user.Gid))
}

func (h *home) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(h.binaries, name), args...)
	cmd.Dir = "/"
	cmd.Env = bareEnviron
	cmd.ExtraFiles = []*os.File{h.dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: h.user}
	return cmd
}
