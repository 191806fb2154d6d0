package hyperliquid

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	currency event.Currency = "USDC"
	// A price has at most this many significant figures, unless it is a whole number.
	priceFigures = 5
	// The decimals of a price and of a size add up to at most this.
	sharedDecimals    = 6
	catalogueLifetime = 10 * time.Minute
)

// asset is a perpetual. Its id is its place in the venue's list, and differs between networks.
type asset struct {
	market.Instrument
	id           int
	onlyIsolated bool
}

type wireMeta struct {
	Universe []struct {
		Name         event.Symbol `json:"name"`
		SizeDecimals uint8        `json:"szDecimals"`
		MaxLeverage  int          `json:"maxLeverage"`
		Delisted     bool         `json:"isDelisted"`
		OnlyIsolated bool         `json:"onlyIsolated"`
	} `json:"universe"`
}

// catalogue holds the assets by upper-case name. The map is replaced, never changed.
type catalogue struct {
	mu     sync.Mutex
	assets map[string]asset
	readAt time.Time
}

func (c *catalogue) get() (assets map[string]asset, fresh bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.assets, time.Since(c.readAt) < catalogueLifetime
}

// assets makes do with the old list if a new one cannot be had, since ids never change.
func (a *adapter) assets(ctx context.Context) (map[string]asset, error) {
	known, fresh := a.catalogue.get()
	if fresh {
		return known, nil
	}
	var meta wireMeta
	err := a.read(ctx, query{Type: "meta"}, heavy, &meta)
	if err == nil && len(meta.Universe) == 0 {
		err = transport.Unreadable("the venue listed no perpetuals")
	}
	if err != nil && known == nil {
		return nil, err
	} else if err != nil {
		return known, nil
	}
	assets := map[string]asset{}
	for id, row := range meta.Universe {
		if row.SizeDecimals <= sharedDecimals {
			rules := instrument(row.Name, row.SizeDecimals)
			rules.Trading, rules.MaxLeverage = !row.Delisted, row.MaxLeverage
			assets[strings.ToUpper(string(row.Name))] = asset{Instrument: rules, id: id, onlyIsolated: row.OnlyIsolated}
		}
	}
	a.catalogue.mu.Lock()
	defer a.catalogue.mu.Unlock()
	a.catalogue.assets, a.catalogue.readAt = assets, time.Now()
	return assets, nil
}

// instrument spells the rule of five figures as a band for each power of ten.
func instrument(name event.Symbol, sizeDecimals uint8) market.Instrument {
	step, finest := decimal.New(1, sizeDecimals), sharedDecimals-sizeDecimals
	rules := market.Instrument{
		Symbol: name, Class: market.Crypto, Quote: currency,
		Step: step, MinQty: step, MinNotional: decimal.FromInt(10), Tick: decimal.New(1, finest),
	}
	for places := finest; places > 0; places-- {
		tick := decimal.New(1, places-1)
		from := tick
		for range priceFigures - 1 {
			from = from.Mul(decimal.FromInt(10))
		}
		rules.Bands = append(rules.Bands, market.Band{From: from, Tick: tick})
	}
	return rules
}

func (a *adapter) asset(ctx context.Context, symbol event.Symbol) (asset, error) {
	assets, err := a.assets(ctx)
	if err != nil {
		return asset{}, err
	}
	found, ok := assets[strings.ToUpper(string(symbol))]
	if !ok {
		return asset{}, &order.Failure{Verdict: order.NotFound, Class: event.SymbolError, Message: "Hyperliquid has no such perpetual; they are named by coin, as in BTC"}
	}
	return found, nil
}

// tradedAsset is asset for a write, which does not wait for a newer list if the one at hand will do.
func (a *adapter) tradedAsset(ctx context.Context, symbol event.Symbol) (asset, error) {
	known, _ := a.catalogue.get()
	if found, ok := known[strings.ToUpper(string(symbol))]; ok {
		return found, nil
	}
	found, err := a.asset(ctx, symbol)
	if err != nil {
		return asset{}, transport.BeforePlace(err)
	}
	return found, nil
}

// Instrument implements venue.Reader.
func (a *adapter) Instrument(ctx context.Context, symbol event.Symbol) (market.Instrument, error) {
	found, err := a.asset(ctx, symbol)
	return found.Instrument, err
}

// reach is the furthest valid price within a share of the reference, for an order that must trade.
func (s asset) reach(side event.Side, reference, share decimal.Decimal) decimal.Decimal {
	price := reference.Add(side.Signed(reference.Mul(share)))
	if side == event.Buy {
		return price.FloorTo(s.TickAt(price))
	}
	return price.CeilTo(s.TickAt(price))
}

// isPerpetual tells our coins from spot pairs and from other deployers' perpetuals, which come mixed in.
func isPerpetual(coin event.Symbol) bool { return !strings.ContainsAny(string(coin), "@/:#") }
