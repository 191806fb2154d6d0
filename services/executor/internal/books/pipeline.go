package books

import (
	"cmp"
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/sluice-trading/sluice/services/executor/internal/books/executordb"
)

// pipeline lets sqlc's queries share a round trip. Exec only queues; the next read, or flush, sends.
type pipeline struct {
	conn  *pgx.Conn
	batch pgx.Batch
}

func (p *pipeline) Exec(_ context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	p.batch.Queue(sql, args...)
	return pgconn.CommandTag{}, nil
}

func (p *pipeline) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	if err := p.flush(ctx); err != nil {
		return nil, err
	}
	return p.conn.Query(ctx, sql, args...)
}

func (p *pipeline) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	if err := p.flush(ctx); err != nil {
		return failedRow{err}
	}
	return p.conn.QueryRow(ctx, sql, args...)
}

func (p *pipeline) flush(ctx context.Context) error {
	if p.batch.Len() == 0 {
		return nil
	}
	return p.send(ctx).Close()
}

func (p *pipeline) send(ctx context.Context) pgx.BatchResults {
	batch := p.batch
	p.batch = pgx.Batch{}
	return p.conn.SendBatch(ctx, &batch)
}

// readTogether sends what is queued and all the queries of read in one round trip. It calls read
// twice: to learn its queries, each of which fails, and then to answer them. So read must make the
// same ones whatever they return.
func (p *pipeline) readTogether(ctx context.Context, read func(*executordb.Queries) error) (err error) {
	queued := p.batch.Len()
	_ = read(executordb.New(rehearsal{p}))
	results := p.send(ctx)
	for ; queued > 0 && err == nil; queued-- {
		_, err = results.Exec()
	}
	if err == nil {
		err = read(executordb.New(answers{results}))
	}
	return cmp.Or(err, results.Close())
}

// rehearsal queues reads as well as writes.
type rehearsal struct{ *pipeline }

var errNotSentYet = errors.New("the query is only queued")

func (r rehearsal) Query(_ context.Context, sql string, args ...any) (pgx.Rows, error) {
	r.batch.Queue(sql, args...)
	return nil, errNotSentYet
}

func (r rehearsal) QueryRow(_ context.Context, sql string, args ...any) pgx.Row {
	r.batch.Queue(sql, args...)
	return failedRow{errNotSentYet}
}

// answers gives each query the next result of a batch.
type answers struct{ results pgx.BatchResults }

func (a answers) Exec(context.Context, string, ...any) (pgconn.CommandTag, error) {
	return a.results.Exec()
}
func (a answers) Query(context.Context, string, ...any) (pgx.Rows, error) { return a.results.Query() }
func (a answers) QueryRow(context.Context, string, ...any) pgx.Row        { return a.results.QueryRow() }

type failedRow struct{ err error }

func (r failedRow) Scan(...any) error { return r.err }
