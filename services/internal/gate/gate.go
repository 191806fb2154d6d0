// Package gate decides whether an order may go to its venue.
//
// It is one ordered list of pure rules, and the first refusal ends it. Every order passes through:
// amends, algorithm children and released triggers too. Most rules bind only the part of an order
// that adds risk, so a verified reduction meets just the few that say whether it can be sent at all.
package gate

import (
	"cmp"
	"fmt"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
)

// Rule ids, in the order of the checks. They are stored in the audit trail, so they never change.
const (
	UpstreamVerdict  event.Rule = "UPSTREAM_VERDICT"
	ReduceOnly       event.Rule = "REDUCE_ONLY"
	TradingState     event.Rule = "TRADING_STATE"
	InvalidLimit     event.Rule = "INVALID_LIMIT"
	LiveNotGranted   event.Rule = "LIVE_NOT_GRANTED"
	LiveLimitsUnset  event.Rule = "LIVE_LIMITS_UNSET"
	StopRequired     event.Rule = "STOP_REQUIRED"
	SymbolNotAllowed event.Rule = "SYMBOL_NOT_ALLOWED"
	ActionNotAllowed event.Rule = "ACTION_NOT_ALLOWED"
	NotTrading       event.Rule = "NOT_TRADING"
	AssetClass       event.Rule = "ASSET_CLASS"
	SymbolBlocked    event.Rule = "SYMBOL_BLOCKED"
	Unsupported      event.Rule = "UNSUPPORTED"
	TradingHours     event.Rule = "TRADING_HOURS"
	QtyPrecision     event.Rule = "QTY_PRECISION"
	PricePrecision   event.Rule = "PRICE_PRECISION"
	PriceBounds      event.Rule = "PRICE_BOUNDS"
	MinQty           event.Rule = "MIN_QTY"
	MaxQty           event.Rule = "MAX_QTY"
	StalePrice       event.Rule = "STALE_PRICE"
	MinNotional      event.Rule = "MIN_NOTIONAL"
	MinOrderNotional event.Rule = "MIN_ORDER_NOTIONAL"
	MaxOrderNotional event.Rule = "MAX_ORDER_NOTIONAL"
	MaxOrderRisk     event.Rule = "MAX_ORDER_RISK"
	OppositePosition event.Rule = "OPPOSITE_POSITION"
	EquityUnknown    event.Rule = "EQUITY_UNKNOWN"
	MaxPositionQty   event.Rule = "MAX_POSITION_QTY"
	MaxPosition      event.Rule = "MAX_POSITION"
	MaxExposure      event.Rule = "MAX_EXPOSURE"
	MaxLeverage      event.Rule = "MAX_LEVERAGE"
	MaxOrdersPerDay  event.Rule = "MAX_ORDERS_PER_DAY"
	MaxBurstOrders   event.Rule = "MAX_BURST_ORDERS"
	LossBudget       event.Rule = "LOSS_BUDGET"
	PriceCollar      event.Rule = "PRICE_COLLAR"
	StopAndTarget    event.Rule = "STOP_AND_TARGET"
	MaxSpread        event.Rule = "MAX_SPREAD"
	Liquidity        event.Rule = "LIQUIDITY"
	SelfTrade        event.Rule = "SELF_TRADE"
)

// trait is a set of facts about an order. A rule applies to the orders that have all of its traits.
type trait uint8

const (
	// entry: some of the order adds risk.
	entry trait = 1 << iota
	// leaving: the order is about to reach the venue, rather than being admitted to wait.
	leaving
	// unsent: the order is not yet at the venue.
	unsent
	// atMarket: the order takes whatever the book offers now.
	atMarket

	always trait = 0
)

var rules = [...]struct {
	id    event.Rule
	needs trait
	check func(*review) finding
}{
	{UpstreamVerdict, always, (*review).upstreamVerdict},
	{ReduceOnly, leaving, (*review).reduceOnly},
	{TradingState, entry, (*review).tradingState},
	{InvalidLimit, entry, (*review).invalidLimit},
	{LiveNotGranted, entry, (*review).liveGranted},
	{LiveLimitsUnset, entry, (*review).liveLimits},
	{StopRequired, entry, (*review).stopRequired},
	{SymbolNotAllowed, entry, (*review).symbolAllowed},
	{ActionNotAllowed, entry, (*review).actionAllowed},
	{NotTrading, entry, (*review).instrumentTrading},
	{AssetClass, entry, (*review).assetClass},
	{SymbolBlocked, entry, (*review).symbolBlocked},
	{Unsupported, always, (*review).supported},
	{TradingHours, entry, (*review).tradingHours},
	{QtyPrecision, always, (*review).qtyPrecision},
	{PricePrecision, always, (*review).pricePrecision},
	{PriceBounds, always, (*review).priceBounds},
	{MinQty, entry | leaving, (*review).minQty},
	{MaxQty, leaving, (*review).maxQty},
	// Every rule that values the order comes after this one.
	{StalePrice, entry | leaving, (*review).stalePrice},
	{MinNotional, entry | leaving, (*review).minNotional},
	{MinOrderNotional, entry | leaving, (*review).minOrderNotional},
	{MaxOrderNotional, entry | leaving, (*review).maxOrderNotional},
	{MaxOrderRisk, entry | leaving, (*review).maxOrderRisk},
	{OppositePosition, entry | leaving, (*review).oppositePosition},
	{EquityUnknown, entry | leaving, (*review).equityKnown},
	{MaxPositionQty, entry | leaving, eachScope((*review).maxPositionQty)},
	{MaxPosition, entry | leaving, eachScope((*review).maxPosition)},
	{MaxExposure, entry | leaving, eachScope((*review).maxExposure)},
	{MaxLeverage, entry | unsent, (*review).maxLeverage},
	{MaxOrdersPerDay, entry | unsent, (*review).maxOrdersPerDay},
	{MaxBurstOrders, entry | unsent, (*review).maxBurstOrders},
	{LossBudget, entry | leaving, eachScope((*review).lossBudget)},
	{PriceCollar, leaving, (*review).priceCollar},
	{StopAndTarget, entry, (*review).stopAndTarget},
	{MaxSpread, entry | leaving | atMarket, (*review).maxSpread},
	{Liquidity, entry | leaving | atMarket, (*review).liquidity},
	{SelfTrade, leaving, (*review).selfTrade},
}

// RuleSet has one bit for each rule.
type RuleSet uint64

// AllRules is every rule.
const AllRules RuleSet = 1<<len(rules) - 1

// IDs lists the rules in the order of the checks.
func (set RuleSet) IDs() []event.Rule {
	var ids []event.Rule
	for i := range rules {
		if set&(1<<i) != 0 {
			ids = append(ids, rules[i].id)
		}
	}
	return ids
}

// Check judges one order. It does not change in.
func Check(in *Input) Result {
	r := newReview(in)
	traits := r.traits()
	r.result.Skipped = AllRules
	for i := range rules {
		rule := &rules[i]
		if rule.needs&traits != rule.needs {
			continue
		}
		found := rule.check(r)
		if found.refused() {
			r.result.Refusal = &Refusal{Rule: cmp.Or(found.rule, rule.id), Detail: found.detail}
			r.result.Skipped &^= 1 << i
			break
		}
		if found.checked {
			r.result.Passed |= 1 << i
		}
	}
	r.result.Skipped &^= r.result.Passed
	r.result.Risk = r.risk()
	return r.result
}

// review is one order on its way through the rules.
type review struct {
	*Input
	// entry is the quantity that the entry rules judge, and price is what it is valued at.
	entry, price decimal.Decimal
	result       Result
}

func newReview(in *Input) *review {
	r := &review{Input: in, price: in.Price(), result: Result{Qty: in.Order.Qty}}
	// A protective order shares its position with its twin, and a waiting reduce-only order may
	// have no position yet. Neither can add risk. The second is verified when it comes back.
	if !in.Protective && (in.Stage != Admit || !in.Order.ReduceOnly) {
		r.entry = in.Entry()
	}
	return r
}

func (r *review) traits() trait {
	traits := always
	if r.entry.IsPositive() {
		traits |= entry
	}
	if r.Stage != Admit {
		traits |= leaving
	}
	if r.Stage != Amend {
		traits |= unsent
	}
	if r.Order.Type == event.Market {
		traits |= atMarket
	}
	return traits
}

// worth is the notional of a quantity on the order's side, in the account's currency.
func (r *review) worth(qty, price decimal.Decimal) decimal.Decimal {
	return r.Quote.InAccountCurrency(r.Instrument.Notional(r.Order.Side, qty, price))
}

// risk is the most that the entry can lose.
func (r *review) risk() decimal.Decimal {
	if r.Order.StopLoss.IsZero() {
		return r.worth(r.entry, r.price)
	}
	toStop := r.price.Sub(r.Order.StopLoss).Abs()
	return r.Quote.InAccountCurrency(r.entry.Mul(r.Instrument.Multiplier()).Mul(toStop))
}

func (r *review) note(format string, args ...any) {
	r.result.Notes = append(r.result.Notes, fmt.Sprintf(format, args...))
}

// finding is a rule's answer.
type finding struct {
	// checked is false if the rule had nothing to judge, as when its limit is not set.
	checked bool
	// detail is set on a refusal, and rule too if the refusal was made elsewhere.
	detail string
	rule   event.Rule
}

var pass, skip = finding{checked: true}, finding{}

func refuse(format string, args ...any) finding {
	return finding{checked: true, detail: fmt.Sprintf(format, args...)}
}

func (f finding) refused() bool { return f.detail != "" }

// eachScope holds the order to the bot's limit, and then to the account's.
func eachScope(check func(*review, *Scope) finding) func(*review) finding {
	return func(r *review) finding {
		bot := check(r, &r.Bot)
		if bot.refused() {
			return bot
		}
		if account := check(r, &r.Account); account.checked {
			return account
		}
		return bot
	}
}

func (r *review) scopes() [2]*Scope { return [2]*Scope{&r.Bot, &r.Account} }

func (r *review) owner(scope *Scope) string {
	if scope == &r.Account {
		return "the account"
	}
	return "the bot"
}

// cite names the setting behind a refusal, its value, and where to change it.
func cite(l limits.Limits, s limits.Setting) string {
	return fmt.Sprintf("%s=%.200s, %s", s, l.Text(s), l.Source(s))
}

// shown trims a computed figure to what a reader needs.
func shown(d decimal.Decimal) decimal.Decimal { return d.Round(8) }
