package desk

import (
	"fmt"
	"slices"

	"github.com/sluice-trading/sluice/pkg/event"
)

// The statuses that a list can be narrowed to.
var (
	OrderStatuses = []event.Status{
		event.StatusInitialised, event.StatusEmulated, event.StatusSending, event.StatusRetrying, event.StatusUnknown,
		event.StatusOpen, event.StatusPartiallyFilled, event.StatusFilled, event.StatusCancelled, event.StatusExpired,
		event.StatusRejected, event.StatusSimulated,
	}
	IntentStatuses = append([]event.Status{
		event.StatusPending, event.StatusHeld, event.StatusAwaitingApproval, event.StatusAccepted,
		event.StatusRefused, event.StatusSkipped, event.StatusDone,
	}, OrderStatuses...)
)

// checkStatus refuses a status that does not exist, which would otherwise look like an empty book.
func checkStatus(status event.Status, known []event.Status) error {
	if status != "" && !slices.Contains(known, status) {
		return fmt.Errorf("%w: status %.40q is not one of %v", ErrInvalid, status, known)
	}
	return nil
}
