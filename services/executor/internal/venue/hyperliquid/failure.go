package hyperliquid

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Hyperliquid has no error codes, so the words that identify an error stand in for one.
const (
	codeExpired = "already expired"
	codeNoMatch = "could not immediately match"
)

// meanings are tried in order.
var meanings = []struct {
	code    string
	verdict order.Verdict
	class   event.ErrorClass
}{
	{codeExpired, order.NotExecuted, event.TransientNetwork},
	// We never send a body twice, but something on the way may have, and then the first copy ran.
	{"duplicate nonce", order.Unknown, event.TransientNetwork},
	{"Invalid nonce", order.NotExecuted, event.TransientNetwork},
	{"Too many cumulative requests", order.NotExecuted, event.RateLimited},
	{"never placed, already canceled, or filled", order.NotFound, event.ProviderError},
	{"Cannot modify canceled or filled", order.NotFound, event.ProviderError},
	{"does not exist", order.Refused, event.AuthOrPermission},
	{"Must deposit", order.Refused, event.AuthOrPermission},
	{"Vault not registered", order.Refused, event.AuthOrPermission},
	{"Insufficient margin", order.Refused, event.AccountFunds},
	{"tick size", order.Refused, event.SymbolError},
	{"minimum value", order.Refused, event.SymbolError},
	{"invalid size", order.Refused, event.SymbolError},
	{"invalid price", order.Refused, event.SymbolError},
	{"Trading is halted", order.Refused, event.SymbolError},
	{"Reduce only", order.Refused, event.ProviderError},
	{codeNoMatch, order.Refused, event.ProviderError},
}

// classify reads the words with which the venue turned an action down.
func classify(words string) *order.Failure {
	failure := transport.Refusal(event.ProviderError, transport.Message(words))
	for _, meaning := range meanings {
		if strings.Contains(words, meaning.code) {
			failure.Verdict, failure.Class, failure.Code = meaning.verdict, meaning.class, meaning.code
			break
		}
	}
	return failure
}

func httpFailure(response transport.Response) *order.Failure {
	failure := &order.Failure{Class: event.TransientNetwork, Code: strconv.Itoa(response.Status), Message: "the venue answered " + http.StatusText(response.Status)}
	switch response.Status {
	case http.StatusTooManyRequests:
		failure.Verdict, failure.Class, failure.RetryAfter = order.NotExecuted, event.RateLimited, transport.RetryAfter(response.Header)
	case http.StatusUnauthorized, http.StatusForbidden:
		failure.Verdict, failure.Class = order.Refused, event.AuthOrPermission
	case http.StatusBadRequest, http.StatusUnprocessableEntity:
		failure.Verdict, failure.Class = order.Refused, event.ProviderError
	}
	return failure
}
