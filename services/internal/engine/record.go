package engine

import (
	"fmt"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// AlertKind says what an alert is about.
type AlertKind string

// Kinds of alert.
const (
	AlertHalt          AlertKind = "halt"
	AlertUnknownOrder  AlertKind = "unknown_order"
	AlertDrift         AlertKind = "drift"
	AlertBalanceDrift  AlertKind = "balance_drift"
	AlertMissingStop   AlertKind = "missing_stop"
	AlertLiquidation   AlertKind = "liquidation"
	AlertExternalTrade AlertKind = "external_trade"
	AlertOverfill      AlertKind = "overfill"
	AlertDeadStream    AlertKind = "dead_stream"
	AlertVenueFailing  AlertKind = "venue_failing"
	AlertLostLease     AlertKind = "lost_lease"
)

// AlertChange says what happened to an alert.
type AlertChange string

// Changes of an alert.
const (
	Raised  AlertChange = "raised"
	Cleared AlertChange = "cleared"
	OneOff  AlertChange = "one_off"
)

// Alert is a change to trading.alerts.
type Alert struct {
	Kind    AlertKind   `json:"kind"`
	Subject string      `json:"subject"`
	Message string      `json:"message"`
	Change  AlertChange `json:"-"`
}

type alertKey struct {
	kind    AlertKind
	subject string
}

// raise starts a lasting alert, unless it already stands.
func (e *Engine) raise(kind AlertKind, subject, format string, args ...any) {
	if key := (alertKey{kind, subject}); !e.alerts[key] {
		e.alerts[key] = true
		e.out.Alerts = append(e.out.Alerts, Alert{Kind: kind, Subject: subject, Message: fmt.Sprintf(format, args...), Change: Raised})
	}
}

func (e *Engine) clear(kind AlertKind, subject string) {
	if key := (alertKey{kind, subject}); e.alerts[key] {
		delete(e.alerts, key)
		e.out.Alerts = append(e.out.Alerts, Alert{Kind: kind, Subject: subject, Change: Cleared})
	}
}

func (e *Engine) alertOnce(kind AlertKind, subject, format string, args ...any) {
	e.out.Alerts = append(e.out.Alerts, Alert{Kind: kind, Subject: subject, Message: fmt.Sprintf(format, args...), Change: OneOff})
}

// tell publishes a step of an order, and adds it to the order's history.
func (e *Engine) tell(o *tracked, step event.Step, detail string) {
	o.Note(order.Moment{Step: step, At: e.now, Detail: detail})
	message := event.OrderEvent{
		Step: step, Bot: o.Bot, IntentID: o.IntentID, OrderID: o.ID, Symbol: o.Symbol, Side: o.Side, Type: o.Type,
		Qty: o.Qty, Price: o.Price, FilledQty: o.FilledQty, Status: o.Status, Rule: o.Rule, ErrorClass: o.ErrorClass, Detail: detail,
	}
	if o.Algo != "" {
		message.SpawnID = event.OrderID(o.IntentID)
	}
	e.publish(message)
}

func (e *Engine) publish(message event.OrderEvent) {
	message.At, message.Account = e.now, e.settings.Account.Name
	e.out.Events = append(e.out.Events, message)
}

func (e *Engine) audit(entry audit.Entry) {
	entry.At, entry.Account, entry.Mode = e.now, e.settings.Account.Name, e.settings.Account.Mode
	e.out.Audit = append(e.out.Audit, entry)
}

// auditOrder records where an order now stands, and why.
func (e *Engine) auditOrder(kind audit.Kind, o *tracked, detail string) {
	e.audit(audit.Entry{
		Kind: kind, Bot: o.Bot, IntentID: o.IntentID, OrderID: o.ID, Symbol: o.Symbol,
		Status: string(o.Status), Rule: o.Rule, Detail: detail,
	})
}

// endStep is the step that tells of a final status.
func endStep(status event.Status, rule event.Rule) event.Step {
	switch status {
	case event.StatusCancelled:
		return event.StepCancelled
	case event.StatusExpired:
		return event.StepExpired
	case event.StatusSimulated:
		return event.StepSimulated
	case event.StatusRejected, event.StatusRefused:
		if rule == BrokerReject {
			return event.StepRejected
		}
		return event.StepDenied
	default:
		return event.StepCompleted
	}
}
