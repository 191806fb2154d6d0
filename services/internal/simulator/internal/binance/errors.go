package binance

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
)

// apiError is an error as Binance sends it.
type apiError struct {
	Code    int    `json:"code"`
	Message string `json:"msg"`

	status     int // 400 when zero
	retryAfter time.Duration
}

func (e apiError) Error() string { return e.Message }

func (e apiError) reply() fault.Reply {
	return fault.Reply{Status: cmp.Or(e.status, http.StatusBadRequest), Body: face.Encode(e), RetryAfter: e.retryAfter}
}

func coded(code int, message string) apiError { return apiError{Code: code, Message: message} }

func (e apiError) under(status int) apiError {
	e.status = status
	return e
}

var (
	errUnknown      = coded(-1000, "Unknown error, please check your request or try again later.").under(http.StatusServiceUnavailable)
	errUnavailable  = coded(-1001, "Service Unavailable.").under(http.StatusServiceUnavailable)
	errTimeout      = coded(-1007, "Timeout waiting for response from backend server. Send status unknown; execution status unknown.").under(http.StatusRequestTimeout)
	errOverloaded   = coded(-1008, "Request throttled by system-level protection. Reduce-only/close-position orders are exempt. Please try again.").under(http.StatusServiceUnavailable)
	errKeyFormat    = coded(-2014, "API-key format invalid.").under(http.StatusUnauthorized)
	errKey          = coded(-2015, "Invalid API-key, IP, or permissions for action.").under(http.StatusUnauthorized)
	errSignature    = coded(-1022, "Signature for this request is not valid.")
	errEarly        = coded(-1021, "Timestamp for this request was 1000ms ahead of the server's time.")
	errLate         = coded(-1021, "Timestamp for this request is outside of the recvWindow.")
	errLateAtEngine = coded(-5028, "Timestamp for this request is outside of the ME recvWindow.")
	errWindow       = coded(-1131, "recvWindow must be less than 60000.")
	errCharacters   = coded(-1100, "Illegal characters found in a parameter.")
	errRepeated     = coded(-1101, "Duplicate values for a parameter detected.")
	errTooLong      = coded(-1101, "Too many parameters sent for this endpoint.").under(http.StatusRequestEntityTooLarge)
	errPrecision    = coded(-1111, "Precision is over the maximum defined for this asset.")
	errTimeInForce  = coded(-1115, "Invalid timeInForce.")
	errOrderType    = coded(-1116, "Invalid orderType.")
	errInterval     = coded(-1120, "Invalid interval.")
	errListenKey    = coded(-1125, "This listenKey does not exist.")
	errCombination  = coded(-1128, "Combination of optional parameters invalid.")
	errUnknownOrder = coded(-2011, "Unknown order sent.")
	errNoSuchOrder  = coded(-2013, "Order does not exist.")
	errCallbackRate = coded(-2007, "Invalid callBack rate.")
	errClientID     = coded(-4015, "Client order id is not valid.")
	errDepthLimit   = coded(-4021, "Invalid depth limit.")
	errPositionSide = coded(-4061, "Order's position side does not match user's position setting.")
	errUseAlgo      = coded(-4120, "Order type not supported for this endpoint. Please use the Algo Order API endpoints instead.")
	errSpan         = coded(-4165, "Maximum time interval is 7 days.")
	errGoodTill     = coded(-5040, "The goodTillDate timestamp must be greater than the current time plus 600 seconds.")
	errNotReducing  = coded(-5047, "The original order is not reduce-only.")
)

func errMissing(name string) apiError {
	return coded(-1102, "Mandatory parameter '"+name+"' was not sent, was empty/null, or malformed.")
}

func errSurplus(name string) apiError {
	return coded(-1106, "Parameter '"+name+"' sent when not required.")
}

func errInvalid(name string) apiError {
	return coded(-1130, "Data sent for parameter '"+name+"' is not valid.")
}

func errUnsupported(what string) apiError {
	return coded(-1020, "This operation is not supported. The simulator has no "+what+".")
}

func errUnknownPath(method, path string) apiError {
	return coded(-5000, fmt.Sprintf("Path %s, Method %s is invalid", path, method))
}

func errRateLimited(wait time.Duration) apiError {
	return apiError{Code: -1003, Message: "Too many requests.", status: http.StatusTooManyRequests, retryAfter: wait}
}

func errBanned(now time.Time, wait time.Duration) apiError {
	message := fmt.Sprintf("Way too many requests; IP banned until %d.", now.Add(wait).UnixMilli())
	return apiError{Code: -1003, Message: message, status: http.StatusTeapot, retryAfter: wait}
}

var refusals = map[exchange.Refusal]apiError{
	exchange.ErrUnknownSymbol:       coded(-1121, "Invalid symbol."),
	exchange.ErrLate:                errLateAtEngine,
	exchange.ErrNotTrading:          coded(-4140, "Invalid symbol status for opening position."),
	exchange.ErrSide:                coded(-1117, "Invalid side."),
	exchange.ErrQtyNotPositive:      coded(-4003, "Quantity less than or equal to zero."),
	exchange.ErrQtyTooSmall:         coded(-4004, "Quantity less than min quantity."),
	exchange.ErrQtyTooLarge:         coded(-4005, "Quantity greater than max quantity."),
	exchange.ErrQtyOffStep:          coded(-4023, "Quantity not increased by step size."),
	exchange.ErrPriceTooLow:         coded(-4013, "Price less than min price."),
	exchange.ErrPriceTooHigh:        coded(-4002, "Price greater than max price."),
	exchange.ErrPriceOffTick:        coded(-4014, "Price not increased by tick size."),
	exchange.ErrAboveBand:           coded(-4016, "Price is higher than mark price multiplier cap."),
	exchange.ErrBelowBand:           coded(-4024, "Price is lower than mark price multiplier floor."),
	exchange.ErrNoLiquidity:         coded(-4131, "The counterparty's best price does not meet the PERCENT_PRICE filter limit."),
	exchange.ErrNotional:            coded(-4164, "Order's notional must be no smaller than the minimum (unless you choose reduce only)."),
	exchange.ErrDuplicate:           coded(-4116, "ClientOrderId is duplicated."),
	exchange.ErrTooManyOrders:       coded(-2025, "Reach max open order limit."),
	exchange.ErrTooManyConditionals: coded(-4045, "Reach max stop order limit."),
	exchange.ErrReduceOnly:          coded(-2022, "ReduceOnly Order is rejected."),
	exchange.ErrMargin:              coded(-2019, "Margin is insufficient."),
	exchange.ErrBracket:             coded(-2027, "Exceeded the maximum allowable position at current leverage."),
	exchange.ErrLeverage:            coded(-4028, "Leverage is not valid."),
	exchange.ErrWouldTake:           coded(-5022, "Due to the order could not be executed as maker, the Post Only order will be rejected."),
	exchange.ErrCannotFill:          coded(-5021, "Due to the order could not be filled immediately, the FOK order has been rejected."),
	exchange.ErrWouldTrigger:        coded(-2021, "Order would immediately trigger."),
	exchange.ErrNoSuchOrder:         errNoSuchOrder,
	exchange.ErrUnchanged:           coded(-5027, "No need to modify the order."),
}

func toAPIError(op simctl.Op, err error) apiError {
	if spelt, ok := errors.AsType[apiError](err); ok {
		return spelt
	}
	refusal, _ := errors.AsType[exchange.Refusal](err)
	if refusal == exchange.ErrNotOpen {
		return notFound(op)
	}
	if spelt, ok := refusals[refusal]; ok {
		return spelt
	}
	return errUnknown
}

func notFound(op simctl.Op) apiError {
	if op == simctl.Cancel || op == simctl.CancelConditional {
		return errUnknownOrder
	}
	return errNoSuchOrder
}

// spell implements fault.Spelling.
func (s *server) spell(op simctl.Op, f simctl.Fault) fault.Reply {
	var spelt apiError
	switch f.Kind {
	case simctl.Unavailable:
		spelt = errUnavailable
	case simctl.Overloaded:
		spelt = errOverloaded
	case simctl.Timeout:
		spelt = errTimeout
	case simctl.NotFound:
		spelt = notFound(op)
	case simctl.RateLimited:
		spelt = errRateLimited(time.Duration(f.Delay))
	case simctl.Banned:
		spelt = errBanned(s.Exchange.Now(), time.Duration(f.Delay))
	case simctl.Refuse:
		spelt = withCode(f.Code)
	default:
		spelt = errUnknown
	}
	spelt.Message, spelt.status = cmp.Or(f.Message, spelt.Message), cmp.Or(f.Status, spelt.status)
	return spelt.reply()
}

// withCode returns the error that has a code, in its usual words if the exchange ever gives it.
func withCode(text string) apiError {
	code, err := strconv.Atoi(text)
	if err != nil {
		return coded(-2010, text)
	}
	for _, spelt := range refusals {
		if spelt.Code == code {
			return spelt
		}
	}
	return coded(code, "Refused by an injected fault.")
}
