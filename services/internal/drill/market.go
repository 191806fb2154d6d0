package drill

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const (
	// priceBand is how many notches a price may stray from its centre.
	priceBand = 50
	priceStep = 100 * time.Millisecond
)

// ticker is a listing, and how many notches from its centre the price stands.
type ticker struct {
	listing
	notches atomic.Int64
}

// market moves the simulator's prices, fast enough for stops and resting orders to fill all the time.
type market struct {
	sim     *simctl.Client
	dice    dice
	tickers []*ticker
}

func newMarket(sim *simctl.Client, venue venue, seed uint64) *market {
	m := &market{sim: sim, dice: newDice(seed, "market")}
	for _, listing := range venue.listings {
		m.tickers = append(m.tickers, &ticker{listing: listing})
	}
	return m
}

func (m *market) run(ctx context.Context, end time.Time) error {
	for sleepBefore(ctx, priceStep, end) {
		if err := m.move(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (m *market) move(ctx context.Context) error {
	for _, t := range m.tickers {
		reach := 3
		if m.dice.oneIn(25) {
			reach = 25 // a gap, through several stops at once
		}
		notches := min(max(int(t.notches.Load())+m.dice.between(-reach, reach), -priceBand), priceBand)
		if err := m.sim.SetPrice(ctx, t.Symbol, t.price(notches)); err != nil {
			return err
		}
		t.notches.Store(int64(notches))
	}
	return nil
}
