package api

import (
	"context"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/narrative"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
)

// OneIntent names an intent. The bot may be left out where only one has used the id.
type OneIntent struct {
	ID event.IntentID `path:"intent_id"`
	InScope
}

// Story is everything recorded about an intent, and the same in plain words.
type Story struct {
	desk.Explanation
	desk.Timeline
	Narrative *narrative.Narrative `json:"narrative,omitzero"`
}

type storyRequest struct {
	OneIntent
	Narrate bool `query:"narrate" doc:"Also have the configured language model retell it."`
}

func (s *Server) bookRoutes() {
	serve(s, route{id: "list-intents", pattern: "GET /v1/intents", summary: "List intents", needs: access.Read},
		func(ctx context.Context, in *struct {
			InScope
			InSymbol
			Paged
			Status string `query:"status"`
		}) (desk.List[desk.Intent], error) {
			return s.desk(ctx).Intents(ctx, desk.IntentFilter{Scope: in.scope(), Symbol: in.symbol(), Status: event.Status(lower(in.Status))}, in.page())
		})

	serve(s, route{id: "get-intent", pattern: "GET /v1/intents/{intent_id}", summary: "Give an intent and its outcome", needs: access.Read},
		func(ctx context.Context, in *OneIntent) (desk.Intent, error) {
			return s.desk(ctx).Intent(ctx, in.scope(), in.ID)
		})

	serve(s, route{id: "explain-intent", pattern: "GET /v1/intents/{intent_id}/explain", summary: "Give an intent's timeline, and explain it", needs: access.Read}, s.story)

	serve(s, route{id: "list-approvals", pattern: "GET /v1/approvals", summary: "List the intents that wait for an operator", needs: access.Read},
		func(ctx context.Context, in *struct {
			InScope
			Paged
		}) (desk.List[desk.Intent], error) {
			return s.desk(ctx).Approvals(ctx, in.scope(), in.page())
		})

	serve(s, route{id: "list-orders", pattern: "GET /v1/orders", summary: "List orders", needs: access.Read},
		func(ctx context.Context, in *struct {
			InScope
			InSymbol
			Paged
			IntentID event.IntentID `query:"intent_id"`
			Status   string         `query:"status"`
			Open     bool           `query:"open" doc:"Only those that are not final."`
		}) (desk.List[desk.Order], error) {
			return s.desk(ctx).Orders(ctx, desk.OrderFilter{
				Scope: in.scope(), Symbol: in.symbol(), IntentID: in.IntentID, Status: event.Status(lower(in.Status)), OnlyOpen: in.Open,
			}, in.page())
		})

	serve(s, route{id: "get-order", pattern: "GET /v1/orders/{order_id}", summary: "Give an order", needs: access.Read},
		func(ctx context.Context, in *OneOrder) (desk.Order, error) {
			return s.desk(ctx).Order(ctx, in.scope(), in.ID)
		})

	serve(s, route{id: "list-fills", pattern: "GET /v1/fills", summary: "List fills", needs: access.Read},
		func(ctx context.Context, in *struct {
			InScope
			InSymbol
			InPeriod
			Paged
			IntentID event.IntentID `query:"intent_id"`
		}) (desk.List[event.Fill], error) {
			return s.desk(ctx).Fills(ctx, desk.FillFilter{Scope: in.scope(), Symbol: in.symbol(), IntentID: in.IntentID, Since: in.Since, Until: in.Until}, in.page())
		})

	serve(s, route{id: "list-positions", pattern: "GET /v1/positions", summary: "Give every position, with its stops and targets", needs: access.Read},
		func(ctx context.Context, in *struct {
			InScope
			InSymbol
			Flat bool `query:"flat" doc:"Include closed positions."`
		}) ([]desk.Position, error) {
			return s.desk(ctx).Positions(ctx, desk.PositionFilter{Scope: in.scope(), Symbol: in.symbol(), WithFlat: in.Flat})
		})

	serve(s, route{id: "list-audit", pattern: "GET /v1/audit", summary: "List audit records", needs: access.Read},
		func(ctx context.Context, in *struct {
			InScope
			InSymbol
			InPeriod
			Paged
			IntentID event.IntentID `query:"intent_id"`
			Kind     string         `query:"kind"`
			Status   string         `query:"status"`
			Rule     string         `query:"rule"`
		}) (desk.List[desk.AuditEntry], error) {
			return s.desk(ctx).Audit(ctx, desk.AuditFilter{
				Scope: in.scope(), Symbol: in.symbol(), IntentID: in.IntentID, Kind: audit.Kind(lower(in.Kind)), Status: lower(in.Status),
				Rule: event.Rule(strings.ToUpper(in.Rule)), Since: in.Since, Until: in.Until,
			}, in.page())
		})
}

func (s *Server) story(ctx context.Context, in *storyRequest) (Story, error) {
	timeline, err := s.desk(ctx).Timeline(ctx, in.scope(), in.ID)
	if err != nil {
		return Story{}, err
	}
	story := Story{Explanation: timeline.Explain(), Timeline: timeline}
	if in.Narrate {
		story.Narrative = new(narrative.Retell(ctx, s.Config.Narrative, story.Explanation))
	}
	return story, nil
}
