// Package hyperliquid is the adapter for Hyperliquid's own perpetuals, on a standard account.
// It has been run against Sluice's simulator, and never against Hyperliquid itself.
//
// The key is the account's address. The secret is the private key of an API wallet that the account
// has approved, or the account's own. An account may set these options:
//
//	vault             true if the address is a subaccount or a vault
//	slippage_pct      how far past the mark a market order may trade: 5
//	read_lag          how far reads may trail writes: 2s, or 0s for a local simulator
//	weight_limit      the request weight to spend in a minute: 1200
//	rate_limit_pause  how long to make no call after an HTTP 429: 10s
package hyperliquid

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/keys"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Driver opens Hyperliquid accounts.
var Driver = venue.Driver{Open: open, RealMoney: realMoney}

type adapter struct {
	settings
	client  *transport.Client
	limiter *transport.Limiter
	user    address
	signer  signer

	clock        transport.Estimate
	lastNonce    atomic.Int64
	quoteStreams atomic.Int32
	catalogue    catalogue
	memory       memory
}

func open(given venue.Settings) (venue.Venue, error) {
	settings, err := settingsOf(given.Account)
	if err != nil {
		return nil, err
	}
	keyVariable, secretVariable := keys.Variables(given.Account.Name)
	user, ok := parseAddress(given.Keys.Key.Reveal())
	if !ok {
		return nil, fmt.Errorf("the Hyperliquid key must be the account's address, 0x and 40 hex digits: set %s, or give it in key_file", keyVariable)
	}
	signer, ok := newSigner(given.Keys.Secret, settings.mainnet)
	if !ok {
		return nil, fmt.Errorf("the Hyperliquid secret must be a private key of 64 hex digits: set %s, or give it in key_file", secretVariable)
	}
	a := &adapter{settings: settings, user: user, signer: signer, client: transport.NewClient(given.Account.Timeout.Duration)}
	a.limiter = transport.NewLimiter(a.Now, transport.Window{Pool: transport.Weight, Length: time.Minute, Limit: settings.weightLimit})
	return a, nil
}

// Prepare implements venue.Venue.
func (a *adapter) Prepare(ctx context.Context) error {
	if _, err := a.readState(ctx); err != nil {
		return err
	}
	if err := a.checkSigner(ctx); err != nil {
		return err
	}
	var mode string
	if err := a.read(ctx, query{Type: "userAbstraction", User: a.user}, heavy, &mode); err != nil {
		return err
	}
	if mode != "default" && mode != "disabled" {
		return transport.Refusal(event.ProviderError, fmt.Sprintf(
			"the account is in %s mode, whose equity Sluice cannot work out: switch it to the standard mode", transport.Message(mode)))
	}
	_, err := a.assets(ctx)
	return err
}

// checkSigner makes sure that orders land in the account that is read. An action names no account:
// it acts for whoever the signature belongs to.
func (a *adapter) checkSigner(ctx context.Context) error {
	var signer struct {
		Role string `json:"role"`
		Data struct {
			User string `json:"user"`
		} `json:"data"`
	}
	if err := a.read(ctx, query{Type: "userRole", User: a.signer.address}, heaviest, &signer); err != nil {
		return err
	}
	actsFor := string(a.signer.address)
	switch signer.Role {
	case "user":
	case "agent":
		actsFor = signer.Data.User
	default:
		return transport.Refusal(event.AuthOrPermission, "the secret belongs to no account or API wallet on this network: approve it, or check environment")
	}
	if !a.vault && !strings.EqualFold(actsFor, string(a.user)) {
		return transport.Refusal(event.AuthOrPermission,
			"the secret trades for another account than the key names: the key must be the account's address, not the API wallet's; for a subaccount, set options.vault")
	}
	return nil
}

// Capabilities implements venue.Venue.
func (a *adapter) Capabilities() order.Capabilities {
	return order.Capabilities{
		Types:        []event.OrderType{event.Market, event.Limit, event.StopMarket, event.StopLimit, event.TakeProfit},
		TimesInForce: []event.TimeInForce{event.GTC, event.IOC},
		PostOnly:     true, AmendPrice: true, AmendQty: true, RestingReduceOnly: true, Leverage: true,
		ProvesAbsence: true, ReadLag: a.readLag, PushesOrders: true,
	}
}

// Now implements venue.Venue.
func (a *adapter) Now() time.Time { return a.clock.Now() }

// Stamp implements venue.Venue. Stamps are nonces, so no two are equal.
func (a *adapter) Stamp() int64 {
	for {
		last := a.lastNonce.Load()
		if next := max(a.Now().UnixMilli(), last+1); a.lastNonce.CompareAndSwap(last, next) {
			return next
		}
	}
}

// Budget implements venue.Venue.
func (a *adapter) Budget() venue.Budget { return a.limiter.Budget(actionCost) }

// HoldOff implements venue.Venue.
func (a *adapter) HoldOff(until time.Time) { a.limiter.HoldOff(until) }
