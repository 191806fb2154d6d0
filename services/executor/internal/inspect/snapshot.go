package inspect

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/inspect/inspectdb"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const tradeHorizon = 48 * time.Hour

// orderKey and tradeKey name an order and a trade as the venue does.
type (
	orderKey struct {
		symbol event.Symbol
		id     order.VenueID
	}
	tradeKey struct {
		orderKey
		trade order.TradeID
	}
)

func keyOf(trade order.Trade) tradeKey {
	return tradeKey{orderKey{trade.Symbol, trade.VenueID}, trade.ID}
}

func (k tradeKey) String() string {
	return fmt.Sprintf("trade %s of order %s in %s", k.trade, k.id, k.symbol)
}

// snapshot is the books at one moment, and the venue just after.
type snapshot struct {
	symbols   []string
	booked    map[tradeKey][]inspectdb.TradesSinceRow
	positions []inspectdb.PositionTotalsRow
	live      []inspectdb.OrdersLiveRow

	holdings []order.Holding
	open     []order.Report
	trades   []order.Trade
}

// horizon returns the time from which trades are compared.
func horizon(ctx context.Context, v venue.Venue, pool *pgxpool.Pool, account event.Account) (time.Time, error) {
	openedAt, err := inspectdb.New(pool).AccountOpenedAt(ctx, string(account))
	if errors.Is(err, pgx.ErrNoRows) || err == nil && openedAt == nil {
		return time.Time{}, fmt.Errorf("the books of account %s have not been opened yet", account)
	} else if err != nil {
		return time.Time{}, fmt.Errorf("read the books: %w", err)
	}
	return time.UnixMilli(max(openedAt.UnixMilli(), v.Now().Add(-tradeHorizon).UnixMilli())).UTC(), nil
}

// takeSnapshot reads in an order that the comparisons rely on: books, holdings, then trades.
func takeSnapshot(ctx context.Context, v venue.Venue, pool *pgxpool.Pool, account event.Account, since time.Time) (*snapshot, error) {
	s := &snapshot{booked: map[tradeKey][]inspectdb.TradesSinceRow{}}
	err := pgx.BeginTxFunc(ctx, pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		return s.readBooks(ctx, inspectdb.New(tx), string(account), since)
	})
	if err != nil {
		return nil, fmt.Errorf("read the books: %w", err)
	}
	if s.holdings, err = v.Holdings(ctx); err != nil {
		return nil, fmt.Errorf("read the venue's positions: %w", err)
	}
	if s.open, err = v.OpenOrders(ctx, nil); err != nil {
		return nil, fmt.Errorf("read the venue's open orders: %w", err)
	}
	if s.trades, err = v.Trades(ctx, s.everySymbol(), since); err != nil {
		return nil, fmt.Errorf("read the venue's trades: %w", err)
	}
	return s, nil
}

func (s *snapshot) readBooks(ctx context.Context, queries *inspectdb.Queries, account string, since time.Time) error {
	trades, err := queries.TradesSince(ctx, account, since)
	if err != nil {
		return err
	}
	for _, row := range trades {
		key := tradeKey{orderKey{event.Symbol(row.Symbol), order.VenueID(row.VenueOrderID)}, order.TradeID(row.TradeID)}
		s.booked[key] = append(s.booked[key], row)
	}
	if s.symbols, err = queries.SymbolsKnown(ctx, account); err != nil {
		return err
	}
	if s.positions, err = queries.PositionTotals(ctx, account); err != nil {
		return err
	}
	s.live, err = queries.OrdersLive(ctx, account)
	return err
}

// everySymbol lists the symbols that either side knows. Some venues give trades only by symbol.
func (s *snapshot) everySymbol() []event.Symbol {
	all := map[event.Symbol]bool{}
	for _, symbol := range s.symbols {
		all[event.Symbol(symbol)] = true
	}
	for key := range s.booked {
		all[key.symbol] = true
	}
	for _, holding := range s.holdings {
		all[holding.Symbol] = true
	}
	for _, report := range s.open {
		all[report.Symbol] = true
	}
	return slices.Sorted(maps.Keys(all))
}
