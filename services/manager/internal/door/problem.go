package door

import (
	"context"
	"errors"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/internal/tokens"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
)

var refusals = []struct {
	cause  error
	status int
	kind   string
}{
	{access.ErrUnauthenticated, http.StatusUnauthorized, "unauthenticated"},
	{access.ErrThrottled, http.StatusTooManyRequests, "throttled"},
	{desk.ErrUndelivered, http.StatusServiceUnavailable, "undelivered"},
	{desk.ErrUnconfirmed, http.StatusGatewayTimeout, "unconfirmed"},
	{desk.ErrForbidden, http.StatusForbidden, "forbidden"},
	{desk.ErrUnknown, http.StatusNotFound, "unknown"},
	{desk.ErrInvalid, http.StatusUnprocessableEntity, "invalid"},
	{intake.ErrConflict, http.StatusConflict, "conflict"},
	{intake.ErrBotRunning, http.StatusConflict, "bot-running"},
	{intake.ErrUnknownBot, http.StatusUnprocessableEntity, "unknown-bot"},
	{intake.ErrAccount, http.StatusUnprocessableEntity, "unknown-account"},
	{intake.ErrForbidden, http.StatusForbidden, "forbidden"},
	{bots.ErrExists, http.StatusConflict, "conflict"},
	{bots.ErrInvalid, http.StatusUnprocessableEntity, "invalid"},
	{bots.ErrUnknown, http.StatusNotFound, "unknown"},
	{tokens.ErrExists, http.StatusConflict, "conflict"},
	{tokens.ErrInvalid, http.StatusUnprocessableEntity, "invalid"},
	{tokens.ErrUnknown, http.StatusNotFound, "unknown"},
}

// Problem says what went wrong, as RFC 9457 has it. Of a failure of our own it gives no detail.
func Problem(err error) *huma.ErrorModel {
	if problem, ok := errors.AsType[*huma.ErrorModel](err); ok {
		return problem
	}
	for _, refusal := range refusals {
		if errors.Is(err, refusal.cause) {
			return newProblem(refusal.status, refusal.kind, err.Error())
		}
	}
	if malformed, ok := errors.AsType[*event.FieldError](err); ok {
		if malformed.Field == "" {
			return newProblem(http.StatusBadRequest, "invalid", err.Error())
		}
		problem := newProblem(http.StatusUnprocessableEntity, "invalid", err.Error())
		problem.Errors = []*huma.ErrorDetail{{Location: "body." + malformed.Field, Message: malformed.Problem}}
		return problem
	}
	if _, ok := errors.AsType[*limitstore.InvalidError](err); ok {
		return newProblem(http.StatusUnprocessableEntity, "invalid", err.Error())
	}
	const notInRepertoire = "22021"
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == notInRepertoire {
		return newProblem(http.StatusBadRequest, "invalid", "text must be UTF-8, with no NUL character")
	}
	if store.IsUnavailable(err) || errors.Is(err, context.Canceled) {
		return newProblem(http.StatusServiceUnavailable, "unavailable",
			"no answer from the database; a write may have been stored, so repeat it with the same id. Halt and flatten still work")
	}
	return newProblem(http.StatusInternalServerError, "internal", "the manager failed; its log says why")
}

func newProblem(status int, kind, detail string) *huma.ErrorModel {
	return &huma.ErrorModel{Type: "urn:sluice:" + kind, Status: status, Title: http.StatusText(status), Detail: detail}
}
