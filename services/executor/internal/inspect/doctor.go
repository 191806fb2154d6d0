package inspect

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	checkConnection   = "connection"
	checkKeys         = "keys"
	checkPositionMode = "position mode"
	checkPermissions  = "permissions"
	checkClock        = "clock"
	checkStream       = "stream"
	checkPrices       = "prices"
	checkTestOrder    = "test order"

	// Requests are signed with the venue's time, so a smaller difference does no harm.
	maxClockOffset = 10 * time.Second
	streamPatience = 10 * time.Second
)

var errSilent = errors.New("nothing came in time")

// Doctor checks that an account can be traded. It places nothing unless testOrder is set, and
// never where realMoney is.
func Doctor(ctx context.Context, v venue.Venue, account config.Account, realMoney, testOrder bool) []command.Finding {
	if err := v.Prepare(ctx); err != nil {
		return []command.Finding{unprepared(err)}
	}
	findings := []command.Finding{
		passed(checkKeys, "the venue accepts them"),
		positionMode(v.Capabilities()),
		permissions(ctx, v),
		clock(v),
		accountStream(ctx, v),
	}
	if len(account.Symbols) > 0 {
		findings = append(findings, priceStream(ctx, v, account.Symbols[0]))
	}
	if testOrder {
		findings = append(findings, tryOrder(ctx, v, account, realMoney))
	}
	return findings
}

// unprepared names the check that stopped Prepare. The others cannot run without it.
func unprepared(err error) command.Finding {
	switch failure := order.FailureOf(err); {
	case failure.Class == event.AuthOrPermission:
		return failed(checkKeys, err.Error())
	case failure.Verdict == order.Refused:
		return failed(checkPositionMode, failure.Message)
	}
	return failed(checkConnection, err.Error())
}

func positionMode(capabilities order.Capabilities) command.Finding {
	if capabilities.Hedging {
		return passed(checkPositionMode, "hedging: the venue keeps opposite positions apart")
	}
	return passed(checkPositionMode, "one-way: the venue keeps one position in each symbol")
}

func permissions(ctx context.Context, v venue.Venue) command.Finding {
	balance, err := v.Balance(ctx)
	if err != nil {
		return failed(checkPermissions, "cannot read the balance: "+err.Error())
	}
	holdings, err := v.Holdings(ctx)
	if err != nil {
		return failed(checkPermissions, "cannot read positions: "+err.Error())
	}
	open, err := v.OpenOrders(ctx, nil)
	if err != nil {
		return failed(checkPermissions, "cannot read open orders: "+err.Error())
	}
	return passed(checkPermissions, fmt.Sprintf("can read equity (%s %s), positions (%d) and open orders (%d); only an order shows the right to trade",
		balance.Equity, balance.Currency, len(holdings), len(open)))
}

func clock(v venue.Venue) command.Finding {
	offset, direction := time.Until(v.Now()), "behind"
	if offset < 0 {
		direction = "ahead of"
	}
	detail := fmt.Sprintf("this machine is %s %s the venue", offset.Abs().Round(time.Millisecond), direction)
	if offset.Abs() > maxClockOffset {
		return failed(checkClock, detail+": synchronise its clock, since expiry and daily limits depend on it")
	}
	return passed(checkClock, detail+", which signing allows for")
}

func accountStream(ctx context.Context, v venue.Venue) command.Finding {
	err := awaitStream(ctx, func(ctx context.Context, done func()) error {
		return v.StreamAccount(ctx, listener{connected: done})
	})
	if err != nil {
		return failed(checkStream, "the account stream does not connect: "+err.Error())
	}
	return passed(checkStream, "the account stream connects")
}

func priceStream(ctx context.Context, v venue.Venue, symbol event.Symbol) command.Finding {
	instrument, err := v.Instrument(ctx, symbol)
	if err != nil {
		return failed(checkPrices, err.Error())
	}
	var last market.Quote
	err = awaitStream(ctx, func(ctx context.Context, done func()) error {
		return v.StreamQuotes(ctx, instrument.Symbol, func(quote market.Quote) {
			if last.Symbol != "" { // The first may be a snapshot, which says nothing of the stream.
				done()
			}
			last = quote
		})
	})
	if err != nil {
		return failed(checkPrices, fmt.Sprintf("no prices stream for %s: %s", instrument.Symbol, err))
	}
	return passed(checkPrices, fmt.Sprintf("%s streams, with its mark at %s", instrument.Symbol, last.Mark))
}

// awaitStream runs a stream until it calls done, and fails if it ends or takes too long before that.
func awaitStream(ctx context.Context, stream func(ctx context.Context, done func()) error) error {
	ctx, cancel := context.WithTimeout(ctx, streamPatience)
	defer cancel()
	succeeded := false
	err := stream(ctx, sync.OnceFunc(func() {
		succeeded = true
		cancel()
	}))
	switch {
	case succeeded:
		return nil
	case ctx.Err() != nil || err == nil:
		return errSilent
	}
	return err
}

// listener is a venue.Listener made of functions. report may be nil.
type listener struct {
	connected func()
	report    func(order.Report)
}

func (l listener) Connected() { l.connected() }

func (l listener) Report(report order.Report) {
	if l.report != nil {
		l.report(report)
	}
}

func (listener) Trade(order.Trade) {}
