package drill

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// dealt lists the first cards of a schedule, on a machine that takes this long over each, in rounds of this length.
func dealt[Card any](t *testing.T, s *schedule[Card], describe func(Card) string, each, round time.Duration) (cards []string) {
	const wanted = 100
	synctest.Test(t, func(t *testing.T) {
		for len(cards) < wanted {
			for card := range s.until(t.Context(), time.Now().Add(round)) {
				cards = append(cards, fmt.Sprint(describe(card), s.gap, s.dice.about(outage)))
				time.Sleep(each)
			}
		}
	})
	return cards[:wanted]
}

func TestASeedFixesTheFaultsHoweverFastTheMachine(t *testing.T) {
	schedules := func(seed uint64, each, round time.Duration) [][]string {
		r := &rig{venue: venues[config.DefaultVenue]}
		s := newSaboteur(r, Options{Seed: seed, Duration: time.Minute})
		return [][]string{
			dealt(t, s.processFaults, func(f fault) string { return f.kind }, each, round),
			dealt(t, s.venueFaults, func(f simctl.Fault) string { return fmt.Sprint(f) }, each, round),
			dealt(t, newOperator(r, seed).commands, func(c event.Command) string { return string(c) }, each, round),
		}
	}
	first, other := schedules(7, 0, roundTime), schedules(8, 0, roundTime)
	require.Equal(t, first, schedules(7, 3*time.Second, roundTime/2))
	for i := range first {
		require.NotEqual(t, first[i], other[i])
	}
}

func TestEveryFaultIsDealtBeforeAnyIsDealtAgain(t *testing.T) {
	cards := []string{"a", "b", "c", "d", "e"}
	s := newSchedule(newDice(1, "test"), time.Second, cards)
	for range 3 {
		require.ElementsMatch(t, cards, []string{s.next(), s.next(), s.next(), s.next(), s.next()})
	}
}

func intentsOf(seed uint64, bot role) (intents []event.Intent) {
	w := newWorkload(bot, &ticker{listing: bot.Listing}, newDice(seed, string(bot.Bot)))
	for range 200 {
		intents = append(intents, w.next())
	}
	return intents
}

func TestASeedFixesTheWorkloadAndEveryIntentIsWellFormed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // The clock stands still, so expiries can be compared too.
		for name, venue := range venues {
			for _, bot := range append(cast(venue, false, 1000), cast(venue, true, 1000)...) {
				intents := intentsOf(7, bot)
				require.Equal(t, intents, intentsOf(7, bot))
				require.NotEqual(t, intents, intentsOf(8, bot))
				for _, intent := range intents {
					require.NoError(t, intent.Validate(), "%s: %+v", name, intent)
				}
			}
		}
	})
}
