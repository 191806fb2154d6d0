package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
)

// LimitChange sets and unsets limits in one place. It is saved whole or not at all.
type LimitChange struct {
	Account  event.Account         `json:"account,omitzero"`
	Bot      event.BotID           `json:"bot_id,omitzero" doc:"Without it, the account's limits change."`
	Symbol   event.Symbol          `json:"symbol,omitzero"`
	Currency event.Currency        `json:"currency,omitzero" doc:"Narrows a daily_notional_cap to one quote currency."`
	Set      map[string]limitValue `json:"set,omitzero" doc:"Values by the limit's name."`
	Unset    []string              `json:"unset,omitzero"`
}

// limitValue keeps a number's digits as they were written.
type limitValue string

func (v *limitValue) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(v))
	}
	*v = limitValue(data)
	return nil
}

func (limitValue) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{{Type: huma.TypeString}, {Type: huma.TypeNumber}, {Type: huma.TypeBoolean}}}
}

type limitsRequest struct {
	InScope
	InSymbol
}

func (s *Server) limitRoutes() {
	serve(s, route{
		id: "get-limits", pattern: "GET /v1/limits", summary: "Give every limit, with its description and the value in force", needs: access.Read,
		about: "For a bot, or else for the account. Rows that are stored but not in force there come last.",
	}, s.showLimits)

	serve(s, route{id: "change-limits", pattern: "PATCH /v1/limits", summary: "Set and unset limits", needs: access.SetLimits},
		func(ctx context.Context, in *reply[LimitChange]) ([]limitstore.Changed, error) {
			asked := in.Body
			place := event.Intent{Account: asked.Account, Symbol: asked.Symbol}.Normalised()
			values := map[string]string{}
			for name, value := range asked.Set {
				values[name] = string(value)
			}
			return limitstore.Set(ctx, s.Pool, limitstore.Change{
				Account: place.Account, Bot: asked.Bot, Symbol: place.Symbol, Currency: asked.Currency,
				Values: values, Unset: asked.Unset, Actor: callerOf(ctx).Actor(),
			})
		})
}

func (s *Server) showLimits(ctx context.Context, in *limitsRequest) ([]limitstore.Line, error) {
	account, own := cmp.Or(in.account(), event.DefaultAccount), callerOf(ctx).Bot
	if own != "" {
		status, err := s.desk(ctx).Status(ctx)
		if err != nil {
			return nil, err
		}
		granted := slices.ContainsFunc(status.Accounts, func(a desk.AccountStatus) bool { return a.Account == account })
		if !granted || cmp.Or(in.Bot, own) != own {
			return nil, fmt.Errorf("%w: only the limits of bot %q, on its own accounts, are visible", desk.ErrForbidden, own)
		}
	}
	return limitstore.Show(ctx, s.Pool, account, cmp.Or(own, in.Bot), in.symbol())
}
