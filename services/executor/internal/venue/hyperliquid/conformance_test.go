package hyperliquid

import (
	"strings"
	"testing"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

var d = decimal.MustParse

func simulated(t *testing.T) venuetest.Simulated {
	sim := testenv.Simulator(t, func(o *simulator.Options) { o.Venue = "hyperliquid" })
	key := venue.NewSecret(sim.Key)
	return venuetest.Simulated{
		Control: sim.Client, Driver: Driver,
		Account:   config.Account{RestURL: sim.URL, StreamURL: sim.StreamURL, Options: map[string]string{"rate_limit_pause": "2m"}},
		Keys:      venue.Keys{Key: key, Secret: venue.NewSecret(sim.Secret)},
		WrongKeys: venue.Keys{Key: key, Secret: venue.NewSecret(strings.Repeat("07", wordBytes))},
		WireID:    func(id order.ClientID) string { return string(toCloid(id, 0)) },
	}
}

func TestConformance(t *testing.T) {
	venuetest.Run(t, venuetest.Subject{
		Start:  func(t *testing.T) venuetest.Harness { return simulated(t) },
		Symbol: "BTC", Qty: d("0.002"),
		Refusals: map[event.ErrorClass]string{
			event.AuthOrPermission: "Must deposit", event.AccountFunds: "Insufficient margin",
			event.SymbolError: "minimum value", event.ProviderError: "Reduce only",
		},
	})
}
