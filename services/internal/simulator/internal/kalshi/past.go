package kalshi

import (
	"slices"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
)

// undoFor is how long a change can be undone: the lag, and the time that a slow read may take.
const undoFor = 30 * time.Second

// past makes reads trail writes. A read takes the exchange as it is, and undoes the latest changes.
type past struct {
	exchange *exchange.Exchange
	lag      time.Duration

	mu        sync.Mutex
	changes   []change
	wallet    decimal.Decimal
	positions []matching.Position // by shard
	open      map[int64]simctl.Order
}

// change is how things stood before an event.
type change struct {
	at       time.Time
	wallet   decimal.Decimal
	shard    int // negative if the event has no market
	position matching.Position
	// order has an ID if the event is about one, and no Status if it was new.
	order simctl.Order
}

func newPast(x *exchange.Exchange, lag time.Duration) *past {
	account := x.Account()
	p := &past{exchange: x, lag: lag, wallet: account.Wallet, open: map[int64]simctl.Order{}}
	for _, position := range account.Positions {
		p.positions = append(p.positions, position.Position)
	}
	for _, o := range x.OpenOrders("") {
		p.open[o.ID] = o
	}
	return p
}

func (p *past) asOf() time.Time { return p.exchange.Now().Add(-p.lag) }

func (p *past) record(e *exchange.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := change{at: e.At, wallet: p.wallet, shard: shardOf(e.Position.Symbol), order: p.open[e.Order.ID]}
	if c.order.ID, p.wallet = e.Order.ID, e.Wallet; c.shard >= 0 {
		c.position, p.positions[c.shard] = p.positions[c.shard], e.Position.Position
	}
	if e.Order.Status.Final() || e.Order.ID == 0 {
		delete(p.open, e.Order.ID)
	} else {
		p.open[e.Order.ID] = e.Order
	}
	for len(p.changes) > 0 && e.At.Sub(p.changes[0].at) > undoFor {
		p.changes = p.changes[1:]
	}
	p.changes = append(p.changes, c)
}

// since lists the changes after a time, newest first. It must be called after the exchange has been read.
func (p *past) since(at time.Time) (changes []change) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range slices.Backward(p.changes) {
		if !c.at.After(at) {
			break
		}
		changes = append(changes, c)
	}
	return changes
}

func (p *past) account() simctl.Account {
	asOf, account := p.asOf(), p.exchange.Account()
	for _, c := range p.since(asOf) {
		if account.Wallet = c.wallet; c.shard >= 0 {
			account.Positions[c.shard].Position = c.position
		}
	}
	return account
}

// orders gives those that read returns as they were, and with them any others that have changed since.
func (p *past) orders(read func() []simctl.Order) map[int64]simctl.Order {
	asOf, orders := p.asOf(), map[int64]simctl.Order{}
	for _, o := range read() {
		orders[o.ID] = o
	}
	for _, c := range p.since(asOf) {
		if orders[c.order.ID] = c.order; c.order.Status == "" {
			delete(orders, c.order.ID)
		}
	}
	return orders
}
