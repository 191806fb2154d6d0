// Package executor is the trust boundary: the only service that holds venue keys, and the only one
// that places orders. The venue adapters and the keys are internal to it, so nothing else can import them.
//
// To run it with execution algorithms of your own, see Main.
package executor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/algorithms"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// Main runs an executor that has the given algorithms beside the built-in ones. It takes its settings
// as `sluice run executor` does, from $SLUICE_CONFIG and the environment, and exits 1 on failure.
func Main(own ...algo.Algorithm) {
	cfg, err := config.Load("")
	if err == nil {
		err = daemon.Run("executor", cfg, func(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
			return run(ctx, rt, cfg, slices.Concat(own, algorithms.Builtin()))
		})
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

// Run serves the configured accounts until ctx ends. It is for Sluice's own binary.
func Run(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
	return run(ctx, rt, cfg, algorithms.Builtin())
}

// run does not wait for Postgres or NATS, so that a flatten can reach it through whichever is up.
// An account that its venue refuses stops alone. The process fails when none is left.
func run(ctx context.Context, rt *daemon.Runtime, cfg config.Config, algos []algo.Algorithm) error {
	names := cfg.Executor.Accounts
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(cfg.Accounts))
	}
	names = slices.Compact(slices.Sorted(slices.Values(slices.Concat(names, cfg.Executor.StandbyAccounts))))
	if len(names) == 0 {
		return errors.New("no account is configured: add an [accounts.default] table, as `sluice init` shows")
	}
	pool, err := store.Open(ctx, cfg.DatabaseURL)
	if err != nil {
		return err
	}
	defer pool.Close()
	conn, err := bus.Connect(cfg.NATSURL, "executor", rt.Log)
	if err != nil {
		return err
	}
	defer conn.Close()
	conn.Export(rt.Metrics)
	if err := conn.WatchRisk(); err != nil {
		return err
	}

	p := &process{rt: rt, cfg: cfg, pool: pool, bus: conn, algorithms: algos, unready: map[event.Account]bool{}}
	accounts := map[event.Account]*account{}
	for _, name := range names {
		if accounts[name], err = p.open(cfg.Accounts[name]); err != nil {
			return fmt.Errorf("account %s: %w", name, err)
		}
		p.unready[name] = true
	}

	listening, stopListening := context.WithCancel(ctx)
	var listener, group sync.WaitGroup
	listener.Go(func() {
		store.Listen(listening, cfg.DatabaseURL, "risk_commands", rt.Log, func(name string) {
			for _, a := range accounts {
				if name == "" || name == string(a.Name) {
					a.wake()
				}
			}
		})
	})
	failures := make([]error, len(names))
	for i, name := range names {
		group.Go(func() {
			if err := accounts[name].serve(ctx); err != nil {
				failures[i] = fmt.Errorf("account %s: %w", name, err)
				rt.Log.Error("the account cannot be traded", "account", name, "error", err)
			}
		})
	}
	group.Wait()
	stopListening()
	listener.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return errors.Join(failures...)
}
