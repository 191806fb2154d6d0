// Package order holds an order's state machine, and the terms in which venues speak of orders.
//
// The machine is pure. What a venue says may repeat and arrive in any order, so an order keeps only
// facts that grow (how much was reported, how much was booked, whether it ended) and derives its
// status from them. A fill can beat the acknowledgement or trail a cancel, and the end is the same.
package order

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Role says why an order exists.
type Role string

// Roles.
const (
	Primary    Role = "primary" // an intent's first order
	Member     Role = "member"  // a further order of the same intent
	Child      Role = "child"   // spawned by an algorithm
	StopLoss   Role = "stop_loss"
	TakeProfit Role = "take_profit"
	Close      Role = "close" // sent by a flatten, or because a stop could not be placed
	External   Role = "external"
)

// Protective reports whether Sluice keeps orders of this role in place for a position.
func (r Role) Protective() bool { return r == StopLoss || r == TakeProfit }

// Order is one row of trading.orders.
type Order struct {
	ClientID   ClientID         `json:"client_id"`
	Account    event.Account    `json:"account"`
	Bot        event.BotID      `json:"bot_id"`
	IntentID   event.IntentID   `json:"intent_id"`
	ID         event.OrderID    `json:"order_id"`
	Role       Role             `json:"role"`
	Parent     ClientID         `json:"parent_id,omitzero"`
	Algo       string           `json:"algo,omitzero"`
	Mode       event.Mode       `json:"mode"`
	Symbol     event.Symbol     `json:"symbol"`
	PositionID event.PositionID `json:"position_id"`
	event.Terms

	Status     event.Status     `json:"status"`
	Rule       event.Rule       `json:"rule"`
	ErrorClass event.ErrorClass `json:"error_class"`
	Detail     string           `json:"detail"`

	VenueID        VenueID         `json:"venue_order_id,omitzero"`
	FilledQty      decimal.Decimal `json:"filled_qty"`
	AvgPrice       decimal.Decimal `json:"avg_price,omitzero"`
	OverfillQty    decimal.Decimal `json:"overfill_qty"`
	QuarantinedQty decimal.Decimal `json:"quarantined_qty"`

	Attempt    int       `json:"attempt"`
	Stamp      int64     `json:"signed_ms,omitzero"`
	SentAt     time.Time `json:"sent_at,omitzero"`
	Deadline   time.Time `json:"deadline,omitzero"`
	AcceptedAt time.Time `json:"accepted_at,omitzero"`

	Work      Work      `json:"work"`
	History   []Moment  `json:"history"`
	Settling  bool      `json:"settling"`
	Live      bool      `json:"live"`
	CreatedAt time.Time `json:"created_at"`
	UpdatedAt time.Time `json:"updated_at"`

	// trades are those seen so far, booked or quarantined. They are stored in trading.trades.
	trades map[tradeKey]Fingerprint
}

// Work is the part of an order that only the executor reads.
type Work struct {
	// Seq is the intent's place in the order of arrival.
	Seq      int64        `json:"seq,omitzero"`
	Action   event.Action `json:"action,omitzero"`
	Leverage int          `json:"leverage,omitzero"`
	Origin   event.Origin `json:"origin,omitzero"`
	// ExpiresAt is the last moment at which the order may reach the venue.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	RetryAt   time.Time `json:"retry_at,omitzero"`

	// Follows is true while the order waits for its parent to fill.
	Follows bool `json:"follows,omitzero"`
	// Mirrors is true for a follower that is to be as large as what its parent fills.
	Mirrors bool `json:"mirrors,omitzero"`
	// Rivals is true for the orders of an intent that cancel each other.
	Rivals bool `json:"rivals,omitzero"`
	Run    *Run `json:"algo,omitzero"`
	// Conditional is true if the venue holds the trigger.
	Conditional bool `json:"conditional,omitzero"`
	Triggered   bool `json:"triggered,omitzero"`
	// BestMark is the best price that an emulated trailing stop has seen.
	BestMark decimal.Decimal `json:"best_mark,omitzero"`
	// TrailsNo is true for a trailing stop whose percentage is of an event contract's price in No.
	TrailsNo bool `json:"trails_no,omitzero"`
	// Closes are the venue's lots that the order was last sent to reduce.
	Closes []Lot `json:"closes,omitzero"`

	FirstStamp  int64           `json:"first_stamp,omitzero"`
	Reservation Reservation     `json:"reservation,omitzero"`
	Cancel      *Cancellation   `json:"cancel,omitzero"`
	Amend       *Amendment      `json:"amend,omitzero"`
	End         event.Status    `json:"end,omitzero"` // how the venue says that the order ended
	ReportedQty decimal.Decimal `json:"reported_qty,omitzero"`
	ReportedAt  time.Time       `json:"reported_at,omitzero"`
	FilledValue decimal.Decimal `json:"filled_value,omitzero"`
}

// Run is the state of an algorithm. The primary order's Qty is what it has not given to children.
type Run struct {
	Params  algo.Params     `json:"params,omitzero"`
	Memory  algo.Params     `json:"memory,omitzero"`
	Total   decimal.Decimal `json:"total"`
	Filled  decimal.Decimal `json:"filled,omitzero"` // by its children
	Spawned int             `json:"spawned,omitzero"`
	WakeAt  time.Time       `json:"wake_at,omitzero"`
	// Due asks for a step whatever WakeAt says. No step comes before NotBefore.
	Due       bool      `json:"due,omitzero"`
	NotBefore time.Time `json:"not_before,omitzero"`
	Finished  bool      `json:"finished,omitzero"`
}

// Reservation is what an order took from its bot's limits when it was claimed.
type Reservation struct {
	Day      time.Time       `json:"day"`
	Currency event.Currency  `json:"currency"`
	Qty      decimal.Decimal `json:"qty"`
	// Entry is the part of Qty that adds risk. Notional and Risk are its figures.
	Entry    decimal.Decimal `json:"entry"`
	Notional decimal.Decimal `json:"notional"`
	Risk     decimal.Decimal `json:"risk"`
}

// Unfilled returns the part of amount that belongs to the entry's unfilled quantity.
func (r Reservation) Unfilled(amount, filled decimal.Decimal) decimal.Decimal {
	switch left := r.Qty.Sub(filled); {
	case r.Entry.IsZero() || !left.IsPositive():
		return decimal.Zero
	case left.Less(r.Entry):
		return amount.Mul(left).Div(r.Entry).Round(places)
	default:
		return amount
	}
}

// Cancellation is a standing wish to end the order. It is pursued until the order is final.
type Cancellation struct {
	Reason string `json:"reason"`
	// As is the status to end in: cancelled, or expired for an order past its good-till time.
	As event.Status `json:"as"`
	// Askers are the cancel intents that wait for the answer.
	Askers []Asker `json:"askers,omitzero"`
}

// Amendment is a change that has been committed and sent, and that the venue has not confirmed.
type Amendment struct {
	Asker
	Qty      decimal.Decimal `json:"qty"`
	Price    decimal.Decimal `json:"price"`
	Deadline time.Time       `json:"deadline"`
	// StopWas is the order's stop before the amend.
	StopWas decimal.Decimal `json:"stop_was,omitzero"`
}

// Asker names an intent that acts on another intent's order.
type Asker struct {
	Seq      int64          `json:"seq"`
	IntentID event.IntentID `json:"intent_id"`
	// Note is what its answer must say of the other orders that it named.
	Note string `json:"note,omitzero"`
}

// Moment is one line of an order's history.
type Moment struct {
	Step   event.Step `json:"event"`
	At     time.Time  `json:"at"`
	Detail string     `json:"detail,omitzero"`
}

const (
	usualHistory, maxHistory = 4, 50
	// places is the precision of figures that come from a division.
	places = 12
)

// Note adds to the order's history.
func (o *Order) Note(moment Moment) {
	if o.History == nil {
		o.History = make([]Moment, 0, usualHistory)
	}
	o.History = append(o.History[max(0, len(o.History)-maxHistory+1):], moment)
}

// Ref identifies the order to its venue.
func (o *Order) Ref() Ref {
	ref := Ref{VenueID: o.VenueID, Symbol: o.Symbol, Conditional: o.Work.Conditional, Stamp: o.Work.FirstStamp}
	if o.ClientID.Valid() {
		ref.ClientID = o.ClientID
	}
	if ref.Conditional {
		ref.Trigger = &Trigger{Type: o.Type, Price: o.TriggerPrice, Lot: o.Lot()}
	}
	return ref
}

// Lot is the first of the venue's lots that the order closes, if there is one.
func (o *Order) Lot() LotID {
	if len(o.Work.Closes) == 0 {
		return ""
	}
	return o.Work.Closes[0].ID
}

// Unsent reports whether the order waits in Sluice, and provably is not at the venue.
func (o *Order) Unsent() bool {
	return o.Status == event.StatusInitialised || o.Status == event.StatusEmulated || o.Status == event.StatusRetrying
}

// Working reports whether the order is at the venue, or may be. Such an order counts as if filled.
func (o *Order) Working() bool { return !o.Unsent() && !o.Status.Final() }

// Unconfirmed reports whether the order was sent and the venue has not owned up to it.
func (o *Order) Unconfirmed() bool {
	return o.Status == event.StatusSending || o.Status == event.StatusUnknown
}

// Immediate reports whether the order trades at once or not at all.
func (o *Order) Immediate() bool {
	if o.Type.HasTrigger() && !o.Work.Triggered {
		return false
	}
	return o.Price.IsZero() && o.Type != event.MarketToLimit || o.TimeInForce == event.IOC || o.TimeInForce == event.FOK
}

// Owed reports whether the venue has spoken of executions whose trades we have not seen.
func (o *Order) Owed() bool { return o.FilledQty.Add(o.QuarantinedQty).Less(o.Work.ReportedQty) }

// Acquired is what the order has filled, with its algorithm's children.
func (o *Order) Acquired() decimal.Decimal {
	if o.Work.Run == nil {
		return o.FilledQty
	}
	return o.FilledQty.Add(o.Work.Run.Filled)
}

// Leaves is the most that may still be booked to the order.
func (o *Order) Leaves() decimal.Decimal {
	return decimal.Max(decimal.Zero, o.ceiling().Sub(o.FilledQty))
}

// ceiling allows for an amend that may already have raised the quantity.
func (o *Order) ceiling() decimal.Decimal {
	if o.Work.Amend != nil {
		return decimal.Max(o.Qty, o.Work.Amend.Qty)
	}
	return o.Qty
}
