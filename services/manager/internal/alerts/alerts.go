// Package alerts sends the rows of trading.alerts to a webhook, Slack or Telegram, and raises the
// alerts that an absent executor or bot cannot raise for itself.
//
// What each channel is owed is kept in Postgres, so it survives a restart and any number of managers
// may share the work. A message is sent twice only if its answer, or the record of that, is lost.
package alerts

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/outbound"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
)

const (
	pollInterval = time.Second
	// slowestLeaseCheck applies unless a short grace asks for quicker news.
	slowestLeaseCheck = 5 * time.Second
	queryTimeout      = 5 * time.Second
	sendTimeout       = 10 * time.Second
	// stopGrace is how long a send under way may hold up a stop.
	stopGrace = 3 * time.Second
	// claimLife outlasts a send and its record, so only a dead manager's claim lapses.
	claimLife    = 2 * (sendTimeout + queryTimeout)
	firstRetry   = 500 * time.Millisecond
	longestRetry = 5 * time.Minute
)

type courier struct {
	log      *slog.Logger
	queries  *managerdb.Queries
	attempts *prometheus.CounterVec
}

// Run works until ctx ends. Each channel has a goroutine, so a dead one delays no other.
func Run(ctx context.Context, rt *daemon.Runtime, db managerdb.DBTX, settings config.Alerts) {
	c := courier{log: rt.Log, queries: managerdb.New(db), attempts: promauto.With(rt.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "sluice_alert_deliveries_total", Help: "Attempts to send an alert.",
	}, []string{"channel", "result"})}
	var workers sync.WaitGroup
	for _, to := range channelsOf(settings) {
		c.attempts.WithLabelValues(to.name, "failed") // A series that first appears at 1 shows no increase.
		workers.Go(func() {
			c.repeat(ctx, "send alerts to "+to.name, pollInterval, func() error { return c.sendOwed(ctx, to) })
		})
	}

	// After a start or an outage, leaders get the grace to take up their leases before any is missed.
	grace, inTouchSince := settings.ExecutorGrace.Duration, time.Now()
	c.repeat(ctx, "check the leases", min(max(grace/2, pollInterval), slowestLeaseCheck), func() error {
		ctx, cancel := context.WithTimeout(ctx, queryTimeout)
		defer cancel()
		err := c.queries.LeaseAlertsUpdate(ctx, time.Since(inTouchSince) >= grace, grace.Milliseconds())
		if err != nil {
			inTouchSince = time.Now()
		}
		return err
	})
	workers.Wait()
}

func (c courier) repeat(ctx context.Context, task string, interval time.Duration, step func() error) {
	for {
		if err := step(); err != nil && ctx.Err() == nil && !store.IsUnavailable(err) {
			c.log.Error("cannot "+task, "error", err)
		}
		if !timing.Sleep(ctx, interval) {
			return
		}
	}
}

// sendOwed sends what is due, and stops at the first failure.
func (c courier) sendOwed(ctx context.Context, to channel) error {
	enqueuing, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	err := c.queries.DeliveriesEnqueue(enqueuing, to.name)
	for sent := true; sent && err == nil; {
		sent, err = c.sendNext(ctx, to)
	}
	return err
}

func (c courier) sendNext(ctx context.Context, to channel) (sent bool, err error) {
	if ctx.Err() != nil {
		return false, ctx.Err()
	}
	// A send that a stop cut short may have arrived, and the next manager would repeat it.
	sending, giveUp := context.WithTimeout(context.WithoutCancel(ctx), sendTimeout)
	defer giveUp()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, giveUp) })()
	row, err := c.queries.DeliveryClaim(sending, claimLife.Milliseconds(), to.name)
	if errors.Is(err, pgx.ErrNoRows) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	failure := to.send(sending, notice{
		Key: fmt.Sprintf("alert-%d-%s", row.AlertID, row.Change), Change: row.Change, Account: event.Account(row.Account),
		Kind: row.Kind, Subject: row.Subject, Message: row.Message, RaisedAt: row.RaisedAt.UTC(), ClearedAt: row.ClearedAt,
	})

	result, settled := "sent", managerdb.DeliverySettleParams{AlertID: row.AlertID, Channel: to.name, Change: row.Change}
	if failure != nil {
		retry := retryAfter(row.Attempts, failure)
		result, settled.LastError, settled.RetryMs = "failed", failure.Error(), retry.Milliseconds()
		c.log.Warn("an alert was not delivered", "channel", to.name, "alert", row.AlertID, "retry_in", retry, "error", failure)
	}
	c.attempts.WithLabelValues(to.name, result).Inc()
	// Recorded even while stopping, or the next manager would send it again.
	recording, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
	defer cancel()
	return failure == nil, c.queries.DeliverySettle(recording, settled)
}

func retryAfter(attempts int32, failure error) time.Duration {
	wait := firstRetry << min(attempts-1, 16)
	if refusal, ok := errors.AsType[*outbound.Refusal](failure); ok {
		wait = max(wait, refusal.RetryAfter)
	}
	return min(wait, longestRetry)
}
