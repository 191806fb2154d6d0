package loop

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// maxInputs bounds a step, and so the time for which a risk command can wait behind one.
const maxInputs = 96

// input is something from the venue's side, for the engine.
type input struct {
	// mentions are the orders that must be in memory before apply.
	mentions []order.Ref
	apply    func(*engine.Engine)
	// canWait, if set, reports whether the input is no reason for a step.
	canWait func(*engine.Engine) bool
}

// notice is a message that names an intent.
type notice struct {
	key     engine.IntentKey
	message jetstream.Msg
	cancel  bool
}

type batch struct {
	inputs  []input
	quotes  []market.Quote
	notices []notice
	// resubscribed is true if notices may have been lost.
	resubscribed bool
	// nudged is true if a submitter has said that it committed an intent.
	nudged bool
}

// mailbox collects what arrives while a step runs. Posting never blocks. Its size is bounded by
// the calls in flight, the consumers' pending limit, and the lease that ends a stuck term.
type mailbox struct {
	mu      sync.Mutex
	waiting batch
	bell    chan struct{}
}

func newMailbox() *mailbox { return &mailbox{bell: make(chan struct{}, 1)} }

func (m *mailbox) put(add func(*batch)) {
	m.mu.Lock()
	add(&m.waiting)
	m.mu.Unlock()
	m.ring()
}

func (m *mailbox) post(in input) { m.put(func(b *batch) { b.inputs = append(b.inputs, in) }) }

func (m *mailbox) ring() {
	select {
	case m.bell <- struct{}{}:
	default:
	}
}

func (m *mailbox) take() batch {
	m.mu.Lock()
	defer m.mu.Unlock()
	taken := m.waiting
	m.waiting = batch{}
	if len(taken.inputs) > maxInputs {
		taken.inputs, m.waiting.inputs = taken.inputs[:maxInputs:maxInputs], taken.inputs[maxInputs:]
		m.ring()
	}
	return taken
}

// clock tells the database's time between steps. Every decision is made on that one clock,
// so executors on different machines agree on days, expiries and deadlines.
type clock struct{ reading atomic.Pointer[reading] }

type reading struct{ database, local time.Time }

func (c *clock) set(database time.Time) { c.reading.Store(&reading{database, time.Now()}) }

func (c *clock) now() time.Time {
	last := c.reading.Load()
	return last.database.Add(time.Since(last.local))
}

func (c *clock) until(at time.Time) time.Duration { return at.Sub(c.now()) }
