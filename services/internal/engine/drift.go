package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// cashTolerance is the unexplained change of cash that rounding can account for, in the account's currency.
var cashTolerance = decimal.One

// patientFailures is how many failures of the first reconciliation exits sit out, which keeps their order after a blip.
const patientFailures = 2

// comparison is how a symbol's books stand against the venue.
type comparison struct {
	// volume is all that has been bought and sold in this run. What it gained since beforeSurvey
	// may or may not be in the holdings that the survey read.
	volume, beforeSurvey working
	// seen is the venue's holding, for as long as nothing has traded since it was read.
	seen *order.Holding
	// suspect is the difference that the last survey found; drift is one that has lasted.
	suspect, drift decimal.Decimal
	suspectSince   time.Time
	// confirmed is true if the venue has shown the position that the books have, in a survey that then failed.
	confirmed bool
}

func (c *comparison) traded(trade order.Trade) {
	c.volume.add(trade.Side, trade.Qty)
	c.seen = nil
}

func (c *comparison) agrees() bool { return c.suspect.IsZero() }

func (c *comparison) quiet() bool {
	return c.volume.buying.Equal(c.beforeSurvey.buying) && c.volume.selling.Equal(c.beforeSurvey.selling)
}

// confirmHoldings stops a first reconciliation that keeps failing part-way from barring the way out of positions that are as booked.
func (e *Engine) confirmHoldings(survey *Survey) {
	if e.reconciled || e.surveys.failures < patientFailures || e.record.OpenedAt.IsZero() || survey.VenueTime.IsZero() {
		return
	}
	for _, l := range e.listings.all {
		held := decimal.Zero
		for _, holding := range survey.Holdings {
			if fold(holding.Symbol) == fold(l.symbol) {
				held = holding.Qty
			}
		}
		l.confirmed = l.confirmed || l.quiet() && held.Equal(l.atVenue())
	}
}

// sure reports whether the books' positions in a symbol can be acted on. After a start they may have changed unseen.
func (e *Engine) sure(l *listing) bool { return e.reconciled || l.confirmed }

// compareHoldings looks for drift in the symbols that a survey covered. It reports false if a difference is new.
func (e *Engine) compareHoldings(survey *Survey) (explained bool) {
	held := map[*listing]order.Holding{}
	for _, holding := range survey.Holdings {
		l := e.listing(holding.Symbol)
		held[l] = holding
		if l.watchedAt.IsZero() {
			e.watch(l)
			e.surveys.wantFull = e.surveys.wantFull || !survey.Full
		}
	}
	explained = true
	for _, l := range e.listings.all {
		holding, holds := held[l]
		if !slices.Contains(survey.Symbols, l.symbol) && (!survey.Full || !holds) {
			continue
		}
		if l.quiet() {
			l.seen = &holding
		}
		explained = e.compare(l, holding.Qty, survey.startedAt) && explained
	}
	return explained
}

func (e *Engine) compare(l *listing, atVenue decimal.Decimal, askedAt time.Time) (explained bool) {
	difference := atVenue.Sub(l.atVenue())
	lowest, highest := l.beforeSurvey.buying.Sub(l.volume.buying), l.volume.selling.Sub(l.beforeSurvey.selling)
	if !difference.Less(lowest) && !difference.Greater(highest) {
		if l.suspect = decimal.Zero; l.quiet() {
			e.setDrift(l, decimal.Zero)
		}
		return true
	}
	if difference.Sign() != l.suspect.Sign() {
		l.suspectSince = askedAt
	}
	l.suspect = difference
	if threshold := e.settings.Timing.DriftThreshold.Duration; l.drift.IsZero() && askedAt.Sub(l.suspectSince) < threshold {
		if soon := e.now.Add(threshold / 4); soon.Before(e.surveys.nextFull) {
			e.surveys.nextFull = soon
		}
		return false
	}
	if l.quiet() || l.drift.IsZero() {
		e.setDrift(l, difference)
	}
	return true // It has had its deeper searches. It now waits for an operator.
}

func (e *Engine) setDrift(l *listing, drift decimal.Decimal) {
	if drift.Equal(l.drift) {
		return
	}
	l.drift, l.suspect, l.dirty = drift, drift, true
	entry := audit.Entry{Kind: audit.Reconcile, Symbol: l.symbol, Status: "agreed", Rule: Drift, Detail: "the books and the venue agree again"}
	if drift.IsZero() {
		e.clear(AlertDrift, string(l.symbol))
	} else {
		entry.Status = "drift"
		entry.Detail = fmt.Sprintf("the venue holds %s %s and the books %s, and no trade explains it; entries in it are stopped", l.atVenue().Add(drift), l.symbol, l.atVenue())
		e.raise(AlertDrift, string(l.symbol), "%s", entry.Detail)
	}
	e.audit(entry)
}

// driftByLot splits the drift among the venue's lots. What belongs to none has no ID.
func (l *listing) driftByLot() []order.Lot {
	var gap ledger.Position
	rest := l.drift
	add := func(id order.LotID, qty decimal.Decimal) {
		if id != "" {
			gap.MoveLot(id, qty)
			rest = rest.Sub(qty)
		}
	}
	if l.seen != nil {
		for _, lot := range l.seen.Lots {
			add(lot.ID, lot.Qty)
		}
		for _, s := range l.slots {
			for _, lot := range s.Lots {
				add(lot.ID, lot.Qty.Neg())
			}
			for _, o := range s.orders {
				for _, trade := range o.quarantine {
					add(trade.Lot, trade.Side.Signed(trade.Qty).Neg())
				}
			}
		}
	}
	gap.MoveLot("", rest)
	return gap.Lots
}

// compareCash checks the balance. The venue's cash less its cost of positions moves by exactly our
// trades' cash flows, fees and funding, however it averages prices, so the gap to our sum of them is constant.
func (e *Engine) compareCash(survey *Survey) {
	if len(e.out.Flows) > 0 {
		return // They were read after the balance, and may not be in it.
	}
	offset := survey.Balance.Cash
	for _, holding := range survey.Holdings {
		offset = offset.Sub(holding.Qty.Mul(holding.EntryPrice).Mul(e.listing(holding.Symbol).multiplier()))
	}
	for _, s := range e.slots {
		l := s.listing
		if rules := l.rules(); s.stored && (rules.Quote != e.record.Currency || rules.Class == market.EventContract) || !l.quiet() || !l.agrees() || l.overfills > 0 {
			return
		}
		offset = offset.Sub(s.RealisedPnL).Add(s.Fees).Sub(s.Funding).Add(s.Cost.Mul(l.multiplier()))
	}
	if survey.Balance.Cash.IsZero() {
		return
	}
	if e.record.CashOffset == nil {
		e.record.CashOffset = &offset
	}
	change := offset.Sub(*e.record.CashOffset)
	switch {
	case !change.Abs().Greater(cashTolerance):
		e.health.cashOffSince = time.Time{}
	case e.health.cashOffSince.IsZero():
		e.health.cashOffSince = e.now
	case e.now.Sub(e.health.cashOffSince) >= e.settings.Timing.DriftThreshold.Duration:
		detail := fmt.Sprintf("the venue's cash has moved by %s %s that no trade, fee, funding or transfer explains", change.Round(2), e.record.Currency)
		e.audit(audit.Entry{Kind: audit.Reconcile, Status: "balance_drift", Detail: detail})
		e.alertOnce(AlertBalanceDrift, "cash", "%s", detail)
		e.record.CashOffset, e.health.cashOffSince = &offset, time.Time{}
	}
}
