package config

import "github.com/sluice-trading/sluice/pkg/decimal"

// Simulator is the [simulator] table. Its key and secret are not settings: they come from
// SLUICE_SIM_KEY and SLUICE_SIM_SECRET.
type Simulator struct {
	Listen string    `toml:"listen"`
	Venue  VenueName `toml:"venue"` // whose protocol it speaks
	// StateDir keeps the exchange's state across restarts. Without it, each start is fresh.
	StateDir string `toml:"state_dir"`
	Seed     uint64 `toml:"seed"`  // of the prices
	Still    bool   `toml:"still"` // prices move only when told to
	Hedge    bool   `toml:"hedge"` // the account starts in hedge mode
	// NoRateLimits also lifts the limits on open orders and on exposure.
	NoRateLimits bool            `toml:"no_rate_limits"`
	Balance      decimal.Decimal `toml:"balance"` // of a fresh account
}

// DefaultSimulator returns the settings that apply when the file sets none.
func DefaultSimulator() Simulator {
	return Simulator{Listen: "127.0.0.1:8480", Venue: DefaultVenue, Seed: 1, Balance: decimal.FromInt(100_000)}
}
