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
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Position is what one bot holds in one symbol. Amounts are in Currency.
type Position struct {
	Account    event.Account    `json:"account"`
	Bot        event.BotID      `json:"bot_id"`
	Symbol     event.Symbol     `json:"symbol"`
	PositionID event.PositionID `json:"position_id,omitzero"`
	Qty        decimal.Decimal  `json:"qty"` // signed
	AvgPrice   decimal.Decimal  `json:"avg_price"`
	Currency   event.Currency   `json:"currency,omitzero"`
	// Mark and UnrealisedPnL are absent while the symbol has no price.
	Mark          decimal.Decimal  `json:"mark,omitzero"`
	UnrealisedPnL *decimal.Decimal `json:"unrealised_pnl,omitempty"` // omitzero would drop a profit of zero
	RealisedPnL   decimal.Decimal  `json:"realised_pnl"`
	Fees          decimal.Decimal  `json:"fees"`
	Funding       decimal.Decimal  `json:"funding"`
	Stops         []Guard          `json:"stops"`
	Targets       []Guard          `json:"targets"`
	UpdatedAt     time.Time        `json:"updated_at"`
}

// Guard is a working order that protects a position. It is in place only if its Status is resting.
type Guard struct {
	OrderID event.OrderID   `json:"order_id"`
	Price   decimal.Decimal `json:"price"`
	Qty     decimal.Decimal `json:"qty"`
	Status  event.Status    `json:"status"`
}

// PositionFilter picks positions.
type PositionFilter struct {
	Scope
	Symbol   event.Symbol
	WithFlat bool
}

// Positions lists positions by account, bot and symbol.
func (d *Desk) Positions(ctx context.Context, filter PositionFilter) ([]Position, error) {
	scope, err := d.resolve(ctx, filter.Scope)
	if err != nil {
		return nil, err
	}
	var rows []deskdb.PositionListRow
	var guards []deskdb.GuardListRow
	err = d.snapshot(ctx, func(view *Desk) (err error) {
		rows, err = view.queries.PositionList(ctx, deskdb.PositionListParams{
			Account: string(scope.Account), BotID: string(scope.Bot), Symbol: string(filter.Symbol), WithFlat: filter.WithFlat,
		})
		if err == nil {
			guards, err = view.queries.GuardList(ctx, string(scope.Bot))
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("list positions: %w", err)
	}

	type key struct{ account, bot, symbol, position string }
	positions := make([]Position, len(rows))
	byKey := make(map[key]*Position, len(rows))
	for i, row := range rows {
		if positions[i], err = positionOf(row); err != nil {
			return nil, err
		}
		byKey[key{row.Account, row.BotID, row.Symbol, row.PositionID}] = &positions[i]
	}
	for _, row := range guards {
		position := byKey[key{row.Account, row.BotID, row.Symbol, row.PositionID}]
		guard := Guard{OrderID: event.OrderID(row.OrderID), Price: row.TriggerPrice.Or(row.Price), Qty: row.Qty, Status: event.Status(row.Status)}
		switch {
		case position == nil:
		case order.Role(row.Role) == order.StopLoss:
			position.Stops = append(position.Stops, guard)
		default:
			position.Targets = append(position.Targets, guard)
		}
	}
	return positions, nil
}

func positionOf(row deskdb.PositionListRow) (Position, error) {
	var instrument market.Instrument
	if err := decodeOptional(row.Instrument, &instrument); err != nil {
		return Position{}, fmt.Errorf("read the rules of %s: %w", row.Symbol, err)
	}
	position := Position{
		Account: event.Account(row.Account), Bot: event.BotID(row.BotID), Symbol: event.Symbol(row.Symbol),
		PositionID: event.PositionID(row.PositionID), Qty: row.Qty, AvgPrice: row.AvgPrice, Currency: instrument.Quote,
		Mark: row.Mark, RealisedPnL: row.RealisedPnl, Fees: row.Fees, Funding: row.Funding,
		Stops: []Guard{}, Targets: []Guard{}, UpdatedAt: row.UpdatedAt.UTC(),
	}
	if row.Mark.IsPositive() {
		position.UnrealisedPnL = new(row.Mark.Sub(row.AvgPrice).Mul(row.Qty).Mul(instrument.Multiplier()))
	}
	return position, nil
}

// decodeOptional reads a JSON column, and leaves into alone if the column is null.
func decodeOptional[T any](column []byte, into *T) error {
	if column == nil {
		return nil
	}
	return json.Unmarshal(column, into)
}

// EquityPoint is an account's value, and its profit so far, at one moment.
type EquityPoint struct {
	At     time.Time       `json:"at"`
	Equity decimal.Decimal `json:"equity"`
	PnL    decimal.Decimal `json:"pnl"`
}

// Equity gives an account's history over the last span, oldest first, thinned to fit a chart.
func (d *Desk) Equity(ctx context.Context, account event.Account, span time.Duration) ([]EquityPoint, error) {
	const mostPoints = 720
	if err := d.unrestricted("the account's equity history"); err != nil {
		return nil, err
	}
	scope, err := d.resolve(ctx, Scope{Account: cmp.Or(account, event.DefaultAccount)})
	if err != nil {
		return nil, err
	}
	stepSecs := int32(max(span/mostPoints, 10*time.Second).Seconds())
	rows, err := d.queries.EquityList(ctx, stepSecs, string(scope.Account), time.Now().Add(-span))
	if err != nil {
		return nil, fmt.Errorf("list equity: %w", err)
	}
	points := make([]EquityPoint, len(rows))
	for i, row := range rows {
		points[i] = EquityPoint{At: row.At.UTC(), Equity: row.Equity, PnL: row.Pnl}
	}
	return points, nil
}
