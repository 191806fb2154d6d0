package api

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/tokens"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
)

// NewBot is a bot to be added.
type NewBot struct {
	Bot      event.BotID     `json:"bot_id"`
	Accounts []event.Account `json:"accounts,omitzero" doc:"Without it, the bot may trade on every account."`
}

// LiveGrant says whether a bot may trade real money.
type LiveGrant struct {
	Granted bool `json:"live_granted"`
}

func (s *Server) adminRoutes() {
	serve(s, route{id: "list-bots", pattern: "GET /v1/bots", summary: "List the bots", needs: access.Oversee},
		func(ctx context.Context, _ *struct{}) ([]bots.Bot, error) { return bots.List(ctx, s.Pool) })

	serve(s, route{
		id: "add-bot", pattern: "POST /v1/bots", summary: "Add a bot, and give its token and webhook secret", needs: access.Administer,
		about: "The manager cannot make database or NATS logins. `sluice bot rotate` gives the bot those.",
	}, func(ctx context.Context, in *reply[NewBot]) (secrets tokens.BotSecrets, err error) {
		err = s.change(ctx, func(tx pgx.Tx, actor string) error {
			if err := bots.Add(ctx, tx, actor, in.Body.Bot, in.Body.Accounts...); err != nil {
				return err
			}
			secrets, err = tokens.IssueForBot(ctx, tx, actor, in.Body.Bot)
			return err
		})
		return secrets, err
	})

	serve(s, route{id: "grant-live", pattern: "PATCH /v1/bots/{bot_id}", summary: "Grant or revoke live trading", needs: access.Administer},
		func(ctx context.Context, in *struct {
			Bot  event.BotID `path:"bot_id"`
			Body LiveGrant
		}) (LiveGrant, error) {
			return in.Body, s.change(ctx, func(tx pgx.Tx, actor string) error { return bots.SetLive(ctx, tx, actor, in.Bot, in.Body.Granted) })
		})

	serve(s, route{id: "list-tokens", pattern: "GET /v1/tokens", summary: "List the tokens", needs: access.Administer},
		func(ctx context.Context, _ *struct{}) ([]tokens.Token, error) { return tokens.List(ctx, s.Pool) })

	serve(s, route{id: "add-token", pattern: "POST /v1/tokens", summary: "Add a token, and give its secret this once", needs: access.Administer},
		func(ctx context.Context, in *reply[tokens.Grant]) (issued tokens.Issued, err error) {
			err = s.change(ctx, func(tx pgx.Tx, actor string) error {
				issued, err = tokens.Add(ctx, tx, actor, in.Body)
				return err
			})
			return issued, err
		})

	register(s, route{id: "revoke-token", pattern: "DELETE /v1/tokens/{name}", summary: "Revoke a token, and end its sessions", needs: access.Administer},
		func(ctx context.Context, in *struct {
			Name string `path:"name"`
		}) (*struct{}, error) {
			return nil, s.change(ctx, func(tx pgx.Tx, actor string) error { return tokens.Revoke(ctx, tx, actor, in.Name) })
		})
}

func (s *Server) change(ctx context.Context, apply func(tx pgx.Tx, actor string) error) error {
	return pgx.BeginFunc(ctx, s.Pool, func(tx pgx.Tx) error { return apply(tx, callerOf(ctx).Actor()) })
}
