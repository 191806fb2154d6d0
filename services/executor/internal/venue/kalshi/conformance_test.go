package kalshi

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"testing"

	"github.com/stretchr/testify/require"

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

func pemOf(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func edwardsKey(t *testing.T, seed []byte) string {
	der, err := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(seed))
	require.NoError(t, err)
	return pemOf("PRIVATE KEY", der)
}

// simulated uses the simulator's own Ed25519 key if secret is empty.
func simulated(t *testing.T, secret string) venuetest.Simulated {
	sim := testenv.Simulator(t, func(o *simulator.Options) { o.Venue, o.Secret = "kalshi", secret })
	key := venue.NewSecret(sim.Key)
	return venuetest.Simulated{
		Control: sim.Client, Driver: Driver,
		Account:   config.Account{RestURL: sim.URL, StreamURL: sim.StreamURL, Options: map[string]string{"rate_limit_pause": "2m"}},
		Keys:      venue.Keys{Key: key, Secret: venue.NewSecret(sim.Secret)},
		WrongKeys: venue.Keys{Key: key, Secret: venue.NewSecret(edwardsKey(t, make([]byte, ed25519.SeedSize)))},
		WireID:    func(id order.ClientID) string { return string(toWire(id)) },
	}
}

func TestConformance(t *testing.T) {
	venuetest.Run(t, venuetest.Subject{
		Start:  func(t *testing.T) venuetest.Harness { return simulated(t, "") },
		Symbol: "KXSIM-RAIN", Qty: d("10"),
		Refusals: map[event.ErrorClass]string{
			event.AuthOrPermission: "authentication_error", event.AccountFunds: "insufficient_balance",
			event.SymbolError: "invalid_price", event.ProviderError: "invalid_order",
		},
	})
}
