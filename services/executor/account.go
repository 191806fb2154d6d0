package executor

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books"
	"github.com/sluice-trading/sluice/services/executor/internal/link"
	"github.com/sluice-trading/sluice/services/executor/internal/loop"
	"github.com/sluice-trading/sluice/services/executor/internal/riskdesk"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/leader"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// standbyAfter is how long an executor stands for election before it counts itself a ready standby.
const standbyAfter = 500 * time.Millisecond

// process is what an executor's accounts share.
type process struct {
	rt         *daemon.Runtime
	cfg        config.Config
	pool       *pgxpool.Pool
	bus        *bus.Conn
	algorithms []algo.Algorithm

	mu       sync.Mutex
	migrated bool
	unready  map[event.Account]bool
}

func (p *process) migrate(ctx context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.migrated {
		return nil
	}
	err := store.Migrate(ctx, p.cfg.DatabaseURL)
	p.migrated = err == nil
	return err
}

func (p *process) setReady(name event.Account) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.unready, name)
	p.rt.SetReady(len(p.unready) == 0)
}

// account is one venue account's life in this process, as leader or standby.
type account struct {
	config.Account
	*process
	log   *slog.Logger
	link  *link.Link
	books *books.Books
	// toLeader and toDesk wake those who read trading.risk_commands.
	toLeader, toDesk chan struct{}
}

func (p *process) open(settings config.Account) (*account, error) {
	log := p.rt.Log.With("account", settings.Name)
	connection, err := connect(settings, p.cfg, log)
	if err != nil {
		return nil, err
	}
	return &account{
		Account: settings, process: p, log: log, link: connection, books: books.New(p.pool, settings.Name),
		toLeader: make(chan struct{}, 1), toDesk: make(chan struct{}, 1),
	}, nil
}

func (a *account) wake() {
	for _, reader := range []chan struct{}{a.toLeader, a.toDesk} {
		select {
		case reader <- struct{}{}:
		default:
		}
	}
}

func (a *account) serve(ctx context.Context) error {
	ctx, refuse := context.WithCancelCause(ctx)
	var group sync.WaitGroup
	defer group.Wait()
	defer refuse(nil)

	// Before anything can fail, so that an account which never starts shows as having no leader.
	metrics := loop.NewMetrics(a.rt.Metrics, a.Name)
	desk := &riskdesk.Desk{
		Link: a.link, Books: a.books, Bus: a.bus, Replicas: a.cfg.StreamReplicas, Timing: a.cfg.Executor, Log: a.log,
		OnStored: a.wake, Changed: a.toDesk,
	}
	registered := make(chan struct{})
	group.Go(func() {
		// Registering tells of a ban to obey, and gives commands a row to refer to. But the way out cannot wait for it.
		select {
		case <-registered:
		case <-time.After(2 * time.Second):
		}
		desk.Run(ctx)
	})
	err := a.register(ctx)
	if close(registered); err != nil {
		return err
	}

	var leading atomic.Bool
	group.Go(func() {
		if err := a.prepare(ctx); err != nil {
			refuse(&refusal{err})
		} else if timing.Sleep(ctx, standbyAfter) && !leading.Load() {
			a.setReady(a.Name)
		}
	})
	term := &loop.Account{
		Settings: engine.Settings{
			Account: a.Account, Timing: a.cfg.Executor, PaperOff: !a.cfg.AllowPaperTrading, Algorithms: a.algorithms, Stamp: a.link.Stamp,
		},
		Link: a.link, Books: a.books, Bus: a.bus, Replicas: a.cfg.StreamReplicas, Metrics: metrics, Log: a.log,
		Commands: a.toLeader, CommandsBehind: desk.Behind, OnReady: func() { a.setReady(a.Name) },
	}
	election := leader.Config{URL: a.cfg.DatabaseURL, Name: "executor:" + string(a.Name), TTL: a.cfg.Executor.Lease.Duration, Log: a.log}
	election.Defer = slices.Contains(a.cfg.Executor.StandbyAccounts, a.Name)
	err = leader.Run(ctx, election, func(ctx context.Context, lease *leader.Term) error {
		leading.Store(true)
		defer leading.Store(false)
		desk.CatchUp(ctx, &group)
		return term.Lead(ctx, lease)
	})
	if refused, ok := errors.AsType[*refusal](context.Cause(ctx)); ok {
		return errors.Join(refused.error, a.books.SetProblem(context.WithoutCancel(ctx), "the venue refuses the account: "+refused.Error()))
	}
	return err
}

// refusal is the venue's word that the account cannot be traded as it is set up.
type refusal struct{ error }

// register waits for the database, and restores what must outlive a restart before any venue call.
func (a *account) register(ctx context.Context) (err error) {
	link.Persist(ctx, a.log, "reaching the database", func() (bool, error) {
		var ban time.Duration
		if err = a.migrate(ctx); err == nil {
			ban, err = a.books.Register(ctx, a.Account, environment(a.link))
		}
		if ban > 0 {
			a.link.HoldOff(time.Now().Add(ban))
		}
		if err == nil && a.cfg.KillSwitch {
			err = a.books.StoreCommand(ctx, command.Command{
				ID: event.CommandID("kill-switch-" + rand.Text()), Kind: event.Halt, Actor: "sluice", Reason: "started with SLUICE_KILL_SWITCH",
			})
		}
		return err == nil || !store.IsUnavailable(err), err
	})
	return err
}

// prepare waits for the venue. It fails only if the venue says that waiting will not help.
func (a *account) prepare(ctx context.Context) (refused error) {
	link.Persist(ctx, a.log, "reaching the venue", func() (bool, error) {
		err := a.link.Ready(ctx)
		if err != nil && order.FailureOf(err).Verdict == order.Refused {
			refused = err
		}
		return err == nil || refused != nil, err
	})
	return refused
}
