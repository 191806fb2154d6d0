package relay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/leader"
	"github.com/sluice-trading/sluice/services/relay/internal/relaydb"
)

const (
	batchRows = 256
	// Polling halves its pace down to the configured one. It starts from fastPoll after a nudge that
	// found nothing, which may have come ahead of its commit, and after a notification, since the
	// submits that follow one closely send none. Otherwise it starts from easyPoll.
	fastPoll = 2 * time.Millisecond
	easyPoll = 12 * time.Millisecond
	// headStart is how long an executor that was nudged has the database to itself.
	headStart = 10 * time.Millisecond
	// Above busyRows in one busyRest, the pump rests that long between batches. Each then costs less for a row.
	busyRows = 32
	busyRest = 25 * time.Millisecond
	// eventsPrefix starts the subjects of orders and fills.
	eventsPrefix = "trading."
)

var errDeposed = errors.New("no longer the leader")

type row = relaydb.OutboxListUnsentRow

// pump reads unsent rows and publishes them.
type pump struct {
	*relay
	term     *leader.Term
	marker   *marker
	surveyor *surveyor
	// hints are the nudges that an executor hears too. Notifications come from Postgres.
	nudges, hints, notifications <-chan struct{}
	// outage is true from a failure of JetStream until the next success, so that it is logged once.
	outage bool
}

// run returns on a database error, which ends the term. It sits out a failure of NATS.
func (p *pump) run(ctx context.Context) error {
	timer := time.NewTimer(fastPoll)
	defer timer.Stop()
	var recentRows int
	var recentSince time.Time
	for wait, afterRows := fastPoll, easyPoll; ctx.Err() == nil; {
		p.bus.Siren.GiveWay()
		found, err := p.step(ctx)
		if err != nil {
			return err
		}
		if time.Since(recentSince) > busyRest {
			recentRows, recentSince = 0, time.Now()
		}
		if recentRows += found; found > 0 {
			wait = afterRows
			p.surveyor.stirred.Store(true)
		}
		switch {
		case found == batchRows:
			continue
		case recentRows >= busyRows:
			timing.Sleep(ctx, busyRest)
			continue
		}
		timer.Reset(wait)
		select {
		case <-ctx.Done():
		case <-p.notifications:
			wait, afterRows = fastPoll, fastPoll
		case <-p.nudges:
			wait, afterRows = fastPoll, easyPoll
		case <-p.hints:
			wait, afterRows = fastPoll, easyPoll
			timer.Reset(headStart)
			select {
			case <-p.nudges:
			case <-p.notifications:
			case <-timer.C:
			}
		case <-timer.C:
			wait = min(2*wait, p.settings.Poll.Duration)
		}
	}
	return nil
}

// step relays one batch, and returns how many rows it found.
func (p *pump) step(ctx context.Context) (int, error) {
	rows, err := p.fetch(ctx)
	if err != nil || len(rows) == 0 {
		return 0, err
	}
	if !p.term.Held() {
		return 0, errDeposed
	}
	fetched := time.Now()
	result := publish(ctx, p.bus, rows)

	p.marker.add(result.published)
	p.metrics.observe(result.published, time.Since(fetched))
	p.logIntents(result.published)
	for _, poison := range result.poisoned {
		if err := p.bury(ctx, poison); err != nil {
			return 0, err
		}
	}
	if result.outage != nil && ctx.Err() == nil {
		p.sitOut(ctx, result.outage)
	} else if p.outage && len(result.published) > 0 {
		p.outage = false
		p.log.Info("publishing again")
	}
	return len(rows), nil
}

// logIntents lets an intent be followed by its id. Its orders and fills are in the executor's log.
func (p *pump) logIntents(published []row) {
	for _, r := range published {
		var notice event.IntentNotice
		if !strings.HasPrefix(r.Subject, eventsPrefix) && json.Unmarshal(r.Payload, &notice) == nil {
			p.log.Info("relayed", "bot_id", r.BotID, "intent_id", string(notice.IntentID))
		}
	}
}

func (p *pump) fetch(ctx context.Context) ([]row, error) {
	published := p.marker.unmarked()
	if len(published) >= maxUnmarked {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	rows, err := p.queries.OutboxListUnsent(ctx, p.surveyor.settledID.Load(), published, batchRows)
	if err != nil {
		return nil, fmt.Errorf("read the outbox: %w", err)
	}
	return rows, nil
}

func (p *pump) bury(ctx context.Context, poison poisoned) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	buried, err := p.queries.OutboxBury(ctx, relaydb.OutboxBuryParams{
		ID: poison.ID, Reason: poison.reason.Error(), LeaseName: leaseName, Epoch: p.term.Epoch,
	})
	if err != nil {
		return fmt.Errorf("dead-letter outbox row %d: %w", poison.ID, err)
	}
	p.metrics.deadLetters.Add(float64(buried))
	p.log.Error("an outbox row cannot be published; see the dead letters", "row", poison.ID, "bot_id", poison.BotID, "error", poison.reason)
	return nil
}

// sitOut recreates any lost stream. It pauses unless this is a first failure that may now be mended.
func (p *pump) sitOut(ctx context.Context, failure error) {
	p.metrics.failures.Inc()
	err := p.bus.EnsureStreams(ctx, p.replicas)
	if !p.outage {
		p.log.Warn("cannot publish; rows wait in the outbox", "error", errors.Join(failure, err))
	}
	if p.outage || err != nil {
		timing.Sleep(ctx, retryDelay)
	}
	p.outage = true
}
