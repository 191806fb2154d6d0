package order

import (
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Claim makes the order ready to be committed and then sent.
func (o *Order) Claim(ticket Ticket, now time.Time) {
	o.Attempt++
	o.Status, o.Rule, o.ErrorClass, o.Detail = event.StatusSending, "", "", ""
	o.Stamp, o.SentAt, o.Deadline = ticket.Stamp, now, now.Add(ticket.Window)
	if o.Work.FirstStamp == 0 {
		o.Work.FirstStamp = ticket.Stamp
	}
}

// Doubt records that the send's outcome is not known. It does nothing if the venue has since spoken.
func (o *Order) Doubt(class event.ErrorClass, detail string) {
	if o.Status == event.StatusSending {
		o.Status, o.ErrorClass, o.Detail = event.StatusUnknown, class, detail
	}
}

// Retry records proof that the last attempt had no effect.
func (o *Order) Retry(at time.Time, class event.ErrorClass, detail string) {
	o.Status, o.ErrorClass, o.Detail, o.Work.RetryAt = event.StatusRetrying, class, detail, at
}

// Finish ends the order on our own word. If the venue later speaks of it, the venue wins.
func (o *Order) Finish(status event.Status, rule event.Rule, detail string) {
	o.Status, o.Rule, o.Detail = status, rule, detail
}

// Hear takes in a report, and returns whether it told us anything.
func (o *Order) Hear(report Report, now time.Time) bool {
	before, news := o.Status, o.confirm(now)
	if report.At.IsZero() && o.confirmsAmend(report) {
		report.At = now // A read from before the amend may still arrive, and must not undo it.
	}
	newer := report.At.After(o.Work.ReportedAt)
	fired := report.Triggered && !o.Work.Triggered
	if fired {
		o.Work.Triggered, news = true, true
	}
	if report.VenueID != "" && report.VenueID != o.VenueID && (o.VenueID == "" || newer || fired) {
		o.VenueID, news = report.VenueID, true
	}
	if report.ExecutedQty.Greater(o.Work.ReportedQty) {
		o.Work.ReportedQty, news = report.ExecutedQty, true
	}
	if report.Status.Final() && o.Work.End == "" {
		o.Work.End, news = report.Status, true
		if report.Status != event.StatusFilled {
			o.Detail = report.Reason
		}
	}
	if newer || o.confirmsAmend(report) {
		news = o.adoptTerms(report) || news
	}
	if newer {
		o.Work.ReportedAt = report.At
	}
	o.restate()
	return news || o.Status != before
}

func (o *Order) confirm(now time.Time) bool {
	if !o.AcceptedAt.IsZero() {
		return false
	}
	o.AcceptedAt, o.Rule, o.ErrorClass, o.Detail = now, "", "", ""
	return true
}

func (o *Order) confirmsAmend(report Report) bool {
	amend := o.Work.Amend
	return amend != nil && report.Qty.Equal(amend.Qty) && report.Price.Equal(amend.Price)
}

// adoptTerms follows an amend, ours or by hand, and a venue that shrinks a reduce-only order.
func (o *Order) adoptTerms(report Report) (changed bool) {
	if o.confirmsAmend(report) {
		o.Work.Amend, changed = nil, true
	}
	if report.Qty.IsPositive() && !report.Qty.Equal(o.Qty) && !report.Qty.Less(o.FilledQty) {
		o.Qty, changed = report.Qty, true
	}
	if report.Price.IsPositive() && o.Price.IsPositive() && !report.Price.Equal(o.Price) {
		o.Price, changed = report.Price, true
	}
	return changed
}

// DropAmend gives up an amend that did not take effect.
func (o *Order) DropAmend() {
	o.Work.Amend = nil
	o.restate()
}

// restate derives the status of an order that the venue has had. It is final only once every
// execution that the venue reported has been booked, so a final order's position is up to date.
func (o *Order) restate() {
	switch {
	case o.FilledQty.IsPositive() && o.Leaves().IsZero():
		o.Status = event.StatusFilled
	case o.Work.End != "" && !o.Owed() && o.QuarantinedQty.IsZero():
		o.Status = o.Work.End
		if wish := o.Work.Cancel; wish != nil && o.Status == event.StatusCancelled {
			o.Status, o.Detail = wish.As, wish.Reason
		}
	case o.FilledQty.IsPositive():
		o.Status = event.StatusPartiallyFilled
	default:
		o.Status = event.StatusOpen
	}
}

// Fingerprint identifies a trade by everything that the venue says of it.
type Fingerprint string

type tradeKey struct {
	order VenueID
	trade TradeID
}

// Fingerprint hashes the trade in canonical form. The ids keep two equal fills in one millisecond apart.
func (t Trade) Fingerprint(account event.Account) Fingerprint {
	return Fingerprint(digest(32, string(account), string(t.Symbol), string(t.VenueID), string(t.ID), string(t.Side),
		t.Qty.String(), t.Price.String(), strconv.FormatInt(t.At.UnixMilli(), 10)))
}

// Seen returns the fingerprint under which the order already has this trade id, if it does.
func (o *Order) Seen(trade Trade) (Fingerprint, bool) {
	fingerprint, ok := o.trades[tradeKey{trade.VenueID, trade.ID}]
	return fingerprint, ok
}

// Remember marks a trade as seen without booking it.
func (o *Order) Remember(trade Trade, fingerprint Fingerprint) {
	if o.trades == nil {
		o.trades = make(map[tradeKey]Fingerprint, 1)
	}
	o.trades[tradeKey{trade.VenueID, trade.ID}] = fingerprint
}

// Overfills reports whether booking the trade would take the order past its quantity.
func (o *Order) Overfills(trade Trade) bool { return trade.Qty.Greater(o.Leaves()) }

// Quarantine sets an overfilling trade aside.
func (o *Order) Quarantine(trade Trade, now time.Time) {
	o.confirm(now)
	o.QuarantinedQty = o.QuarantinedQty.Add(trade.Qty)
	o.restate()
}

// Fill books a trade that the order has not seen, even after a cancel: the trade still happened.
func (o *Order) Fill(trade Trade, now time.Time) {
	o.confirm(now)
	if o.VenueID == "" {
		o.VenueID = trade.VenueID
	}
	o.Work.Triggered = o.Type.HasTrigger()
	o.FilledQty = o.FilledQty.Add(trade.Qty)
	o.Work.FilledValue = o.Work.FilledValue.Add(trade.Qty.Mul(trade.Price))
	o.AvgPrice = o.Work.FilledValue.Div(o.FilledQty).Round(places)
	switch {
	case o.Role == External: // We may know it only by its trades.
		o.Qty = decimal.Max(o.Qty, o.FilledQty)
	case o.FilledQty.Greater(o.Qty): // Either the amend took effect, or this is an overfill.
		o.Qty = o.ceiling()
		o.OverfillQty = decimal.Max(decimal.Zero, o.FilledQty.Sub(o.Qty))
	}
	o.restate()
}
