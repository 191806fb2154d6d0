package binance

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// The codes that the adapter acts on, beyond classifying them.
const (
	codeTooManyRequests = -1003
	codeBusReply        = -1006
	codeBackendTimeout  = -1007
	codeTooManyOrders   = -1015
	codeBadTimestamp    = -1021
	codeBadSymbol       = -1121
	codeListenKeyGone   = -1125
	codeNothingToAmend  = -5027
	codeLateAtEngine    = -5028
)

const (
	// defaultPause applies when the venue says that we are over a limit, and not for how long.
	defaultPause = time.Minute
	longestBan   = 72 * time.Hour
	// Errors are short, so a longer answer need not be searched for one.
	maxErrorBytes = 4 << 10
)

var bannedUntil = regexp.MustCompile(`banned until (\d{13})`)

// meaning is what an error proves, and what can be done about it.
type meaning struct {
	verdict order.Verdict
	class   event.ErrorClass
}

func meaningOfCode(code int) (meaning, bool) {
	switch code {
	case -1000, -1001, codeBusReply, codeBackendTimeout:
		return meaning{order.Unknown, event.TransientNetwork}, true
	case -4116: // A duplicate client id: the order exists, from an earlier attempt.
		return meaning{order.Unknown, event.ProviderError}, true
	case -2011, -2013, -4117: // Not open, not found, or being triggered.
		return meaning{order.NotFound, event.ProviderError}, true

	case codeTooManyRequests, -1008, codeTooManyOrders: // Request rate, overload, order rate.
		return meaning{order.NotExecuted, event.RateLimited}, true
	case codeBadTimestamp, codeLateAtEngine, codeListenKeyGone, -5043: // The last: another amend is pending.
		return meaning{order.NotExecuted, event.TransientNetwork}, true

	case -1002, -1022, -2014, -2015, -2017, // The key, its signature, its address or its rights.
		-4088, -4109, -4192, -4402, // The account may not trade.
		-4087, -4189, -4400, -4401: // The account may only reduce.
		return meaning{order.Refused, event.AuthOrPermission}, true
	case -2018, -2019, -2023, -2027, -2028: // Balance, margin, liquidation, or too large for the leverage.
		return meaning{order.Refused, event.AccountFunds}, true
	case codeBadSymbol, -1122, -4140, -4141, -5024, // Unknown, or not trading.
		-4105, -4106, -4107, // The symbol may only be reduced.
		-1111, -4002, -4013, -4014, -4016, -4024, -4131, // Its price rules.
		-4003, -4004, -4005, -4023, -4164, -5029, // Its size rules.
		-2025, -4028: // Its limits on open orders and leverage.
		return meaning{order.Refused, event.SymbolError}, true
	case -1100, -1101, -1102, -1103, -1104, -1106, -1115, -1116, -1117, -1127, -1128, -1130, -1131, // Malformed.
		-4015, -4061, -4120, -4165, -5000, -5040,
		-2010, -2020, -2021, -2022, -2024, -4045, -4118, -5021, -5022, // Not possible in this market or position.
		-5025, -5026, codeNothingToAmend, -5047: // An amend that left the order as it was.
		return meaning{order.Refused, event.ProviderError}, true
	}
	return meaning{}, false
}

// classify returns the failure that an answer reports, or nil if it reports none.
func classify(response transport.Response, venueNow time.Time) *order.Failure {
	code, message := errorIn(response.Body)
	status := response.Status
	if status == http.StatusOK && code == 0 {
		return nil
	}
	overLimit := status == http.StatusTooManyRequests || status == http.StatusTeapot

	m, known := meaningOfCode(code)
	switch {
	case code == codeBusReply || code == codeBackendTimeout: // Unknown under any status.
	case status == http.StatusRequestTimeout, strings.HasPrefix(message, "Unknown error"):
		m = meaning{order.Unknown, event.TransientNetwork}
	case status == http.StatusServiceUnavailable && cmp.Or(message, string(bytes.TrimSpace(response.Body))) == "Service Unavailable.":
		m = meaning{order.NotExecuted, event.TransientNetwork}
	case known:
	case overLimit:
		m = meaning{order.NotExecuted, event.RateLimited}
	case status >= http.StatusInternalServerError:
		m = meaning{order.Unknown, event.TransientNetwork}
	case status == http.StatusUnauthorized, status == http.StatusForbidden, status == http.StatusUnavailableForLegalReasons:
		m = meaning{order.Refused, event.AuthOrPermission}
	case status >= http.StatusBadRequest && code != 0:
		m = meaning{order.Refused, event.ProviderError}
	default: // Not Binance's own answer, so no proof of anything.
		m = meaning{order.Unknown, event.ProviderError}
	}

	failure := &order.Failure{Verdict: m.verdict, Class: m.class, Message: message}
	if code != 0 {
		failure.Code = strconv.Itoa(code)
	}
	if message == "" {
		// A gateway's page is never quoted, as it may repeat the signed URL.
		failure.Message = fmt.Sprintf("the venue answered HTTP %d %s", status, http.StatusText(status))
	}
	switch {
	case code == codeTooManyOrders && status != http.StatusTeapot:
		// That limit is on orders alone. A pause of our own choosing would hold back cancels too.
		failure.RetryAfter = transport.RetryAfter(response.Header)
	case overLimit || code == codeTooManyRequests:
		failure.RetryAfter = pauseAskedFor(response.Header, message, venueNow)
	}
	return failure
}

// fullOrderWindow is the length of the window that a refusal for too many orders names.
func fullOrderWindow(message string) time.Duration {
	if strings.Contains(message, "per MINUTE") {
		return time.Minute
	}
	return 10 * time.Second
}

// errorIn reads Binance's error object. Some successes have a code too, which is never negative.
func errorIn(body []byte) (code int, message string) {
	if len(body) > maxErrorBytes || !bytes.Contains(body, []byte(`"code"`)) && !bytes.Contains(body, []byte(`"msg"`)) {
		return 0, ""
	}
	var answer struct {
		Code    looseInt `json:"code"`
		Message string   `json:"msg"`
	}
	if json.Unmarshal(body, &answer) != nil {
		return 0, ""
	}
	return int(min(answer.Code, 0)), answer.Message
}

func pauseAskedFor(header http.Header, message string, venueNow time.Time) time.Duration {
	pause := transport.RetryAfter(header)
	if match := bannedUntil.FindStringSubmatch(message); match != nil {
		until, _ := strconv.ParseInt(match[1], 10, 64) // Thirteen digits always fit.
		pause = max(pause, min(fromMillis(until).Sub(venueNow), longestBan))
	}
	return cmp.Or(pause, defaultPause)
}

func hasCode(err error, code int) bool {
	return err != nil && order.FailureOf(err).Code == strconv.Itoa(code)
}

// refusal is the failure of a request that Binance could never take.
func refusal(message string) *order.Failure {
	return &order.Failure{Verdict: order.Refused, Class: event.ProviderError, Message: message}
}
