package bot

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
)

func TestARunOfSubmitsNudgesAtItsEndAndEveryGapUntilThen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, sent := nudger{submitted: make(chan event.Account, 1)}, make(chan string, 1)
		go n.run(t.Context(), func(_ string, account []byte) error {
			sent <- string(account)
			return nil
		})
		nudgeAfter := func(done func()) string {
			done()
			synctest.Wait()
			if len(sent) == 0 {
				return "none"
			}
			return <-sent
		}
		require.Equal(t, "default", nudgeAfter(n.submitting("")))

		last := n.submitting("alt")
		require.Equal(t, "none", nudgeAfter(n.submitting("alt")))
		time.Sleep(2 * nudgeGap)
		require.Equal(t, "alt", nudgeAfter(n.submitting("alt")))
		require.Equal(t, "none", nudgeAfter(n.submitting("alt")))
		require.Equal(t, "alt", nudgeAfter(last))
	})
}
