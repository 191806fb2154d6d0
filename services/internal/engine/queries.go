package engine

import (
	"encoding/json"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
)

// orderView is the answer to query_order.
type orderView struct {
	OrderID event.OrderID `json:"order_id"`
	Symbol  event.Symbol  `json:"symbol"`
	event.Terms
	Status    event.Status    `json:"status"`
	FilledQty decimal.Decimal `json:"filled_qty"`
	AvgPrice  decimal.Decimal `json:"avg_price,omitzero"`

	OverfillQty    decimal.Decimal `json:"overfill_qty,omitzero"`
	QuarantinedQty decimal.Decimal `json:"quarantined_qty,omitzero"`
	Algo           *runView        `json:"algo,omitzero"`
}

// runView is the progress of a primary order together with its children.
type runView struct {
	Name      string          `json:"name"`
	TotalQty  decimal.Decimal `json:"total_qty"`
	FilledQty decimal.Decimal `json:"filled_qty"`
	Spawned   int             `json:"spawned"`
}

// accountView is the answer to query_account, as far as it concerns the bot that asks.
type accountView struct {
	Mode     event.Mode      `json:"mode"`
	State    event.State     `json:"state"`
	BotState event.State     `json:"bot_state"`
	PnLToday decimal.Decimal `json:"pnl_today"`
	*audit.Portfolio
	Orders []orderView `json:"orders"`
}

func (o *tracked) view() orderView {
	view := orderView{
		OrderID: o.ID, Symbol: o.Symbol, Terms: o.Terms, Status: o.Status, FilledQty: o.FilledQty, AvgPrice: o.AvgPrice,
		OverfillQty: o.OverfillQty, QuarantinedQty: o.QuarantinedQty,
	}
	if guard := o.slot.GuardOf(o.ClientID); guard != nil { // They can be moved after the order has ended.
		view.StopLoss, view.TakeProfit = guard.StopLoss, guard.TakeProfit
	}
	if run := o.Work.Run; run != nil {
		view.Algo = &runView{Name: o.Algo, TotalQty: run.Total, FilledQty: o.Acquired(), Spawned: run.Spawned}
	}
	return view
}

// planQuery lets a query see the effect of every intent that its bot sent before it.
func (e *Engine) planQuery(in *waiting) plan {
	switch {
	case e.queue.earlier(in):
		return wait
	case in.Action == event.QueryOrder && e.target(in) == nil:
		return rejection(refuse(NoSuchOrder, "%s has no order %s on this account", in.Bot, in.OrderID))
	default:
		return plan{status: event.StatusAccepted}
	}
}

func (e *Engine) answerQuery(in *waiting) {
	var result []byte
	if in.Action == event.QueryOrder {
		result, _ = json.Marshal(e.target(in).view()) // Plain data always encodes.
	} else {
		bot := e.owner(in.Bot)
		view := accountView{
			Mode: e.settings.Account.Mode, State: e.account.State, BotState: bot.State,
			PnLToday: e.pnl(bot).Sub(bot.mark.OpeningPnL), Portfolio: e.portfolio(bot), Orders: []orderView{},
		}
		for _, o := range bot.liveOrders() {
			view.Orders = append(view.Orders, o.view())
		}
		result, _ = json.Marshal(view)
	}
	e.conclude(in, plan{status: event.StatusDone}, result)
}
