package kalshi

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const (
	idsPerMarket = 1_000_000_000
	madeUpName   = "unnamed-"
)

var (
	cent = decimal.New(1, 2)
	mill = decimal.New(1, 3)
	// tickers are in the order of their shards.
	tickers = []event.Symbol{"KXSIM-RAIN", "KXSIM-RATECUT", "KXSIM-LAUNCH", "KXSIM-FINAL"}
)

func rules() exchange.Rules {
	r := exchange.Rules{NameOrder: func(_ event.Origin, id int64) string { return madeUpName + strconv.FormatInt(id, 10) }}
	for shard, ticker := range tickers {
		first := int64(shard+1) * idsPerMarket
		r.Listings = append(r.Listings, exchange.Listing{
			Instrument: market.Instrument{
				Symbol: ticker, Class: market.EventContract, Quote: "USD", Trading: true,
				Step: cent, Tick: cent, MinPrice: cent, MaxPrice: decimal.One.Sub(cent),
			},
			StartPrice: decimal.New(50, 2), TouchQty: decimal.FromInt(5000), Fees: matching.Fees{Taker: cent},
			FirstOrderID: first, FirstTradeID: first,
		})
	}
	// The first trades in cents and the rest in tenths of one, though the second only near 0 and 1.
	for i := 1; i < len(r.Listings); i++ {
		fine := &r.Listings[i]
		fine.Tick, fine.MinPrice, fine.MaxPrice = mill, mill, decimal.One.Sub(mill)
	}
	tapered := &r.Listings[1]
	tapered.StartPrice = decimal.New(30, 2)
	tapered.Bands = []market.Band{{From: decimal.New(10, 2), Tick: cent}, {From: decimal.New(90, 2), Tick: mill}}
	return r
}

func shardOf(ticker event.Symbol) int { return slices.Index(tickers, ticker) }

func dollars(amount decimal.Decimal) string { return amount.StringFixed(4) }
func count(qty decimal.Decimal) string      { return qty.StringFixed(2) }
func noPrice(yes decimal.Decimal) string    { return dollars(decimal.One.Sub(yes)) }

func cents(amount decimal.Decimal) int64 {
	whole, _ := amount.Div(cent).FloorTo(decimal.One).Int64()
	return whole
}

func result(settlement simctl.Flow) string {
	switch {
	case settlement.Price.IsZero():
		return "no"
	case settlement.Price.Equal(decimal.One):
		return "yes"
	}
	return "scalar"
}

func (s *server) showMarket(listing exchange.Listing) face.Object {
	var ranges []face.Object
	bands := append([]market.Band{{Tick: listing.Tick}}, listing.Bands...)
	for i, band := range bands {
		end := decimal.One
		if i+1 < len(bands) {
			end = bands[i+1].From
		}
		ranges = append(ranges, face.Object{"start": dollars(band.From), "end": dollars(end), "step": dollars(band.Tick)})
	}
	quote, _ := s.Exchange.Quote(listing.Symbol)
	shown := face.Object{
		"ticker": listing.Symbol, "event_ticker": "KXSIM", "market_type": "binary", "status": "active", "result": "",
		"price_ranges": ranges, "exchange_index": shardOf(listing.Symbol), "notional_value_dollars": dollars(decimal.One),
		"yes_bid_dollars": dollars(quote.Bid), "yes_ask_dollars": dollars(quote.Ask.Or(decimal.One)), "last_price_dollars": dollars(quote.Mark),
	}
	for _, flow := range s.Exchange.Flows() {
		if flow.Kind == order.FlowSettlement && flow.Symbol == listing.Symbol {
			shown["status"], shown["result"] = "finalized", result(flow)
		}
	}
	return shown
}

func (s *server) markets(r *request) (face.Object, error) {
	wanted := strings.Split(r.query.Get("tickers"), ",")
	listings := slices.DeleteFunc(slices.Clone(s.Exchange.Rules().Listings), func(l exchange.Listing) bool {
		return r.query.Has("tickers") && !slices.Contains(wanted, string(l.Symbol))
	})
	return paged(r, "markets", listings, s.showMarket)
}

func (s *server) market(r *request) (face.Object, error) {
	listing, listed := s.Exchange.Listing(event.Symbol(r.PathValue("ticker")))
	if !listed {
		return nil, errNotFound
	}
	return face.Object{"market": s.showMarket(listing)}, nil
}

// showLevels puts the best last.
func showLevels(levels []market.Level, price func(decimal.Decimal) string) [][2]string {
	shown := face.Each(levels, func(l market.Level) [2]string { return [2]string{price(l.Price), count(l.Qty)} })
	slices.Reverse(shown)
	return shown
}

func (s *server) book(r *request) (face.Object, error) {
	ticker := event.Symbol(r.PathValue("ticker"))
	if shardOf(ticker) < 0 {
		return nil, errNotFound
	}
	quote, _ := s.Exchange.Quote(ticker)
	return face.Object{"orderbook_fp": face.Object{"yes_dollars": showLevels(quote.Bids, dollars), "no_dollars": showLevels(quote.Asks, noPrice)}}, nil
}
