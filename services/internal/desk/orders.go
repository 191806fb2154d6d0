package desk

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk/deskdb"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Order is an order as the books have it.
type Order struct {
	Account    event.Account    `json:"account"`
	Bot        event.BotID      `json:"bot_id"`
	IntentID   event.IntentID   `json:"intent_id"`
	OrderID    event.OrderID    `json:"order_id"`
	ClientID   order.ClientID   `json:"client_id"`
	VenueID    order.VenueID    `json:"venue_order_id,omitzero"`
	Role       order.Role       `json:"role"`
	Algo       string           `json:"algo,omitzero"`
	SpawnID    event.OrderID    `json:"spawn_id,omitzero"`
	Mode       event.Mode       `json:"mode"`
	Symbol     event.Symbol     `json:"symbol"`
	PositionID event.PositionID `json:"position_id,omitzero"`
	event.Terms
	Status         event.Status     `json:"status"`
	Rule           event.Rule       `json:"rule"`
	ErrorClass     event.ErrorClass `json:"error_class,omitzero"`
	Detail         string           `json:"detail"`
	FilledQty      decimal.Decimal  `json:"filled_qty"`
	AvgPrice       decimal.Decimal  `json:"avg_price,omitzero"`
	OverfillQty    decimal.Decimal  `json:"overfill_qty,omitzero"`
	QuarantinedQty decimal.Decimal  `json:"quarantined_qty,omitzero"`
	Attempts       int              `json:"attempts"`
	Triggered      bool             `json:"triggered,omitzero"`
	CreatedAt      time.Time        `json:"created_at"`
	AcceptedAt     time.Time        `json:"accepted_at,omitzero"`
	UpdatedAt      time.Time        `json:"updated_at"`
	History        []order.Moment   `json:"history,omitempty"`
}

// OrderFilter picks orders. Every field that is set must match.
type OrderFilter struct {
	Scope
	IntentID event.IntentID
	OrderID  event.OrderID
	Symbol   event.Symbol
	Status   event.Status
	Algo     string
	// Spawn picks an algorithm's primary order, by its id, and that order's children.
	Spawn       event.OrderID
	OnlyOpen    bool
	WithHistory bool
}

// Orders lists orders in the order of their creation.
func (d *Desk) Orders(ctx context.Context, filter OrderFilter, page Page) (List[Order], error) {
	scope, err := d.resolve(ctx, filter.Scope)
	if err := cmp.Or(err, checkStatus(filter.Status, OrderStatuses)); err != nil {
		return List[Order]{}, err
	}
	// A primary order has its intent's id.
	intent := cmp.Or(event.IntentID(filter.Spawn), filter.IntentID)
	if filter.IntentID != "" && filter.IntentID != intent {
		return List[Order]{Items: []Order{}}, nil
	}
	rows, err := d.queries.OrderList(ctx, deskdb.OrderListParams{
		Account: string(scope.Account), BotID: string(scope.Bot), IntentID: string(intent), OrderID: string(filter.OrderID),
		Symbol: string(filter.Symbol), Status: string(filter.Status), Algo: filter.Algo, Spawned: filter.Spawn != "",
		OnlyOpen: filter.OnlyOpen, WithHistory: filter.WithHistory,
		Above: page.above(), Below: page.below(), OldestFirst: page.OldestFirst, RowLimit: page.rows(),
	})
	if err != nil {
		return List[Order]{}, fmt.Errorf("list orders: %w", err)
	}
	return paged(page, rows, orderOf)
}

func orderOf(row deskdb.OrderListRow) (Order, int64, error) {
	o := Order{
		Account: event.Account(row.Account), Bot: event.BotID(row.BotID), IntentID: event.IntentID(row.IntentID),
		OrderID: event.OrderID(row.OrderID), ClientID: order.ClientID(row.ClientID), VenueID: order.VenueID(row.VenueOrderID),
		Role: order.Role(row.Role), Algo: row.Algo, Mode: event.Mode(row.Mode),
		Symbol: event.Symbol(row.Symbol), PositionID: event.PositionID(row.PositionID),
		Terms: event.Terms{
			Side: event.Side(row.Side), Type: event.OrderType(row.Type), Qty: row.Qty, Price: row.Price,
			TriggerPrice: row.TriggerPrice, TrailingPercent: row.TrailingPercent, StopLoss: row.SlPrice, TakeProfit: row.TpPrice,
			TimeInForce: event.TimeInForce(row.TimeInForce), GoodTill: utc(row.GoodTill),
			ReduceOnly: row.ReduceOnly, PostOnly: row.PostOnly, Emulate: row.Emulate,
		},
		Status: event.Status(row.Status), Rule: event.Rule(row.Rule), ErrorClass: event.ErrorClass(row.ErrorClass), Detail: row.Detail,
		FilledQty: row.FilledQty, AvgPrice: row.AvgPrice, OverfillQty: row.OverfillQty, QuarantinedQty: row.QuarantinedQty,
		Attempts: int(row.Attempt), Triggered: row.Triggered,
		CreatedAt: row.CreatedAt.UTC(), AcceptedAt: utc(row.AcceptedAt), UpdatedAt: row.UpdatedAt.UTC(),
	}
	if o.Algo != "" {
		o.SpawnID = event.OrderID(o.IntentID)
	}
	err := json.Unmarshal(row.History, &o.History)
	return o, row.ID, err
}

// Order finds one order by its id. The bot may be left out where only one has such an order.
func (d *Desk) Order(ctx context.Context, scope Scope, id event.OrderID) (Order, error) {
	found, err := d.Orders(ctx, OrderFilter{Scope: scope, OrderID: id}, Page{})
	if err != nil {
		return Order{}, err
	}
	return theOnly(found.Items, "order", string(id), func(o Order) event.BotID { return o.Bot })
}

// theOnly returns the single match of an id that is unique only within a bot.
func theOnly[T any](matches []T, kind, id string, owner func(T) event.BotID) (none T, err error) {
	switch {
	case id == "":
		return none, fmt.Errorf("%w: the %s id is empty", ErrInvalid, kind)
	case len(matches) == 0:
		return none, fmt.Errorf("%w %s %q", ErrUnknown, kind, id)
	case len(matches) > 1:
		return none, fmt.Errorf("%w: bots %q and %q both have an %s %q; name the bot",
			ErrInvalid, owner(matches[0]), owner(matches[1]), kind, id)
	}
	return matches[0], nil
}

// FillFilter picks fills. Since is inclusive and Until is not.
type FillFilter struct {
	Scope
	IntentID     event.IntentID
	Symbol       event.Symbol
	Since, Until time.Time
}

// Fills lists changes of position in the order of their booking.
func (d *Desk) Fills(ctx context.Context, filter FillFilter, page Page) (List[event.Fill], error) {
	scope, err := d.resolve(ctx, filter.Scope)
	if err != nil {
		return List[event.Fill]{}, err
	}
	rows, err := d.queries.FillList(ctx, deskdb.FillListParams{
		Account: string(scope.Account), BotID: string(scope.Bot), IntentID: string(filter.IntentID), Symbol: string(filter.Symbol),
		Since: orNull(filter.Since), Until: orNull(filter.Until),
		Above: page.above(), Below: page.below(), OldestFirst: page.OldestFirst, RowLimit: page.rows(),
	})
	if err != nil {
		return List[event.Fill]{}, fmt.Errorf("list fills: %w", err)
	}
	return paged(page, rows, func(row deskdb.TradingFillEvent) (event.Fill, int64, error) {
		return event.Fill{
			ID: row.FillID, At: row.At.UTC(), Account: event.Account(row.Account), Bot: event.BotID(row.BotID),
			IntentID: event.IntentID(row.IntentID), OrderID: event.OrderID(row.OrderID), Symbol: event.Symbol(row.Symbol),
			PositionID: event.PositionID(row.PositionID), Origin: event.Origin(row.Origin), Side: event.Side(row.Side),
			Qty: row.Qty, Price: row.Price, Fee: row.Fee, FeeCurrency: event.Currency(row.FeeCurrency),
			RealisedPnL: row.RealisedPnl, PositionQty: row.PositionQty,
		}, row.ID, nil
	})
}
