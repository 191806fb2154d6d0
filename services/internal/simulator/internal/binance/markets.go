package binance

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

// Binance's dates for a perpetual.
const (
	onboardDate  = 1_569_398_400_000
	deliveryDate = 4_133_404_800_000
)

// intervals has 1s, which Binance's futures lack, so that a demo need not wait for minutes.
var intervals = map[string]time.Duration{
	"1s": time.Second, "1m": time.Minute, "3m": 3 * time.Minute, "5m": 5 * time.Minute, "15m": 15 * time.Minute,
	"30m": 30 * time.Minute, "1h": time.Hour, "2h": 2 * time.Hour, "4h": 4 * time.Hour, "6h": 6 * time.Hour,
	"8h": 8 * time.Hour, "12h": 12 * time.Hour, "1d": 24 * time.Hour,
}

func ping(*request) (payload, error) { return object{}, nil }

func (s *server) serverTime(*request) (payload, error) {
	return object{"serverTime": millis(s.Exchange.Now())}, nil
}

func (s *server) exchangeInfo(*request) (payload, error) {
	return object{
		"timezone": "UTC", "serverTime": millis(s.Exchange.Now()), "futuresType": "U_MARGINED",
		"rateLimits": s.rateLimits(), "exchangeFilters": []object{},
		"assets":  []object{{"asset": marginAsset, "marginAvailable": true, "autoAssetExchange": "-10000"}},
		"symbols": face.Each(s.Exchange.Rules().Listings, s.showListing),
	}, nil
}

func (s *server) showListing(l exchange.Listing) object {
	maxOrders := s.Exchange.Rules().MaxOpenOrders
	if !s.RateLimits {
		maxOrders *= 100_000
	}
	return object{
		"symbol": l.Symbol, "pair": l.Symbol, "contractType": "PERPETUAL", "status": "TRADING",
		"onboardDate": onboardDate, "deliveryDate": deliveryDate,
		"baseAsset": strings.TrimSuffix(string(l.Symbol), marginAsset), "quoteAsset": marginAsset, "marginAsset": marginAsset,
		"pricePrecision": places(decimal.Min(l.Tick, cent)), "quantityPrecision": places(l.Step),
		"baseAssetPrecision": 8, "quotePrecision": 8, "underlyingType": "COIN", "underlyingSubType": []string{},
		"maintMarginPercent": "2.5000", "requiredMarginPercent": "5.0000",
		"triggerProtect": "0.0500", "liquidationFee": l.Fees.Taker, "marketTakeBound": l.Band,
		"orderTypes":  append([]string{typeLimit, typeMarket}, slices.Sorted(maps.Keys(algoTypes))...),
		"timeInForce": []string{"GTC", "IOC", "FOK", "GTX", "GTD"},
		"filters": []object{
			{"filterType": "PRICE_FILTER", "minPrice": l.MinPrice, "maxPrice": l.MaxPrice, "tickSize": l.Tick.StringFixed(2)},
			{"filterType": "LOT_SIZE", "minQty": l.MinQty, "maxQty": l.MaxQty, "stepSize": l.Step},
			{"filterType": "MARKET_LOT_SIZE", "minQty": l.MinQty, "maxQty": l.MaxMarketQty, "stepSize": l.Step},
			{"filterType": "MAX_NUM_ORDERS", "limit": maxOrders},
			{"filterType": "MIN_NOTIONAL", "notional": l.MinNotional},
			{"filterType": "PERCENT_PRICE", "multiplierUp": decimal.One.Add(l.Band), "multiplierDown": decimal.One.Sub(l.Band), "multiplierDecimal": "4"},
			{"filterType": "POSITION_RISK_CONTROL", "positionControlSide": none},
		},
	}
}

func (s *server) depth(r *request) (payload, error) {
	symbol, limit := s.listing(r).Symbol, int(r.integer("limit", 500))
	if !slices.Contains([]int{5, 10, 20, 50, 100, 500, 1000}, limit) {
		r.fail(errDepthLimit)
	}
	if r.err != nil {
		return nil, r.err
	}
	quote, serial := s.Exchange.Quote(symbol)
	now := millis(s.Exchange.Now())
	return object{"lastUpdateId": serial, "E": now, "T": now, "bids": showLevels(quote.Bids, limit), "asks": showLevels(quote.Asks, limit)}, nil
}

func showLevels(levels []market.Level, limit int) [][2]decimal.Decimal {
	return face.Each(levels[:min(len(levels), limit)], func(l market.Level) [2]decimal.Decimal { return [2]decimal.Decimal{l.Price, l.Qty} })
}

func best(levels []market.Level) market.Level {
	if len(levels) == 0 {
		return market.Level{}
	}
	return levels[0]
}

// perSymbol answers with one object for a symbol, and an array of them without.
func (s *server) perSymbol(show func(event.Symbol) object) func(*request) (payload, error) {
	return func(r *request) (payload, error) {
		rows := face.Each(s.listings(r), func(l exchange.Listing) object { return show(l.Symbol) })
		if r.has("symbol") {
			return rows[0], r.err
		}
		return rows, r.err
	}
}

func (s *server) bookTicker(symbol event.Symbol) object {
	quote, serial := s.Exchange.Quote(symbol)
	return object{
		"symbol": symbol, "bidPrice": quote.Bid, "bidQty": best(quote.Bids).Qty, "askPrice": quote.Ask, "askQty": best(quote.Asks).Qty,
		"time": millis(s.Exchange.Now()), "lastUpdateId": serial,
	}
}

func (s *server) lastPrice(symbol event.Symbol) object {
	quote, _ := s.Exchange.Quote(symbol)
	return object{"symbol": symbol, "price": quote.Mark, "time": millis(s.Exchange.Now())}
}

func (s *server) premiumIndex(symbol event.Symbol) object {
	quote, _ := s.Exchange.Quote(symbol)
	mark, rate := quote.Mark.StringFixed(8), s.Exchange.Rules().FundingRate
	return object{
		"symbol": symbol, "markPrice": mark, "indexPrice": mark, "estimatedSettlePrice": mark,
		"lastFundingRate": rate, "interestRate": rate, "nextFundingTime": millis(s.Exchange.NextFunding()), "time": millis(s.Exchange.Now()),
	}
}

func (s *server) klines(r *request) (payload, error) {
	symbol := s.listing(r).Symbol
	r.need("interval")
	interval, known := intervals[r.params["interval"]]
	if !known {
		r.fail(errInterval)
	}
	from, to, limit := r.moment("startTime"), r.moment("endTime"), r.limit(usualPage, exchange.MaxBars)
	if r.err != nil {
		return nil, r.err
	}
	return face.Each(s.Exchange.Bars(symbol, interval, from, to, limit), func(bar market.Bar) []payload {
		return []payload{
			millis(bar.Start), bar.Open, bar.High, bar.Low, bar.Close, bar.Volume,
			millis(bar.Start.Add(interval)) - 1, bar.Volume.Mul(bar.Close), 0, "0", "0", "0",
		}
	}), nil
}
