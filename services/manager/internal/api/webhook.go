package api

import (
	"context"
	"fmt"
	"reflect"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/tokens"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/tradingview"
)

// Signal documents an alert's own fields. It may also have any field of an intent.
type Signal struct {
	_         struct{} `additionalProperties:"true"`
	Secret    string   `json:"secret,omitzero" doc:"The bot's webhook secret, unless the path has it."`
	Ticker    string   `json:"ticker,omitzero" doc:"Such as BINANCE:BTCUSDT.P."`
	Action    string   `json:"action,omitzero" doc:"buy, sell, close, or any action of an intent."`
	Contracts string   `json:"contracts,omitzero"`
	Time      string   `json:"time,omitzero" doc:"Tells apart alerts that are otherwise the same."`
}

func (s *Server) webhookRoutes() {
	r := route{
		id: "take-alert", pattern: "POST /v1/webhook", summary: "Trade on a TradingView-style alert", needs: access.Signal,
		about: "The body is JSON under any content type. docs/strategies.md says which deliveries count as repeats.",
		body:  reflect.TypeFor[Signal](), alsoAccepted: true, admission: admission{secretInRequest: true},
	}
	register(s, r, func(ctx context.Context, in *struct{ RawBody []byte }) (*progress[event.Receipt], error) {
		return s.takeAlert(ctx, tradingview.Secret(in.RawBody), in.RawBody)
	})
	r.id, r.pattern = "take-alert-by-path", r.pattern+"/{secret}"
	register(s, r, func(ctx context.Context, in *struct {
		Secret  string `path:"secret"`
		RawBody []byte
	}) (*progress[event.Receipt], error) {
		return s.takeAlert(ctx, in.Secret, in.RawBody)
	})
}

func (s *Server) takeAlert(ctx context.Context, secret string, body []byte) (*progress[event.Receipt], error) {
	secret = strings.TrimSpace(secret)
	if secret == "" {
		return nil, fmt.Errorf("%w: the body must be a JSON object with the bot's webhook secret as \"secret\"", access.ErrUnauthenticated)
	}
	holder, err := s.Keyring.Check(ctx, tokens.HashOf(secret))
	if err != nil {
		return nil, err
	}
	if !access.Signal.Allows(holder.Role) {
		return nil, forbidden(holder.Role, access.Signal)
	}
	alert, err := tradingview.Parse(body)
	if err != nil {
		return nil, err
	}
	var receipt event.Receipt
	if from := (caller{Holder: holder}).atDoor(); alert.Anonymous {
		receipt, err = s.Door.SubmitOnceWithin(ctx, from, alert.Intent, tradingview.RepeatWindow)
	} else {
		receipt, err = s.Door.Submit(ctx, from, alert.Intent)
	}
	return progressOf(receipt, receipt.Status.Final() || receipt.Status.Resting()), err
}
