package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/sluice-trading/sluice/pkg/event"
)

func load(t *testing.T, content string, environ ...string) (Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "sluice.toml")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return LoadFrom(path, environ)
}

func TestDefaultsSendNothing(t *testing.T) {
	cfg, err := load(t, "[accounts.main]")
	require.NoError(t, err)
	require.Equal(t, Account{Name: "main", Venue: "binance", Mode: event.Simulation, Environment: Demo}, cfg.Accounts["main"])
	require.False(t, cfg.AllowLiveTrading)
	require.True(t, cfg.AllowPaperTrading)
	require.Equal(t, DefaultExecutor(), cfg.Executor)
}

func TestOrdinaryVariationsReadAlike(t *testing.T) {
	const plain = "stream_replicas = 3\n[accounts.a]\nmode = \"paper\"\nsymbols = [\"BTCUSDT\"]\n[executor]\nlease = \"2s\"\n"
	utf16 := func(order unicode.Endianness) string {
		encoded, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(plain)
		require.NoError(t, err)
		return encoded
	}
	for name, content := range map[string]string{
		"plain": plain, "BOM": "\ufeff" + plain, "CRLF": strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR": strings.ReplaceAll(plain, "\n", "\r"), "a comment in Windows-1252": "# caf\xe9\n" + plain,
		"UTF-16 LE": utf16(unicode.LittleEndian), "UTF-16 BE": utf16(unicode.BigEndian),
		"typed by hand": "stream_replicas = '3'\nexecutor.lease = ' 2S'\naccounts = {a = {mode = 'Paper', venue = 'BINANCE', symbols = ['btcusdt']}}",
	} {
		t.Run(name, func(t *testing.T) {
			cfg, err := load(t, content)
			require.NoError(t, err)
			require.Equal(t, 3, cfg.StreamReplicas)
			require.Equal(t, 2*time.Second, cfg.Executor.Lease.Duration)
			require.Equal(t, Account{Name: "a", Venue: "binance", Mode: event.Paper, Environment: Demo, Symbols: []event.Symbol{"BTCUSDT"}}, cfg.Accounts["a"])
		})
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for content, want := range map[string]string{
		"\n\nkill_swich = true":                                        "sluice.toml:3: kill_swich: unknown setting",
		"[executer]":                                                   "sluice.toml:1: executer: unknown setting",
		"[accounts.a]\nsecret = 'x'":                                   "sluice.toml:2: accounts.a.secret: unknown setting",
		"[accounts.a]\n\nmode = 'real'":                                `sluice.toml:3: accounts.a.mode: "real" is not one of`,
		"[accounts.a]\nmode = paper":                                   "sluice.toml:2",
		"[accounts.a]\nrest_url = 'localhost'":                         "sluice.toml:2: accounts.a.rest_url: must be a URL",
		`accounts.a.key_file = "C:\Users\me"`:                          "single ones if it has a backslash",
		"[accounts.Main]":                                              "sluice.toml:1: accounts.Main: an account's name",
		"[accounts.a-b]\n[accounts.a_b]":                               "sluice.toml:2: accounts.a_b: would share its variables",
		"[[accounts]]":                                                 "sluice.toml:1: accounts: must be a table, not a list",
		"[executor]\nlease = 5":                                        `sluice.toml:2: executor.lease: "5" is not a length of time`,
		"[executor]\nlease = '-5s'":                                    "sluice.toml:2: executor.lease",
		"[executor]\nlease = '0s'":                                     "sluice.toml:2: executor.lease: must be longer than zero",
		"[executor]\naccounts = ['b']":                                 "sluice.toml:2: executor.accounts: there is no [accounts.b]",
		"kill_switch = 'maybe'":                                        "sluice.toml:1: kill_switch",
		"kill_switch = true\nkill_switch = false":                      "sluice.toml:2",
		"[accounts.a]\nmode = 'LIVE'":                                  "sluice.toml:2: accounts.a.mode: live trades real money",
		"[accounts.a]\nenvironment = 'production'":                     "sluice.toml:2: accounts.a.environment: production holds real money",
		"allow_live_trading=true\naccounts.a.environment='production'": "sluice.toml:2: accounts.a.environment",
		"a = " + strings.Repeat("[", 99) + strings.Repeat("]", 99):     "nested more than 16 deep",
		strings.Repeat("#", maxFileBytes+1):                            "larger than 256 KiB",
	} {
		_, err := load(t, content)
		require.ErrorContains(t, err, want)
	}
}

func TestProductionNeedsAnOptInOrNoOrders(t *testing.T) {
	_, err := load(t, "[accounts.a]\nmode = 'live'\nenvironment = 'production'", "SLUICE_ALLOW_LIVE_TRADING=true")
	require.NoError(t, err)
	_, err = load(t, "[accounts.a]\nvenue = 'paper'\nmode = 'paper'\nenvironment = 'production'")
	require.NoError(t, err)
}

func TestTheEnvironmentWins(t *testing.T) {
	secret := filepath.Join(t.TempDir(), "url")
	require.NoError(t, os.WriteFile(secret, []byte("postgres://from-file\n"), 0o600))
	cfg, err := load(t, "kill_switch = false\nnats_url = 'nats://file'\n[accounts.eu-1]\nkey_file = 'keys'",
		"SLUICE_KILL_SWITCH=1", "SLUICE_NATS_URL=", "SLUICE_DATABASE_URL_FILE="+secret, "SLUICE_EXECUTOR_ACK_WAIT=1s",
		"SLUICE_ACCOUNTS_EU_1_POSITION_MODE=Hedging", "SLUICE_ACCOUNTS_EU_1_SYMBOLS=btcusdt, ETHUSDT",
		"SLUICE_ACCOUNTS_NEW_ONE_KEY_FILE=mine", "SLUICE_ACCOUNTS_NEW_ONE_OPTIONS_RECV_WINDOW=5",
		"SLUICE_KEY_EU_1=not a setting", "SLUICE_TOKEN=nor this", "SLUICE_API_URL=x", "SLUICE_NATS_URL_2=x")
	require.NoError(t, err)
	require.True(t, cfg.KillSwitch)
	require.Equal(t, "nats://file", cfg.NATSURL)
	require.Equal(t, "postgres://from-file", cfg.DatabaseURL)
	require.Equal(t, time.Second, cfg.Executor.AckWait.Duration)
	require.Len(t, cfg.Accounts, 2)
	require.Equal(t, Hedging, cfg.Accounts["eu-1"].PositionMode)
	require.Equal(t, []event.Symbol{"BTCUSDT", "ETHUSDT"}, cfg.Accounts["eu-1"].Symbols)
	require.Equal(t, filepath.Join(filepath.Dir(cfg.Path), "keys"), cfg.Accounts["eu-1"].KeyFile)
	require.Equal(t, "mine", cfg.Accounts["new_one"].KeyFile)
	require.Equal(t, map[string]string{"recv_window": "5"}, cfg.Accounts["new_one"].Options)

	for _, pair := range []string{
		"SLUICE_KILL_SWITCH=maybe", "SLUICE_KILLSWITCH=1", "SLUICE_KILL_SWICH=1", "SLUICE_DATABSAE_URL=x", "SLUICE_EXECUTOR_LAESE=1s",
	} {
		_, err := LoadFrom("", []string{pair})
		require.ErrorContains(t, err, strings.Split(pair, "=")[0]+": ")
	}
}

func TestTheExampleLoadsWithEveryLineUncommented(t *testing.T) {
	cfg, err := load(t, regexp.MustCompile(`(?m)^#(\w)`).ReplaceAllString(Example, "$1"))
	require.NoError(t, err)
	require.True(t, cfg.Sets("executor", "lease"))
	require.Equal(t, DefaultExecutor(), cfg.Executor)
}

func FuzzFile(f *testing.F) {
	for _, seed := range []string{Example, "[[a]]\n[[a.b]]\nc = [{d.e = 1}]", "accounts.''.options = {x = 1e-05}", "\x00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		settings, err := parse("fuzz", []byte(content))
		if cfg := Default(); err == nil {
			err = decoder{map[string]string{}}.decode(settings, reflect.ValueOf(&cfg).Elem(), "")
		}
		if err != nil {
			require.Regexp(t, `^fuzz:`, err.Error())
		}
	})
}
