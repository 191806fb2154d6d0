package binance

import (
	"crypto/rand"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
)

const marginAsset = "USDT"

func rules() exchange.Rules {
	doge := perpetual("DOGEUSDT", "0.2", "0.00001", "1", "5", "30000000")
	// Real ids pass 2^53, which a client that reads them as floats gets wrong.
	doge.FirstOrderID = 8_389_765_000_000_000_001
	return exchange.Rules{
		Listings: []exchange.Listing{
			perpetual("BTCUSDT", "60000", "0.1", "0.001", "50", "120"),
			perpetual("ETHUSDT", "3000", "0.01", "0.001", "20", "2000"),
			perpetual("SOLUSDT", "150", "0.01", "0.01", "5", "20000"),
			perpetual("BNBUSDT", "600", "0.01", "0.01", "5", "2000"),
			perpetual("XRPUSDT", "2", "0.0001", "0.1", "5", "2000000"),
			doge,
		},
		MaxOpenOrders:      200,
		MaxConditionals:    200,
		FirstConditionalID: 4_000_000_000_000_001,
		FundingEvery:       8 * time.Hour,
		FundingRate:        decimal.New(1, 4),
		NameOrder:          nameOrder,
	}
}

// perpetual lists a contract. All count their ids from the same number, so a client that does
// not key them by symbol soon mixes two orders up.
func perpetual(symbol event.Symbol, price, tick, step, minNotional, maxMarketQty string) exchange.Listing {
	d := decimal.MustParse
	return exchange.Listing{
		Instrument: market.Instrument{
			Symbol: symbol, Class: market.Crypto, Quote: marginAsset, Trading: true,
			Step: d(step), MinQty: d(step), MaxQty: d(maxMarketQty).Mul(d("10")), MaxMarketQty: d(maxMarketQty),
			MinNotional: d(minNotional),
			Tick:        d(tick), MinPrice: d(tick), MaxPrice: d(price).Mul(d("100")),
			MaxLeverage: 125,
		},
		StartPrice:    d(price),
		TouchQty:      d("60000").Div(d(price)).FloorTo(d(step)),
		Band:          d("0.05"),
		Fees:          matching.Fees{Maker: d("0.0002"), Taker: d("0.0005")},
		StartLeverage: 20,
		Brackets: []exchange.Bracket{
			{Leverage: 125, Cap: d("300000")},
			{Leverage: 50, Cap: d("12000000")},
			{Leverage: 20, Cap: d("100000000")},
			{Leverage: 5, Cap: d("500000000")},
		},
		MaintenanceRate: d("0.004"),
		FirstOrderID:    1_000_001,
		FirstTradeID:    5_000_001,
	}
}

func nameOrder(origin event.Origin, id int64) string {
	number := strconv.FormatInt(id, 10)
	switch origin {
	case event.OriginLiquidation:
		return "autoclose-" + number
	case event.OriginDeleverage:
		return "adl_autoclose"
	case event.OriginSettlement:
		return "settlement_autoclose-" + number
	case event.OriginExternal:
		return "web_" + rand.Text()
	default:
		return rand.Text()
	}
}
