package kalshi

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

const maxPage = 1000

// paged takes rows oldest first and shows them newest first. The cursor counts the rows that are
// left, so new ones do not shift the pages.
func paged[Row any](r *request, field string, rows []Row, show func(Row) face.Object) (face.Object, error) {
	size, badLimit := strconv.Atoi(cmp.Or(r.query.Get("limit"), "100"))
	end, badCursor := strconv.Atoi(cmp.Or(r.query.Get("cursor"), strconv.Itoa(len(rows))))
	if badLimit != nil || badCursor != nil || size < 1 || size > maxPage || end < 0 {
		return nil, errParameters
	}
	if r.effect.Kind == simctl.SmallPages {
		size = min(size, r.effect.PageSize)
	}
	end = min(end, len(rows))
	start, cursor := max(end-size, 0), ""
	if start > 0 {
		cursor = strconv.Itoa(start)
	}
	shown := face.Each(rows[start:end], show)
	slices.Reverse(shown)
	return face.Object{field: shown, "cursor": cursor}, nil
}

// window leaves out the second of min_ts itself, as the venue does not promise to include it.
func (s *server) window(r *request) exchange.Window {
	w := exchange.Window{To: s.past.asOf(), Limit: math.MaxInt}
	if seconds, err := strconv.ParseInt(r.query.Get("min_ts"), 10, 64); err == nil {
		w.From = time.Unix(seconds+1, 0)
	}
	return w
}

func (r *request) ticker() event.Symbol { return event.Symbol(r.query.Get("ticker")) }

func (r *request) covers(ticker event.Symbol) bool { return r.ticker() == "" || r.ticker() == ticker }

func (s *server) freshness(*request) (face.Object, error) {
	return face.Object{"as_of_time": s.past.asOf().UTC()}, nil
}

// orders leaves out those that found no match, since the venue may well not keep them.
func (s *server) orders(r *request) (face.Object, error) {
	wanted, window := r.query.Get("status"), s.window(r)
	window.To = time.Time{} // The past leaves out what is too new.
	found := s.past.orders(func() []simctl.Order {
		if wanted == "resting" {
			return s.Exchange.OpenOrders(r.ticker())
		}
		return s.Exchange.Orders(r.ticker(), window)
	})
	maps.DeleteFunc(found, func(_ int64, o simctl.Order) bool {
		return o.FoundNoMatch() || !r.covers(o.Symbol) || !window.Holds(o.CreatedAt) || wanted != "" && wanted != status(o)
	})
	return paged(r, "orders", slices.SortedFunc(maps.Values(found), func(a, b simctl.Order) int {
		return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.ID, b.ID))
	}), showOrder)
}

func (s *server) order(r *request) (face.Object, error) {
	ref := refOf(r)
	o, found := s.past.orders(func() []simctl.Order {
		if o, err := s.Exchange.Order(ref); err == nil {
			return []simctl.Order{o}
		}
		return nil
	})[ref.ID]
	if !found || o.FoundNoMatch() {
		return nil, errNotFound
	}
	return face.Object{"order": showOrder(o)}, nil
}

// fills have no client id.
func (s *server) fills(r *request) (face.Object, error) {
	return paged(r, "fills", s.Exchange.Trades(r.ticker(), s.window(r)), func(t simctl.Trade) face.Object {
		fill := briefFill(t)
		fill["fill_id"], fill["ticker"], fill["no_price_dollars"] = fill["trade_id"], t.Symbol, noPrice(t.Price)
		fill["created_time"], fill["ts"] = t.At.UTC(), t.At.Unix()
		return fill
	})
}

// worth is what a signed position comes to at a price in Yes.
func worth(qty, price decimal.Decimal) decimal.Decimal {
	if qty.IsNegative() {
		price = decimal.One.Sub(price)
	}
	return qty.Abs().Mul(price).Round(6)
}

func (s *server) positions(r *request) (face.Object, error) {
	held := slices.DeleteFunc(s.past.account().Positions, func(p simctl.Position) bool { return p.Qty.IsZero() || !r.covers(p.Symbol) })
	return paged(r, "market_positions", held, func(p simctl.Position) face.Object {
		return face.Object{
			"ticker": p.Symbol, "exchange_index": shardOf(p.Symbol), "position_fp": count(p.Qty),
			"market_exposure_dollars": worth(p.Qty, p.Entry).StringFixed(6),
		}
	})
}

// balance is cash: contracts are paid for in full.
func (s *server) balance(*request) (face.Object, error) {
	account := s.past.account()
	cash, value := account.Wallet, decimal.Zero
	for _, p := range account.Positions {
		cash, value = cash.Sub(worth(p.Qty, p.Entry)), value.Add(worth(p.Qty, p.Mark))
	}
	return face.Object{"balance": cents(cash), "balance_dollars": dollars(cash.Round(4)), "portfolio_value": cents(value), "updated_ts": s.past.asOf().Unix()}, nil
}

func (s *server) settlements(r *request) (face.Object, error) {
	window := s.window(r)
	flows := slices.DeleteFunc(slices.Clone(s.Exchange.Flows()), func(f simctl.Flow) bool {
		return f.Kind != order.FlowSettlement || f.Qty.IsZero() || !window.Holds(f.At) || !r.covers(f.Symbol)
	})
	return paged(r, "settlements", flows, func(f simctl.Flow) face.Object {
		return face.Object{
			"ticker": f.Symbol, "market_result": result(f), "revenue": cents(worth(f.Qty, f.Price)), "settled_time": f.At.UTC(),
			"yes_count_fp": count(decimal.Max(f.Qty, decimal.Zero)), "no_count_fp": count(decimal.Max(f.Qty.Neg(), decimal.Zero)),
		}
	})
}
