package stack

import (
	"net"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

func TestOnlyAccountsThatNameNoPlaceTradeOnTheSimulator(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sluice.toml")
	require.NoError(t, os.WriteFile(path, []byte(`
		accounts.bare-one = {}
		accounts.dry = {mode = "simulation", symbols = ["SOLUSDT"]}
		accounts.default = {mode = "paper", environment = "demo"}
		accounts.hosted = {rest_url = "http://127.0.0.1:1"}
		accounts.other = {venue = "paper"}`), 0o600))
	options := Options{Dir: t.TempDir(), ConfigPath: path, Environ: []string{"SLUICE_KEY_DEFAULT=real", "SLUICE_KEY_DRY=stale", "SLUICE_SIM_KEY=sim"}}
	p, err := newPlan(options)
	require.NoError(t, err)
	require.Equal(t, []event.Account{"bare-one", "dry"}, p.simulated)
	require.NotEqual(t, p.simulatorName("bare-one"), p.simulatorName("dry"))
	require.False(t, needsDemo(p, options), "the demo must not trade at a venue")
	require.Equal(t, "real", p.venueKeys()["SLUICE_KEY_DEFAULT"])
	require.Equal(t, "sim", p.venueKeys()["SLUICE_KEY_DRY"])

	seen, err := config.LoadFrom(path, p.settings(func(event.Account) *url.URL { return &url.URL{Scheme: "http", Host: "127.0.0.1:2"} }).Pairs())
	require.NoError(t, err)
	require.Equal(t, config.Account{
		Name: "bare-one", Venue: "binance", Mode: event.Paper, Environment: config.Demo,
		RestURL: "http://127.0.0.1:2", StreamURL: "ws://127.0.0.1:2", Symbols: []event.Symbol{"BTCUSDT", "ETHUSDT"},
	}, seen.Accounts["bare-one"])
	require.Equal(t, event.Simulation, seen.Accounts["dry"].Mode)
	require.Equal(t, []event.Symbol{"SOLUSDT"}, seen.Accounts["dry"].Symbols)
	require.Empty(t, seen.Accounts["default"].RestURL)
}

func TestAShellThatSourcedTheEnvFileCanRestartTheStack(t *testing.T) {
	dir := t.TempDir()
	s, err := loadState(dir)
	require.NoError(t, err)
	own := "postgres://sluice:" + s.secret("postgres") + "@127.0.0.1:1/sluice"
	require.NoError(t, s.save())
	p, err := newPlan(Options{Dir: dir, Environ: []string{DatabaseURLVariable + "=" + own, NATSURLVariable + "=nats://127.0.0.1:2"}})
	require.NoError(t, err)
	require.Empty(t, p.databaseURL)
	require.Equal(t, "nats://127.0.0.1:2", p.natsURL)
}

func TestAPortThatClientsRememberMovesOnlyWhenAsked(t *testing.T) {
	s, err := loadState(t.TempDir())
	require.NoError(t, err)
	assign := func(request *int) error { return s.assignPorts(request, []string{"fixed"}, []string{"movable"}) }
	occupy := func(name string) int {
		listener, err := net.Listen("tcp", proc.Loopback(s.Ports[name]))
		require.NoError(t, err)
		t.Cleanup(func() { _ = listener.Close() })
		return s.Ports[name]
	}
	require.NoError(t, assign(new(0)))

	fixed, taken := s.Ports["fixed"], occupy("movable")
	require.NoError(t, assign(nil))
	require.Equal(t, fixed, s.Ports["fixed"])
	require.NotEqual(t, taken, s.Ports["movable"])

	occupy("fixed")
	require.ErrorContains(t, assign(nil), "(fixed) is in use")
	require.ErrorContains(t, assign(&fixed), "pass --port 0")
}

func TestTheEnvFileReadsBackAsWritten(t *testing.T) {
	dir := t.TempDir()
	env := Env{"PLAIN": "postgres://a:b@c/d?sslmode=disable", "AWKWARD": `it's a&b=$c`}
	require.NoError(t, writeAtomically(Files(dir).Env(), env.String()))
	read, err := ReadEnv(dir)
	require.NoError(t, err)
	require.Equal(t, env, read)
	require.Contains(t, env.String(), "PLAIN=postgres://a:b@c/d?sslmode=disable\n")
}
