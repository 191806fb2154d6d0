// Package algo is the interface of execution algorithms, which work a large order as smaller ones.
//
// An algorithm is a pure function from a Snapshot to a Plan. The executor stores the plan in the
// same transaction as the orders it spawns, so a run carries on through a crash or a failover.
// Every child passes the risk gate. A refused child, a halt, a pause, a cancel or a flatten ends the run.
package algo

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Algorithm decides how to work an order. Its methods must be quick and do no I/O.
type Algorithm interface {
	// Name is what intents put in algo.name. It is in lower case.
	Name() string
	// Validate sees the first snapshot. An error refuses the intent, and is shown to its author.
	Validate(Snapshot) error
	// Step is called at the start, at each Plan.WakeAt, and whenever a child ends.
	Step(Snapshot) Plan
}

// Params are the numbers beside the name in an intent's algo object.
type Params map[string]decimal.Decimal

// Snapshot is everything that an algorithm may know.
type Snapshot struct {
	Now    time.Time
	Params Params
	// Memory is that of the last plan, and nil at the start.
	Memory    Params
	Primary   Primary
	Market    Market
	Portfolio Portfolio
	// WakeAt is that of the last plan. It is ahead of Now when a child's end caused this step.
	WakeAt time.Time
	// Spawned counts the children so far; Working counts those that have not ended.
	Spawned, Working int
}

// Primary is the order being worked.
type Primary struct {
	Symbol event.Symbol
	Side   event.Side
	Type   event.OrderType
	Price  decimal.Decimal
	Total  decimal.Decimal
	// Left is the quantity not given to children. What a child leaves unfilled comes back to it.
	Left decimal.Decimal
}

// Market holds the symbol's prices and rules.
type Market struct {
	Bid, Ask, Mark decimal.Decimal
	Tick, Step     decimal.Decimal
	// MinQty is the smallest order that the venue takes at today's price, minimum notional included.
	MinQty decimal.Decimal
}

// Portfolio holds the bot's signed position in the symbol and the account's equity.
type Portfolio struct {
	Position, Equity decimal.Decimal
}

// Plan is what to do now.
type Plan struct {
	// Spawn lists new children. Together they must be less than Primary.Left, or the run is ended.
	Spawn []Child
	// SendPrimary finishes the run. Once each child has ended or rests, the primary order is sent for all that is left.
	SendPrimary bool
	// WakeAt asks for the next step. With none, only a child's end brings one.
	WakeAt time.Time
	Memory Params
}

// Child is a market, limit or market-to-limit order on the primary's symbol and side.
type Child struct {
	Type        event.OrderType
	Qty         decimal.Decimal
	Price       decimal.Decimal
	TimeInForce event.TimeInForce
}
