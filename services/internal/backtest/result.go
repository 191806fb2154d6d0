package backtest

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/paper"
)

// Result is what a run came to. Its size does not depend on the run's length.
type Result struct {
	Summary     Summary     `json:"summary"`
	Refusals    []Refusal   `json:"refusals"`
	Warnings    []string    `json:"warnings"`
	Assumptions Assumptions `json:"assumptions"`

	curve     []point
	lastFills []Fill
}

// Summary has a run's totals. Equity is measured at each close.
type Summary struct {
	Symbol   event.Symbol   `json:"symbol"`
	Currency event.Currency `json:"currency"`
	From     time.Time      `json:"from"`
	To       time.Time      `json:"to"`
	Bars     int            `json:"bars"`
	Intents  int            `json:"intents"`
	Refused  int            `json:"refused"`
	Fills    int            `json:"fills"`
	// RoundTrips counts the times that a position was closed or reversed, and Wins those that made money after fees.
	RoundTrips int `json:"round_trips"`
	Wins       int `json:"wins"`

	StartEquity    decimal.Decimal `json:"start_equity"`
	EndEquity      decimal.Decimal `json:"end_equity"`
	NetPnL         decimal.Decimal `json:"net_pnl"`
	RealisedPnL    decimal.Decimal `json:"realised_pnl"` // before fees
	UnrealisedPnL  decimal.Decimal `json:"unrealised_pnl"`
	Fees           decimal.Decimal `json:"fees"`
	ReturnPct      decimal.Decimal `json:"return_pct"`
	PriceChangePct decimal.Decimal `json:"price_change_pct"`
	MaxDrawdown    decimal.Decimal `json:"max_drawdown"`
	MaxDrawdownPct decimal.Decimal `json:"max_drawdown_pct"`
	// Position and OpenOrders are what was left at the end.
	Position   decimal.Decimal `json:"position"`
	OpenOrders int             `json:"open_orders"`
}

// Fill is one move of a bot's position.
type Fill struct {
	// Time is the start of the bar in which it happened.
	Time        time.Time       `json:"time"`
	ID          string          `json:"fill_id"`
	Bot         event.BotID     `json:"bot_id"`
	IntentID    event.IntentID  `json:"intent_id"`
	OrderID     event.OrderID   `json:"order_id"`
	Symbol      event.Symbol    `json:"symbol"`
	Origin      event.Origin    `json:"origin"`
	Side        event.Side      `json:"side"`
	Qty         decimal.Decimal `json:"qty"`
	Price       decimal.Decimal `json:"price"`
	Fee         decimal.Decimal `json:"fee"`
	RealisedPnL decimal.Decimal `json:"realised_pnl"`
	PositionQty decimal.Decimal `json:"position_qty"`
}

// Decision is where an intent ended, or where it stood when the bars ran out.
type Decision struct {
	At       time.Time      `json:"at"`
	Bot      event.BotID    `json:"bot_id"`
	IntentID event.IntentID `json:"intent_id"`
	Status   event.Status   `json:"status"`
	Rule     event.Rule     `json:"rule"`
	Detail   string         `json:"detail"`
}

// What only a backtest says of an intent.
const (
	Vetoed      event.Status = "vetoed" // by one of the strategy's overlays, which the rule names
	OutsideBars event.Rule   = "OUTSIDE_BARS"
)

// Refusal counts the intents and orders that one rule turned away.
type Refusal struct {
	Rule  event.Rule `json:"rule"`
	Count int        `json:"count"`
	// First is the reason given to the first of them.
	First string `json:"first"`
}

// Assumptions are the terms that the run had.
type Assumptions struct {
	paper.Settings
	BarLength  string            `json:"bar_length"`
	Instrument market.Instrument `json:"instrument"`
	Limits     Limits            `json:"limits"`
}

func percentOf(part, whole decimal.Decimal) decimal.Decimal {
	return part.Mul(decimal.FromInt(100)).Div(whole).Round(4)
}
