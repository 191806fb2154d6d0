package metaapi

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// catalogueLife is how long names and specifications are kept. Each costs a call.
const catalogueLife = 10 * time.Minute

type catalogue struct {
	mu          sync.Mutex
	readAt      time.Time
	names       []event.Symbol
	instruments map[event.Symbol]market.Instrument
}

type specification struct {
	TickSize       number         `json:"tickSize"`
	MinVolume      number         `json:"minVolume"`
	MaxVolume      number         `json:"maxVolume"`
	VolumeStep     number         `json:"volumeStep"`
	ContractSize   number         `json:"contractSize"`
	TradeMode      string         `json:"tradeMode"`
	BaseCurrency   string         `json:"baseCurrency"`
	ProfitCurrency event.Currency `json:"profitCurrency"`
}

// Instrument implements venue.Reader.
func (a *adapter) Instrument(ctx context.Context, symbol event.Symbol) (market.Instrument, error) {
	name, err := a.spelling(ctx, symbol)
	if err != nil {
		return market.Instrument{}, err
	}
	c := &a.catalogue
	c.mu.Lock()
	instrument, known := c.instruments[name]
	c.mu.Unlock()
	if known {
		return instrument, nil
	}
	spec, err := read[specification](ctx, a, symbolPath(name, "specification"), readCost)
	if err != nil {
		return market.Instrument{}, err
	}
	// A contract size that was taken for 1 could understate a notional 100,000 times.
	if !spec.ContractSize.IsPositive() || !spec.TickSize.IsPositive() || !spec.VolumeStep.IsPositive() || spec.ProfitCurrency == "" {
		return market.Instrument{}, transport.Unreadable(fmt.Sprintf("the specification of %s lacks its contract size, tick, step or currency", name))
	}
	instrument = market.Instrument{
		Symbol: name, Class: cmp.Or(a.classes[strings.ToUpper(string(name))], guessClass(name, spec)), Quote: spec.ProfitCurrency,
		Trading: spec.TradeMode != "SYMBOL_TRADE_MODE_DISABLED", ContractSize: spec.ContractSize.Decimal,
		Step: spec.VolumeStep.Decimal, MinQty: spec.MinVolume.Decimal, MaxQty: spec.MaxVolume.Decimal, Tick: spec.TickSize.Decimal,
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.instruments[name] = instrument
	return instrument, nil
}

// spelling returns the broker's own name for a symbol.
func (a *adapter) spelling(ctx context.Context, symbol event.Symbol) (event.Symbol, error) {
	c := &a.catalogue
	c.mu.Lock()
	names, fresh := c.names, time.Since(c.readAt) < catalogueLife
	c.mu.Unlock()
	if !fresh {
		var err error
		if names, err = list[event.Symbol](ctx, a, "/symbols", readCost); err != nil {
			return "", err
		}
		if len(names) == 0 {
			return "", transport.Unreadable("the venue lists no symbols yet")
		}
		c.mu.Lock()
		c.names, c.readAt, c.instruments = names, time.Now(), map[event.Symbol]market.Instrument{}
		c.mu.Unlock()
	}
	if slices.Contains(names, symbol) {
		return symbol, nil
	}
	if at := slices.IndexFunc(names, func(name event.Symbol) bool { return strings.EqualFold(string(name), string(symbol)) }); at >= 0 {
		return names[at], nil
	}
	return "", &order.Failure{Verdict: order.NotFound, Class: event.SymbolError, Message: "the broker lists no symbol " + transport.Message(string(symbol))}
}

func symbolPath(symbol event.Symbol, part string) string {
	return "/symbols/" + url.PathEscape(string(symbol)) + "/" + part
}

var classPrefixes = map[market.AssetClass]string{
	market.Crypto: "BTC ETH LTC XRP BCH BNB DOGE SOLUSD ADAUSD DOTUSD",
	market.Metal:  "XAU XAG XPT XPD GOLD SILVER",
	market.Energy: "XTI XBR XNG USOIL UKOIL WTI BRENT NGAS",
}

// guessClass goes by the name, since a specification has no asset class.
func guessClass(symbol event.Symbol, spec specification) market.AssetClass {
	name := strings.ToUpper(string(symbol))
	for class, prefixes := range classPrefixes {
		if slices.ContainsFunc(strings.Fields(prefixes), func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
			return class
		}
	}
	if spec.BaseCurrency != "" && strings.Contains(name, spec.BaseCurrency+string(spec.ProfitCurrency)) {
		return market.Forex
	}
	return market.Index
}

// Quote implements venue.Reader.
func (a *adapter) Quote(ctx context.Context, symbol event.Symbol) (market.Quote, error) {
	quote, _, err := a.quote(ctx, symbol)
	return quote, err
}

// quote also returns the time of the broker's last tick.
func (a *adapter) quote(ctx context.Context, symbol event.Symbol) (market.Quote, time.Time, error) {
	instrument, err := a.Instrument(ctx, symbol)
	if err != nil {
		return market.Quote{}, time.Time{}, err
	}
	price, err := read[struct {
		Bid       number    `json:"bid"`
		Ask       number    `json:"ask"`
		TickValue number    `json:"lossTickValue"`
		Time      time.Time `json:"time"`
	}](ctx, a, symbolPath(instrument.Symbol, "current-price?keepSubscription=true"), readCost)
	if err != nil {
		return market.Quote{}, time.Time{}, err
	}
	converts := instrument.Quote != a.account.Load().Currency
	if !price.Bid.IsPositive() || !price.Ask.IsPositive() || converts && !price.TickValue.IsPositive() {
		return market.Quote{}, time.Time{}, transport.Unreadable(fmt.Sprintf("the price of %s lacks its bid, ask or tick value", instrument.Symbol))
	}
	quote := market.Quote{Symbol: instrument.Symbol, Bid: price.Bid.Decimal, Ask: price.Ask.Decimal}
	quote.Mark = quote.Mid()
	if converts { // A tick's value is what one lot gains by it, in the account's currency.
		quote.Rate = price.TickValue.Div(instrument.Tick).Div(instrument.ContractSize).Round(places)
	}
	return quote, price.Time, nil
}
