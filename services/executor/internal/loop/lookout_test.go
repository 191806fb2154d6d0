package loop

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/executor/internal/books"
)

func TestTheLookoutPassesNoIntentThatMayYetCommit(t *testing.T) {
	var l lookout
	look := func(xid, oldestOpenXID int64, seqs ...int64) (nextAbove int64) {
		step := books.Step{XID: xid, OldestOpenXID: oldestOpenXID, Intents: make([]books.Intent, len(seqs))}
		for i, seq := range seqs {
			step.Intents[i].Seq = seq
		}
		l.saw(l.ask(), &step)
		return l.ask().Above
	}
	// Transaction 10 has drawn Seq 4, and stays open.
	require.Zero(t, look(12, 10, 5))
	require.Zero(t, look(14, 10, 6))
	require.Zero(t, look(15, 15, 4))

	full := make([]int64, maxLoad)
	require.Zero(t, look(16, 16, full...), "a full read may have left some unread")
	require.EqualValues(t, 6, look(17, 17))

	// Between the lock and the read of step 18, transaction 19 draws Seq 7 and stays open, and 20 commits Seq 8.
	require.EqualValues(t, 6, look(18, 18, 8))
	require.EqualValues(t, 6, look(21, 19))
	require.EqualValues(t, 6, look(22, 19))
	require.EqualValues(t, 8, look(23, 23, 7))
}
