package gate

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

// boundary moves one value across a rule's limit. The values are written "passing... | refused...",
// and says is part of the message for the first that is refused.
type boundary struct {
	rule     event.Rule
	settings string
	values   string
	set      func(in *Input, v string)
	says     string
}

func whole(v string) int {
	n, _ := strconv.Atoi(v)
	return n
}

func qty(in *Input, v string) { in.Order.Qty = d(v) }

// at sets the clock to a day of January 2026, whose 4th is a Sunday.
func at(class market.AssetClass) func(*Input, string) {
	return func(in *Input, v string) {
		in.Now, _ = time.Parse("2006-01-02T15:04:05", "2026-01-"+v)
		in.Instrument.Class, in.Quote.At = class, in.Now
	}
}

// given prepares the input before the value is set.
func given(prepare func(*Input), set func(*Input, string)) func(*Input, string) {
	return func(in *Input, v string) { prepare(in); set(in, v) }
}

func selling(in *Input) { in.Order.Side = event.Sell }

func spread(in *Input, half string) {
	in.Quote.Bid, in.Quote.Ask = in.Quote.Mark.Sub(d(half)), in.Quote.Mark.Add(d(half))
}

func stop(in *Input, v string)     { in.Order.StopLoss = d(v) }
func target(in *Input, v string)   { in.Order.TakeProfit = d(v) }
func leverage(in *Input, v string) { in.Leverage = whole(v) }

const liveLimit = "account.max_daily_loss=9000"

var boundaries = []boundary{
	{UpstreamVerdict, "", "yes | no", func(in *Input, v string) {
		in.Verdict = &event.RiskVerdict{Accepted: v == "yes", Flags: []string{"news"}}
	}, `["news"]`},
	{UpstreamVerdict, "", "buy | sell", func(in *Input, v string) { in.Verdict = &event.RiskVerdict{Accepted: true, Side: event.Side(v)} }, "is for a sell"},
	{ReduceOnly, "", "0.99 1 | 1.01", given(func(in *Input) { hold(in, "-3"); in.WorkingExits, in.Order.ReduceOnly = d("2"), true }, qty), "can reduce by only 1:"},
	{ReduceOnly, "", "-1 | 0 1", given(func(in *Input) { in.Order.ReduceOnly = true }, hold), "the position is 0"},
	{TradingState, "", "active | reducing halted", func(in *Input, v string) { in.Bot.State = event.State(v) }, "the bot is reducing"},
	{TradingState, "", "0.99 1 | 1.01", given(func(in *Input) { hold(in, "-1"); in.Account.State = event.Reducing }, qty), "the account is reducing"},
	{InvalidLimit, "account.max_leverage=lots", "-1 | 0", hold, `max_leverage="lots"`},
	{LiveNotGranted, liveLimit, "yes | no", given(goLive, func(in *Input, v string) { in.LiveGranted = v == "yes" }), "sluice bot grant-live"},
	{LiveLimitsUnset, "max_order_notional=500", "paper | live", given(goLive, func(in *Input, v string) { in.Mode = event.Mode(v) }), "max_daily_loss=AMOUNT"},
	{StopRequired, "require_stop_loss=true", "90 | 0", stop, "require_stop_loss=true, set for bot bot"},
	{StopRequired, liveLimit, "99 | 0", given(goLive, stop), "require_stop_loss=true, default"},
	{SymbolNotAllowed, "allowed_symbols=a,b; account.allowed_symbols=a,c", "A a | B C D", func(in *Input, v string) { in.Instrument.Symbol = event.Symbol(v) }, "allowed_symbols=A,C"},
	{ActionNotAllowed, "allowed_actions=open_long", "open_long | place_order", func(in *Input, v string) { in.Action = event.Action(v) }, "allowed_actions=open_long"},
	{NotTrading, "", "yes | no", func(in *Input, v string) { in.Instrument.Trading = v == "yes" }, "ABCUSDT"},
	{AssetClass, "allowed_asset_classes=forex", "forex | metal bond", func(in *Input, v string) { in.Instrument.Class = market.AssetClass(v) }, "allowed_asset_classes=forex"},
	{SymbolBlocked, "", "-1 | 0", given(func(in *Input) { in.Blocked = &Refusal{Detail: "drift of 2"} }, hold), "drift of 2"},
	{Unsupported, "", "gtc ioc gtd | fok", func(in *Input, v string) { limitAt(in, "100"); in.Order.TimeInForce = event.TimeInForce(v) }, "time_in_force fok"},
	{Unsupported, "", "yes | no", func(in *Input, v string) { in.Order.PostOnly, in.Capabilities.PostOnly = true, v == "yes" }, "post_only"},
	{Unsupported, "", "0 1 | 2", given(func(in *Input) { in.Capabilities.Leverage = false }, leverage), "leverage 2"},
	{Unsupported, "", "market stop_market trailing_stop | market_to_limit", func(in *Input, v string) {
		in.Order.Type, in.Capabilities.Types = event.OrderType(v), []event.OrderType{event.Market}
	}, "no limit orders"},
	{TradingHours, "", "04T22:00:00 07T03:00:00 09T21:59:59 | 04T21:59:59 09T22:00:00 10T12:00:00", at(market.Forex), "Sun 21:59"},
	{TradingHours, "", "05T08:00:00 09T20:59:59 | 05T07:59:59 06T21:00:00 10T12:00:00", at(market.Equity), "trading_hours=mon-fri 08:00-21:00"},
	{TradingHours, "trading_hours=09:00-10:00", "10T09:00:00 | 10T10:00:00", at(market.Crypto), "trading_hours=09:00-10:00"},
	{QtyPrecision, "", "0.29 0.3 | 0.295 0.001 0 -1", qty, "0.29 and 0.3"},
	{PricePrecision, "", "99.99 100 | 99.995", limitAt, "99.99 and 100"},
	{PricePrecision, "", "90.01 | 90.001", stop, "sl_price 90.001"},
	{PricePrecision, "", "104.99 105.5 | 105.01", given(func(in *Input) { in.Instrument.Bands = []market.Band{{From: d("105"), Tick: d("0.5")}} }, target), "105 and 105.5"},
	{PriceBounds, "", "90 90.01 100.99 101 | 89.99 101.01", given(func(in *Input) { in.Instrument.MinPrice, in.Instrument.MaxPrice = d("90"), d("101") }, limitAt), "lowest price, 90"},
	{PriceBounds, "price_collar_cents=100", "0.01 0.011 0.99 | 0.009 0.991 20", given(eventContract, limitAt), "0.9 cents, outside the contract's 1 to 99"},
	{MinQty, "", "0.51 0.5 | 0.49", given(func(in *Input) { in.Instrument.MinQty = d("0.5") }, qty), "minimum of 0.5"},
	{MinQty, "", "0.2 | 0.19", given(func(in *Input) { in.Instrument.MinQty, in.Stage, in.Filled = d("0.5"), Amend, d("0.3") }, qty), "qty 0.49"},
	{MaxQty, "", "1.99 2 | 2.01", given(func(in *Input) { hold(in, "-5"); in.Instrument.MaxQty, in.Instrument.MaxMarketQty = d("9"), d("2") }, qty), "maximum of 2"},
	{StalePrice, "", "4999 5000 | 5001", func(in *Input, v string) { in.Now = in.Now.Add(time.Duration(whole(v)) * time.Millisecond) }, "5.001s old, above the limit (max_price_age=5s"},
	{StalePrice, "", "-1 | 0", given(func(in *Input) { in.Quote = market.Quote{} }, hold), "no price"},
	{MinNotional, "", "0.51 0.5 | 0.49", given(func(in *Input) { in.Instrument.MinNotional = d("50") }, qty), "49 USDT"},
	{MinOrderNotional, "min_order_notional=50", "0.51 0.5 | 0.49", qty, "49, below the minimum (min_order_notional=50"},
	{MaxOrderNotional, "max_order_notional=500", "4.99 5 | 5.01", qty, "501, above the limit (max_order_notional=500"},
	{MaxOrderNotional, "max_order_notional=500", "8 | 8.01", given(func(in *Input) { hold(in, "-3") }, qty), "worth 501"},
	{MaxOrderNotional, "max_order_notional=500", "5 | 5.01", given(func(in *Input) { selling(in); limitAt(in, "99") }, qty), "worth 501"},
	{MaxOrderNotional, "account.max_order_notional=500", "1 | 1.01", given(func(in *Input) { in.Instrument.ContractSize, in.Quote.Rate = d("10"), d("0.5") }, qty), "worth 505"},
	{MaxOrderNotional, "max_order_notional=8", "10 | 11", given(eventContract, given(selling, qty)), "worth 8.8"},
	{MaxOrderNotional, liveLimit, "1.99 2 | 2.01", given(goLive, qty), "max_order_notional=200, a live bot's starting value"},
	{MaxOrderRisk, "max_order_risk=5", "95.01 95 | 94.99 0", stop, "lose 5.01 at its stop, above the limit (max_order_risk=5"},
	{OppositePosition, "", "-1 | 0", given(func(in *Input) { in.Opposed = "other" }, hold), "allow_opposite_positions"},
	{EquityUnknown, "account.max_exposure_pct=50", "1000 | 0 -1", func(in *Input, v string) { in.Equity = d(v) }, "max_exposure_pct=50"},
	{EquityUnknown, "max_daily_loss_pct=50", "1000 | 0", func(in *Input, v string) { in.Bot.OpeningEquity = d(v) }, "max_daily_loss_pct=50"},
	{MaxPositionQty, "max_position_qty=10", "2.99 3 | 3.01", given(func(in *Input) { hold(in, "4"); in.Bot.Buying, in.Bot.Selling = d("3"), d("9") }, qty), "the bot would hold 10.01"},
	{MaxPositionQty, "account.max_position_qty=10", "3 | 3.01", given(func(in *Input) { selling(in); in.Account.Position, in.Account.Selling = d("-4"), d("3") }, qty), "the account would hold 10.01"},
	{MaxPositionQty, "max_position_qty=2", "8 | 8.01", given(func(in *Input) { hold(in, "-10"); in.WorkingExits = d("4") }, qty), "hold 2.01"},
	{MaxPositionQty, liveLimit + "; max_order_notional=1e6; max_daily_loss=1e3", "100 | 100.01", given(goLive, qty), "max_position_qty=100"},
	{MaxPosition, "max_position_pct=50", "4.99 5 | 5.01", qty, "501, above the limit of 500 (max_position_pct=50"},
	{MaxPosition, "account.max_position_notional=500", "1 | 1.01", given(func(in *Input) { hold(in, "4"); limitAt(in, "50") }, qty), "worth 501"},
	{MaxExposure, "account.max_exposure_pct=50", "1.99 2 | 2.01", given(func(in *Input) { in.Account.OtherNotional = d("300") }, qty), "501 in all, above the limit of 500"},
	{MaxExposure, "max_exposure_notional=400", "1 | 1.01", given(func(in *Input) { in.Bot.OtherNotional = d("300") }, qty), "max_exposure_notional=400"},
	{MaxLeverage, "", "19 20 | 21", leverage, "leverage 21, above the limit (max_leverage=20"},
	{MaxLeverage, "", "4 5 | 6", given(func(in *Input) { in.Instrument.MaxLeverage = 5 }, leverage), "the venue's 5"},
	{MaxLeverage, "max_leverage=3", "2 3 | 4", func(in *Input, v string) { hold(in, "1"); in.SymbolLeverage = whole(v) }, "inherit leverage 4"},
	{MaxOrdersPerDay, liveLimit, "23 24 | 25", given(goLive, func(in *Input, v string) { in.Bot.OrdersToday = whole(v) }), "number 26 since UTC midnight, above the limit (max_orders_per_day=25"},
	{MaxOrdersPerDay, "max_orders_per_day=0", "amend | send admit", func(in *Input, v string) { in.Stage = Stage(v) }, "max_orders_per_day=0"},
	{MaxBurstOrders, "max_burst_orders=3", "1 2 | 3", func(in *Input, v string) { in.Bot.RecentOrders = whole(v) }, "number 4 within 10s"},
	{MaxBurstOrders, "max_burst_orders=1", "amend | send", func(in *Input, v string) { in.Stage, in.Bot.RecentOrders = Stage(v), 1 }, "max_burst_orders=1"},
	{LossBudget, "max_daily_loss=50", "90.01 90 | 89.99 0", given(func(in *Input) { in.Bot.LossToday, in.Bot.WorkingRisk = d("25"), d("15") }, stop), "has 10 left of today's loss budget of 50"},
	{LossBudget, "account.max_daily_loss_pct=10", "1 | 1.01", qty, "check_loss_budget=false for the account"},
	{LossBudget, liveLimit, "50 | 49.99", given(goLive, stop), "max_daily_loss=50"},
	{PriceCollar, "", "101.99 102 | 102.01", limitAt, "2.01% through the mid of 100, above the limit (price_collar_pct=2"},
	{PriceCollar, "", "98 174.99 175 | 175.01 97.99", given(selling, limitAt), "passive_collar_pct=75"},
	{PriceCollar, "", "1 109.99 110 | 110.01", given(func(in *Input) { hold(in, "-1") }, limitAt), "exit_collar_pct=10"},
	{PriceCollar, "", "0.01 0.3 | 0.301", given(eventContract, limitAt), "10.1 cents"},
	{PriceCollar, "", "153 | 153.01", func(in *Input, v string) {
		in.Order.Type, in.Order.TriggerPrice, in.Order.Price = event.StopLimit, d("150"), d(v)
	}, "the trigger of 150"},
	{StopAndTarget, "", "99.99 | 100 100.01", stop, "below the mark of 100"},
	{StopAndTarget, "", "99.99 | 100 100.01", given(selling, target), "tp_price 100 must be below"},
	{StopAndTarget, "", "89.99 | 90 95", given(func(in *Input) { limitAt(in, "90"); target(in, "99") }, stop), "below the limit price of 90"},
	{StopAndTarget, "", "119.99 | 120 121", given(func(in *Input) { in.Stage = Admit; target(in, "120") }, stop), "below tp_price 120"},
	{MaxSpread, "", "0.009 0.01 | 0.011 100", spread, "0.022% (bid 99.989, ask 100.011), above the limit for a market entry (max_spread_pct=0.02"},
	{MaxSpread, "", "0.025 | 0.026", given(func(in *Input) { in.Mode = event.Simulation }, spread), "max_spread_pct=0.05"},
	{MaxSpread, liveLimit, "0.005 | 0.006", given(goLive, spread), "max_spread_pct=0.01"},
	{MaxSpread, "", "0.024 0.025 | 0.03", given(eventContract, spread), "6 cents"},
	{Liquidity, "", "1.99 2 | 2.01", given(func(in *Input) { in.Quote.Asks = book("1@100", "5@101") }, qty), "max_slippage_pct=0.5, default); at most 2 fits"},
	{Liquidity, "", "3 | 3.01", given(func(in *Input) { selling(in); in.Quote.Bids = book("1@100", "2@99.99") }, qty), "shows only 3"},
	{Liquidity, "", "2 | 2.01", given(eventContract, given(func(in *Input) { in.Quote.Asks = book("1@0.2", "5@0.24") }, qty)), "max_slippage_cents=2"},
	{Liquidity, "shrink_to_fit=true; min_order_notional=100", "1 | 0.99", func(in *Input, v string) { qty(in, "5"); in.Quote.Asks = book(v + "@100") }, "too small"},
	{SelfTrade, "", "-1 | 0", given(func(in *Input) { in.Crossed = "other" }, hold), "resting order of other"},
	{SelfTrade, "", "0 | 100", func(in *Input, v string) {
		hold(in, "-1")
		if in.Crossed = "other"; v != "0" {
			limitAt(in, v)
		}
	}, "change its price"},
}

func TestEachRuleAtAndEitherSideOfItsLimit(t *testing.T) {
	for _, b := range boundaries {
		t.Run(string(b.rule), func(t *testing.T) {
			check := func(v string) *Refusal {
				in := ordinary()
				b.set(in, v)
				configure(in, b.settings)
				return Check(in).Refusal
			}
			passing, refused, _ := strings.Cut(b.values, "|")
			for v := range strings.FieldsSeq(passing) {
				require.Nil(t, check(v), v)
			}
			for v := range strings.FieldsSeq(refused) {
				refusal := check(v)
				require.NotNil(t, refusal, v)
				require.Equal(t, b.rule, refusal.Rule, refusal.Detail)
				require.NotContains(t, refusal.Detail, "%!")
			}
			require.Contains(t, check(strings.Fields(refused)[0]).Detail, b.says)
		})
	}
}

func TestEveryRuleIsTestedAndInTheManualInOrder(t *testing.T) {
	page, err := os.ReadFile("../../../docs/risk.md")
	require.NoError(t, err)
	rest := string(page)
	for _, rule := range rules {
		require.True(t, slices.ContainsFunc(boundaries, func(b boundary) bool { return b.rule == rule.id }), "%s has no test", rule.id)
		var found bool
		_, rest, found = strings.Cut(rest, "\n| `"+string(rule.id)+"` |")
		require.True(t, found, "%s is missing from the manual, or out of place", rule.id)
	}
}
