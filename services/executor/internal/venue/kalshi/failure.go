package kalshi

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	codeStaleTimestamp = "header_timestamp_expired"
	codeUnchanged      = "amend_order_no_op"
)

type meaning struct {
	verdict order.Verdict
	class   event.ErrorClass
}

// byCode outranks byStatus, unless the status is a server's error.
var byCode = map[string]meaning{
	codeStaleTimestamp:     {order.NotExecuted, event.TransientNetwork},
	"order_already_exists": {order.Unknown, event.ProviderError},
	"authentication_error": {order.Refused, event.AuthOrPermission},
	"insufficient_balance": {order.Refused, event.AccountFunds},
	"invalid_price":        {order.Refused, event.SymbolError},
	"market_not_found":     {order.NotFound, event.SymbolError},
	"market_closed":        {order.Refused, event.SymbolError},
	"market_inactive":      {order.Refused, event.SymbolError},
	"trading_is_paused":    {order.NotExecuted, event.TransientNetwork},
	"exchange_is_paused":   {order.NotExecuted, event.TransientNetwork},
	"trading_blocked":      {order.Refused, event.AuthOrPermission},
	"invalid_order_size":   {order.Refused, event.SymbolError},

	"insufficient_shard_balance":               {order.Refused, event.AccountFunds},
	"fill_or_kill_insufficient_resting_volume": {order.Refused, event.ProviderError},
}

// byStatus leaves out 409, since a conflict under an unfamiliar code may be a duplicate.
var byStatus = map[int]meaning{
	http.StatusBadRequest:      {order.Refused, event.ProviderError},
	http.StatusUnauthorized:    {order.Refused, event.AuthOrPermission},
	http.StatusForbidden:       {order.Refused, event.AuthOrPermission},
	http.StatusNotFound:        {order.NotFound, event.ProviderError},
	http.StatusGone:            {order.Refused, event.ProviderError},
	http.StatusTooManyRequests: {order.NotExecuted, event.RateLimited},
}

type wireError struct {
	Code    string `json:"code"`
	Message string `json:"message"`
	Details string `json:"details"`
}

// readError takes an error as it stands, wrapped in "error", or as bare words there.
func readError(body []byte) wireError {
	var outer struct {
		wireError
		Inner json.RawMessage `json:"error"`
	}
	// Whatever cannot be read stays empty, and the status then speaks alone.
	_ = json.Unmarshal(body, &outer)
	if json.Unmarshal(outer.Inner, &outer.Message) != nil {
		_ = json.Unmarshal(outer.Inner, &outer.wireError)
	}
	return outer.wireError
}

func classify(response transport.Response) *order.Failure {
	said := readError(response.Body)
	code := strings.ToLower(said.Code)
	m, known := byCode[code]
	if !known || response.Status >= http.StatusInternalServerError {
		m = cmp.Or(byStatus[response.Status], meaning{order.Unknown, event.TransientNetwork})
	}
	failure := &order.Failure{
		Verdict: m.verdict, Class: m.class, Code: cmp.Or(transport.Message(code), strconv.Itoa(response.Status)),
		Message: strings.TrimSuffix(cmp.Or(said.Message, "the venue answered "+http.StatusText(response.Status))+": "+said.Details, ": "),
	}
	if m.class == event.RateLimited {
		failure.RetryAfter = transport.RetryAfter(response.Header)
	}
	return failure
}
