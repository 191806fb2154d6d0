package binance

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
)

type historyRow struct {
	id, time int64
	json     string
}

// serveHistory pages rows by Binance's rules.
func (s *stub) serveHistory(route string, rows []historyRow) {
	s.handle(route, func(w http.ResponseWriter, r *http.Request) {
		number := func(name string) int64 {
			n, _ := strconv.ParseInt(r.URL.Query().Get(name), 10, 64)
			return n
		}
		from, start, end := number("fromId"), number("startTime"), number("endTime")
		if end == 0 {
			end = stubTime
		}
		if from != 0 && start != 0 || from == 0 && end-start > (7*24*time.Hour).Milliseconds() {
			http.Error(w, errorJSON(-1127), http.StatusBadRequest)
			return
		}
		var page []string
		for _, row := range rows {
			if row.id >= from && row.time >= start && row.time <= end && int64(len(page)) < number("limit") {
				page = append(page, row.json)
			}
		}
		_, _ = fmt.Fprintf(w, "[%s]", strings.Join(page, ","))
	})
}

func TestTradesSpanWeeksAndPages(t *testing.T) {
	s := newStub(t)
	since := fromMillis(stubTime).Add(-20 * 24 * time.Hour)
	var rows []historyRow
	add := func(id, orderID int64, at time.Time) {
		rows = append(rows, historyRow{id, at.UnixMilli(), fmt.Sprintf(
			`{"id":%d,"orderId":%d,"symbol":"BTCUSDT","side":"BUY","qty":"1","price":"2","time":%d}`, id, orderID, at.UnixMilli())})
	}
	add(1, 1, since.Add(-time.Millisecond))
	for id := range int64(pageSize) {
		add(id+2, 1, since)
	}
	add(pageSize+1, 2, since) // The other side of the page's last trade.
	add(pageSize+2, 1, since.Add(spanLength))
	add(pageSize+3, 1, fromMillis(stubTime))
	s.serveHistory("GET /fapi/v1/userTrades", rows)

	trades, err := s.Trades(t.Context(), []event.Symbol{"BTCUSDT", "BTCUSDT"}, since)
	require.NoError(t, err)
	require.Len(t, trades, len(rows)-1)
	for i, trade := range trades {
		require.EqualValues(t, strconv.FormatInt(rows[i+1].id, 10), trade.ID)
	}
}

func TestCashFlowsLeaveOutWhatTradesExplain(t *testing.T) {
	s := newStub(t)
	var rows []historyRow
	add := func(kind string, at int64) {
		rows = append(rows, historyRow{0, at, fmt.Sprintf(`{"tranId":5,"incomeType":%q,"income":"-1.5","asset":"USDT","time":%d}`, kind, at)})
	}
	for range pageSize - 1 {
		add("COMMISSION", stubTime-9)
	}
	for _, kind := range []string{"FUNDING_FEE", "REALIZED_PNL", "TRANSFER", "SOMETHING_NEW"} {
		add(kind, stubTime-8)
	}
	s.serveHistory("GET /fapi/v1/income", rows)

	flows, err := s.CashFlows(t.Context(), fromMillis(stubTime-10))
	require.NoError(t, err)
	flow := func(id string, kind order.FlowKind) order.CashFlow {
		return order.CashFlow{ID: id, Kind: kind, Currency: "USDT", Amount: d("-1.5"), At: fromMillis(stubTime - 8)}
	}
	require.Equal(t, []order.CashFlow{
		flow("FUNDING_FEE:5::USDT", order.FlowFunding), flow("TRANSFER:5::USDT", order.FlowTransfer), flow("SOMETHING_NEW:5::USDT", order.FlowOther),
	}, flows)
}

func TestFlowsThatShareATransactionHaveTheirOwnIDs(t *testing.T) {
	s := newStub(t)
	s.answer("GET /fapi/v1/income", http.StatusOK, `[
		{"tranId":5,"incomeType":"FUNDING_FEE","symbol":"BTCUSDT","income":"-1","asset":"USDT","time":1},
		{"tranId":5,"incomeType":"FUNDING_FEE","symbol":"ETHUSDT","income":"-2","asset":"USDT","time":1},
		{"tranId":6,"incomeType":"AUTO_EXCHANGE","income":"3","asset":"USDT","time":1},
		{"tranId":6,"incomeType":"AUTO_EXCHANGE","income":"-3","asset":"USDC","time":1}]`)
	flows, err := s.CashFlows(t.Context(), fromMillis(stubTime-10))
	require.NoError(t, err)
	ids := map[string]bool{}
	for _, flow := range flows {
		ids[flow.ID] = true
	}
	require.Len(t, ids, 4)
}
