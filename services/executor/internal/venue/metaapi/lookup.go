package metaapi

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// clockMargin allows for a broker's clock that is behind ours.
const clockMargin = 5 * time.Minute

// Lookup implements venue.Reader. Open orders are read before the history, so one that ends meanwhile is not missed.
func (a *adapter) Lookup(ctx context.Context, ref order.Ref) (order.Report, error) {
	if wanted, ok := attributeOf(ref); ok {
		return a.lookUpAttribute(ctx, ref, wanted)
	}
	if id, ok := strings.CutPrefix(string(ref.VenueID), closePrefix); ok && isTicket(id) {
		return a.lookUpClose(ctx, ref, ticket(id))
	}
	o, err := a.openOrder(ctx, ref)
	switch {
	case order.IsNotFound(err):
		return a.finished(ctx, ref)
	case err != nil:
		return order.Report{}, err
	}
	return a.join(ref, []mtOrder{o})
}

// finished searches the history: by ticket if that is enough, and otherwise all of it since the order was sent.
func (a *adapter) finished(ctx context.Context, ref order.Ref) (order.Report, error) {
	var legs []mtOrder
	var err error
	if isTicket(string(ref.VenueID)) {
		if legs, err = read[[]mtOrder](ctx, a, "/history-orders/ticket/"+string(ref.VenueID), historyCost); err != nil {
			return order.Report{}, err
		}
		legs = legs[:min(len(legs), 1)]
	}
	if ref.ClientID != "" && ref.Stamp > 0 && (ref.VenueID == "" || len(legs) > 0 && legs[0].Tag.more()) {
		if legs, err = history[mtOrder](ctx, a, "/history-orders", time.UnixMilli(ref.Stamp).Add(-clockMargin)); err != nil {
			return order.Report{}, err
		}
		legs = slices.DeleteFunc(legs, func(o mtOrder) bool { return o.clientID() != ref.ClientID })
		slices.SortFunc(legs, func(a, b mtOrder) int { return compareTickets(a.ID, b.ID) })
	}
	if len(legs) == 0 {
		return order.Report{}, transport.NotFound("the venue shows no such order")
	}
	for i := range legs {
		if legs[i].State == "ORDER_STATE_PARTIAL" { // In the history, the rest has been given up.
			legs[i].State = "ORDER_STATE_EXPIRED"
		}
	}
	return a.join(ref, legs)
}

// join reports as one order the calls that were made for it, oldest first.
func (a *adapter) join(ref order.Ref, legs []mtOrder) (order.Report, error) {
	first, last := legs[0], legs[len(legs)-1]
	report, err := last.report()
	if err != nil {
		return order.Report{}, err
	}
	if firedBy(last.Reason) != "" {
		// Only the asker can know whose stop it was. With no side, the report is not taken for a stranger's order.
		report.Triggered, report.Side, report.Type = true, "", firedBy(last.Reason)
	}
	report.ClientID = cmp.Or(report.ClientID, ref.ClientID)
	if len(legs) == 1 && (!last.Tag.more() || last.clientID() == "") {
		return report, nil
	}
	for _, leg := range legs[:len(legs)-1] {
		part, err := leg.report()
		if err != nil {
			return order.Report{}, err
		}
		report.ExecutedQty, report.Qty = report.ExecutedQty.Add(part.ExecutedQty), report.Qty.Add(part.Qty)
	}
	report.VenueID = order.VenueID(first.ID)
	switch {
	case !report.Status.Final():
	case last.Tag.more() && a.Now().Sub(last.DoneTime) < a.timeout+a.readLag:
		report.Status = event.StatusOpen // The next part may be on its way.
	case last.Tag.more() || report.ExecutedQty.Less(report.Qty):
		report.Status, report.Reason = event.StatusExpired, "only some of its parts went through"
	}
	report.Qty = decimal.Zero // The parts that were never sent are not in it.
	return report, nil
}

// lookUpClose finds a closing order that has no ticket of its own, by its deals.
func (a *adapter) lookUpClose(ctx context.Context, ref order.Ref, id ticket) (order.Report, error) {
	deals, err := a.dealsOf(ctx, id)
	if err != nil {
		return order.Report{}, err
	}
	return filledBy(ref, slices.DeleteFunc(deals, func(d deal) bool { return d.venueID() != ref.VenueID }))
}

// filledBy reports the order that made these deals. It gives no side, for the reason that join gives.
func filledBy(ref order.Ref, deals []deal) (order.Report, error) {
	if len(deals) == 0 {
		return order.Report{}, transport.NotFound("the venue shows no deal for it")
	}
	last := deals[len(deals)-1]
	report := order.Report{
		ClientID: ref.ClientID, VenueID: last.venueID(), Symbol: ref.Symbol, Status: event.StatusFilled,
		Triggered: firedBy(last.Reason) != "", At: last.Time,
	}
	for _, d := range deals {
		if d.venueID() == report.VenueID {
			report.ExecutedQty = report.ExecutedQty.Add(d.Volume.Decimal)
		}
	}
	return report, nil
}
