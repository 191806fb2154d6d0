package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/desk"
)

// listing prints one of the desk's paged lists, oldest first.
type listing[F, T any] struct {
	read   func(*desk.Desk, context.Context, F, desk.Page) (desk.List[T], error)
	header []string
	row    func(T) []string
	// empty is what to say when there is nothing to show.
	empty string

	filter F
	limit  uint
}

// command makes cmd print the list.
func (l *listing[F, T]) command(a *app, cmd *cobra.Command) *cobra.Command {
	l.limitFlag(cmd)
	cmd.Args = cobra.NoArgs
	return a.atDesk(cmd, readTimeout, func(ctx context.Context, v visit, _ []string) error { return l.print(ctx, a, v) })
}

func (l *listing[F, T]) limitFlag(cmd *cobra.Command) {
	cmd.Flags().UintVar(&l.limit, "limit", 0, "only the newest `N` (default: 50 in a table, otherwise all)")
}

func (l *listing[F, T]) print(ctx context.Context, a *app, v visit) error {
	if a.json {
		return printArray(a, l.items(ctx, v))
	}
	items, more, err := l.newest(ctx, v, cmp.Or(l.limit, desk.DefaultLimit))
	if err != nil {
		return err
	}
	if len(items) == 0 {
		a.printf("%s\n", l.empty)
		return nil
	}
	rows := make([][]string, len(items))
	for i, item := range items {
		rows[i] = l.row(item)
	}
	if err := a.printTable(l.header, rows); err != nil {
		return err
	}
	if more {
		a.printf("These are the newest %d. See more with --limit N, or all with --json.\n", len(items))
	}
	return nil
}

// pages gives each page its own --timeout, so that a long export is not cut short.
func (l *listing[F, T]) pages(v visit) desk.Lister[F, T] {
	return func(ctx context.Context, filter F, page desk.Page) (desk.List[T], error) {
		ctx, cancel := v.bounded(ctx)
		defer cancel()
		return l.read(v.Desk, ctx, filter, page)
	}
}

func (l *listing[F, T]) newest(ctx context.Context, v visit, n uint) (items []T, more bool, err error) {
	for item, err := range desk.All(ctx, l.pages(v), l.filter, desk.Page{Limit: int(min(n, desk.MaxLimit)) + 1}) {
		if err != nil {
			return nil, false, err
		}
		if more = uint(len(items)) == n; more {
			break
		}
		items = append(items, item)
	}
	slices.Reverse(items)
	return items, more, nil
}

// items streams the whole list, or gives the newest --limit.
func (l *listing[F, T]) items(ctx context.Context, v visit) iter.Seq2[T, error] {
	if l.limit == 0 {
		return desk.All(ctx, l.pages(v), l.filter, desk.Page{OldestFirst: true})
	}
	return func(yield func(T, error) bool) {
		items, _, err := l.newest(ctx, v, l.limit)
		if err != nil {
			var none T
			yield(none, err)
		}
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}

// printArray streams a JSON array. After an error it is left open, so that it cannot pass for complete.
func printArray[T any](a *app, items iter.Seq2[T, error]) error {
	out := bufio.NewWriter(a.stdout)
	before, end := "[\n  ", "[]\n"
	var line bytes.Buffer
	for item, err := range items {
		if err != nil {
			return err
		}
		line.Reset()
		line.WriteString(before)
		if err := writeJSON(&line, item, ""); err != nil {
			return err
		}
		if _, err := out.Write(bytes.TrimSuffix(line.Bytes(), []byte("\n"))); err != nil {
			return err
		}
		before, end = ",\n  ", "\n]\n"
	}
	if _, err := out.WriteString(end); err != nil {
		return err
	}
	return out.Flush()
}
