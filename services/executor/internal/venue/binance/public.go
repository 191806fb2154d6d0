package binance

import (
	"log/slog"

	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
)

// Prices opens Binance's public side at the account's addresses. It holds no key, so it can trade nothing.
func Prices(account config.Account, log *slog.Logger) (venue.Prices, error) {
	settings, err := settingsOf(account)
	if err != nil {
		return nil, err
	}
	a := &adapter{settings: settings, log: log, client: transport.NewClient(account.Timeout.Duration)}
	a.limiter = transport.NewLimiter(a.Now, publishedLimits...)
	return a, nil
}
