package hyperliquid

import (
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
)

// Oids are unique across coins, so each coin has a range of them, and the trigger orders one more.
const (
	oidsPerCoin  = 10_000_000_000
	firstTrigger = 10 * oidsPerCoin
)

// universe is in the order of the asset ids. A delisted coin keeps its place.
var universe = []struct {
	name            event.Symbol
	sizeDecimals    uint8
	price, touchQty string
	maxLeverage     int
	delisted        bool
}{
	{"BTC", 5, "60000", "2", 40, false},
	{"MATIC", 1, "0.5", "10000", 20, true},
	{"ETH", 4, "3000", "30", 25, false},
	{"SOL", 2, "150", "500", 20, false},
	{"kPEPE", 0, "0.012", "2000000", 10, false},
}

func rules() exchange.Rules {
	r := exchange.Rules{
		MaxOpenOrders: 1000, MaxConditionals: 1000, RepeatClientIDs: true, FirstConditionalID: firstTrigger,
		FundingEvery: time.Hour, FundingRate: decimal.MustParse("0.0000125"),
		NameOrder: func(_ event.Origin, id int64) string { return "oid-" + strconv.FormatInt(id, 10) },
	}
	for asset, coin := range universe {
		finest := decimal.New(1, 6-coin.sizeDecimals)
		listing := exchange.Listing{
			Instrument: market.Instrument{
				Symbol: coin.name, Class: market.Crypto, Quote: "USDC", Trading: !coin.delisted, MaxLeverage: coin.maxLeverage,
				Step: decimal.New(1, coin.sizeDecimals), Tick: finest, MinNotional: decimal.FromInt(10),
			},
			StartPrice: decimal.MustParse(coin.price), TouchQty: decimal.MustParse(coin.touchQty), Band: decimal.MustParse("0.8"),
			Fees:          matching.Fees{Maker: decimal.MustParse("0.00015"), Taker: decimal.MustParse("0.00045")},
			StartLeverage: min(coin.maxLeverage, 20), MaintenanceRate: decimal.MustParse("0.0125"),
			FirstOrderID: int64(asset+1) * oidsPerCoin, FirstTradeID: 1,
		}
		// Five significant figures, until only whole numbers are left.
		for ten := decimal.FromInt(10); finest.Less(decimal.One); {
			finest = finest.Mul(ten)
			listing.Bands = append(listing.Bands, market.Band{From: finest.Mul(decimal.FromInt(10_000)), Tick: finest})
		}
		r.Listings = append(r.Listings, listing)
	}
	return r
}

// coinAt gives the empty symbol for an asset id that is not listed.
func coinAt(asset int64) event.Symbol {
	if asset < 0 || asset >= int64(len(universe)) {
		return ""
	}
	return universe[asset].name
}
