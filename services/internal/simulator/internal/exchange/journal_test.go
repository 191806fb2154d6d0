package exchange

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

func recordOf(x *Exchange) simctl.Record {
	return simctl.Record{
		Orders: slices.Collect(x.EveryOrder(0)), Conditionals: slices.Collect(x.EveryConditional()),
		Trades: slices.Collect(x.EveryTrade()), Flows: x.Flows(), Account: x.Account(),
	}
}

func dump(t require.TestingT, x *Exchange) string {
	data, err := json.Marshal(recordOf(x))
	require.NoError(t, err)
	return string(data)
}

// act does something at random. Refusals are part of the game.
func act(t *rapid.T, x *Exchange) {
	qty := decimal.FromInt(rapid.Int64Range(1, 25).Draw(t, "qty"))
	price := decimal.FromInt(rapid.Int64Range(96, 104).Draw(t, "price"))
	ref := Ref{ClientID: fmt.Sprint("c", rapid.IntRange(0, 4).Draw(t, "name"))}
	wanted := simctl.Terms{
		ClientID: ref.ClientID, Symbol: coin, Qty: qty,
		Side:       rapid.SampledFrom([]event.Side{event.Buy, event.Sell}).Draw(t, "side"),
		Price:      rapid.SampledFrom([]decimal.Decimal{price, decimal.Zero}).Draw(t, "limit"),
		ReduceOnly: rapid.IntRange(0, 3).Draw(t, "reduce") == 3,
	}
	kind := rapid.SampledFrom([]event.OrderType{event.StopMarket, event.TakeProfit, event.TrailingStop}).Draw(t, "type")
	trigger := matching.NewTrigger(kind, wanted.Side, price, decimal.Zero)
	if kind == event.TrailingStop {
		trigger = matching.NewTrigger(kind, wanted.Side, decimal.Zero, d("2"))
	}
	switch rapid.IntRange(0, 9).Draw(t, "action") {
	case 0, 1, 2:
		_, _ = x.Place(wanted, Twist{})
	case 3, 4:
		_ = x.SetPrice(coin, price)
	case 5:
		_, _ = x.PlaceConditional(simctl.Conditional{Terms: wanted, Type: kind, Trigger: trigger}, Twist{})
	case 6:
		_, _ = x.Amend(ref, qty, price)
	case 7:
		_, _ = x.Fill(ref, []decimal.Decimal{d("1")})
	case 8:
		_, _ = x.Cancel(ref, Twist{})
		_, _ = x.CancelConditional(ref, Twist{})
	default:
		_ = x.Fund(coin, d("0.05"))
	}
}

// requireBalanced checks the record against itself, by sums that the exchange does not use.
func requireBalanced(t *rapid.T, record simctl.Record) {
	cash, held, executed := d("1000"), decimal.Zero, map[int64]decimal.Decimal{}
	for _, trade := range record.Trades {
		cash = cash.Sub(trade.Side.Signed(trade.Qty).Mul(trade.Price)).Sub(trade.Fee)
		held, executed[trade.OrderID] = held.Add(trade.Side.Signed(trade.Qty)), executed[trade.OrderID].Add(trade.Qty)
	}
	for _, flow := range record.Flows {
		cash = cash.Add(flow.Amount)
	}
	var reserved decimal.Decimal
	for _, o := range record.Orders {
		require.Equal(t, executed[o.ID].String(), o.ExecutedQty.String())
		require.False(t, o.ExecutedQty.Greater(o.Qty))
		if o.Status == event.StatusOpen && !o.ReduceOnly {
			reserved = reserved.Add(o.Left().Mul(o.Price))
		}
	}
	position := record.Account.Positions[0]
	require.Equal(t, held.String(), position.Qty.String())
	require.Equal(t, reserved.String(), position.OpenBuys.Add(position.OpenSells).String())
	require.True(t, cash.Add(held.Mul(position.Mark)).Sub(record.Account.Equity).Abs().Less(d("0.000001")))
}

func TestTheBooksBalanceAndARestartChangesNothing(t *testing.T) {
	root := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(root, "")
		require.NoError(t, err)
		options := Options{Dir: dir, Balance: d("1000")}
		x, err := Open(testRules(), options)
		require.NoError(t, err)
		for range 2 {
			for range 25 {
				act(t, x)
			}
			requireBalanced(t, recordOf(x))
			before := dump(t, x)
			require.NoError(t, x.Close())
			x, err = Open(testRules(), options)
			require.NoError(t, err)
			require.Equal(t, before, dump(t, x))
		}
		require.NoError(t, x.Close())
	})
}

// twoOrders returns the journal of an exchange that took two orders, and its length after the first.
func twoOrders(t testing.TB) (journal []byte, first int) {
	dir := t.TempDir()
	x := open(t, Options{Dir: dir})
	for range 2 {
		place(t, x, terms(event.Buy, "1", "0"))
		written, err := os.ReadFile(filepath.Join(dir, journalName))
		require.NoError(t, err)
		journal, first = written, len(journal)
	}
	return journal, first
}

func holding(t *testing.T, journal []byte) Options {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, journalName), journal, 0o600))
	return Options{Dir: dir}
}

func TestAChangeCutShortIsDroppedWhole(t *testing.T) {
	journal, first := twoOrders(t)
	for _, length := range []int{first + 1, first + headerBytes, len(journal) - 1} {
		options := holding(t, journal[:length])
		x := open(t, options)
		require.Equal(t, "1", x.Account().Positions[0].Qty.String())
		place(t, x, terms(event.Buy, "5", "0"))
		require.NoError(t, x.Close())
		require.Equal(t, "6", open(t, options).Account().Positions[0].Qty.String())
	}
}

func TestAJournalThatCannotBeTrustedStopsTheStart(t *testing.T) {
	journal, first := twoOrders(t)
	for _, at := range []int{first + 2, first - 1} {
		damaged := bytes.Clone(journal)
		damaged[at]++
		_, err := Open(testRules(), holding(t, damaged))
		require.ErrorIs(t, err, errDamaged)
	}

	options, other := holding(t, journal), testRules()
	other.Listings[0].Symbol = "OTHER"
	_, err := Open(other, options)
	require.ErrorContains(t, err, "another venue's")

	open(t, options)
	_, err = Open(testRules(), options)
	require.ErrorContains(t, err, "another simulator is using")
}

func TestNothingIsPromisedOnceTheJournalFails(t *testing.T) {
	x, err := Open(testRules(), Options{Dir: t.TempDir(), Balance: d("1000")})
	require.NoError(t, err)
	require.NoError(t, x.journal.file.Close())
	require.ErrorIs(t, refusal(x, terms(event.Buy, "1", "0")), os.ErrClosed)
	require.ErrorIs(t, x.Tick(), os.ErrClosed)
}

func FuzzReplay(f *testing.F) {
	journal, first := twoOrders(f)
	f.Add(journal)
	f.Add(journal[:first+5])
	f.Add([]byte("not a journal at all"))
	f.Fuzz(func(t *testing.T, data []byte) {
		ignore := func(*entry) error { return nil }
		whole, _ := replay(bytes.NewReader(data), ignore)
		again, err := replay(bytes.NewReader(data[:whole]), ignore)
		require.NoError(t, err)
		require.Equal(t, whole, again)
	})
}
