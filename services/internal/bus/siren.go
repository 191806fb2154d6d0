package bus

import (
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	// sirenTime is long enough for a risk command to be stored and acted on.
	sirenTime = 50 * time.Millisecond
	// sirenRest follows it, so that a flood of commands cannot stop all else.
	sirenRest = sirenTime
)

// Siren sounds for a moment when a risk command is published. Bulk work pulls over meanwhile,
// which leaves the processors to the command. Nothing depends on its being heard.
type Siren struct{ ends atomic.Pointer[time.Time] }

// Remaining is how much longer it sounds, or zero.
func (s *Siren) Remaining() time.Duration {
	if ends := s.ends.Load(); ends != nil {
		return max(0, time.Until(*ends))
	}
	return 0
}

// GiveWay returns once it has stopped.
func (s *Siren) GiveWay() { time.Sleep(s.Remaining()) }

func (s *Siren) sound(now time.Time) {
	if ends := s.ends.Load(); ends == nil || now.Sub(*ends) > sirenRest {
		s.ends.Store(new(now.Add(sirenTime)))
	}
}

// WatchRisk makes the connection's Siren sound from now on.
func (c *Conn) WatchRisk() error {
	_, err := c.NATS.Subscribe(event.RiskSubject, func(*nats.Msg) { c.Siren.sound(time.Now()) })
	return err
}
