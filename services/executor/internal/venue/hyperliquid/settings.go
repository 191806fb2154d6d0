package hyperliquid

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

var (
	mainnet = transport.Endpoints{Rest: "https://api.hyperliquid.xyz", Stream: "wss://api.hyperliquid.xyz"}
	testnet = transport.Endpoints{Rest: "https://api.hyperliquid-testnet.xyz", Stream: "wss://api.hyperliquid-testnet.xyz"}

	onePercent = decimal.New(1, 2)
)

// settings are an account's, checked and with the defaults filled in.
type settings struct {
	transport.Endpoints
	// mainnet is part of every signature: what is signed for one network is void on the other.
	mainnet        bool
	vault          bool
	slippage       decimal.Decimal // a share of the price
	readLag        time.Duration
	weightLimit    int
	rateLimitPause time.Duration
}

func settingsOf(account config.Account) (settings, error) {
	s := settings{slippage: decimal.New(5, 2), weightLimit: 1200, rateLimitPause: 10 * time.Second}
	s.Endpoints, s.mainnet = network(account)
	if err := s.Check(); err != nil {
		return settings{}, err
	}
	if !transport.IsLocal(s.Rest) || s.mainnet {
		s.readLag = 2 * time.Second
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
	case "vault":
		if s.vault, err = strconv.ParseBool(value); err != nil {
			return errors.New(`options.vault must be "true" or "false"`)
		}
	case "slippage_pct":
		percent, err := decimal.Parse(value)
		if err != nil || !percent.IsPositive() || percent.Greater(decimal.FromInt(50)) {
			return errors.New("options.slippage_pct must be above 0 and at most 50")
		}
		s.slippage = percent.Mul(onePercent)
	case "read_lag":
		if s.readLag, err = time.ParseDuration(value); err != nil || s.readLag < 0 {
			return errors.New(`options.read_lag must be a duration, such as "2s"`)
		}
	case "weight_limit":
		if s.weightLimit, err = strconv.Atoi(value); err != nil || s.weightLimit < 800 {
			return errors.New("options.weight_limit must be a whole number, and at least 800 to leave room for reconciliation")
		}
	case "rate_limit_pause":
		if s.rateLimitPause, err = time.ParseDuration(value); err != nil || s.rateLimitPause <= 0 {
			return errors.New(`options.rate_limit_pause must be a duration, such as "10s"`)
		}
	default:
		return fmt.Errorf("option %q is not known to Hyperliquid accounts, which have rate_limit_pause, read_lag, slippage_pct, vault and weight_limit", name)
	}
	return nil
}

// network lets a host of Hyperliquid's own outrank the environment.
func network(account config.Account) (endpoints transport.Endpoints, isMainnet bool) {
	host := transport.Host(account.RestURL)
	isMainnet = host == transport.Host(mainnet.Rest) || account.Environment == config.Production && host != transport.Host(testnet.Rest)
	if endpoints = testnet; isMainnet {
		endpoints = mainnet
	}
	endpoints = endpoints.Override(account.RestURL, account.StreamURL)
	endpoints.Stream = strings.TrimSuffix(endpoints.Stream, "/ws") + "/ws"
	return endpoints, isMainnet
}

func realMoney(account config.Account) bool {
	harmless := func(rawURL string) bool {
		return transport.IsLocal(rawURL) || transport.Host(rawURL) == transport.Host(testnet.Rest)
	}
	endpoints, isMainnet := network(account)
	return isMainnet || !harmless(endpoints.Rest) || !harmless(endpoints.Stream)
}
