package inspect

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/binance"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

var paperAccount = config.Account{Mode: event.Paper, Symbols: []event.Symbol{"BTCUSDT"}}

func TestEachOfTheDoctorsChecksCanFail(t *testing.T) {
	denied := &order.Failure{Verdict: order.Refused, Class: event.AuthOrPermission, Message: "denied"}
	lost := errors.New("lost")
	for name, c := range map[string]struct {
		venue           fakeVenue
		failing         map[string]string
		placed, cancels int
	}{
		"healthy":       {fakeVenue{clockOffset: 3 * time.Second}, nil, 1, 1},
		"unreachable":   {fakeVenue{prepareErr: lost}, map[string]string{checkConnection: "lost"}, 0, 0},
		"wrong keys":    {fakeVenue{prepareErr: denied}, map[string]string{checkKeys: "denied"}, 0, 0},
		"hedge mode":    {fakeVenue{prepareErr: &order.Failure{Verdict: order.Refused, Message: "hedge"}}, map[string]string{checkPositionMode: "hedge"}, 0, 0},
		"may not read":  {fakeVenue{readErr: denied}, map[string]string{checkPermissions: "denied"}, 1, 1},
		"clock":         {fakeVenue{clockOffset: -time.Minute}, map[string]string{checkClock: "1m0s ahead of"}, 1, 1},
		"no stream":     {fakeVenue{streamErr: lost}, map[string]string{checkStream: "lost", checkTestOrder: "not placed"}, 0, 0},
		"silent stream": {fakeVenue{silent: true}, map[string]string{checkPrices: "nothing came", checkTestOrder: "did not report it"}, 1, 1},
		"may not trade": {fakeVenue{placeErr: denied}, map[string]string{checkTestOrder: "denied"}, 1, 0},
		"lost reply":    {fakeVenue{placeErr: lost}, map[string]string{checkTestOrder: "was lost"}, 1, 1},
		"shown late":    {fakeVenue{placeErr: lost, unseenFor: 2}, map[string]string{checkTestOrder: "placed and cancelled"}, 1, 3},
		"never shown":   {fakeVenue{placeErr: lost, unseenFor: 99}, map[string]string{checkTestOrder: "may still be open"}, 1, 6},
		"lost cancel":   {fakeVenue{cancelErr: lost}, map[string]string{checkTestOrder: "may still be open"}, 1, 1},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				requireFailing(t, Doctor(t.Context(), &c.venue, paperAccount, false, true), c.failing)
				require.Len(t, c.venue.placed, c.placed)
				require.Len(t, c.venue.cancelled, c.cancels)
			})
		})
	}
}

func TestTheTestOrderIsTinyAndFarOff(t *testing.T) {
	var v fakeVenue
	Doctor(t.Context(), &v, paperAccount, false, true)
	placed := v.placed[0]
	require.Equal(t, "0.002 at 47999.9", placed.Qty.String()+" at "+placed.Price.String())
	require.True(t, placed.PostOnly && placed.Side == event.Buy)
	require.Equal(t, placed.ClientID, v.cancelled[0].ClientID)
}

func TestWhenTheDoctorPlacesNothing(t *testing.T) {
	var v fakeVenue
	simulation := config.Account{Mode: event.Simulation, Symbols: paperAccount.Symbols}
	requireFailing(t, Doctor(t.Context(), &v, paperAccount, false, false), nil)
	requireFailing(t, Doctor(t.Context(), &v, paperAccount, true, true), map[string]string{checkTestOrder: "real money"})
	requireFailing(t, Doctor(t.Context(), &v, simulation, false, true), map[string]string{checkTestOrder: "paper"})
	requireFailing(t, Doctor(t.Context(), &v, config.Account{Mode: event.Paper}, false, true), map[string]string{checkTestOrder: "symbols"})
	require.Empty(t, v.placed)
}

func TestDoctorOnTheSimulator(t *testing.T) {
	exchange, account := testenv.Simulator(t), paperAccount
	account.RestURL, account.StreamURL = exchange.URL, exchange.StreamURL
	keys := venue.Keys{Key: venue.NewSecret(exchange.Key), Secret: venue.NewSecret(exchange.Secret)}
	v := venuetest.Simulated{Driver: binance.Driver, Account: account, Keys: keys}.Open(t)

	requireFailing(t, Doctor(t.Context(), v, account, false, true), nil)
	orders, err := exchange.Orders(t.Context())
	require.NoError(t, err)
	require.Len(t, orders, 1)
	require.Equal(t, event.StatusCancelled, orders[0].Status)

	require.NoError(t, exchange.SetHedgeMode(t.Context(), true))
	requireFailing(t, Doctor(t.Context(), v, account, false, true), map[string]string{checkPositionMode: "One-way Mode"})
}
