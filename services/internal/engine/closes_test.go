package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
)

const inFourSlices = `,"algo":{"name":"twap","horizon_secs":40,"interval_secs":10}`

func goodTill(at time.Time) string {
	return fmt.Sprintf(`,"time_in_force":"gtd","good_till":%q`, at.Format(time.RFC3339))
}

func TestACloseIsWorkedByItsAlgorithm(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":120,"price":100,"sl_price":90`)
	require.Equal(t, "rejected ALGORITHM", w.submit("a", "typo", closeIt+`,"algo":{"name":"twop"}`))
	w.order(halt)
	w.submit("a", "close", closeIt+inFourSlices)
	require.Equal(t, "90", w.held("a"))
	w.crash()
	w.wait(time.Minute)
	require.Equal(t, []string{"filled", "0"}, []string{w.outcome("close"), w.held("a")})
	require.Zero(t, w.engine.Gauges().LiveOrders)
}

func TestACloseAtOnceOvertakesOneThatAnAlgorithmWorks(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":8`)
	w.submit("a", "slow", closeIt+inFourSlices)
	require.Equal(t, "filled", w.submit("a", "now", closeIt))
	w.wait(time.Minute)
	require.Equal(t, []string{"cancelled", "0"}, []string{w.outcome("slow"), w.held("a")})
}

func TestAnAlgorithmClosesOnePositionAtATime(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Account.PositionMode = config.Hedging })
	w.submit("a", "x", buyOne)
	w.submit("a", "y", buyOne)
	require.Equal(t, "rejected POSITION_MODE", w.submit("a", "both", closeIt+inFourSlices))
	w.submit("a", "one", closeIt+inFourSlices+`,"position_id":"x"`)
	w.wait(time.Minute)
	require.Equal(t, "1", w.net().String())
}

func TestNeitherACloseNorAListSendsAnOrderPastItsGoodTill(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":3,"tp_price":120`)
	past := goodTill(w.now.Add(-time.Second))
	require.Equal(t, "expired EXPIRED", w.submit("a", "close", closeIt+`,"price":100`+past))
	w.submit("a", "list", `"orders":[{`+bid+`},{`+buyOne+`,"price":100`+past+`}]`)
	require.Equal(t, []string{"expired", "3"}, []string{string(w.named("list-2").Status), w.held("a")})
}

func TestASlowCloseThatWasOvertakenLeavesTheNextPositionAlone(t *testing.T) {
	for _, atOnce := range []string{closeIt, `"action":"close_all_positions"`} {
		w := newWorld(t)
		w.submit("a", "x", `"side":"buy","qty":8`)
		w.submit("a", "slow", closeIt+inFourSlices)
		w.offer("a", "now", atOnce)
		w.submit("a", "again", `"side":"buy","qty":5`)
		w.wait(time.Minute)
		require.Equal(t, []string{"cancelled", "5"}, []string{w.outcome("slow"), w.held("a")}, atOnce)
	}
}

func TestASlowCloseKeepsItsStopOutlastsAPartialCloseAndTellsOfAHalt(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":8,"sl_price":90`)
	w.submit("a", "slow", closeIt+inFourSlices)
	w.submit("a", "half", closeIt+`,"fraction":0.5`)
	w.wait(15 * time.Second)
	w.order(halt)
	w.wait(time.Minute)
	require.Equal(t, []string{"1 at 90"}, w.venue.stops())
	require.Contains(t, w.steps("slow"), event.StepCancelled)
	require.Contains(t, w.named("slow").Detail, "halted")
}

func TestAdjustDoesNotBuyBackWhatASlowCloseMayNeverSell(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":10`)
	w.submit("a", "slow", closeIt+`,"price":120,"algo":{"name":"iceberg","display_qty":2}`)
	require.Equal(t, "skipped", w.submit("a", "same", `"action":"adjust_position","target_size_usd":1000`))

	w = newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":8`)
	w.submit("a", "slow", closeIt+inFourSlices)
	w.submit("a", "half", closeIt+`,"fraction":0.5`)
	require.Equal(t, "skipped", w.submit("a", "flat", `"action":"adjust_position","target_size_usd":0`))
}

func TestASlowCloseEndsWithItsPositionThoughTheNextIsOnItsWay(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":8,"sl_price":90`)
	w.submit("a", "slow", closeIt+inFourSlices)
	w.venue.moveTo(num("89"))
	w.offer("a", "again", `"side":"buy","qty":5`)
	for len(w.venue.stream) > 0 {
		w.deliver(0)
	}
	w.wait(time.Minute)
	require.Equal(t, []string{"cancelled", "5"}, []string{w.outcome("slow"), w.held("a")})
}
