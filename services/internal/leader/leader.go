// Package leader elects one process among several to do a job.
//
// The leader holds a lease in trading.service_leases, which runs on the database's clock. It also
// holds an advisory lock for as long as its database session lasts, and standbys wait on that lock.
// So a leader that dies is replaced at once, and one that freezes when its lease ends.
//
// Each term has a higher epoch than the last. A leader stands down before its lease ends, and as
// soon as it sees its session close; but a frozen process can wake at any line, so every write
// that matters must also check the epoch in the database.
package leader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/internal/timing"
)

const (
	defaultTTL = 5 * time.Second
	minBackoff = 100 * time.Millisecond
	maxBackoff = time.Second
)

// Config names an election.
type Config struct {
	// URL must reach Postgres itself, or a pooler in session mode.
	URL  string
	Name string
	// TTL is how long a frozen leader keeps its lease. Default: 5 seconds.
	TTL time.Duration
	// Defer gives another candidate one TTL from the start in which to win.
	Defer bool
	Log   *slog.Logger

	deferUntil time.Time
}

// Run stands for election until ctx ends, and calls lead once for each term that it wins. The
// context given to lead ends with the term or with ctx. Whenever lead returns, Run resigns and
// stands again. It outlasts database outages, and fails only on a bad Config.
func Run(ctx context.Context, cfg Config, lead func(context.Context, *Term) error) error {
	pool, err := pgxpool.ParseConfig(cfg.URL)
	if err != nil {
		// The driver's message can quote the URL, and with it the password.
		return errors.New("leader election: the database URL is not valid")
	}
	if cfg.Name == "" || cfg.TTL < 0 {
		return fmt.Errorf("leader election: needs a name and a positive lease time, not %q and %s", cfg.Name, cfg.TTL)
	}
	target := pool.ConnConfig
	if target.ValidateConnect == nil {
		target.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	cfg.TTL = cmp.Or(cfg.TTL, defaultTTL)
	cfg.Log = cmp.Or(cfg.Log, slog.Default()).With("lease", cfg.Name)
	if cfg.Defer {
		cfg.deferUntil = time.Now().Add(cfg.TTL)
	}

	backoff, lastFailure := minBackoff, ""
	for running(ctx) {
		began := time.Now()
		err := stand(ctx, cfg, target, lead)
		if time.Since(began) > cfg.TTL {
			backoff, lastFailure = minBackoff, ""
		}
		if err != nil && running(ctx) && err.Error() != lastFailure {
			lastFailure = err.Error()
			cfg.Log.Warn("not leading; will stand again", "error", err)
		}
		timing.Sleep(ctx, backoff)
		backoff = min(2*backoff, maxBackoff)
	}
	return nil
}

func running(ctx context.Context) bool { return ctx.Err() == nil }
