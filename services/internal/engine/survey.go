package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/ownbook"
)

const (
	// surveyGap is the least time between surveys that nothing urgent waits for.
	surveyGap = 500 * time.Millisecond
	// pollGap is the time between surveys while the account stream is dead.
	pollGap = 2 * time.Second
	// deepestLookback is how far back trades are searched for something that stays unexplained.
	deepestLookback = 48 * time.Hour
	// flowLookback allows for income records, which venues publish late.
	flowLookback = 10 * time.Minute
)

// SurveyRequest asks the caller to read the venue. It is answered with Engine.Surveyed, exactly once.
type SurveyRequest struct {
	// Full covers the whole account, with its balance. Otherwise only Symbols are covered.
	Full bool
	// Unheard is true of a full survey if the stream may have missed trades, in symbols that nobody watches too.
	Unheard bool
	// Urgent is true if an exit may be waiting for the answer.
	Urgent  bool
	Symbols []event.Symbol
	// Expected are the orders to look up if the venue does not list them as open.
	Expected []order.Ref
	// TradesSince and FlowsSince are zero while the books are not open, and nothing is then read.
	TradesSince, FlowsSince time.Time

	startedAt time.Time
}

// Survey is what the venue showed. The caller reads in the order of the fields, so every trade
// behind the holdings and the orders is among the trades.
type Survey struct {
	SurveyRequest
	// Capabilities is nil until the venue has been reached.
	Capabilities *order.Capabilities
	Holdings     []order.Holding
	// VenueTime is the venue's clock when the holdings had been read.
	VenueTime time.Time
	Balance   order.Balance
	Open      []order.Report
	// Found answers for expected orders that are not open, and for the orders behind unattributed trades.
	Found []order.Report
	// Missing are the expected orders that a lookup did not find.
	Missing     []order.Ref
	Instruments []market.Instrument
	// Quotes are given for the holdings when the books are opened.
	Quotes []market.Quote
	Trades []order.Trade
	// Flows leaves out those already stored.
	Flows []order.CashFlow
	// Err is why the survey stopped short. What it read until then is still good.
	Err error
	// IncomeErr is why the income history could not be read. No position or order depends on
	// it, so the survey goes on, and a later one reads the same stretch of time again.
	IncomeErr error
}

type surveys struct {
	running, wantFull bool
	failures          int
	// unexplained counts the surveys in a row that left something unexplained. Each looks further back.
	unexplained         int
	notBefore, nextFull time.Time
	polledAt            time.Time
	// lastFull is when the last complete full survey started, and sawFlat whether it found nothing at all.
	lastFull time.Time
	sawFlat  bool
	// incomeFailures counts the full surveys in a row that could not read the income history.
	incomeFailures int
	// incomeRead is false until one has. Only that history shows a round trip that restored books have forgotten.
	incomeRead bool
	// firstDone is when the first full survey ended.
	firstDone time.Time
	// lookAt lists the symbols with an order that is due a look.
	lookAt []*listing
}

// look is the search for an order whose state at the venue is in doubt.
type look struct {
	at           time.Time
	tries        int
	misses       int
	missingSince time.Time
	// exhausted is true once it has found what would prove absence, on a venue that gives proof.
	exhausted bool
}

func (e *Engine) lookSoon(o *tracked, after time.Duration) {
	if at := e.now.Add(after); o.look.at.IsZero() || at.Before(o.look.at) {
		o.look.at = at
	}
	e.attend(o)
}

// needsLook schedules a look at a working order whose next event is overdue, and reports whether one is pending.
func (e *Engine) needsLook(o *tracked) bool {
	timing := e.settings.Timing
	switch pause := backoff(250*time.Millisecond, o.look.tries, timing.ReconcileInterval.Duration); {
	case o.placing || o.amending:
		return false
	case !o.look.at.IsZero():
	case o.Status == event.StatusUnknown:
		o.look.at = e.now.Add(pause)
		if proof := e.provableAt(o.Deadline).Add(time.Millisecond); proof.After(e.now) && proof.Before(o.look.at) {
			o.look.at = proof
		}
	case o.Work.Amend != nil || o.look.misses > 0:
		o.look.at = e.now.Add(pause)
	case len(o.quarantine) > 0:
		return false
	case o.Owed() || o.Immediate():
		// The stream nearly always brings the rest at once, so it gets a head start.
		o.look.at = e.now.Add(max(pause, timing.InFlightThreshold.Duration/5))
	default:
		o.look = look{}
		return false
	}
	if o.Status == event.StatusUnknown && e.due(o.SentAt.Add(timing.InFlightThreshold.Duration)) {
		e.raise(AlertUnknownOrder, string(o.ClientID), "the outcome of %s's order %s (%s %s %s) is unknown; it counts against limits as if filled. "+
			"If it stays so, check at the venue and run `sluice orders resolve`", o.Bot, o.ID, o.Side, o.Qty, o.Symbol)
	}
	if l := o.slot.listing; e.due(o.look.at) && !slices.Contains(e.surveys.lookAt, l) {
		e.surveys.lookAt = append(e.surveys.lookAt, l)
	}
	return true
}

// provableAt is from when a request with this deadline would show in the venue's reads, had it been executed.
func (e *Engine) provableAt(deadline time.Time) time.Time {
	return deadline.Add(e.settings.Timing.AbsenceMargin.Duration + e.venue.ReadLag)
}

// planSurvey asks for a survey if one is wanted and none is running.
func (e *Engine) planSurvey() {
	s := &e.surveys
	listings := s.lookAt
	s.lookAt = nil
	if s.running {
		return
	}
	urgent := !e.reconciled || len(e.goals) > 0
	full := e.due(s.nextFull) || s.wantFull || !e.reconciled
	if !full && (!e.health.streamUp || e.health.streamDead || e.health.distrusted) && e.due(s.polledAt.Add(pollGap)) {
		s.polledAt = e.now
		listings = slices.DeleteFunc(slices.Clone(e.listings.all), func(l *listing) bool { return len(l.slots) == 0 })
	}
	if !full && len(listings) == 0 || (!urgent || s.failures > 0) && !e.due(s.notBefore) || !e.due(e.budget.HeldUntil) {
		return
	}
	if full {
		s.wantFull, s.nextFull = false, e.now.Add(e.settings.Timing.ReconcileInterval.Duration)
		if !e.reconciled {
			s.nextFull = e.now.Add(e.settings.Timing.ReconcileDelay.Duration)
		}
	}
	request := &SurveyRequest{Full: full, Urgent: urgent, startedAt: e.now}
	if !e.record.OpenedAt.IsZero() {
		request.Unheard = full && (!e.reconciled || s.incomeFailures > 0 || !e.health.streamUp || e.health.distrusted || s.lastFull.Before(e.health.upSince))
		lookback := backoff(e.settings.Timing.ReconcileOverlap.Duration+e.venue.ReadLag, 2*(s.unexplained-1), deepestLookback)
		request.TradesSince = e.record.TradesThrough.Add(-lookback)
		request.FlowsSince = e.record.TradesThrough.Add(-max(lookback, flowLookback))
	}
	if full {
		listings = e.worthReading(request)
	}
	for _, l := range e.listings.all {
		l.beforeSurvey = l.volume
	}
	for _, l := range listings {
		request.Symbols = append(request.Symbols, l.symbol)
		request.Expected = append(request.Expected, e.expect(l)...)
	}
	s.running, e.out.Survey = true, request
}

// worthReading picks the symbols of a full survey. Each costs rate budget, so while the stream is sound it
// leaves out those that have fallen out of use. A position or an open order in one would still be found.
func (e *Engine) worthReading(request *SurveyRequest) []*listing {
	return slices.DeleteFunc(slices.Clone(e.listings.all), func(l *listing) bool {
		return l.watchedAt.IsZero() || l.instrument == nil && len(l.slots) == 0 ||
			!request.Unheard && !e.configured(l) && l.idleSince(request.TradesSince)
	})
}

// expect lists the symbol's orders that the venue should know, those in doubt first.
func (e *Engine) expect(l *listing) []order.Ref {
	var doubted, others []order.Ref
	for _, s := range l.slots {
		for _, o := range s.orders {
			switch {
			case !o.Working() || o.Status == event.StatusSending && e.now.Sub(o.SentAt) < e.settings.Timing.InFlightThreshold.Duration:
			case o.look.at.IsZero() || o.look.at.After(e.now):
				if o.Work.End == "" {
					others = append(others, o.Ref())
				}
			default:
				o.look.at, o.look.tries = time.Time{}, o.look.tries+1
				doubted = append(doubted, o.Ref())
			}
		}
	}
	return append(doubted, others...)
}

// Surveyed brings the books into line with what the venue showed. Running it twice changes nothing.
func (e *Engine) Surveyed(survey Survey) {
	s := &e.surveys
	s.running, s.notBefore = false, e.now.Add(surveyGap)
	if survey.Capabilities != nil {
		e.venue = *survey.Capabilities
	}
	for _, instrument := range survey.Instruments {
		e.Instrument(instrument)
	}
	for _, quote := range survey.Quotes {
		if !e.listing(quote.Symbol).priced() {
			e.Quote(quote)
		}
	}
	if e.record.OpenedAt.IsZero() && survey.Err == nil {
		e.open(&survey)
	}
	for _, report := range slices.Concat(survey.Open, survey.Found) {
		e.surveyedOrder(report, &survey)
	}
	unbooked := map[*listing]bool{}
	for _, trade := range survey.Trades {
		if !e.trade(trade) {
			unbooked[e.listing(trade.Symbol)] = true
		}
	}
	if e.noteSurvey(survey.Err); survey.Err != nil {
		e.confirmHoldings(&survey)
		s.wantFull = s.wantFull || survey.Full
		s.notBefore, s.failures = e.now.Add(backoff(100*time.Millisecond, s.failures, 5*time.Second)), s.failures+1
		return
	}
	for _, flow := range survey.Flows {
		e.cashFlow(flow)
	}
	explained := e.compareHoldings(&survey) && len(unbooked) == 0
	for _, ref := range survey.Missing {
		if o := e.find(ref); o != nil && o.Working() && !o.placing {
			e.missed(o, survey.startedAt, !unbooked[o.slot.listing])
		}
	}
	for _, ref := range survey.Expected {
		if o := e.find(ref); o != nil && o.Working() && o.Owed() && o.look.tries > 1 {
			explained = false
		}
	}
	if s.failures = 0; !explained {
		s.unexplained++
	} else if survey.Full {
		s.unexplained = 0
	}
	if survey.Full {
		e.surveyedAccount(&survey, len(unbooked) == 0)
	}
}

func (e *Engine) surveyedOrder(report order.Report, survey *Survey) {
	o := e.report(report)
	if o == nil {
		return
	}
	o.look.misses, o.look.missingSince = 0, time.Time{}
	if amend := o.Work.Amend; amend != nil && !o.amending && survey.startedAt.After(e.provableAt(amend.Deadline)) {
		e.dropAmend(o, CannotAmend, "the amend did not reach the venue, and the order is as it was")
	}
	// The venue lists as open what we hold as ended: a second order under one client id, or one revived.
	if report.Status == event.StatusOpen && o.Status.Final() && o.UpdatedAt.Before(survey.startedAt.Add(-e.settings.Timing.InFlightThreshold.Duration)) &&
		report.VenueID != o.VenueID && !o.Work.Conditional {
		report.ClientID = ""
		e.report(report)
	}
}

func (e *Engine) surveyedAccount(survey *Survey, allBooked bool) {
	if !e.reconciled {
		e.reconciled, e.surveys.firstDone = true, e.now
	}
	e.surveys.lastFull, e.surveys.sawFlat = survey.startedAt, len(survey.Holdings)+len(survey.Open) == 0
	e.record.ReconciledAt, e.record.Currency, e.out.Account = e.now, survey.Balance.Currency, &e.record
	if allBooked && survey.IncomeErr == nil && survey.VenueTime.After(e.record.TradesThrough) {
		e.record.TradesThrough = survey.VenueTime
	}
	e.equity, e.record.Equity = equityMark{equity: survey.Balance.Equity, pnl: e.pnl(e.account)}, survey.Balance.Equity
	for _, w := range e.owners.all {
		if w.mark.OpeningEquity.IsZero() && survey.Balance.Equity.IsPositive() {
			w.mark.OpeningEquity, w.markDirty = survey.Balance.Equity, true
		}
	}
	if e.noteIncome(survey.IncomeErr); survey.IncomeErr == nil {
		e.compareCash(survey)
	}
	e.auditOwnBooks()
	e.unwatchIdle(survey)
}

// missed takes a lookup that found nothing. One miss proves nothing: reads lag, and a request may
// still be on its way. Absence is proved only once the ticket's deadline is well past, lookups have
// missed more than once, every trade is accounted for, and the position is what the books say.
func (e *Engine) missed(o *tracked, askedAt time.Time, tradesExplained bool) {
	if o.look.misses++; o.look.missingSince.IsZero() {
		o.look.missingSince = askedAt
	}
	e.attend(o)
	e.touch(o.slot)
	if o.look.misses < 2 || !tradesExplained || !o.slot.listing.agrees() {
		return
	}
	switch {
	case o.Status == event.StatusUnknown:
		if o.look.exhausted = askedAt.After(e.provableAt(o.Deadline)); !o.look.exhausted || !e.venue.ProvesAbsence {
			return
		}
		detail := "its deadline has passed, and lookups, trades and the position all show it absent"
		if o.Role == order.Close {
			e.finish(o, event.StatusExpired, Expired, detail)
		} else {
			e.retry(o, 0, o.ErrorClass, detail)
		}
	case !o.Owed() && askedAt.After(e.provableAt(o.look.missingSince)):
		o.Finish(event.StatusCancelled, "", "the venue no longer knows it")
		e.auditOrder(audit.Reconcile, o, o.Detail)
		e.tell(o, event.StepCancelled, o.Detail)
		e.save(o)
	}
}

// presumedLost reports whether an unknown order looks as absent as it ever will, on a venue that gives no proof.
func (o *tracked) presumedLost() bool {
	return o.Status == event.StatusUnknown && o.look.exhausted && o.slot.listing.agrees()
}

// auditOwnBooks rebuilds each own order book from the orders, and records any difference.
func (e *Engine) auditOwnBooks() {
	for _, l := range e.listings.all {
		var entries []ownbook.Entry
		for _, s := range l.slots {
			for _, o := range s.orders {
				if o.counted.onBook {
					entries = append(entries, o.bookEntry())
				}
			}
		}
		if repaired := l.own.Audit(entries); repaired > 0 {
			e.audit(audit.Entry{Kind: audit.Reconcile, Symbol: l.symbol, Status: "repaired", Detail: fmt.Sprintf("%d entries of the own order book differed from the orders", repaired)})
		}
	}
}
