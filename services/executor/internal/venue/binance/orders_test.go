package binance

import (
	"io"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const childID = "9007199254740993"

func TestPlaceSignsWithTheTicket(t *testing.T) {
	s := newStub(t)
	s.answer("POST "+orderPath, http.StatusOK, orderJSON(ourWireID, "NEW", "0"))
	request := s.marketBuy()
	request.Symbol, request.Type, request.Price = "币USDT", event.Limit, d("1e-05")
	request.TimeInForce, request.GoodTill, request.Ticket.Window = event.GTD, time.UnixMilli(1_500_009_000_999), 42*time.Second
	report, err := s.Place(t.Context(), request)
	require.NoError(t, err)
	require.EqualValues(t, childID, report.VenueID)

	sent := s.calls("POST " + orderPath)[0]
	for name, want := range map[string]string{
		"timestamp": strconv.Itoa(stubTime - 7), "recvWindow": "42000", "newClientOrderId": ourWireID,
		"symbol": "币USDT", "quantity": "0.29", "price": "0.00001", "timeInForce": "GTD", "goodTillDate": "1500009000000",
	} {
		require.Equal(t, want, sent.Get(name), name)
	}
}

func TestAStopFiresOnTheMarkPrice(t *testing.T) {
	s := newStub(t)
	s.answer("POST "+algoPath, http.StatusOK, algoJSON(ourWireID, "NEW", ""))
	request := s.marketBuy()
	request.Type, request.TriggerPrice = event.StopMarket, d("101")
	report, err := s.Place(t.Context(), request)
	require.NoError(t, err)
	require.EqualValues(t, "algo-7", report.VenueID)
	sent := s.calls("POST " + algoPath)[0]
	require.Equal(t, "MARK_PRICE", sent.Get("workingType"))
	require.Equal(t, strconv.Itoa(stubTime-7), sent.Get("timestamp"))
}

func TestABadTimestampMeasuresTheClockAndResendsNothing(t *testing.T) {
	s := newStub(t)
	s.refuse("POST "+orderPath, codeBadTimestamp)
	s.answer("GET /fapi/v1/time", http.StatusOK, `{"serverTime":1600000000000}`)
	_, err := s.Place(t.Context(), s.marketBuy())
	requireFailure(t, err, order.NotExecuted, event.TransientNetwork)
	require.Len(t, s.calls("POST "+orderPath), 1)
	require.WithinDuration(t, fromMillis(1_600_000_000_000), s.Now(), time.Minute)
}

func TestAReadRefreshesAnOldClock(t *testing.T) {
	s := newStub(t)
	s.answer("GET /fapi/v3/positionRisk", http.StatusOK, `[]`)
	s.clock.last.Store(&reading{venue: fromMillis(1), local: time.Now().Add(-2 * clockLifetime)})
	for range 2 {
		_, err := s.Holdings(t.Context())
		require.NoError(t, err)
	}
	require.Len(t, s.calls("GET /fapi/v1/time"), 2)
	require.WithinDuration(t, fromMillis(stubTime), s.Now(), time.Minute)
}

func TestAnAnswerThatMakesNoSenseIsUnknown(t *testing.T) {
	s := newStub(t)
	for _, body := range []string{"", "{}", "null", "<html>", orderJSON(ourWireID, "NEW", "many"), orderJSON(ourWireID, "PONDERING", "0")} {
		s.answer("POST "+orderPath, http.StatusOK, body)
		_, err := s.Place(t.Context(), s.marketBuy())
		requireFailure(t, err, order.Unknown, event.ProviderError)
	}
}

func TestALostLeverageCallLeavesTheOrderUnsent(t *testing.T) {
	s := newStub(t)
	s.refuse("POST /fapi/v1/leverage", codeBackendTimeout)
	request := s.marketBuy()
	request.Leverage = 3
	_, err := s.Place(t.Context(), request)
	requireFailure(t, err, order.NotExecuted, event.TransientNetwork)
	require.Empty(t, s.calls("POST "+orderPath))
}

func TestHeadersLeaveOnlyTheExitsShare(t *testing.T) {
	s := newStub(t)
	s.handle("POST "+orderPath, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-MBX-ORDER-COUNT-1M", "1000")
		w.Header().Set("X-MBX-USED-WEIGHT-1M", "2000")
		_, _ = io.WriteString(w, orderJSON(ourWireID, "NEW", "0"))
	})
	s.answer("DELETE "+orderPath, http.StatusOK, orderJSON(ourWireID, "CANCELED", "0"))
	s.answer("GET /fapi/v3/positionRisk", http.StatusOK, `[]`)
	request := s.marketBuy()
	_, err := s.Place(t.Context(), request)
	require.NoError(t, err)
	require.Equal(t, venue.Budget{Exits: 200}, s.Budget())

	_, err = s.Place(t.Context(), request)
	requireFailure(t, err, order.NeverLeft, event.RateLimited)
	_, err = s.Holdings(t.Context())
	requireFailure(t, err, order.NeverLeft, event.RateLimited)

	request.Exit = true
	_, err = s.Place(t.Context(), request)
	require.NoError(t, err)
	_, err = s.Cancel(t.Context(), request.Ref)
	require.NoError(t, err)
	_, err = s.Holdings(venue.Urgent(t.Context()))
	require.NoError(t, err)
}

func TestAFiredStopIsOpenUntilItsChildShows(t *testing.T) {
	s := newStub(t)
	ref := order.Ref{ClientID: ourID, VenueID: "algo-7", Symbol: "BTCUSDT", Conditional: true}
	s.answer("GET "+algoPath, http.StatusOK, algoJSON(ourWireID, "FINISHED", childID))
	s.refuse("GET "+orderPath, -2013)
	report, err := s.Lookup(t.Context(), ref)
	require.NoError(t, err)
	require.True(t, report.Triggered && report.Status == event.StatusOpen && report.VenueID == childID, "%+v", report)

	s.answer("GET "+orderPath, http.StatusOK, orderJSON(ourWireID, "CANCELED", "1.5"))
	report, err = s.Lookup(t.Context(), ref)
	require.NoError(t, err)
	require.True(t, report.Triggered && report.Status == event.StatusCancelled && report.ExecutedQty.Equal(d("1.5")), "%+v", report)
}

func TestAStopThatTheQueryMissesIsFoundInTheLists(t *testing.T) {
	s := newStub(t)
	ref := order.Ref{ClientID: ourID, Symbol: "BTCUSDT", Conditional: true}
	s.refuse("GET "+algoPath, -2013)
	s.answer("GET "+openAlgosPath, http.StatusOK, "["+algoJSON("another", "NEW", "")+","+algoJSON(ourWireID, "NEW", "")+"]")
	report, err := s.Lookup(t.Context(), ref)
	require.NoError(t, err)
	require.Equal(t, ourID, report.ClientID)

	s.answer("GET "+openAlgosPath, http.StatusBadGateway, "")
	_, err = s.Lookup(t.Context(), ref)
	requireFailure(t, err, order.Unknown, event.TransientNetwork)
}

func TestSomeoneElsesStopEndsUnderItsOwnID(t *testing.T) {
	s := newStub(t)
	ref := order.Ref{ClientID: order.ExternalID("default", "BTCUSDT", "algo-7"), VenueID: "algo-7", Symbol: "BTCUSDT"}
	s.refuse("DELETE "+algoPath, -2011)
	s.answer("GET "+algoPath, http.StatusOK, algoJSON("web_1", "TRIGGERED", childID))
	s.answer("DELETE "+orderPath, http.StatusOK, orderJSON("web_1", "CANCELED", "1"))

	found, err := s.Lookup(t.Context(), ref)
	require.NoError(t, err)
	require.True(t, found.Status.Final() && found.VenueID == "algo-7" && found.ExecutedQty.IsZero(), "%+v", found)
	cancelled, err := s.Cancel(t.Context(), ref)
	require.NoError(t, err)
	require.Equal(t, found, cancelled)
	require.Equal(t, childID, s.calls("DELETE " + orderPath)[0].Get("orderId"))
}

func TestAStopThatFiresDuringAListingIsListedOnce(t *testing.T) {
	s := newStub(t)
	s.answer("GET "+openAlgosPath, http.StatusOK, "["+algoJSON(ourWireID, "NEW", "")+"]")
	s.answer("GET /fapi/v1/openOrders", http.StatusOK, "["+orderJSON(ourWireID, "NEW", "0")+"]")
	open, err := s.OpenOrders(t.Context(), nil)
	require.NoError(t, err)
	require.Len(t, open, 1)
	require.True(t, open[0].Triggered && open[0].VenueID == childID)
}

// BenchmarkPlace includes the stub's share of each call.
func BenchmarkPlace(b *testing.B) {
	s := newStub(b)
	s.limiter.SetWindows(nil)
	s.answer("POST "+orderPath, http.StatusOK, orderJSON(ourWireID, "FILLED", "2"))
	request := s.marketBuy()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := s.Place(b.Context(), request); err != nil {
			b.Fatal(err)
		}
	}
}
