package kalshi

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/exchange"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/fault"
)

// apiError is an error as Kalshi sends it.
type apiError struct {
	status int
	code   string
}

func (e apiError) Error() string { return strings.ReplaceAll(e.code, "_", " ") }

func (e apiError) reply() fault.Reply { return e.saying(e.Error()) }

func (e apiError) saying(message string) fault.Reply {
	return fault.Reply{Status: e.status, Body: face.Encode(face.Object{"error": face.Object{"code": e.code, "message": message}})}
}

var (
	errAuthentication = apiError{http.StatusUnauthorized, "authentication_error"}
	errTimestamp      = apiError{http.StatusUnauthorized, "header_timestamp_expired"}
	errParameters     = apiError{http.StatusBadRequest, "invalid_parameters"}
	errSubaccount     = apiError{http.StatusBadRequest, "invalid_subaccount"}
	errOrder          = apiError{http.StatusBadRequest, "invalid_order"}
	errPrice          = apiError{http.StatusBadRequest, "invalid_price"}
	errNotFound       = apiError{http.StatusNotFound, "not_found"}
	errInternal       = apiError{http.StatusInternalServerError, "internal_server_error"}

	// tooMany has a shape of its own, and does not say when to come back.
	tooMany = fault.Reply{Status: http.StatusTooManyRequests, Body: []byte(`{"error":"too many requests"}`)}
)

var refusals = map[exchange.Refusal]apiError{
	exchange.ErrUnknownSymbol: {http.StatusNotFound, "market_not_found"},
	exchange.ErrNotTrading:    {http.StatusConflict, "market_inactive"},
	exchange.ErrUnchanged:     {http.StatusBadRequest, "AMEND_ORDER_NO_OP"},
	exchange.ErrPriceTooLow:   errPrice,
	exchange.ErrPriceTooHigh:  errPrice,
	exchange.ErrPriceOffTick:  errPrice,
	exchange.ErrDuplicate:     {http.StatusConflict, "order_already_exists"},
	exchange.ErrMargin:        {http.StatusBadRequest, "insufficient_balance"},
	exchange.ErrCannotFill:    {http.StatusConflict, "fill_or_kill_insufficient_resting_volume"},
	exchange.ErrNotOpen:       errNotFound,
	exchange.ErrNoSuchOrder:   errNotFound,
}

func replyFor(err error) fault.Reply {
	if refusal, ok := errors.AsType[exchange.Refusal](err); ok {
		return cmp.Or(refusals[refusal], errOrder).saying(refusal.Error())
	}
	spelt, _ := errors.AsType[apiError](err)
	return cmp.Or(spelt, errInternal).reply()
}

func retired(*request) (face.Object, error) {
	return nil, apiError{http.StatusGone, "deprecated_v1_order_endpoint"}
}

func spellFor(r *http.Request) fault.Spelling {
	return func(_ simctl.Op, f simctl.Fault) fault.Reply {
		spelt := errInternal
		switch f.Kind {
		case simctl.RateLimited, simctl.Banned:
			return tooMany
		case simctl.Unavailable, simctl.Overloaded:
			spelt = apiError{http.StatusServiceUnavailable, "service_unavailable"}
		case simctl.Timeout:
			spelt = apiError{http.StatusGatewayTimeout, "gateway_timeout"}
		case simctl.Refuse:
			spelt = apiError{http.StatusBadRequest, f.Code}
		case simctl.NotFound:
			if spelt = errNotFound; r.URL.Path == prefix+"/portfolio/orders" {
				return fault.Reply{Status: http.StatusOK, Body: []byte(`{"orders":[],"cursor":""}`)}
			}
		}
		spelt.status = cmp.Or(f.Status, spelt.status)
		return spelt.saying(cmp.Or(f.Message, spelt.Error()))
	}
}
