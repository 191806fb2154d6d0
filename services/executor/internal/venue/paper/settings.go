package paper

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/binance"
	"github.com/sluice-trading/sluice/services/internal/config"
	broker "github.com/sluice-trading/sluice/services/internal/paper"
)

// priceSources are the venues whose prices a paper account can trade on.
var priceSources = map[config.VenueName]func(config.Account, *slog.Logger) (venue.Prices, error){
	"binance": binance.Prices,
}

// settings are an account's options, checked and with the defaults filled in.
type settings struct {
	terms     broker.Settings
	prices    config.VenueName
	stateFile string
}

func settingsOf(account config.Account) (settings, error) {
	s := settings{terms: broker.DefaultSettings(), prices: config.DefaultVenue}
	amount := func(into *decimal.Decimal) func(string) error {
		return func(text string) error { return into.UnmarshalText([]byte(text)) }
	}
	options := map[string]func(string) error{
		"balance":           amount(&s.terms.Balance),
		"maker_fee_bps":     amount(&s.terms.MakerFeeBps),
		"taker_fee_bps":     amount(&s.terms.TakerFeeBps),
		"slippage_bps":      amount(&s.terms.SlippageBps),
		"participation_pct": amount(&s.terms.ParticipationPct),
		"leverage": func(text string) (err error) {
			if s.terms.Leverage, err = strconv.Atoi(text); err != nil {
				return errors.New("must be a whole number")
			}
			return nil
		},
		"currency":              func(text string) error { s.terms.Currency = event.Currency(strings.ToUpper(text)); return nil },
		"prices":                func(text string) error { s.prices = config.VenueName(strings.ToLower(text)); return nil },
		config.PaperStateOption: func(text string) error { s.stateFile = text; return nil },
	}
	for _, name := range slices.Sorted(maps.Keys(account.Options)) {
		set, known := options[name]
		if !known {
			return settings{}, fmt.Errorf("option %q is not known to paper accounts, which have %s", name, strings.Join(slices.Sorted(maps.Keys(options)), ", "))
		}
		if err := set(account.Options[name]); err != nil {
			return settings{}, fmt.Errorf("options.%s: %w", name, err)
		}
	}
	switch {
	case account.Mode == event.Live:
		return settings{}, errors.New(`the paper venue holds no real money; set mode = "paper"`)
	case priceSources[s.prices] == nil:
		return settings{}, fmt.Errorf("options.prices is %q; a paper account can use the prices of %v", s.prices, slices.Sorted(maps.Keys(priceSources)))
	case s.stateFile == "":
		return settings{}, fmt.Errorf("options.%s must name a file to keep the paper account in; `sluice up` sets one", config.PaperStateOption)
	}
	return s, s.terms.Validate()
}
