package hyperliquid

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// The weights of reads.
const (
	light    = 2
	heavy    = 20
	heaviest = 60
)

// actionReserve is the weight that no heavy read may take, however urgent: one costs as much as twenty closes.
const actionReserve = 60

const defaultWindow = 5 * time.Second

var (
	actionCost = transport.Cost{Weight: 1}
	jsonHeader = http.Header{"Content-Type": {"application/json"}}
)

// query is the body of a read, or a subscription.
type query struct {
	Type      string          `json:"type"`
	User      address         `json:"user,omitempty"`
	Coin      event.Symbol    `json:"coin,omitempty"`
	OID       json.RawMessage `json:"oid,omitempty"` // a number or a cloid
	StartTime *int64          `json:"startTime,omitempty"`
}

func (a *adapter) read(ctx context.Context, q query, weight int, answer any) error {
	if budget := a.Budget(); weight > light && budget.HeldUntil.IsZero() && budget.Exits < weight+actionReserve {
		return &order.Failure{Verdict: order.NeverLeft, Class: event.RateLimited, Message: "what is left of the rate budget is kept for exits"}
	}
	return a.post(ctx, "/info", transport.Cost{Weight: weight}, q, answer)
}

// outcome is the venue's word on the one item of an action. A bare string sets no field.
type outcome struct {
	Error   string `json:"error"`
	Resting struct {
		OID int64 `json:"oid"`
	} `json:"resting"`
	Filled struct {
		OID  int64           `json:"oid"`
		Size decimal.Decimal `json:"totalSz"`
	} `json:"filled"`
}

// write makes one attempt at an action, which the venue will not execute after the ticket's window.
func (a *adapter) write(ctx context.Context, what action, ticket order.Ticket) (outcome, error) {
	if ticket.Stamp == 0 {
		ticket.Stamp = a.Stamp()
	}
	body := envelope{Action: what, Nonce: ticket.Stamp, ExpiresAfter: ticket.Stamp + cmp.Or(ticket.Window, defaultWindow).Milliseconds()}
	if a.vault {
		body.Vault = a.user
	}
	body.Signature = a.signer.sign(body)
	var answer json.RawMessage
	if err := a.post(ctx, "/exchange", actionCost, body, &answer); err != nil {
		return outcome{}, err
	}
	result, err := readOutcome(answer, what.Type != "updateLeverage")
	if transport.HasCode(err, codeExpired) {
		_, _ = a.readState(ctx) // Our clock may be behind. If this fails, a later read corrects it.
	}
	return result, err
}

func readOutcome(answer []byte, hasItem bool) (outcome, error) {
	var reply struct {
		Status   string          `json:"status"`
		Response json.RawMessage `json:"response"`
	}
	var response struct {
		Data struct {
			Statuses []json.RawMessage `json:"statuses"`
		} `json:"data"`
	}
	var words string
	var result outcome
	unreadable := transport.Unreadable("the answer to an action could not be read")
	switch {
	case json.Unmarshal(answer, &reply) != nil:
		return outcome{}, unreadable
	case reply.Status == "err" && json.Unmarshal(reply.Response, &words) == nil:
		return outcome{}, classify(words)
	case reply.Status != "ok" || json.Unmarshal(reply.Response, &response) != nil:
		return outcome{}, unreadable
	case !hasItem:
		return outcome{}, nil
	case len(response.Data.Statuses) != 1:
		return outcome{}, unreadable
	}
	switch item := response.Data.Statuses[0]; {
	case string(item) == `"success"`, bytes.HasPrefix(item, []byte(`"waitingFor`)):
	case json.Unmarshal(item, &result) != nil:
		return outcome{}, unreadable
	case result.Error != "":
		return outcome{}, classify(result.Error)
	case result.Resting.OID == 0 && result.Filled.OID == 0:
		return outcome{}, unreadable
	}
	return result, nil
}

func (a *adapter) post(ctx context.Context, path string, cost transport.Cost, body, answer any) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return &order.Failure{Verdict: order.NeverLeft, Class: event.ProviderError, Message: "the request could not be encoded"}
	}
	if err := a.limiter.Take(cost, venue.IsUrgent(ctx)); err != nil {
		return err
	}
	response, err := a.client.Do(ctx, transport.Request{Method: http.MethodPost, URL: a.Rest + path, Header: jsonHeader, Body: encoded})
	if err != nil {
		return err
	}
	if response.Status != http.StatusOK {
		return a.limiter.Obey(httpFailure(response), a.rateLimitPause)
	}
	if json.Unmarshal(response.Body, answer) != nil || bytes.Equal(response.Body, []byte("null")) {
		return transport.Unreadable("the answer from " + path + " could not be read")
	}
	return nil
}
