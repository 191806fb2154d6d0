package bot

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	sdk "github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/strategy"
)

// exitWait is how long an entry waits for the exit before it, which frees its margin and its limits.
const exitWait = 10 * time.Second

// trader acts on each closed bar.
type trader struct {
	account  event.Account
	feed     *feed
	pipeline strategy.Pipeline
	late     *late // first in the pipeline
	client   *sdk.Bot
	log      *slog.Logger
	signals  *prometheus.CounterVec
}

// trade sits out failures of the feed, and returns on those of the database or the lease.
func (t *trader) trade(ctx context.Context) error {
	for wait, backoff := time.Duration(0), minBackoff; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-t.client.Lost():
			return sdk.ErrLeaseLost
		case <-time.After(wait):
		}
		bars, err := t.feed.read(ctx)
		if err != nil {
			if ctx.Err() == nil {
				t.log.Warn("no market data", "error", err, "retry_in", backoff)
			}
			wait, backoff = backoff, min(2*backoff, maxBackoff)
			continue
		}
		// Bars that were missed shape the strategy's view, but only the newest is traded on.
		for _, bar := range bars {
			t.pipeline.Observe(bar)
		}
		if len(bars) > 0 && !t.feed.stale() {
			if err := t.act(ctx); err != nil {
				return err
			}
		}
		wait, backoff = t.feed.untilNext(), minBackoff
	}
}

func (t *trader) act(ctx context.Context) error {
	positions, err := t.client.Positions(ctx)
	if err != nil {
		return err
	}
	var held decimal.Decimal
	for _, position := range positions {
		if position.Account == t.account && position.Symbol == t.feed.symbol {
			held = held.Add(position.Qty)
		}
	}
	intents, vetoes := t.pipeline.Decide(held)
	t.late.caughtUp = true
	for _, intent := range intents {
		intent.Account = t.account
		if err := t.submit(ctx, intent); err != nil {
			return err
		}
	}
	for _, veto := range vetoes {
		veto.Intent.Account = t.account
		if err := t.client.RecordVeto(ctx, veto.Intent, veto.Overlay, veto.Reason); err != nil {
			return err
		}
		t.signals.WithLabelValues("vetoed").Inc()
		t.log.Info("vetoed", "intent_id", veto.Intent.ID, "overlay", veto.Overlay, "reason", veto.Reason)
	}
	return nil
}

func (t *trader) submit(ctx context.Context, intent event.Intent) error {
	receipt, err := t.client.Submit(ctx, intent)
	if errors.Is(err, sdk.ErrConflict) || receipt.IdempotentReplay {
		t.log.Info("this bar was traded before the restart", "intent_id", intent.ID)
		return nil
	}
	if err != nil {
		return fmt.Errorf("submit intent %s: %w", intent.ID, err)
	}
	t.signals.WithLabelValues("submitted").Inc()
	t.log.Info("submitted", "intent_id", intent.ID, "action", intent.Action, "reason", intent.Reason)
	if intent.IsExit() {
		waiting, cancel := context.WithTimeout(ctx, exitWait)
		defer cancel()
		if _, err := t.client.Wait(waiting, intent.ID, event.StatusHeld); err != nil && ctx.Err() == nil {
			t.log.Warn("the exit is slow; carrying on", "intent_id", intent.ID, "error", err)
		}
	}
	return nil
}

func (t *trader) logFill(_ context.Context, fill event.Fill) error {
	t.log.Info("filled", "intent_id", fill.IntentID, "side", fill.Side, "qty", fill.Qty, "symbol", fill.Symbol,
		"price", fill.Price, "position", fill.PositionQty)
	return nil
}

func (t *trader) logSetback(_ context.Context, news event.OrderEvent) error {
	if news.Step == event.StepDenied || news.Step == event.StepRejected || news.Step == event.StepStateChanged {
		t.log.Warn(string(news.Step), "intent_id", news.IntentID, "state", news.State, "rule", news.Rule, "detail", news.Detail)
	}
	return nil
}
