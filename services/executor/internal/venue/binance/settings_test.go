package binance

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/config"
)

func TestSignatures(t *testing.T) {
	der, err := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	require.NoError(t, err)
	for secret, want := range map[string]string{
		"test-secret": "a567a7dd0d315d42776096524e03e44daf22af1b934a74261662881793e247b4",
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})): url.QueryEscape(
			"W3eunSwZqvkSswJaSe8HPynaH+ZhNhl4NJtwpAtZqwAW/HPaiOxbDhRevEntcto9UCev96j7vNlntzzunyOcCA=="),
	} {
		sign, err := newSigner(venue.NewSecret(secret))
		require.NoError(t, err)
		require.Equal(t, want, sign([]byte("symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.010&timestamp=1800000000000")))
	}
}

func TestRealMoney(t *testing.T) {
	for _, account := range []config.Account{
		{},
		{RestURL: "https://testnet.binancefuture.com/"},
		{RestURL: "http://127.0.0.1:9090", Environment: config.Production},
		{RestURL: "http://simulator:9090", StreamURL: "ws://simulator:9090"},
	} {
		require.False(t, realMoney(account), "%+v", account)
	}
	for _, account := range []config.Account{
		{Environment: config.Production},
		{Environment: config.Production, StreamURL: "ws://127.0.0.1:9090"},
		{Environment: config.Demo, RestURL: "https://FAPI.binance.com"},
		{RestURL: "http://127.0.0.1:9090", StreamURL: "wss://fstream.binance.com"},
		{RestURL: "https://demo-fapi.binance.com.example.com"},
		{RestURL: "https://192.0.2.1"},
		{RestURL: "::"},
	} {
		require.True(t, realMoney(account), "%+v", account)
	}
}

func TestDefaultsFollowTheHost(t *testing.T) {
	local, err := settingsOf(config.Account{RestURL: "http://127.0.0.1:9090/"})
	require.NoError(t, err)
	require.Equal(t, "ws://127.0.0.1:9090", local.streamURL)
	require.Zero(t, local.readLag)

	production, err := settingsOf(config.Account{Environment: config.Production})
	require.NoError(t, err)
	require.Equal(t, "wss://fstream.binance.com", production.streamURL)
	require.Equal(t, time.Minute, production.readLag)
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	withKeys := func(key, secret string) venue.Settings {
		return venue.Settings{Account: config.Account{Name: "my-desk"}, Keys: venue.Keys{Key: venue.NewSecret(key), Secret: venue.NewSecret(secret)}}
	}
	with := func(account config.Account) venue.Settings { return venue.Settings{Account: account, Keys: testKeys} }
	for want, settings := range map[string]venue.Settings{
		"set SLUICE_KEY_MY_DESK":    withKeys("", ""),
		"set SLUICE_SECRET_MY_DESK": withKeys("HUSH", ""),
		"has a space":               withKeys("HUSH HUSH", "HUSH"),
		"line breaks":               withKeys("HUSH", "-----BEGIN PRIVATE KEY----- HUSH"),
		"not an Ed25519":            withKeys("HUSH", "-----BEGIN PRIVATE KEY-----\nHUSH\n-----END PRIVATE KEY-----"),
		"rest_url must have":        with(config.Account{RestURL: "https://me:HUSH@example.com"}),
		"stream_url must have":      with(config.Account{StreamURL: "https://example.com"}),
		"in the clear":              with(config.Account{RestURL: "http://example.com"}),
		`"recv_window"`:             with(config.Account{Options: map[string]string{"recv_window": "1"}}),
		"read_lag must":             with(config.Account{Options: map[string]string{"read_lag": "60"}}),
		"user_stream_url must":      with(config.Account{Options: map[string]string{"user_stream_url": "/private/ws"}}),
	} {
		_, err := open(settings)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "HUSH")
	}
}
