package exchange

import (
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const (
	usualLevels    = 50
	maxLevels      = 1000
	maxSpreadTicks = 1_000_000
)

// levelGap is the distance between levels as a share of the price, where that is more than a tick.
var levelGap = decimal.New(2, 5)

// book is everything about one symbol: the market maker's quotes, and the account's orders,
// trades and position.
type book struct {
	Listing
	bookState
	number  uint16
	unsaved bool

	seed   uint64
	walk   walk
	shape  simctl.Book
	quote  *market.Quote // nil until someone looks
	serial int64         // counts changes to the quote
	charts []chart

	orders     archive[simctl.Order]
	trades     archive[simctl.Trade]
	resting    map[int64]*simctl.Order
	reducing   map[int64]*simctl.Order // the reduce-only ones among resting
	timed      map[int64]*simctl.Order // those with a GoodTill
	bids, asks *matching.Queue[int64]
	reserved   matching.Exposure // by resting orders
	waiting    map[int64]*simctl.Conditional
	countdown  *time.Timer
}

func newBook(listing Listing, number uint16, seed uint64) *book {
	return &book{
		Listing:   listing,
		bookState: bookState{Name: listing.Symbol, Mark: listing.StartPrice, Leverage: max(listing.StartLeverage, 1)},
		number:    number,
		seed:      seed,
		walk:      walk{random: rand.New(rand.NewPCG(seed, uint64(number)))},
		serial:    1,
		charts:    newCharts(),
		resting:   map[int64]*simctl.Order{},
		reducing:  map[int64]*simctl.Order{},
		timed:     map[int64]*simctl.Order{},
		waiting:   map[int64]*simctl.Conditional{},
		bids:      matching.NewQueue[int64](event.Buy),
		asks:      matching.NewQueue[int64](event.Sell),
	}
}

func (b *book) queue(side event.Side) *matching.Queue[int64] {
	if side == event.Buy {
		return b.bids
	}
	return b.asks
}

func (b *book) nextOrderID() int64      { return b.FirstOrderID + int64(b.orders.len()) }
func (b *book) orderIndex(id int64) int { return int(id - b.FirstOrderID) }

func (b *book) orderAt(index int) simctl.Order {
	if o, ok := b.resting[b.FirstOrderID+int64(index)]; ok {
		return *o
	}
	return b.orders.get(index)
}

// reserve counts qty more of a resting order towards the margin in use.
func (b *book) reserve(o *simctl.Order, qty decimal.Decimal) {
	if !o.ReduceOnly {
		b.reserved = b.reserved.With(o.Side, b.Notional(o.Side, qty, o.Price))
	}
}

func (b *book) exposure() matching.Exposure {
	exposure := b.reserved
	exposure.Position = b.Position.Notional(b.Instrument, b.Mark)
	return exposure
}

// quotes returns the market maker's book. It is full again as soon as an order has walked it.
func (b *book) quotes() *market.Quote {
	if b.quote != nil {
		return b.quote
	}
	b.quote = &market.Quote{Symbol: b.Symbol, Mark: b.Mark}
	if b.shape.Empty || b.Settled {
		return b.quote
	}
	tick, spread := b.TickAt(b.Mark), int64(max(b.shape.SpreadTicks, 1))
	gap := decimal.Max(b.Mark.Mul(levelGap).FloorTo(tick), tick)
	bid := b.Mark.FloorTo(tick).Sub(tick.Mul(decimal.FromInt(spread / 2)))
	b.quote.Bids = b.ladder(bid, gap.Neg())
	b.quote.Asks = b.ladder(bid.Add(tick.Mul(decimal.FromInt(spread))), gap)
	if len(b.quote.Bids) > 0 {
		b.quote.Bid = b.quote.Bids[0].Price
	}
	if len(b.quote.Asks) > 0 {
		b.quote.Ask = b.quote.Asks[0].Price
	}
	return b.quote
}

func (b *book) ladder(price, gap decimal.Decimal) []market.Level {
	count := usualLevels
	if b.shape.Levels > 0 {
		count = b.shape.Levels
	}
	levels := make([]market.Level, 0, count)
	for qty := b.TouchQty; len(levels) < count && b.checkRange(price) == nil; qty = qty.Add(b.TouchQty) {
		levels = append(levels, market.Level{Price: price, Qty: b.shape.LevelQty.Or(qty)})
		price = price.Add(gap)
	}
	return levels
}

// oldestFirst copies out a set of records, so that the caller may change the set as it goes.
func oldestFirst[T any](set map[int64]*T) []*T {
	if len(set) == 0 {
		return nil
	}
	records := make([]*T, 0, len(set))
	for _, id := range slices.Sorted(maps.Keys(set)) {
		records = append(records, set[id])
	}
	return records
}
