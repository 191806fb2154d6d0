package feed

import (
	"context"
	"errors"
)

// ErrGap says that events after a reader's cursor are no longer kept. The reader goes on from the present.
var ErrGap = errors.New("events after the cursor are no longer kept")

// Reader is one client's place in the feed.
type Reader struct {
	hub    *Hub
	cursor Cursor
	// level is the last offer that the reader has had all of.
	level *offer
}

// Open returns a reader of what follows a cursor, or with nil, of what happens from now on.
func (h *Hub) Open(ctx context.Context, from *Cursor) (*Reader, error) {
	if from == nil {
		present, err := h.read(ctx, nil)
		if err != nil {
			return nil, err
		}
		from = &present.to
	}
	h.readers.Add(1)
	h.Wake()
	return &Reader{hub: h, cursor: *from}, nil
}

// Close must be called once.
func (r *Reader) Close() { r.hub.readers.Add(-1) }

// Cursor is past every event that Read has given.
func (r *Reader) Cursor() Cursor { return r.cursor }

var alreadyClosed = func() chan struct{} {
	closed := make(chan struct{})
	close(closed)
	return closed
}()

// Ready is closed when Read may have more to give.
func (r *Reader) Ready() <-chan struct{} {
	if r.level == nil {
		return alreadyClosed
	}
	return r.level.replaced
}

// Read gives the next batch of events, if there are any, to deliver. It stops at deliver's first error.
func (r *Reader) Read(ctx context.Context, deliver func(Event) error) error {
	latest := r.hub.latest.Load()
	b := latest.batch
	// The first read is always the reader's own, which checks the cursor that it came with.
	own := r.level == nil || b == nil || b.gap || !r.cursor.covers(b.from)
	r.level = nil
	if own {
		var err error
		if b, err = r.hub.read(ctx, &r.cursor); err != nil {
			return err
		}
		if b.gap {
			r.cursor = b.to
			return ErrGap
		}
	}
	for _, e := range b.events {
		if e.id > r.cursor.of(e.account) {
			r.cursor = r.cursor.after(e)
			if err := deliver(e); err != nil {
				return err
			}
		}
	}
	if own && b.full() {
		return nil
	}
	// An own read began after the offer was made, so it has seen all that the hub had.
	if r.level = latest; latest.batch != nil {
		r.cursor = r.cursor.merged(latest.batch.to)
	}
	return nil
}
