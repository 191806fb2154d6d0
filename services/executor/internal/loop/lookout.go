package loop

import (
	"github.com/sluice-trading/sluice/services/executor/internal/books"
)

// lookout lets an idle executor read a new intent as soon as its submitter nudges, without waiting for
// the relay. It asks for every undecided intent and not for that one, so none can overtake another.
//
// Until a vacuum, each decided intent leaves a dead entry in the index of undecided ones. The search
// starts past those. Transactions commit out of order, so the start moves up to a Seq only once
// every transaction that could have drawn a lower one has ended.
type lookout struct {
	nudged bool
	// No intent up to above is unread, or yet to commit.
	above int64
	// newest is the highest Seq read. It was candidate when the transaction candidateXID began.
	newest, candidate, candidateXID int64
}

// ask answers a nudge.
func (l *lookout) ask() books.Wanted {
	l.nudged = false
	return books.Wanted{Unnamed: maxLoad, Above: l.above}
}

func (l *lookout) saw(wanted books.Wanted, step *books.Step) {
	if sawAll := len(step.Intents) < int(wanted.Unnamed); sawAll && step.OldestOpenXID > l.candidateXID {
		l.above, l.candidate, l.candidateXID = l.candidate, l.newest, step.XID
	}
	// A step reads after it draws its XID, so only a later step's is above every writer of a lower Seq.
	for i := range step.Intents {
		l.newest = max(l.newest, step.Intents[i].Seq)
	}
}
