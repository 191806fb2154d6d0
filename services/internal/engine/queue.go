package engine

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	// maxDecisions bounds a step, and so the time for which a risk command can wait behind one.
	maxDecisions = 32
	// keptLanes is how many lanes there may be before idle ones are dropped.
	keptLanes = 128
	// deepBacklog is how many of a bot's intents must be ahead of its exit before the exit skips them.
	deepBacklog = 32
	// expiryMargin keeps an intent from being claimed with no time left to reach the venue.
	expiryMargin = 50 * time.Millisecond
)

// waiting is an intent with no outcome yet.
type waiting struct {
	Intent
	// lane is nil while the intent is held by a halt or awaits approval.
	lane *lane
	// urgent is true for an exit that has seen entries throttled, and so no longer waits its turn.
	urgent bool
}

// lane keeps one bot's intents in one symbol in order.
type lane struct {
	key   laneKey
	queue []*waiting
	// placing counts the lane's orders that are claimed and not answered.
	placing int
	stalled bool
}

type laneKey struct {
	bot    event.BotID
	symbol event.Symbol
}

type queue struct {
	byKey map[IntentKey]*waiting
	lanes index[laneKey, lane]
	// exits are the waiting exits, oldest first. Each is in its lane too.
	exits  []*waiting
	leases map[Lease]bool
	// unloadedFrom is the Seq of the first undecided intent that the caller has yet to hand over, or zero.
	unloadedFrom int64
	nextExpiry   time.Time
	// held is true if some intent waits for a resume.
	held bool
}

func newQueue() queue { return queue{byKey: map[IntentKey]*waiting{}, leases: map[Lease]bool{}} }

func bySeq(a, b *waiting) int { return cmp.Compare(a.Seq, b.Seq) }

// Enqueue adds an undecided intent. One that is already waiting is left as it is.
func (e *Engine) Enqueue(intent Intent, leaseGood bool) {
	e.queue.leases[Lease{intent.Bot, intent.Epoch}] = leaseGood
	if e.queue.byKey[intent.Key()] != nil {
		return
	}
	in := &waiting{Intent: intent}
	e.queue.byKey[in.Key()] = in
	if e.queue.nextExpiry.IsZero() || in.ExpiresAt.Before(e.queue.nextExpiry) {
		e.queue.nextExpiry = in.ExpiresAt
	}
	if in.Status != event.StatusAwaitingApproval {
		e.queue.join(in)
	}
}

// Waiting counts the undecided intents in memory.
func (e *Engine) Waiting() int { return len(e.queue.byKey) }

// Backlog says that intents from this Seq on have not all been handed over. Zero says that all have.
func (e *Engine) Backlog(from int64) { e.queue.unloadedFrom = from }

// Leases lists the leases that waiting intents depend on. The caller answers with Lease in each step.
func (e *Engine) Leases() []Lease { return slices.Collect(maps.Keys(e.queue.leases)) }

// Lease says whether an epoch is still good.
func (e *Engine) Lease(lease Lease, good bool) { e.queue.leases[lease] = good }

// Progress says what should become of the message that announced an intent.
type Progress int

// Kinds of progress.
const (
	// Settled: the intent has an outcome or a live order, or the engine has not heard of it.
	Settled Progress = iota
	// Underway: the intent waits its turn, or its order has yet to reach the venue.
	Underway
	// Held: the intent waits for a resume.
	Held
)

// Progress reports how far an intent has come.
func (e *Engine) Progress(key IntentKey) Progress {
	if in := e.queue.byKey[key]; in != nil {
		if in.lane == nil && in.Status == event.StatusHeld {
			return Held
		}
		if in.lane != nil {
			return Underway
		}
	}
	if o := e.orders.byName[nameKey{key.Bot, event.OrderID(key.ID)}]; o != nil && (o.Status == event.StatusSending || o.Status == event.StatusRetrying) {
		return Underway
	}
	return Settled
}

// Holds reports whether the intent is waiting in memory.
func (e *Engine) Holds(key IntentKey) bool { return e.queue.byKey[key] != nil }

func (q *queue) lane(bot event.BotID, symbol event.Symbol) *lane {
	key := laneKey{bot, fold(symbol)}
	if l := q.lanes.get(key); l != nil {
		return l
	}
	return q.lanes.put(key, &lane{key: key})
}

func (q *queue) join(in *waiting) {
	insert := func(list []*waiting) []*waiting {
		at, _ := slices.BinarySearchFunc(list, in, bySeq)
		return slices.Insert(list, at, in)
	}
	in.lane = q.lane(in.Bot, in.Symbol)
	in.lane.queue = insert(in.lane.queue)
	if in.IsExit() {
		q.exits = insert(q.exits)
	}
}

// park takes an intent out of its lane.
func (q *queue) park(in *waiting) {
	if in.lane == nil {
		return
	}
	remove := func(list []*waiting) []*waiting {
		switch at, found := slices.BinarySearchFunc(list, in, bySeq); {
		case !found:
			return list
		case at == 0:
			list[0] = nil
			return list[1:]
		default:
			return slices.Delete(list, at, at+1)
		}
	}
	in.lane.queue, q.exits, in.lane = remove(in.lane.queue), remove(q.exits), nil
}

func (q *queue) remove(in *waiting) {
	q.park(in)
	delete(q.byKey, in.Key())
}

// matching returns waiting intents, oldest first.
func (q *queue) matching(match func(*waiting) bool) []*waiting {
	var found []*waiting
	for _, in := range q.byKey {
		if match(in) {
			found = append(found, in)
		}
	}
	slices.SortFunc(found, bySeq)
	return found
}

// earlier reports whether the bot has an intent before this one that is yet to be decided.
func (q *queue) earlier(in *waiting) bool {
	if q.unloadedFrom != 0 && q.unloadedFrom < in.Seq {
		return true
	}
	if in.Symbol != "" {
		return in.lane != nil && in.lane.queue[0] != in
	}
	return slices.ContainsFunc(q.lanes.all, func(l *lane) bool {
		return l.key.bot == in.Bot && len(l.queue) > 0 && l.queue[0].Seq < in.Seq
	})
}

// behindCloseAll reports whether the bot has an earlier close of all its positions waiting, which would close this entry too.
func (q *queue) behindCloseAll(in *waiting) bool {
	l := q.lanes.get(laneKey{bot: in.Bot})
	return in.lane != nil && l != nil && slices.ContainsFunc(l.queue, func(other *waiting) bool {
		return other.Seq < in.Seq && other.Action == event.CloseAllPositions
	})
}

// admitExits decides cancels at once, and other exits as soon as waiting their turn would mean waiting long.
func (e *Engine) admitExits() {
	throttled := e.reconciled && !e.entriesFlow() || e.budget.HeldUntil.After(e.now)
	decisions := 0
	for _, in := range slices.Clone(e.queue.exits) {
		if in.lane == nil {
			continue // A cancel before it withdrew it.
		}
		ahead, _ := slices.BinarySearchFunc(in.lane.queue, in, bySeq)
		in.urgent = in.urgent || throttled || ahead >= deepBacklog || e.behindDoubt(in)
		early := !e.reconciled && e.confirmedFor(in) // No entry moves yet, so it has no turn to wait for.
		if in.urgent = in.urgent || early; in.Action.Cancels() || early || e.reconciled && (ahead == 0 || in.urgent) {
			if e.decide(in) {
				decisions++
			}
		}
		if decisions == maxDecisions {
			e.wake(e.now)
			return
		}
	}
}

// confirmedFor reports whether the venue has confirmed the positions that an exit is for.
func (e *Engine) confirmedFor(in *waiting) bool {
	slots := e.slotsOf(in)
	return len(slots) > 0 && !slices.ContainsFunc(slots, func(s *slot) bool { return !s.listing.confirmed })
}

// behindDoubt reports whether an exit waits behind an amend of an order whose state only lookups can tell.
func (e *Engine) behindDoubt(in *waiting) bool {
	doubted := func(l *lane) bool {
		if l.key.bot != in.Bot || len(l.queue) == 0 || l.queue[0].Seq >= in.Seq || l.queue[0].Action != event.AmendOrder {
			return false
		}
		o := e.target(l.queue[0])
		return o != nil && (o.Status == event.StatusUnknown || o.Work.Amend != nil && !o.amending)
	}
	return doubted(in.lane) || in.Symbol == "" && slices.ContainsFunc(e.queue.lanes.all, doubted)
}

// admitEntries decides the heads of the lanes in their order of arrival.
func (e *Engine) admitEntries() {
	e.expireIntents()
	if e.queue.held && !e.holdsEntries() {
		e.queue.held = false
		for _, in := range e.queue.matching(func(in *waiting) bool { return in.lane == nil && in.Status == event.StatusHeld }) {
			e.queue.join(in)
		}
	}
	for _, l := range e.queue.lanes.all {
		l.stalled = false
		if len(l.queue) == 0 && l.placing == 0 && len(e.queue.lanes.all) > keptLanes {
			e.queue.lanes.drop(l.key)
		}
	}
	for decisions := 0; e.reconciled; {
		var next *lane
		for _, l := range e.queue.lanes.all {
			if len(l.queue) > 0 && !l.stalled && (next == nil || l.queue[0].Seq < next.queue[0].Seq) {
				next = l
			}
		}
		if next == nil {
			break
		}
		if decisions == maxDecisions {
			e.wake(e.now)
			break
		}
		if next.stalled = !e.decide(next.queue[0]); !next.stalled {
			decisions++
		}
	}
	if len(e.queue.byKey) == 0 {
		clear(e.queue.leases)
	}
}

func (e *Engine) expireIntents() {
	if len(e.queue.byKey) == 0 {
		e.queue.nextExpiry = time.Time{}
		return
	}
	if !e.due(e.queue.nextExpiry) {
		return
	}
	expired := e.queue.matching(func(in *waiting) bool { return e.tooLate(in.ExpiresAt) })
	for _, in := range expired[:min(len(expired), 4*maxDecisions)] {
		e.expire(in)
	}
	// A scan visits every waiting intent, so it runs a few times a second at most.
	soonest := time.Time{}
	for _, in := range e.queue.byKey {
		if soonest.IsZero() || in.ExpiresAt.Before(soonest) {
			soonest = in.ExpiresAt
		}
	}
	if e.queue.nextExpiry = e.now.Add(100 * time.Millisecond); soonest.After(e.queue.nextExpiry) {
		e.queue.nextExpiry = soonest
	}
	e.wake(e.queue.nextExpiry)
}

func (e *Engine) tooLate(expiry time.Time) bool {
	return !expiry.IsZero() && !e.now.Add(2*expiryMargin).Before(expiry)
}
