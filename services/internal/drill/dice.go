package drill

import (
	"context"
	"hash/fnv"
	"iter"
	"math/rand/v2"
	"time"
)

// dice is one actor's own sequence from the seed, which no other actor's timing can disturb.
type dice struct{ *rand.Rand }

func newDice(seed uint64, name string) dice {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name))
	return dice{rand.New(rand.NewPCG(seed, hash.Sum64()))}
}

func (d dice) between(least, most int) int { return least + d.IntN(most-least+1) }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

// about returns from half to one and a half times the mean.
func (d dice) about(mean time.Duration) time.Duration {
	return mean/2 + time.Duration(d.Int64N(int64(mean)+1))
}

// deck deals every card once before it deals any again, so that a short drill meets many kinds.
type deck[Card any] struct {
	dice  dice
	cards []Card
	left  []int
}

func (d *deck[Card]) deal() Card {
	if len(d.left) == 0 {
		d.left = d.dice.Perm(len(d.cards))
	}
	card := d.cards[d.left[0]]
	d.left = d.left[1:]
	return card
}

// schedule deals cards with gaps between them. One that a round has no time for opens the next,
// so the sequence follows from the seed alone, however fast the machine is.
type schedule[Card any] struct {
	deck[Card]
	meanGap time.Duration
	// gap comes before the next card.
	gap time.Duration
}

func newSchedule[Card any](dice dice, meanGap time.Duration, cards []Card) *schedule[Card] {
	return &schedule[Card]{deck: deck[Card]{dice: dice, cards: cards}, meanGap: meanGap, gap: dice.about(meanGap) / 2}
}

// until yields each card as it falls due, up to end. The next gap starts when the caller comes back.
func (s *schedule[Card]) until(ctx context.Context, end time.Time) iter.Seq[Card] {
	return func(yield func(Card) bool) {
		for sleepBefore(ctx, s.gap, end) {
			if !yield(s.next()) {
				return
			}
		}
	}
}

func (s *schedule[Card]) next() Card {
	s.gap = s.dice.about(s.meanGap)
	return s.deal()
}
