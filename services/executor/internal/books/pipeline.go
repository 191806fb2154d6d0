package books

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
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
	query := p.batch.Queue(sql, args...)
	return scanFunc(func(into ...any) error {
		query.QueryRow(func(row pgx.Row) error { return row.Scan(into...) })
		return p.flush(ctx)
	})
}

func (p *pipeline) flush(ctx context.Context) error {
	batch := p.batch
	p.batch = pgx.Batch{}
	if batch.Len() == 0 {
		return nil
	}
	return p.conn.SendBatch(ctx, &batch).Close()
}

type scanFunc func(into ...any) error

func (f scanFunc) Scan(into ...any) error { return f(into...) }

// encoder turns rows into the JSON that the queries take, and keeps the first error for the end.
type encoder struct{ err error }

var escapedNUL = []byte(`\u0000`)

func (e *encoder) encode(value any) []byte {
	data, err := json.Marshal(value)
	e.err = errors.Join(e.err, err)
	if !bytes.Contains(data, escapedNUL) {
		return data
	}
	// Postgres cannot store a NUL, and one in a venue's message must not stop the books.
	for at := 0; at < len(data); at++ {
		if data[at] == '\\' {
			if bytes.HasPrefix(data[at:], escapedNUL) {
				copy(data[at:], `\ufffd`)
			}
			at++
		}
	}
	return data
}

// decode reads an aggregate, which is NULL when there are no rows.
func decode[T any](data []byte, what string) (value T, err error) {
	if len(data) > 0 {
		if err = json.Unmarshal(data, &value); err != nil {
			err = fmt.Errorf("read %s: %w", what, err)
		}
	}
	return value, err
}

// storable makes text from outside fit for a text column.
func storable(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\ufffd"), "\ufffd")
}
