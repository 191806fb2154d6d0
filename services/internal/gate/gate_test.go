package gate

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

func TestTheFirstRefusalEndsTheListAndEveryRuleIsAccountedFor(t *testing.T) {
	in := ordinary()
	configure(in, "max_order_notional=99; max_position_qty=0")
	result := Check(in)
	require.Equal(t, MaxOrderNotional, result.Refusal.Rule)
	passed, skipped := result.Passed.IDs(), result.Skipped.IDs()
	require.Equal(t, MinNotional, passed[len(passed)-1])
	require.Subset(t, skipped, []event.Rule{MinOrderNotional, MaxPositionQty, SelfTrade})
	require.Len(t, append(passed, skipped...), len(rules)-1)
}

func TestABlockKeepsItsOwnRule(t *testing.T) {
	in := ordinary()
	in.Blocked = &Refusal{Rule: "DRIFT", Detail: "the venue holds 2 more"}
	require.Equal(t, in.Blocked, Check(in).Refusal)
}

func TestOnlyAFreshOpenSetsLeverage(t *testing.T) {
	for name, c := range map[string]struct {
		own, account string
		want         int
	}{
		"fresh": {"0", "0", 5}, "scale-in": {"1", "1", 0}, "flip": {"-0.5", "-0.5", 0}, "beside another bot": {"0", "1", 0},
	} {
		in := ordinary()
		hold(in, c.own)
		in.Account.Position, in.Leverage, in.SymbolLeverage = d(c.account), 5, 2
		result := Check(in)
		require.Nil(t, result.Refusal, name)
		require.Equal(t, c.want, result.Leverage, name)
		require.Equal(t, c.want == 0, len(result.Notes) == 1, name)
	}
}

func TestAnOrderTooLargeForTheBook(t *testing.T) {
	for _, c := range []struct{ settings, held, qty, risk, note string }{
		{"shrink_to_fit=true", "0", "1.33", "133", "shrunk from 4 to 1.33"},
		{"shrink_to_fit=true", "-1", "1.33", "33", "shrunk from 4 to 1.33"},
		{"ignore_liquidity=true", "0", "4", "400", "allowed by an override (ignore_liquidity=true, set for bot bot)"},
	} {
		in := ordinary()
		hold(in, c.held)
		configure(in, c.settings)
		in.Order.Qty, in.Quote.Asks = d("4"), book("1@100", "9@102")
		result := Check(in)
		require.Nil(t, result.Refusal)
		require.Equal(t, []string{c.qty, c.risk}, []string{result.Qty.String(), result.Risk.String()})
		require.Contains(t, result.Notes[0], c.note)
		require.Equal(t, "4", in.Order.Qty.String())
	}
}

func TestTheLossBudgetCanBeSwitchedOff(t *testing.T) {
	in := ordinary()
	configure(in, "max_daily_loss=1; check_loss_budget=false")
	result := Check(in)
	require.Nil(t, result.Refusal)
	require.Contains(t, result.Skipped.IDs(), LossBudget)
}

func TestAdmittingNeedsNoPriceHoldingOrRoom(t *testing.T) {
	in := ordinary()
	in.Stage, in.Quote, in.Instrument.MaxQty = Admit, market.Quote{}, d("0.1")
	configure(in, "max_order_notional=1; max_position_qty=0; max_daily_loss=1")
	require.Nil(t, Check(in).Refusal)

	configure(in, "allowed_symbols=OTHER")
	require.Equal(t, SymbolNotAllowed, Check(in).Refusal.Rule)
	in.Order.ReduceOnly = true
	require.Nil(t, Check(in).Refusal, "a bracket's exit waits before there is a position")
}

func TestAProtectiveOrderPassesBesideItsTwin(t *testing.T) {
	in := ordinary()
	hold(in, "-1")
	limitAt(in, "150")
	in.Protective, in.Order.ReduceOnly, in.WorkingExits, in.Bot.State = true, true, d("1"), event.Halted
	result := Check(in)
	require.Nil(t, result.Refusal)
	require.True(t, result.Risk.IsZero())
}

func TestReach(t *testing.T) {
	quote := market.Quote{Bid: d("99"), Ask: d("100"), Asks: book("1@100", "1@101")}
	for qty, want := range map[string]string{"1": "100", "1.01": "101", "9": "101"} {
		require.Equal(t, want, Reach(quote, event.Buy, d(qty)).String())
	}
	require.Equal(t, "99", Reach(quote, event.Sell, d("9")).String())
	require.True(t, Reach(market.Quote{}, event.Buy, d("1")).IsZero())
}

func BenchmarkCheck(b *testing.B) {
	in := ordinary()
	in.Quote.Asks = book("0.5@100", "9@100.01")
	configure(in, "max_order_notional=500; max_position_pct=50; max_daily_loss=500; max_orders_per_day=9; account.max_exposure_pct=80")
	require.Nil(b, Check(in).Refusal)
	b.ReportAllocs()
	for b.Loop() {
		Check(in)
	}
}
