package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
	"github.com/sluice-trading/sluice/services/manager/internal/managerdb"
)

// Submitting holds the options of every route that makes an intent.
type Submitting struct {
	Waiting
	Key    string `header:"Idempotency-Key" doc:"The intent_id, where the body has none."`
	DryRun bool   `query:"dry_run" doc:"Say what would become of the intent, and store only an audit record."`
}

// OneOrder names an order. The bot may be left out where only one has used the id.
type OneOrder struct {
	ID event.OrderID `path:"order_id"`
	InScope
}

// Answer is an intent's receipt. After a dry run its status is accepted if the intent would go ahead.
type Answer struct {
	event.Receipt
	DryRun bool          `json:"dry_run,omitzero"`
	Orders []event.Terms `json:"orders,omitzero" doc:"What a dry run would have placed."`
	Checks *audit.Checks `json:"checks,omitzero"`
}

// Amendment documents the body of an amend.
type Amendment struct {
	Qty          decimal.Decimal `json:"qty,omitzero"`
	Price        decimal.Decimal `json:"price,omitzero"`
	TriggerPrice decimal.Decimal `json:"trigger_price,omitzero"`
	StopLoss     decimal.Decimal `json:"sl_price,omitzero"`
	TakeProfit   decimal.Decimal `json:"tp_price,omitzero"`
	Reason       string          `json:"reason,omitzero"`
}

func (s *Server) intentRoutes() {
	exitsPass := admission{throttlesItself: true}
	register(s, route{
		id: "submit-intent", pattern: "POST /v1/intents", summary: "Submit an intent", needs: access.Trade,
		about: "intent.schema.json describes each field. A refusal by a risk rule is an outcome, not an error: see status and rule. " +
			"409 says that the id was used for other content, or that the bot is running and holds its own lease.",
		body: reflect.TypeFor[event.Intent](), alsoAccepted: true, admission: exitsPass,
	}, func(ctx context.Context, in *struct {
		Submitting
		RawBody []byte
	}) (*progress[Answer], error) {
		intent, err := parseIntent(in.RawBody, in.key())
		if err != nil {
			return nil, err
		}
		return s.submit(ctx, intent, in.Submitting)
	})

	register(s, route{
		id: "cancel-order", pattern: "DELETE /v1/orders/{order_id}", summary: "Submit a cancel_order intent", needs: access.Trade,
		alsoAccepted: true, admission: exitsPass,
	}, func(ctx context.Context, in *struct {
		OneOrder
		Submitting
	}) (*progress[Answer], error) {
		return s.actOnOrder(ctx, event.CancelOrder, in.OneOrder, in.Submitting, []byte("{}"))
	})

	register(s, route{
		id: "amend-order", pattern: "PATCH /v1/orders/{order_id}", summary: "Submit an amend_order intent", needs: access.Trade,
		body: reflect.TypeFor[Amendment](), alsoAccepted: true, admission: exitsPass,
	}, func(ctx context.Context, in *struct {
		OneOrder
		Submitting
		RawBody []byte
	}) (*progress[Answer], error) {
		return s.actOnOrder(ctx, event.AmendOrder, in.OneOrder, in.Submitting, in.RawBody)
	})
}

// key allows the quotes that the header's draft standard asks for.
func (p Submitting) key() event.IntentID { return event.IntentID(strings.Trim(p.Key, `"`)) }

// parseIntent reads an intent whose id may have come apart from it.
func parseIntent(body []byte, key event.IntentID) (event.Intent, error) {
	intent, err := event.ParseIntent(body)
	if key == "" {
		return intent, err
	}
	if fault, ok := errors.AsType[*event.FieldError](err); ok && fault.Field == "intent_id" && strings.HasPrefix(fault.Problem, "is required") {
		// The body has been read without fault, so no field is repeated, and a map loses nothing.
		var fields map[string]json.RawMessage
		if err := json.Unmarshal(withoutBOM(body), &fields); err != nil {
			return event.Intent{}, err
		}
		maps.DeleteFunc(fields, func(name string, _ json.RawMessage) bool { return lower(name) == "intent_id" })
		if body, err = json.Marshal(fields); err != nil {
			return event.Intent{}, err
		}
		return parseWith(event.Intent{ID: key}, body)
	}
	if err != nil {
		return event.Intent{}, err
	}
	if intent.ID = cmp.Or(intent.ID, key); intent.ID != key {
		return event.Intent{}, &event.FieldError{Field: "intent_id", Problem: "differs from the Idempotency-Key header"}
	}
	return intent, intent.Validate()
}

// parseWith reads body as the rest of an intent. A field that both have is refused as repeated.
func parseWith(start event.Intent, body []byte) (event.Intent, error) {
	rest, isObject := bytes.CutPrefix(bytes.TrimSpace(withoutBOM(body)), []byte("{"))
	if !isObject {
		return event.Intent{}, &event.FieldError{Problem: "the body must be a JSON object"}
	}
	joined, err := json.Marshal(start)
	if err != nil {
		return event.Intent{}, err
	}
	if joined = joined[:len(joined)-1]; !bytes.HasPrefix(bytes.TrimSpace(rest), []byte("}")) {
		joined = append(joined, ',')
	}
	return event.ParseIntent(append(joined, rest...))
}

func withoutBOM(body []byte) []byte { return bytes.TrimPrefix(body, []byte("\ufeff")) }

func (s *Server) actOnOrder(ctx context.Context, action event.Action, target OneOrder, options Submitting, body []byte) (*progress[Answer], error) {
	start := event.Intent{ID: cmp.Or(options.key(), event.IntentID(uuid.NewString())), Action: action, OrderID: target.ID}
	order, err := s.desk(ctx).Order(ctx, target.scope(), target.ID)
	start.Account, start.Bot = order.Account, order.Bot
	if errors.Is(err, desk.ErrUnknown) {
		// An intent that still waits has no order yet, and can be withdrawn all the same.
		if waiting, notFound := s.desk(ctx).Intent(ctx, target.scope(), event.IntentID(target.ID)); notFound == nil {
			start.Account, start.Bot, err = waiting.Account, waiting.Bot, nil
		}
	}
	if err != nil {
		return nil, err
	}
	intent, err := parseWith(start, body)
	if err != nil {
		return nil, err
	}
	return s.submit(ctx, intent, options)
}

func (s *Server) submit(ctx context.Context, intent event.Intent, options Submitting) (*progress[Answer], error) {
	if options.DryRun {
		answer, err := s.dryRun(ctx, intent)
		return progressOf(answer, true), err
	}
	receipt, err := s.Door.Submit(ctx, callerOf(ctx).atDoor(), intent)
	if err != nil {
		return nil, err
	}
	settled := receipt.Status.Final() || receipt.Status.Resting()
	if options.wait > 0 {
		waiting, cancel := context.WithTimeout(ctx, options.wait)
		defer cancel()
		// The intent is stored, so whatever ends the wait, the caller must get its receipt.
		unsettled, _ := s.desk(ctx).Await(waiting, &receipt)
		settled = len(unsettled) == 0 && (receipt.Status.Final() || receipt.Status.Resting())
	}
	return progressOf(Answer{Receipt: receipt}, settled), nil
}

func (s *Server) dryRun(ctx context.Context, intent event.Intent) (Answer, error) {
	const patience = 10 * time.Second
	c := callerOf(ctx)
	intent, err := c.atDoor().Bind(intent)
	if err := cmp.Or(err, s.Throttle.Admit(c.Actor())); err != nil {
		return Answer{}, err
	}
	// The database checks this as it stores an intent, which a dry run never does.
	if lacks, err := managerdb.New(s.Pool).BotLacksAccount(ctx, string(intent.Bot), string(intent.Account)); err != nil {
		return Answer{}, err
	} else if lacks {
		return Answer{}, fmt.Errorf("%w: bot %q is not granted account %q", intake.ErrAccount, intent.Bot, intent.Account)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	verdict, err := s.desk(ctx).DryRun(ctx, intent, c.Actor())
	return Answer{
		Receipt: event.Receipt{IntentID: intent.ID, Bot: intent.Bot, Status: verdict.Status, Rule: verdict.Rule, Detail: verdict.Detail},
		DryRun:  true, Orders: verdict.Orders, Checks: verdict.Checks,
	}, err
}
