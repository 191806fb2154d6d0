package binance

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func simulated(t *testing.T) venuetest.Simulated {
	exchange := testenv.Simulator(t)
	key := venue.NewSecret(exchange.Key)
	return venuetest.Simulated{
		Control: exchange.Client, Driver: Driver,
		Account:   config.Account{RestURL: exchange.URL, StreamURL: exchange.StreamURL},
		Keys:      venue.Keys{Key: key, Secret: venue.NewSecret(exchange.Secret)},
		WrongKeys: venue.Keys{Key: key, Secret: venue.NewSecret("not the secret")},
		WireID:    func(id order.ClientID) string { return string(toWire(id)) },
	}
}

func TestConformance(t *testing.T) {
	venuetest.Run(t, venuetest.Subject{
		Start:  func(t *testing.T) venuetest.Harness { return simulated(t) },
		Symbol: "BTCUSDT", Qty: d("0.002"),
		Refusals: map[event.ErrorClass]string{
			event.AuthOrPermission: "-2015", event.AccountFunds: "-2019", event.SymbolError: "-4164", event.ProviderError: "-2010",
		},
	})
}

func prepared(t *testing.T) (venue.Venue, *simctl.Client) {
	harness := simulated(t)
	v := harness.Open(t)
	require.NoError(t, v.Prepare(t.Context()))
	return v, harness.Control
}

func buy(v venue.Venue) order.Request {
	return order.Request{
		Ref: order.Ref{ClientID: ourID, Symbol: "BTCUSDT"}, Ticket: order.Ticket{Stamp: v.Stamp(), Window: 30 * time.Second},
		Side: event.Buy, Type: event.Market, Qty: d("0.01"),
	}
}

func TestPrepareRefusesHedgeMode(t *testing.T) {
	v, control := prepared(t)
	require.NoError(t, control.SetHedgeMode(t.Context(), true))
	require.Contains(t, requireFailure(t, v.Prepare(t.Context()), order.Refused, event.ProviderError).Message, "One-way Mode")
}

func TestLimitsComeFromTheVenue(t *testing.T) {
	v, _ := prepared(t)
	require.Greater(t, v.Budget().Entries, 1_000_000, "the simulator's limits are off")
	instrument, err := v.Instrument(t.Context(), "BTCUSDT")
	require.NoError(t, err)
	require.Greater(t, instrument.MaxLeverage, 1)
}

func TestTheVenuesClockJumps(t *testing.T) {
	v, control := prepared(t)
	for _, offset := range []time.Duration{-time.Minute, time.Minute} {
		require.NoError(t, control.SetClockOffset(t.Context(), offset))
		_, err := v.Balance(t.Context())
		require.NoError(t, err)
		_, err = v.Place(t.Context(), buy(v))
		require.NoError(t, err)
	}
}

func TestFundingAndLiquidation(t *testing.T) {
	v, control := prepared(t)
	ctx, began := t.Context(), v.Now()
	_, err := v.Place(ctx, buy(v))
	require.NoError(t, err)
	require.NoError(t, control.Fund(ctx, "BTCUSDT", d("0.001")))
	flows, err := v.CashFlows(ctx, began)
	require.NoError(t, err)
	require.Equal(t, order.FlowFunding, flows[len(flows)-1].Kind)
	require.Equal(t, "-0.6", flows[len(flows)-1].Amount.String())

	require.NoError(t, control.ClosePosition(ctx, simctl.Close{Symbol: "BTCUSDT", Origin: event.OriginLiquidation}))
	trades, err := v.Trades(ctx, []event.Symbol{"BTCUSDT"}, began)
	require.NoError(t, err)
	report, err := v.Lookup(ctx, order.Ref{VenueID: trades[len(trades)-1].VenueID, Symbol: "BTCUSDT"})
	require.NoError(t, err)
	require.Equal(t, event.OriginLiquidation, report.Origin)

	balance, err := v.Balance(ctx)
	require.NoError(t, err)
	account, err := control.Account(ctx)
	require.NoError(t, err)
	require.Equal(t, account.Wallet.String(), balance.Cash.String())
}

func TestTheCountdownCancelsRestingOrders(t *testing.T) {
	v, _ := prepared(t)
	request := buy(v)
	request.Type, request.Price = event.Limit, d("50000")
	_, err := v.Place(t.Context(), request)
	require.NoError(t, err)
	require.NoError(t, v.(venue.DeadManSwitch).CancelAfter(t.Context(), "BTCUSDT", time.Millisecond))
	require.Eventually(t, func() bool {
		report, err := v.Lookup(t.Context(), request.Ref)
		return err == nil && report.Status == event.StatusCancelled
	}, 30*time.Second, 10*time.Millisecond)
}

// BenchmarkUnfilledOrderAtTheSimulator covers both ends of the request and of its two stream events.
func BenchmarkUnfilledOrderAtTheSimulator(b *testing.B) {
	exchange := testenv.Simulator(b)
	require.True(b, transport.IsLoopback(exchange.URL))
	v, err := open(venue.Settings{
		Account: config.Account{RestURL: exchange.URL, StreamURL: exchange.StreamURL},
		Keys:    venue.Keys{Key: venue.NewSecret(exchange.Key), Secret: venue.NewSecret(exchange.Secret)},
	})
	require.NoError(b, err)
	require.NoError(b, v.Prepare(b.Context()))
	events := make(signals, 2)
	go func() { _ = v.StreamAccount(b.Context(), events) }()
	<-events
	for b.Loop() {
		request := buy(v)
		request.Type, request.TimeInForce, request.Price = event.Limit, event.IOC, d("59000")
		if _, err := v.Place(b.Context(), request); err != nil {
			b.Fatal(err)
		}
		<-events
		<-events
	}
}

// signals is a venue.Listener that only says that it was called.
type signals chan struct{}

func (s signals) Connected()          { s <- struct{}{} }
func (s signals) Report(order.Report) { s <- struct{}{} }
func (s signals) Trade(order.Trade)   { s <- struct{}{} }
