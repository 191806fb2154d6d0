package kalshi

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// wireLevels are pairs of price and count, in no order that can be relied on.
type wireLevels [][2]decimal.Decimal

// withLevels adds to the side that an order on side would take from. It copies, since a quote is shared.
func withLevels(quote market.Quote, side event.Side, changes wireLevels) market.Quote {
	levels := slices.Clone(quote.Depth(side))
	for _, change := range changes {
		price, count := change[0], change[1]
		i, found := slices.BinarySearchFunc(levels, price, func(l market.Level, p decimal.Decimal) int { return side.Signed(l.Price.Sub(p)).Sign() })
		if !found {
			levels = slices.Insert(levels, i, market.Level{Price: price})
		}
		if levels[i].Qty = levels[i].Qty.Add(count); !levels[i].Qty.IsPositive() {
			levels = slices.Delete(levels, i, i+1)
		}
	}
	var best decimal.Decimal
	if len(levels) > 0 {
		best = levels[0].Price
	}
	if side == event.Buy {
		quote.Ask, quote.Asks = best, levels
	} else {
		quote.Bid, quote.Bids = best, levels
	}
	return quote
}

// readBook gives a quote with no mark.
func (a *adapter) readBook(ctx context.Context, symbol event.Symbol) (market.Quote, error) {
	var answer struct {
		Book struct {
			Yes wireLevels `json:"yes_dollars"`
			No  wireLevels `json:"no_dollars"`
		} `json:"orderbook_fp"`
	}
	if err := a.read(ctx, marketPath(symbol)+"/orderbook", nil, usualTokens, &answer); err != nil {
		return market.Quote{}, err
	}
	// The book holds only bids, and one for No is an offer of Yes at the rest of the dollar.
	for i, level := range answer.Book.No {
		answer.Book.No[i][0] = decimal.One.Sub(level[0])
	}
	quote := market.Quote{Symbol: ticker(symbol)}
	return withLevels(withLevels(quote, event.Sell, answer.Book.Yes), event.Buy, answer.Book.No), nil
}

// Quote implements venue.Reader. The mark is zero for a market with no orders that has never traded.
func (a *adapter) Quote(ctx context.Context, symbol event.Symbol) (market.Quote, error) {
	quote, err := a.readBook(ctx, symbol)
	if err != nil {
		return market.Quote{}, err
	}
	if quote.Bid.IsZero() || quote.Ask.IsZero() {
		m, err := a.readMarket(ctx, symbol)
		if err != nil {
			return market.Quote{}, err
		}
		quote.Mark = m.Last
	}
	quote.Mark = markOf(quote)
	return quote, nil
}

// StreamQuotes implements venue.Streamer. A quiet market sends nothing, so the book is known to be
// current for as long as the connection answers and its messages have no gap.
func (a *adapter) StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error {
	quote, err := a.Quote(venue.Urgent(ctx), symbol) // Every stop waits for this stream.
	if err != nil {
		return err
	}
	var seq int64
	offer := func() {
		if quote.Mark = markOf(quote); quote.Mark.IsPositive() {
			onQuote(quote)
		}
	}
	books := subscription{Channels: []string{"orderbook_delta"}, Tickers: []event.Symbol{quote.Symbol}, YesPrices: true}
	return a.follow(ctx, books, func() {}, offer, func(m message) error {
		var update struct {
			Yes   wireLevels      `json:"yes_dollars_fp"`
			No    wireLevels      `json:"no_dollars_fp"`
			Side  string          `json:"side"`
			Price decimal.Decimal `json:"price_dollars"`
			Delta decimal.Decimal `json:"delta_fp"`
		}
		switch {
		case m.Type != "orderbook_snapshot" && m.Type != "orderbook_delta":
			seq = max(seq, m.Seq)
			return nil
		case json.Unmarshal(m.Body, &update) != nil:
			return errUnreadableMessage
		case m.Type == "orderbook_snapshot":
			quote.Bids, quote.Asks = nil, nil
		case seq == 0 || m.Seq != seq+1:
			return transport.Unreadable("the book's updates have a gap")
		case update.Side == "yes":
			update.Yes = wireLevels{{update.Price, update.Delta}}
		case update.Side == "no":
			update.No = wireLevels{{update.Price, update.Delta}}
		default:
			return errUnreadableMessage
		}
		seq, quote = m.Seq, withLevels(withLevels(quote, event.Sell, update.Yes), event.Buy, update.No)
		offer()
		return nil
	})
}
