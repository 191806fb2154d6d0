package relay

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/relay/internal/relaydb"
)

const (
	surveyInterval = time.Second
	// quietSurveys is how many are left out in a row while the outbox stays empty.
	quietSurveys  = 4
	pruneInterval = 5 * time.Second
	pruneRows     = 2000
	pruneRest     = 10 * time.Millisecond
)

// surveyor measures the backlog, and finds where the pump's search for unsent rows may start.
//
// Until a vacuum, every sent row leaves a dead entry at the head of the index of unsent ones, and
// reading past them grows slow. But the pump cannot start from the last id it sent, as transactions
// commit out of order. An id is settled only when every transaction that could have drawn it has
// ended. Each survey still searches the whole index, so a row that is unsent again is found.
type surveyor struct {
	*relay
	// No row up to settledID is unsent, or yet to commit.
	settledID atomic.Int64
	// stirred is set when the pump finds rows.
	stirred atomic.Bool
}

func (s *surveyor) run(ctx context.Context) error {
	var waiting relaydb.OutboxSurveyRow // a survey whose open transactions may not all have ended
	var committedID int64
	var toSkip int
	for wait := time.Duration(0); timing.Sleep(ctx, wait); wait = surveyInterval {
		if toSkip--; !s.stirred.Swap(false) && toSkip >= 0 {
			continue
		}
		query, cancel := context.WithTimeout(ctx, queryTimeout)
		survey, err := s.queries.OutboxSurvey(query, committedID)
		cancel()
		if err != nil {
			return fmt.Errorf("survey the outbox: %w", err)
		}
		if survey.OldestOpenXid > waiting.OwnXid {
			committedID, waiting = waiting.LastID, survey
		}
		s.settledID.Store(min(committedID, survey.LastID, survey.FirstUnsentID-1))
		if toSkip = 0; s.settledID.Load() == survey.LastID {
			toSkip = quietSurveys
		}
		s.metrics.unsent.Set(float64(survey.Unsent))
		s.metrics.lag.Set(survey.LagSecs)
	}
	return nil
}

// prune deletes old sent rows in small batches, until ctx ends.
func (r *relay) prune(ctx context.Context) {
	for wait := time.Duration(0); timing.Sleep(ctx, wait); {
		query, cancel := context.WithTimeout(ctx, queryTimeout)
		pruned, err := r.queries.OutboxPrune(query, pruneRows, r.settings.Retention.Seconds(), int64(r.settings.RetainedRows))
		cancel()
		if err != nil && ctx.Err() == nil {
			r.log.Warn("could not prune the outbox", "error", err)
		}
		r.metrics.pruned.Add(float64(pruned))
		if wait = pruneInterval; pruned == pruneRows {
			wait = pruneRest
		}
	}
}
