package engine

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/gate"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// plan is what should become of an intent. Making one changes nothing, so a dry run is a plan that is dropped.
type plan struct {
	// status is pending if the intent must wait for something that is on its way.
	status event.Status
	rule   event.Rule
	detail string
	drafts []draft
	// refused is the draft that failed, if one did.
	refused *draft
	// inTheWay are the resting exits that must go before the position can be closed.
	inTheWay []*tracked
	// overtaken are the algorithms that were reducing a position which the drafts close whole.
	overtaken []*tracked
}

var wait = plan{status: event.StatusPending}

func rejection(refusal *gate.Refusal) plan {
	status := event.StatusRejected
	if refusal.Rule == gate.UpstreamVerdict {
		status = event.StatusRefused
	}
	return plan{status: status, rule: refusal.Rule, detail: refusal.Detail}
}

// decide gives a waiting intent its outcome, or parks it. It reports false if the intent must wait in its lane.
func (e *Engine) decide(in *waiting) bool {
	if in.Malformed == "" && e.tooLate(in.ExpiresAt) {
		e.expire(in)
		return true
	}
	p := e.plan(in)
	for _, o := range p.inTheWay {
		e.cancel(o, fmt.Sprintf("made way for %s, which closes the position", in.ID))
	}
	switch p.status {
	case event.StatusPending:
		return false
	case event.StatusHeld, event.StatusAwaitingApproval:
		e.queue.park(in)
		e.queue.held = e.queue.held || p.status == event.StatusHeld
		if in.Status != p.status {
			in.Status = p.status
			e.conclude(in, p, nil)
		}
	case event.StatusAccepted:
		e.queue.remove(in)
		e.carryOut(in, p)
	default:
		e.queue.remove(in)
		e.conclude(in, p, nil)
	}
	return true
}

// plan runs the checks in their fixed order: shape, halt latch, and then in judge the daily cap,
// duplicate, lease fence and the gate.
func (e *Engine) plan(in *waiting) plan {
	switch {
	case in.Malformed != "":
		return rejection(refuse(Malformed, "%s", in.Malformed))
	case in.Action == event.NoOp:
		return plan{status: event.StatusSkipped, detail: "nothing was asked for"}
	case in.Action == event.QueryOrder || in.Action == event.QueryAccount:
		return e.planQuery(in)
	case in.Action.Cancels():
		if refusal := e.fence(in); refusal != nil {
			return rejection(refusal)
		}
		if refusal := e.stripsRequiredStop(in); refusal != nil {
			return rejection(refusal)
		}
		return plan{status: event.StatusAccepted}
	}
	if !in.IsExit() && !e.amendsAnExit(in) {
		if e.holdsEntries() {
			return plan{status: event.StatusHeld, rule: HaltLatch, detail: e.haltReason()}
		}
		if refusal := e.paused(e.owner(in.Bot)); refusal != nil {
			return rejection(refusal)
		}
	}
	if in.Action == event.AmendOrder {
		return e.planAmend(in)
	}
	if !in.IsExit() && e.queue.behindCloseAll(in) {
		return wait
	}
	p := e.draft(in)
	if p.status != event.StatusAccepted {
		return p
	}
	return e.check(in, p)
}

// check judges a plan's orders. A list stands or falls as one.
func (e *Engine) check(in *waiting, p plan) plan {
	entry := false
	for i := range p.drafts {
		d := &p.drafts[i]
		if d.stage != gate.Admit && in.lane != nil && !e.canSend(&d.Order, d.slot, e.reduces(&d.Order, d.slot)) {
			return wait
		}
		d.judgement = e.judge(&d.Order, d.slot, d.stage, in)
		if refusal := d.judgement.Refusal; refusal != nil {
			// The fills that would make it a reduction may be a moment away.
			if in.lane != nil && (in.IsExit() && e.queue.earlier(in) || d.slot.inMotion > 0 && (in.IsExit() || d.slot.entering(d.Side.Opposite()))) {
				return wait
			}
			refused := rejection(refusal)
			refused.refused = d
			return refused
		}
		// Neither a follower nor an amended order is held to a reduction, so either can open a position later.
		entry = entry || !d.ReduceOnly && (!d.judgement.reduces || d.Work.Follows || in.Action == event.AmendOrder)
	}
	if entry && e.settings.Account.Mode == event.Live && e.settings.Account.ConfirmLiveOrders && in.ApprovedBy == "" {
		p.status, p.rule = event.StatusAwaitingApproval, Approval
		p.detail = "waits for an operator, as confirm_live_orders is set; it is checked again when approved"
	}
	return p
}

func (e *Engine) fence(in *waiting) *gate.Refusal {
	if in.lane == nil || e.queue.leases[Lease{in.Bot, in.Epoch}] { // A dry run has no lease.
		return nil
	}
	return refuse(LeaseFence, "epoch %d of %s's lease expired or was taken over; take a new lease and submit under a new intent_id", in.Epoch, in.Bot)
}

// carryOut acts on an accepted intent.
func (e *Engine) carryOut(in *waiting, p plan) {
	switch in.Action {
	case event.CancelOrder, event.CancelAllOrders:
		e.cancelFor(in)
		return
	case event.AmendOrder:
		e.amendFor(in, p)
		return
	case event.QueryOrder, event.QueryAccount:
		e.answerQuery(in)
		return
	}
	e.out.Intents = append(e.out.Intents, Outcome{
		Key: in.Key(), Seq: in.Seq, Status: event.StatusAccepted, ClientID: p.drafts[0].ClientID, ApprovedBy: in.ApprovedBy,
	})
	for _, o := range p.overtaken { // Or they would go on to sell the bot's next position.
		e.cancel(o, fmt.Sprintf("made way for %s, which closes the position", in.ID))
	}
	if first := p.drafts[0]; len(p.drafts) == 1 && first.stage == gate.Send {
		e.send(e.create(first.Order, first.slot), first.judgement, in)
		return
	}
	// These orders wait for something, or depend on each other. Each is judged again when its turn comes.
	e.auditIntent(in, p)
	var orders []*tracked
	for _, d := range p.drafts {
		d.ReduceOnly = d.ReduceOnly || d.judgement.reduces && !d.Work.Follows
		orders = append(orders, e.create(d.Order, d.slot))
	}
	// Only now, since one that ends at once must find its followers and rivals.
	for _, o := range orders {
		if e.watchGoodTill(o); o.releasable() && o.Work.Cancel == nil {
			e.release(o)
		}
	}
}

func (e *Engine) expire(in *waiting) {
	detail := "expired at " + in.ExpiresAt.UTC().Format(time.RFC3339Nano)
	switch in.Status {
	case event.StatusHeld:
		detail += ", held by a halt"
	case event.StatusAwaitingApproval:
		detail += " without an approval"
	default:
		detail += ", before it could be sent"
	}
	e.queue.remove(in)
	e.conclude(in, plan{status: event.StatusExpired, rule: Expired, detail: detail}, nil)
}

// conclude records an outcome that comes with no order, and tells the bot if it is final.
func (e *Engine) conclude(in *waiting, p plan, result json.RawMessage) {
	e.out.Intents = append(e.out.Intents, Outcome{
		Key: in.Key(), Seq: in.Seq, Status: p.status, Rule: p.rule, Detail: p.detail, Result: result, ApprovedBy: in.ApprovedBy,
	})
	e.auditIntent(in, p)
	if p.rule == LeaseFence {
		e.alertLostLease(in)
	}
	if p.status.Final() {
		e.publish(event.OrderEvent{
			Step: endStep(p.status, p.rule), Bot: in.Bot, IntentID: in.ID, Symbol: in.Symbol, Side: in.Side, Type: in.Type,
			Qty: in.Qty, Price: in.Price, Status: p.status, Rule: p.rule, Detail: p.detail,
		})
	}
}

func (e *Engine) alertLostLease(in *waiting) {
	if bot := e.owner(in.Bot); bot.fencedEpoch != in.Epoch {
		bot.fencedEpoch = in.Epoch
		e.alertOnce(AlertLostLease, string(in.Bot), "%s lost epoch %d of its lease; its intents under it are rejected", in.Bot, in.Epoch)
	}
}

func (e *Engine) auditIntent(in *waiting, p plan) {
	e.audit(intentEntry(audit.Decision, in, p))
}

func intentEntry(kind audit.Kind, in *waiting, p plan) audit.Entry {
	entry := audit.Entry{
		Kind: kind, Bot: in.Bot, IntentID: in.ID, Symbol: in.Symbol, Status: string(p.status), Rule: p.rule,
		Detail: p.detail, Actor: in.ApprovedBy, Data: audit.Data{Intent: &in.Intent.Intent},
	}
	judged := p.refused
	if judged == nil && len(p.drafts) > 0 {
		judged = &p.drafts[0]
	}
	switch {
	case judged != nil && judged.judgement.checks != nil:
		entry.Data.Order, entry.Data.Inputs, entry.Data.Checks = &judged.Terms, judged.judgement.inputs, judged.judgement.checks
	case p.rule != "":
		entry.Data.Checks = &audit.Checks{Passed: []event.Rule{}, Failed: []event.Rule{p.rule}}
	}
	return entry
}

// answer gives an intent that acted on another's order its final outcome.
func (e *Engine) answer(bot event.BotID, asker order.Asker, status event.Status, rule event.Rule, detail string) {
	e.out.Intents = append(e.out.Intents, Outcome{Key: IntentKey{bot, asker.IntentID}, Seq: asker.Seq, Status: status, Rule: rule, Detail: detail})
	e.audit(audit.Entry{Kind: audit.Send, Bot: bot, IntentID: asker.IntentID, Status: string(status), Rule: rule, Detail: detail})
	e.publish(event.OrderEvent{Step: endStep(status, rule), Bot: bot, IntentID: asker.IntentID, Status: status, Rule: rule, Detail: detail})
}
