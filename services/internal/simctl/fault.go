package simctl

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Op is a kind of request or stream event, in no venue's terms.
type Op string

// Requests.
const (
	Place             Op = "place"
	PlaceConditional  Op = "place_conditional"
	Amend             Op = "amend"
	Cancel            Op = "cancel"
	CancelConditional Op = "cancel_conditional"
	CancelAll         Op = "cancel_all"
	Countdown         Op = "countdown"
	Lookup            Op = "lookup" // of one order, conditional or not
	ListOpen          Op = "list_open"
	ListHistory       Op = "list_history"
	ListTrades        Op = "list_trades"
	ListFlows         Op = "list_flows"
	ReadPositions     Op = "read_positions"
	ReadBalance       Op = "read_balance"
	Settings          Op = "settings" // leverage, position mode, fees
	ReadInstruments   Op = "read_instruments"
	ReadMarket        Op = "read_market"
	ReadClock         Op = "read_clock"
	OpenSession       Op = "open_session" // the key to the account's stream
	RenewSession      Op = "renew_session"
	CloseSession      Op = "close_session"
	ConnectAccount    Op = "connect_account" // the stream's handshake
	ConnectMarket     Op = "connect_market"
)

// Stream events. All the messages that a venue sends about one event share its fate.
const (
	OrderEvent   Op = "order_event"
	FillEvent    Op = "fill_event"
	AccountEvent Op = "account_event"
	MarketEvent  Op = "market_event"
)

// Kind is a way in which a venue goes wrong.
type Kind string

// Faults that strike before a request is executed. Only the last two let it go on.
const (
	DropRequest Kind = "drop_request" // the connection closes
	LoseRequest Kind = "lose_request" // answered like Timeout
	Unavailable Kind = "unavailable"
	Overloaded  Kind = "overloaded" // spares orders that only reduce
	Refuse      Kind = "refuse"     // with Code, and optionally Status and Message
	NotFound    Kind = "not_found"  // whether or not the order is there
	// RateLimited and Banned also refuse every later request until Delay has passed.
	RateLimited  Kind = "rate_limited"
	Banned       Kind = "banned"
	DelayRequest Kind = "delay_request"
	HoldRequest  Kind = "hold_request" // until Release
)

// Faults that change how a request is executed.
const (
	FillBeforeCancel Kind = "fill_before_cancel"
	PartialFill      Kind = "partial_fill" // only Qty trades on arrival; by default half
	Overfill         Kind = "overfill"     // Qty more trades than was asked; by default one step
	StaleReply       Kind = "stale_reply"  // the reply shows the order untouched, Delay after the stream's news
	SmallPages       Kind = "small_pages"  // lists of history hold at most PageSize rows
)

// Faults that strike after a request has been executed.
const (
	Timeout      Kind = "timeout"       // the venue's own "outcome unknown" code
	UnknownError Kind = "unknown_error" // a 5xx
	GarbleReply  Kind = "garble_reply"  // a gateway's HTML page
	DropReply    Kind = "drop_reply"    // the connection closes
	DelayReply   Kind = "delay_reply"
	HoldReply    Kind = "hold_reply" // until Release
)

// Faults of stream events.
const (
	DropEvent      Kind = "drop_event"
	DuplicateEvent Kind = "duplicate_event"
	DelayEvent     Kind = "delay_event"   // later events wait behind it
	ReorderEvent   Kind = "reorder_event" // later events overtake it
	HoldEvent      Kind = "hold_event"    // it and later events wait until Release
)

// Always is a Fault.Count that never runs out.
const Always = -1

// Fault tells the simulator to go wrong.
type Fault struct {
	Kind Kind `json:"kind"`
	// Ops are where it strikes. The default is where the kind is most at home: for most, every
	// request that places, amends or cancels; for events, the account's.
	Ops      []Op         `json:"ops,omitzero"`
	Symbol   event.Symbol `json:"symbol,omitzero"`
	ClientID string       `json:"client_id,omitzero"`

	// Skip lets this many matches pass first.
	Skip int `json:"skip,omitzero"`
	// Count is how often it fires. Zero means once, or without limit if For or Rate is set.
	Count int `json:"count,omitzero"`
	// For ends the fault this long after it first fires.
	For Duration `json:"for,omitzero"`
	// Rate is the chance that a match fires, drawn from Seed. Zero means every time.
	Rate float64 `json:"rate,omitzero"`
	Seed uint64  `json:"seed,omitzero"`

	Delay    Duration        `json:"delay,omitzero"`
	Qty      decimal.Decimal `json:"qty,omitzero"`
	PageSize int             `json:"page_size,omitzero"`
	// Code is the venue's own error code, such as "-2019".
	Code    string `json:"code,omitzero"`
	Status  int    `json:"status,omitzero"`
	Message string `json:"message,omitzero"`
}

// Duration is a time.Duration that JSON spells like "1.5s".
type Duration time.Duration

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}

// Stats count what has happened since the simulator's process started.
type Stats struct {
	Requests map[Op]int   `json:"requests"`
	Fired    map[Kind]int `json:"fired"`
	// Held is the number of requests and replies that wait for Release now.
	Held int `json:"held"`
	// DuringBackOff counts requests that came while RateLimited or Banned said to stay away.
	DuringBackOff int `json:"during_back_off"`
	// AccountStreams and MarketStreams are the connections that are subscribed now.
	AccountStreams int `json:"account_streams"`
	MarketStreams  int `json:"market_streams"`
	// Orders and Trades are the size of the record, which outlives a restart.
	Orders int `json:"orders"`
	Trades int `json:"trades"`
}

// Request is one call to the venue's API, as the simulator logged it on arrival.
type Request struct {
	At       time.Time    `json:"at"`
	Op       Op           `json:"op"`
	Path     string       `json:"path"`
	Symbol   event.Symbol `json:"symbol,omitzero"`
	ClientID string       `json:"client_id,omitzero"`
	// Reducing is true of an order that can only reduce a position.
	Reducing bool `json:"reducing,omitzero"`
}
