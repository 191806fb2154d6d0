package drill

import (
	"fmt"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
)

// fate is what the drill knows of an intent's transaction.
type fate string

const (
	committed  fate = "committed"
	fenced     fate = "fenced" // committed, under a lease that had already ended
	rolledBack fate = "rolled_back"
	inDoubt    fate = "in_doubt" // the drill stalled before it found out
)

type submission struct {
	event.Intent
	// At is from before the first try.
	At   time.Time
	Fate fate
}

// halt is one spell in which the operator stopped the account, or one bot.
type halt struct {
	Command event.Command
	Bot     event.BotID
	// The halt certainly stood from Held to Lifted. Before that, from Asked on, it may have.
	Asked, Held, Lifted time.Time
	// Done is when a flatten was reported as achieved.
	Done time.Time
}

// diary is the drill's own account of what it did.
type diary struct {
	Submissions []submission
	Repeats     int
	// Forgotten are the repeats that Sluice took for new intents.
	Forgotten []event.Intent
	Halts     []halt
	// Resolved has the commands that the operator gave about single orders.
	Resolved map[event.CommandID]event.Command
	Lulls    []standing
	// Faults counts those that the drill dealt itself. The simulator counts its own.
	Faults map[string]int
	// Stalls says what did not finish in time.
	Stalls []string
}

// journal lets everyone write in the diary at once. It is read between rounds.
type journal struct {
	mu sync.Mutex
	diary
}

func (j *journal) write(entry func()) {
	j.mu.Lock()
	defer j.mu.Unlock()
	entry()
}

func (j *journal) submitted(s submission) {
	j.write(func() { j.Submissions = append(j.Submissions, s) })
}

func (j *journal) repeated(intent event.Intent, recognised bool) {
	j.write(func() {
		if j.Repeats++; !recognised {
			j.Forgotten = append(j.Forgotten, intent)
		}
	})
}

func (j *journal) halted(h halt) { j.write(func() { j.Halts = append(j.Halts, h) }) }

func (j *journal) resolved(id event.CommandID, kind event.Command) {
	j.write(func() {
		if j.Resolved == nil {
			j.Resolved = map[event.CommandID]event.Command{}
		}
		j.Resolved[id] = kind
	})
}

func (j *journal) harmed(kind string) {
	j.write(func() {
		if j.Faults == nil {
			j.Faults = map[string]int{}
		}
		j.Faults[kind]++
	})
}

func (j *journal) stalled(format string, args ...any) {
	j.write(func() { j.Stalls = append(j.Stalls, fmt.Sprintf(format, args...)) })
}

func (d *diary) committed() (n int) {
	for i := range d.Submissions {
		if fate := d.Submissions[i].Fate; fate == committed || fate == fenced {
			n++
		}
	}
	return n
}
