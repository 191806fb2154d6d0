package transport

import (
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Refusal is the failure of a request that the venue could never take.
func Refusal(class event.ErrorClass, message string) *order.Failure {
	return &order.Failure{Verdict: order.Refused, Class: class, Message: message}
}

// NotFound is the failure of a call about an order that the venue does not show.
func NotFound(message string) *order.Failure {
	return &order.Failure{Verdict: order.NotFound, Class: event.ProviderError, Message: message}
}

// BeforeSend restates the failure of a step that a write waited for: the write was never made.
func BeforeSend(err error) *order.Failure {
	failure := *order.FailureOf(err)
	if failure.Verdict == order.Unknown {
		failure.Verdict, failure.Class = order.NotExecuted, event.TransientNetwork
	}
	return &failure
}

// BeforePlace is BeforeSend for a new order, which is refused if what it needs does not exist.
func BeforePlace(err error) *order.Failure {
	failure := BeforeSend(err)
	if failure.Verdict == order.NotFound {
		failure.Verdict = order.Refused
	}
	return failure
}

// HasCode reports whether err is a failure with this code of the venue's.
func HasCode(err error, code string) bool { return err != nil && order.FailureOf(err).Code == code }
