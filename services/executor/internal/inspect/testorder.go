package inspect

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	testOrderWindow = 5 * time.Second
	cancelPatience  = 20 * time.Second
	cancelPause     = time.Second
)

// The test order bids this share of the price: far from filling, and within venues' price bands.
var farOff = decimal.MustParse("0.8")

func tryOrder(ctx context.Context, v venue.Venue, account config.Account, realMoney bool) command.Finding {
	switch {
	case realMoney:
		return failed(checkTestOrder, "not placed: this account can reach real money, and test orders are for demo accounts")
	case account.Mode != event.Paper:
		return failed(checkTestOrder, `not placed: it needs an account with mode = "paper"`)
	case len(account.Symbols) == 0:
		return failed(checkTestOrder, "not placed: it uses the first of the account's symbols, and none is set")
	}
	request, err := smallestOrder(ctx, v, account.Symbols[0])
	if err != nil {
		return failed(checkTestOrder, "not placed: "+err.Error())
	}

	// The order is placed with the stream open, since a stream can connect and still carry nothing.
	var (
		trader   sync.WaitGroup
		tradeErr = errors.New("not placed: the account stream does not connect")
	)
	pushes := v.Capabilities().PushesOrders
	streamErr := awaitStream(ctx, func(streamCtx context.Context, done func()) error {
		return v.StreamAccount(streamCtx, listener{
			connected: func() {
				trader.Go(func() {
					if tradeErr = placeAndCancel(ctx, v, request); tradeErr != nil || !pushes {
						done()
					}
				})
			},
			report: func(report order.Report) {
				if report.ClientID == request.ClientID {
					done()
				}
			},
		})
	})
	trader.Wait()

	detail := fmt.Sprintf("placed and cancelled a buy of %s %s at %s", request.Qty, request.Symbol, request.Price)
	switch {
	case tradeErr != nil:
		return failed(checkTestOrder, tradeErr.Error())
	case streamErr != nil:
		return failed(checkTestOrder, detail+", but the account stream did not report it: "+streamErr.Error())
	}
	return passed(checkTestOrder, detail)
}

func smallestOrder(ctx context.Context, v venue.Venue, symbol event.Symbol) (order.Request, error) {
	instrument, err := v.Instrument(ctx, symbol)
	if err != nil {
		return order.Request{}, err
	}
	quote, err := v.Quote(ctx, instrument.Symbol)
	if err != nil {
		return order.Request{}, err
	}
	price := quote.Bid.Or(quote.Mark).Mul(farOff)
	price = price.FloorTo(instrument.TickAt(price))
	if !price.IsPositive() || price.Less(instrument.MinPrice) {
		return order.Request{}, fmt.Errorf("%s has no valid price far enough below the market", instrument.Symbol)
	}
	forNotional := instrument.MinNotional.Div(instrument.Notional(event.Buy, decimal.One, price))
	return order.Request{
		// From a seed of its own, so the executor takes the order for someone else's.
		Ref:  order.Ref{ClientID: order.Seed(rand.Text()).ClientID("doctor", "test-order", ""), Symbol: instrument.Symbol},
		Side: event.Buy, Type: event.Limit, TimeInForce: event.GTC, PostOnly: v.Capabilities().PostOnly,
		Qty:   decimal.Max(forNotional, instrument.MinQty.Or(instrument.Step)).CeilTo(instrument.Step),
		Price: price, Mark: quote.Mark,
	}, nil
}

func placeAndCancel(ctx context.Context, v venue.Venue, request order.Request) error {
	request.Ticket = order.Ticket{Stamp: v.Stamp(), Window: testOrderWindow}
	request.Stamp = request.Ticket.Stamp
	placed, placeErr := v.Place(ctx, request)
	if placeErr != nil && order.FailureOf(placeErr).Verdict != order.Unknown {
		return fmt.Errorf("not placed: %w", placeErr)
	}

	// An order that may exist is cancelled even if the operator has stopped waiting.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cancelPatience)
	defer cancel()
	request.VenueID = placed.VenueID
	cancelled, err := v.Cancel(ctx, request.Ref)
	// The order may still be on its way, or the venue's reads may not show it yet.
	for shownBy := time.Now().Add(testOrderWindow + v.Capabilities().ReadLag); order.IsNotFound(err) && time.Now().Before(shownBy) && timing.Sleep(ctx, cancelPause); {
		cancelled, err = v.Cancel(ctx, request.Ref)
	}
	switch {
	case err != nil:
		return fmt.Errorf("order %s in %s may still be open, so look for it at the venue: %w", request.ClientID, request.Symbol, cmp.Or(placeErr, err))
	case placeErr != nil:
		return fmt.Errorf("placed and cancelled, but the answer to placing it was lost: %w", placeErr)
	case cancelled.ExecutedQty.IsPositive():
		return fmt.Errorf("%s %s filled before the cancel", cancelled.ExecutedQty, request.Symbol)
	}
	return nil
}
