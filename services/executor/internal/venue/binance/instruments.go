package binance

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// exchangeInfo is over a megabyte, and comes only whole.
const catalogueLifetime = time.Minute

// catalogue is the last exchangeInfo.
type catalogue struct {
	atomic.Pointer[listing]
}

type listing struct {
	// bySymbol has its keys in upper case.
	bySymbol map[string]market.Instrument
	readAt   time.Time
}

type wireExchangeInfo struct {
	RateLimits []struct {
		Type  string `json:"rateLimitType"`
		Unit  string `json:"interval"`
		Units int    `json:"intervalNum"`
		Limit int    `json:"limit"`
	} `json:"rateLimits"`
	Symbols []wireSymbol `json:"symbols"`
}

func (w wireExchangeInfo) windows() []transport.Window {
	pools := map[string]transport.Pool{"REQUEST_WEIGHT": transport.Weight, "ORDERS": transport.Orders}
	units := map[string]time.Duration{"SECOND": time.Second, "MINUTE": time.Minute, "HOUR": time.Hour, "DAY": 24 * time.Hour}
	var windows []transport.Window
	for _, limit := range w.RateLimits {
		if pool, ok := pools[limit.Type]; ok {
			windows = append(windows, transport.Window{Pool: pool, Length: time.Duration(limit.Units) * units[limit.Unit], Limit: limit.Limit})
		}
	}
	return windows
}

type wireSymbol struct {
	Symbol  event.Symbol   `json:"symbol"`
	Status  string         `json:"status"`
	Quote   event.Currency `json:"quoteAsset"`
	Filters []struct {
		Type     string          `json:"filterType"`
		MinPrice decimal.Decimal `json:"minPrice"`
		MaxPrice decimal.Decimal `json:"maxPrice"`
		Tick     decimal.Decimal `json:"tickSize"`
		MinQty   decimal.Decimal `json:"minQty"`
		MaxQty   decimal.Decimal `json:"maxQty"`
		Step     decimal.Decimal `json:"stepSize"`
		Notional decimal.Decimal `json:"notional"`
	} `json:"filters"`
}

func (w wireSymbol) instrument() market.Instrument {
	// Every contract here trades around the clock, whatever it tracks.
	instrument := market.Instrument{Symbol: w.Symbol, Class: market.Crypto, Quote: w.Quote, Trading: w.Status == "TRADING"}
	for _, filter := range w.Filters {
		switch filter.Type {
		case "PRICE_FILTER":
			instrument.MinPrice, instrument.MaxPrice, instrument.Tick = filter.MinPrice, filter.MaxPrice, filter.Tick
		case "LOT_SIZE":
			instrument.MinQty, instrument.MaxQty, instrument.Step = filter.MinQty, filter.MaxQty, filter.Step
		case "MARKET_LOT_SIZE":
			instrument.MaxMarketQty = filter.MaxQty
		case "MIN_NOTIONAL":
			instrument.MinNotional = filter.Notional
		}
	}
	return instrument
}

// Instrument implements venue.Reader.
func (a *adapter) Instrument(ctx context.Context, symbol event.Symbol) (market.Instrument, error) {
	instruments, err := a.instruments(ctx)
	if err != nil {
		return market.Instrument{}, err
	}
	instrument, ok := instruments[strings.ToUpper(string(symbol))]
	if !ok {
		return market.Instrument{}, &order.Failure{
			Verdict: order.NotFound, Class: event.SymbolError, Message: fmt.Sprintf("Binance lists no symbol %q", symbol),
		}
	}
	// An exit needs no leverage. An entry can do without the bound, which Binance enforces itself.
	if !venue.IsUrgent(ctx) && a.sign != nil {
		if instrument.MaxLeverage, err = a.maxLeverage(ctx, instrument.Symbol); err != nil {
			a.log.DebugContext(ctx, "could not read the greatest leverage", "symbol", instrument.Symbol, "error", err)
		}
	}
	return instrument, nil
}

// instruments reads exchangeInfo when the last one is old, and sets the rate limits from it.
func (a *adapter) instruments(ctx context.Context) (map[string]market.Instrument, error) {
	last := a.catalogue.Load()
	if last != nil && time.Since(last.readAt) < catalogueLifetime {
		return last.bySymbol, nil
	}
	var info wireExchangeInfo
	err := a.readPublic(ctx, "/fapi/v1/exchangeInfo", 1, nil, &info)
	if err == nil && len(info.Symbols) == 0 {
		err = transport.Unreadable("the venue lists no symbols")
	}
	if err != nil {
		if last != nil && venue.IsUrgent(ctx) {
			return last.bySymbol, nil // Old rules serve an exit better than none.
		}
		return nil, err
	}
	a.limiter.SetWindows(info.windows())
	bySymbol := make(map[string]market.Instrument, len(info.Symbols))
	for _, symbol := range info.Symbols {
		bySymbol[strings.ToUpper(string(symbol.Symbol))] = symbol.instrument()
	}
	a.catalogue.Store(&listing{bySymbol: bySymbol, readAt: time.Now()})
	return bySymbol, nil
}

func (a *adapter) maxLeverage(ctx context.Context, symbol event.Symbol) (int, error) {
	var answer json.RawMessage
	if err := a.read(ctx, "/fapi/v1/leverageBracket", 1, forSymbol(symbol), &answer); err != nil {
		return 0, err
	}
	var table struct {
		Brackets []struct {
			Leverage int `json:"initialLeverage"`
		} `json:"brackets"`
	}
	// One symbol's table comes by itself, or in an array of one.
	if err := json.Unmarshal(bytes.Trim(answer, "[]"), &table); err != nil {
		return 0, transport.Unreadable("the leverage brackets could not be read")
	}
	greatest := 0
	for _, bracket := range table.Brackets {
		greatest = max(greatest, bracket.Leverage)
	}
	return greatest, nil
}
