// Package kalshi is the adapter for Kalshi's event contracts. Each market is one instrument, priced
// in Yes, with one signed position: holding No is being short.
// It has been run against Sluice's simulator, and never against Kalshi itself.
//
// The key is an API key's id, and the secret its RSA or Ed25519 private key in PEM form.
// An account may set these options:
//
//	subaccount        the number of the subaccount to trade in: 0
//	slippage          how many dollars past the market a market order may trade: 0.05
//	read_lag          the longest wait for reads to catch up with writes: 5s
//	rate_limit_pause  how long to make no call after an HTTP 429: 1s
package kalshi

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/keys"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Driver opens Kalshi accounts.
var Driver = venue.Driver{Open: open, RealMoney: realMoney}

type adapter struct {
	settings
	client  *transport.Client
	limiter *transport.Limiter
	keyID   venue.Secret
	sign    signer

	clock     transport.Estimate
	freshness freshness
	catalogue catalogue
}

func open(given venue.Settings) (venue.Venue, error) {
	settings, err := settingsOf(given.Account)
	if err != nil {
		return nil, err
	}
	keyVariable, secretVariable := keys.Variables(given.Account.Name)
	if id := given.Keys.Key.Reveal(); id == "" || strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, fmt.Errorf("the Kalshi key must be an API key's id: set %s, or give it in key_file", keyVariable)
	}
	sign, ok := newSigner(given.Keys.Secret)
	if !ok {
		return nil, fmt.Errorf("the Kalshi secret must be an unencrypted RSA or Ed25519 private key in PEM form: set %s, or give it in key_file", secretVariable)
	}
	a := &adapter{settings: settings, keyID: given.Keys.Key, sign: sign, client: transport.NewClient(given.Account.Timeout.Duration)}
	a.limiter = transport.NewLimiter(a.Now, basicTier.windows()...)
	return a, nil
}

// Prepare implements venue.Venue. Its one call proves the keys, sets the clock and gives the rate limits.
func (a *adapter) Prepare(ctx context.Context) error {
	var limits tier
	if err := a.read(ctx, "/account/limits", nil, usualTokens, &limits); err != nil {
		return err
	}
	if limits.Read.Rate >= basicTier.Read.Rate && limits.Write.Rate >= basicTier.Write.Rate {
		a.limiter.SetWindows(limits.windows())
	}
	return nil
}

// Capabilities implements venue.Venue. Absence is never proved: a request has no deadline that the
// venue is known to keep, and an order that traded nothing may never be listed.
func (a *adapter) Capabilities() order.Capabilities {
	return order.Capabilities{
		Types:        []event.OrderType{event.Market, event.Limit},
		TimesInForce: []event.TimeInForce{event.GTC, event.IOC, event.FOK, event.GTD},
		PostOnly:     true, AmendPrice: true, AmendQty: true, ReadLag: a.readLag, PushesOrders: true,
	}
}

// Now implements venue.Venue.
func (a *adapter) Now() time.Time { return a.clock.Now() }

// Stamp implements venue.Venue.
func (a *adapter) Stamp() int64 { return a.Now().UnixMilli() }

// Budget implements venue.Venue.
func (a *adapter) Budget() venue.Budget { return a.limiter.Budget(transport.Cost{Orders: usualTokens}) }

// HoldOff implements venue.Venue.
func (a *adapter) HoldOff(until time.Time) { a.limiter.HoldOff(until) }
