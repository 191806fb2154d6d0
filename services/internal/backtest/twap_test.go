package backtest_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/backtest"
	"github.com/sluice-trading/sluice/services/internal/paper"
)

func TestATWAPWaitsForSlicesThatWaitForABar(t *testing.T) {
	for _, c := range []struct {
		interval int
		mode     paper.FillMode
		fills    string
	}{
		{5, paper.AtOpen, "01:00 buy 1 at 101; 02:00 buy 1 at 102; 02:00 buy 1 at 102"},
		{3600, paper.AtClose, "01:00 buy 1 at 101; 02:00 buy 1 at 102; 03:00 buy 1 at 103"},
	} {
		twap := fmt.Sprintf(`01:00 "side":"buy","qty":3,"algo":{"name":"twap","horizon_secs":%d,"interval_secs":%d}`, 3*c.interval, c.interval)
		got := play(t, hourly("100, 101, 102, 103, 104"), []string{twap}, func(s *backtest.Settings) { s.Broker.Fill = c.mode })
		require.Equal(t, c.fills, strings.Join(got.fills, "; "), got.decisions)
	}
}
