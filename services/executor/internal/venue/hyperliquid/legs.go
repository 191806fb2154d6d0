package hyperliquid

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// An amend cancels an order and places another, and nothing at the venue links the two. So each
// leg's cloid carries its number: a cancelled leg ended the order only if the next number is unknown,
// and what the order has traded is the sum over its legs. A restart loses none of this.

const maxRemembered = 10_000

// memory saves reads. It holds only what stays true, and may forget any of it.
type memory struct {
	mu sync.Mutex
	// carried is what the legs before a leg had traded.
	carried map[cloid]decimal.Decimal
	// cancelled has the last report of each order that we ended ourselves.
	cancelled map[int64]order.Report
	// traded is the least that each leg has traded, by the fills that have been read.
	traded map[int64]decimal.Decimal
}

func remember[K comparable, V any](m *memory, table *map[K]V, key K, value V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if *table == nil || len(*table) >= maxRemembered {
		*table = map[K]V{}
	}
	(*table)[key] = value
}

func recall[K comparable, V any](m *memory, table *map[K]V, key K) (V, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok := (*table)[key]
	return value, ok
}

func (a *adapter) legByOID(ctx context.Context, oid int64) (leg, error) {
	return a.readLeg(ctx, strconv.FormatInt(oid, 10))
}

func (a *adapter) legByNumber(ctx context.Context, id order.ClientID, number int) (leg, error) {
	return a.readLeg(ctx, strconv.Quote(string(toCloid(id, number))))
}

func (a *adapter) readLeg(ctx context.Context, nameJSON string) (leg, error) {
	var answer struct {
		Status string `json:"status"`
		Leg    leg    `json:"order"`
	}
	switch err := a.read(ctx, query{Type: "orderStatus", User: a.user, OID: json.RawMessage(nameJSON)}, light, &answer); {
	case err != nil:
		return leg{}, err
	case answer.Status == "unknownOid":
		return leg{}, transport.NotFound("the venue does not know the order")
	case answer.Status != "order":
		return leg{}, transport.Unreadable("the answer to a lookup could not be read")
	}
	return answer.Leg, nil
}

// lastLeg follows an order through its amends.
func (a *adapter) lastLeg(ctx context.Context, ref order.Ref) (last leg, err error) {
	switch oid := oidOf(ref.VenueID); {
	case oid != 0:
		last, err = a.legByOID(ctx, oid)
	case ref.ClientID.Valid():
		last, err = a.legByNumber(ctx, ref.ClientID, 0)
	default:
		err = transport.NotFound("the order has no id")
	}
	if err != nil {
		return leg{}, err
	}
	id, number := last.Order.Cloid.parts()
	for last.mayBeReplaced() {
		number++
		switch next, err := a.legByNumber(ctx, id, number); {
		case order.IsNotFound(err):
			return last, nil
		case err != nil:
			return leg{}, err
		case !next.rejected():
			last = next
		}
	}
	return last, nil
}

// verified checks a leg that may have shrunk against its fills. While those may still trail it, it counts as open.
func (a *adapter) verified(ctx context.Context, l leg) (leg, error) {
	oid := l.Order.OID
	if known, _ := recall(&a.memory, &a.memory.traded, oid); !l.mayHaveShrunk() || !known.Less(l.executed()) {
		return l, nil
	}
	askedAt := a.Now()
	fills, err := history[wireFill](ctx, a, fillsList, time.UnixMilli(l.Order.PlacedAt))
	if err != nil {
		return leg{}, err
	}
	traded := sumByOrder(fills)[oid]
	remember(&a.memory, &a.memory.traded, oid, traded)
	if traded.Less(l.executed()) && a.mayTrail(l, askedAt) {
		l.Status = statusOpen
	}
	return l.having(traded), nil
}

// mayTrail reports whether a read made at this time could have missed the leg's last change.
func (a *adapter) mayTrail(l leg, askedAt time.Time) bool {
	return a.readLag > 0 && askedAt.Sub(time.UnixMilli(l.ChangedAt)) < a.readLag
}

// carriedInto is what the order had traded before this leg. It is NotFound if the venue does not show that.
func (a *adapter) carriedInto(ctx context.Context, c cloid) (decimal.Decimal, error) {
	var total decimal.Decimal
	id, number := c.parts()
	for ; number > 0; number-- {
		if earlier, ok := recall(&a.memory, &a.memory.carried, toCloid(id, number)); ok {
			total = total.Add(earlier)
			break
		}
		before, err := a.legByNumber(ctx, id, number-1)
		if err == nil {
			before, err = a.verified(ctx, before)
		}
		if err != nil {
			return decimal.Zero, err
		}
		if before.Status == statusOpen {
			return decimal.Zero, transport.NotFound("the venue does not yet show how the order stood when it was amended")
		}
		total = total.Add(before.executed())
	}
	if !isFirstLeg(c) {
		remember(&a.memory, &a.memory.carried, c, total)
	}
	return total, nil
}

func isFirstLeg(c cloid) bool {
	_, number := c.parts()
	return number == 0
}

// whole reports the order of which last is the latest leg.
func (a *adapter) whole(ctx context.Context, last leg) (order.Report, error) {
	last, err := a.verified(ctx, last)
	if err != nil {
		return order.Report{}, err
	}
	report, err := last.report()
	if err != nil {
		return order.Report{}, err
	}
	switch carried, err := a.carriedInto(ctx, last.Order.Cloid); {
	case order.IsNotFound(err):
		report.Qty = decimal.Zero // Left out, and ExecutedQty is a lower bound.
	case err != nil:
		return order.Report{}, err
	default:
		report.Qty, report.ExecutedQty = report.Qty.Add(carried), report.ExecutedQty.Add(carried)
	}
	return report, nil
}

// Lookup implements venue.Reader.
func (a *adapter) Lookup(ctx context.Context, ref order.Ref) (order.Report, error) {
	if report, ok := recall(&a.memory, &a.memory.cancelled, oidOf(ref.VenueID)); ok {
		return report, nil
	}
	askedAt := a.Now()
	last, err := a.lastLeg(ctx, ref)
	if err != nil {
		return order.Report{}, err
	}
	if last.mayBeReplaced() && a.mayTrail(last, askedAt) {
		last.Status = statusOpen // The node that missed the next leg may be behind the one that showed the cancel.
	}
	return a.whole(ctx, last)
}

// OpenOrders implements venue.Reader.
func (a *adapter) OpenOrders(ctx context.Context, symbols []event.Symbol) ([]order.Report, error) {
	var open []wireOrder
	if err := a.read(ctx, query{Type: "frontendOpenOrders", User: a.user}, heavy, &open); err != nil {
		return nil, err
	}
	var reports []order.Report
	for _, o := range open {
		if !isPerpetual(o.Coin) || len(symbols) > 0 && !slices.Contains(symbols, o.Coin) {
			continue
		}
		last := leg{Order: o, Status: statusOpen, ChangedAt: o.PlacedAt}
		if last.mayHaveShrunk() { // A lower bound will do. Reading its fills at every listing would spend the budget.
			known, _ := recall(&a.memory, &a.memory.traded, o.OID)
			last = last.having(known)
		}
		report, err := a.whole(ctx, last)
		if err != nil {
			return nil, err
		}
		reports = append(reports, report)
	}
	return reports, nil
}
