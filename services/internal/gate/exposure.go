package gate

import (
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
)

func (r *review) minOrderNotional() finding {
	least, ok := r.Bot.Limits.Number(limits.MinOrderNotional)
	if !ok {
		return skip
	}
	if worth := r.worth(r.entry.Add(r.Filled), r.price); worth.Less(least) {
		return refuse("the entry is worth %s, below the minimum (%s)", shown(worth), cite(r.Bot.Limits, limits.MinOrderNotional))
	}
	return pass
}

func (r *review) maxOrderNotional() finding {
	most, ok := r.Bot.Limits.Number(limits.MaxOrderNotional)
	if !ok {
		return skip
	}
	if worth := r.worth(r.entry, r.price); worth.Greater(most) {
		return refuse("the entry is worth %s, above the limit (%s)", shown(worth), cite(r.Bot.Limits, limits.MaxOrderNotional))
	}
	return pass
}

func (r *review) maxOrderRisk() finding {
	most, ok := r.Bot.Limits.Number(limits.MaxOrderRisk)
	if !ok {
		return skip
	}
	if r.risk().Greater(most) {
		return refuse("%s, above the limit (%s)", r.describeRisk(), cite(r.Bot.Limits, limits.MaxOrderRisk))
	}
	return pass
}

func (r *review) describeRisk() string {
	if r.Order.StopLoss.IsZero() {
		return "with no sl_price the entry can lose all of its " + shown(r.risk()).String()
	}
	return "the entry can lose " + shown(r.risk()).String() + " at its stop"
}

// equityKnown lets the rules after it take a percentage of equity for granted.
func (r *review) equityKnown() finding {
	found := skip
	for _, scope := range r.scopes() {
		for _, share := range [...]limits.Setting{limits.MaxPositionPct, limits.MaxExposurePct, limits.MaxDailyLossPct, limits.MaxDrawdownPct} {
			if !scope.Limits.Has(share) {
				continue
			}
			equity := r.Equity
			if share == limits.MaxDailyLossPct {
				equity = scope.OpeningEquity
			}
			if !equity.IsPositive() {
				return refuse("equity is not known, or not above 0, and a limit is a share of it (%s)", cite(scope.Limits, share))
			}
			found = pass
		}
	}
	return found
}

// worstQty is the position on the order's side if it fills, along with every working order on
// that side and none on the other. It is not positive if the position would stay on the other side.
func (r *review) worstQty(scope *Scope) decimal.Decimal {
	side, working := r.Order.Side, scope.Buying
	if side == event.Sell {
		working = scope.Selling
	}
	if side.Signed(r.Position).IsNegative() {
		// Working exits may fill first, and leave less for this order to reduce.
		working = working.Add(r.WorkingExits)
	}
	return side.Signed(scope.Position).Add(scope.Against).Add(working).Add(r.Order.Qty)
}

// worstNotional takes the dearer of the order's price and the mark, so a distant limit cannot shrink what is already held.
func (r *review) worstNotional(scope *Scope) decimal.Decimal {
	qty := r.worstQty(scope)
	return decimal.Max(r.worth(qty, r.price), r.worth(qty, r.mark()))
}

func (r *review) maxPositionQty(scope *Scope) finding {
	most, ok := scope.Limits.Number(limits.MaxPositionQty)
	if !ok {
		return skip
	}
	if qty := r.worstQty(scope); qty.Greater(most) {
		return refuse("with working orders %s would hold %s %s, above the limit (%s)",
			r.owner(scope), qty, r.Instrument.Symbol, cite(scope.Limits, limits.MaxPositionQty))
	}
	return pass
}

func (r *review) maxPosition(scope *Scope) finding {
	most, setting, ok := scope.Limits.Tighter(limits.MaxPositionNotional, limits.MaxPositionPct, r.Equity)
	if !ok {
		return skip
	}
	if worth := r.worstNotional(scope); worth.Greater(most) {
		return refuse("with working orders %s's position in %s would be worth %s, above the limit of %s (%s)",
			r.owner(scope), r.Instrument.Symbol, shown(worth), shown(most), cite(scope.Limits, setting))
	}
	return pass
}

func (r *review) maxExposure(scope *Scope) finding {
	most, setting, ok := scope.Limits.Tighter(limits.MaxExposureNotional, limits.MaxExposurePct, r.Equity)
	if !ok {
		return skip
	}
	here := decimal.Max(decimal.Zero, r.worstNotional(scope))
	if total := scope.OtherNotional.Add(here); total.Greater(most) {
		return refuse("with working orders %s's positions would be worth %s in all, above the limit of %s (%s)",
			r.owner(scope), shown(total), shown(most), cite(scope.Limits, setting))
	}
	return pass
}

func (r *review) maxLeverage() finding {
	// A venue keeps one leverage for a symbol, so another bot's position fixes it too.
	fresh := r.Position.IsZero() && r.Bot.Position.IsZero() && r.Account.Position.IsZero() && r.Account.Against.IsZero()
	leverage, verb := r.Leverage, "asks for"
	if !fresh && r.Stage == Send && r.SymbolLeverage > leverage {
		leverage, verb = r.SymbolLeverage, "would inherit"
	}
	if leverage == 0 {
		return skip
	}
	if most, ok := r.Bot.Limits.Number(limits.MaxLeverage); ok && count(leverage).Greater(most) {
		return refuse("the entry %s leverage %d, above the limit (%s)", verb, leverage, cite(r.Bot.Limits, limits.MaxLeverage))
	}
	if most := r.Instrument.MaxLeverage; most > 0 && r.Leverage > most {
		return refuse("the entry asks for leverage %d, above the venue's %d for %s", r.Leverage, most, r.Instrument.Symbol)
	}
	switch {
	case r.Stage != Send || !r.Capabilities.Leverage:
	case fresh:
		r.result.Leverage = r.Leverage
	case r.Leverage != 0 && r.Leverage != r.SymbolLeverage:
		r.note("leverage %d was not applied: the entry inherits that of the open position", r.Leverage)
	}
	return pass
}

func count(n int) decimal.Decimal { return decimal.FromInt(int64(n)) }

func (r *review) maxOrdersPerDay() finding {
	switch most, ok := r.Bot.Limits.Number(limits.MaxOrdersPerDay); {
	case !ok:
		return skip
	case count(r.Bot.OrdersToday + 1).Greater(most):
		return refuse("this would be the bot's entry number %d since UTC midnight, above the limit (%s)",
			r.Bot.OrdersToday+1, cite(r.Bot.Limits, limits.MaxOrdersPerDay))
	}
	return pass
}

func (r *review) maxBurstOrders() finding {
	switch most, ok := r.Bot.Limits.Number(limits.MaxBurstOrders); {
	case !ok:
		return skip
	case count(r.Bot.RecentOrders + 1).Greater(most):
		return refuse("this would be the bot's entry number %d within %s, above the limit (%s)",
			r.Bot.RecentOrders+1, r.Bot.Limits.BurstWindow(), cite(r.Bot.Limits, limits.MaxBurstOrders))
	}
	return pass
}

func (r *review) lossBudget(scope *Scope) finding {
	budget, setting, ok := scope.Limits.Tighter(limits.MaxDailyLoss, limits.MaxDailyLossPct, scope.OpeningEquity)
	if !ok || !scope.Limits.On(limits.CheckLossBudget) {
		return skip
	}
	if left := budget.Sub(scope.LossToday).Sub(scope.WorkingRisk); r.risk().Greater(left) {
		return refuse("%s, but %s has %s left of today's loss budget of %s (%s); tighten the stop, or set %s=false for %[2]s",
			r.describeRisk(), r.owner(scope), shown(decimal.Max(left, decimal.Zero)), shown(budget),
			cite(scope.Limits, setting), limits.CheckLossBudget)
	}
	return pass
}
