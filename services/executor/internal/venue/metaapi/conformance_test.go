package metaapi

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

var d = decimal.MustParse

// polled is the simulator as a client without streams meets it.
type polled struct{ venuetest.Simulated }

// CutStreams fails the next poll.
func (p polled) CutStreams(t *testing.T) {
	p.Inject(t, simctl.Fault{Kind: simctl.Unavailable, Ops: []simctl.Op{simctl.ListTrades}})
}

// Orders counts those of either side, and every part of one.
func (p polled) Orders(t *testing.T, id order.ClientID) int {
	orders, err := p.Control.Orders(t.Context())
	require.NoError(t, err)
	return len(slices.DeleteFunc(orders, func(o simctl.Order) bool { return !strings.Contains(o.ClientID, string(id)) }))
}

func simulated(t *testing.T, hedge bool) polled {
	sim := testenv.Simulator(t, func(o *simulator.Options) { o.Venue, o.Hedge = "metaapi", hedge })
	return polled{venuetest.Simulated{
		Control: sim.Client, Driver: Driver,
		Account: config.Account{RestURL: sim.URL, StreamURL: sim.StreamURL, Options: map[string]string{
			"fast_poll": "10ms", "idle_poll": "20ms", "quote_poll": "20ms", "credits": "0",
		}},
		Keys:      venue.Keys{Key: venue.NewSecret(sim.Key)},
		WrongKeys: venue.Keys{Key: venue.NewSecret("not-the-token")},
		WireID:    func(id order.ClientID) string { return string(newTag(id, event.Buy, false)) },
	}}
}

func TestConformance(t *testing.T) {
	for name, hedge := range map[string]bool{"netting": false, "hedging": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			venuetest.Run(t, venuetest.Subject{
				Start:  func(t *testing.T) venuetest.Harness { return simulated(t, hedge) },
				Symbol: "ETHUSD", Qty: d("0.02"),
				Refusals: map[event.ErrorClass]string{
					event.AuthOrPermission: "10017", event.AccountFunds: "10019", event.SymbolError: "10014", event.ProviderError: "10006",
				},
			})
		})
	}
}
