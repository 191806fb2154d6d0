package desk

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
)

// Sizes of a page.
const (
	DefaultLimit = 50
	MaxLimit     = 2000
)

// Cursor is a place in a list. Reading on from one costs the same however deep it lies.
type Cursor int64

// Page asks for part of a list. The zero value is the newest DefaultLimit items, newest first.
type Page struct {
	// After is the Next of the page before.
	After       Cursor
	Limit       int
	OldestFirst bool
}

// List is one page of items.
type List[T any] struct {
	Items []T `json:"items"`
	// Next is zero on the last page.
	Next Cursor `json:"next,omitzero"`
}

// Lister is one of the desk's paged reads, such as Desk.Orders.
type Lister[F, T any] func(context.Context, F, Page) (List[T], error)

// All yields every item from a page onwards, holding one page at a time. An error ends it.
func All[F, T any](ctx context.Context, list Lister[F, T], filter F, from Page) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		page := from
		page.Limit = cmp.Or(page.Limit, MaxLimit)
		for {
			got, err := list(ctx, filter, page)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, item := range got.Items {
				if !yield(item, nil) {
					return
				}
			}
			if page.After = got.Next; page.After == 0 {
				return
			}
		}
	}
}

func collect[F, T any](ctx context.Context, list Lister[F, T], filter F) ([]T, error) {
	items := []T{}
	for item, err := range All(ctx, list, filter, Page{OldestFirst: true}) {
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

func (p Page) size() int {
	if p.Limit <= 0 {
		return DefaultLimit
	}
	return min(p.Limit, MaxLimit)
}

// rows is one more than the page holds, which shows whether another follows.
func (p Page) rows() int32 { return int32(p.size() + 1) }

func (p Page) above() int64 {
	if p.OldestFirst {
		return int64(p.After)
	}
	return 0
}

func (p Page) below() int64 {
	if p.OldestFirst || p.After == 0 {
		return math.MaxInt64
	}
	return int64(p.After)
}

// paged converts a query's rows. convert also gives each row's id.
func paged[R, T any](page Page, rows []R, convert func(R) (T, int64, error)) (List[T], error) {
	kept := rows[:min(len(rows), page.size())]
	list := List[T]{Items: make([]T, len(kept))}
	for i, row := range kept {
		item, id, err := convert(row)
		if err != nil {
			return List[T]{}, fmt.Errorf("read row %d: %w", id, err)
		}
		list.Items[i] = item
		if len(rows) > len(kept) {
			list.Next = Cursor(id)
		}
	}
	return list, nil
}
