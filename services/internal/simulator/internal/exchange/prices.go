package exchange

import (
	"math/rand/v2"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// walk is a seeded random walk, in parts per million of the price. It has trends, for strategies
// to find, and a pull back to where it began, so that prices stay in range for weeks.
type walk struct {
	random *rand.Rand
	trend  int64
	drift  int64 // the sum of the steps so far
}

const (
	noisePPM     = 120
	trendPPM     = 12
	trendMemory  = 20    // steps
	recallPeriod = 2_000 // steps
)

// step returns a price one step on. scale widens the step, for longer intervals.
func (w *walk) step(b *book, price decimal.Decimal, scale int64) decimal.Decimal {
	w.trend += w.draw(trendPPM) - w.trend/trendMemory
	ppm := w.draw(noisePPM) + w.trend - w.drift/recallPeriod
	w.drift += ppm
	tick := b.TickAt(price)
	// Rounding down from a random point within the tick leaves no bias, however coarse the tick.
	dither := tick.Mul(decimal.New(w.random.Int64N(1000), 3))
	next := price.Add(price.Mul(decimal.New(ppm*scale, 6))).Add(dither).FloorTo(tick)
	if b.checkRange(next) != nil {
		return price
	}
	return next
}

func (w *walk) draw(most int64) int64 { return w.random.Int64N(2*most+1) - most }

// Tick lets time act, and is meant to be called once a second: prices wander, bars close,
// orders lapse and funding falls due.
func (x *Exchange) Tick() error {
	return x.update(func() error {
		for _, b := range x.books {
			x.lapse(b)
			if x.options.Still {
				b.chart(x.now, decimal.Zero)
				x.pending.moves = append(x.pending.moves, Move{Symbol: b.Symbol, Ticked: true})
				continue
			}
			if x.fundingDue() && !b.Position.Qty.IsZero() {
				x.fund(b, x.rules.FundingRate)
			}
			x.move(b, b.walk.step(b, b.Mark, 1), true)
		}
		x.tickedAt = x.now
		x.liquidateIfDue()
		return nil
	})
}

func (x *Exchange) fundingDue() bool {
	return x.rules.FundingEvery > 0 && !x.tickedAt.IsZero() && x.now.Truncate(x.rules.FundingEvery).After(x.tickedAt)
}

// NextFunding is when funding next falls due.
func (x *Exchange) NextFunding() time.Time {
	return x.Now().Truncate(x.rules.FundingEvery).Add(x.rules.FundingEvery)
}

func (x *Exchange) lapse(b *book) {
	for _, o := range oldestFirst(b.timed) {
		if !x.now.Before(o.GoodTill) {
			x.end(b, o, event.StatusExpired, simctl.ExpiredGoodTill)
		}
	}
	for _, c := range oldestFirst(b.waiting) {
		if !c.GoodTill.IsZero() && !x.now.Before(c.GoodTill) {
			x.advance(b, c, simctl.Expired)
		}
	}
}

// SetPrice moves a symbol's mark, and its book with it.
func (x *Exchange) SetPrice(symbol event.Symbol, price decimal.Decimal) error {
	return x.updateBook(symbol, func(b *book) error {
		if err := b.checkRange(price); err != nil {
			return err
		}
		x.move(b, price, false)
		x.liquidateIfDue()
		x.touch(b)
		return nil
	})
}

// move fills the resting orders that price reaches, each in full and at its own price.
// Then it fires the triggers, whose orders meet the book as it is after the move.
func (x *Exchange) move(b *book, price decimal.Decimal, ticked bool) {
	b.Mark, b.unsaved = price, true
	b.chart(x.now, b.TouchQty) // others trade too
	x.requote(b, ticked)
	for _, side := range []event.Side{event.Buy, event.Sell} {
		for id, ok := b.queue(side).Reached(price); ok; id, ok = b.queue(side).Reached(price) {
			x.fillResting(b, b.resting[id], b.resting[id].Left())
		}
	}
	x.observe(b)
}

func (x *Exchange) requote(b *book, ticked bool) {
	b.quote = nil
	b.serial++
	x.pending.moves = append(x.pending.moves, Move{Symbol: b.Symbol, Changed: true, Ticked: ticked})
}

// ShapeBook changes the spread and depth that the market maker shows, until the process ends.
func (x *Exchange) ShapeBook(shape simctl.Book) error {
	return x.updateBook(shape.Symbol, func(b *book) error {
		if shape.SpreadTicks < 0 || shape.SpreadTicks > maxSpreadTicks || shape.Levels < 0 || shape.Levels > maxLevels ||
			shape.LevelQty.IsNegative() || !shape.LevelQty.IsMultipleOf(b.Step) {
			return ErrShape
		}
		b.shape = shape
		x.requote(b, false)
		return nil
	})
}

// Quote returns a listed symbol's market, and a serial number that rises by one with each change
// to it. The account's own orders are not shown in the depth.
func (x *Exchange) Quote(symbol event.Symbol) (market.Quote, int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	b := x.bySymbol[symbol]
	return *b.quotes(), b.serial
}
