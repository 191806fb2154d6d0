package binance

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	pageSize = 1000
	// One call may cover seven days, and Binance keeps three months.
	spanLength = 6 * 24 * time.Hour
	retention  = 89 * 24 * time.Hour
)

// span is a stretch of Unix milliseconds, both ends included. With no end it runs to the present.
type span struct{ start, end int64 }

func (s span) bound(query params) params {
	query = query.number("startTime", s.start).number("limit", pageSize)
	if s.end != 0 {
		query = query.number("endTime", s.end)
	}
	return query
}

func (s span) endsBefore(millis int64) bool { return s.end != 0 && s.end < millis }

// spans divides the time from since to now into stretches that one call may cover.
func spans(since, now time.Time) iter.Seq[span] {
	return func(yield func(span) bool) {
		start, length := max(since.UnixMilli(), now.Add(-retention).UnixMilli()), spanLength.Milliseconds()
		for ; start+length < now.UnixMilli(); start += length {
			if !yield(span{start, start + length - 1}) {
				return
			}
		}
		yield(span{start: start})
	}
}

// wireTrade has no client id, so it shows neither whose it is nor its Origin. A lookup of its order does.
type wireTrade struct {
	ID          looseInt        `json:"id"`
	OrderID     looseInt        `json:"orderId"`
	Symbol      event.Symbol    `json:"symbol"`
	Side        string          `json:"side"`
	Qty         decimal.Decimal `json:"qty"`
	Price       decimal.Decimal `json:"price"`
	Fee         decimal.Decimal `json:"commission"`
	FeeCurrency event.Currency  `json:"commissionAsset"`
	Maker       bool            `json:"maker"`
	Time        int64           `json:"time"`
}

func (w wireTrade) trade() (order.Trade, error) {
	trade := order.Trade{
		ID: order.TradeID(w.ID.String()), VenueID: order.VenueID(w.OrderID.String()), Symbol: w.Symbol, Side: sides[w.Side],
		Qty: w.Qty, Price: w.Price, Fee: w.Fee, FeeCurrency: w.FeeCurrency, Maker: w.Maker, At: fromMillis(w.Time),
	}
	return trade, checkTrade(trade)
}

// Trades implements venue.Reader.
func (a *adapter) Trades(ctx context.Context, symbols []event.Symbol, since time.Time) ([]order.Trade, error) {
	var trades []order.Trade
	for _, symbol := range distinct(symbols) {
		for during := range spans(since, a.Now()) {
			some, err := a.tradesDuring(ctx, symbol, during)
			if err != nil {
				return nil, err
			}
			trades = append(trades, some...)
		}
	}
	slices.SortStableFunc(trades, func(x, y order.Trade) int { return x.At.Compare(y.At) })
	return trades, nil
}

func (a *adapter) tradesDuring(ctx context.Context, symbol event.Symbol, during span) ([]order.Trade, error) {
	type identity struct{ trade, order looseInt }
	seen := map[identity]bool{}
	var trades []order.Trade
	began, from := a.Stamp(), int64(0)
	for query := during.bound(forSymbol(symbol)); ; {
		var page []wireTrade
		if err := a.read(ctx, "/fapi/v1/userTrades", 5, query, &page); err != nil {
			return nil, err
		}
		before := len(trades)
		for _, row := range page {
			if during.endsBefore(row.Time) {
				return trades, nil
			}
			if id := (identity{row.ID, row.OrderID}); !seen[id] {
				seen[id] = true
				trade, err := row.trade()
				if err != nil {
					return nil, err
				}
				trades = append(trades, trade)
			}
		}
		if len(page) == 0 {
			return trades, nil
		}
		// A short page is not taken for the last until it reaches the present: a missed trade costs more than a call.
		last, full := page[len(page)-1], len(page) >= pageSize
		next := int64(last.ID) + 1
		switch {
		case full && len(trades) == before:
			return nil, transport.Unreadable("the venue keeps giving the same page of trades")
		case full:
			next-- // Both sides of a trade with ourselves share an id, and the page may end between them.
		case last.Time > began || len(trades) == before && int64(last.ID) < from:
			return trades, nil
		}
		from, query = next, forSymbol(symbol).number("fromId", next).number("limit", pageSize)
	}
}

type wireIncome struct {
	ID       looseInt        `json:"tranId"`
	Type     string          `json:"incomeType"`
	Symbol   event.Symbol    `json:"symbol"`
	Currency event.Currency  `json:"asset"`
	Amount   decimal.Decimal `json:"income"`
	Time     int64           `json:"time"`
}

// kind returns "" for income that trades already explain.
func (w wireIncome) kind() order.FlowKind {
	switch w.Type {
	case "COMMISSION", "REALIZED_PNL":
		return ""
	case "FUNDING_FEE", "SPECIAL_FUNDING_FEE":
		return order.FlowFunding
	case "TRANSFER", "INTERNAL_TRANSFER", "CROSS_COLLATERAL_TRANSFER", "STRATEGY_UMFUTURES_TRANSFER",
		"COIN_SWAP_DEPOSIT", "COIN_SWAP_WITHDRAW":
		return order.FlowTransfer
	}
	return order.FlowOther
}

// id keeps apart the rows of one transaction, which may span symbols or assets.
func (w wireIncome) id() string {
	return fmt.Sprintf("%s:%s:%s:%s", w.Type, w.ID, w.Symbol, w.Currency)
}

// CashFlows implements venue.Reader.
func (a *adapter) CashFlows(ctx context.Context, since time.Time) ([]order.CashFlow, error) {
	rows, err := a.income(ctx, since)
	var flows []order.CashFlow
	for _, row := range rows {
		if row.kind() != "" {
			flows = append(flows, order.CashFlow{
				ID: row.id(), Kind: row.kind(), Symbol: row.Symbol, Currency: row.Currency, Amount: row.Amount, At: fromMillis(row.Time),
			})
		}
	}
	return flows, err
}

// TradedSymbols implements venue.TradeFinder, from the fees and profits that trades leave in the income history.
func (a *adapter) TradedSymbols(ctx context.Context, since time.Time) ([]event.Symbol, error) {
	rows, err := a.income(ctx, since.Truncate(time.Second)) // Income's times may be whole seconds.
	var symbols []event.Symbol
	for _, row := range rows {
		if row.kind() == "" && row.Symbol != "" {
			symbols = append(symbols, row.Symbol)
		}
	}
	return distinct(symbols), err
}

func (a *adapter) income(ctx context.Context, since time.Time) ([]wireIncome, error) {
	seen := map[string]bool{}
	var rows []wireIncome
	for during := range spans(since, a.Now()) {
		for {
			var page []wireIncome
			if err := a.read(ctx, "/fapi/v1/income", 30, during.bound(nil), &page); err != nil {
				return nil, err
			}
			latest := during.start
			for _, row := range page {
				latest = max(latest, row.Time)
				if key := row.id(); !seen[key] {
					seen[key], rows = true, append(rows, row)
				}
			}
			if len(page) < pageSize {
				break
			}
			// Income is paged by time alone, so the next page starts in the same millisecond.
			if latest == during.start {
				return nil, transport.Unreadable(fmt.Sprintf("more than a page of income has the time %d, so some cannot be read", latest))
			}
			during.start = latest
		}
	}
	return rows, nil
}

func distinct(symbols []event.Symbol) []event.Symbol {
	return slices.Compact(slices.Sorted(slices.Values(symbols)))
}
