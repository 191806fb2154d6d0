package order

import (
	"errors"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
)

// Verdict is what a failed call proves about its effect.
type Verdict int

// Verdicts. The zero value is the safe one.
const (
	// Unknown: the request may have taken effect.
	Unknown Verdict = iota
	// Refused: the venue turned the request down, and would again.
	Refused
	// NotExecuted: the request had no effect, and may work later.
	NotExecuted
	// NeverLeft: NotExecuted, and no byte of it reached the venue.
	NeverLeft
	// NotFound: the venue does not show the order now. That alone proves nothing.
	NotFound
)

// Failure is the error of a venue call. Its text never holds a key, a signature or a URL.
type Failure struct {
	Verdict Verdict
	Class   event.ErrorClass
	Code    string // the venue's own
	Message string
	// RetryAfter is how long the venue asked us to make no call at all.
	RetryAfter time.Duration
}

func (f *Failure) Error() string {
	if f.Code == "" {
		return fmt.Sprintf("%s: %s", f.Class, f.Message)
	}
	return fmt.Sprintf("%s: %s (code %s)", f.Class, f.Message, f.Code)
}

// FailureOf returns the Failure in a non-nil err. An error that no adapter classified is Unknown.
func FailureOf(err error) *Failure {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure
	}
	return &Failure{Verdict: Unknown, Class: event.TransientNetwork, Message: err.Error()}
}

// IsNotFound reports whether err says that the venue does not show the order.
func IsNotFound(err error) bool { return err != nil && FailureOf(err).Verdict == NotFound }
