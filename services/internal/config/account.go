package config

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
)

// Duration is a time.Duration written as in "5s".
type Duration struct{ time.Duration }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	d.Duration, err = time.ParseDuration(string(text))
	return err
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// VenueName picks an adapter.
type VenueName string

// Environment picks a venue's hosts when no URL is given.
type Environment string

// Environments.
const (
	Demo       Environment = "demo"
	Production Environment = "production"
)

// PositionMode says how a bot's fills in one symbol add up.
type PositionMode string

// Position modes. Unset follows the venue.
const (
	Netting PositionMode = "netting"
	Hedging PositionMode = "hedging"
)

// Account is one [accounts.NAME] table. It says where keys are, and never holds one.
type Account struct {
	Name        event.Account `toml:"-"`
	Venue       VenueName     `toml:"venue"`
	Mode        event.Mode    `toml:"mode"`        // default: simulation
	Environment Environment   `toml:"environment"` // default: demo
	RestURL     string        `toml:"rest_url"`
	StreamURL   string        `toml:"stream_url"`
	Timeout     Duration      `toml:"timeout"` // of one call; unset leaves it to the adapter
	// Options are the adapter's own settings. It refuses names that it does not know.
	Options map[string]string `toml:"options"`
	// Symbols are watched from the start. Others are watched from their first intent.
	Symbols []event.Symbol `toml:"symbols"`

	// KeyFile holds the keys, in the clear or encrypted with age. Unset reads them from the environment.
	KeyFile      string `toml:"key_file"`
	IdentityFile string `toml:"identity_file"` // the age identity that opens KeyFile

	PositionMode           PositionMode `toml:"position_mode"`
	AllowOppositePositions bool         `toml:"allow_opposite_positions"`
	AllowOverfills         bool         `toml:"allow_overfills"`
	PaperFallback          bool         `toml:"paper_fallback"`
	ConfirmLiveOrders      bool         `toml:"confirm_live_orders"`
	// CancelOnDisconnect has the venue cancel resting orders after this long without word from us.
	CancelOnDisconnect Duration `toml:"cancel_on_disconnect"`
}

// Executor is the [executor] table.
type Executor struct {
	// Accounts limits this process to some of the configured accounts. Empty means all.
	Accounts []event.Account `toml:"accounts"`
	// StandbyAccounts are served too, but left to another executor for one lease after the start.
	StandbyAccounts []event.Account `toml:"standby_accounts"`

	Lease      Duration `toml:"lease"`       // a frozen leader is replaced after this long
	AckWait    Duration `toml:"ack_wait"`    // an entry that was not executed is tried again after this long
	SendWindow Duration `toml:"send_window"` // how long after its commit an order may still reach the venue
	// AbsenceMargin is waited out after SendWindow before "not found" counts as evidence.
	AbsenceMargin Duration `toml:"absence_margin"`
	StopDeadline  Duration `toml:"stop_deadline"`    // a position whose stop is unconfirmed this long is closed
	StaleAfter    Duration `toml:"stale_after"`      // silence after which a stream counts as dead
	BreakerHold   Duration `toml:"breaker_hold_off"` // how long entries wait once the venue keeps failing

	ReconcileInterval Duration `toml:"reconcile_interval"`
	ReconcileDelay    Duration `toml:"reconcile_startup_delay"`
	ReconcileOverlap  Duration `toml:"reconcile_overlap"` // how far each read of trades reaches back into the last
	InFlightThreshold Duration `toml:"in_flight_threshold"`
	DriftThreshold    Duration `toml:"drift_threshold"` // how long a difference must last to count as drift
}

// DefaultExecutor returns the settings that apply when the file sets none.
func DefaultExecutor() Executor {
	seconds := func(n time.Duration) Duration { return Duration{n * time.Second} }
	return Executor{
		Lease: seconds(5), AckWait: seconds(30), SendWindow: seconds(5), AbsenceMargin: seconds(5),
		StopDeadline: seconds(15), StaleAfter: seconds(10), BreakerHold: seconds(20),
		ReconcileInterval: seconds(10), ReconcileDelay: seconds(10), ReconcileOverlap: seconds(10),
		InFlightThreshold: seconds(5), DriftThreshold: seconds(10),
	}
}
