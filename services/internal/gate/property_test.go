package gate

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// The model below shares no arithmetic with the gate. It counts quantities in steps of 0.01 and
// money in big.Rat, and judges a cap by what is really held after fills in any order.

const (
	botCount, symbolCount = 2, 2
	everyone              = botCount // the account's index among the scopes
)

var marks = [symbolCount]*big.Rat{big.NewRat(10037, 100), big.NewRat(731, 100)}

type caps struct{ qty, position, exposure int64 }

type working struct {
	bot, symbol int
	// left is signed.
	left       int64
	reduceOnly bool
}

type model struct {
	settings      string
	caps          [botCount + 1]caps
	orderNotional int64
	ordersPerDay  int

	held    [botCount][symbolCount]int64
	orders  []*working
	entries [botCount]int
}

func worthOf(steps int64, symbol int) *big.Rat {
	return new(big.Rat).Mul(big.NewRat(max(steps, -steps), 100), marks[symbol])
}

func exact(r *big.Rat) decimal.Decimal { return d(r.FloatString(4)) }

func (m *model) position(scope, symbol int) (steps int64) {
	for bot := range botCount {
		if scope == bot || scope == everyone {
			steps += m.held[bot][symbol]
		}
	}
	return steps
}

// unfilled sums the orders in one direction that are, or are not, reduce-only.
func (m *model) unfilled(scope, symbol int, direction int64, reduceOnly bool) (steps int64) {
	for _, o := range m.orders {
		if (scope == o.bot || scope == everyone) && o.symbol == symbol && o.left*direction > 0 && o.reduceOnly == reduceOnly {
			steps += o.left * direction
		}
	}
	return steps
}

func (m *model) scope(scope, symbol int) Scope {
	other := 1 - symbol
	held := m.position(scope, other)
	worst := max(held+m.unfilled(scope, other, 1, false), m.unfilled(scope, other, -1, false)-held)
	return Scope{
		Position:      decimal.New(m.position(scope, symbol), 2),
		Buying:        decimal.New(m.unfilled(scope, symbol, 1, false), 2),
		Selling:       decimal.New(m.unfilled(scope, symbol, -1, false), 2),
		OtherNotional: exact(worthOf(worst, other)),
	}
}

// submit gives each symbol one direction, as an account does that refuses opposite positions.
func (m *model) submit(t *rapid.T) {
	bot, symbol := rapid.IntRange(0, botCount-1).Draw(t, "bot"), rapid.IntRange(0, symbolCount-1).Draw(t, "symbol")
	direction, steps := []int64{1, -1}[symbol], rapid.Int64Range(1, 400).Draw(t, "steps")
	exits := m.unfilled(bot, symbol, -direction, true)
	free := m.held[bot][symbol]*direction - exits
	exit := free > 0 && rapid.Bool().Draw(t, "exit")
	in := ordinary()
	if exit {
		direction, steps, in.WorkingExits = -direction, min(steps, free), decimal.New(exits, 2)
	}
	price := exact(marks[symbol])
	in.Quote.Bid, in.Quote.Ask, in.Quote.Mark = price, price, price
	in.Order.Side, in.Order.Qty = event.SideOf(decimal.FromInt(direction)), decimal.New(steps, 2)
	in.Bot, in.Account = m.scope(bot, symbol), m.scope(everyone, symbol)
	in.Position, in.Bot.OrdersToday = in.Bot.Position, m.entries[bot]
	configure(in, m.settings)

	refusal := Check(in).Refusal
	m.orders = append(m.orders, &working{bot, symbol, steps * direction, exit})
	if exit {
		require.Nil(t, refusal)
		return
	}
	// The gate must refuse exactly those entries that could break a cap.
	breaks := m.broken(true) || m.entries[bot] >= m.ordersPerDay || worthOf(steps, symbol).Cmp(big.NewRat(m.orderNotional, 1)) > 0
	require.Equal(t, breaks, refusal != nil, "%+v", refusal)
	if breaks {
		m.orders = m.orders[:len(m.orders)-1]
	} else {
		m.entries[bot]++
	}
}

// broken reports whether a cap is exceeded now, or would be if every working entry filled.
func (m *model) broken(ifFilled bool) bool {
	for scope, c := range m.caps {
		total := new(big.Rat)
		for symbol := range symbolCount {
			steps := max(m.position(scope, symbol), -m.position(scope, symbol))
			if ifFilled {
				steps += m.unfilled(scope, symbol, 1, false) + m.unfilled(scope, symbol, -1, false)
			}
			total.Add(total, worthOf(steps, symbol))
			// Equity is 1000, so one per cent is 10.
			if steps > c.qty*100 || worthOf(steps, symbol).Cmp(big.NewRat(c.position*10, 1)) > 0 {
				return true
			}
		}
		if total.Cmp(big.NewRat(c.exposure*10, 1)) > 0 {
			return true
		}
	}
	return false
}

// settle fills some of one order, and may cancel the rest.
func (m *model) settle(t *rapid.T) {
	if len(m.orders) == 0 {
		return
	}
	o := m.orders[rapid.IntRange(0, len(m.orders)-1).Draw(t, "order")]
	filled := o.left * rapid.Int64Range(0, 2).Draw(t, "halves") / 2
	m.held[o.bot][o.symbol] += filled
	if o.left -= filled; o.left == 0 || rapid.Bool().Draw(t, "cancel") {
		m.orders = slices.DeleteFunc(m.orders, func(other *working) bool { return other == o })
	}
}

func TestNoAcceptedSequenceBreaksACap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &model{orderNotional: rapid.Int64Range(20, 400).Draw(t, "order"), ordersPerDay: rapid.IntRange(5, 40).Draw(t, "orders")}
		settings := []string{fmt.Sprintf("max_order_notional=%d; max_orders_per_day=%d", m.orderNotional, m.ordersPerDay)}
		for _, owner := range []string{"", "account."} {
			c := caps{rapid.Int64Range(1, 9).Draw(t, "qty"), rapid.Int64Range(1, 60).Draw(t, "position"), rapid.Int64Range(1, 60).Draw(t, "exposure")}
			settings = append(settings, fmt.Sprintf("%[1]smax_position_qty=%[2]d; %[1]smax_position_pct=%[3]d; %[1]smax_exposure_pct=%[4]d",
				owner, c.qty, c.position, c.exposure))
			if m.caps[everyone] = c; owner == "" {
				m.caps[0], m.caps[1] = c, c
			}
		}
		m.settings = strings.Join(settings, "; ")
		t.Repeat(map[string]func(*rapid.T){
			"submit": m.submit,
			"settle": m.settle,
			"":       func(t *rapid.T) { require.False(t, m.broken(false)) },
		})
	})
}

func TestNothingThatStopsEntriesStopsAnExit(t *testing.T) {
	settings := []string{
		"max_order_notional=0", "min_order_notional=1e9", "max_order_risk=0", "max_position_qty=0", "account.max_position_pct=0.01",
		"account.max_exposure_notional=0", "max_orders_per_day=0", "max_burst_orders=1", "max_daily_loss=0.01", "max_leverage=1",
		"allowed_symbols=OTHER", "allowed_actions=no_op", "allowed_asset_classes=metal", "trading_hours=sun 00:00-00:01",
		"require_stop_loss=true", "price_collar_pct=0.01", "passive_collar_pct=0.01", "shrink_to_fit=true", "account.nonsense=1",
	}
	troubles := []func(*Input){
		func(in *Input) { in.Mode = event.Live },
		func(in *Input) { in.Bot.State, in.Account.State = event.Halted, event.Reducing },
		func(in *Input) { in.Quote = market.Quote{} },
		func(in *Input) { in.Now = in.Now.Add(time.Hour) },
		func(in *Input) { spread(in, "5") },
		func(in *Input) { in.Quote.Bids, in.Quote.Asks = book("0.01@100"), book("0.01@100") },
		func(in *Input) { in.Instrument.MinQty, in.Instrument.MinNotional = d("1e6"), d("1e9") },
		func(in *Input) { in.Instrument.Trading, in.Instrument.Class = false, "" },
		func(in *Input) { in.Blocked, in.Opposed = &Refusal{}, "other" },
		func(in *Input) { in.Equity, in.Bot.LossToday, in.Bot.RecentOrders = decimal.Zero, d("1e6"), 99 },
		func(in *Input) { in.Leverage, in.SymbolLeverage = 100, 100 },
	}
	rapid.Check(t, func(t *rapid.T) {
		in := ordinary()
		steps, others := rapid.Int64Range(1, 1000).Draw(t, "steps"), rapid.Int64Range(0, 1000).Draw(t, "other exits")
		in.Order.Side = rapid.SampledFrom([]event.Side{event.Buy, event.Sell}).Draw(t, "side")
		in.Order.Qty, in.Order.ReduceOnly, in.WorkingExits = decimal.New(steps, 2), rapid.Bool().Draw(t, "reduce_only"), decimal.New(others, 2)
		hold(in, in.Order.Side.Opposite().Signed(decimal.New(steps+others+rapid.Int64Range(0, 9).Draw(t, "spare"), 2)).String())
		if rapid.Bool().Draw(t, "limit") {
			limitAt(in, fmt.Sprint(rapid.IntRange(90, 110).Draw(t, "price")))
		} else {
			in.Crossed = "other"
		}
		for _, i := range rapid.SliceOf(rapid.IntRange(0, len(troubles)-1)).Draw(t, "troubles") {
			troubles[i](in)
		}
		configure(in, strings.Join(rapid.SliceOfDistinct(rapid.SampledFrom(settings), rapid.ID).Draw(t, "settings"), "; "))
		result := Check(in)
		require.Nil(t, result.Refusal)
		require.True(t, result.Qty.Equal(in.Order.Qty) && result.Risk.IsZero())
	})
}
