package binance

import (
	"context"
	"encoding/json"
	"net/url"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// wireLevels are pairs of price and quantity, best first.
type wireLevels [][2]decimal.Decimal

func (w wireLevels) levels() (best decimal.Decimal, levels []market.Level) {
	levels = make([]market.Level, 0, len(w))
	for _, pair := range w {
		if pair[1].IsPositive() {
			levels = append(levels, market.Level{Price: pair[0], Qty: pair[1]})
		}
	}
	if len(levels) == 0 {
		return decimal.Zero, nil
	}
	return levels[0].Price, levels
}

func setBook(quote *market.Quote, bids, asks wireLevels) {
	quote.Bid, quote.Bids = bids.levels()
	quote.Ask, quote.Asks = asks.levels()
}

// Quote implements venue.Reader.
func (a *adapter) Quote(ctx context.Context, symbol event.Symbol) (market.Quote, error) {
	var book struct {
		Bids wireLevels `json:"bids"`
		Asks wireLevels `json:"asks"`
	}
	if err := a.readPublic(ctx, "/fapi/v1/depth", 2, forSymbol(symbol).number("limit", 20), &book); err != nil {
		return market.Quote{}, err
	}
	mark, err := a.readMark(ctx, symbol)
	if err != nil {
		return market.Quote{}, err
	}
	quote := market.Quote{Symbol: symbol, Mark: mark}
	if converter := a.converter(symbol); converter != "" {
		if quote.Rate, err = a.readMark(ctx, converter); err != nil {
			return market.Quote{}, err
		}
	}
	setBook(&quote, book.Bids, book.Asks)
	return quote, nil
}

func (a *adapter) readMark(ctx context.Context, symbol event.Symbol) (decimal.Decimal, error) {
	var index struct {
		Mark decimal.Decimal `json:"markPrice"`
	}
	err := a.readPublic(ctx, "/fapi/v1/premiumIndex", 1, forSymbol(symbol), &index)
	if err == nil && !index.Mark.IsPositive() {
		err = transport.Unreadable("the venue gave no mark price")
	}
	return index.Mark, err
}

// converter names the contract whose mark turns a symbol's prices into the account's currency, as
// BTCUSDT does for ETHBTC. There is none for dollar coins, which count at par, or without an account.
func (a *adapter) converter(symbol event.Symbol) event.Symbol {
	listed := a.catalogue.Load()
	if listed == nil || a.sign == nil {
		return ""
	}
	currency := listed.bySymbol[strings.ToUpper(string(symbol))].Quote
	if strings.Contains(string(currency), "USD") {
		return ""
	}
	return listed.bySymbol[string(currency+accountCurrency)].Symbol
}

// StreamQuotes implements venue.Streamer. It holds a connection for each feed, because Binance serves
// books and mark prices on different routes. The mark comes every second, and is the heartbeat.
func (a *adapter) StreamQuotes(ctx context.Context, symbol event.Symbol, onQuote func(market.Quote)) error {
	quote, err := a.Quote(venue.Urgent(ctx), symbol) // Emulated stops wait for this stream.
	if err != nil {
		return err
	}
	onQuote(quote)

	name := func(symbol event.Symbol) string { return url.PathEscape(strings.ToLower(string(symbol))) }
	paths := []string{"/public/ws/" + name(symbol) + "@depth20@100ms", "/market/ws/" + name(symbol) + "@markPrice@1s"}
	converter := a.converter(symbol)
	if converter != "" {
		paths = append(paths, "/market/ws/"+name(converter)+"@markPrice@1s")
	}
	messages := make(chan []byte)
	group, ctx := errgroup.WithContext(ctx)
	for _, path := range paths {
		group.Go(func() error { return a.forward(ctx, path, messages) })
	}
	group.Go(func() error { return a.follow(ctx, quote, converter, messages, onQuote) })
	return group.Wait()
}

func (a *adapter) forward(ctx context.Context, path string, messages chan<- []byte) error {
	socket, err := a.dial(ctx, path)
	if err != nil {
		return err
	}
	defer socket.Close()
	for {
		message, err := socket.Read()
		if err != nil {
			return err
		}
		select {
		case messages <- message:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (a *adapter) follow(ctx context.Context, quote market.Quote, converter event.Symbol, messages <-chan []byte, onQuote func(market.Quote)) error {
	markOverdue := time.NewTimer(a.markSilence)
	defer markOverdue.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-markOverdue.C:
			return &order.Failure{Class: event.TransientNetwork, Message: "the stream has brought no mark price for " + a.markSilence.String()}
		case message := <-messages:
			var update marketEvent
			if json.Unmarshal(message, &update) != nil {
				return transport.Unreadable("a message on the price stream could not be read")
			}
			switch {
			case update.Name == "depthUpdate":
				setBook(&quote, update.Bids, update.Asks)
			case update.Name != "markPriceUpdate" || !update.Mark.IsPositive():
				continue
			case converter != "" && update.Symbol == converter:
				quote.Rate = update.Mark
			default:
				quote.Mark = update.Mark
				markOverdue.Reset(a.markSilence)
			}
			onQuote(quote)
		}
	}
}

// marketEvent is the top of the book or the mark price.
type marketEvent struct {
	Name   string          `json:"e"`
	Symbol event.Symbol    `json:"s"`
	Bids   wireLevels      `json:"b"`
	Asks   wireLevels      `json:"a"`
	Mark   decimal.Decimal `json:"p"`

	EventTime   unused `json:"E"`
	SettlePrice unused `json:"P"`
}
