// Package metaapi is the adapter for MetaTrader 4 and 5 accounts, through MetaAPI's REST service.
// It has been run against Sluice's simulator, and never against MetaAPI or a broker.
//
// The key is a MetaAPI token; there is no secret. Quantities are in lots. The service takes any
// client id twice and sets a request no deadline, so absence is never proved and nothing is resent.
// It has no reduce-only flag, so a reduction names its position. Deals and prices are polled.
package metaapi

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/keys"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Driver opens MetaAPI accounts.
var Driver = venue.Driver{Open: open, RealMoney: realMoney}

type adapter struct {
	settings
	client  *transport.Client
	limiter *transport.Limiter
	token   venue.Secret
	clock   transport.Estimate

	// account is what Prepare last read.
	account   atomic.Pointer[accountInformation]
	catalogue catalogue
	written   writtenLevels
	// modifying is held from reading a position's stop and target to writing both back.
	modifying sync.Mutex
	// withdrawn holds the client ids of stops and targets that we cleared before their send was answered.
	// Nothing at the venue shows that they ever were.
	withdrawn sync.Map
	// sent tells the account stream that a deal is on its way.
	sent chan struct{}
}

func open(given venue.Settings) (venue.Venue, error) {
	settings, err := settingsOf(given.Account)
	if err != nil {
		return nil, err
	}
	variable, _ := keys.Variables(given.Account.Name)
	switch token := given.Keys.Key.Reveal(); {
	case token == "":
		return nil, fmt.Errorf("there is no MetaAPI token: set %s, or give it as the key in key_file", variable)
	case strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return nil, fmt.Errorf("the MetaAPI token has a space or an unusual character in it: check %s or key_file", variable)
	}
	a := &adapter{settings: settings, token: given.Keys.Key, client: transport.NewClient(settings.timeout), sent: make(chan struct{}, 1)}
	a.limiter = transport.NewLimiter(a.Now, transport.Window{Pool: transport.Weight, Length: creditWindow, Limit: settings.credits})
	a.account.Store(&accountInformation{})
	return a, nil
}

// Prepare implements venue.Venue.
func (a *adapter) Prepare(ctx context.Context) error {
	account, err := a.accountInformation(ctx)
	switch {
	case order.IsNotFound(err):
		return transport.Refusal(event.AuthOrPermission, "MetaAPI has no such account here: check options.account_id and options.region, and that it is deployed")
	case err != nil:
		return err
	case !a.realMoney && account.Type != demoAccount && account.Type != contestAccount:
		return transport.Refusal(event.AuthOrPermission, `the broker does not report this as a demo account; `+
			`real money needs environment = "production", mode = "live" and allow_live_trading = true`)
	case account.InvestorMode || !account.TradeAllowed:
		return transport.Refusal(event.AuthOrPermission, "the broker does not let this login trade: give MetaAPI the master password, not the investor's")
	case !account.hedging() && account.MarginMode != nettingMargin && account.MarginMode != exchangeMargin:
		return transport.Unreadable("the venue did not say whether the account nets or hedges")
	}
	a.account.Store(&account)
	return nil
}

func (a *adapter) accountInformation(ctx context.Context) (accountInformation, error) {
	account, err := read[accountInformation](ctx, a, "/account-information", readCost)
	if err == nil && account.Currency == "" {
		err = transport.Unreadable("the account information names no currency")
	}
	return account, err
}

func (a *adapter) hedging() bool { return a.account.Load().hedging() }

// Capabilities implements venue.Venue.
func (a *adapter) Capabilities() order.Capabilities {
	return order.Capabilities{
		Types:        []event.OrderType{event.Market, event.Limit, event.StopMarket, event.TakeProfit},
		TimesInForce: []event.TimeInForce{event.GTC},
		AmendPrice:   true, Hedging: a.hedging(), PositionStops: true, ReadLag: a.readLag,
	}
}

// Now implements venue.Venue. It follows the Date header of the service's answers.
func (a *adapter) Now() time.Time { return a.clock.Now() }

// Stamp implements venue.Venue.
func (a *adapter) Stamp() int64 { return a.Now().UnixMilli() }

// Budget implements venue.Venue. An exit may need a read of the positions first.
func (a *adapter) Budget() venue.Budget {
	return a.limiter.Budget(transport.Cost{Weight: readCost + tradeCost})
}

// HoldOff implements venue.Venue.
func (a *adapter) HoldOff(until time.Time) { a.limiter.HoldOff(until) }

// Balance implements venue.Reader.
func (a *adapter) Balance(ctx context.Context) (order.Balance, error) {
	account, err := a.accountInformation(ctx)
	balance := order.Balance{Currency: account.Currency, Equity: account.Equity.Decimal}
	// Cash is checked against each holding's cost, which one entry price cannot give for opposite positions.
	if !account.hedging() {
		balance.Cash = account.Balance.Decimal
	}
	return balance, err
}

// Holdings implements venue.Reader.
func (a *adapter) Holdings(ctx context.Context) ([]order.Holding, error) {
	positions, err := a.positions(ctx)
	if err != nil {
		return nil, err
	}
	bySymbol := map[event.Symbol][]position{}
	for _, p := range positions {
		bySymbol[p.Symbol] = append(bySymbol[p.Symbol], p)
	}
	var holdings []order.Holding
	for _, symbol := range slices.Sorted(maps.Keys(bySymbol)) {
		holding := order.Holding{Symbol: symbol}
		var volume, cost decimal.Decimal
		for _, p := range bySymbol[symbol] {
			qty := p.side().Signed(p.Volume.Decimal)
			holding.Qty, volume, cost = holding.Qty.Add(qty), volume.Add(p.Volume.Decimal), cost.Add(p.Volume.Mul(p.OpenPrice.Decimal))
			if a.hedging() {
				holding.Lots = append(holding.Lots, order.Lot{ID: order.LotID(p.ID), Qty: qty})
			}
		}
		holding.EntryPrice = cost.Div(volume).Round(places)
		holdings = append(holdings, holding)
	}
	return holdings, nil
}

func (a *adapter) positions(ctx context.Context) ([]position, error) {
	positions, err := list[position](ctx, a, "/positions", readCost)
	for i, p := range positions {
		if p.ID == "" || p.Symbol == "" || p.side() == "" || !p.Volume.IsPositive() {
			return nil, transport.Unreadable("a position lacks its id, symbol, side or volume")
		}
		if levels, fresh := a.written.get(p.ID); fresh {
			positions[i].levels = levels
		}
	}
	return positions, err
}
