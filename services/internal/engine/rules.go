package engine

import (
	"fmt"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/gate"
)

// The first four checks, in their order.
const (
	HaltLatch        event.Rule = "HALT_LATCH"
	DailyNotionalCap event.Rule = "DAILY_NOTIONAL_CAP"
	Duplicate        event.Rule = "DUPLICATE"
	LeaseFence       event.Rule = "LEASE_FENCE"
)

// Other reasons for which an intent or an order ends, apart from the gate's rules.
const (
	Malformed     event.Rule = "MALFORMED"
	Expired       event.Rule = "EXPIRED"
	BotPaused     event.Rule = "BOT_PAUSED"
	UnknownSymbol event.Rule = "UNKNOWN_SYMBOL"
	CannotSize    event.Rule = "CANNOT_SIZE"
	NoPosition    event.Rule = "NO_POSITION"
	PositionMode  event.Rule = "POSITION_MODE"
	NoSuchOrder   event.Rule = "NO_SUCH_ORDER"
	CannotAmend   event.Rule = "CANNOT_AMEND"
	Algorithm     event.Rule = "ALGORITHM"
	Approval      event.Rule = "APPROVAL"
	BrokerReject  event.Rule = "BROKER_REJECT"
	PaperFallback event.Rule = "PAPER_FALLBACK"
)

// Reasons for which a symbol takes no entries.
const (
	PaperOff    event.Rule = "PAPER_OFF"
	Drift       event.Rule = "DRIFT"
	Overfill    event.Rule = "OVERFILL"
	StaleStream event.Rule = "STALE_STREAM"
)

// Reasons for which Sluice halts by itself.
const (
	DailyLoss   event.Rule = "DAILY_LOSS"
	Drawdown    event.Rule = "DRAWDOWN"
	BooksBehind event.Rule = "BOOKS_BEHIND"
)

func refuse(rule event.Rule, format string, args ...any) *gate.Refusal {
	return &gate.Refusal{Rule: rule, Detail: fmt.Sprintf(format, args...)}
}
