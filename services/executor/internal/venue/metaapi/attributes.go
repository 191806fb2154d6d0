package metaapi

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// attribute is a position's stop or target, seen as an order. The venue keeps no id for one, so its
// VenueID spells it out, as "stop_market:4711:1.085". That is the same after a restart.
type attribute struct {
	kind event.OrderType
	// position is empty for a netting account's, while its send has had no answer.
	position ticket
	price    decimal.Decimal
}

func (at attribute) venueID() order.VenueID {
	return order.VenueID(fmt.Sprintf("%s:%s:%s", at.kind, at.position, at.price))
}

// attributeOf reports false for any other order, and for an attribute that has fired and so has a ticket.
func attributeOf(ref order.Ref) (attribute, bool) {
	if ref.VenueID == "" && ref.Trigger != nil {
		return attribute{ref.Trigger.Type, ticket(ref.Trigger.Lot), ref.Trigger.Price}, true
	}
	parts := strings.Split(string(ref.VenueID), ":")
	if len(parts) != 3 || !isTicket(parts[1]) {
		return attribute{}, false
	}
	price, err := decimal.Parse(parts[2])
	return attribute{event.OrderType(parts[0]), ticket(parts[1]), price}, err == nil
}

func (at attribute) open(id order.ClientID, p position) order.Report {
	at.position = p.ID
	return order.Report{
		ClientID: id, VenueID: at.venueID(), Symbol: p.Symbol, Status: event.StatusOpen,
		Side: p.side().Opposite(), Type: at.kind, Qty: p.Volume.Decimal, TriggerPrice: at.price, ReduceOnly: true,
	}
}

func cancelled(ref order.Ref, reason string) order.Report {
	return order.Report{ClientID: ref.ClientID, VenueID: ref.VenueID, Symbol: ref.Symbol, Status: event.StatusCancelled, Reason: reason}
}

func (a *adapter) setAttribute(ctx context.Context, request order.Request) (order.Report, error) {
	if !request.ReduceOnly || request.Type != event.StopMarket && request.Type != event.TakeProfit || a.hedging() && len(request.Closes) != 1 {
		return order.Report{}, transport.Refusal(event.ProviderError, "the venue holds a trigger only as the stop or the target of one position")
	}
	wanted := attribute{kind: request.Type, price: request.TriggerPrice}
	if a.hedging() {
		wanted.position = ticket(request.Closes[0].ID)
	}
	a.modifying.Lock()
	defer a.modifying.Unlock()
	p, err := a.position(ctx, request.Symbol, wanted.position)
	if err != nil && !order.IsNotFound(err) {
		return order.Report{}, transport.BeforePlace(err)
	}
	if err != nil || p.side() == request.Side || !p.Volume.Equal(request.Qty) {
		// Positions may trail the deal that the request follows from.
		return order.Report{}, &order.Failure{
			Verdict: order.NotExecuted, Class: event.TransientNetwork, Message: fmt.Sprintf("the venue shows no position of exactly %s for it to close", request.Qty),
		}
	}
	if err := a.modify(ctx, p, wanted.kind, wanted.price); err != nil {
		return order.Report{}, targetGone(err)
	}
	return wanted.open(request.ClientID, p), nil
}

func (a *adapter) clearAttribute(ctx context.Context, ref order.Ref, wanted attribute) (order.Report, error) {
	a.modifying.Lock()
	defer a.modifying.Unlock()
	p, err := a.position(ctx, ref.Symbol, wanted.position)
	switch {
	case err != nil:
		return order.Report{}, err // If the position has gone, a lookup tells whether this closed it.
	case !p.of(wanted.kind).Equal(wanted.price):
		return cancelled(ref, "the position now has another"), nil
	}
	if err := a.modify(ctx, p, wanted.kind, decimal.Zero); err != nil {
		return order.Report{}, err
	}
	if ref.VenueID == "" {
		a.withdrawn.Store(ref.ClientID, true)
	}
	return cancelled(ref, ""), nil
}

func (a *adapter) modify(ctx context.Context, p position, kind event.OrderType, price decimal.Decimal) error {
	*p.of(kind) = price
	_, err := a.trade(ctx, instruction{Action: "POSITION_MODIFY", PositionID: p.ID, levels: &p.levels})
	if err == nil {
		a.written.put(p.ID, p.levels, a.readLag)
	}
	return err
}

func (a *adapter) lookUpAttribute(ctx context.Context, ref order.Ref, wanted attribute) (order.Report, error) {
	const gone = "its position has been closed"
	p, err := a.position(ctx, ref.Symbol, wanted.position)
	_, withdrawn := a.withdrawn.Load(ref.ClientID)
	switch confirmed := ref.VenueID != ""; {
	case err == nil && p.of(wanted.kind).Equal(wanted.price):
		return wanted.open(ref.ClientID, p), nil
	case err == nil && (confirmed || withdrawn):
		return cancelled(ref, "it is no longer set on its position"), nil
	case err == nil:
		return order.Report{}, transport.NotFound("it is not set on its position")
	case !order.IsNotFound(err):
		return order.Report{}, err
	case !confirmed:
		return cancelled(ref, gone), nil // It claims no deal, which may be its predecessor's.
	}
	deals, err := a.dealsOf(ctx, wanted.position)
	if err != nil {
		return order.Report{}, err
	}
	held := decimal.Zero
	for _, d := range deals {
		held = held.Add(d.side().Signed(d.Volume.Decimal))
	}
	switch fired := slices.DeleteFunc(slices.Clone(deals), func(d deal) bool { return firedBy(d.Reason) != wanted.kind }); {
	case len(fired) > 0 && ref.ClientID != "": // A stranger's has no id by which a new VenueID could be tied to it.
		return filledBy(ref, fired)
	case len(deals) > 0 && held.IsZero():
		return cancelled(ref, gone), nil
	default:
		return order.Report{}, transport.NotFound("its position has gone, and the history does not yet say how")
	}
}

// writtenLevels are the levels that we set, for as long as reads may not show them. Without them,
// setting a target just after a stop would write the old stop back.
type writtenLevels struct {
	mu         sync.Mutex
	byPosition map[ticket]written
}

type written struct {
	levels
	until time.Time
}

func (w *writtenLevels) put(id ticket, set levels, life time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byPosition == nil {
		w.byPosition = map[ticket]written{}
	}
	now := time.Now()
	maps.DeleteFunc(w.byPosition, func(_ ticket, old written) bool { return old.until.Before(now) })
	w.byPosition[id] = written{set, now.Add(life)}
}

func (w *writtenLevels) get(id ticket) (set levels, fresh bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	last := w.byPosition[id]
	return last.levels, time.Now().Before(last.until)
}
