package metaapi

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
)

// httpError is a refusal by the service.
type httpError struct {
	status   int
	Class    string            `json:"error"`
	Message  string            `json:"message"`
	Metadata map[string]string `json:"metadata,omitempty"`
}

func (e httpError) Error() string { return e.Message }

func notFound(what string) httpError {
	return httpError{status: http.StatusNotFound, Class: "NotFoundError", Message: "Could not find " + what}
}

func invalid(why string) httpError {
	return httpError{status: http.StatusBadRequest, Class: "ValidationError", Message: "Validation failed: " + why}
}

func tooManyRequests(until time.Time) httpError {
	return httpError{
		status: http.StatusTooManyRequests, Class: "TooManyRequestsError", Message: "The CPU credits are spent",
		Metadata: map[string]string{"recommendedRetryTime": showTime(until.Add(time.Millisecond))},
	}
}

// code is the broker's answer to a trade. A refusal comes with HTTP 200 too.
type code int

const (
	done             code = 10009
	donePartly       code = 10010
	noChanges        code = 10025
	timedOut         code = -7
	rejected         code = 10006
	invalidRequest   code = 10013
	invalidVolume    code = 10014
	invalidPrice     code = 10015
	invalidStops     code = 10016
	tradeDisabled    code = 10017
	marketClosed     code = 10018
	noMoney          code = 10019
	priceOff         code = 10021
	tooMany          code = 10024
	orderLimit       code = 10033
	invalidCloseSize code = 10038
	noSuchPosition   code = 4753
	noSuchOrder      code = 4754
	unsupported      code = -4
)

var codeNames = map[code]string{
	done: "TRADE_RETCODE_DONE", donePartly: "TRADE_RETCODE_DONE_PARTIAL", noChanges: "TRADE_RETCODE_NO_CHANGES",
	timedOut: "ERR_TRADE_TIMED_OUT", rejected: "TRADE_RETCODE_REJECT", invalidRequest: "TRADE_RETCODE_INVALID",
	invalidVolume: "TRADE_RETCODE_INVALID_VOLUME", invalidPrice: "TRADE_RETCODE_INVALID_PRICE", invalidStops: "TRADE_RETCODE_INVALID_STOPS",
	tradeDisabled: "TRADE_RETCODE_TRADE_DISABLED", marketClosed: "TRADE_RETCODE_MARKET_CLOSED", noMoney: "TRADE_RETCODE_NO_MONEY",
	priceOff: "TRADE_RETCODE_PRICE_OFF", tooMany: "TRADE_RETCODE_TOO_MANY_REQUESTS", orderLimit: "TRADE_RETCODE_LIMIT_ORDERS",
	invalidCloseSize: "TRADE_RETCODE_INVALID_CLOSE_VOLUME", noSuchPosition: "ERR_TRADE_POSITION_NOT_FOUND",
	noSuchOrder: "ERR_TRADE_ORDER_NOT_FOUND", unsupported: "ORDER_TYPE_NOT_SUPPORTED",
}

func (c code) Error() string { return cmp.Or(codeNames[c], "TRADE_RETCODE_UNKNOWN") }

type result struct {
	Number     code   `json:"numericCode"`
	Name       string `json:"stringCode"`
	Message    string `json:"message"`
	OrderID    int64  `json:"orderId,string,omitzero"`
	PositionID int64  `json:"positionId,string,omitzero"`
}

func (c code) result() result {
	return result{Number: c, Name: c.Error(), Message: strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(c.Error(), "TRADE_RETCODE_"), "_", " "))}
}

var refusals = map[exchange.Refusal]code{
	exchange.ErrUnknownSymbol: invalidRequest, exchange.ErrNotTrading: marketClosed,
	exchange.ErrQtyNotPositive: invalidVolume, exchange.ErrQtyTooSmall: invalidVolume,
	exchange.ErrQtyTooLarge: invalidVolume, exchange.ErrQtyOffStep: invalidVolume,
	exchange.ErrPriceTooLow: invalidPrice, exchange.ErrPriceTooHigh: invalidPrice, exchange.ErrPriceOffTick: invalidPrice,
	exchange.ErrWouldTake: invalidPrice, exchange.ErrWouldTrigger: invalidStops, exchange.ErrNoLiquidity: priceOff,
	exchange.ErrMargin: noMoney, exchange.ErrTooManyOrders: orderLimit, exchange.ErrNotOpen: noSuchOrder, exchange.ErrUnchanged: noChanges,
}

func errorReply(err error) fault.Reply {
	if refusal, ok := errors.AsType[exchange.Refusal](err); ok {
		err = cmp.Or(refusals[refusal], rejected)
	}
	if c, ok := errors.AsType[code](err); ok {
		return fault.Reply{Status: http.StatusOK, Body: face.Encode(c.result())}
	}
	e, ok := errors.AsType[httpError](err)
	if !ok {
		e = httpError{status: http.StatusInternalServerError, Class: "InternalError", Message: err.Error()}
	}
	return fault.Reply{Status: e.status, Body: face.Encode(e)}
}

// spell is the face's fault.Spelling. Only a trade is answered with a broker's code.
func spell(op simctl.Op, f simctl.Fault) fault.Reply {
	trades := slices.Contains([]simctl.Op{simctl.Place, simctl.PlaceConditional, simctl.Amend, simctl.Cancel, simctl.CancelConditional}, op)
	switch {
	case f.Kind == simctl.RateLimited || f.Kind == simctl.Banned:
		return errorReply(tooManyRequests(time.Now().Add(time.Duration(f.Delay))))
	case f.Kind == simctl.NotFound && op == simctl.Lookup:
		return fault.Reply{Status: http.StatusOK, Body: []byte("[]")}
	case f.Kind == simctl.NotFound && trades:
		return errorReply(noSuchOrder)
	case f.Kind == simctl.NotFound:
		return errorReply(notFound("it"))
	case f.Kind == simctl.Overloaded && trades:
		return errorReply(tooMany)
	case f.Kind == simctl.Timeout && trades:
		return errorReply(timedOut)
	case f.Kind == simctl.Timeout:
		return errorReply(httpError{status: http.StatusGatewayTimeout, Class: "TimeoutError", Message: "The terminal did not answer in time"})
	case f.Kind == simctl.Refuse:
		if number, err := strconv.Atoi(f.Code); err == nil && f.Status == 0 && trades {
			answer := code(number).result()
			answer.Message = cmp.Or(f.Message, answer.Message)
			return fault.Reply{Status: http.StatusOK, Body: face.Encode(answer)}
		}
		return errorReply(httpError{status: cmp.Or(f.Status, http.StatusBadRequest), Class: f.Code, Message: cmp.Or(f.Message, "Refused")})
	case f.Kind == simctl.UnknownError:
		return errorReply(errors.New("internal error"))
	default:
		return errorReply(httpError{status: http.StatusServiceUnavailable, Class: "NotSynchronizedError", Message: "The terminal is not synchronized"})
	}
}
