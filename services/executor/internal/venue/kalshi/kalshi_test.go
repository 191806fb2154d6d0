package kalshi

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/config"
)

// Kalshi publishes no vector. Go and Node agree on this one.
func TestEd25519Vector(t *testing.T) {
	sign, ok := newSigner(venue.NewSecret(edwardsKey(t, bytes.Repeat([]byte{1}, ed25519.SeedSize))))
	require.True(t, ok)
	header, err := (&adapter{sign: sign}).authorise(1797624000000, http.MethodGet, restPath+"/portfolio/orders")
	require.NoError(t, err)
	require.Equal(t, "exRQuWYORWm1EPLfKGes01YpiepqNLdg1i3B0AYFP0U9aDAkaehhsQZ0wyqUjXm5eTL0Zyi73ioOBOtUyil+CQ==", header.Get(signatureHeader))
}

// RSA-PSS is randomised, so it is tested by a simulator that holds only the public half.
func TestAnRSAKeyTradesAndStreams(t *testing.T) {
	t.Parallel()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	require.NoError(t, err)
	pkcs8, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	for kind, der := range map[string][]byte{"RSA PRIVATE KEY": x509.MarshalPKCS1PrivateKey(key), "PRIVATE KEY": pkcs8} {
		sim := simulated(t, pemOf("PUBLIC KEY", public))
		sim.Keys.Secret = venue.NewSecret(pemOf(kind, der))
		trial := venuetest.Begin(t, sim, rain)
		heard := trial.Listen()
		_, trades := heard(trial.Place(trial.Market(event.Buy, "10")).Ref)
		require.Len(t, trades, 1, kind)
	}
	_, err = open(venue.Settings{Account: config.Account{Name: "main"}, Keys: venue.Keys{
		Key: venue.NewSecret("id"), Secret: venue.NewSecret(pemOf("PUBLIC KEY", public)),
	}})
	require.ErrorContains(t, err, "SLUICE_SECRET_MAIN")
}

func TestSigningFollowsTheVenuesClock(t *testing.T) {
	trial, sim := begin(t, rain)
	for _, offset := range []time.Duration{time.Hour, -time.Hour} {
		require.NoError(t, sim.Control.SetClockOffset(t.Context(), offset))
		_, err := trial.Venue().Balance(t.Context())
		require.NoError(t, err)
		trial.Place(trial.Market(event.Buy, "10"))
	}
}

func TestDemoAndProduction(t *testing.T) {
	for _, c := range []struct {
		account   config.Account
		stream    string
		realMoney bool
	}{
		{config.Account{}, "wss://external-api-ws.demo.kalshi.co", false},
		{config.Account{Environment: config.Production}, "wss://external-api-ws.kalshi.com", true},
		{config.Account{RestURL: "https://external-api.kalshi.com/trade-api/v2/"}, "wss://external-api-ws.kalshi.com", true},
		{config.Account{RestURL: "https://api.elections.kalshi.com"}, "wss://api.elections.kalshi.com", true},
		{config.Account{RestURL: "https://demo-api.kalshi.co/trade-api/v2"}, "wss://demo-api.kalshi.co", false},
		{config.Account{RestURL: "http://127.0.0.1:1"}, "ws://127.0.0.1:1", false},
	} {
		s, err := settingsOf(c.account)
		require.NoError(t, err)
		require.Equal(t, c.stream, s.Stream)
		require.Equal(t, c.realMoney, realMoney(c.account), "%+v", c)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for name, value := range map[string]string{"subaccount": "-1", "slippage": "5", "read_lag": "5", "rate_limit_pause": "0s", "region": "eu"} {
		_, err := settingsOf(config.Account{Options: map[string]string{name: value}})
		require.ErrorContains(t, err, name)
	}
}
