package hyperliquid

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// The venue allows ten connections from one address, and the account stream must have one.
	maxQuoteStreams = 9
	// feedSilence is how long prices, which come about every second, may stay away.
	feedSilence = 10 * time.Second
	// feedFresh is how long after its last message the feed is known to be alive.
	feedFresh = 3 * time.Second
)

type wireLevel struct {
	Price decimal.Decimal `json:"px"`
	Qty   decimal.Decimal `json:"sz"`
}

// wireBook has the bids and then the asks, best first.
type wireBook struct {
	Levels [2][]wireLevel `json:"levels"`
}

func (b wireBook) into(quote *market.Quote) {
	side := func(rows []wireLevel) (best decimal.Decimal, levels []market.Level) {
		for _, row := range rows {
			best, levels = best.Or(row.Price), append(levels, market.Level(row))
		}
		return best, levels
	}
	quote.Bid, quote.Bids = side(b.Levels[0])
	quote.Ask, quote.Asks = side(b.Levels[1])
}

type assetContext struct {
	Mark decimal.Decimal `json:"markPx"`
}

func (a *adapter) readBook(ctx context.Context, coin event.Symbol, quote *market.Quote) error {
	var book wireBook
	err := a.read(ctx, query{Type: "l2Book", Coin: coin}, light, &book)
	book.into(quote)
	return err
}

// Quote implements venue.Reader. An urgent one takes the middle of the book for the mark: those are
// polled while a stream is down, and at the mark's weight they would spend the budget of the exits.
func (a *adapter) Quote(ctx context.Context, symbol event.Symbol) (market.Quote, error) {
	quoted, err := a.asset(ctx, symbol)
	if err != nil {
		return market.Quote{}, err
	}
	quote := market.Quote{Symbol: quoted.Symbol}
	if quoted.Trading { // A delisted coin has no book.
		if err := a.readBook(ctx, quoted.Symbol, &quote); err != nil {
			return market.Quote{}, err
		}
	}
	if venue.IsUrgent(ctx) && quote.Bid.IsPositive() && quote.Ask.IsPositive() {
		quote.Mark = quote.Mid()
	} else if quote.Mark, err = a.readMark(ctx, quoted); err != nil {
		return market.Quote{}, err
	}
	return quote, nil
}

func (a *adapter) readMark(ctx context.Context, quoted asset) (decimal.Decimal, error) {
	var metaAndContexts [2]json.RawMessage
	if err := a.read(ctx, query{Type: "metaAndAssetCtxs"}, heavy, &metaAndContexts); err != nil {
		return decimal.Zero, err
	}
	var contexts []assetContext
	if json.Unmarshal(metaAndContexts[1], &contexts) != nil || quoted.id >= len(contexts) || !contexts[quoted.id].Mark.IsPositive() {
		return decimal.Zero, transport.Unreadable("the venue gave no mark price")
	}
	return contexts[quoted.id].Mark, nil
}

// StreamQuotes implements venue.Streamer.
func (a *adapter) StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error {
	defer a.quoteStreams.Add(-1)
	if a.quoteStreams.Add(1) > maxQuoteStreams {
		return transport.Refusal(event.ProviderError, fmt.Sprintf("Hyperliquid's limit on connections lets an account watch only %d symbols", maxQuoteStreams))
	}
	quote, heardAt, booked := market.Quote{Symbol: symbol}, time.Now(), false
	offer := func() {
		if booked && quote.Mark.IsPositive() {
			onQuote(quote)
		}
	}
	onTick := func() error {
		if silence := time.Since(heardAt); silence > feedSilence {
			return &order.Failure{Class: event.TransientNetwork, Message: "the stream has brought no price for " + feedSilence.String()}
		} else if silence < feedFresh {
			offer()
		}
		return nil
	}
	subscriptions := []query{{Type: "l2Book", Coin: symbol}, {Type: "activeAssetCtx", Coin: symbol}}
	return a.follow(ctx, subscriptions, time.Second, onTick, func(channel string, data []byte) error {
		var update struct {
			wireBook
			Context assetContext `json:"ctx"`
		}
		switch {
		case channel != "l2Book" && channel != "activeAssetCtx":
			return nil
		case json.Unmarshal(data, &update) != nil:
			return errUnreadableMessage
		case channel == "l2Book":
			update.into(&quote)
			booked = true
		default:
			quote.Mark = update.Context.Mark.Or(quote.Mark)
		}
		heardAt = time.Now()
		offer()
		return nil
	})
}
