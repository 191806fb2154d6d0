package kalshi

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
)

const (
	restPath   = "/trade-api/v2"
	streamPath = "/trade-api/ws/v2"
)

var (
	production = transport.Endpoints{Rest: "https://external-api.kalshi.com", Stream: "wss://external-api-ws.kalshi.com"}
	demo       = transport.Endpoints{Rest: "https://external-api.demo.kalshi.co", Stream: "wss://external-api-ws.demo.kalshi.co"}
	demoHosts  = []string{transport.Host(demo.Rest), transport.Host(demo.Stream), "demo-api.kalshi.co"}
)

// settings are an account's, checked and with the defaults filled in.
type settings struct {
	transport.Endpoints
	subaccount     int
	slippage       decimal.Decimal // in dollars
	readLag        time.Duration
	rateLimitPause time.Duration
}

func settingsOf(account config.Account) (settings, error) {
	s := settings{Endpoints: endpoints(account), slippage: decimal.New(5, 2), readLag: 5 * time.Second, rateLimitPause: time.Second}
	if err := s.Check(); err != nil {
		return settings{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(account.Options)) {
		if err := s.set(name, strings.TrimSpace(account.Options[name])); err != nil {
			return settings{}, err
		}
	}
	return s, nil
}

func (s *settings) set(name, value string) (err error) {
	switch name {
	case "subaccount":
		if s.subaccount, err = strconv.Atoi(value); err != nil || s.subaccount < 0 {
			return errors.New("options.subaccount must be a whole number, and 0 for the primary account")
		}
	case "slippage":
		if s.slippage, err = decimal.Parse(value); err != nil || !s.slippage.IsPositive() || s.slippage.Greater(decimal.One) {
			return errors.New(`options.slippage must be in dollars, above 0 and at most 1, such as "0.05"`)
		}
	case "read_lag":
		if s.readLag, err = time.ParseDuration(value); err != nil || s.readLag < 0 {
			return errors.New(`options.read_lag must be a duration, such as "5s"`)
		}
	case "rate_limit_pause":
		if s.rateLimitPause, err = time.ParseDuration(value); err != nil || s.rateLimitPause <= 0 {
			return errors.New(`options.rate_limit_pause must be a duration, such as "1s"`)
		}
	default:
		return fmt.Errorf("option %q is not known to Kalshi accounts, which have rate_limit_pause, read_lag, slippage and subaccount", name)
	}
	return nil
}

// endpoints takes URLs with or without the API's own path, as Kalshi's documents give them with it.
func endpoints(account config.Account) transport.Endpoints {
	hosts := demo
	if host := transport.Host(account.RestURL); host == transport.Host(production.Rest) ||
		account.Environment == config.Production && !slices.Contains(demoHosts, host) {
		hosts = production
	}
	bare := func(rawURL, path string) string { return strings.TrimSuffix(strings.TrimRight(rawURL, "/"), path) }
	return hosts.Override(bare(account.RestURL, restPath), bare(account.StreamURL, streamPath))
}

func realMoney(account config.Account) bool {
	harmless := func(rawURL string) bool {
		return transport.IsLocal(rawURL) || slices.Contains(demoHosts, transport.Host(rawURL))
	}
	hosts := endpoints(account)
	return !harmless(hosts.Rest) || !harmless(hosts.Stream)
}
