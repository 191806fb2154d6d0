package simulator_test

import (
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const orderEvents = "ORDER_TRADE_UPDATE"

func TestEveryUserStreamURLFormGetsTheFill(t *testing.T) {
	tr := newTrader(t)
	key := tr.listenKey()
	bare := []socket{tr.dial("/private/ws/" + key), tr.dial("/private/ws?listenKey=" + key)}
	filtered := tr.dial("/private/ws?listenKey=" + key + "&events=ORDER_TRADE_UPDATE/ALGO_UPDATE")
	wrapped := []socket{tr.dial("/private/stream?listenKey=" + key), tr.dial("/private/stream?streams=")}
	require.NoError(t, wrapped[1].WriteMessage(websocket.TextMessage, []byte(`{"method":"SUBSCRIBE","params":["`+key+`"],"id":"x"}`)))
	require.JSONEq(t, `{"result":null,"id":"x"}`, string(wrapped[1].next().body))
	silent := []socket{tr.dial("/ws/" + key), tr.dial("/private/ws/stale")}

	tr.place(marketBuy, "a")
	for _, s := range bare {
		require.Equal(t, []string{"TRADE_LITE", "a NEW", "ACCOUNT_UPDATE", "a FILLED"}, s.take(4))
	}
	require.Equal(t, []string{"a NEW", "a FILLED"}, filtered.take(2))
	for _, s := range wrapped {
		first := s.next()
		require.Equal(t, []string{key, "0.01"}, []string{first.at("stream"), first.at("data", "l")})
	}
	for _, s := range silent {
		s.requireQuiet()
	}
}

func TestAStopsFillComesBeforeTheWordThatItTriggered(t *testing.T) {
	tr := newTrader(t)
	tr.place(marketBuy, "entry")
	user := tr.listen(orderEvents, "ALGO_UPDATE")
	tr.ok("POST v1/algoOrder", sellStop+"&clientAlgoId=stop")
	tr.moveTo("59500")
	require.Equal(t, []string{"algo NEW", "algo TRIGGERING", "stop NEW", "stop FILLED", "algo TRIGGERED", "algo FINISHED"}, user.take(6))
}

func TestTwoEqualFillsInOneMillisecond(t *testing.T) {
	tr := newTrader(t)
	tr.place(restingBuy, "a")
	user := tr.listen(orderEvents)
	require.NoError(t, tr.Fill(tr.ctx, "a", d("0.005"), d("0.005")))
	first, second := user.next(), user.next()
	for _, field := range []string{"l", "L", "T", "i"} {
		require.Equal(t, first.at("o", field), second.at("o", field))
	}
	require.NotEqual(t, first.at("o", "t"), second.at("o", "t"))
	require.Equal(t, []string{"PARTIALLY_FILLED", "FILLED"}, []string{first.at("o", "X"), second.at("o", "X")})
}

func TestWhatHappensBehindTheClientsBack(t *testing.T) {
	tr := newTrader(t)
	user := tr.listen(orderEvents, "MARGIN_CALL")
	require.NoError(t, tr.SetPosition(tr.ctx, btc, d("1")))
	user.requireQuiet()
	require.Equal(t, "1", tr.ok("GET v3/positionRisk", "").at(0, "positionAmt"))

	_, err := tr.PlaceByHand(tr.ctx, simctl.Terms{ClientID: "mine", Symbol: btc, Side: event.Buy, Qty: d("1"), Price: d("50000")})
	require.NoError(t, err)
	require.NoError(t, tr.CancelByHand(tr.ctx, "mine"))
	require.Equal(t, []string{"mine NEW", "mine CANCELED"}, user.take(2))

	require.NoError(t, tr.ClosePosition(tr.ctx, simctl.Close{Symbol: btc, Origin: event.OriginLiquidation}))
	require.Equal(t, []string{"MARGIN_CALL", "autoclose-1000002 NEW"}, user.take(2))
	require.Equal(t, "CALCULATED", user.next().at("o", "x"))
	require.Equal(t, "0", tr.held())
}

func TestAnExpiredListenKeyLeavesASilentSocket(t *testing.T) {
	tr := newTrader(t)
	key, user := tr.listenKey(), tr.listen()
	require.NoError(t, tr.ExpireSession(tr.ctx))
	require.Regexp(t, `"E":"\d+".*"e":"listenKeyExpired"`, string(user.next().body))
	tr.place(marketBuy, "a")
	user.requireQuiet()
	require.Equal(t, "-1125", tr.call("PUT v1/listenKey", "").at("code"))
	require.NotEqual(t, key, tr.listenKey())
}

func TestMarketStreams(t *testing.T) {
	tr := newTrader(t)
	book := tr.dial("/public/stream?streams=btcusdt@depth5@100ms/btcusdt@bookTicker")
	mark, bars := tr.dial("/market/ws/btcusdt@markPrice@1s"), tr.dial("/market/ws/btcusdt@kline_1s")
	unrouted := tr.dial("/ws/btcusdt@markPrice@1s")

	require.Equal(t, "[60000.1 1]", book.next().at("data", "a", 0))
	require.Equal(t, "60000", book.next().at("data", "b"))
	tr.moveTo("61000")
	require.Equal(t, "[61000 1]", book.next().at("data", "b", 0))
	require.Equal(t, "61000.1", book.next().at("data", "a"))
	require.NoError(t, tr.ShapeBook(tr.ctx, simctl.Book{Symbol: btc, SpreadTicks: 100, Levels: 1, LevelQty: d("0.002")}))
	require.Equal(t, "[[61005 0.002]]", book.next().at("data", "a"))
	unrouted.requireQuiet()

	// Two are for the changes; the third can only be for a second that has passed.
	for seen := 0; seen < 3; {
		if mark.next().at("p") == "61000.00000000" {
			seen++
		}
	}
	bar := bars.next()
	for bar.at("k", "x") != "true" || bar.at("k", "c") != "61000" {
		bar = bars.next()
	}
	require.Equal(t, "60000", bar.at("k", "o"))
}

func TestEventFaults(t *testing.T) {
	soon := simctl.Duration(20 * time.Millisecond)
	for _, c := range []struct {
		fault simctl.Fault
		want  []string
	}{
		{simctl.Fault{Kind: simctl.DropEvent, Ops: []simctl.Op{simctl.FillEvent}}, []string{"a NEW"}},
		{simctl.Fault{Kind: simctl.DuplicateEvent, Skip: 1}, []string{"a NEW", "a FILLED", "a FILLED"}},
		{simctl.Fault{Kind: simctl.DelayEvent, Delay: soon}, []string{"a NEW", "a FILLED"}},
		{simctl.Fault{Kind: simctl.HoldEvent}, []string{"a NEW", "a FILLED"}},
		{simctl.Fault{Kind: simctl.ReorderEvent, Delay: 25 * soon}, []string{"a FILLED", "a NEW"}},
	} {
		t.Run(string(c.fault.Kind), func(t *testing.T) {
			t.Parallel()
			tr := newTrader(t)
			user := tr.listen(orderEvents)
			tr.inject(c.fault)
			began := time.Now()
			tr.place(marketBuy, "a")
			require.NoError(t, tr.Release(tr.ctx))
			require.Equal(t, c.want, user.take(len(c.want)))
			require.GreaterOrEqual(t, time.Since(began), time.Duration(c.fault.Delay))
			user.requireQuiet()
			require.Equal(t, map[simctl.Kind]int{c.fault.Kind: 1}, tr.stats().Fired)
		})
	}
}

func TestStreamsGoSilentAndDown(t *testing.T) {
	tr := newTrader(t)
	user := tr.listen()
	require.Equal(t, 1, tr.stats().AccountStreams)
	require.NoError(t, tr.SilenceStreams(tr.ctx))
	prices := tr.dial("/market/ws/btcusdt@markPrice@1s")
	ponged := false
	user.SetPongHandler(func(string) error {
		ponged = true
		return nil
	})
	tr.place(marketBuy, "a")
	require.NoError(t, user.WriteMessage(websocket.PingMessage, nil))
	user.requireQuiet()
	prices.requireQuiet()
	require.True(t, ponged)

	require.NoError(t, tr.StreamsDown(tr.ctx))
	_, _, err := user.ReadMessage()
	require.True(t, websocket.IsCloseError(err, websocket.CloseAbnormalClosure), "%v", err)
	_, err = tr.tryDial("/private/ws/" + tr.listenKey())
	require.ErrorIs(t, err, websocket.ErrBadHandshake)

	require.NoError(t, tr.ClearFaults(tr.ctx))
	user = tr.listen(orderEvents)
	tr.place(restingBuy, "b")
	require.Equal(t, []string{"b NEW"}, user.take(1))
}
