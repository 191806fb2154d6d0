package metaapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const (
	token      = "the-token"
	oneLong    = `[{"id":7,"type":"POSITION_TYPE_BUY","symbol":"X","volume":1,"openPrice":100}]`
	mt4Account = `{"platform":"mt4","type":"ACCOUNT_TRADE_MODE_DEMO","currency":"USD","tradeAllowed":true}`
)

// stubbed is an adapter whose service gives fixed answers, by the start of the path, for what the simulator never says.
func stubbed(t *testing.T, answers map[string]string) (*adapter, *[]string) {
	var mu sync.Mutex
	var posted []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if body, _ := io.ReadAll(r.Body); len(body) > 0 {
			posted = append(posted, string(body))
		}
		path, longest := strings.TrimPrefix(r.URL.EscapedPath(), "/users/current/accounts/simulator"), ""
		for prefix := range answers {
			if strings.HasPrefix(path, prefix) && len(prefix) > len(longest) {
				longest = prefix
			}
		}
		_, _ = io.WriteString(w, cmp.Or(answers[longest], mt4Account))
	}))
	t.Cleanup(server.Close)
	require.True(t, transport.IsLoopback(server.URL))
	v, err := open(venue.Settings{
		Account: config.Account{RestURL: server.URL, Options: map[string]string{"read_lag": "1m"}}, Keys: venue.Keys{Key: venue.NewSecret(token)},
	})
	require.NoError(t, err)
	return v.(*adapter), &posted
}

func TestARealAccountNeedsTheOptIn(t *testing.T) {
	for _, kind := range []string{"ACCOUNT_TRADE_MODE_REAL", ""} {
		a, _ := stubbed(t, map[string]string{"/account-information": strings.Replace(mt4Account, demoAccount, kind, 1)})
		require.ErrorContains(t, a.Prepare(t.Context()), "allow_live_trading")
		a.realMoney = true
		require.NoError(t, a.Prepare(t.Context()))
	}
	require.True(t, realMoney(config.Account{}))
	require.True(t, realMoney(config.Account{Environment: config.Production}))
	require.False(t, realMoney(config.Account{Environment: config.Demo}))
	require.False(t, realMoney(config.Account{Environment: config.Production, RestURL: "http://127.0.0.1:1"}))
}

func TestSettings(t *testing.T) {
	s, err := settingsOf(config.Account{Options: map[string]string{"account_id": "ab-12", "region": " London", "asset_classes": "aapl = Equity"}})
	require.NoError(t, err)
	require.Equal(t, "https://mt-client-api-v1.london.agiliumtrade.ai/users/current/accounts/ab-12", s.baseURL)
	require.Equal(t, 30*time.Second, s.timeout)
	require.Equal(t, market.Equity, s.classes["AAPL"])
	for name, value := range map[string]string{"account_id": "", "region": "a.b/", "quote_poll": "3s", "credits": "9", "asset_classes": "X", "colour": "red"} {
		options := map[string]string{"account_id": "a"}
		options[name] = value
		_, err := settingsOf(config.Account{Options: options})
		require.ErrorContains(t, err, name)
	}
	_, err = settingsOf(config.Account{RestURL: "http://example.com", Options: map[string]string{"account_id": "a"}})
	require.ErrorContains(t, err, "in the clear")
}

func TestOnlyFiveCodesAreSuccess(t *testing.T) {
	check := func(body string) error {
		a, _ := stubbed(t, map[string]string{"/trade": body})
		_, err := a.trade(t.Context(), instruction{})
		return err
	}
	for _, body := range []string{
		`{"numericCode":0}`, `{"numericCode":10008}`, `{"numericCode":"10009"}`, `{"numericCode":10010}`, `{"numericCode":10025}`,
		`{"stringCode":"ERR_NO_ERROR"}`, `{"numericCode":10009,"stringCode":"TRADE_RETCODE_DONE","orderId":47}`,
	} {
		require.NoError(t, check(body), body)
	}
	for body, verdict := range map[string]order.Verdict{
		`{}`: order.Unknown, `null`: order.Unknown, `ok`: order.Unknown, `{"numericCode":10011}`: order.Unknown, `{"numericCode":7}`: order.Unknown,
		`{"numericCode":0,"stringCode":"TRADE_RETCODE_NO_MONEY"}`:            order.Unknown,
		`{"numericCode":10012,"stringCode":"TRADE_RETCODE_REQUOTE"}`:         order.Unknown,
		`{"stringCode":"TRADE_RETCODE_DISCONNECTED_BEFORE_TRADE"}`:           order.NotExecuted,
		`{"numericCode":134,"message":"the-token at https://host/path now"}`: order.Refused,
	} {
		err := check(body)
		require.Error(t, err, body)
		require.Equal(t, verdict, order.FailureOf(err).Verdict, body)
		require.NotRegexp(t, token+"|://", err.Error())
	}
}

func TestAProfitInAnotherCurrencyIsConverted(t *testing.T) {
	a, _ := stubbed(t, map[string]string{
		"/symbols":                          `["USDJPY#m"]`,
		"/symbols/USDJPY%23m/specification": `{"tickSize":1e-3,"volumeStep":0.01,"contractSize":100000,"baseCurrency":"USD","profitCurrency":"JPY"}`,
		"/symbols/USDJPY%23m/current-price": `{"bid":159.99,"ask":160.01,"lossTickValue":0.625}`,
	})
	require.NoError(t, a.Prepare(t.Context()))
	instrument, err := a.Instrument(t.Context(), "usdjpy#M")
	require.NoError(t, err)
	require.Equal(t, market.Forex, instrument.Class)
	quote, err := a.Quote(t.Context(), instrument.Symbol)
	require.NoError(t, err)
	require.Equal(t, "1000", quote.InAccountCurrency(instrument.Notional(event.Buy, d("0.01"), quote.Mark)).String())
}

func TestATargetDoesNotUndoAStopThatReadsDoNotShowYet(t *testing.T) {
	a, posted := stubbed(t, map[string]string{"/positions": oneLong, "/trade": `{"numericCode":0}`})
	require.NoError(t, a.Prepare(t.Context()))
	for kind, price := range map[event.OrderType]string{event.StopMarket: "90", event.TakeProfit: "110"} {
		_, err := a.Place(t.Context(), order.Request{
			Ref: order.Ref{Symbol: "X"}, Side: event.Sell, Type: kind, Qty: d("1"), TriggerPrice: d(price), ReduceOnly: true, Closes: []order.Lot{{ID: "7"}},
		})
		require.NoError(t, err)
	}
	require.JSONEq(t, `{"actionType":"POSITION_MODIFY","positionId":"7","stopLoss":90,"takeProfit":110}`, (*posted)[1])
}

const mt4Deals = `[
	{"id":7,"type":"DEAL_TYPE_SELL","entryType":"DEAL_ENTRY_OUT","symbol":"X","orderId":7,"positionId":7,"volume":1,"price":99,
	 "swap":-2,"commission":-1,"clientId":"B_` + string(ourID) + `_0","time":"2030-01-01T00:00:01.000Z"},
	{"id":"7","type":"DEAL_TYPE_BUY","entryType":"DEAL_ENTRY_IN","symbol":"X","orderId":"7","positionId":"7","volume":1,"price":100,
	 "clientId":"B_` + string(ourID) + `_0","time":"2030-01-01T00:00:00.000Z"}]`

func TestOnMT4OneTicketIsTwoOrders(t *testing.T) {
	a, _ := stubbed(t, map[string]string{"/history-deals": mt4Deals, "/positions": oneLong, "/trade": `{"numericCode":0,"orderId":"7"}`})
	require.NoError(t, a.Prepare(t.Context()))
	sell := func(qty string) (order.Report, error) {
		return a.Place(t.Context(), order.Request{
			Side: event.Sell, Type: event.Market, Qty: d(qty), ReduceOnly: true, Closes: []order.Lot{{ID: "7", Qty: d(qty)}},
		})
	}
	_, err := sell("0.5")
	require.ErrorContains(t, err, "only whole")
	closing, err := sell("1")
	require.NoError(t, err)
	trades, err := a.Trades(t.Context(), nil, a.Now())
	require.NoError(t, err)
	require.Len(t, trades, 2)
	require.Equal(t, order.Ref{ClientID: ourID, VenueID: "7", Symbol: "X"}, trades[0].Ref())
	require.Equal(t, order.Ref{VenueID: closing.VenueID, Symbol: "X"}, trades[1].Ref())
	require.NotEqual(t, trades[0].VenueID, trades[1].VenueID)
	require.Equal(t, "3", trades[1].Fee.String())
	found, err := a.Lookup(t.Context(), closing.Ref())
	require.NoError(t, err)
	require.Equal(t, event.StatusFilled, found.Status)
}

func TestTheNoiseOfDoublesIsRoundedAway(t *testing.T) {
	a, _ := stubbed(t, map[string]string{
		"/trade":     `{"numericCode":0}`,
		"/positions": `[{"id":7,"type":"POSITION_TYPE_BUY","symbol":"X","volume":0.06999999999999999,"openPrice":60000.100000000006,"stopLoss":null}]`,
		"/history-deals": `[{"id":7,"type":"DEAL_TYPE_BUY","symbol":"X","positionId":7,"volume":0.07000000000000001,"price":1.0850000000000002,
			"profit":-4.263256414560601e-14,"commission":-0.35000000000000003,"time":"2030-01-01T00:00:00.000Z"}]`,
	})
	require.NoError(t, a.Prepare(t.Context()))
	trades, err := a.Trades(t.Context(), nil, a.Now())
	require.NoError(t, err)
	holdings, err := a.Holdings(t.Context())
	require.NoError(t, err)
	require.Equal(t, "0.07 1.085 0.35 0.07 60000.1", fmt.Sprint(trades[0].Qty, trades[0].Price, trades[0].Fee, holdings[0].Qty, holdings[0].EntryPrice))
	_, err = a.Place(t.Context(), order.Request{
		Ref: order.Ref{Symbol: "X"}, Side: event.Sell, Type: event.StopMarket, Qty: d("0.07"), TriggerPrice: d("1"), ReduceOnly: true, Closes: []order.Lot{{ID: "7"}},
	})
	require.NoError(t, err, "the stop must fit its position")

	for _, text := range []string{`"NaN"`, `"Inf"`, `1e300`, `1e999`, `"x"`, `true`} {
		require.Error(t, json.Unmarshal([]byte(text), new(number)), text)
	}
}

func TestNullIsNotAFlatAccount(t *testing.T) {
	a, _ := stubbed(t, map[string]string{"/positions": "null"})
	_, err := a.Holdings(t.Context())
	require.ErrorContains(t, err, "not a list")
}

func FuzzIDs(f *testing.F) {
	for _, seed := range []string{"B_" + string(ourID) + "_0", "S_" + string(ourID) + "_4711", "stop_market:7:1.5", "close:7", "::", "x:../:1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		buyer, seller := tag(text).owner(event.Buy), tag(text).owner(event.Sell)
		require.True(t, buyer == "" || buyer.Valid() && seller == "")
		if parsed, ok := attributeOf(order.Ref{VenueID: order.VenueID(text)}); ok {
			require.True(t, isTicket(string(parsed.position)))
			again, _ := attributeOf(order.Ref{VenueID: parsed.venueID()})
			require.Equal(t, parsed.venueID(), again.venueID())
		}
	})
}

func TestAnEntryIsNotSentAfterItsWindow(t *testing.T) {
	a, posted := stubbed(t, map[string]string{"/symbols": `["X"]`, "/positions": oneLong, "/trade": `{"numericCode":10009,"orderId":"8"}`})
	request := order.Request{
		Ref: order.Ref{ClientID: "0123456789abcdef012345", Symbol: "X"}, Ticket: order.Ticket{Stamp: a.Stamp() - 2000, Window: time.Second},
		Side: event.Sell, Type: event.Market, Qty: d("1"),
	}
	_, err := a.Place(t.Context(), request)
	require.Error(t, err)
	require.Equal(t, order.NeverLeft, order.FailureOf(err).Verdict)
	require.Empty(t, *posted)

	request.ReduceOnly, request.Exit = true, true
	_, err = a.Place(t.Context(), request)
	require.NoError(t, err, "slow reads must not keep a position from being closed")
}
