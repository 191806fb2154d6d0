package simctl

import (
	"context"
	"net/http"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// The bodies of the control API's actions.
type (
	// Price moves a symbol.
	Price struct {
		Symbol event.Symbol    `json:"symbol"`
		Price  decimal.Decimal `json:"price"`
	}
	// Book reshapes a symbol's depth. Zero fields take the usual shape.
	Book struct {
		Symbol      event.Symbol    `json:"symbol"`
		SpreadTicks int             `json:"spread_ticks,omitzero"`
		Levels      int             `json:"levels,omitzero"`
		LevelQty    decimal.Decimal `json:"level_qty,omitzero"`
		Empty       bool            `json:"empty,omitzero"`
	}
	// Fill trades against an open order.
	Fill struct {
		ClientID string            `json:"client_id"`
		Qtys     []decimal.Decimal `json:"qtys,omitzero"`
	}
	// OrderName names an open order or a waiting conditional one.
	OrderName struct {
		ClientID string `json:"client_id"`
	}
	// Close ends a position, or Qty of it, at the mark and without an order of the client's.
	Close struct {
		Symbol event.Symbol `json:"symbol"`
		// Origin is liquidation, deleverage, settlement or, by default, external: by hand.
		Origin event.Origin    `json:"origin,omitzero"`
		Qty    decimal.Decimal `json:"qty,omitzero"`
	}
	// Holding overwrites a position.
	Holding struct {
		Symbol event.Symbol    `json:"symbol"`
		Qty    decimal.Decimal `json:"qty"`
	}
	// Funding charges a position this share of its notional; longs pay a positive rate.
	Funding struct {
		Symbol event.Symbol    `json:"symbol"`
		Rate   decimal.Decimal `json:"rate"`
	}
	// Deposit pays money in, or out if negative.
	Deposit struct {
		Amount decimal.Decimal `json:"amount"`
	}
	// Clock sets the venue's clock ahead of the machine's.
	Clock struct {
		Offset Duration `json:"offset"`
	}
	// Mode sets the account's position mode.
	Mode struct {
		Hedge bool `json:"hedge"`
	}
	// Chaos fires each kind of fault at its rate, in its default places.
	Chaos struct {
		Seed  uint64           `json:"seed"`
		Rates map[Kind]float64 `json:"rates"`
	}
)

// SetPrice moves a symbol. Orders and triggers that the price reaches have acted when it returns.
func (c *Client) SetPrice(ctx context.Context, symbol event.Symbol, price decimal.Decimal) error {
	return post(ctx, c, "price", Price{Symbol: symbol, Price: price})
}

// ShapeBook widens the spread, thins the book or, given only a symbol, restores both.
func (c *Client) ShapeBook(ctx context.Context, book Book) error { return post(ctx, c, "book", book) }

// Fill fills an open order at its price: one trade for each quantity, all in one millisecond.
// With no quantity it fills what is left. More than is left is an overfill.
func (c *Client) Fill(ctx context.Context, clientID string, qtys ...decimal.Decimal) error {
	return post(ctx, c, "fill", Fill{ClientID: clientID, Qtys: qtys})
}

// PlaceByHand places an order as the account's owner would in the venue's app.
func (c *Client) PlaceByHand(ctx context.Context, terms Terms) (Order, error) {
	return call[Order](ctx, c, http.MethodPost, "order", terms)
}

// CancelByHand cancels an open order or a waiting conditional one.
func (c *Client) CancelByHand(ctx context.Context, clientID string) error {
	return post(ctx, c, "cancel", OrderName{ClientID: clientID})
}

// ClosePosition liquidates, deleverages, settles or closes by hand.
func (c *Client) ClosePosition(ctx context.Context, how Close) error {
	return post(ctx, c, "close", how)
}

// Settle ends an event contract at what Yes pays, with no trade.
func (c *Client) Settle(ctx context.Context, symbol event.Symbol, price decimal.Decimal) error {
	return post(ctx, c, "settle", Price{Symbol: symbol, Price: price})
}

// SetPosition changes a position with no trade and no event: drift, or a holding from long ago.
func (c *Client) SetPosition(ctx context.Context, symbol event.Symbol, qty decimal.Decimal) error {
	return post(ctx, c, "position", Holding{Symbol: symbol, Qty: qty})
}

// Fund settles funding on a position now.
func (c *Client) Fund(ctx context.Context, symbol event.Symbol, rate decimal.Decimal) error {
	return post(ctx, c, "funding", Funding{Symbol: symbol, Rate: rate})
}

// Deposit pays money in, or out if amount is negative.
func (c *Client) Deposit(ctx context.Context, amount decimal.Decimal) error {
	return post(ctx, c, "deposit", Deposit{Amount: amount})
}

// SetClockOffset puts the venue's clock ahead of the machine's, or behind it if negative.
func (c *Client) SetClockOffset(ctx context.Context, offset time.Duration) error {
	return post(ctx, c, "clock", Clock{Offset: Duration(offset)})
}

// SetHedgeMode sets the account's position mode, whatever it holds.
func (c *Client) SetHedgeMode(ctx context.Context, on bool) error {
	return post(ctx, c, "mode", Mode{Hedge: on})
}

// Inject arms faults. Where several match at the same point, the oldest fires.
func (c *Client) Inject(ctx context.Context, faults ...Fault) error {
	return post(ctx, c, "faults", faults)
}

// StartChaos arms seeded faults, until ClearFaults.
func (c *Client) StartChaos(ctx context.Context, chaos Chaos) error {
	return post(ctx, c, "chaos", chaos)
}

// Release lets go of every request, reply and event that is held.
func (c *Client) Release(ctx context.Context) error { return post(ctx, c, "release", struct{}{}) }

// ClearFaults disarms every fault, ends any back-off and releases what is held.
func (c *Client) ClearFaults(ctx context.Context) error {
	_, err := call[struct{}](ctx, c, http.MethodDelete, "faults", struct{}{})
	return err
}

// CutStreams drops every stream connection. Clients may reconnect at once.
func (c *Client) CutStreams(ctx context.Context) error {
	return post(ctx, c, "streams/cut", struct{}{})
}

// StreamsDown drops every stream connection and refuses new ones, until ClearFaults.
func (c *Client) StreamsDown(ctx context.Context) error {
	refusal := Fault{Kind: Unavailable, Ops: []Op{ConnectAccount, ConnectMarket}, Count: Always}
	if err := c.Inject(ctx, refusal); err != nil {
		return err
	}
	return c.CutStreams(ctx)
}

// SilenceStreams makes streams answer pings but carry nothing, until ClearFaults.
func (c *Client) SilenceStreams(ctx context.Context) error {
	events := []Op{OrderEvent, FillEvent, AccountEvent, MarketEvent}
	return c.Inject(ctx, Fault{Kind: DropEvent, Ops: events, Count: Always})
}

// ExpireSession ends the account stream's session: on Binance, its listen key.
func (c *Client) ExpireSession(ctx context.Context) error {
	return post(ctx, c, "streams/expire", struct{}{})
}
