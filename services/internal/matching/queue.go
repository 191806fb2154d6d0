package matching

import (
	"container/heap"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Queue holds the resting orders of one side, by price and then by arrival.
// Every operation takes at most logarithmic time.
type Queue[ID comparable] struct {
	places   places[ID]
	byID     map[ID]*place[ID]
	arrivals uint64
}

// NewQueue returns an empty queue for orders on the given side.
func NewQueue[ID comparable](side event.Side) *Queue[ID] {
	return &Queue[ID]{places: places[ID]{side: side}, byID: map[ID]*place[ID]{}}
}

// Add puts an order behind all others at its price. An order already queued loses its place.
func (q *Queue[ID]) Add(id ID, price decimal.Decimal) {
	q.Remove(id)
	q.arrivals++
	q.byID[id] = &place[ID]{id: id, price: price, arrival: q.arrivals}
	heap.Push(&q.places, q.byID[id])
}

// Remove takes an order out, if it is there.
func (q *Queue[ID]) Remove(id ID) {
	if queued, ok := q.byID[id]; ok {
		heap.Remove(&q.places, queued.index)
		delete(q.byID, id)
	}
}

// Reached returns the order that is first in line, provided that it would trade at price.
func (q *Queue[ID]) Reached(price decimal.Decimal) (id ID, ok bool) {
	if len(q.places.all) == 0 || !Accepts(q.places.side, q.places.all[0].price, price) {
		return id, false
	}
	return q.places.all[0].id, true
}

type place[ID comparable] struct {
	id      ID
	price   decimal.Decimal
	arrival uint64
	index   int
}

// places implements heap.Interface.
type places[ID comparable] struct {
	side event.Side
	all  []*place[ID]
}

func (p *places[ID]) Len() int { return len(p.all) }

func (p *places[ID]) Less(i, j int) bool {
	if order := p.all[i].price.Cmp(p.all[j].price); order != 0 {
		return (order > 0) == (p.side == event.Buy)
	}
	return p.all[i].arrival < p.all[j].arrival
}

func (p *places[ID]) Swap(i, j int) {
	p.all[i], p.all[j] = p.all[j], p.all[i]
	p.all[i].index, p.all[j].index = i, j
}

func (p *places[ID]) Push(item any) {
	queued, _ := item.(*place[ID])
	queued.index = len(p.all)
	p.all = append(p.all, queued)
}

func (p *places[ID]) Pop() any {
	last := len(p.all) - 1
	queued := p.all[last]
	p.all[last], p.all = nil, p.all[:last]
	return queued
}
