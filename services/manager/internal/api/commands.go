package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
)

// firstWord is how long a command waits for an executor to take it up. It leaves time to give up on Postgres and use NATS.
const firstWord = 5 * time.Second

// Approval is an operator's answer to an intent that waits for approval.
type Approval struct {
	Decision event.Command `json:"decision" enum:"approve,deny"`
	Reason   string        `json:"reason,omitzero"`
}

// Resolution is an operator's word on an order that Sluice cannot settle by itself.
type Resolution struct {
	Command event.Command `json:"command" enum:"resolve_order,book_overfill" doc:"resolve_order says that an unknown order is not at the venue."`
	Reason  string        `json:"reason,omitzero"`
}

// DriftAcceptance books the venue's position as the true one.
type DriftAcceptance struct {
	Account event.Account `json:"account,omitzero"`
	Symbol  event.Symbol  `json:"symbol"`
	Reason  string        `json:"reason,omitzero"`
}

type riskRequest struct {
	Waiting
	Key     event.CommandID `header:"Idempotency-Key" doc:"The command_id, where the body has none."`
	RawBody []byte
}

func (s *Server) commandRoutes() {
	register(s, route{
		id: "issue-risk-command", pattern: "POST /v1/risk/commands", summary: "Halt, resume, pause, cancel or flatten", needs: access.Control,
		about: "risk-command.schema.json lists the commands. The answer comes once an executor has taken the command up, or after 5 s; " +
			"with wait, once it is finished. Halt, pause, cancel and flatten are never throttled, and go by NATS while Postgres is down.",
		body: reflect.TypeFor[event.RiskCommand](), alsoAccepted: true, admission: admission{throttlesItself: true, wayOut: true},
	}, s.riskCommand)

	serve(s, route{id: "get-command", pattern: "GET /v1/risk/commands/{command_id}", summary: "Say how far a command has got", needs: access.Oversee},
		func(ctx context.Context, in *struct {
			ID event.CommandID `path:"command_id"`
		}) (desk.Outcome, error) {
			return s.desk(ctx).Outcome(ctx, in.ID)
		})

	register(s, route{id: "decide-approval", pattern: "POST /v1/approvals/{intent_id}", summary: "Approve or deny an intent", needs: access.Approve, alsoAccepted: true},
		func(ctx context.Context, in *struct {
			OneIntent
			Body Approval
		}) (*progress[desk.Outcome], error) {
			intent, err := s.desk(ctx).Intent(ctx, in.scope(), in.ID)
			if err != nil {
				return nil, err
			}
			return issue(ctx, s.desk(ctx), 0, desk.Request{
				Kind: in.Body.Decision, Scope: desk.Scope{Account: intent.Account, Bot: intent.Bot}, Args: command.Args{IntentID: in.ID}, Reason: in.Body.Reason,
			})
		})

	register(s, route{id: "resolve-order", pattern: "POST /v1/orders/{order_id}/resolve", summary: "Settle an unknown or overfilled order", needs: access.Approve, alsoAccepted: true},
		func(ctx context.Context, in *struct {
			OneOrder
			Body Resolution
		}) (*progress[desk.Outcome], error) {
			order, err := s.desk(ctx).Order(ctx, in.scope(), in.ID)
			if err != nil {
				return nil, err
			}
			return issue(ctx, s.desk(ctx), 0, desk.Request{
				Kind: in.Body.Command, Scope: desk.Scope{Account: order.Account, Bot: order.Bot}, Args: command.Args{OrderID: in.ID}, Reason: in.Body.Reason,
			})
		})

	register(s, route{id: "accept-drift", pattern: "POST /v1/drift/accept", summary: "Book a position as the venue shows it", needs: access.Approve, alsoAccepted: true},
		func(ctx context.Context, in *reply[DriftAcceptance]) (*progress[desk.Outcome], error) {
			named := event.Intent{Account: in.Body.Account, Symbol: in.Body.Symbol}.Normalised()
			return issue(ctx, s.desk(ctx), 0, desk.Request{
				Kind: command.AcceptDrift, Scope: desk.Scope{Account: named.Account}, Args: command.Args{Symbol: named.Symbol}, Reason: in.Body.Reason,
			})
		})
}

func (s *Server) riskCommand(ctx context.Context, in *riskRequest) (*progress[desk.Outcome], error) {
	asked, err := event.ParseRiskCommand(in.RawBody)
	if err != nil {
		return nil, err
	}
	request := desk.Request{
		Kind: asked.Command, Scope: desk.Scope{Account: asked.Account, Bot: asked.Bot},
		ID: cmp.Or(asked.ID, event.CommandID(strings.Trim(string(in.Key), `"`))), Actor: asked.Actor, Reason: asked.Reason,
	}
	c := callerOf(ctx)
	if request.IsWayOut() {
		// A closed tab must not stop a halt half-way.
		ctx = context.WithoutCancel(ctx)
	} else if err := s.admitFully(ctx, c); err != nil {
		return nil, err
	}
	return issue(ctx, desk.New(s.Reserve, func() (*nats.Conn, error) { return s.NATS, nil }), in.wait, request)
}

// admitFully makes the checks that a way out is spared. Postgres may only have been slow to vouch for the token.
func (s *Server) admitFully(ctx context.Context, c caller) error {
	if !c.vouched {
		if _, err := s.Keyring.Check(ctx, c.Hash); err != nil {
			return err
		}
	}
	return s.Throttle.Admit(c.Actor())
}

// issue signs a command with its caller's name, ahead of any that the caller gave.
// With no wait it returns at an executor's first word.
func issue(ctx context.Context, at *desk.Desk, wait time.Duration, request desk.Request) (*progress[desk.Outcome], error) {
	claimed := request.Actor
	if request.Actor = callerOf(ctx).Actor(); claimed != "" {
		request.Actor += fmt.Sprintf(" for %.50s", claimed)
	}
	ctx, stop := context.WithTimeout(ctx, max(wait, firstWord))
	defer stop()
	outcome, err := at.Issue(ctx, request, func(command.Command) {
		if wait == 0 {
			stop()
		}
	})
	if errors.Is(err, desk.ErrUnconfirmed) {
		return progressOf(outcome, false), nil
	}
	return progressOf(outcome, true), err
}
