package binance

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

// marketFeed serves the public streams. Each message is made from the market as it is at that
// moment, under one lock, so a client never sees a price older than the last.
type marketFeed struct {
	parts  face.Parts
	mu     sync.Mutex
	topics map[event.Symbol][]*topic
}

// topic is one client's subscription to one stream of one symbol.
type topic struct {
	client *client
	name   string
	symbol event.Symbol
	// everySecond topics speak even when nothing has changed.
	everySecond bool
	next        func() []payload
}

func newMarketFeed(parts face.Parts) *marketFeed {
	return &marketFeed{parts: parts, topics: map[event.Symbol][]*topic{}}
}

func (f *marketFeed) subscribe(c *client, name string) {
	prefix, kind, _ := strings.Cut(name, "@")
	everySymbol := strings.HasPrefix(name, "!")
	if everySymbol {
		kind = name[1:]
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, listing := range f.parts.Exchange.Rules().Listings {
		if !everySymbol && prefix != strings.ToLower(string(listing.Symbol)) {
			continue
		}
		t := &topic{client: c, name: name, symbol: listing.Symbol}
		if t.next = f.source(c.route, listing.Symbol, kind); t.next != nil {
			t.everySecond = c.route == routeMarket
			f.topics[t.symbol] = append(f.topics[t.symbol], t)
			f.publish(t)
		}
	}
}

// source returns what makes a stream's messages, or nil if the route has no such stream.
func (f *marketFeed) source(route string, symbol event.Symbol, kind string) func() []payload {
	base, speed, _ := strings.Cut(kind, "@")
	interval, isKline := strings.CutPrefix(kind, "kline_")
	switch {
	case route == routePublic && kind == "bookTicker":
		return func() []payload { return []payload{f.bookTicker(symbol)} }
	case route == routePublic && slices.Contains([]string{"depth5", "depth10", "depth20"}, base) && slices.Contains([]string{"", "100ms", "500ms"}, speed):
		levels, _ := strconv.Atoi(strings.TrimPrefix(base, "depth"))
		return func() []payload { return []payload{f.depth(symbol, levels)} }
	case route == routeMarket && base == "markPrice" && (speed == "" || speed == "1s"):
		return func() []payload { return []payload{f.markPrice(symbol)} }
	case route == routeMarket && base == "markPrice" && (speed == "arr" || speed == "arr@1s"):
		return func() []payload { return []payload{[]payload{f.markPrice(symbol)}} }
	case route == routeMarket && isKline && intervals[interval] > 0:
		return f.klines(symbol, interval)
	}
	return nil
}

func (f *marketFeed) unsubscribe(c *client, name string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for symbol, topics := range f.topics {
		f.topics[symbol] = slices.DeleteFunc(topics, func(t *topic) bool { return t.client == c && t.name == name })
	}
}

func (f *marketFeed) count() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	clients := map[*client]bool{}
	for _, topics := range f.topics {
		for _, t := range topics {
			clients[t.client] = true
		}
	}
	return len(clients)
}

// MarketMoved implements exchange.Listener.
func (f *marketFeed) MarketMoved(move exchange.Move) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, t := range f.topics[move.Symbol] {
		if move.Changed || t.everySecond {
			f.publish(t)
		}
	}
}

func (f *marketFeed) publish(t *topic) {
	fate := f.parts.Faults.Fate(simctl.MarketEvent, t.symbol, "")
	for _, message := range t.next() {
		t.client.send(t.name, face.Encode(message), fate)
	}
}

// header opens most events.
type header struct {
	Event     string `json:"e"`
	EventTime int64  `json:"E"`
	Time      int64  `json:"T"`
}

func newHeader(name string, at time.Time) header {
	return header{Event: name, EventTime: millis(at), Time: millis(at)}
}

func (f *marketFeed) bookTicker(symbol event.Symbol) payload {
	quote, serial := f.parts.Exchange.Quote(symbol)
	return struct {
		header
		Update int64           `json:"u"`
		Symbol event.Symbol    `json:"s"`
		Pair   event.Symbol    `json:"ps"`
		Bid    decimal.Decimal `json:"b"`
		BidQty decimal.Decimal `json:"B"`
		Ask    decimal.Decimal `json:"a"`
		AskQty decimal.Decimal `json:"A"`
	}{newHeader("bookTicker", f.parts.Exchange.Now()), serial, symbol, symbol, quote.Bid, best(quote.Bids).Qty, quote.Ask, best(quote.Asks).Qty}
}

func (f *marketFeed) depth(symbol event.Symbol, levels int) payload {
	quote, serial := f.parts.Exchange.Quote(symbol)
	return struct {
		header
		Symbol   event.Symbol         `json:"s"`
		First    int64                `json:"U"`
		Last     int64                `json:"u"`
		Previous int64                `json:"pu"`
		Bids     [][2]decimal.Decimal `json:"b"`
		Asks     [][2]decimal.Decimal `json:"a"`
	}{newHeader("depthUpdate", f.parts.Exchange.Now()), symbol, serial, serial, serial - 1, showLevels(quote.Bids, levels), showLevels(quote.Asks, levels)}
}

func (f *marketFeed) markPrice(symbol event.Symbol) payload {
	x := f.parts.Exchange
	quote, _ := x.Quote(symbol)
	mark := quote.Mark.StringFixed(8)
	return struct {
		header
		Symbol  event.Symbol    `json:"s"`
		Mark    string          `json:"p"`
		Average string          `json:"ap"`
		Settle  string          `json:"P"`
		Index   string          `json:"i"`
		Funding decimal.Decimal `json:"r"`
	}{header{"markPriceUpdate", millis(x.Now()), millis(x.NextFunding())}, symbol, mark, mark, mark, mark, x.Rules().FundingRate}
}

// klines returns a source that sends each bar that has closed since its last call, then the one that is forming.
func (f *marketFeed) klines(symbol event.Symbol, name string) func() []payload {
	var forming time.Time
	limit := 1
	return func() []payload {
		bars := f.parts.Exchange.Bars(symbol, intervals[name], forming, time.Time{}, limit)
		forming, limit = bars[len(bars)-1].Start, exchange.MaxBars
		return face.Each(bars, func(bar market.Bar) payload {
			return object{"e": "kline", "E": millis(f.parts.Exchange.Now()), "s": symbol, "k": object{
				"t": millis(bar.Start), "T": millis(bar.Start.Add(intervals[name])) - 1, "s": symbol, "i": name, "x": bar.Start.Before(forming),
				"o": bar.Open, "h": bar.High, "l": bar.Low, "c": bar.Close, "v": bar.Volume, "q": bar.Volume.Mul(bar.Close),
				"f": -1, "L": -1, "n": 0, "V": "0", "Q": "0", "B": "0",
			}}
		})
	}
}
