package kalshi

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	pricePlaces      = 8
	tickersPerRead   = 50
	valuationRetries = 3
)

// Holdings implements venue.Reader.
func (a *adapter) Holdings(ctx context.Context) ([]order.Holding, error) {
	a.catchUp(ctx)
	return a.readHoldings(ctx)
}

func (a *adapter) readHoldings(ctx context.Context) ([]order.Holding, error) {
	type position struct {
		Ticker event.Symbol     `json:"ticker"`
		Count  *decimal.Decimal `json:"position_fp"`
		Cost   decimal.Decimal  `json:"market_exposure_dollars"`
	}
	query := a.scope()
	query.Set("count_filter", "position")
	positions, err := readAll[position](ctx, a, "/portfolio/positions", "market_positions", query)
	var holdings []order.Holding
	for _, p := range positions {
		if p.Count == nil {
			return nil, transport.Unreadable("the venue showed a position with no size")
		}
		if !p.Count.IsZero() {
			holdings = append(holdings, order.Holding{Symbol: p.Ticker, Qty: *p.Count, EntryPrice: yesPrice(*p.Count, p.Cost)})
		}
	}
	return holdings, err
}

// yesPrice is the price in Yes at which a signed position is worth so many dollars.
func yesPrice(position, dollars decimal.Decimal) decimal.Decimal {
	each := dollars.Div(position.Abs()).Round(pricePlaces)
	if position.IsNegative() {
		return decimal.One.Sub(each)
	}
	return each
}

// Balance implements venue.Reader. Equity is cash plus the positions at our own marks, as the venue's
// documents disagree on what its own figure includes.
func (a *adapter) Balance(ctx context.Context) (order.Balance, error) {
	cash, err := a.readCash(ctx)
	if err != nil {
		return order.Balance{}, err
	}
	// A fill between the two reads would count its cost twice or not at all, and look like a large loss or gain.
	for range valuationRetries {
		holdings, err := a.readHoldings(ctx)
		if err != nil {
			return order.Balance{}, err
		}
		before := cash
		if cash, err = a.readCash(ctx); err != nil {
			return order.Balance{}, err
		}
		if cash.Equal(before) {
			worth, err := a.worth(ctx, holdings)
			return order.Balance{Currency: currency, Equity: cash.Add(worth)}, err
		}
	}
	return order.Balance{}, &order.Failure{Verdict: order.NotExecuted, Class: event.TransientNetwork, Message: "the balance kept changing while the positions were read"}
}

func (a *adapter) readCash(ctx context.Context) (decimal.Decimal, error) {
	var answer struct {
		Dollars *decimal.Decimal `json:"balance_dollars"`
	}
	if err := a.read(ctx, "/portfolio/balance", a.scope(), usualTokens, &answer); err != nil {
		return decimal.Zero, err
	}
	if answer.Dollars == nil {
		return decimal.Zero, transport.Unreadable("the venue did not give the balance")
	}
	return *answer.Dollars, nil
}

// worth values a position at its cost if its market shows no price.
func (a *adapter) worth(ctx context.Context, holdings []order.Holding) (total decimal.Decimal, err error) {
	for batch := range slices.Chunk(holdings, tickersPerRead) {
		var tickers []string
		for _, holding := range batch {
			tickers = append(tickers, string(holding.Symbol))
		}
		markets, err := readAll[wireMarket](ctx, a, "/markets", "markets", url.Values{"tickers": {strings.Join(tickers, ",")}})
		if err != nil {
			return decimal.Zero, err
		}
		for _, holding := range batch {
			price := holding.EntryPrice
			for _, m := range markets {
				if value, ok := m.value(); ok && m.Ticker == holding.Symbol {
					price = value
				}
			}
			if holding.Qty.IsNegative() {
				price = decimal.One.Sub(price)
			}
			total = total.Add(holding.Qty.Abs().Mul(price))
		}
	}
	return total, nil
}

// window reaches a second further back, as the venue does not say whether its bound is inclusive.
func (a *adapter) window(since time.Time) url.Values {
	query := a.scope()
	query.Set("min_ts", strconv.FormatInt(max(since.Unix()-1, 0), 10))
	return query
}

// Trades implements venue.Reader.
func (a *adapter) Trades(ctx context.Context, _ []event.Symbol, since time.Time) ([]order.Trade, error) {
	fills, err := readAll[wireFill](ctx, a, "/portfolio/fills", "fills", a.window(since))
	if err != nil {
		return nil, err
	}
	var trades []order.Trade
	seen := map[order.TradeID]bool{}
	for _, fill := range slices.Backward(fills) { // They come newest first, though that is not promised.
		trade, err := fill.trade()
		if err != nil {
			return nil, err
		}
		if !trade.At.Before(since) && !seen[trade.ID] {
			seen[trade.ID], trades = true, append(trades, trade)
		}
	}
	slices.SortStableFunc(trades, func(a, b order.Trade) int { return a.At.Compare(b.At) })
	return trades, nil
}

type settlement struct {
	Ticker    event.Symbol    `json:"ticker"`
	Result    string          `json:"market_result"`
	Yes       decimal.Decimal `json:"yes_count_fp"`
	No        decimal.Decimal `json:"no_count_fp"`
	Cents     decimal.Decimal `json:"revenue"`
	SettledAt time.Time       `json:"settled_time"`
}

// flow works the price out from what was paid when the result is neither Yes nor No.
func (s settlement) flow() order.CashFlow {
	paid, held := s.Cents.Mul(cent), s.Yes.Sub(s.No)
	price, decided := payouts[s.Result]
	if !decided && !held.IsZero() {
		price = decimal.Min(decimal.Max(yesPrice(held, paid), decimal.Zero), decimal.One)
	}
	return order.CashFlow{
		ID: "settlement-" + string(s.Ticker), Kind: order.FlowSettlement, Symbol: s.Ticker,
		Currency: currency, Amount: paid, SettlePrice: price, At: s.SettledAt.UTC(),
	}
}

// CashFlows implements venue.Reader. It gives settlements only.
func (a *adapter) CashFlows(ctx context.Context, since time.Time) ([]order.CashFlow, error) {
	settlements, err := readAll[settlement](ctx, a, "/portfolio/settlements", "settlements", a.window(since))
	var flows []order.CashFlow
	for _, s := range settlements {
		if s.Ticker == "" || s.Result == "" || s.SettledAt.IsZero() {
			return nil, transport.Unreadable("the venue showed a settlement with no market, result or time")
		}
		if !s.SettledAt.Before(since) {
			flows = append(flows, s.flow())
		}
	}
	slices.SortFunc(flows, func(a, b order.CashFlow) int { return cmp.Or(a.At.Compare(b.At), strings.Compare(a.ID, b.ID)) })
	return flows, err
}
