package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	simKey, simSecret = "bench-key", "bench-secret"
	patience          = 3 * time.Minute
)

// rig is the one simulator and the one data directory that every arm uses.
type rig struct {
	binary, dir string
	venue       *venue
	simulator   *exec.Cmd
	up          *exec.Cmd
	// env and pool belong to the `sluice up` that is running.
	env  map[string]string
	pool *pgxpool.Pool
	// botEnvs are the credentials of the bots that have been added.
	botEnvs []map[string]string
}

func newRig(ctx context.Context, binary, dir string) (*rig, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	address := listener.Addr().String()
	r := &rig{binary: binary, dir: dir, venue: newVenue("http://" + address)}
	r.simulator = r.command("run", "simulator", "--listen", address, "--still", "--no-rate-limits", "--balance", "1000000000000")
	if err := errors.Join(listener.Close(), r.simulator.Start()); err != nil {
		return nil, err
	}
	if err := await(ctx, "the simulator", func() bool { _, err := r.venue.count(ctx); return err == nil }); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

// command leaves out the caller's own SLUICE_ settings, so that nothing can point away from the simulator.
func (r *rig) command(args ...string) *exec.Cmd {
	cmd := exec.Command(r.binary, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "SLUICE_") })
	cmd.Env = append(cmd.Env, "SLUICE_DIR="+r.dir, "SLUICE_SIM_KEY="+simKey, "SLUICE_SIM_SECRET="+simSecret)
	return cmd
}

func (r *rig) sluice(args ...string) (string, error) {
	var stderr strings.Builder
	cmd := r.command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("sluice %s: %w: %s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return string(out), nil
}

// startTrading runs the stack against the benchmark's simulator.
func (r *rig) startTrading(ctx context.Context, args ...string) error {
	return r.start(ctx, append(args, "--simulator-url", r.venue.url)...)
}

// start runs `sluice up` afresh. With no arguments it has an idle simulator of its own, and only lends
// its Postgres and NATS: an executor that watched the references' orders would slow them down.
func (r *rig) start(ctx context.Context, args ...string) (err error) {
	r.stop()
	envFile := filepath.Join(r.dir, "env")
	_ = os.Remove(envFile)
	r.up = r.command(append([]string{"up", "--port", "0", "--no-demo"}, args...)...)
	r.up.Stderr = os.Stderr
	if err := r.up.Start(); err != nil {
		return err
	}
	if err := await(ctx, "sluice up", func() bool {
		content, _ := os.ReadFile(envFile)
		r.env = parseEnv(string(content))
		return r.env["SLUICE_NATS_URL"] != ""
	}); err != nil {
		return err
	}
	if r.pool, err = r.openPool(ctx, 4); err != nil {
		return err
	}
	var durable bool
	err = r.pool.QueryRow(ctx, `SELECT current_setting('fsync') = 'on' AND current_setting('synchronous_commit') = 'on'`).Scan(&durable)
	if err == nil && !durable {
		err = errors.New("fsync or synchronous_commit is off")
	}
	return err
}

func (r *rig) openPool(ctx context.Context, size int32) (*pgxpool.Pool, error) {
	config, err := pgxpool.ParseConfig(r.env["SLUICE_DATABASE_URL"])
	if err != nil {
		return nil, err
	}
	config.MaxConns = size
	return pgxpool.NewWithConfig(ctx, config)
}

func (r *rig) stop() {
	if r.pool != nil {
		r.pool.Close()
	}
	interrupt(r.up)
	r.up, r.pool = nil, nil
}

func (r *rig) close() {
	r.stop()
	interrupt(r.simulator)
}

func interrupt(cmd *exec.Cmd) {
	if cmd != nil && cmd.Process != nil {
		_ = cmd.Process.Signal(syscall.SIGINT)
		_ = cmd.Wait()
	}
}

func (r *rig) pid(service string) (int, error) {
	content, err := os.ReadFile(filepath.Join(r.dir, "run", service+".pid"))
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(content)))
}

// quiesce waits until the stack has nothing left to do, so that one measure does not pay for the last.
func (r *rig) quiesce(ctx context.Context) error {
	return r.awaitNone(ctx, "the stack to catch up", `SELECT FROM trading.order_intents WHERE account = 'default' AND decided_at IS NULL
		UNION ALL SELECT FROM trading.orders WHERE account = 'default' AND live UNION ALL SELECT FROM bus.outbox WHERE sent_at IS NULL`)
}

// awaitNone waits until a query has no rows.
func (r *rig) awaitNone(ctx context.Context, what, query string) error {
	return awaitEvery(ctx, 50*time.Millisecond, what, func() bool {
		var some bool
		return r.pool.QueryRow(ctx, "SELECT EXISTS ("+query+")").Scan(&some) == nil && !some
	})
}

func parseEnv(text string) map[string]string {
	env := map[string]string{}
	for line := range strings.Lines(text) {
		if key, value, ok := strings.Cut(strings.TrimSpace(line), "="); ok {
			env[key] = value
		}
	}
	return env
}

func await(ctx context.Context, what string, done func() bool) error {
	return awaitEvery(ctx, 5*time.Millisecond, what, done)
}

func awaitEvery(ctx context.Context, interval time.Duration, what string, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for !done() {
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
		case <-time.After(interval):
		}
	}
	return nil
}
