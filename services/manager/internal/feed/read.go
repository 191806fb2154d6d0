package feed

import (
	"context"
	"encoding/json"
	"math"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
)

const (
	batchSize   = 500
	readTimeout = 10 * time.Second
)

// Event is an order event or a fill, as the executor wrote it.
type Event struct {
	Bot     event.BotID
	IsFill  bool
	Payload json.RawMessage

	id      int64
	account event.Account
}

// batch is the events between two cursors.
type batch struct {
	from, to Cursor
	events   []Event
	// gap says that events after from may be gone. The batch then jumps to the present.
	gap    bool
	bounds managerdb.OutboxBoundsRow
}

func (b *batch) full() bool { return len(b.events) == batchSize }

// read returns what follows a cursor, or with nil, an empty batch at the present.
func (h *Hub) read(ctx context.Context, from *Cursor) (*batch, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	b := &batch{}
	options := pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}
	err := pgx.BeginTxFunc(ctx, h.pool, options, func(tx pgx.Tx) (err error) {
		q := managerdb.New(tx)
		if b.bounds, err = q.OutboxBounds(ctx); err != nil {
			return err
		}
		if from == nil {
			return b.jumpToPresent(ctx, q)
		}
		above := lowestUnseen(*from, b.bounds.Accounts)
		// A cursor from the future is another database's, or this one's from before a restore.
		if b.gap = above < b.bounds.Pruned || from.highest() > b.bounds.Newest; b.gap {
			return b.jumpToPresent(ctx, q)
		}
		return b.readAfter(ctx, q, *from, above)
	})
	return b, err
}

// lowestUnseen returns the id above which the cursor may have something left to read.
func lowestUnseen(cursor Cursor, accounts []string) int64 {
	if len(accounts) == 0 {
		return cursor.Floor
	}
	lowest := int64(math.MaxInt64)
	for _, account := range accounts {
		lowest = min(lowest, cursor.of(event.Account(account)))
	}
	return lowest
}

func (b *batch) jumpToPresent(ctx context.Context, q *managerdb.Queries) error {
	heads, err := q.EventHeads(ctx)
	b.to = Cursor{Floor: b.bounds.Pruned, Seen: map[event.Account]int64{}}
	for _, head := range heads {
		b.to.Seen[event.Account(head.Account)] = head.ID
	}
	b.from = b.to
	return err
}

func (b *batch) readAfter(ctx context.Context, q *managerdb.Queries, from Cursor, above int64) error {
	b.from, b.to = from, from.merged(Cursor{})
	seen, err := json.Marshal(b.to.Seen)
	if err != nil {
		return err
	}
	rows, err := q.EventList(ctx, above, seen, batchSize)
	for _, row := range rows {
		bot, account := event.BotID(row.BotID), event.Account(row.Account)
		b.events = append(b.events, Event{Bot: bot, IsFill: row.Subject == event.FillsSubject(bot), Payload: row.Payload, id: row.ID, account: account})
		b.to.Seen[account] = row.ID
	}
	return err
}
