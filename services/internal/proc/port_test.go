package proc_test

import (
	"net"
	"os/exec"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/proc"
)

func TestAProbeLeavesThePortFreeWhileChildrenAreBeingStarted(t *testing.T) {
	var forks sync.WaitGroup
	var done atomic.Bool
	defer forks.Wait()
	defer done.Store(true)
	forks.Go(func() {
		for !done.Load() {
			assert.NoError(t, exec.Command("true").Run())
		}
	})
	for range 300 {
		port, err := proc.ClaimAnyPort()
		require.NoError(t, err)
		listener, err := net.Listen("tcp", proc.Loopback(port))
		require.NoError(t, err)
		require.False(t, proc.IsFree(port))
		require.NoError(t, listener.Close())
	}
}

// Among so many random ports, some would repeat if nothing prevented it.
func TestAClaimedPortIsNotGivenOutAgainThoughNothingListensOnIt(t *testing.T) {
	given := map[int]bool{}
	for range 600 {
		port, err := proc.ClaimAnyPort()
		require.NoError(t, err)
		require.False(t, given[port], "port %d was given twice", port)
		require.False(t, proc.Claim(port))
		given[port] = true
	}
}
