// Package binance is the adapter for Binance USD-M futures, in one-way position mode.
// It has been run against Sluice's simulator, and never against Binance itself.
//
// The key is an API key. The secret is an HMAC secret, or an Ed25519 private key in PEM form.
// An account may set these options:
//
//	user_stream_url  the user stream's path and query under stream_url, with {listenKey} in it
//	read_lag         how long a new order may stay unseen by lookups: 1m, or 0s for a local simulator
//
// The package makes its own calls. go-binance has no conditional orders or amends, stamps a request
// itself, hides the HTTP status and the rate headers, and puts signed URLs in its errors.
package binance

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/keys"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Driver opens Binance accounts.
var Driver = venue.Driver{Open: open, RealMoney: realMoney}

var (
	_ venue.DeadManSwitch = (*adapter)(nil)
	_ venue.TradeFinder   = (*adapter)(nil)
)

type adapter struct {
	settings
	log     *slog.Logger
	client  *transport.Client
	limiter *transport.Limiter
	key     venue.Secret
	sign    signer

	clock        clock
	catalogue    catalogue
	conditionals conditionals
}

func open(given venue.Settings) (venue.Venue, error) {
	settings, err := settingsOf(given.Account)
	if err != nil {
		return nil, err
	}
	keyVariable, secretVariable := keys.Variables(given.Account.Name)
	switch key := given.Keys.Key.Reveal(); {
	case key == "":
		return nil, fmt.Errorf("there is no Binance API key: set %s, or give it in key_file", keyVariable)
	case strings.ContainsFunc(key, func(r rune) bool { return r <= ' ' || r > '~' }):
		return nil, fmt.Errorf("the Binance API key has a space or an unusual character in it: check %s or key_file", keyVariable)
	case given.Keys.Secret.Reveal() == "":
		return nil, fmt.Errorf("there is no Binance secret: set %s, or give it in key_file", secretVariable)
	}
	sign, err := newSigner(given.Keys.Secret)
	if err != nil {
		return nil, err
	}
	a := &adapter{
		settings: settings, log: given.Log, key: given.Keys.Key, sign: sign,
		client: transport.NewClient(given.Account.Timeout.Duration),
	}
	if a.log == nil {
		a.log = slog.New(slog.DiscardHandler)
	}
	a.limiter = transport.NewLimiter(a.Now, publishedLimits...)
	return a, nil
}

// Prepare implements venue.Venue.
func (a *adapter) Prepare(ctx context.Context) error {
	if err := a.measureClock(ctx); err != nil {
		return err
	}
	if _, err := a.instruments(ctx); err != nil {
		return err
	}
	var mode struct {
		Hedge *bool `json:"dualSidePosition"`
	}
	if err := a.read(ctx, "/fapi/v1/positionSide/dual", 30, nil, &mode); err != nil {
		return err
	}
	if mode.Hedge == nil {
		return transport.Unreadable("the venue did not say which position mode the account is in")
	}
	if *mode.Hedge {
		return hedgeModeRefusal()
	}
	return nil
}

// Capabilities implements venue.Venue.
func (a *adapter) Capabilities() order.Capabilities {
	return order.Capabilities{
		Types:        []event.OrderType{event.Market, event.Limit, event.StopMarket, event.StopLimit, event.TakeProfit, event.TrailingStop},
		TimesInForce: []event.TimeInForce{event.GTC, event.IOC, event.FOK, event.GTD},
		PostOnly:     true, AmendPrice: true, AmendQty: true, RestingReduceOnly: true, Leverage: true,
		ProvesAbsence: true, ReadLag: a.readLag, PushesOrders: true,
	}
}

// Budget implements venue.Venue.
func (a *adapter) Budget() venue.Budget { return a.limiter.Budget(orderCost) }

// HoldOff implements venue.Venue.
func (a *adapter) HoldOff(until time.Time) { a.limiter.HoldOff(until) }

// CancelAfter implements venue.DeadManSwitch. Binance does not say whether it covers conditional orders.
func (a *adapter) CancelAfter(ctx context.Context, symbol event.Symbol, countdown time.Duration) error {
	// Urgent, because a renewal that is crowded out cancels resting exits too.
	return a.do(venue.Urgent(ctx), call{
		method: http.MethodPost, path: "/fapi/v1/countdownCancelAll", cost: transport.Cost{Weight: 10},
		params: forSymbol(symbol).number("countdownTime", countdown.Milliseconds()),
	}, nil)
}
