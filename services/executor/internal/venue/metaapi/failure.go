package metaapi

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// defaultBackOff applies when a 429 does not say how long to stay away.
const defaultBackOff = 5 * time.Second

// meaning is what a group of result codes proves. Each code is a number, a name, or both as "number=name".
type meaning struct {
	verdict order.Verdict
	class   event.ErrorClass
	codes   string
}

var success = meaning{codes: "0=ERR_NO_ERROR 10008=PLACED 10009=DONE 10010=DONE_PARTIAL 10025=NO_CHANGES"}

// A code that is not listed proves nothing.
var failures = []meaning{
	{order.Unknown, event.TransientNetwork, "10012=TIMEOUT 10031=CONNECTION -7=ERR_TRADE_TIMED_OUT -11=DISCONNECTED_DURING_TRADE 128=ERR_TRADE_TIMEOUT"},
	{order.NotExecuted, event.TransientNetwork, "10004=REQUOTE 10020=PRICE_CHANGED 10021=PRICE_OFF -5=ERR_NOT_SYNCHRONIZED -6=ERR_NO_QUOTES " +
		"DISCONNECTED_BEFORE_TRADE 135 136 138 146"},
	{order.NotExecuted, event.RateLimited, "10024=TOO_MANY_REQUESTS"},
	{order.Refused, event.AuthOrPermission, "10017=TRADE_DISABLED 10026 10027 -8=ERR_INVESTOR 133"},
	{order.Refused, event.AccountFunds, "10019=NO_MONEY 134"},
	{order.Refused, event.SymbolError, "10014=INVALID_VOLUME 10015=INVALID_PRICE 10016=INVALID_STOPS 10018=MARKET_CLOSED 10042=LONG_ONLY " +
		"10043=SHORT_ONLY 10044=CLOSE_ONLY 129 130 131 132"},
	{order.Refused, event.ProviderError, "10006=REJECT 10007=CANCEL 10013=INVALID 10022=INVALID_EXPIRATION 10029=FROZEN 10030=INVALID_FILL " +
		"10033 10034 10035=INVALID_ORDER 10038=INVALID_CLOSE_VOLUME 10040 10045=FIFO_CLOSE -4=ORDER_TYPE_NOT_SUPPORTED"},
	{order.NotFound, event.ProviderError, "4753=ERR_TRADE_POSITION_NOT_FOUND 4754=ERR_TRADE_ORDER_NOT_FOUND 10036=POSITION_CLOSED"},
}

func (m meaning) has(code string) bool {
	return slices.Contains(strings.FieldsFunc(m.codes, func(r rune) bool { return r == ' ' || r == '=' }), code)
}

// check gives a result's failure, if it is one. Success needs every code that is given to say so.
func (r result) check() error {
	var codes []string
	if r.Number != nil {
		codes = append(codes, r.Number.String())
	}
	if r.Name != "" {
		codes = append(codes, strings.TrimPrefix(r.Name, "TRADE_RETCODE_"))
	}
	if len(codes) == 0 {
		return transport.Unreadable("the answer to a trade has no result code")
	}
	if !slices.ContainsFunc(codes, func(code string) bool { return !success.has(code) }) {
		return nil
	}
	failure := &order.Failure{Verdict: order.Unknown, Class: event.ProviderError, Code: codes[0], Message: cmp.Or(r.Message, r.Name)}
	if at := slices.IndexFunc(failures, func(m meaning) bool { return slices.ContainsFunc(codes, m.has) }); at >= 0 && !slices.ContainsFunc(codes, success.has) {
		failure.Verdict, failure.Class = failures[at].verdict, failures[at].class
	}
	return failure
}

func httpFailure(response transport.Response, write bool, now time.Time) *order.Failure {
	var body struct {
		Error    string `json:"error"`
		Message  string `json:"message"`
		Metadata struct {
			RetryAt time.Time `json:"recommendedRetryTime"`
		} `json:"metadata"`
	}
	_ = json.Unmarshal(response.Body, &body) // A gateway answers in plain text, which then proves nothing.
	failure := &order.Failure{
		Verdict: order.Unknown, Class: event.TransientNetwork, Code: strconv.Itoa(response.Status),
		Message: cmp.Or(body.Message, http.StatusText(response.Status)),
	}
	switch status := response.Status; {
	case status == http.StatusTooManyRequests:
		failure.Verdict, failure.Class = order.NotExecuted, event.RateLimited
		recommended := min(max(body.Metadata.RetryAt.Sub(now), 0), 24*time.Hour)
		failure.RetryAfter = cmp.Or(max(transport.RetryAfter(response.Header), recommended), defaultBackOff)
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		if body.Error != "NotAuthenticatedError" { // That is the terminal's link to the broker, not our token.
			failure.Verdict, failure.Class = order.Refused, event.AuthOrPermission
		}
	case status == http.StatusBadRequest && body.Error == "ValidationError":
		failure.Verdict, failure.Class = order.Refused, event.ProviderError
	case status == http.StatusNotFound && body.Error == "NotFoundError" && write:
		failure.Verdict, failure.Class = order.Refused, event.AuthOrPermission
	case status == http.StatusNotFound && body.Error == "NotFoundError":
		failure.Verdict, failure.Class = order.NotFound, event.ProviderError
	}
	return failure
}

// targetGone makes a refusal of "no such position", which proves that a new order had no effect.
func targetGone(err error) error {
	if order.IsNotFound(err) {
		return transport.BeforePlace(err)
	}
	return err
}
