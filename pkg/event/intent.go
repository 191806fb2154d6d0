package event

import (
	"encoding/json"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

// Action is what an intent asks for.
type Action string

// Actions. An intent with no action is PlaceOrder, or PlaceList if it has Orders.
const (
	PlaceOrder        Action = "place_order"         // symbol, side, qty
	PlaceList         Action = "place_list"          // symbol, orders, optional contingency
	OpenLong          Action = "open_long"           // symbol, size_usd
	OpenShort         Action = "open_short"          // symbol, size_usd
	AdjustPosition    Action = "adjust_position"     // symbol, target_size_usd
	ClosePosition     Action = "close_position"      // symbol, optional fraction
	CloseAllPositions Action = "close_all_positions" // optional symbol
	AmendOrder        Action = "amend_order"         // order_id, and any of qty, price, trigger_price, sl_price, tp_price
	CancelOrder       Action = "cancel_order"        // order_id or order_ids
	CancelAllOrders   Action = "cancel_all_orders"   // optional symbol
	QueryOrder        Action = "query_order"         // order_id
	QueryAccount      Action = "query_account"
	NoOp              Action = "no_op"
)

// Cancels reports whether the action only withdraws orders. Such intents skip the queue.
func (a Action) Cancels() bool { return a == CancelOrder || a == CancelAllOrders }

// Contingency links the orders of a list.
type Contingency string

// Contingencies. With none, the orders of a list are independent.
const (
	// OneTriggersOther sends the first order, and the rest once it has filled.
	// Several such followers cancel each other, which makes a bracket.
	OneTriggersOther Contingency = "oto"
	// OneCancelsOther sends every order, and cancels the rest when one fills.
	OneCancelsOther Contingency = "oco"
)

// ContractSide picks a side of an event contract.
type ContractSide string

// The sides of an event contract. Books are kept in Yes: buying No at q is selling Yes at 1 - q.
const (
	Yes ContractSide = "yes"
	No  ContractSide = "no"
)

// Terms describe one order. A zero amount means that it is not set.
type Terms struct {
	Side            Side            `json:"side,omitzero"`
	Type            OrderType       `json:"type,omitzero"` // default: limit with a price, else market
	Qty             decimal.Decimal `json:"qty,omitzero"`
	Price           decimal.Decimal `json:"price,omitzero"`
	TriggerPrice    decimal.Decimal `json:"trigger_price,omitzero"`
	TrailingPercent decimal.Decimal `json:"trailing_percent,omitzero"`
	StopLoss        decimal.Decimal `json:"sl_price,omitzero"`
	TakeProfit      decimal.Decimal `json:"tp_price,omitzero"`
	TimeInForce     TimeInForce     `json:"time_in_force,omitzero"` // default: gtc
	GoodTill        time.Time       `json:"good_till,omitzero"`
	ReduceOnly      bool            `json:"reduce_only,omitzero"`
	PostOnly        bool            `json:"post_only,omitzero"`
	// Emulate holds a trigger order in Sluice even where the venue could hold it.
	Emulate bool `json:"emulate,omitzero"`
}

// Intent is a strategy's request. Sluice checks it, and acts on it at most once.
type Intent struct {
	ID      IntentID `json:"intent_id,omitzero"`
	Bot     BotID    `json:"bot_id,omitzero"`
	Account Account  `json:"account,omitzero"`
	Action  Action   `json:"action,omitzero"`
	Symbol  Symbol   `json:"symbol,omitzero"`
	Terms
	PositionID PositionID   `json:"position_id,omitzero"`
	Outcome    ContractSide `json:"outcome,omitzero"`
	Algo       *Algo        `json:"algo,omitzero"`

	SizeUSD       decimal.Decimal  `json:"size_usd,omitzero"`
	TargetSizeUSD *decimal.Decimal `json:"target_size_usd,omitempty"` // signed; omitzero would drop a target of zero
	Fraction      decimal.Decimal  `json:"fraction,omitzero"`         // default: 1
	Leverage      int              `json:"leverage,omitzero"`

	OrderID     OrderID     `json:"order_id,omitzero"`
	OrderIDs    []OrderID   `json:"order_ids,omitzero"`
	Orders      []Terms     `json:"orders,omitzero"`
	Contingency Contingency `json:"contingency,omitzero"`

	// ExpiresAt is the last moment at which the intent may reach the venue. Default: 60 seconds on.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// RunID derives the intent's id from its content when ID is empty.
	RunID       string           `json:"run_id,omitzero"`
	Reason      string           `json:"reason,omitzero"`
	Confidence  *decimal.Decimal `json:"confidence,omitempty"`
	RiskVerdict *RiskVerdict     `json:"risk_verdict,omitzero"`
	// Context is kept with the intent whatever its outcome, and never interpreted.
	Context json.RawMessage `json:"context,omitzero"`
}

// Algo picks an execution algorithm. In JSON its parameters stand beside its name:
// {"name":"twap","horizon_secs":10,"interval_secs":2.5}.
type Algo struct {
	Name   string
	Params map[string]decimal.Decimal
}

// RiskVerdict is the result of a risk check made upstream of Sluice.
type RiskVerdict struct {
	Accepted bool `json:"accepted"`
	// Side is the direction that was judged. If set, the intent must agree with it.
	Side  Side     `json:"side,omitzero"`
	Flags []string `json:"flags,omitzero"`
}

// Receipt is what a submitter learns about its intent.
type Receipt struct {
	IntentID IntentID `json:"intent_id"`
	Bot      BotID    `json:"bot_id"`
	Status   Status   `json:"status"`
	Rule     Rule     `json:"rule"`
	Detail   string   `json:"detail"`
	// IdempotentReplay is true when the same intent had been submitted before.
	IdempotentReplay bool `json:"idempotent_replay"`
	// Result is the answer to a query intent.
	Result json.RawMessage `json:"result,omitzero"`
}
