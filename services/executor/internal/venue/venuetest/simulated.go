package venuetest

import (
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// Simulated is the Network of any venue that the simulator speaks for.
type Simulated struct {
	Control         *simctl.Client
	Driver          venue.Driver
	Account         config.Account
	Keys, WrongKeys venue.Keys
	// WireID gives a client id as the exchange records it.
	WireID func(order.ClientID) string
}

var _ Network = Simulated{}

// Open implements Harness.
func (s Simulated) Open(t *testing.T) venue.Venue { return s.open(t, s.Keys) }

// OpenWithWrongKeys implements Network.
func (s Simulated) OpenWithWrongKeys(t *testing.T) venue.Venue { return s.open(t, s.WrongKeys) }

func (s Simulated) open(t *testing.T, keys venue.Keys) venue.Venue {
	t.Helper()
	require.True(t, transport.IsLoopback(s.Account.RestURL) && transport.IsLoopback(s.Account.StreamURL), "both URLs must be on loopback")
	require.False(t, s.Driver.RealMoney(s.Account))
	v, err := s.Driver.Open(venue.Settings{Account: s.Account, Keys: keys, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	return v
}

// MovePrice implements Harness.
func (s Simulated) MovePrice(t *testing.T, symbol event.Symbol, price decimal.Decimal) {
	t.Helper()
	require.NoError(t, s.Control.SetPrice(t.Context(), symbol, price))
}

// Fill implements Harness.
func (s Simulated) Fill(t *testing.T, id order.ClientID, qtys ...decimal.Decimal) {
	t.Helper()
	require.NoError(t, s.Control.Fill(t.Context(), s.WireID(id), qtys...))
}

// Orders implements Harness.
func (s Simulated) Orders(t *testing.T, id order.ClientID) int {
	t.Helper()
	orders, err := s.Control.OrdersNamed(t.Context(), s.WireID(id))
	require.NoError(t, err)
	return len(orders)
}

// Inject implements Network.
func (s Simulated) Inject(t *testing.T, fault simctl.Fault) {
	t.Helper()
	require.NoError(t, s.Control.Inject(t.Context(), fault))
}

// CutStreams implements Network.
func (s Simulated) CutStreams(t *testing.T) {
	t.Helper()
	require.NoError(t, s.Control.CutStreams(t.Context()))
}

// CallsDuringBackOff implements Network.
func (s Simulated) CallsDuringBackOff(t *testing.T) int {
	t.Helper()
	stats, err := s.Control.Stats(t.Context())
	require.NoError(t, err)
	return stats.DuringBackOff
}
