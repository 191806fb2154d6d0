package bars_test

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/bars"
)

func readAhead(t *testing.T, content string) *bars.Ahead {
	reader, err := bars.Open(write(t, content), bars.Options{})
	require.NoError(t, err)
	return bars.ReadAhead(reader)
}

func TestReadingAheadGivesEveryBarAndThenWhatEndedThem(t *testing.T) {
	const count = 2048 // a whole number of chunks
	for tail, ending := range map[string]string{"": io.EOF.Error(), "broken,1,1,1,1\n": "line 2049"} {
		ahead := readAhead(t, minuteBars(count, false)+tail)
		var first time.Time
		for n := range count {
			bar, err := ahead.Next()
			require.NoError(t, err)
			if n == 0 {
				first = bar.Start
			}
			require.Equal(t, time.Duration(n)*time.Minute, bar.Start.Sub(first))
		}
		_, err := ahead.Next()
		require.ErrorContains(t, err, ending)
		require.InDelta(t, 1, ahead.Progress(), 0.01)
		require.NoError(t, ahead.Close())
	}
}

func TestReadingAheadCanBeGivenUp(t *testing.T) {
	require.NoError(t, readAhead(t, minuteBars(10_000, false)).Close())
}
