package gate

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Stage says why an order is at the gate.
type Stage string

// Stages.
const (
	// Send: the order goes to the venue if it passes.
	Send Stage = "send"
	// Amend: the order is at the venue, and Input.Order holds its new terms and unfilled quantity.
	Amend Stage = "amend"
	// Admit: the order will wait for a trigger, a parent or an algorithm, and comes back as Send.
	// Only the rules that do not depend on prices, holdings or the size of one order apply.
	Admit Stage = "admit"
)

// Input is everything that a decision rests on. Working and unknown orders are counted as if
// filled; the order being judged is in none of the figures. Amounts are in the account's currency.
type Input struct {
	Now    time.Time
	Stage  Stage
	Mode   event.Mode
	Action event.Action
	// Order has its type and time in force filled in. A market-to-limit order comes as a limit order.
	Order event.Terms
	// Filled is how much of an amended order has traded. It counts towards the minimum sizes.
	Filled decimal.Decimal
	// Protective marks a stop or target that Sluice keeps for a position, which is not the bot's action.
	Protective bool
	Leverage   int // asked for by the intent, or zero
	Verdict    *event.RiskVerdict

	Instrument   market.Instrument
	Capabilities order.Capabilities
	// Quote is zero if there is none.
	Quote market.Quote
	// Equity is zero if it is not known.
	Equity decimal.Decimal

	// Position is the signed quantity of the one position that the order acts on.
	Position decimal.Decimal
	// WorkingExits is how much of Position other orders are already set to close.
	WorkingExits decimal.Decimal
	// SymbolLeverage is the leverage in force for the symbol's open position, or zero if not known.
	SymbolLeverage int

	Bot, Account Scope

	// LiveGranted is true if an operator has let this bot trade real money.
	LiveGranted bool
	// Blocked is why the symbol takes no entries now, such as drift or a dead stream, or nil.
	Blocked *Refusal
	// Opposed names another owner of a position that the entry would stand against, or is empty.
	// It is always empty where the account allows that.
	Opposed event.BotID
	// Crossed names another bot whose resting order this one would trade with, or is empty.
	Crossed event.BotID
}

// Scope is the standing of a bot, or of the whole account.
type Scope struct {
	State  event.State
	Limits limits.Limits
	// Position is the signed quantity in the symbol; Buying and Selling are unfilled, and leave out reduce-only orders.
	Position, Buying, Selling decimal.Decimal
	// Against is how much is held on the other side from the order, and could be closed apart from it.
	Against decimal.Decimal
	// OtherNotional is the worst-case notional in all other symbols.
	OtherNotional decimal.Decimal
	// LossToday is realised, unrealised and fees since UTC midnight. A profit is negative.
	LossToday decimal.Decimal
	// WorkingRisk is the sum of Result.Risk over unfilled entries.
	WorkingRisk   decimal.Decimal
	OpeningEquity decimal.Decimal
	OrdersToday   int
	// RecentOrders counts the entries sent within Limits.BurstWindow().
	RecentOrders int
}

// Reduction is the part of the order that verifiably reduces the position.
func (in *Input) Reduction() decimal.Decimal {
	held := in.Order.Side.Opposite().Signed(in.Position)
	return decimal.Max(decimal.Zero, decimal.Min(in.Order.Qty, held.Sub(in.WorkingExits)))
}

// Entry is the part of the order that adds risk. For a flip, both it and Reduction are positive.
func (in *Input) Entry() decimal.Decimal { return in.Order.Qty.Sub(in.Reduction()) }

// Price is what the order is valued at. A limit order that crosses the book trades at the book's
// price, so a low limit on a sale cannot hide its size.
func (in *Input) Price() decimal.Decimal {
	price := in.Order.Price.Or(in.Order.TriggerPrice)
	touch := in.Quote.Touch(in.Order.Side).Or(in.Quote.Mark)
	crossesDown := in.Order.Side == event.Sell && !in.Order.Type.HasTrigger() && price.Less(touch)
	if price.IsZero() || crossesDown && in.Instrument.Class != market.EventContract || in.firesAtMarket() {
		return touch
	}
	return price
}

// firesAtMarket reports whether the mark has already met the trigger of an order with no limit. Not every venue refuses that.
func (in *Input) firesAtMarket() bool {
	if !in.Order.Price.IsZero() || in.Quote.Mark.IsZero() {
		return false
	}
	beyond := in.Order.Side.Signed(in.Quote.Mark.Sub(in.Order.TriggerPrice))
	return beyond.IsPositive() == (in.Order.Type == event.StopMarket)
}

// Refusal names the rule that said no. Its detail gives the value, the limit and the setting to change.
type Refusal struct {
	Rule   event.Rule `json:"rule"`
	Detail string     `json:"detail"`
}

// Result is the gate's answer.
type Result struct {
	// Refusal is nil if the order passed.
	Refusal *Refusal
	// Qty is the quantity to send. It is less than was asked for only if the bot opted in to shrinking.
	Qty decimal.Decimal
	// Risk is the most that the entry can lose: down to its stop, or else all of its notional.
	Risk decimal.Decimal
	// Leverage is to be set at the venue before the order. It is zero unless this is a fresh open.
	Leverage int
	// Passed and Skipped are the other rules. Those after a refusal are skipped.
	Passed, Skipped RuleSet
	// Notes record what an auditor should see on an order that passed, such as a shrink or an override.
	Notes []string
}
