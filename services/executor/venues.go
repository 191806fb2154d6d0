package executor

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/keys"
	"github.com/sluice-trading/sluice/services/executor/internal/link"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/binance"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/hyperliquid"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/kalshi"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/metaapi"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/paper"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
)

// drivers is the one place where the executor knows venues by name.
var drivers = map[config.VenueName]venue.Driver{
	"binance":     binance.Driver,
	"paper":       paper.Driver,
	"metaapi":     metaapi.Driver,
	"hyperliquid": hyperliquid.Driver,
	"kalshi":      kalshi.Driver,
}

// connect builds an account's adapter. It does no I/O beyond reading the keys.
func connect(account config.Account, cfg config.Config, log *slog.Logger) (*link.Link, error) {
	driver, known := drivers[account.Venue]
	if !known {
		return nil, fmt.Errorf("there is no venue %q; this executor has %v", account.Venue, slices.Sorted(maps.Keys(drivers)))
	}
	realMoney := driver.RealMoney(account)
	if realMoney && (account.Mode != event.Live || !cfg.AllowLiveTrading) {
		return nil, errors.New(`its settings reach real money, which needs mode = "live" and allow_live_trading = true`)
	}
	secrets, err := keys.Load(account)
	if err != nil {
		return nil, err
	}
	adapter, err := driver.Open(venue.Settings{Account: account, Keys: secrets, Log: log})
	if err != nil {
		return nil, err
	}
	if _, able := adapter.(venue.DeadManSwitch); !able && account.CancelOnDisconnect.Duration > 0 {
		return nil, fmt.Errorf("cancel_on_disconnect is set, and %s has no such thing", account.Venue)
	}
	return &link.Link{Venue: adapter, Account: account, RealMoney: realMoney, Log: log}, nil
}

// environment names the world that an account trades in. Books kept in one are no good in another.
func environment(connection *link.Link) string {
	switch {
	case connection.RealMoney:
		return string(config.Production)
	case transport.IsLocal(connection.Account.RestURL):
		return "local"
	default:
		return string(config.Demo)
	}
}
