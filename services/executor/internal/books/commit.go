package books

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books/executordb"
	"github.com/sluice-trading/sluice/services/internal/engine"
)

// Commit writes a step's rows and ends its transaction, in one round trip.
// After an error nobody knows whether it committed, so the engine must be built again from the rows.
func (w *Writer) Commit(ctx context.Context, now time.Time, rows *engine.Rows) error {
	c := &committer{ctx: ctx, queries: w.queries, account: w.account}
	c.orders(now, rows)
	c.books(rows)
	c.controls(rows)
	c.messages(rows)
	if c.err != nil {
		return fmt.Errorf("encode a step: %w", c.err)
	}
	end := "COMMIT"
	if w.pipeline.batch.Len() == 0 {
		end = "ROLLBACK" // It frees the lock without waiting for the disk.
	}
	w.pipeline.batch.Queue(end)
	if err := w.pipeline.flush(ctx); err != nil {
		return fmt.Errorf("commit a step: %w", err)
	}
	return nil
}

// committer queues one step's statements.
type committer struct {
	encoder
	ctx     context.Context
	queries *executordb.Queries
	account string
}

func (c *committer) keep(err error) { c.err = errors.Join(c.err, err) }

// save queues a statement that takes its rows as JSON, if there are any.
func save[T any](c *committer, rows []T, query func(context.Context, []byte) error) {
	if len(rows) > 0 {
		c.keep(query(c.ctx, c.encode(rows)))
	}
}

// saveFor is save for a statement that also takes a name, mostly the account's.
func saveFor[T any](c *committer, name string, rows []T, query func(context.Context, string, []byte) error) {
	save(c, rows, func(ctx context.Context, records []byte) error { return query(ctx, name, records) })
}

func (c *committer) orders(now time.Time, rows *engine.Rows) {
	save(c, rows.NewOrders, c.queries.OrdersInsert)
	save(c, rows.Orders, func(ctx context.Context, records []byte) error {
		ids := make([]string, len(rows.Orders))
		for i, o := range rows.Orders {
			ids[i] = string(o.ClientID)
		}
		return c.queries.OrdersUpdate(ctx, ids, records)
	})
	save(c, rows.Intents, func(ctx context.Context, records []byte) error {
		ids := make([]int64, len(rows.Intents))
		for i, outcome := range rows.Intents {
			ids[i] = outcome.Seq
		}
		return c.queries.IntentsDecide(ctx, now, ids, records)
	})
	saveFor(c, c.account, rows.Usage, c.queries.UsageSave)
}

func (c *committer) books(rows *engine.Rows) {
	save(c, rows.Trades, func(ctx context.Context, records []byte) error {
		return c.queries.TradesInsert(ctx, int64(len(rows.Trades)), c.account, records)
	})
	for _, fingerprint := range rows.Released {
		c.keep(c.queries.TradesRelease(c.ctx, []string{string(fingerprint)}))
	}
	save(c, rows.Fills, c.queries.FillsInsert)
	save(c, rows.Positions, c.queries.PositionsSave)
	saveFor(c, c.account, rows.Flows, c.queries.CashFlowsInsert)
	saveFor(c, c.account, rows.Marks, c.queries.PnLMarksSave)
	saveFor(c, c.account, rows.Symbols, c.queries.SymbolsSave)
	if rows.Account != nil {
		c.keep(c.queries.AccountSave(c.ctx, c.account, c.encode(rows.Account)))
		c.keep(c.queries.EquityRecord(c.ctx, c.account))
	}
}

func (c *committer) controls(rows *engine.Rows) {
	if s := rows.Standing; s != nil {
		c.keep(c.queries.RiskStateSave(c.ctx, executordb.RiskStateSaveParams{
			Account: c.account, State: string(s.State), Rule: string(s.Rule), Reason: storable(s.Reason), ChangedAt: s.ChangedAt,
		}))
	}
	saveFor(c, c.account, rows.Bots, c.queries.BotStatesSave)
	saveFor(c, c.account, rows.Commands, c.queries.CommandsSave)
	for _, alert := range rows.Alerts {
		if alert.Change == engine.Cleared {
			c.keep(c.queries.AlertClear(c.ctx, c.account, string(alert.Kind), storable(alert.Subject)))
			continue
		}
		c.keep(c.queries.AlertRaise(c.ctx, executordb.AlertRaiseParams{
			Account: c.account, Kind: string(alert.Kind), Subject: storable(alert.Subject), Message: storable(alert.Message),
			OneOff: alert.Change == engine.OneOff,
		}))
	}
	saveFor(c, "account:"+c.account, rows.Audit, c.queries.AuditAppend)
}

func (c *committer) messages(rows *engine.Rows) {
	var subjects, bots, payloads []string
	add := func(subject string, bot event.BotID, payload []byte) {
		subjects, bots, payloads = append(subjects, subject), append(bots, string(bot)), append(payloads, string(payload))
	}
	for i := range rows.Events {
		message := &rows.Events[i]
		add(event.OrdersSubject(message.Bot), message.Bot, c.encode(message))
	}
	for i := range rows.Fills {
		fill := &rows.Fills[i].Fill
		add(event.FillsSubject(fill.Bot), fill.Bot, c.encode(fill))
	}
	if len(subjects) > 0 {
		c.keep(c.queries.OutboxInsert(c.ctx, subjects, bots, payloads))
	}
}
