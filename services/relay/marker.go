package relay

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/leader"
)

const (
	// Marking waits this long, to gather rows and to stay out of the way of the orders just published.
	markDelay = 20 * time.Millisecond
	// Publishing stops while this many rows are still to be marked.
	maxUnmarked = 16 * batchRows
	markTimeout = 3 * time.Second
)

// marker records which rows JetStream has acknowledged.
type marker struct {
	*relay
	term *leader.Term
	wake chan struct{}

	mu  sync.Mutex
	ids []int64 // published, and not yet marked
}

func newMarker(r *relay, term *leader.Term) *marker {
	return &marker{relay: r, term: term, wake: make(chan struct{}, 1)}
}

func (m *marker) add(published []row) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, r := range published {
		m.ids = append(m.ids, r.ID)
	}
	signal(m.wake)
}

// unmarked lists a row until its mark has committed, so a later read cannot find it unsent and unlisted.
func (m *marker) unmarked() []int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.ids)
}

func (m *marker) run(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-m.wake:
		}
		if !timing.Sleep(ctx, markDelay) {
			return nil
		}
		if err := m.flush(ctx); err != nil {
			return err
		}
	}
}

func (m *marker) flush(ctx context.Context) error {
	ids := m.unmarked()
	if len(ids) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, markTimeout)
	defer cancel()
	leading, err := m.queries.OutboxMarkSent(ctx, leaseName, m.term.Epoch, ids)
	if err != nil {
		return fmt.Errorf("mark %d rows sent: %w", len(ids), err)
	}
	if !leading {
		return errDeposed
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.ids = slices.Delete(m.ids, 0, len(ids))
	return nil
}
