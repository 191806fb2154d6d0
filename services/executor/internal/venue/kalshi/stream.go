package kalshi

import (
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// silence is a little more than the time between the venue's own pings.
const silence = 12 * time.Second

var errUnreadableMessage = transport.Unreadable("a message on the stream could not be read")

type subscription struct {
	Channels []string       `json:"channels"`
	Tickers  []event.Symbol `json:"market_tickers,omitempty"`
	// YesPrices has both sides of a book priced in Yes.
	YesPrices bool `json:"use_yes_price,omitempty"`
}

type message struct {
	Type string          `json:"type"`
	Seq  int64           `json:"seq"`
	Body json.RawMessage `json:"msg"`
}

// follow holds one connection. Once every channel is confirmed it calls onSubscribed, and then onSecond each second.
func (a *adapter) follow(ctx context.Context, wanted subscription, onSubscribed, onSecond func(), onMessage func(message) error) error {
	socket, err := a.dial(ctx)
	if err != nil {
		return err
	}
	defer socket.Close()
	params, _ := json.Marshal(wanted) // It holds only strings and a flag.
	if err := socket.Write([]byte(`{"id":1,"cmd":"subscribe","params":` + string(params) + `}`)); err != nil {
		return err
	}
	began, unconfirmed := time.Now(), len(wanted.Channels)
	return socket.Follow(time.Second, func() error {
		if unconfirmed <= 0 {
			onSecond()
		} else if time.Since(began) > silence {
			return &order.Failure{Class: event.TransientNetwork, Message: "the venue did not confirm the subscription"}
		}
		return nil
	}, func(raw []byte) error {
		var m message
		switch {
		case json.Unmarshal(raw, &m) != nil:
			return errUnreadableMessage
		case m.Type == "error" || m.Type == "unsubscribed":
			return streamFailure(m)
		case m.Type == "subscribed":
			if unconfirmed--; unconfirmed == 0 {
				onSubscribed()
			}
			return nil
		}
		return onMessage(m)
	})
}

func streamFailure(m message) *order.Failure {
	var said struct {
		Code  int    `json:"code"`
		Words string `json:"msg"`
	}
	_ = json.Unmarshal(m.Body, &said) // The subscription is over, whether or not it says why.
	return &order.Failure{Class: event.ProviderError, Code: strconv.Itoa(said.Code), Message: transport.Message("the venue ended the subscription: " + said.Words)}
}

// dial opens a stream, unless the venue has asked for a pause.
func (a *adapter) dial(ctx context.Context) (*transport.Socket, error) {
	if err := a.limiter.Take(transport.Cost{}, true); err != nil {
		return nil, err
	}
	header, err := a.authorise(a.Stamp(), http.MethodGet, streamPath)
	if err != nil {
		return nil, err
	}
	socket, err := transport.Dial(ctx, transport.SocketConfig{URL: a.Stream + streamPath, Header: header, Silence: silence})
	if err != nil {
		return nil, a.limiter.Obey(order.FailureOf(err), a.rateLimitPause)
	}
	return socket, nil
}

// StreamAccount implements venue.Streamer.
func (a *adapter) StreamAccount(ctx context.Context, listener venue.Listener) error {
	// The stream carries every subaccount.
	ours := func(subaccount *int) bool { return subaccount == nil || *subaccount == a.subaccount }
	return a.follow(ctx, subscription{Channels: []string{"user_orders", "fill"}}, listener.Connected, func() {}, func(m message) error {
		switch m.Type {
		case "user_order":
			var o wireOrder
			if json.Unmarshal(m.Body, &o) != nil {
				return errUnreadableMessage
			}
			report, err := o.report()
			if err == nil && ours(o.Subaccount) {
				listener.Report(report)
			}
			return err
		case "fill":
			var fill wireFill
			if json.Unmarshal(m.Body, &fill) != nil {
				return errUnreadableMessage
			}
			trade, err := fill.trade()
			if err == nil && ours(fill.Subaccount) {
				a.freshness.changed(trade.At.UnixMilli())
				listener.Trade(trade)
			}
			return err
		}
		return nil
	})
}
