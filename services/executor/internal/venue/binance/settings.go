package binance

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
)

const (
	productionURL = "https://fapi.binance.com"
	demoURL       = "https://demo-fapi.binance.com"

	listenKeyPlaceholder = "{listenKey}"
	// Production has been seen to stay silent unless the key and the events are both in the query.
	defaultUserStream = "/private/ws?listenKey=" + listenKeyPlaceholder + "&events=ORDER_TRADE_UPDATE/ALGO_UPDATE/listenKeyExpired"
	// Users have seen lookups miss an order for about this long. Binance promises no bound.
	defaultReadLag = time.Minute
)

// streamURLs gives the stream that belongs to each of Binance's REST hosts.
var streamURLs = map[string]string{
	"fapi.binance.com":          "wss://fstream.binance.com",
	"demo-fapi.binance.com":     "wss://fstream.binancefuture.com",
	"testnet.binancefuture.com": "wss://stream.binancefuture.com",
}

var demoHosts = []string{
	"demo-fapi.binance.com", "demo-fstream.binance.com",
	"testnet.binancefuture.com", "fstream.binancefuture.com", "stream.binancefuture.com",
}

// settings are an account's, checked and with the defaults filled in.
type settings struct {
	restURL, streamURL string
	userStream         string
	readLag            time.Duration
	// keyRenewal is how often the listen key is extended.
	keyRenewal time.Duration
	// markSilence is how long the mark price, due every second, may stay away.
	markSilence time.Duration
}

func settingsOf(account config.Account) (settings, error) {
	s := settings{userStream: defaultUserStream, keyRenewal: 5 * time.Minute, markSilence: 10 * time.Second}
	s.restURL, s.streamURL = addresses(account)
	if err := (transport.Endpoints{Rest: s.restURL, Stream: s.streamURL}).Check(); err != nil {
		return settings{}, err
	}
	if !transport.IsLocal(s.restURL) {
		s.readLag = defaultReadLag
	}
	for _, name := range slices.Sorted(maps.Keys(account.Options)) {
		switch value := account.Options[name]; name {
		case "user_stream_url":
			if !strings.HasPrefix(value, "/") || !strings.Contains(value, listenKeyPlaceholder) {
				return settings{}, errors.New(`options.user_stream_url must be a path under stream_url, such as "/private/ws/{listenKey}"`)
			}
			s.userStream = value
		case "read_lag":
			var err error
			if s.readLag, err = time.ParseDuration(value); err != nil || s.readLag < 0 {
				return settings{}, errors.New(`options.read_lag must be a duration, such as "30s"`)
			}
		default:
			return settings{}, fmt.Errorf("option %q is not known to Binance accounts, which have read_lag and user_stream_url", name)
		}
	}
	return s, nil
}

// addresses lets the stream follow rest_url, so that overriding one URL never leaves the other at Binance.
func addresses(account config.Account) (rest, stream string) {
	rest = demoURL
	if account.Environment == config.Production {
		rest = productionURL
	}
	rest = strings.TrimRight(cmp.Or(account.RestURL, rest), "/")
	stream = cmp.Or(account.StreamURL, streamURLs[transport.Host(rest)], "ws"+rest[min(len("http"), len(rest)):])
	return rest, strings.TrimRight(stream, "/")
}

func realMoney(account config.Account) bool {
	harmless := func(rawURL string) bool {
		return transport.IsLocal(rawURL) || slices.Contains(demoHosts, transport.Host(rawURL))
	}
	rest, stream := addresses(account)
	return !harmless(rest) || !harmless(stream)
}
