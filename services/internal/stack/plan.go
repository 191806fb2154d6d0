package stack

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/simulator"
)

// simulatedSymbols has the venues whose wire protocol the simulator speaks, and what to watch at each.
var simulatedSymbols = map[config.VenueName][]string{
	config.DefaultVenue: {"BTCUSDT", "ETHUSDT"},
	"metaapi":           {"BTCUSD", "ETHUSD"},
	"hyperliquid":       {"BTC", "ETH"},
	"kalshi":            {"KXSIM-RAIN", "KXSIM-RATECUT"},
}

// inherited is all that a child gets of the environment, besides settings. A list of what to keep
// is safer than one of what to drop, since a shell may hold keys under any name.
var inherited = []string{
	"PATH", "HOME", "TMPDIR", "TZ", "SSL_CERT_FILE", "SSL_CERT_DIR", "PGSSLROOTCERT",
	"HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "http_proxy", "https_proxy", "no_proxy",
	"GOCOVERDIR", "GODEBUG", "GOGC", "GOMAXPROCS", "GOMEMLIMIT", "GORACE", "GOTRACEBACK",
}

// plan is what the options and the settings ask for. Making one touches nothing.
type plan struct {
	environ Env
	config  config.Config
	// Empty for a server that the stack runs itself.
	databaseURL, natsURL string
	simulatorURL         *url.URL

	venue             config.VenueName
	accounts          []event.Account
	simulated         []event.Account // those of accounts that trade on the simulator
	simKey, simSecret string
	services          []service
	natsNodes         []Name
}

func newPlan(options Options) (plan, error) {
	p := plan{environ: ParseEnv(options.Environ), venue: cmp.Or(options.SimulatorVenue, config.DefaultVenue)}
	if simulatedSymbols[p.venue] == nil {
		return plan{}, fmt.Errorf("the simulator cannot stand in for %q, only for %v", p.venue, slices.Sorted(maps.Keys(simulatedSymbols)))
	}
	// A shell that has sourced this stack's own env file names servers that are ours to start.
	if own, err := loadState(options.Dir); err == nil {
		maps.DeleteFunc(p.environ, func(name, value string) bool {
			return (name == DatabaseURLVariable || name == NATSURLVariable) && own.holdsSecretOf(value)
		})
	}
	var err error
	if p.config, err = config.LoadFrom(cmp.Or(options.ConfigPath, p.environ[config.PathVariable]), p.environ.Pairs()); err != nil {
		return plan{}, err
	}
	p.databaseURL = cmp.Or(options.DatabaseURL, p.config.DatabaseURL)
	p.natsURL = cmp.Or(options.NATSURL, p.config.NATSURL)
	p.simKey, p.simSecret = simulator.Credentials(p.venue, p.environ[SimKeyVariable], p.environ[SimSecretVariable])
	if options.SimulatorURL != "" {
		p.simulatorURL, err = url.Parse(strings.TrimRight(options.SimulatorURL, "/"))
		if err != nil || p.simulatorURL.Host == "" || p.simulatorURL.Scheme != "http" && p.simulatorURL.Scheme != "https" {
			return plan{}, errors.New("the simulator's URL must be like http://127.0.0.1:8480")
		}
	}

	p.accounts = slices.Sorted(maps.Keys(p.config.Accounts))
	if len(p.accounts) == 0 {
		p.accounts = []event.Account{event.DefaultAccount}
	}
	for _, name := range p.accounts {
		if p.isSimulated(name) {
			p.simulated = append(p.simulated, name)
		}
	}
	for _, account := range p.simulated {
		if p.simulatorURL == nil {
			p.services = append(p.services, simulatorService(p.simulatorName(account)))
		}
	}
	for _, service := range services {
		if service.wanted == nil || service.wanted(p, options) {
			p.services = append(p.services, service)
			if cmp.Or(service.runs, service.name) == NATS {
				p.natsNodes = append(p.natsNodes, service.name)
			}
		}
	}
	return p, nil
}

func (p plan) clustered() bool { return len(p.natsNodes) > 1 }

// simulatorName names an account's simulator. A simulator holds one account, so each needs its own.
func (p plan) simulatorName(account event.Account) Name {
	if account == event.DefaultAccount || len(p.simulated) == 1 {
		return Simulator
	}
	return Simulator + "-" + Name(account)
}

// isSimulated reports whether an account says nothing of where it trades.
func (p plan) isSimulated(name event.Account) bool {
	sets := func(key string) bool { return p.config.Sets("accounts", string(name), key) }
	account := p.config.Accounts[name]
	return account.RestURL == "" && account.StreamURL == "" && !sets("environment") && (!sets("venue") || account.Venue == p.venue)
}

// settings returns what every child starts from: no key, and no URL that holds a password.
func (p plan) settings(simulatorOf func(event.Account) *url.URL) Env {
	// The parts share one machine. Were each to spread over all its cores, they would mostly wake idle threads.
	env := Env{"GOMAXPROCS": strconv.Itoa(max(1, runtime.GOMAXPROCS(0)/2))}
	for name, value := range p.environ {
		secret := strings.HasPrefix(name, DatabaseURLVariable) || strings.HasPrefix(name, NATSURLVariable) || isManagersOwn(name)
		if slices.Contains(inherited, name) || config.IsSetting(name) && !secret {
			env[name] = value
		}
	}
	if p.clustered() {
		env[config.Variable("stream_replicas")] = strconv.Itoa(len(p.natsNodes))
	}
	if p.config.Path != "" {
		env[config.PathVariable] = p.config.Path
	}
	for _, name := range p.simulated {
		rest := simulatorOf(name)
		stream := *rest
		stream.Scheme = strings.Replace(stream.Scheme, "http", "ws", 1)
		for key, value := range map[string]string{
			"venue": string(p.venue), "mode": string(event.Paper), "symbols": strings.Join(simulatedSymbols[p.venue], ","),
			"rest_url": rest.String(), "stream_url": stream.String(),
		} {
			if strings.HasSuffix(key, "_url") || !p.config.Sets("accounts", string(name), key) {
				env[config.Variable("accounts", string(name), key)] = value
			}
		}
	}
	return env
}

// venueKeys returns what only an executor is given.
func (p plan) venueKeys() Env {
	keys := Env{}
	for _, account := range p.accounts {
		for part, simulators := range map[string]string{"key": p.simKey, "secret": p.simSecret} {
			name := config.Variable(part, string(account))
			value := p.environ[name]
			// Where we know the simulator's key, no other could work.
			if slices.Contains(p.simulated, account) && (value == "" || p.simulatorURL == nil || p.environ[SimKeyVariable] != "") {
				value = simulators
			}
			if value != "" {
				keys[name] = value
			}
		}
	}
	return keys
}
