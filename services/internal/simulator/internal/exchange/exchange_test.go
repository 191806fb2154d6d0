package exchange

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const coin event.Symbol = "COIN"

var d = decimal.MustParse

func testRules() Rules {
	return Rules{
		Listings: []Listing{{
			Instrument: market.Instrument{Symbol: coin, Trading: true, Step: d("1"), Tick: d("0.01"), MaxLeverage: 20},
			StartPrice: d("100"), TouchQty: d("10"), Fees: matching.Fees{Taker: d("0.001")},
			StartLeverage: 10, MaintenanceRate: d("0.01"), FirstOrderID: 1, FirstTradeID: 1,
		}},
		MaxOpenOrders: 5, FundingEvery: time.Hour, FundingRate: d("0.001"),
		NameOrder: func(origin event.Origin, id int64) string { return fmt.Sprint(origin, id) },
	}
}

func open(t testing.TB, options Options) *Exchange {
	t.Helper()
	options.Balance = options.Balance.Or(d("1000"))
	x, err := Open(testRules(), options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, x.Close()) })
	return x
}

func terms(side event.Side, qty, price string) simctl.Terms {
	return simctl.Terms{Symbol: coin, Side: side, Qty: d(qty), Price: d(price)}
}

func reducing(t simctl.Terms) simctl.Terms {
	t.ReduceOnly = true
	return t
}

func place(t testing.TB, x *Exchange, terms simctl.Terms) simctl.Order {
	t.Helper()
	placed, err := x.Place(terms, Twist{})
	require.NoError(t, err)
	return placed
}

func refusal(x *Exchange, terms simctl.Terms) error {
	_, err := x.Place(terms, Twist{})
	return err
}

func now(t testing.TB, x *Exchange, o simctl.Order) simctl.Order {
	t.Helper()
	o, err := x.Order(Ref{Symbol: coin, ID: o.ID})
	require.NoError(t, err)
	return o
}

func TestALargeOrderWalksTheBookWhichThenRefills(t *testing.T) {
	x := open(t, Options{})
	for range 2 {
		var fills []string
		for _, trade := range x.TradesOf(place(t, x, terms(event.Buy, "35", "0"))) {
			fills = append(fills, trade.Qty.String()+"@"+trade.Price.String())
		}
		require.Equal(t, []string{"10@100.01", "20@100.02", "5@100.03"}, fills)
	}
}

func TestRestingOrdersTieUpMargin(t *testing.T) {
	x := open(t, Options{})
	first := place(t, x, terms(event.Buy, "100", "90"))
	require.Equal(t, "100", x.Account().Available.String())
	require.ErrorIs(t, refusal(x, terms(event.Buy, "12", "90")), ErrMargin)
	require.ErrorIs(t, x.Transfer(d("-101")), ErrMargin)
	require.ErrorIs(t, x.SetLeverage(coin, 5), ErrMargin)
	for range 4 {
		place(t, x, terms(event.Sell, "20", "110")) // The other side shares it.
	}
	require.ErrorIs(t, refusal(x, terms(event.Sell, "1", "110")), ErrTooManyOrders)

	_, err := x.Cancel(Ref{ClientID: first.ClientID}, Twist{})
	require.NoError(t, err)
	require.Equal(t, "120", x.Account().Available.String())
}

func TestReduceOnlyNeverOpensAPosition(t *testing.T) {
	x := open(t, Options{})
	place(t, x, terms(event.Buy, "5", "0"))
	target := place(t, x, reducing(terms(event.Sell, "9", "105")))
	require.Equal(t, "5", target.Qty.String())
	require.ErrorIs(t, refusal(x, reducing(terms(event.Sell, "1", "106"))), ErrReduceOnly)

	place(t, x, reducing(terms(event.Sell, "3", "0")))
	require.NoError(t, x.SetPrice(coin, d("105")))
	target = now(t, x, target)
	require.Equal(t, "2", target.ExecutedQty.String())
	require.Equal(t, simctl.ExpiredReduceOnly, target.Expiry)
	require.True(t, x.Account().Positions[0].Qty.IsZero())
}

func TestSelfTradePrevention(t *testing.T) {
	for mode, want := range map[simctl.SelfTrade][2]event.Status{
		simctl.ExpireMaker: {event.StatusExpired, event.StatusFilled},
		simctl.ExpireTaker: {event.StatusOpen, event.StatusExpired},
		simctl.ExpireBoth:  {event.StatusExpired, event.StatusExpired},
	} {
		x := open(t, Options{})
		maker, sell := place(t, x, terms(event.Buy, "1", "100")), terms(event.Sell, "1", "0")
		sell.SelfTrade = mode
		taker := place(t, x, sell)
		require.Equal(t, want, [2]event.Status{now(t, x, maker).Status, taker.Status}, mode)
	}
}

func TestAnAccountIsLiquidatedAtThePriceItWasShown(t *testing.T) {
	x := open(t, Options{})
	place(t, x, terms(event.Buy, "90", "0"))
	price := x.Account().Positions[0].LiquidationPrice
	require.NoError(t, x.SetPrice(coin, price.CeilTo(d("0.01"))))
	require.Empty(t, x.ForcedOrders())
	require.NoError(t, x.SetPrice(coin, price.FloorTo(d("0.01"))))
	require.Equal(t, "90", x.ForcedOrders()[0].ExecutedQty.String())
	require.True(t, x.Account().Wallet.IsPositive())
}

func TestAGapCannotLeaveADebt(t *testing.T) {
	x := open(t, Options{})
	place(t, x, terms(event.Buy, "90", "0"))
	require.NoError(t, x.SetPrice(coin, d("50")))
	require.Equal(t, "0", x.Account().Equity.String())
}

func TestTimeLapsesOrdersAndChargesFunding(t *testing.T) {
	x := open(t, Options{})
	place(t, x, terms(event.Buy, "1", "0"))
	dated := terms(event.Buy, "1", "50")
	dated.GoodTill = x.Now().Add(30 * time.Minute)
	resting := place(t, x, dated)
	require.NoError(t, x.Tick())
	require.Equal(t, event.StatusOpen, now(t, x, resting).Status)

	x.SetClockOffset(time.Hour)
	require.NoError(t, x.Tick())
	require.Equal(t, simctl.ExpiredGoodTill, now(t, x, resting).Expiry)
	require.Len(t, x.Flows(), 1)
	require.Equal(t, "-0.1", x.Flows()[0].Amount.Round(2).String())
}

func TestPricesRepeatFromTheirSeed(t *testing.T) {
	path := func(options Options) (marks []string) {
		x := open(t, options)
		for range 50 {
			require.NoError(t, x.Tick())
			quote, _ := x.Quote(coin)
			marks = append(marks, quote.Mark.String())
		}
		return marks
	}
	require.Equal(t, path(Options{Seed: 1}), path(Options{Seed: 1}))
	require.NotEqual(t, path(Options{Seed: 1}), path(Options{Seed: 2}))
	require.Subset(t, []string{"100"}, path(Options{Still: true}))
}

func BenchmarkPlace(b *testing.B) {
	for name, price := range map[string]string{"rests": "50", "fills": "0"} {
		b.Run(name, func(b *testing.B) {
			x := open(b, Options{Dir: b.TempDir(), Balance: d("1e12"), Unbounded: true})
			order := terms(event.Buy, "1", price)
			for b.Loop() {
				if _, err := x.Place(order, Twist{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
