package engine

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/gate"
)

// equityMark ties the venue's last word on equity to our profit at that moment.
type equityMark struct{ equity, pnl decimal.Decimal }

// Equity is the account's value at the last prices, or zero if the venue has not given one.
func (e *Engine) Equity() decimal.Decimal { return e.currentEquity() }

func (e *Engine) currentEquity() decimal.Decimal {
	if e.equity.equity.IsZero() {
		return decimal.Zero
	}
	return e.equity.equity.Add(e.pnl(e.account)).Sub(e.equity.pnl)
}

// pnl comes from our own ledger, never from the balance, so deposits and withdrawals are not in it.
func (e *Engine) pnl(w *owner) decimal.Decimal {
	total := w.mark.Banked
	for _, s := range w.slots {
		total = total.Add(s.unrealised())
	}
	return total
}

func (s *slot) unrealised() decimal.Decimal {
	quote := &s.listing.quote
	if s.Qty.IsZero() || quote.Mark.IsZero() {
		return decimal.Zero
	}
	return quote.InAccountCurrency(s.Unrealised(quote.Mark, s.listing.multiplier()))
}

func (e *Engine) bank(bot *owner, amount decimal.Decimal) {
	for _, w := range [...]*owner{bot, e.account} {
		w.mark.Banked, w.markDirty = w.mark.Banked.Add(amount), true
	}
}

// unvalued is a profit or a cost in a currency that has no price yet.
type unvalued struct {
	bot    *owner
	amount decimal.Decimal
}

// bankIn banks an amount of any currency, such as a fee in BNB. Its price is watched for it.
func (e *Engine) bankIn(bot *owner, currency event.Currency, amount decimal.Decimal) {
	if currency == e.record.Currency {
		e.bank(bot, amount)
		return
	}
	l := e.listing(event.Symbol(currency + e.record.Currency))
	e.watch(l)
	l.unvalued = append(l.unvalued, unvalued{bot, amount})
	e.bankUnvalued(l)
}

func (e *Engine) bankUnvalued(l *listing) {
	if len(l.unvalued) == 0 || l.quote.Mark.IsZero() {
		return
	}
	for _, u := range l.unvalued {
		e.bank(u.bot, u.amount.Mul(l.quote.Mark))
	}
	l.unvalued = nil
}

func lossRule(rule event.Rule) bool { return rule == DailyLoss || rule == Drawdown }

// breach notes the owner's peak, and says which loss limit it has reached, if any.
func (e *Engine) breach(w *owner) *gate.Refusal {
	if !e.reconciled || w.Bot == riskDesk || w.Bot == event.ExternalBot {
		return nil
	}
	pnl := e.pnl(w)
	w.mark.PeakPnL = decimal.Max(w.mark.PeakPnL, pnl)
	limits := e.limitsOf(w, "")
	if !limits.BoundLoss() || w.State == event.Halted && lossRule(w.Rule) {
		return nil
	}
	loss, drawdown := w.mark.OpeningPnL.Sub(pnl), w.mark.PeakPnL.Sub(pnl)
	if !loss.IsPositive() && drawdown.IsZero() {
		return nil
	}
	if limit, setting, ok := limits.DailyLoss(w.mark.OpeningEquity); ok && !loss.Less(limit) && loss.Greater(w.mark.ExcusedLoss) {
		return refuse(DailyLoss, "today's loss of %s reached the limit of %s (setting %s)", loss.Round(2), limit.Round(2), setting)
	}
	if limit, setting, ok := limits.Drawdown(e.currentEquity().Add(drawdown)); ok && drawdown.IsPositive() && !drawdown.Less(limit) {
		return refuse(Drawdown, "the fall of %s from the peak reached the limit of %s (setting %s)", drawdown.Round(2), limit.Round(2), setting)
	}
	return nil
}

// watchLosses halts and flattens whoever has reached a loss limit.
func (e *Engine) watchLosses() {
	for _, w := range e.owners.all {
		breach := e.breach(w)
		if breach == nil {
			continue
		}
		flatten := command.Command{
			ID:   event.CommandID(string(breach.Rule) + ":" + string(w.Bot) + ":" + e.now.UTC().Format(time.RFC3339Nano)),
			Kind: event.FlattenBot, Bot: w.Bot, Actor: "sluice", Reason: breach.Detail, IssuedAt: e.now,
		}
		if w == e.account {
			flatten.Kind = event.FlattenAll
		}
		e.setStanding(w, Standing{State: event.Halted, Rule: breach.Rule, Reason: breach.Detail, ChangedAt: e.now}, flatten.Actor)
		e.startGoal(flatten)
	}
}

// excuse follows an operator's clearing of a loss halt, so that the same loss does not halt again at once.
// A drawdown that is short of its limit stands, or a run of losing days could never add up to one.
func (e *Engine) excuse(w *owner, cleared event.Rule) {
	pnl := e.pnl(w)
	w.mark.ExcusedLoss, w.markDirty = decimal.Max(decimal.Zero, w.mark.OpeningPnL.Sub(pnl)), true
	if cleared == Drawdown || e.breach(w) != nil {
		w.mark.PeakPnL = pnl
	}
}

// saveMarks has the figures that prices move written, if they have moved.
func (e *Engine) saveMarks() {
	for _, w := range e.owners.all {
		w.markDirty = w.markDirty || !e.pnl(w).Equal(w.mark.PnL)
	}
	for _, l := range e.listings.all {
		l.dirty = l.dirty || len(l.slots) > 0 && !l.quote.Mark.Equal(l.savedMark)
	}
	if equity := e.currentEquity().Round(8); !equity.Equal(e.record.Equity) {
		e.record.Equity, e.out.Account = equity, &e.record
	}
}
