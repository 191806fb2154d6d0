package metaapi

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/market"
)

const (
	defaultTimeout = 30 * time.Second
	defaultRegion  = "new-york"
	// simulatedAccount is the id of the one account that Sluice's simulator has.
	simulatedAccount = "simulator"
	// slowestQuotes keeps the promise of venue.Streamer.
	slowestQuotes = 2 * time.Second
)

var (
	plainName    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9-]{0,63}$`)
	assetClasses = []market.AssetClass{market.Crypto, market.Forex, market.Metal, market.Energy, market.Commodity, market.Index, market.Equity}
)

// settings are an account's, checked and with the defaults filled in.
type settings struct {
	// baseURL ends with the account's id.
	baseURL                       string
	realMoney                     bool
	timeout, readLag              time.Duration
	fastPoll, idlePoll, quotePoll time.Duration
	credits                       int
	// classes are by symbol, in upper case.
	classes map[string]market.AssetClass
}

func settingsOf(account config.Account) (settings, error) {
	s := settings{
		realMoney: realMoney(account), timeout: cmp.Or(account.Timeout.Duration, defaultTimeout), readLag: 10 * time.Second,
		fastPoll: time.Second, idlePoll: 10 * time.Second, quotePoll: time.Second, credits: 5000,
	}
	region, accountID := defaultRegion, ""
	if transport.IsLocal(account.RestURL) {
		s.readLag, s.idlePoll, accountID = 0, 2*time.Second, simulatedAccount
	}
	for _, name := range slices.Sorted(maps.Keys(account.Options)) {
		var err error
		switch value := strings.TrimSpace(account.Options[name]); name {
		case "account_id":
			accountID = value
		case "region":
			region = strings.ToLower(value)
		case "read_lag":
			s.readLag, err = duration(value, 0, time.Hour)
		case "fast_poll":
			s.fastPoll, err = duration(value, time.Millisecond, time.Hour)
		case "idle_poll":
			s.idlePoll, err = duration(value, time.Millisecond, time.Hour)
		case "quote_poll":
			s.quotePoll, err = duration(value, time.Millisecond, slowestQuotes)
		case "credits":
			if s.credits, err = strconv.Atoi(value); err != nil || s.credits != 0 && s.credits < 1000 {
				err = errors.New("must be a whole number from 1000, or 0 for no limit")
			}
		case "asset_classes":
			s.classes, err = parseClasses(value)
		default:
			err = errors.New("is not known to MetaAPI accounts, which have account_id, asset_classes, credits, fast_poll, idle_poll, quote_poll, read_lag and region")
		}
		if err != nil {
			return settings{}, fmt.Errorf("option %q %w", name, err)
		}
	}
	switch {
	case !plainName.MatchString(accountID):
		return settings{}, errors.New("options.account_id must be the account's id at MetaAPI, which is not its MetaTrader login")
	case !plainName.MatchString(region):
		return settings{}, errors.New(`options.region must be a name such as "london"`)
	}
	rest := strings.TrimRight(cmp.Or(account.RestURL, "https://mt-client-api-v1."+region+".agiliumtrade.ai"), "/")
	s.baseURL = rest + "/users/current/accounts/" + accountID
	return s, transport.CheckURL("rest_url", rest, "http")
}

func duration(text string, least, most time.Duration) (time.Duration, error) {
	parsed, err := time.ParseDuration(text)
	if err != nil || parsed < least || parsed > most {
		return 0, fmt.Errorf("must be a duration from %s to %s", least, most)
	}
	return parsed, nil
}

func parseClasses(text string) (map[string]market.AssetClass, error) {
	classes := map[string]market.AssetClass{}
	for pair := range strings.SplitSeq(text, ",") {
		symbol, name, _ := strings.Cut(pair, "=")
		class := market.AssetClass(strings.ToLower(strings.TrimSpace(name)))
		if !slices.Contains(assetClasses, class) {
			return nil, fmt.Errorf(`must be like "US30=index,AAPL=equity", with classes among %v`, assetClasses)
		}
		classes[strings.ToUpper(strings.TrimSpace(symbol))] = class
	}
	return classes, nil
}

// realMoney takes the configuration's word, since demo and real accounts share a host. Prepare asks the broker.
func realMoney(account config.Account) bool {
	return !transport.IsLocal(account.RestURL) && account.Environment != config.Demo
}
