package drill

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/drill/drilldb"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/store"
)

const (
	serviceLease = time.Second
	sendWindow   = time.Second

	positionsASide = 2
	botCapLots     = 24
	accountCapLots = 40
	// lotsPerIntent is a little under what the workload spends, so a daily cap bites near the end.
	lotsPerIntent = 0.3
)

// timings are the settings that a drill shortens, so that recovery takes less time and more faults fit.
var timings = map[string]time.Duration{
	"executor.lease": serviceLease, "relay.lease": serviceLease,
	"executor.send_window": sendWindow, "executor.absence_margin": 300 * time.Millisecond,
	"executor.ack_wait": time.Second, "executor.breaker_hold_off": 500 * time.Millisecond,
	"executor.stale_after": 3 * time.Second, "executor.stop_deadline": 5 * time.Second,
	"executor.in_flight_threshold": time.Second, "executor.reconcile_interval": time.Second,
	"executor.reconcile_startup_delay": time.Second, "executor.reconcile_overlap": 2 * time.Second,
}

// role is the part that one bot plays.
type role struct {
	Bot     event.BotID
	Listing listing
	// Side is the side of its entries. A bot that has a symbol to itself may leave it open, and take both.
	Side event.Side
	// Careful is true if every entry asks for a stop, so that all it holds must have one.
	Careful bool
	// Hedges is true if it keeps positionsASide positions on each side, by name.
	Hedges bool
	// The caps are quantities, but for DailyCap, which is a notional. Zero is no cap.
	PositionCap, AccountCap, DailyCap decimal.Decimal
}

// positions names those that the bot may hold on a side.
func (r role) positions(side event.Side) (ids []event.PositionID) {
	if !r.Hedges {
		return []event.PositionID{""}
	}
	for n := range positionsASide {
		ids = append(ids, event.PositionID(fmt.Sprintf("%s-%d", side, n+1)))
	}
	return ids
}

func cast(v venue, hedging bool, intents float64) []role {
	roles := []role{
		{Bot: "swinger", Listing: v.listings[0]},
		{Bot: "careful-short", Listing: v.listings[1], Side: event.Sell, Careful: true},
		{Bot: "careful-long", Listing: v.listings[2], Side: event.Buy, Careful: true},
		{Bot: "bull", Listing: v.listings[2], Side: event.Buy},
		{Bot: "capped", Listing: v.listings[2], Side: event.Buy},
		{Bot: "bear", Listing: v.listings[3], Side: event.Sell},
		{Bot: "other-bear", Listing: v.listings[3], Side: event.Sell},
	}
	for i := range roles {
		r := &roles[i]
		r.Hedges, r.PositionCap, r.AccountCap = hedging, r.Listing.lots(botCapLots), r.Listing.lots(accountCapLots)
		if r.Bot == "capped" {
			r.DailyCap = r.Listing.lots(1 + int(lotsPerIntent*intents)/len(roles)).Mul(r.Listing.Centre)
		}
	}
	return roles
}

// rig is the stack under test, and the drill's ways into it.
type rig struct {
	venue   venue
	roles   []role
	logins  map[event.BotID]bots.Credentials
	journal *journal
	log     *slog.Logger

	stack   *stack.Stack
	pool    *pgxpool.Pool
	queries *drilldb.Queries
	bus     *bus.Conn
	desk    *desk.Desk
	sim     *simctl.Client
	market  *market
	closers []func()
}

func newRig(ctx context.Context, dir string, venue venue, options Options, intents float64) (_ *rig, err error) {
	r := &rig{venue: venue, roles: cast(venue, options.Hedging, intents), logins: map[event.BotID]bots.Credentials{}, journal: &journal{}}
	defer func() {
		if err != nil {
			r.close()
		}
	}()
	logFile, err := os.Create(filepath.Join(dir, "drill.log"))
	if err != nil {
		return nil, err
	}
	r.closers, r.log = append(r.closers, func() { _ = logFile.Close() }), slog.New(slog.NewTextHandler(logFile, nil))

	r.stack, err = stack.Start(ctx, stack.Options{
		Dir: dir, Environ: r.environ(options.Hedging), Port: new(0), SimulatorVenue: options.Venue,
		NoDemo: true, NoManager: true, Standby: true, NATSCluster: options.Cluster,
		// No fault here loses what the kernel has taken, so waiting for the disk would only cost time.
		Volatile:      true,
		BeforeTrading: func(env stack.Env) error { return r.connect(ctx, env, options.Seed) },
		Notify:        func(notice stack.Notice) { r.log.Info("supervisor", "part", notice.Part, "news", notice.Message) },
	})
	if err != nil {
		return nil, err
	}
	r.closers = slices.Insert(r.closers, 1, r.stack.Close)
	return r, nil
}

// environ leaves out the user's own settings and keys, so that a drill can reach nothing of theirs.
func (r *rig) environ(hedging bool) []string {
	var symbols []string
	for _, listing := range r.venue.listings {
		symbols = append(symbols, string(listing.Symbol))
	}
	env := stack.Env{
		config.Variable("accounts", string(event.DefaultAccount), "symbols"): strings.Join(symbols, ","),

		config.Variable("simulator", "still"):          "true",
		config.Variable("simulator", "no_rate_limits"): "true",
		config.Variable("simulator", "balance"):        "100000000",
	}
	if hedging {
		env[config.Variable("accounts", string(event.DefaultAccount), "position_mode")] = string(config.Hedging)
		env[config.Variable("accounts", string(event.DefaultAccount), "allow_opposite_positions")] = "true"
	}
	for name, value := range timings {
		env[config.Variable(strings.Split(name, ".")...)] = value.String()
	}
	for name, value := range r.venue.options {
		env[config.Variable("accounts", string(event.DefaultAccount), "options", name)] = value
	}
	theirs := func(pair string) bool { return strings.HasPrefix(pair, "SLUICE_") }
	return append(slices.DeleteFunc(os.Environ(), theirs), env.Pairs()...)
}

func (r *rig) connect(ctx context.Context, env stack.Env, seed uint64) (err error) {
	if r.pool, err = store.Open(ctx, env[stack.DatabaseURLVariable]); err != nil {
		return err
	}
	r.closers = append(r.closers, r.pool.Close)
	if r.bus, err = bus.Connect(env[stack.NATSURLVariable], "sluice-drill", r.log); err != nil {
		return err
	}
	r.sim = simctl.New(env[stack.SimulatorURLVariable])
	r.closers = append(r.closers, r.bus.Close, r.sim.CloseIdleConnections)
	r.queries, r.market = drilldb.New(r.pool), newMarket(r.sim, r.venue, seed)
	r.desk = desk.New(r.pool, func() (*nats.Conn, error) { return r.bus.NATS, nil })
	if err := r.market.move(ctx); err != nil {
		return err
	}
	return pgx.BeginFunc(ctx, r.pool, func(tx pgx.Tx) error {
		for _, role := range r.roles {
			if err := r.enrol(ctx, tx, role); err != nil {
				return fmt.Errorf("add bot %s: %w", role.Bot, err)
			}
		}
		return nil
	})
}

func (r *rig) enrol(ctx context.Context, tx pgx.Tx, role role) (err error) {
	if err := bots.Add(ctx, tx, actor, role.Bot); err != nil {
		return err
	}
	if r.logins[role.Bot], err = bots.IssueCredentials(ctx, tx, actor, role.Bot); err != nil {
		return err
	}
	symbol := role.Listing.Symbol
	for _, limit := range []struct {
		bot     event.BotID
		symbol  event.Symbol
		setting limits.Setting
		value   decimal.Decimal
	}{
		{role.Bot, symbol, limits.MaxPositionQty, role.PositionCap},
		{"", symbol, limits.MaxPositionQty, role.AccountCap},
		{role.Bot, "", limits.DailyNotionalCap, role.DailyCap},
	} {
		if limit.value.IsZero() {
			continue
		}
		change := limitstore.Change{Bot: limit.bot, Symbol: limit.symbol, Actor: actor, Values: map[string]string{limit.setting.String(): limit.value.String()}}
		if _, err := limitstore.Set(ctx, tx, change); err != nil {
			return err
		}
	}
	return nil
}

func (r *rig) close() {
	for _, end := range slices.Backward(r.closers) {
		end()
	}
}
