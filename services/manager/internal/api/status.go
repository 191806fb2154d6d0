package api

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/plural"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
	"github.com/sluice-trading/sluice/services/manager/internal/usage"
)

// Overview is the desk's status, with what the manager adds to it.
type Overview struct {
	desk.Status
	At       time.Time   `json:"at"`
	Usage    []usage.Use `json:"usage" doc:"The use of each limit that is set and that builds up."`
	Services []Health    `json:"services" doc:"Empty for a bot's token."`
	// Narrates is true if explanations can be retold.
	Narrates bool `json:"narrates"`
}

// Health is whether one part of the installation works.
type Health struct {
	Name    string        `json:"name" enum:"postgres,nats,relay,executor"`
	Account event.Account `json:"account,omitzero"`
	OK      bool          `json:"ok"`
	Detail  string        `json:"detail"`
}

// Listing is a symbol that an account can trade.
type Listing struct {
	Account event.Account `json:"account"`
	market.Instrument
	Mark     decimal.Decimal `json:"mark,omitzero"`
	Leverage int32           `json:"leverage"`
}

func (s *Server) statusRoutes() {
	serve(s, route{id: "get-status", pattern: "GET /v1/status", summary: "Say where every account and bot stands", needs: access.Read}, s.overview)
	serve(s, route{id: "list-symbols", pattern: "GET /v1/symbols", summary: "List symbols, with their rules and marks", needs: access.Read}, s.listings)

	serve(s, route{id: "get-equity", pattern: "GET /v1/equity", summary: "Give an account's equity and profit, oldest first", needs: access.Oversee},
		func(ctx context.Context, in *struct {
			InAccount
			Hours int `query:"hours" minimum:"1" maximum:"87600" default:"24" doc:"How far back. The points are thinned to at most 720."`
		}) ([]desk.EquityPoint, error) {
			return s.desk(ctx).Equity(ctx, in.account(), time.Duration(in.Hours)*time.Hour)
		})

	serve(s, route{id: "count-refusals", pattern: "GET /v1/refusals", summary: "Count refusals by rule", needs: access.Read},
		func(ctx context.Context, in *struct {
			InScope
			Hours int `query:"hours" minimum:"1" maximum:"87600" default:"24" doc:"How far back."`
		}) ([]desk.Refusal, error) {
			return s.desk(ctx).Refusals(ctx, in.scope(), time.Now().Add(-time.Duration(in.Hours)*time.Hour))
		})

	serve(s, route{id: "list-alerts", pattern: "GET /v1/alerts", summary: "List alerts", needs: access.Oversee},
		func(ctx context.Context, in *struct {
			InAccount
			Paged
			Standing bool `query:"standing" doc:"Only those that have not been cleared."`
		}) (desk.List[desk.Alert], error) {
			return s.desk(ctx).Alerts(ctx, desk.AlertFilter{Account: in.account(), OnlyStanding: in.Standing}, in.page())
		})

	serve(s, route{id: "list-dead-letters", pattern: "GET /v1/dead-letters", summary: "List messages that could not be delivered or understood", needs: access.Oversee},
		func(ctx context.Context, in *Paged) (desk.List[desk.DeadLetter], error) {
			return s.desk(ctx).DeadLetters(ctx, desk.DeadLetterFilter{}, in.page())
		})
}

func (s *Server) overview(ctx context.Context, _ *struct{}) (Overview, error) {
	status, err := s.desk(ctx).Status(ctx)
	if err != nil {
		return Overview{}, err
	}
	overview := Overview{Status: status, At: time.Now().UTC(), Services: []Health{}, Narrates: s.Config.Narrative.URL != ""}
	if access.Oversee.Allows(callerOf(ctx).Role) {
		overview.Services = s.health(status)
	}
	overview.Usage, err = usage.Read(ctx, s.Pool, status)
	return overview, err
}

func (s *Server) health(status desk.Status) []Health {
	const worryingLag = 5 * time.Second
	bus := Health{Name: "nats", OK: s.NATS.IsConnected()}
	if !bus.OK {
		bus.Detail = "the manager cannot reach it"
	}
	relay := Health{Name: "relay"}
	switch lag := time.Duration(status.Bus.OutboxLagMS) * time.Millisecond; {
	case !status.Bus.RelayLive:
		relay.Detail = "no relay leads"
	case lag > worryingLag:
		relay.Detail = fmt.Sprintf("%s unsent, for up to %s", plural.Count(status.Bus.OutboxUnsent, "message"), lag.Round(time.Second))
	default:
		relay.OK = true
	}
	all := []Health{{Name: "postgres", OK: true}, bus, relay}
	for _, account := range status.Accounts {
		problem := account.Problem
		if !account.LeaderLive {
			problem = "no executor leads"
		}
		all = append(all, Health{Name: "executor", Account: account.Account, OK: problem == "", Detail: problem})
	}
	return all
}

type listingsRequest struct {
	InAccount
	InSymbol
}

func (s *Server) listings(ctx context.Context, in *listingsRequest) ([]Listing, error) {
	rows, err := managerdb.New(s.Pool).SymbolList(ctx, string(in.account()), string(in.symbol()), string(callerOf(ctx).Bot))
	if err != nil {
		return nil, err
	}
	listings := make([]Listing, len(rows))
	for i, row := range rows {
		listings[i] = Listing{Account: event.Account(row.Account), Mark: row.Mark, Leverage: row.Leverage}
		if err := json.Unmarshal(row.Instrument, &listings[i].Instrument); err != nil {
			return nil, fmt.Errorf("read the rules of %s: %w", row.Symbol, err)
		}
	}
	return listings, nil
}
