package proc_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/proc"
)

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
