package metaapi

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const ourID order.ClientID = "0123456789abcdef012345"

// desk is a prepared adapter on a hedging account of the simulator.
type desk struct {
	*testing.T
	polled
	venue  venue.Venue
	issued int
}

func newDesk(t *testing.T) *desk {
	k := &desk{T: t, polled: simulated(t, true)}
	k.restart()
	return k
}

func (k *desk) restart() {
	k.venue = k.Open(k.T)
	require.NoError(k, k.venue.Prepare(k.Context()))
}

func (k *desk) request(side event.Side, qty string, closes ...order.Lot) order.Request {
	k.issued++
	id := order.Seed("test").ClientID("bot", "intent", strconv.Itoa(k.issued))
	return order.Request{
		Ref: order.Ref{ClientID: id, Symbol: "ETHUSD", Stamp: k.venue.Stamp()}, Side: side, Type: event.Market, Qty: d(qty), Closes: closes,
	}
}

func (k *desk) place(request order.Request) order.Report {
	report, err := k.venue.Place(k.Context(), request)
	require.NoError(k, err)
	return report
}

func (k *desk) buy(qty string) order.Lot {
	return order.Lot{ID: order.LotID(k.place(k.request(event.Buy, qty)).VenueID), Qty: d(qty)}
}

func (k *desk) protect(kind event.OrderType, price string, lot order.Lot) order.Ref {
	request := k.request(event.Sell, lot.Qty.String(), lot)
	request.Type, request.TriggerPrice, request.ReduceOnly = kind, d(price), true
	return k.place(request).Ref()
}

func (k *desk) lookUp(ref order.Ref) string {
	report, err := k.venue.Lookup(k.Context(), ref)
	require.NoError(k, err)
	return fmt.Sprint(report.Status, " ", report.ExecutedQty)
}

func TestSeveralCallsAreOneOrder(t *testing.T) {
	k := newDesk(t)
	turn := k.request(event.Sell, "0.07", k.buy("0.01"), k.buy("0.02"))
	ref := turn.Ref
	ref.VenueID = k.place(turn).VenueID
	k.restart()
	require.Equal(t, "filled 0.07", k.lookUp(ref))
	require.Equal(t, "filled 0.07", k.lookUp(turn.Ref))
	holdings, err := k.venue.Holdings(t.Context())
	require.NoError(t, err)
	require.Len(t, holdings[0].Lots, 1)
	require.Equal(t, "-0.04", holdings[0].Qty.String())
}

func TestAnOrderThatWentOnlyPartOfTheWaySaysSo(t *testing.T) {
	k := newDesk(t)
	turn := k.request(event.Sell, "0.05", k.buy("0.01"), k.buy("0.02"))
	k.Inject(t, simctl.Fault{Kind: simctl.Refuse, Code: "10004", Skip: 1}) // Alone, a requote would be tried again.
	report := k.place(turn)
	require.Equal(t, "expired 0.01", fmt.Sprint(report.Status, " ", report.ExecutedQty))
	require.Contains(t, report.Reason, "only 1 of its 3 parts")
	require.Equal(t, 1, k.Orders(t, turn.ClientID))
}

func TestALostPartEndsTheOrderOnceItCanNoLongerBeOnItsWay(t *testing.T) {
	k := newDesk(t)
	turn := k.request(event.Sell, "0.05", k.buy("0.01"))
	k.Inject(t, simctl.Fault{Kind: simctl.LoseRequest, Skip: 1})
	_, err := k.venue.Place(t.Context(), turn)
	require.Equal(t, order.Unknown, order.FailureOf(err).Verdict)
	require.Equal(t, "open 0.01", k.lookUp(turn.Ref))
	k.venue.(*adapter).timeout = 0
	require.Equal(t, "expired 0.01", k.lookUp(turn.Ref))
}

func TestCancellingAnOldStopLeavesTheNewOneAndTheTarget(t *testing.T) {
	k := newDesk(t)
	lot := k.buy("0.02")
	old := k.protect(event.StopMarket, "2900", lot)
	target, moved := k.protect(event.TakeProfit, "3100", lot), k.protect(event.StopMarket, "2950", lot)
	k.restart()
	report, err := k.venue.Cancel(t.Context(), old)
	require.NoError(t, err)
	require.Equal(t, event.StatusCancelled, report.Status)
	require.Equal(t, []string{"open 0", "open 0"}, []string{k.lookUp(moved), k.lookUp(target)})

	// While the history is late, the stop is neither filled nor cancelled.
	k.Inject(t, simctl.Fault{Kind: simctl.HoldEvent, Ops: []simctl.Op{simctl.FillEvent}})
	k.MovePrice(t, "ETHUSD", d("2940"))
	_, err = k.venue.Lookup(t.Context(), moved)
	require.True(t, order.IsNotFound(err), err)
	require.NoError(t, k.Control.Release(t.Context()))
	require.Equal(t, []string{"filled 0.02", "cancelled 0"}, []string{k.lookUp(moved), k.lookUp(target)})

	// Had it been set by hand, it would end under the only id that the books know.
	moved.ClientID = ""
	report, err = k.venue.Lookup(t.Context(), moved)
	require.NoError(t, err)
	require.True(t, report.Status.Final() && report.VenueID == moved.VenueID, report)
}

func TestAClosingDealIsNotTheOpeningOrders(t *testing.T) {
	for _, origin := range []event.Origin{"", event.OriginLiquidation} {
		k := newDesk(t)
		began := k.venue.Now()
		lot := k.buy("0.02")
		require.NoError(t, k.Control.ClosePosition(t.Context(), simctl.Close{Symbol: "ETHUSD", Origin: origin}))
		require.NoError(t, k.Control.Deposit(t.Context(), d("5")))
		trades, err := k.venue.Trades(t.Context(), nil, began)
		require.NoError(t, err)
		require.Len(t, trades, 2)
		require.Empty(t, trades[1].ClientID)
		require.Equal(t, origin, trades[1].Origin)
		require.Equal(t, lot.ID, trades[1].Lot)
		require.Equal(t, "0.018", trades[1].Fee.String())
		flows, err := k.venue.CashFlows(t.Context(), began)
		require.NoError(t, err)
		require.Len(t, flows, 1)
		require.Equal(t, "transfer 5", fmt.Sprint(flows[0].Kind, " ", flows[0].Amount))
	}
}

func TestARestingOrderCannotCloseALot(t *testing.T) {
	k := newDesk(t)
	exit := k.request(event.Sell, "0.02", k.buy("0.02"))
	exit.Type, exit.Price = event.Limit, d("3100")
	_, err := k.venue.Place(t.Context(), exit)
	require.Equal(t, order.Refused, order.FailureOf(err).Verdict)
	require.Zero(t, k.Orders(t, exit.ClientID))
}

func TestPollingFollowsTheServicesClock(t *testing.T) {
	sim := simulated(t, false)
	require.NoError(t, sim.Control.SetClockOffset(t.Context(), -time.Hour))
	trial := venuetest.Begin(t, sim, "ETHUSD")
	require.WithinDuration(t, time.Now().Add(-time.Hour), trial.Venue().Now(), time.Minute)

	since := trial.Venue().Now()
	trial.Place(trial.Market(event.Buy, "0.02"))
	trades, err := trial.Venue().Trades(t.Context(), nil, since.Add(-pollOverlap))
	require.NoError(t, err)
	require.Len(t, trades, 1)
}
