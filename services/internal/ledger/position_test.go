package ledger_test

import (
	"fmt"
	"math/big"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/order"
)

var num = decimal.MustParse

func move(n int, change, price decimal.Decimal) ledger.Move {
	// Pairs share a millisecond, so that trade ids must break the tie.
	return ledger.Move{Change: change, Price: price, Multiplier: num("10"), At: time.UnixMilli(int64(n / 2)), TradeID: order.TradeID(strconv.Itoa(n))}
}

func figures(p *ledger.Position) string {
	return fmt.Sprint(p.Qty, " ", p.AvgPrice, " ", p.RealisedPnL)
}

func TestAveragePriceAndProfitThroughAFlip(t *testing.T) {
	var p ledger.Position
	for n, c := range []struct{ change, price, want string }{
		{"1", "100", "1 100 0"},
		{"3", "104", "4 103 0"},
		{"-1", "105", "3 103 20"},
		{"-5", "101", "-2 101 -40"},
		{"2", "100", "0 0 -20"},
	} {
		p.Book(move(n, num(c.change), num(c.price)))
		require.Equal(t, c.want, figures(&p))
	}
}

func TestProfitIsExactAndIndependentOfArrival(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var moves []ledger.Move
		held, cash := decimal.Zero, new(big.Rat)
		for n, count := 0, rapid.IntRange(1, 30).Draw(t, "count"); n <= count; n++ {
			change := decimal.New(rapid.Int64Range(-9999, 9999).Draw(t, "change"), 3)
			if n == count {
				change = held.Neg()
			}
			price := rapid.Int64Range(1, 999999).Draw(t, "price")
			exact, _ := new(big.Rat).SetString(change.String())
			cash.Sub(cash, exact.Mul(exact, big.NewRat(price*10, 100)))
			moves, held = append(moves, move(n, change, decimal.New(price, 2))), held.Add(change)
		}
		var inOrder, shuffled ledger.Position
		open := moves[:len(moves)-1]
		for n, late := range rapid.Permutation(open).Draw(t, "arrival") {
			inOrder.Book(open[n])
			shuffled.Book(late)
		}
		require.Equal(t, figures(&inOrder), figures(&shuffled))

		shuffled.Book(moves[len(moves)-1])
		realised, _ := new(big.Rat).SetString(shuffled.RealisedPnL.String())
		require.Zero(t, cash.Cmp(realised), "a closed position's profit is its cash flow")
	})
}

func TestGuardsNeverCoverMoreThanThePosition(t *testing.T) {
	p := ledger.Position{Totals: ledger.Totals{Qty: num("2.5")}, Guards: []*ledger.Guard{
		{Entry: "oldest", Side: event.Buy, Qty: num("1")},
		{Entry: "older", Side: event.Buy, Qty: num("1")},
		{Entry: "short", Side: event.Sell, Qty: num("1")},
		{Entry: "newest", Side: event.Buy, Qty: num("2")},
	}}
	p.TrimGuards()
	require.Len(t, p.Guards, 2)
	require.Equal(t, []string{"0.5", "2"}, []string{p.GuardOf("older").Qty.String(), p.GuardOf("newest").Qty.String()})
}
