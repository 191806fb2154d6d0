package submission

import (
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/sluice-trading/sluice/pkg/event"
)

// The database's refusals. After any of them, nothing was written.
var (
	ErrConflict      = errors.New("the intent id was already used for other content")
	ErrUnknownBot    = errors.New("unknown bot")
	ErrAccount       = errors.New("unknown or ungranted account")
	ErrLeaseLost     = errors.New("the bot's lease is lost")
	ErrBotRunning    = errors.New("the bot is running elsewhere")
	ErrForbidden     = errors.New("this login may not act for the bot")
	ErrUnknownIntent = errors.New("unknown intent")
)

const stateMalformed = "SL001"

var refusals = map[string]error{
	"SL002": ErrConflict, "SL003": ErrUnknownBot, "SL004": ErrAccount, "SL005": ErrLeaseLost,
	"SL006": ErrBotRunning, "42501": ErrForbidden,
}

// refusal matches one of the errors above, and reads as the database's fuller message.
type refusal struct {
	kind    error
	message string
}

func (r refusal) Error() string { return r.message }
func (r refusal) Unwrap() error { return r.kind }

// Translate turns a refusal by one of the intake functions into our own error, and passes on any other.
func Translate(err error) error {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case !ok:
		return err
	case failure.Code == stateMalformed:
		return &event.FieldError{Field: failure.ColumnName, Problem: strings.TrimPrefix(failure.Message, failure.ColumnName+": ")}
	case strings.HasPrefix(failure.Code, "22"): // JSON that jsonb cannot hold, such as 1e999999 in the context
		return &event.FieldError{Problem: "cannot be stored: " + failure.Message}
	case refusals[failure.Code] != nil:
		return refusal{refusals[failure.Code], failure.Message}
	default:
		return err
	}
}

// isRefusal reports whether err is a definite answer, which asking again will not change.
func isRefusal(err error) bool {
	_, refused := errors.AsType[refusal](err)
	_, malformed := errors.AsType[*event.FieldError](err)
	return refused || malformed
}
