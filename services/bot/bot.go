// Package bot is the service that runs a strategy: it reads public bars, passes the strategy's
// signals through its overlays, and submits what is left with the SDK. It holds no venue key.
//
// It keeps no state of its own. After a restart it rebuilds the strategy from past bars, and reads
// its position from the books.
package bot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/internal/timing"
	sdk "github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/strategy"
)

const (
	minBackoff = 250 * time.Millisecond
	maxBackoff = time.Minute
	// reconnectDelay is the pause between one session and the next.
	reconnectDelay = time.Second
)

// Run trades until ctx ends. It fails only on bad settings: when the lease is lost or a server is
// down, it starts afresh. A second copy stands by until the first stops.
func Run(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
	signals := promauto.With(rt.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "sluice_bot_signals_total", Help: "Signals of the strategy, by whether they were submitted or vetoed.",
	}, []string{"result"})
	for lastFailure := ""; ; {
		t, err := newTrader(cfg)
		if err != nil {
			return err
		}
		t.log, t.signals = rt.Log.With("bot_id", cfg.Bot.ID), signals
		err = runSession(ctx, rt, cfg, t)
		if err != nil && !errors.Is(err, context.Canceled) && err.Error() != lastFailure {
			lastFailure = err.Error()
			t.log.Warn("not trading", "error", err)
		}
		if !timing.Sleep(ctx, reconnectDelay) {
			return nil
		}
	}
}

func newTrader(cfg config.Config) (*trader, error) {
	settings := cfg.Bot
	if settings.ID == "" || cfg.DatabaseURL == "" {
		return nil, errors.New("the bot needs bot.id and database_url")
	}
	if settings.MaxBarRange.IsNegative() {
		return nil, errors.New("bot.max_bar_range: must not be negative")
	}
	spelt := event.Intent{Account: settings.Account, Symbol: settings.Symbol}.Normalised()
	chosen, err := strategy.New(settings.Strategy, strategy.Settings{Symbol: spelt.Symbol, SizeUSD: settings.SizeUSD, Params: settings.Params})
	if err != nil {
		return nil, fmt.Errorf("bot: %w", err)
	}
	bars, err := newFeed(cmp.Or(settings.MarketURL, cfg.Accounts[spelt.Account].RestURL), spelt.Symbol, settings.Interval, chosen.Warmup())
	if err != nil {
		return nil, err
	}
	lateness := newLate(bars.interval)
	pipeline := strategy.Pipeline{Strategy: chosen, Overlays: []strategy.Overlay{lateness}}
	if settings.MaxBarRange.IsPositive() {
		pipeline.Overlays = append(pipeline.Overlays, strategy.Volatility(settings.MaxBarRange))
	}
	if settings.CooldownBars > 0 {
		pipeline.Overlays = append(pipeline.Overlays, strategy.Cooldown(int(settings.CooldownBars)))
	}
	return &trader{account: spelt.Account, feed: bars, pipeline: pipeline, late: lateness}, nil
}

// runSession trades for as long as one lease lasts.
func runSession(ctx context.Context, rt *daemon.Runtime, cfg config.Config, t *trader) (err error) {
	t.client, err = sdk.Connect(ctx, sdk.Options{ID: cfg.Bot.ID, DatabaseURL: cfg.DatabaseURL, NATSURL: cfg.NATSURL, Log: rt.Log})
	if err != nil {
		return err
	}
	rt.SetReady(true)
	defer rt.SetReady(false)

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return t.trade(ctx) })
	if cfg.NATSURL != "" {
		group.Go(func() error { return t.client.Listen(ctx, sdk.Handlers{Fill: t.logFill, Order: t.logSetback}) })
	}
	return cmp.Or(group.Wait(), t.client.Close())
}
