package kalshi

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	currency event.Currency = "USD"
	// Markets open and close all day, so their rules are not kept for long.
	rulesLifetime = 30 * time.Second
	// rulesRetention is how long they stand in when they cannot be read again.
	rulesRetention = time.Hour
)

var cent = decimal.New(1, 2)

type wireMarket struct {
	Ticker event.Symbol    `json:"ticker"`
	Status string          `json:"status"`
	Ranges []priceRange    `json:"price_ranges"`
	Bid    decimal.Decimal `json:"yes_bid_dollars"`
	Ask    decimal.Decimal `json:"yes_ask_dollars"`
	Last   decimal.Decimal `json:"last_price_dollars"`
	Result string          `json:"result"`
}

type priceRange struct {
	Start decimal.Decimal `json:"start"`
	End   decimal.Decimal `json:"end"`
	Step  decimal.Decimal `json:"step"`
}

// payouts are what a Yes contract pays for each result.
var payouts = map[string]decimal.Decimal{"yes": decimal.One, "no": decimal.Zero}

// instrument falls back on whole cents, which fit every grid.
func (m wireMarket) instrument() market.Instrument {
	rules := market.Instrument{
		Symbol: m.Ticker, Class: market.EventContract, Quote: currency, Trading: m.Status == "active",
		Step: cent, MinQty: cent, Tick: cent, MinPrice: cent, MaxPrice: decimal.One.Sub(cent),
	}
	if len(m.Ranges) == 0 || slices.ContainsFunc(m.Ranges, func(r priceRange) bool { return !r.Step.IsPositive() }) {
		return rules
	}
	ranges := slices.SortedFunc(slices.Values(m.Ranges), func(a, b priceRange) int { return a.Start.Cmp(b.Start) })
	first, last := ranges[0], ranges[len(ranges)-1]
	rules.Tick, rules.MinPrice = first.Step, decimal.Max(first.Start, first.Step)
	rules.MaxPrice = decimal.Min(last.End, decimal.One.Sub(last.Step))
	for _, r := range ranges[1:] {
		rules.Bands = append(rules.Bands, market.Band{From: r.Start, Tick: r.Step})
	}
	return rules
}

// value is what a Yes contract is worth, if the market says.
func (m wireMarket) value() (decimal.Decimal, bool) {
	if payout, decided := payouts[m.Result]; decided {
		return payout, true
	}
	if !m.Ask.Less(decimal.One) {
		m.Ask = decimal.Zero // Nobody is selling.
	}
	mark := markOf(market.Quote{Bid: m.Bid, Ask: m.Ask, Mark: m.Last})
	return mark, mark.IsPositive()
}

// markOf is the mid. With an empty side it is the last mark, moved no further than the other side proves.
func markOf(quote market.Quote) decimal.Decimal {
	switch {
	case quote.Bid.IsPositive() && quote.Ask.IsPositive():
		return quote.Mid()
	case quote.Ask.IsPositive():
		return decimal.Min(quote.Mark.Or(quote.Ask), quote.Ask)
	default:
		return decimal.Max(quote.Mark, quote.Bid)
	}
}

// catalogue holds the rules of the markets in use. There are too many to read them all.
type catalogue struct {
	mu    sync.Mutex
	rules map[event.Symbol]knownRules
}

type knownRules struct {
	market.Instrument
	readAt time.Time
}

func (c *catalogue) get(symbol event.Symbol) (knownRules, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	known, ok := c.rules[ticker(symbol)]
	return known, ok
}

func (c *catalogue) put(rules market.Instrument) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rules == nil {
		c.rules = map[event.Symbol]knownRules{}
	}
	maps.DeleteFunc(c.rules, func(_ event.Symbol, known knownRules) bool { return time.Since(known.readAt) > rulesRetention })
	c.rules[ticker(rules.Symbol)] = knownRules{Instrument: rules, readAt: time.Now()}
}

func ticker(symbol event.Symbol) event.Symbol { return event.Symbol(strings.ToUpper(string(symbol))) }

func marketPath(symbol event.Symbol) string {
	return "/markets/" + url.PathEscape(string(ticker(symbol)))
}

func (a *adapter) readMarket(ctx context.Context, symbol event.Symbol) (wireMarket, error) {
	var answer struct {
		Market wireMarket `json:"market"`
	}
	switch err := a.read(ctx, marketPath(symbol), nil, usualTokens, &answer); {
	case order.IsNotFound(err):
		return wireMarket{}, &order.Failure{Verdict: order.NotFound, Class: event.SymbolError, Message: "Kalshi has no market with this ticker"}
	case err != nil:
		return wireMarket{}, err
	case ticker(answer.Market.Ticker) != ticker(symbol):
		return wireMarket{}, transport.Unreadable("the venue did not describe the market that was asked for")
	}
	a.catalogue.put(answer.Market.instrument())
	return answer.Market, nil
}

// Instrument implements venue.Reader.
func (a *adapter) Instrument(ctx context.Context, symbol event.Symbol) (market.Instrument, error) {
	known, ok := a.catalogue.get(symbol)
	if ok && time.Since(known.readAt) < rulesLifetime {
		return known.Instrument, nil
	}
	switch m, err := a.readMarket(ctx, symbol); {
	case err == nil:
		return m.instrument(), nil
	case ok && !order.IsNotFound(err):
		return known.Instrument, nil
	default:
		return market.Instrument{}, err
	}
}

// tradedRules is Instrument for a write, which does not wait for newer rules if it has any.
func (a *adapter) tradedRules(ctx context.Context, symbol event.Symbol) (market.Instrument, error) {
	if known, ok := a.catalogue.get(symbol); ok {
		return known.Instrument, nil
	}
	rules, err := a.Instrument(ctx, symbol)
	if err != nil {
		return rules, transport.BeforePlace(err)
	}
	return rules, nil
}
