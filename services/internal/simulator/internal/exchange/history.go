package exchange

import (
	"iter"
	"slices"
	"sort"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Window picks one page out of a history. Zero bounds are open; the others are inclusive.
type Window struct {
	FromID   int64
	From, To time.Time
	Limit    int
	// Newest keeps the last rows when more than Limit match, rather than the first.
	Newest bool
}

// Holds reports whether a time is within the window.
func (w Window) Holds(at time.Time) bool {
	return !at.Before(w.From) && (w.To.IsZero() || !at.After(w.To))
}

// bounds finds the window among count rows that are in order of time, without scanning them.
// The first row has the id first.
func (w Window) bounds(first int64, count int, timeOf func(int) time.Time) (start, end int) {
	start, end = int(min(max(w.FromID, first)-first, int64(count))), count
	if !w.From.IsZero() {
		start = max(start, sort.Search(count, func(i int) bool { return !timeOf(i).Before(w.From) }))
	}
	if !w.To.IsZero() {
		end = sort.Search(count, func(i int) bool { return timeOf(i).After(w.To) })
	}
	return start, max(start, end)
}

func page[T any](w Window, count int, row func(int) (T, time.Time)) []T {
	return pageWhere(w, 0, count, row, func(T) bool { return true })
}

// pageWhere returns the rows in the window that keep accepts, oldest first.
func pageWhere[T any](w Window, first int64, count int, row func(int) (T, time.Time), keep func(T) bool) []T {
	start, end := w.bounds(first, count, func(i int) time.Time {
		_, at := row(i)
		return at
	})
	var rows []T
	for n := 0; n < end-start && len(rows) < w.Limit; n++ {
		index := start + n
		if w.Newest {
			index = end - 1 - n
		}
		if record, _ := row(index); keep(record) {
			rows = append(rows, record)
		}
	}
	if w.Newest {
		slices.Reverse(rows)
	}
	return rows
}

// Order finds an order, open or not. A client id that was used twice gives the newer order.
func (x *Exchange) Order(ref Ref) (simctl.Order, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if ref.ID == 0 {
		if key, ok := x.named[x.hash(ref.ClientID)]; ok {
			o := x.books[key.book].orderAt(int(key.index))
			if o.ClientID == ref.ClientID && (ref.Symbol == "" || ref.Symbol == o.Symbol) {
				return o, nil
			}
		}
	} else if b := x.bySymbol[ref.Symbol]; b != nil && ref.ID >= b.FirstOrderID && ref.ID < b.nextOrderID() {
		return b.orderAt(b.orderIndex(ref.ID)), nil
	}
	return simctl.Order{}, ErrNoSuchOrder
}

// Conditional finds a conditional order, at any stage.
func (x *Exchange) Conditional(ref Ref) (simctl.Conditional, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	id := x.resolveConditional(ref)
	if id < x.conditionalID(0) || id >= x.nextConditionalID() {
		return simctl.Conditional{}, ErrNoSuchOrder
	}
	return x.conditionalAt(int(id - x.conditionalID(0))), nil
}

// OpenOrders returns the resting orders of a symbol, or of all for the empty symbol.
func (x *Exchange) OpenOrders(symbol event.Symbol) []simctl.Order {
	return gather(x, symbol, func(b *book) map[int64]*simctl.Order { return b.resting })
}

// OpenConditionals returns the waiting conditional orders of a symbol, or of all for the empty symbol.
func (x *Exchange) OpenConditionals(symbol event.Symbol) []simctl.Conditional {
	return gather(x, symbol, func(b *book) map[int64]*simctl.Conditional { return b.waiting })
}

func gather[T any](x *Exchange, symbol event.Symbol, set func(*book) map[int64]*T) []T {
	x.mu.Lock()
	defer x.mu.Unlock()
	records := []T{}
	for _, b := range x.booksOf(symbol) {
		for _, record := range oldestFirst(set(b)) {
			records = append(records, *record)
		}
	}
	return records
}

// Orders returns a page of the orders of a symbol, or of all for the empty symbol, by time of creation.
func (x *Exchange) Orders(symbol event.Symbol, w Window) []simctl.Order {
	created := func(o simctl.Order) time.Time { return o.CreatedAt }
	return merged(x, symbol, w, created, func(b *book) (int64, int, func(int) simctl.Order) {
		return b.FirstOrderID, b.orders.len(), b.orderAt
	})
}

// Trades returns a page of the trades of a symbol, or of all for the empty symbol.
func (x *Exchange) Trades(symbol event.Symbol, w Window) []simctl.Trade {
	traded := func(t simctl.Trade) time.Time { return t.At }
	return merged(x, symbol, w, traded, func(b *book) (int64, int, func(int) simctl.Trade) {
		return b.FirstTradeID, b.trades.len(), b.trades.get
	})
}

// merged takes a page from each book's history, and cuts one page out of them all.
func merged[T any](x *Exchange, symbol event.Symbol, w Window, timeOf func(T) time.Time,
	history func(*book) (first int64, count int, at func(int) T),
) []T {
	x.mu.Lock()
	defer x.mu.Unlock()
	var rows []T
	for _, b := range x.booksOf(symbol) {
		first, count, at := history(b)
		rows = append(rows, pageWhere(w, first, count, func(i int) (T, time.Time) {
			record := at(i)
			return record, timeOf(record)
		}, func(T) bool { return true })...)
	}
	slices.SortStableFunc(rows, func(a, b T) int { return timeOf(a).Compare(timeOf(b)) })
	if w.Newest {
		return rows[max(len(rows)-w.Limit, 0):]
	}
	return rows[:min(len(rows), w.Limit)]
}

// TradesOf returns an order's trades, oldest first.
func (x *Exchange) TradesOf(o simctl.Order) []simctl.Trade {
	x.mu.Lock()
	defer x.mu.Unlock()
	var trades []simctl.Trade
	for id := o.LastTradeID; id != 0; id = trades[len(trades)-1].PreviousID {
		b := x.bySymbol[o.Symbol]
		trades = append(trades, b.trades.get(int(id-b.FirstTradeID)))
	}
	slices.Reverse(trades)
	return trades
}

// Conditionals returns a page of a symbol's conditional orders.
func (x *Exchange) Conditionals(symbol event.Symbol, w Window) []simctl.Conditional {
	x.mu.Lock()
	defer x.mu.Unlock()
	return pageWhere(w, x.conditionalID(0), x.conditionals.all.len(), func(i int) (simctl.Conditional, time.Time) {
		c := x.conditionalAt(i)
		return c, c.CreatedAt
	}, func(c simctl.Conditional) bool { return c.Symbol == symbol })
}

// ForcedOrders returns the orders that liquidated or deleveraged the account, oldest first.
func (x *Exchange) ForcedOrders() []simctl.Order {
	x.mu.Lock()
	defer x.mu.Unlock()
	orders := make([]simctl.Order, len(x.forced))
	for i, key := range x.forced {
		orders[i] = x.books[key.book].orderAt(int(key.index))
	}
	return orders
}

// Flows returns every change of balance that was not a trade. The caller must not change them.
func (x *Exchange) Flows() []simctl.Flow {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.Clip(x.flows)
}

// Size returns the number of orders ever accepted and of trades ever made.
func (x *Exchange) Size() (orders, trades int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.orderLog), len(x.tradeLog)
}

// EveryOrder yields the orders accepted so far, oldest first, after the first skip of them.
// Like EveryTrade and EveryConditional, it lets trading go on between records.
func (x *Exchange) EveryOrder(skip int) iter.Seq[simctl.Order] {
	return inSequence(x, &x.orderLog, skip, (*book).orderAt)
}

// EveryTrade yields the trades so far, oldest first.
func (x *Exchange) EveryTrade() iter.Seq[simctl.Trade] {
	return inSequence(x, &x.tradeLog, 0, func(b *book, i int) simctl.Trade { return b.trades.get(i) })
}

// EveryConditional yields the conditional orders accepted so far, oldest first.
func (x *Exchange) EveryConditional() iter.Seq[simctl.Conditional] {
	return func(yield func(simctl.Conditional) bool) {
		for i := range locked(x, x.conditionals.all.len) {
			if !yield(locked(x, func() simctl.Conditional { return x.conditionalAt(i) })) {
				return
			}
		}
	}
}

func inSequence[T any](x *Exchange, log *[]uint16, skip int, at func(*book, int) T) iter.Seq[T] {
	return func(yield func(T) bool) {
		seen := make([]int, len(x.books))
		for n, number := range locked(x, func() []uint16 { return *log }) {
			if n >= skip && !yield(locked(x, func() T { return at(x.books[number], seen[number]) })) {
				return
			}
			seen[number]++
		}
	}
}

func locked[T any](x *Exchange, read func() T) T {
	x.mu.Lock()
	defer x.mu.Unlock()
	return read()
}
