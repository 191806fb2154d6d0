package matching_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
)

var d = decimal.MustParse

func TestMatch(t *testing.T) {
	asks := []market.Level{{Price: d("10"), Qty: d("1")}, {Price: d("11"), Qty: d("2")}}
	for name, c := range map[string]struct {
		order matching.Taker
		fills string
		rests bool
		err   error
	}{
		"market walks":            {order: matching.Taker{Qty: d("2")}, fills: "1@10 1@11 "},
		"market outruns the book": {order: matching.Taker{Qty: d("9")}, fills: "1@10 2@11 "},
		"limit takes, then rests": {order: matching.Taker{Qty: d("2"), Limit: d("10")}, fills: "1@10 ", rests: true},
		"IOC does not rest":       {order: matching.Taker{Qty: d("2"), Limit: d("10"), TimeInForce: event.IOC}, fills: "1@10 "},
		"FOK fills":               {order: matching.Taker{Qty: d("3"), Limit: d("11"), TimeInForce: event.FOK}, fills: "1@10 2@11 "},
		"FOK is killed":           {order: matching.Taker{Qty: d("2"), Limit: d("10"), TimeInForce: event.FOK}, err: matching.ErrCannotFill},
		"post-only rests":         {order: matching.Taker{Qty: d("1"), Limit: d("9"), PostOnly: true}, rests: true},
		"post-only would take":    {order: matching.Taker{Qty: d("1"), Limit: d("10"), PostOnly: true}, err: matching.ErrWouldTake},
	} {
		c.order.Side = event.Buy
		result, err := matching.Match(c.order, asks)
		require.ErrorIs(t, err, c.err, name)
		fills := ""
		for _, fill := range result.Fills {
			fills += fill.Qty.String() + "@" + fill.Price.String() + " "
		}
		require.Equal(t, c.fills, fills, name)
		require.Equal(t, c.rests, result.Rests, name)
	}
}

func TestAQueueServesByPriceAndThenByArrival(t *testing.T) {
	for side, want := range map[event.Side]string{event.Buy: "cdb", event.Sell: "adb"} {
		queue := matching.NewQueue[string](side)
		for _, order := range [][2]string{{"a", "9"}, {"b", "10"}, {"c", "11"}, {"d", "10"}, {"b", "10"}} {
			queue.Add(order[0], d(order[1]))
		}
		served := ""
		for id, ok := queue.Reached(d("10")); ok; id, ok = queue.Reached(d("10")) {
			served += id
			queue.Remove(id)
		}
		require.Equal(t, want, served)
	}
}

func TestATriggerFiresOnTheLastPriceAndNoEarlier(t *testing.T) {
	for _, c := range []struct {
		kind           event.OrderType
		side           event.Side
		price, percent string
		path           []string
	}{
		{event.StopMarket, event.Sell, "95", "0", []string{"120", "95.1", "95"}},
		{event.StopLimit, event.Buy, "105", "0", []string{"80", "110"}},
		{event.TakeProfit, event.Sell, "105", "0", []string{"80", "105"}},
		{event.TakeProfit, event.Buy, "95", "0", []string{"120", "90"}},
		{event.TrailingStop, event.Sell, "0", "10", []string{"100", "91", "200", "181", "180"}},
		{event.TrailingStop, event.Buy, "90", "10", []string{"100", "150", "90", "80", "87", "88"}},
	} {
		trigger := matching.NewTrigger(c.kind, c.side, d(c.price), d(c.percent))
		for i, price := range c.path {
			var fired bool
			trigger, fired = trigger.Observe(d(price))
			require.Equal(t, i == len(c.path)-1, fired, "%s %s at %s", c.side, c.kind, price)
		}
	}
}

func TestProfitIsCashPlusWhatIsHeld(t *testing.T) {
	lots := market.Instrument{ContractSize: d("100")}
	rapid.Check(t, func(t *rapid.T) {
		var position matching.Position
		var cash, realised decimal.Decimal
		for range rapid.IntRange(1, 12).Draw(t, "fills") {
			side := rapid.SampledFrom([]event.Side{event.Buy, event.Sell}).Draw(t, "side")
			qty, price := decimal.New(rapid.Int64Range(1, 9).Draw(t, "qty"), 1), decimal.New(rapid.Int64Range(1, 9999).Draw(t, "price"), 2)
			var profit decimal.Decimal
			position, profit = position.Fill(lots, side, qty, price)
			realised, cash = realised.Add(profit), cash.Sub(side.Signed(lots.Notional(side, qty, price)))
		}
		worth := cash.Add(position.Notional(lots, d("50")))
		require.True(t, realised.Add(position.Unrealised(lots, d("50"))).Sub(worth).Abs().Less(d("0.000001")))
	})
}

func TestMarginCoversTheWorseSide(t *testing.T) {
	long := matching.Exposure{Position: d("1000")}
	require.Equal(t, "150", long.With(event.Buy, d("500")).InitialMargin(10).String())
	require.Equal(t, "100", long.With(event.Sell, d("2000")).InitialMargin(10).String())
	require.Equal(t, "200", long.With(event.Sell, d("3000")).InitialMargin(10).String())
}
