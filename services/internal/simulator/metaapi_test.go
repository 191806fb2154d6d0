package simulator_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// What the adapter relies on is tested with the adapter. This is what the fake must turn away.
func TestMetaAPIIsNoKinderThanTheService(t *testing.T) {
	sim := testenv.Simulator(t, func(o *simulator.Options) { o.Venue, o.Hedge, o.StateDir = "metaapi", true, t.TempDir() })
	call := func(token, method, path, body string) string {
		request, err := http.NewRequestWithContext(t.Context(), method, sim.URL+"/users/current/accounts/"+path, strings.NewReader(body))
		require.NoError(t, err)
		request.Header.Set("Auth-Token", token)
		request.Close = true
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer func() { _ = response.Body.Close() }()
		answer, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		return fmt.Sprint(response.StatusCode, " ", string(answer))
	}
	trade := func(fields string) string {
		return call(sim.Key, http.MethodPost, "simulator/trade", `{"actionType":`+fields+`}`)
	}
	require.Regexp(t, "^401 .*UnauthorizedError", call("wrong", http.MethodGet, "simulator/positions", ""))
	require.Regexp(t, "^404 .*NotFoundError", call(sim.Key, http.MethodGet, "other/positions", ""))

	const buy, position = `"ORDER_TYPE_BUY","symbol":"BTCUSD","volume":0.01`, `"positionId":"100000001"`
	for _, step := range [][2]string{
		{buy + `,"clientId":"a_b_c"`, "^200 .*10009"},
		{buy + `,"clientId":"a_b_c"`, `^200 .*"orderId":"100000002"`},
		{buy + `,"clientId":"abc"`, "^400 .*ValidationError"},
		{buy + `,"clientId":"a_b_c","comment":"twenty-two characters."`, "^400 .*26 characters"},
		{`"ORDER_TYPE_BUY","symbol":"BTCUSD","volume":"0.01"`, "^400 .*ValidationError"},
		{`"ORDER_TYPE_BUY","symbol":"BTCUSD","volume":0.015`, "^200 .*INVALID_VOLUME"},
		{`"ORDER_TYPE_BUY_LIMIT","symbol":"BTCUSD","volume":0.01,"openPrice":60001`, "^200 .*INVALID_PRICE"},
		{`"POSITION_PARTIAL",` + position + `,"volume":0.02`, "^200 .*INVALID_CLOSE_VOLUME"},
		{`"POSITION_CLOSE_ID","positionId":"5"`, "^200 .*POSITION_NOT_FOUND"},
		{`"POSITION_MODIFY",` + position + `,"stopLoss":59999.95`, "^200 .*INVALID_STOPS"},
		{`"POSITION_MODIFY",` + position + `,"takeProfit":61000`, "^200 .*10009"},
		{`"POSITION_MODIFY",` + position + `,"stopLoss":59000`, "^200 .*10009"},
	} {
		require.Regexp(t, step[1], trade(step[0]), step[0])
	}

	sim.Stop(t)
	sim.Start(t)
	positions := call(sim.Key, http.MethodGet, "simulator/positions", "")
	require.Equal(t, 2, strings.Count(positions, "POSITION_TYPE_BUY"))
	require.Contains(t, positions, `"stopLoss":59000`)
	require.NotContains(t, positions, "takeProfit", "a level that is left out is cleared")
	require.NoError(t, sim.SetPrice(t.Context(), "BTCUSD", decimal.FromInt(58_900)))
	require.Regexp(t, `"clientId":"a_b_100000001".*DEAL_REASON_SL`, call(sim.Key, http.MethodGet, "simulator/history-deals/position/100000001", ""))
}
