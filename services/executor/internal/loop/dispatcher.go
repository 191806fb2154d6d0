package loop

import (
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	// laneTime is about how long a claimed entry may wait behind its bot's earlier ones.
	laneTime     = 250 * time.Millisecond
	maxLaneDepth = 32
)

// dispatcher makes committed calls. They run concurrently, except that an entry waits for the
// answers to its bot's earlier orders in the symbol. An exit waits for nothing.
type dispatcher struct {
	*term
	tails map[lane]*turn
	// unanswered counts the calls whose replies the engine has yet to be given.
	unanswered int
	// latency is a moving average of the venue's time to answer.
	latency time.Duration

	// queued counts the orders that the venue's limiter has yet to see.
	queued           atomic.Int64
	halted, stopping atomic.Bool
}

type lane struct {
	bot    event.BotID
	symbol event.Symbol
}

// turn is one order's place in its lane.
type turn struct {
	done chan struct{}
	// passedOver is read after done. Orders behind one that was passed over are too, which keeps their order.
	passedOver bool
}

func newDispatcher(t *term) *dispatcher {
	return &dispatcher{term: t, tails: map[lane]*turn{}, latency: laneTime / 4}
}

func (d *dispatcher) laneDepth() int {
	return int(min(max(laneTime/max(d.latency, time.Microsecond), 1), maxLaneDepth))
}

// send starts a call. stampLag is how much later than the stored send time it may have been signed,
// and leaveBy is its deadline on this machine's clock.
func (d *dispatcher) send(call engine.Call, stampLag time.Duration, leaveBy time.Time) {
	d.unanswered++
	var before, mine *turn
	if call.Kind != engine.Cancel {
		call.Request.Ticket.Window = (call.Request.Ticket.Window - stampLag).Truncate(time.Millisecond)
		d.queued.Add(1)
	}
	if call.Kind == engine.Place {
		key := lane{call.Intent.Bot, call.Request.Symbol}
		if before = d.tails[key]; before != nil && before.over() {
			before = nil
		}
		mine = &turn{done: make(chan struct{})}
		d.tails[key] = mine
	}
	d.workers.Go(func() {
		passedOver := !d.await(call, before, leaveBy)
		if call.Kind != engine.Cancel {
			d.queued.Add(-1)
		}
		d.make(call, passedOver)
		if mine != nil {
			if before != nil {
				<-before.done
			}
			mine.passedOver = passedOver
			close(mine.done)
		}
	})
}

func (t *turn) over() bool {
	select {
	case <-t.done:
		return true
	default:
		return false
	}
}

// await holds a call until its turn, and reports whether it should still be made.
func (d *dispatcher) await(call engine.Call, before *turn, leaveBy time.Time) bool {
	if before != nil && !call.Request.Exit {
		patience := time.NewTimer(time.Until(leaveBy) / 2)
		defer patience.Stop()
		select {
		case <-patience.C:
			return false
		case <-before.done:
		}
		d.Bus.Siren.GiveWay()
		if before.passedOver || d.halted.Load() || d.stopping.Load() {
			return false
		}
	}
	// The venue would refuse a late request too, as the ticket was fixed before the commit.
	return d.lease.Held() && (call.Kind == engine.Cancel || call.Request.Ticket.Window > 0 && time.Now().Before(leaveBy))
}

func (d *dispatcher) make(call engine.Call, passedOver bool) {
	var report order.Report
	var err error
	began := time.Now()
	switch {
	case passedOver:
		err = engine.ErrPassedOver
	case call.Kind == engine.Place:
		report, err = d.Link.Place(d.ctx, call.Request)
	case call.Kind == engine.Amend:
		report, err = d.Link.Amend(d.ctx, call.Request)
	default:
		report, err = d.Link.Cancel(d.ctx, call.Request.Ref)
	}
	took := time.Since(began)
	d.mail.post(input{apply: func(e *engine.Engine) {
		d.unanswered--
		if !passedOver {
			d.latency += (took - d.latency) / 8
			d.Metrics.called(call.Kind, err, took)
		}
		e.Reply(call, report, err)
	}})
}
