package desk

import (
	"cmp"
	"context"
	"fmt"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/ownbook"
)

// Book is an account's own priced orders in one symbol, best price first.
type Book struct {
	Account event.Account `json:"account"`
	Symbol  event.Symbol  `json:"symbol"`
	Bids    []Level       `json:"bids"`
	Asks    []Level       `json:"asks"`
}

// Level is the orders at one price. Qty is what they have left to fill.
type Level struct {
	Price  decimal.Decimal `json:"price"`
	Qty    decimal.Decimal `json:"qty"`
	Orders []Order         `json:"orders"`
}

// Book gives the orders that rest at the venue, or may, by price level.
func (d *Desk) Book(ctx context.Context, scope Scope, symbol event.Symbol, filter ownbook.Filter) (Book, error) {
	if symbol == "" {
		return Book{}, fmt.Errorf("%w: the symbol is empty", ErrInvalid)
	}
	scope.Account = cmp.Or(scope.Account, event.DefaultAccount)
	open, err := collect(ctx, d.Orders, OrderFilter{Scope: scope, Symbol: symbol, OnlyOpen: true})
	if err != nil {
		return Book{}, err
	}
	var book ownbook.Book
	byID := make(map[order.ClientID]Order, len(open))
	for _, o := range open {
		if !o.onBook() {
			continue
		}
		byID[o.ClientID] = o
		book.Put(ownbook.Entry{
			ID: o.ClientID, Bot: o.Bot, Side: o.Side, Price: o.Price, Qty: o.Qty.Sub(o.FilledQty), Status: o.Status, AcceptedAt: o.AcceptedAt,
		})
	}
	levels := func(side event.Side) []Level {
		levels := []Level{}
		for _, found := range book.Levels(side, filter) {
			level := Level{Price: found.Price, Qty: found.Qty}
			for _, entry := range found.Entries {
				level.Orders = append(level.Orders, byID[entry.ID])
			}
			levels = append(levels, level)
		}
		return levels
	}
	return Book{Account: scope.Account, Symbol: symbol, Bids: levels(event.Buy), Asks: levels(event.Sell)}, nil
}

// onBook leaves out orders that still wait, in Sluice or for their trigger.
func (o Order) onBook() bool {
	return (&order.Order{Status: o.Status}).Working() && (!o.Type.HasTrigger() || o.Triggered)
}
