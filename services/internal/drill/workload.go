package drill

import (
	"fmt"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// recentOrders is how far back a cancel or an amend may reach.
const recentOrders = 4

// workload makes up one bot's intents. Like a careless strategy it does not look at its position,
// so some are rightly refused.
type workload struct {
	role
	dice   dice
	ticker *ticker
	moves  deck[func(*workload) event.Intent]

	made int
	// side is the side of the next entry.
	side event.Side
	// resting and guarded are the latest limit entries, and the latest entries with a stop.
	resting, guarded []event.Intent
}

var moves = []struct {
	weight int
	make   func(*workload) event.Intent
}{
	{18, (*workload).market}, {10, (*workload).bracket}, {8, (*workload).limit}, {6, (*workload).immediate}, {1, (*workload).marketToLimit},
	{3, (*workload).triggeredEntry}, {2, (*workload).twap}, {1, (*workload).iceberg}, {2, (*workload).oneTriggersOther},
	{1, (*workload).oneCancelsOther},
	{20, (*workload).reduce}, {2, (*workload).restingExit}, {3, (*workload).stopExit}, {1, (*workload).targetExit},
	{5, (*workload).closePosition}, {1, (*workload).closeAll},
	{4, (*workload).amend}, {5, (*workload).moveStop}, {8, (*workload).cancel}, {1, (*workload).cancelAll}, {1, (*workload).query},
}

func newWorkload(role role, ticker *ticker, dice dice) *workload {
	w := &workload{role: role, dice: dice, ticker: ticker, side: role.Side}
	w.moves.dice = dice
	for _, move := range moves {
		for range move.weight {
			w.moves.cards = append(w.moves.cards, move.make)
		}
	}
	return w
}

func (w *workload) next() event.Intent {
	if w.Side == "" && (w.side == "" || w.dice.oneIn(15)) {
		w.side = [...]event.Side{event.Buy, event.Sell}[w.dice.IntN(2)]
	}
	intent := w.moves.deal()(w)
	w.made++
	intent.ID, intent.Bot = event.IntentID(fmt.Sprintf("i%d", w.made)), w.Bot
	if intent.Action != event.CloseAllPositions && intent.Action != event.QueryAccount {
		intent.Symbol = w.Listing.Symbol
	}
	life := w.dice.about(10 * time.Second)
	if w.dice.oneIn(8) {
		life = w.dice.about(500 * time.Millisecond) // Most faults outlast it.
	}
	intent.ExpiresAt = time.Now().Add(life).Truncate(time.Millisecond)
	intent = intent.Normalised()
	if intent.Action == event.PlaceOrder || intent.Action == event.PlaceList || intent.Action == event.ClosePosition {
		ids := w.positions(w.side)
		intent.PositionID = ids[w.dice.IntN(len(ids))]
	}

	remember := func(recent []event.Intent) []event.Intent {
		return append(slices.Clone(recent[max(0, len(recent)+1-recentOrders):]), intent)
	}
	if intent.Action == event.PlaceOrder && intent.Type == event.Limit && intent.TimeInForce != event.IOC && intent.TimeInForce != event.FOK && !intent.ReduceOnly {
		w.resting = remember(w.resting)
	}
	if intent.Action == event.PlaceOrder && intent.StopLoss.IsPositive() {
		w.guarded = remember(w.guarded)
	}
	return intent
}

// beyond returns a price that lies some notches from the market: above it for a buyer, and below for a seller.
func (w *workload) beyond(side event.Side, least, most int) decimal.Decimal {
	notches := w.dice.between(least, most)
	if side == event.Sell {
		notches = -notches
	}
	return w.Listing.price(int(w.ticker.notches.Load()) + notches)
}

func (w *workload) qty() decimal.Decimal { return w.Listing.lots(w.dice.between(1, 3)) }

func (w *workload) stopPrice() decimal.Decimal { return w.beyond(w.side.Opposite(), 15, 45) }

func (w *workload) entry(kind event.OrderType, price decimal.Decimal) event.Terms {
	terms := event.Terms{Side: w.side, Type: kind, Qty: w.qty(), Price: price}
	if w.Careful {
		terms.StopLoss = w.stopPrice()
	}
	return terms
}

func (w *workload) exit(kind event.OrderType) event.Terms {
	return event.Terms{Side: w.side.Opposite(), Type: kind, Qty: w.qty(), ReduceOnly: true}
}

func (w *workload) passive() event.Terms {
	return w.entry(event.Limit, w.beyond(w.side.Opposite(), 1, 8))
}

func (w *workload) market() event.Intent {
	return event.Intent{Terms: w.entry(event.Market, decimal.Zero)}
}

func (w *workload) bracket() event.Intent {
	intent := w.market()
	intent.StopLoss, intent.TakeProfit = w.stopPrice(), w.beyond(w.side, 15, 45)
	return intent
}

func (w *workload) limit() event.Intent {
	terms := w.passive()
	if terms.PostOnly = w.dice.oneIn(4); !terms.PostOnly && w.dice.oneIn(3) {
		terms.TimeInForce, terms.GoodTill = event.GTD, time.Now().Add(w.dice.about(2*time.Second)).Truncate(time.Millisecond)
	}
	return event.Intent{Terms: terms}
}

func (w *workload) immediate() event.Intent {
	terms := w.entry(event.Limit, w.beyond(w.side, -2, 8))
	if terms.TimeInForce = event.IOC; w.dice.oneIn(4) {
		terms.TimeInForce = event.FOK
	}
	return event.Intent{Terms: terms}
}

func (w *workload) marketToLimit() event.Intent {
	return event.Intent{Terms: w.entry(event.MarketToLimit, decimal.Zero)}
}

func (w *workload) triggeredEntry() event.Intent {
	terms := w.entry(event.StopMarket, decimal.Zero)
	terms.TriggerPrice, terms.Emulate = w.beyond(w.side, 3, 10), w.dice.oneIn(2)
	if w.dice.oneIn(3) {
		terms.Type, terms.Price = event.StopLimit, w.beyond(w.side, 10, 14)
	}
	return event.Intent{Terms: terms}
}

func (w *workload) twap() event.Intent {
	intent := w.market()
	intent.Qty = w.Listing.lots(w.dice.between(3, 5))
	intent.Algo = &event.Algo{Name: "twap", Params: map[string]decimal.Decimal{
		"horizon_secs": decimal.New(6, 1), "interval_secs": decimal.New(2, 1),
	}}
	return intent
}

func (w *workload) iceberg() event.Intent {
	terms := w.entry(event.Limit, w.beyond(w.side, -2, 6))
	terms.Qty = w.Listing.lots(w.dice.between(3, 5))
	return event.Intent{Terms: terms, Algo: &event.Algo{Name: "iceberg", Params: map[string]decimal.Decimal{"display_qty": w.Listing.Lot}}}
}

func (w *workload) oneTriggersOther() event.Intent {
	entry, target, stop := w.entry(event.Market, decimal.Zero), w.exit(event.Limit), w.exit(event.StopMarket)
	target.Qty, target.Price = entry.Qty, w.beyond(w.side, 8, 20)
	stop.Qty, stop.TriggerPrice = entry.Qty, w.stopPrice()
	return event.Intent{Orders: []event.Terms{entry, target, stop}, Contingency: event.OneTriggersOther}
}

func (w *workload) oneCancelsOther() event.Intent {
	return event.Intent{Orders: []event.Terms{w.passive(), w.passive()}, Contingency: event.OneCancelsOther}
}

func (w *workload) reduce() event.Intent { return event.Intent{Terms: w.exit(event.Market)} }

func (w *workload) restingExit() event.Intent {
	terms := w.exit(event.Limit)
	terms.Price = w.beyond(w.side, 2, 12)
	return event.Intent{Terms: terms}
}

func (w *workload) stopExit() event.Intent {
	terms := w.exit(event.StopMarket)
	terms.TriggerPrice, terms.Emulate = w.stopPrice(), w.dice.oneIn(2)
	if w.dice.oneIn(2) {
		terms.Type, terms.TriggerPrice, terms.TrailingPercent = event.TrailingStop, decimal.Zero, decimal.New(int64(w.dice.between(1, 3)), 1)
	}
	return event.Intent{Terms: terms}
}

func (w *workload) targetExit() event.Intent {
	terms := w.exit(event.TakeProfit)
	terms.TriggerPrice, terms.Emulate = w.beyond(w.side, 8, 20), w.dice.oneIn(2)
	return event.Intent{Terms: terms}
}

func (w *workload) closePosition() event.Intent {
	intent := event.Intent{Action: event.ClosePosition}
	if w.dice.oneIn(4) {
		intent.Fraction = decimal.New(5, 1)
	}
	return intent
}

func (w *workload) closeAll() event.Intent { return event.Intent{Action: event.CloseAllPositions} }

func (w *workload) amend() event.Intent {
	if len(w.resting) == 0 {
		return w.limit()
	}
	target := w.resting[len(w.resting)-1]
	change := event.Terms{Qty: w.qty(), Price: w.beyond(target.Side.Opposite(), 1, 8)}
	return event.Intent{Action: event.AmendOrder, OrderID: event.OrderID(target.ID), Terms: change}
}

func (w *workload) moveStop() event.Intent {
	if len(w.guarded) == 0 {
		return w.bracket()
	}
	target := w.guarded[w.dice.IntN(len(w.guarded))]
	change := event.Terms{StopLoss: w.beyond(target.Side.Opposite(), 10, 45)}
	return event.Intent{Action: event.AmendOrder, OrderID: event.OrderID(target.ID), Terms: change}
}

func (w *workload) cancel() event.Intent {
	if len(w.resting) == 0 {
		return w.limit()
	}
	oldest := event.OrderID(w.resting[0].ID)
	if w.resting = w.resting[1:]; len(w.resting) > 0 && w.dice.oneIn(3) {
		return event.Intent{Action: event.CancelOrder, OrderIDs: []event.OrderID{oldest, event.OrderID(w.resting[0].ID)}}
	}
	return event.Intent{Action: event.CancelOrder, OrderID: oldest}
}

func (w *workload) cancelAll() event.Intent { return event.Intent{Action: event.CancelAllOrders} }

func (w *workload) query() event.Intent {
	if len(w.guarded) == 0 || w.dice.oneIn(2) {
		return event.Intent{Action: event.QueryAccount}
	}
	return event.Intent{Action: event.QueryOrder, OrderID: event.OrderID(w.guarded[0].ID)}
}
