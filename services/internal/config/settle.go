package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
)

// DefaultVenue is the venue of an account that names none.
const DefaultVenue VenueName = "binance"

// PaperVenue fills orders locally and only reads public prices, so it may read production's.
const PaperVenue VenueName = "paper"

// PaperStateOption names the file that holds a paper venue's account.
// Its name must not end in _file, or its variable would mean "read the value from this file".
const PaperStateOption = "state_path"

const maxStreamReplicas = 5 // JetStream's own limit

var accountName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,31}$`)

// settle fills in defaults, normalises letter case, and returns everything that is wrong.
func (c *Config) settle() error {
	problems := []error{
		c.blame("log_format", oneOf(&c.LogFormat, LogText, LogJSON)),
		c.blame("health_listen", checkAddress(c.HealthListen)),
		c.blame("bot.market_url", checkURL(c.Bot.MarketURL, "https", "http")),
		c.blame("nats_server.listen", checkAddress(c.NATSServer.Listen)),
	}
	if c.StreamReplicas < 1 || c.StreamReplicas > maxStreamReplicas {
		problems = append(problems, c.blame("stream_replicas", fmt.Errorf("must be from 1 to %d", maxStreamReplicas)))
	}
	byVariable := map[string]event.Account{}
	for _, name := range slices.Sorted(maps.Keys(c.Accounts)) {
		if twin, ok := byVariable[shout(string(name))]; ok {
			problems = append(problems, c.blame("accounts."+string(name), fmt.Errorf("would share its variables, and so its keys, with %s", twin)))
		}
		byVariable[shout(string(name))] = name
		problems = append(problems, c.settleAccount(name))
	}
	return errors.Join(append(problems, c.checkExecutor(), c.checkRelay(), c.settleManager())...)
}

func (c *Config) settleAccount(name event.Account) error {
	a, table := c.Accounts[name], "accounts."+string(name)
	if !accountName.MatchString(string(name)) {
		return c.blame(table, errors.New("an account's name is up to 32 lower-case letters, digits, - and _"))
	}
	a.Name = name
	a.Venue = cmp.Or(VenueName(strings.ToLower(string(a.Venue))), DefaultVenue)
	a.Mode = cmp.Or(a.Mode, event.Simulation)
	a.Environment = cmp.Or(a.Environment, Demo)
	a.KeyFile = c.besideFile(table+".key_file", a.KeyFile)
	a.IdentityFile = c.besideFile(table+".identity_file", a.IdentityFile)
	if path := a.Options[PaperStateOption]; path != "" {
		a.Options[PaperStateOption] = c.besideFile(table+".options."+PaperStateOption, path)
	}
	for i, symbol := range a.Symbols {
		a.Symbols[i] = symbol.Normalised()
	}

	var problems []error
	check := func(key string, err error) { problems = append(problems, c.blame(table+"."+key, err)) }
	check("mode", oneOf(&a.Mode, event.Simulation, event.Paper, event.Live))
	check("environment", oneOf(&a.Environment, Demo, Production))
	if a.PositionMode != "" {
		check("position_mode", oneOf(&a.PositionMode, Netting, Hedging))
	}
	check("rest_url", checkURL(a.RestURL, "https", "http"))
	check("stream_url", checkURL(a.StreamURL, "wss", "ws", "https", "http"))
	if a.Mode == event.Live && !c.AllowLiveTrading {
		check("mode", errors.New("live trades real money, and needs allow_live_trading = true"))
	}
	if a.Environment == Production && a.Mode != event.Live && a.Venue != PaperVenue {
		check("environment", errors.New(`production holds real money, and needs mode = "live" and allow_live_trading = true`))
	}
	c.Accounts[name] = a
	return errors.Join(problems...)
}

func (c *Config) checkExecutor() error {
	var problems []error
	e := c.Executor
	for _, period := range []struct {
		key   string
		value Duration
	}{
		{"lease", e.Lease}, {"ack_wait", e.AckWait}, {"send_window", e.SendWindow}, {"stop_deadline", e.StopDeadline},
		{"stale_after", e.StaleAfter}, {"reconcile_interval", e.ReconcileInterval},
	} {
		if period.value.Duration == 0 {
			problems = append(problems, c.blame("executor."+period.key, errors.New("must be longer than zero")))
		}
	}
	for key, names := range map[string][]event.Account{"accounts": e.Accounts, "standby_accounts": e.StandbyAccounts} {
		for _, name := range names {
			if _, ok := c.Accounts[name]; !ok {
				problems = append(problems, c.blame("executor."+key, fmt.Errorf("there is no [accounts.%s]", name)))
			}
		}
	}
	return errors.Join(problems...)
}

// blame prefixes a problem, if there is one, with its setting and where that was set.
func (c *Config) blame(name string, problem error) error {
	if problem == nil {
		return nil
	}
	return fmt.Errorf("%s: %s: %w", cmp.Or(c.origins[name], "default"), name, problem)
}

// besideFile reads a relative path in the file as relative to that file.
func (c *Config) besideFile(name, path string) string {
	if path == "" || filepath.IsAbs(path) || strings.HasPrefix(c.origins[name], variablePrefix) {
		return path
	}
	return filepath.Join(filepath.Dir(c.Path), path)
}

func oneOf[T ~string](value *T, allowed ...T) error {
	lower := T(strings.ToLower(string(*value)))
	if !slices.Contains(allowed, lower) {
		return fmt.Errorf("%q is not one of %v", *value, allowed)
	}
	*value = lower
	return nil
}

func checkAddress(address string) error {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return fmt.Errorf("%q is not an address such as 127.0.0.1:8080", address)
	}
	return nil
}

// checkURL does not repeat the text, which may hold a password.
func checkURL(text string, schemes ...string) error {
	if text == "" {
		return nil
	}
	if u, err := url.Parse(text); err != nil || u.Host == "" || !slices.Contains(schemes, u.Scheme) {
		return fmt.Errorf("must be a URL such as %s://host", schemes[0])
	}
	return nil
}
