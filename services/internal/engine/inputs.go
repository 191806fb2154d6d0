package engine

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/ledger"
	"github.com/sluice-trading/sluice/services/internal/limits"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Settings do not change while an engine lives.
type Settings struct {
	Account config.Account
	Timing  config.Executor
	// PaperOff refuses entries on a paper account.
	PaperOff   bool
	Algorithms []algo.Algorithm
	// Stamp gives the venue's signing time for an order that is being claimed.
	Stamp func() int64
	// RememberFinished, if set, is how many finished orders stay in memory.
	RememberFinished int
}

// Budget is how many orders may be claimed in a step.
type Budget struct {
	// Exits includes Entries.
	Entries, Exits int
	// LaneDepth is how many entries of one bot and symbol may wait for their turn on the wire.
	LaneDepth int
	// HeldUntil is set while the venue wants no call at all.
	HeldUntil time.Time
}

// Controls are what operators have set.
type Controls struct {
	Version int64
	Limits  limits.Table
	// Bots are those that may use the account.
	Bots        []event.BotID
	LiveGranted map[event.BotID]bool
}

// Lease names one epoch of a bot's lease.
type Lease struct {
	Bot   event.BotID `json:"bot_id"`
	Epoch int64       `json:"epoch"`
}

// IntentKey names an intent.
type IntentKey struct {
	Bot event.BotID    `json:"bot_id"`
	ID  event.IntentID `json:"intent_id"`
}

// Intent is an undecided row of trading.order_intents.
type Intent struct {
	// Intent is normalised, and its ExpiresAt is set.
	event.Intent
	// Seq is its place in the order of arrival.
	Seq    int64
	Epoch  int64
	Status event.Status
	// Malformed says why the row is not a valid intent, if it is not.
	Malformed  string
	ApprovedBy string
}

// Key names the intent.
func (in *Intent) Key() IntentKey { return IntentKey{Bot: in.Bot, ID: in.ID} }

// Snapshot is what an engine is built from.
type Snapshot struct {
	Account   AccountRecord
	Standing  Standing
	Bots      []Standing
	Marks     []PnLMark
	Usage     []Usage
	Symbols   []SymbolRecord
	Positions []ledger.Position
	// Orders are the live ones, oldest first.
	Orders []StoredOrder
	// Goals are the commands that are running.
	Goals  []command.Command
	Alerts []Alert
	// RecentEntries are the last entries sent, oldest first, so that a restart does not reset a burst limit.
	RecentEntries []SentEntry
}

// StoredOrder is an order with the trades that it has seen.
type StoredOrder struct {
	Order  order.Order   `json:"order"`
	Trades []TradeRecord `json:"trades"`
}

// SentEntry says when a bot sent an entry.
type SentEntry struct {
	Bot event.BotID `json:"bot_id"`
	At  time.Time   `json:"at"`
}

// AccountRecord is one row of trading.accounts.
type AccountRecord struct {
	Seed          order.Seed       `json:"seed"`
	OpenedAt      time.Time        `json:"opened_at,omitzero"`
	TradesThrough time.Time        `json:"trades_through,omitzero"`
	HeldUntil     time.Time        `json:"held_until,omitzero"`
	Currency      event.Currency   `json:"currency"`
	Equity        decimal.Decimal  `json:"equity"`
	CashOffset    *decimal.Decimal `json:"cash_offset"`
	Problem       string           `json:"problem"`
	Restored      bool             `json:"restored"`
	ReconciledAt  time.Time        `json:"reconciled_at,omitzero"`
}

// Standing is the state of a bot or, with no Bot, of the account.
type Standing struct {
	Bot    event.BotID `json:"bot_id"`
	State  event.State `json:"state"`
	Rule   event.Rule  `json:"rule"`
	Reason string      `json:"reason"`
	// ChangedAt is when the command behind it was issued.
	ChangedAt time.Time `json:"changed_at"`
}

// PnLMark is one row of trading.pnl_marks.
type PnLMark struct {
	Bot           event.BotID     `json:"bot_id"`
	Day           time.Time       `json:"day"`
	PnL           decimal.Decimal `json:"pnl"`
	Banked        decimal.Decimal `json:"banked_pnl"`
	OpeningPnL    decimal.Decimal `json:"opening_pnl"`
	OpeningEquity decimal.Decimal `json:"opening_equity"`
	PeakPnL       decimal.Decimal `json:"peak_pnl"`
	ExcusedLoss   decimal.Decimal `json:"excused_loss"`
}

// Usage is one row of trading.daily_usage.
type Usage struct {
	Day      time.Time       `json:"day"`
	Bot      event.BotID     `json:"bot_id"`
	Currency event.Currency  `json:"quote_currency"`
	Notional decimal.Decimal `json:"notional"`
	Orders   int             `json:"orders"`

	dirty bool
}

// SymbolRecord is one row of trading.symbols.
type SymbolRecord struct {
	Symbol     event.Symbol       `json:"symbol"`
	Instrument *market.Instrument `json:"instrument"`
	Mark       decimal.Decimal    `json:"mark"`
	Rate       decimal.Decimal    `json:"rate"`
	Leverage   int                `json:"leverage"`
	Drift      decimal.Decimal    `json:"drift"`
}

// TradeRecord is one row of trading.trades.
type TradeRecord struct {
	Fingerprint order.Fingerprint `json:"trade_fingerprint"`
	Bot         event.BotID       `json:"bot_id"`
	order.Trade
	Quarantined bool `json:"quarantined"`
}
