package executor

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
)

// connect does no I/O, and these accounts have no keys to go further with.
func TestConnectRefusesRealMoney(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		account config.Account
		allowed bool
	}{
		{config.Account{Mode: event.Paper, Environment: config.Production}, true},
		{config.Account{Mode: event.Live, Environment: config.Production}, false},
		{config.Account{Mode: event.Simulation, RestURL: "https://venue.example.com"}, true},
		{config.Account{Mode: event.Paper, RestURL: "http://127.0.0.1:1", StreamURL: "wss://venue.example.com"}, true},
	} {
		c.account.Name, c.account.Venue = "keyless", config.DefaultVenue
		_, err := connect(c.account, config.Config{AllowLiveTrading: c.allowed}, nil)
		require.ErrorContains(t, err, "allow_live_trading", c.account)
	}
}
