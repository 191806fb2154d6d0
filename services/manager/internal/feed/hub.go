// Package feed follows the order events and fills in the outbox, for any number of readers.
//
// One hub listens and reads, and offers its newest batch to all. A reader that is level with the
// hub takes that batch; one that is behind reads the table by itself until it is level. The hub
// keeps no queue for anyone, so no reader can hold up another.
package feed

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
)

// Channel is notified of each fill.
const Channel = "bot_events"

const (
	// pollInterval bounds the delay of events that come with no notification, as all but fills do.
	pollInterval  = 100 * time.Millisecond
	floorInterval = 5 * time.Second
)

// Hub is safe for concurrent use.
type Hub struct {
	pool    *pgxpool.Pool
	wake    chan struct{}
	readers atomic.Int64
	latest  atomic.Pointer[offer]
}

// offer is the hub's newest batch, which is nil while it has no readers.
type offer struct {
	batch    *batch
	replaced chan struct{}
}

// NewHub returns a hub that offers nothing until it runs.
func NewHub(pool *pgxpool.Pool) *Hub {
	h := &Hub{pool: pool, wake: make(chan struct{}, 1)}
	h.latest.Store(&offer{replaced: make(chan struct{})})
	return h
}

// Wake has the hub read now.
func (h *Hub) Wake() {
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

// Readers counts the open readers.
func (h *Hub) Readers() int64 { return h.readers.Load() }

// Run reads until ctx ends. It outlasts an outage of Postgres.
func (h *Hub) Run(ctx context.Context) {
	var at *Cursor
	var next floor
	for {
		var poll <-chan time.Time
		if at != nil || h.Readers() > 0 {
			poll = time.After(pollInterval)
		}
		select {
		case <-ctx.Done():
			return
		case <-h.wake:
		case <-poll:
		}
		if h.Readers() == 0 {
			if at != nil {
				h.offer(nil)
			}
			at = nil
			continue
		}
		b, err := h.read(ctx, at)
		if err != nil {
			continue
		}
		if b.full() {
			h.Wake()
		} else {
			next = h.raiseFloor(ctx, b, next)
		}
		if at == nil || b.gap || !at.covers(b.to) {
			h.offer(b)
		}
		at = &b.to
	}
}

func (h *Hub) offer(b *batch) {
	close(h.latest.Swap(&offer{batch: b, replaced: make(chan struct{})}).replaced)
}

// floor is an id that becomes a cursor's floor once every transaction before xid has ended.
// An executor locks its account before it writes events, so it has its xid before it takes an id.
type floor struct {
	id, xid int64
	takenAt time.Time
}

// raiseFloor keeps a quiet account's place from falling behind the pruning. It returns the floor to wait for next.
func (h *Hub) raiseFloor(ctx context.Context, b *batch, next floor) floor {
	if b.gap {
		return floor{}
	}
	if b.bounds.OldestOpenXid < next.xid {
		return next
	}
	b.to.Floor = max(b.to.Floor, next.id)
	if b.bounds.Newest <= b.to.Floor || time.Since(next.takenAt) < floorInterval {
		return next
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	xid, err := managerdb.New(h.pool).TransactionNext(ctx)
	if err != nil {
		return next
	}
	return floor{id: b.bounds.Newest, xid: xid, takenAt: time.Now()}
}
