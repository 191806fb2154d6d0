package gate

import (
	"cmp"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limits"
)

func (r *review) upstreamVerdict() finding {
	switch v := r.Verdict; {
	case v == nil || r.Protective:
		return skip
	case !v.Accepted:
		return refuse("the intent's own risk_verdict did not accept it; its flags are %q", v.Flags)
	case v.Side != "" && v.Side != r.Order.Side:
		return refuse("the intent's own risk_verdict is for a %s, but the order is a %s", v.Side, r.Order.Side)
	}
	return pass
}

func (r *review) reduceOnly() finding {
	if !r.Order.ReduceOnly {
		return skip
	}
	if r.entry.IsPositive() {
		return refuse("a reduce_only %s of %s can reduce by only %s: the position is %s, and other orders already close %s",
			r.Order.Side, r.Order.Qty, r.Reduction(), r.Position, r.WorkingExits)
	}
	return pass
}

func (r *review) tradingState() finding {
	for _, scope := range r.scopes() {
		if scope.State == event.Reducing || scope.State == event.Halted {
			return refuse("%s is %s, and the order would add %s to a position; `sluice resume` allows entries again",
				r.owner(scope), scope.State, r.entry)
		}
	}
	return pass
}

func (r *review) invalidLimit() finding {
	if fault := cmp.Or(r.Bot.Limits.Fault(), r.Account.Limits.Fault()); fault != "" {
		return refuse("%s; mend it with `sluice limits set` or `sluice limits unset`", fault)
	}
	return pass
}

func (r *review) liveGranted() finding {
	switch {
	case r.Mode != event.Live:
		return skip
	case !r.LiveGranted:
		return refuse("the account is live, and this bot may not trade live; an operator can allow it with `sluice bot grant-live BOT`")
	}
	return pass
}

func (r *review) liveLimits() finding {
	if r.Mode != event.Live {
		return skip
	}
	for _, scope := range r.scopes() {
		if scope.Limits.Source(limits.MaxDailyLoss).Stored || scope.Limits.Source(limits.MaxDailyLossPct).Stored {
			return pass
		}
	}
	return refuse("live trading needs a daily loss limit on the bot or the account; set one with `sluice limits set %s=AMOUNT`",
		limits.MaxDailyLoss)
}

func (r *review) stopRequired() finding {
	switch l := r.Bot.Limits; {
	case !l.On(limits.RequireStopLoss):
		return skip
	case r.Order.StopLoss.IsZero():
		return refuse("the entry has no sl_price, and one is required (%s)", cite(l, limits.RequireStopLoss))
	}
	return pass
}

func (r *review) symbolAllowed() finding {
	return r.listed(limits.AllowedSymbols, strings.ToUpper(string(r.Instrument.Symbol)))
}

func (r *review) actionAllowed() finding {
	return r.listed(limits.AllowedActions, string(cmp.Or(r.Action, event.PlaceOrder)))
}

func (r *review) assetClass() finding {
	if _, known := r.Bot.Limits.Hours(r.Instrument.Class); !known {
		return refuse("%s is of asset class %q, whose hours Sluice does not know; set %s for the symbol",
			r.Instrument.Symbol, r.Instrument.Class, limits.TradingHours)
	}
	if found := r.listed(limits.AllowedAssetClasses, string(r.Instrument.Class)); found.refused() {
		return found
	}
	return pass
}

func (r *review) listed(list limits.Setting, word string) finding {
	found := skip
	for _, scope := range r.scopes() {
		if !scope.Limits.Allows(list, word) {
			return refuse("%s is not allowed for entries (%s)", word, cite(scope.Limits, list))
		}
		if scope.Limits.Has(list) {
			found = pass
		}
	}
	return found
}

func (r *review) instrumentTrading() finding {
	if !r.Instrument.Trading {
		return refuse("the venue lists %s as not trading", r.Instrument.Symbol)
	}
	return pass
}

func (r *review) symbolBlocked() finding {
	if r.Blocked != nil {
		return finding{checked: true, rule: r.Blocked.Rule, detail: cmp.Or(r.Blocked.Detail, "the symbol takes no entries now")}
	}
	return pass
}

func (r *review) tradingHours() finding {
	if hours, _ := r.Bot.Limits.Hours(r.Instrument.Class); !hours.Open(r.Now) {
		return refuse("it is %s UTC, outside the hours of %s (%s=%s, %s)", r.Now.UTC().Format("Mon 15:04"),
			r.Instrument.Symbol, limits.TradingHours, hours, r.Bot.Limits.Source(limits.TradingHours))
	}
	return pass
}

func (r *review) oppositePosition() finding {
	if r.Opposed != "" {
		return refuse("%s holds the other side of %s, and the venue nets the two, which would make stops fail; "+
			"set allow_opposite_positions in the account's config to allow it", r.Opposed, r.Instrument.Symbol)
	}
	return pass
}

func (r *review) selfTrade() finding {
	switch {
	case r.entry.IsZero() && r.Order.Price.IsZero():
		return skip // An exit at the market has no other price to try.
	case r.Crossed != "":
		return refuse("the order would trade with a resting order of %s in the same account; change its price or cancel that order", r.Crossed)
	}
	return pass
}
