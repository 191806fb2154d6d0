package bus

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAFloodOfCommandsLeavesOtherWorkHalfTheTime(t *testing.T) {
	var siren Siren
	require.Zero(t, siren.Remaining())
	start, sounding := time.Now(), 0
	for ms := range 6000 {
		now := start.Add(time.Duration(ms) * time.Millisecond)
		if siren.sound(now); siren.ends.Load().After(now) {
			sounding++
		}
	}
	require.InDelta(t, 2950, sounding, 50)
}
