package desk

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/plural"
)

// Timeline is everything recorded about one intent.
type Timeline struct {
	Intent Intent       `json:"intent"`
	Audit  []AuditEntry `json:"audit"`
	Orders []Order      `json:"orders"` // with their history
	Fills  []event.Fill `json:"fills"`
}

// Timeline gathers an intent's records as they stand at one moment.
func (d *Desk) Timeline(ctx context.Context, scope Scope, id event.IntentID) (Timeline, error) {
	var t Timeline
	err := d.snapshot(ctx, func(view *Desk) (err error) {
		if t.Intent, err = view.Intent(ctx, scope, id); err != nil {
			return err
		}
		own := Scope{Bot: t.Intent.Bot}
		if t.Audit, err = collect(ctx, view.Audit, AuditFilter{Scope: own, IntentID: id}); err != nil {
			return err
		}
		if t.Orders, err = collect(ctx, view.Orders, OrderFilter{Scope: own, IntentID: id, WithHistory: true}); err != nil {
			return err
		}
		t.Fills, err = collect(ctx, view.Fills, FillFilter{Scope: own, IntentID: id})
		return err
	})
	return t, err
}

// Explanation is a timeline in plain words. It quotes what bots and venues wrote, so show it as text.
type Explanation struct {
	// Summary says what was asked, and where that stands.
	Summary string   `json:"summary"`
	Story   []Moment `json:"story"`
}

// Moment is one step of a story.
type Moment struct {
	At   time.Time `json:"at"`
	Text string    `json:"text"`
}

// Explain tells the timeline's story.
func (t Timeline) Explain() Explanation {
	intent := t.Intent
	asked := fmt.Sprintf("Bot %s asked to %s.", intent.Bot, Describe(intent.Intent))
	arrival := asked
	if intent.Reason != "" {
		arrival += fmt.Sprintf(" Its reason: %q.", intent.Reason)
	}
	if intent.Confidence != nil {
		arrival += fmt.Sprintf(" Its confidence: %s.", intent.Confidence)
	}

	var story []Moment
	for _, entry := range t.Audit {
		story = append(story, Moment{entry.At, tellAudit(entry)})
	}
	for _, o := range t.Orders {
		for _, step := range o.History {
			story = append(story, Moment{step.At, tellStep(o, step)})
		}
	}
	for _, fill := range t.Fills {
		story = append(story, Moment{fill.At, tellFill(fill)})
	}
	story = slices.DeleteFunc(story, func(m Moment) bool { return m.Text == "" })
	slices.SortStableFunc(story, func(a, b Moment) int { return a.At.Compare(b.At) })
	// The records come from three clocks, so the arrival is put first whatever they say.
	return Explanation{Summary: asked + " " + t.standing(), Story: slices.Insert(story, 0, Moment{intent.CreatedAt, arrival})}
}

// standing says where the intent is now, and what an operator can do about it.
func (t Timeline) standing() string {
	intent := t.Intent
	why := because(intent.Rule, intent.Detail)
	switch intent.Status {
	case event.StatusPending:
		return "No executor has decided on it yet; it expires at " + intent.ExpiresAt.Format(time.RFC3339) + "."
	case event.StatusHeld:
		return "A halt holds it. It runs if trading resumes before " + intent.ExpiresAt.Format(time.RFC3339) + "."
	case event.StatusAwaitingApproval:
		return "It waits for an operator to approve or deny it before " + intent.ExpiresAt.Format(time.RFC3339) + "."
	case event.StatusUnknown:
		return "The venue may or may not have the order. It counts as filled against limits, and is not sent again until that is known."
	case event.StatusSimulated:
		return "It passed the checks and was only simulated: nothing reached a venue."
	case event.StatusFilled:
		return "It was filled" + t.traded() + "."
	case event.StatusExpired:
		return sentence("It expired" + t.traded() + why)
	case event.StatusDone:
		return sentence("It was carried out" + why)
	case event.StatusOpen:
		return "Its order rests at the venue."
	case event.StatusEmulated:
		return "Sluice holds its order until the trigger price is reached."
	case event.StatusRejected, event.StatusRefused, event.StatusCancelled, event.StatusSkipped:
		return sentence("It was " + string(intent.Status) + t.traded() + why)
	default:
		return sentence("Its order is " + words(intent.Status) + t.traded() + why)
	}
}

// traded sums up the fills on the side of the intent's first order, which leaves out its stops.
func (t Timeline) traded() string {
	var qty, cost decimal.Decimal
	for _, fill := range t.Fills {
		if len(t.Orders) > 0 && fill.Side == t.Orders[0].Side && fill.Symbol == t.Orders[0].Symbol {
			qty, cost = qty.Add(fill.Qty), cost.Add(fill.Qty.Mul(fill.Price))
		}
	}
	if qty.IsZero() {
		return ""
	}
	return fmt.Sprintf(" (%s traded at an average of %s)", qty, cost.Div(qty).Round(8))
}

func tellAudit(entry AuditEntry) string {
	why := because(entry.Rule, entry.Detail)
	subject := "the intent"
	if entry.OrderID != "" {
		subject = "order " + string(entry.OrderID)
	}
	switch entry.Kind {
	case audit.Trade, audit.DryRun:
		return "" // The fill tells the one. The other shares only the intent's id.
	case audit.Decision:
		return sentence(fmt.Sprintf("Sluice's decision on %s was %s%s", subject, words(entry.Status), why)) + tellEvidence(entry.Data)
	case audit.Send:
		return sentence(fmt.Sprintf("A venue call for %s came out as %s%s", subject, words(entry.Status), why))
	case audit.Command:
		return sentence(fmt.Sprintf("A command from %s was %s%s", cmp.Or(entry.Actor, "an operator"), words(entry.Status), why))
	default:
		return sentence(fmt.Sprintf("Recorded under %s: %s%s", entry.Kind, words(entry.Status), why))
	}
}

// tellEvidence gives the checks and figures behind a decision, where it recorded any that can be read.
func tellEvidence(raw json.RawMessage) string {
	var data audit.Data
	if json.Unmarshal(raw, &data) != nil {
		return ""
	}
	var text string
	if data.Checks != nil && len(data.Checks.Passed) > 0 {
		text = fmt.Sprintf(" It passed %s.", plural.Count(len(data.Checks.Passed), "check"))
	}
	if in := data.Inputs; in != nil {
		figures := []string{"the bot's position was " + in.Position.String()}
		if !in.Mark.IsZero() {
			figures = append(figures, "the mark was "+in.Mark.String())
		}
		if in.DailyCap != nil {
			figures = append(figures, fmt.Sprintf("%s of its daily cap of %s was used", in.NotionalToday, in.DailyCap))
		}
		text += " At the time " + strings.Join(figures, "; ") + "."
	}
	return text
}

func tellStep(o Order, step order.Moment) string {
	var what string
	switch step.Step {
	case event.StepInitialised:
		what = "was created to " + describeTerms(o.Terms, o.Symbol)
		if o.reshaped() {
			what = "was created. Its latest terms are to " + describeTerms(o.Terms, o.Symbol)
		}
	case event.StepDenied:
		what = "was denied by Sluice"
	case event.StepEmulated:
		what = "is held in Sluice until its trigger price"
	case event.StepSubmitted:
		what = "was sent to the venue"
	case event.StepAccepted, event.StepRejected:
		what = "was " + string(step.Step) + " by the venue"
	case event.StepFilled:
		return "" // The fill tells it.
	case event.StepExpired:
		what = "expired"
	default:
		what = "was " + words(step.Step)
	}
	return sentence(fmt.Sprintf("Order %s %s%s", o.OrderID, what, because("", step.Detail)))
}

// reshaped reports whether the order's terms may differ from those it began with, which are not kept.
func (o Order) reshaped() bool {
	return o.Algo != "" && o.Role == order.Primary ||
		slices.ContainsFunc(o.History, func(m order.Moment) bool { return m.Step == event.StepUpdated })
}

func tellFill(fill event.Fill) string {
	verb := "bought"
	if fill.Side == event.Sell {
		verb = "sold"
	}
	text := fmt.Sprintf("Order %s %s %s %s at %s", fill.OrderID, verb, fill.Qty, fill.Symbol, fill.Price)
	if !fill.Fee.IsZero() {
		text += fmt.Sprintf(", for a fee of %s %s", fill.Fee, fill.FeeCurrency)
	}
	if !fill.RealisedPnL.IsZero() {
		text += ", realising " + fill.RealisedPnL.String()
	}
	return fmt.Sprintf("%s. The position became %s.", text, fill.PositionQty)
}

func because(rule event.Rule, detail string) string {
	var text string
	if rule != "" {
		text = " under rule " + string(rule)
	}
	if detail != "" {
		text += ": " + detail
	}
	return text
}

func sentence(text string) string { return strings.TrimSuffix(text, ".") + "." }

func words[S ~string](name S) string { return strings.ReplaceAll(string(name), "_", " ") }
