package bot

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/sluice-trading/sluice/internal/submission"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Position is what the bot holds in one symbol. Amounts are in the symbol's quote currency.
type Position struct {
	Account     event.Account    `json:"account"`
	Symbol      event.Symbol     `json:"symbol"`
	ID          event.PositionID `json:"position_id"`
	Qty         decimal.Decimal  `json:"qty"` // negative for a short
	AvgPrice    decimal.Decimal  `json:"avg_price"`
	RealisedPnL decimal.Decimal  `json:"realised_pnl"` // before fees
	Fees        decimal.Decimal  `json:"fees"`
}

// Order is one of the bot's working orders.
type Order struct {
	Account      event.Account   `json:"account"`
	IntentID     event.IntentID  `json:"intent_id"`
	ID           event.OrderID   `json:"order_id"`
	Symbol       event.Symbol    `json:"symbol"`
	Side         event.Side      `json:"side"`
	Type         event.OrderType `json:"type"`
	Qty          decimal.Decimal `json:"qty"`
	Price        decimal.Decimal `json:"price"`
	TriggerPrice decimal.Decimal `json:"trigger_price"`
	ReduceOnly   bool            `json:"reduce_only"`
	Status       event.Status    `json:"status"`
	FilledQty    decimal.Decimal `json:"filled_qty"`
}

// Positions reads the bot's open positions from the books.
func (b *Bot) Positions(ctx context.Context) ([]Position, error) {
	return decodeRows[Position](b.queries.PositionList(ctx, string(b.id)))
}

// Orders reads the bot's working orders from the books, stops included, oldest first.
func (b *Bot) Orders(ctx context.Context) ([]Order, error) {
	return decodeRows[Order](b.queries.OrderListWorking(ctx, string(b.id)))
}

func decodeRows[T any](raw []byte, err error) ([]T, error) {
	var rows []T
	if err == nil {
		err = json.Unmarshal(raw, &rows)
	}
	if err != nil {
		return nil, fmt.Errorf("read the books: %w", submission.Translate(err))
	}
	return rows, nil
}
