package config

import (
	"errors"
	"time"
)

// Relay is the [relay] table.
type Relay struct {
	Lease Duration `toml:"lease"` // a frozen leader is replaced after this long
	// Poll is the longest that a row waits when its nudge is lost.
	Poll Duration `toml:"poll"`
	// A sent row is pruned once it is older than Retention, or RetainedRows newer rows exist.
	Retention    Duration `toml:"retention"`
	RetainedRows uint32   `toml:"retained_rows"`
}

// defaultRelay returns the settings that apply when the file sets none.
func defaultRelay() Relay {
	return Relay{
		Lease: Duration{5 * time.Second}, Poll: Duration{time.Second},
		Retention: Duration{time.Hour}, RetainedRows: 100_000,
	}
}

func (c *Config) checkRelay() error {
	switch {
	case c.Relay.Lease.Duration == 0:
		return c.blame("relay.lease", errors.New("must be longer than zero"))
	case c.Relay.Poll.Duration == 0:
		return c.blame("relay.poll", errors.New("must be longer than zero"))
	default:
		return nil
	}
}
