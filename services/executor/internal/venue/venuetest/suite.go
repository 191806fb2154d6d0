// Package venuetest is the conformance suite that every adapter passes. It checks the promises of
// package venue from the outside, against a stateful fake of the exchange.
//
// Which cases run depends only on the adapter's Capabilities, and on whether its Harness is a Network.
package venuetest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Subject is an adapter, and how to test it.
type Subject struct {
	// Start gives each case an exchange of its own: funded, flat, and with prices that stand still.
	Start  func(t *testing.T) Harness
	Symbol event.Symbol
	// Qty is the smallest quantity that the cases trade. They use up to ten times as much.
	Qty decimal.Decimal
	// Refusals has one of the venue's own error codes for each class that is not retryable.
	// Only a Network needs them.
	Refusals map[event.ErrorClass]string
}

// Harness is the exchange's side of a test.
type Harness interface {
	// Open returns a new adapter for the account, as after a restart. It has not been prepared.
	Open(t *testing.T) venue.Venue
	// MovePrice returns once the orders and triggers that the price reaches have acted.
	MovePrice(t *testing.T, symbol event.Symbol, price decimal.Decimal)
	// Fill makes one trade against a resting order for each quantity.
	Fill(t *testing.T, id order.ClientID, qtys ...decimal.Decimal)
	// Orders counts, from the exchange's own record, the ordinary orders ever accepted under an id.
	Orders(t *testing.T, id order.ClientID) int
}

// Network is the Harness of an exchange that is reached over a network, and so can fail.
type Network interface {
	Harness
	// OpenWithWrongKeys is Open with well-formed keys that the exchange does not accept.
	OpenWithWrongKeys(t *testing.T) venue.Venue
	Inject(t *testing.T, fault simctl.Fault)
	// CutStreams makes every running stream fail. New ones may connect at once.
	CutStreams(t *testing.T)
	// CallsDuringBackOff counts the requests that came after the exchange had said to stay away.
	CallsDuringBackOff(t *testing.T) int
}

type testCase struct {
	name string
	// applies is nil for a case that every adapter must pass.
	applies func(order.Capabilities) bool
	run     func(*session)
}

// Run runs every case that applies to the subject, and logs the names of the others.
func Run(t *testing.T, subject Subject) {
	harness := subject.Start(t)
	probe := harness.Open(t)
	require.NoError(t, probe.Prepare(t.Context()))

	groups := [][]testCase{readingCases, tradingCases, conditionalCases, streamCases}
	if _, ok := harness.(Network); ok {
		groups = append(groups, faultCases())
	}
	for _, group := range groups {
		for _, c := range group {
			if c.applies != nil && !c.applies(probe.Capabilities()) {
				t.Logf("beyond the venue's capabilities: %s", c.name)
				continue
			}
			t.Run(c.name, func(t *testing.T) {
				t.Parallel()
				c.run(newSession(t, subject))
			})
		}
	}
}

func holds(kind event.OrderType) func(order.Capabilities) bool {
	return func(c order.Capabilities) bool { return c.Holds(kind) }
}

func honours(timeInForce event.TimeInForce) func(order.Capabilities) bool {
	return func(c order.Capabilities) bool { return c.Honours(timeInForce) }
}
