package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/user"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/store"
)

func (a *app) stackDir() string {
	return cmp.Or(a.dir, os.Getenv(stack.DirVariable), stack.DefaultDir)
}

// findStack returns the variables that say where Sluice runs. An explicit --dir wins, then the
// environment and the file that it names, then the default directory. Sources are never mixed, or
// a command could reach one stack's database and another's bus.
func (a *app) findStack() (stack.Env, error) {
	if a.dir == "" {
		env := stack.ParseEnv(os.Environ())
		// The way out must not depend on the rest of the settings being right.
		cfg, err := config.Load("")
		env[stack.DatabaseURLVariable] = cmp.Or(env[stack.DatabaseURLVariable], cfg.DatabaseURL)
		env[stack.NATSURLVariable] = cmp.Or(env[stack.NATSURLVariable], cfg.NATSURL)
		if env[stack.DatabaseURLVariable] != "" || env[stack.NATSURLVariable] != "" {
			return env, nil
		}
		if err != nil {
			return nil, err
		}
	}
	env, err := stack.ReadEnv(a.stackDir())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("no stack is running in %s: start one with `sluice up`, or point at one with --dir, or %s and %s",
			a.stackDir(), stack.DatabaseURLVariable, stack.NATSURLVariable)
	}
	return env, err
}

// openDatabase returns a pool that has reached the stack's database. The caller closes it.
// When the server is down, store.IsUnavailable is true of the error.
func (a *app) openDatabase(ctx context.Context) (*pgxpool.Pool, error) {
	env, err := a.findStack()
	if err != nil {
		return nil, err
	}
	pool, err := store.Open(ctx, env[stack.DatabaseURLVariable])
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		return nil, fmt.Errorf("cannot reach the database (is `sluice up` running?): %w", err)
	}
	return pool, nil
}

// openBus returns a live connection to the stack's NATS server. The caller closes it.
func (a *app) openBus() (*bus.Conn, error) {
	env, err := a.findStack()
	if err != nil {
		return nil, err
	}
	conn, err := bus.Connect(env[stack.NATSURLVariable], "sluice-cli", slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	if !conn.NATS.IsConnected() {
		defer conn.Close()
		return nil, errors.Join(errors.New("cannot reach NATS (is `sluice up` running?)"), conn.NATS.LastError())
	}
	return conn, nil
}

// actor names the person at the keyboard, for the audit trail.
func actor() string {
	if current, err := user.Current(); err == nil {
		return "cli:" + current.Username
	}
	return "cli"
}
