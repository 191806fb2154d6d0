package binance

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// A listen key lasts an hour, which is twelve renewals. We give up on it well before.
const maxFailedRenewals = 9

// StreamAccount implements venue.Streamer. It never deletes the listen key: an account has only
// one, which a standby executor or another program may be using.
func (a *adapter) StreamAccount(ctx context.Context, listener venue.Listener) error {
	key, err := a.listenKey(ctx, http.MethodPost)
	if err != nil {
		return err
	}
	if key == "" {
		return transport.Unreadable("the venue gave no listen key")
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return a.keepListenKey(ctx, key) })
	group.Go(func() error {
		socket, err := a.dial(ctx, strings.ReplaceAll(a.userStream, listenKeyPlaceholder, url.QueryEscape(key)))
		if err != nil {
			return err
		}
		defer socket.Close()
		listener.Connected()
		for {
			message, err := socket.Read()
			if err != nil {
				return err
			}
			if err := a.dispatch(message, listener); err != nil {
				return err
			}
		}
	})
	return group.Wait()
}

// keepListenKey returns once the key may be dead. Its socket would stay open, and carry nothing.
func (a *adapter) keepListenKey(ctx context.Context, key string) error {
	ticker := time.NewTicker(a.keyRenewal)
	defer ticker.Stop()
	for failures := 0; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		a.refreshClock(ctx, time.Now().Add(-clockLifetime))
		renewed, err := a.listenKey(ctx, http.MethodPut)
		switch {
		case hasCode(err, codeListenKeyGone), err == nil && renewed != "" && renewed != key:
			return listenKeyExpired()
		case err == nil:
			failures = 0
		default:
			if failures++; failures == maxFailedRenewals {
				return err
			}
			a.log.WarnContext(ctx, "could not renew the listen key", "error", err)
		}
	}
}

// listenKey creates the account's key with POST, and extends it with PUT.
func (a *adapter) listenKey(ctx context.Context, method string) (string, error) {
	var answer struct {
		Key string `json:"listenKey"`
	}
	err := a.do(venue.Urgent(ctx), call{method: method, path: "/fapi/v1/listenKey", cost: transport.Cost{Weight: 1}, access: keyOnly}, &answer)
	return answer.Key, err
}

func listenKeyExpired() error {
	return &order.Failure{Class: event.TransientNetwork, Message: "the user stream's listen key has expired"}
}
