package metaapi

import (
	"context"
	"encoding/json"
	"net/http"
	"regexp"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// The service's "CPU credits". Only the cost of reading the account is documented.
const (
	tradeCost    = 10
	readCost     = 50
	historyCost  = 75
	creditWindow = 10 * time.Second
)

// do makes one call, and returns the body of a successful answer.
func (a *adapter) do(ctx context.Context, method, path string, body []byte, cost int) ([]byte, error) {
	if err := a.limiter.Take(transport.Cost{Weight: cost}, venue.IsUrgent(ctx)); err != nil {
		return nil, err
	}
	began := time.Now()
	response, err := a.client.Do(ctx, transport.Request{Method: method, URL: a.baseURL + path, Body: body, Header: http.Header{
		"Auth-Token": {a.token.Reveal()}, "Accept": {"application/json"}, "Content-Type": {"application/json"},
	}})
	if err != nil {
		return nil, err
	}
	if date, err := http.ParseTime(response.Header.Get("Date")); err == nil {
		a.clock.Observe(date, time.Since(began)+time.Second)
	}
	if response.Status == http.StatusOK {
		return response.Body, nil
	}
	failure := httpFailure(response, method == http.MethodPost, a.Now())
	failure.Message = a.clean(failure.Message)
	if failure.RetryAfter > 0 {
		a.limiter.HoldOff(time.Now().Add(failure.RetryAfter))
	}
	return nil, failure
}

var address = regexp.MustCompile(`\S+://\S*`)

// clean makes the service's words, which often quote the request's URL, fit for an error.
func (a *adapter) clean(text string) string {
	return transport.Message(address.ReplaceAllString(text, "[address]"), a.token.Reveal())
}

func read[Answer any](ctx context.Context, a *adapter, path string, cost int) (answer Answer, err error) {
	body, err := a.do(ctx, http.MethodGet, path, nil, cost)
	if err != nil {
		return answer, err
	}
	if err := json.Unmarshal(body, &answer); err != nil {
		return *new(Answer), transport.Unreadable("the venue's answer cannot be read: " + a.clean(err.Error()))
	}
	return answer, nil
}

// list reads an array. Neither null nor "not found" may pass for an empty one, which would mean a flat account.
func list[Row any](ctx context.Context, a *adapter, path string, cost int) ([]Row, error) {
	rows, err := read[[]Row](ctx, a, path, cost)
	switch {
	case order.IsNotFound(err):
		return nil, transport.Unreadable("the venue does not show the account: " + order.FailureOf(err).Message)
	case err == nil && rows == nil:
		return nil, transport.Unreadable("the venue's answer is not a list")
	}
	return rows, err
}

// trade sends an instruction, once.
func (a *adapter) trade(ctx context.Context, what instruction) (result, error) {
	body, err := json.Marshal(what)
	if err != nil {
		return result{}, transport.Refusal(event.ProviderError, "the request cannot be encoded: "+err.Error())
	}
	if body, err = a.do(ctx, http.MethodPost, "/trade", body, tradeCost); err != nil {
		return result{}, err
	}
	var answer result
	if json.Unmarshal(body, &answer) != nil {
		return result{}, transport.Unreadable("the answer to a trade cannot be read")
	}
	answer.Name, answer.Message = a.clean(answer.Name), a.clean(answer.Message)
	return answer, answer.check()
}
