package simulator_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/adshao/go-binance/v2/futures"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator"
)

func TestGoBinanceTradesOnIt(t *testing.T) {
	tr := newTrader(t)
	client := futures.NewClient(tr.Key, tr.Secret)
	client.BaseURL, client.HTTPClient = tr.URL, tr.http
	require.True(t, strings.HasPrefix(client.BaseURL, "http://127.0.0.1:"))
	ctx, window := t.Context(), futures.WithRecvWindow(60_000)

	info, err := client.NewExchangeInfoService().Do(ctx)
	require.NoError(t, err)
	require.Equal(t, "0.10", info.Symbols[0].PriceFilter().TickSize)
	require.Equal(t, "120", info.Symbols[0].MarketLotSizeFilter().MaxQuantity)

	buy := func() *futures.CreateOrderService {
		return client.NewCreateOrderService().Symbol(btc).Side(futures.SideTypeBuy).Quantity("0.01")
	}
	resting, err := buy().Type(futures.OrderTypeLimit).TimeInForce(futures.TimeInForceTypeGTC).Price("59000").Do(ctx, window)
	require.NoError(t, err)
	cancelled, err := client.NewCancelOrderService().Symbol(btc).OrderID(resting.OrderID).Do(ctx, window)
	require.NoError(t, err)
	require.Equal(t, futures.OrderStatusTypeCanceled, cancelled.Status)

	bought, err := buy().Type(futures.OrderTypeMarket).Do(ctx, window)
	require.NoError(t, err)
	found, err := client.NewGetOrderService().Symbol(btc).OrigClientOrderID(bought.ClientOrderID).Do(ctx, window)
	require.NoError(t, err)
	require.Equal(t, []string{"FILLED", "60000.1"}, []string{string(found.Status), found.AvgPrice})

	trades, err := client.NewListAccountTradeService().Symbol(btc).Do(ctx, window)
	require.NoError(t, err)
	require.Equal(t, "0.3000005", trades[0].Commission)
	positions, err := client.NewGetPositionRiskService().Symbol(btc).Do(ctx, window)
	require.NoError(t, err)
	require.Equal(t, "0.01", positions[0].PositionAmt)
	balances, err := client.NewGetBalanceService().Do(ctx, window)
	require.NoError(t, err)
	require.Equal(t, "99999.6999995", balances[0].Balance)

	leverage, err := client.NewChangeLeverageService().Symbol(btc).Leverage(5).Do(ctx, window)
	require.NoError(t, err)
	require.Equal(t, 5, leverage.Leverage)
	brackets, err := client.NewGetLeverageBracketService().Do(ctx, window)
	require.NoError(t, err)
	require.Equal(t, 125, brackets[0].Brackets[0].InitialLeverage)
	depth, err := client.NewDepthService().Symbol(btc).Limit(5).Do(ctx)
	require.NoError(t, err)
	require.Equal(t, []string{"60000", "60000.1"}, []string{depth.Bids[0].Price, depth.Asks[0].Price})

	bars, err := client.NewKlinesService().Symbol(btc).Interval("1s").Limit(300).Do(ctx)
	require.NoError(t, err)
	require.Len(t, bars, 300)
	for i, bar := range bars[1:] {
		require.Equal(t, bars[i].CloseTime+1, bar.OpenTime)
		require.Equal(t, bars[i].Close, bar.Open)
	}
	require.Equal(t, "60000", bars[299].Close)
	require.NotEqual(t, "60000", bars[0].Close)
}

func TestAClientIDGuardsOnlyAnOpenOrder(t *testing.T) {
	tr := newTrader(t)
	tr.place(restingBuy, "rests")
	require.Equal(t, "-4116", tr.call("POST v1/order", restingBuy+"&newClientOrderId=rests").at("code"))

	tr.place(marketBuy, "twice")
	second := tr.place(marketBuy, "twice")
	require.Equal(t, "0.02", tr.held())
	require.Equal(t, second.at("orderId"), tr.lookUp("twice").at("orderId"))
	require.Equal(t, "<nil>", second.at("avgPrice"))

	listed := tr.fetch(http.MethodGet, "/sim/orders", "", nil)
	require.Equal(t, []string{"rests", "twice", "twice"}, listed.column("clientOrderId"))
	require.Equal(t, []string{"NEW", "FILLED", "FILLED"}, listed.column("status"))
	doubles, err := tr.OrdersNamed(tr.ctx, "twice")
	require.NoError(t, err)
	require.Len(t, doubles, 2)
	later, err := tr.OrdersAfter(tr.ctx, 2)
	require.NoError(t, err)
	require.Equal(t, doubles[1:], later)
}

func TestBadRequestsGetBinancesCodes(t *testing.T) {
	tr := newTrader(t)
	const place, algo = "POST v1/order", "POST v1/algoOrder"
	for _, c := range []struct{ route, base, change, code string }{
		{place, restingBuy, "symbol=NOPE", "-1121"},
		{place, restingBuy, "side=buy", "-1117"},
		{place, restingBuy, "type=STOP_MARKET", "-4120"},
		{place, restingBuy, "type=ICEBERG", "-1116"},
		{place, restingBuy, "timeInForce=", "-1102"},
		{place, restingBuy, "timeInForce=DAY", "-1115"},
		{place, restingBuy, "timeInForce=GTD&goodTillDate=1000", "-5040"},
		{place, restingBuy, "timeInForce=GTX&price=60001", "-5022"},
		{place, restingBuy, "timeInForce=FOK", "-5021"},
		{place, restingBuy, "price=59000.05", "-4014"},
		{place, restingBuy, "price=59000.001", "-1111"},
		{place, restingBuy, "price=0", "-4013"},
		{place, restingBuy, "price=63000.1", "-4016"},
		{place, restingBuy, "side=SELL&price=56999.9", "-4024"},
		{place, restingBuy, "price=4999.9", "-4164"},
		{place, restingBuy, "newClientOrderId=" + strings.Repeat("x", 37), "-4015"},
		{place, restingBuy, "positionSide=LONG", "-4061"},
		{place, marketBuy, "quantity=0", "-4003"},
		{place, marketBuy, "quantity=1e-2", "-1102"},
		{place, marketBuy, "quantity=0.0105", "-1111"},
		{place, marketBuy, "quantity=120.001", "-4005"},
		{place, marketBuy, "quantity=34", "-2019"},
		{place, marketBuy, "price=60000", "-1106"},
		{place, marketBuy, "reduceOnly=true", "-2022"},
		{algo, sellStop, "triggerPrice=60000", "-2021"},
		{algo, sellStop, "closePosition=true", "-1106"},
		{algo, sellStop, "type=TRAILING_STOP_MARKET&callbackRate=21", "-2007"},
		{"DELETE v1/order", "symbol=BTCUSDT", "orderId=5", "-2011"},
		{"DELETE v1/algoOrder", "", "algoId=5", "-2011"},
		{"GET v1/order", "symbol=BTCUSDT", "orderId=5", "-2013"},
		{"GET v1/userTrades", "symbol=BTCUSDT", "fromId=1&startTime=1", "-1128"},
		{"GET v1/userTrades", "symbol=BTCUSDT", "startTime=1&endTime=604800002", "-4165"},
		{"GET v1/userTrades", "symbol=BTCUSDT", "limit=1001", "-1130"},
		{"POST v1/leverage", "symbol=BTCUSDT", "leverage=126", "-4028"},
		{"GET v1/klines", "symbol=BTCUSDT", "interval=7m", "-1120"},
		{"GET v1/account", "", "", "-5000"},
	} {
		params, _ := url.ParseQuery(c.base)
		changes, _ := url.ParseQuery(c.change)
		for name, value := range changes {
			params[name] = value
		}
		got := tr.call(c.route, params.Encode())
		require.Equal(t, c.code, got.at("code"), "%s with %s: %s", c.route, c.change, got.body)
		require.Equal(t, http.StatusBadRequest, got.status)
	}
	require.Equal(t, "-1101", tr.fetch(http.MethodPost, "/fapi/v1/order", strings.Repeat("x", 20_000), nil).at("code"))
	require.Empty(t, tr.record().Orders)
}

func TestKeySignatureAndTimeAreChecked(t *testing.T) {
	tr := newTrader(t)
	const route = "GET v3/balance"
	now := stamp(time.Now(), time.Minute)
	require.Equal(t, "-2014", tr.send(route, tr.sign(now), "").at("code"))
	require.Equal(t, "-2015", tr.send(route, tr.sign(now), "other").at("code"))
	require.Equal(t, "-1102", tr.send(route, now, tr.Key).at("code"))
	require.Equal(t, "-1022", tr.send(route, "a=1"+tr.sign(now), tr.Key).at("code"))
	require.Equal(t, "-1131", tr.send(route, tr.sign(stamp(time.Now(), 61*time.Second)), tr.Key).at("code"))
	for _, offset := range []time.Duration{-time.Hour, time.Hour} {
		require.NoError(t, tr.SetClockOffset(tr.ctx, offset))
		require.Equal(t, "-1021", tr.call(route, "").at("code"))
		require.Equal(t, http.StatusOK, tr.send(route, tr.sign(stamp(time.Now().Add(offset), time.Minute)), tr.Key).status)
	}
}

func TestEd25519Signatures(t *testing.T) {
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	der, err := x509.MarshalPKIXPublicKey(private.Public())
	require.NoError(t, err)
	tr := newTrader(t, func(o *simulator.Options) {
		o.Secret = string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
	})

	params := marketBuy + stamp(time.Now(), time.Minute)
	signature := "&signature=" + url.QueryEscape(base64.StdEncoding.EncodeToString(ed25519.Sign(private, []byte(params))))
	require.Equal(t, "FILLED", tr.send("POST v1/order", params+signature, tr.Key).at("status"))
	require.Equal(t, "-1022", tr.send("POST v1/order", params+"&a=1"+signature, tr.Key).at("code"))
	require.Equal(t, "-1022", tr.call("POST v1/order", marketBuy).at("code"))
}

func TestAmend(t *testing.T) {
	tr := newTrader(t)
	tr.place(restingBuy, "a")
	amend := func(change string) answer {
		return tr.call("PUT v1/order", "symbol=BTCUSDT&side=BUY&origClientOrderId=a&"+change)
	}
	require.Equal(t, "-5027", amend("quantity=0.01&price=59000").at("code"))
	require.Equal(t, "-4014", amend("quantity=0.01&price=59000.01").at("code"))
	require.Equal(t, "59100", amend("quantity=0.02&price=59100").at("price"))
	require.NoError(t, tr.Fill(tr.ctx, "a", d("0.005")))
	require.Equal(t, "CANCELED", amend("quantity=0.005&price=59100").at("status"))
	require.Equal(t, "-2013", amend("quantity=0.02&price=59200").at("code"))

	tr.place(restingBuy, "a")
	require.Equal(t, "FILLED", amend("quantity=0.01&price=60001").at("status"))
	require.Equal(t, "0.015", tr.held())
}

func TestConditionalOrdersLiveApart(t *testing.T) {
	tr := newTrader(t)
	tr.place(marketBuy, "entry")
	tr.ok("POST v1/algoOrder", sellStop+"&clientAlgoId=stop")
	tr.place(restingBuy, "rests")
	require.Equal(t, "-2013", tr.lookUp("stop").at("code"))

	tr.ok("POST v1/countdownCancelAll", "symbol=BTCUSDT&countdownTime=1")
	require.Eventually(t, func() bool { return tr.lookUp("rests").at("status") == "CANCELED" }, patience, time.Millisecond)
	tr.ok("DELETE v1/allOpenOrders", "symbol=BTCUSDT")
	require.Equal(t, []string{"stop"}, tr.ok("GET v1/openAlgoOrders", "").column("clientAlgoId"))

	tr.moveTo("59400")
	stop := tr.ok("GET v1/algoOrder", "clientAlgoId=stop")
	require.Equal(t, []string{"FINISHED", "59400"}, []string{stop.at("algoStatus"), stop.at("actualPrice")})
	require.Equal(t, stop.at("actualOrderId"), tr.lookUp("stop").at("orderId"))
	require.Equal(t, "-2011", tr.call("DELETE v1/algoOrder", "clientAlgoId=stop").at("code"))
	require.Empty(t, tr.ok("GET v3/positionRisk", "").column("symbol"))

	tr.moveTo("60000")
	tr.ok("POST v1/algoOrder", sellStop+"&clientAlgoId=orphan")
	tr.moveTo("59000")
	require.Equal(t, []string{"REJECTED", "FINISHED"}, tr.ok("GET v1/allAlgoOrders", "symbol=BTCUSDT").column("algoStatus"))
}

func TestHistoryPages(t *testing.T) {
	tr := newTrader(t)
	for i := range 5 {
		tr.place(marketBuy, fmt.Sprint("o", i))
	}
	tr.place(strings.Replace(marketBuy, "BUY", "SELL", 1), "o5")
	require.NoError(t, tr.Fund(tr.ctx, btc, d("0.001")))
	require.NoError(t, tr.Deposit(tr.ctx, d("-25")))
	require.NoError(t, tr.ClosePosition(tr.ctx, simctl.Close{Symbol: btc, Origin: event.OriginDeleverage}))

	trades := func(params string) []string { return tr.ok("GET v1/userTrades", "symbol=BTCUSDT&"+params).column("id") }
	require.Equal(t, []string{"5000001", "5000002"}, trades("limit=2"))
	require.Equal(t, []string{"5000006", "5000007"}, trades("fromId=5000006"))
	require.Equal(t, []string{"5000003"}, trades("orderId=1000003"))
	require.Empty(t, trades(fmt.Sprint("startTime=", time.Now().Add(time.Hour).UnixMilli())))
	tr.inject(simctl.Fault{Kind: simctl.SmallPages, PageSize: 3})
	require.Len(t, trades("limit=1000"), 3)

	require.Equal(t, []string{"o5", "adl_autoclose"}, tr.ok("GET v1/allOrders", "limit=2").column("clientOrderId"))
	require.Equal(t, []string{"o1", "o2"}, tr.ok("GET v1/allOrders", "symbol=BTCUSDT&limit=2&orderId=1000002").column("clientOrderId"))
	require.Equal(t, []string{"0.04"}, tr.ok("GET v1/forceOrders", "autoCloseType=ADL").column("origQty"))

	require.Equal(t, []string{"-2.4"}, tr.ok("GET v1/income", "incomeType=FUNDING_FEE").column("income"))
	require.Equal(t, []string{"-0.001"}, tr.ok("GET v1/income", "incomeType=REALIZED_PNL&limit=1").column("income"))
	balance := d("100000")
	for _, income := range tr.ok("GET v1/income", "").column("income") {
		balance = balance.Add(d(income))
	}
	require.Equal(t, balance.String(), tr.ok("GET v3/account", "").at("totalWalletBalance"))
}

func TestHedgeModeRefusesOneWayOrders(t *testing.T) {
	tr := newTrader(t)
	require.NoError(t, tr.SetHedgeMode(tr.ctx, true))
	require.Equal(t, "true", tr.ok("GET v1/positionSide/dual", "").at("dualSidePosition"))
	require.Equal(t, "-4061", tr.call("POST v1/order", marketBuy).at("code"))
	tr.ok("POST v1/positionSide/dual", "dualSidePosition=false")
	tr.place(marketBuy, "a")
	require.Equal(t, "-4068", tr.call("POST v1/positionSide/dual", "dualSidePosition=true").at("code"))
}

func TestIgnoringTheRateLimitEarnsABan(t *testing.T) {
	tr := newTrader(t, func(o *simulator.Options) { o.NoRateLimits = false })
	// Put the venue's clock at the start of a minute, so that the window cannot roll over.
	require.NoError(t, tr.SetClockOffset(tr.ctx, time.Until(time.Now().Truncate(time.Minute).Add(time.Minute))))
	statuses := map[int]int{}
	var last answer
	for range 300 {
		last = tr.send("GET v1/depth", "symbol=BTCUSDT&limit=1000", "")
		if statuses[last.status]++; last.status == http.StatusOK {
			require.Equal(t, fmt.Sprint(20*statuses[http.StatusOK]), last.header.Get("X-Mbx-Used-Weight-1m"))
		}
	}
	require.Equal(t, map[int]int{200: 120, 429: 50, 418: 130}, statuses)
	require.Contains(t, last.at("msg"), "banned until")
	require.NotEmpty(t, last.header.Get("Retry-After"))
}

func TestStateOutlivesTheServer(t *testing.T) {
	tr := newTrader(t, func(o *simulator.Options) { o.StateDir = t.TempDir() })
	tr.place(marketBuy, "entry")
	tr.place(restingBuy, "rests")
	tr.ok("POST v1/algoOrder", sellStop)
	before := tr.record()

	tr.Stop(t)
	tr.http.CloseIdleConnections()
	tr.Start(t)
	require.Equal(t, before, tr.record())
	tr.moveTo("58000")
	require.Equal(t, "FILLED", tr.lookUp("rests").at("status"))
	require.Equal(t, simctl.Finished, tr.record().Conditionals[0].Stage)
}

func TestControlAPI(t *testing.T) {
	tr := newTrader(t)
	post := func(path, body string) answer { return tr.fetch(http.MethodPost, "/sim/"+path, body, nil) }
	require.Equal(t, http.StatusOK, post("price", "\ufeff"+`{"symbol":"btcusdt","price":6.1e4}`+"\r\n").status)
	require.Equal(t, "61000.00000000", tr.ok("GET v1/premiumIndex", "symbol=BTCUSDT").at("markPrice"))

	for _, c := range [][3]string{
		{"price", `{"symbol":"NOPE","price":"1"}`, "no such symbol"},
		{"price", `{"symbol":"BTCUSDT","price":"-1"}`, "below the minimum"},
		{"price", `{"symbol":"BTCUSDT","prize":"1"}`, "prize"},
		{"price", strings.Repeat(" ", 1<<20+1), "too large"},
		{"fill", `{"client_id":"nobody"}`, "no such open order"},
		{"faults", `[{"kind":"gremlins"}]`, "the kinds are"},
		{"faults", `[{"kind":"drop_event","ops":["place"]}]`, "cannot strike"},
		{"chaos", `{"rates":{"timeout":2}}`, "between 0 and 1"},
	} {
		require.Contains(t, post(c[0], c[1]).at("error"), c[2])
	}
	fromPage := tr.fetch(http.MethodPost, "/sim/deposit", `{"amount":1}`, http.Header{"Sec-Fetch-Site": {"cross-site"}})
	require.Equal(t, http.StatusForbidden, fromPage.status)

	require.Equal(t, http.StatusOK, tr.fetch(http.MethodGet, "/readyz", "", nil).status)
	require.Contains(t, string(tr.fetch(http.MethodGet, "/metrics", "", nil).body), `sluice_simulator_requests_total{op="read_market"} 1`)
}

func BenchmarkOrderOverHTTP(b *testing.B) {
	tr := newTrader(b, func(o *simulator.Options) { o.StateDir, o.Balance = b.TempDir(), d("1e12") })
	for n := 0; b.Loop(); n++ {
		tr.place(marketBuy, fmt.Sprint("o", n))
	}
}
