package hyperliquid

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/config"
)

func TestNetworks(t *testing.T) {
	for _, c := range []struct {
		account            config.Account
		stream             string
		mainnet, realMoney bool
	}{
		{config.Account{}, "wss://api.hyperliquid-testnet.xyz/ws", false, false},
		{config.Account{Environment: config.Production}, "wss://api.hyperliquid.xyz/ws", true, true},
		{config.Account{RestURL: "https://API.hyperliquid.xyz/"}, "wss://api.hyperliquid.xyz/ws", true, true},
		{config.Account{RestURL: "https://proxy.example.com"}, "wss://proxy.example.com/ws", false, true},
		{config.Account{RestURL: "http://127.0.0.1:1"}, "ws://127.0.0.1:1/ws", false, false},
		{config.Account{RestURL: "http://127.0.0.1:1", Environment: config.Production}, "ws://127.0.0.1:1/ws", true, true},
	} {
		s, err := settingsOf(c.account)
		require.NoError(t, err)
		require.Equal(t, c.stream, s.Stream)
		require.Equal(t, c.mainnet, s.mainnet, "%+v", c)
		require.Equal(t, c.realMoney, realMoney(c.account), "%+v", c)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for name, value := range map[string]string{
		"vault": "0x12", "slippage_pct": "0", "read_lag": "2", "weight_limit": "10", "rate_limit_pause": "0s", "leverage": "2",
	} {
		_, err := settingsOf(config.Account{Options: map[string]string{name: value}})
		require.ErrorContains(t, err, name)
	}
	private := strings.Repeat("ab", wordBytes)
	_, err := open(venue.Settings{Account: config.Account{Name: "main"}, Keys: venue.Keys{Key: venue.NewSecret(private)}})
	require.ErrorContains(t, err, "SLUICE_KEY_MAIN")
	require.NotContains(t, err.Error(), private)
}

func TestPrepareRefusesAnAccountThatWouldBeMisread(t *testing.T) {
	sim := simulated(t)
	wallet, _ := newSigner(sim.Keys.Secret, false)
	mistaken := sim
	mistaken.Keys.Key = venue.NewSecret(string(wallet.address))
	require.ErrorContains(t, mistaken.Open(t).Prepare(t.Context()), "not the API wallet's")

	require.NoError(t, sim.Control.SetHedgeMode(t.Context(), true))
	require.ErrorContains(t, sim.Open(t).Prepare(t.Context()), "unifiedAccount")
}
