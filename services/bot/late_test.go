package bot

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

func TestABarThatIsReadLongAfterItsCloseOpensNothing(t *testing.T) {
	l := late{interval: time.Hour, caughtUp: true}
	l.Observe(market.Bar{Start: time.Now().Add(-110 * time.Minute)})
	require.Contains(t, l.Review(event.Intent{}), "the bar closed 50m")
	l.Observe(market.Bar{Start: time.Now().Add(-time.Hour)})
	require.Empty(t, l.Review(event.Intent{}))
}
