package event_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

// samples maps each intent in testdata to "ok", or to the field that is wrong with it.
func samples(t testing.TB) map[string]string {
	data, err := os.ReadFile("testdata/intents.txt")
	require.NoError(t, err)
	verdicts := map[string]string{}
	for line := range strings.Lines(string(data)) {
		if verdict, text, _ := strings.Cut(line, " "); verdict != "#" {
			verdicts[text] = verdict
		}
	}
	return verdicts
}

func TestRefusalsNameTheField(t *testing.T) {
	for text, verdict := range samples(t) {
		_, err := event.ParseIntent([]byte(text))
		if verdict == "ok" {
			require.NoError(t, err, text)
			continue
		}
		var fault *event.FieldError
		require.ErrorAs(t, err, &fault, text)
		require.Equal(t, verdict, fault.Field, text)
	}
}

func TestOrdinaryVariationsGiveOneNormalForm(t *testing.T) {
	intent, err := event.ParseIntent([]byte("\ufeff{\r\n\"Intent_ID\": 7, \"SYMBOL\": \"btc/usdt:usdt\", \"side\": \"BUY\", \"qty\": 1.0e-2, \"price\": \"60000.0\"}\r\n"))
	require.NoError(t, err)
	data, err := json.Marshal(intent)
	require.NoError(t, err)
	require.JSONEq(t, `{"intent_id":"7","account":"default","action":"place_order","symbol":"BTCUSDT","side":"buy",
		"type":"limit","qty":"0.01","price":"60000","time_in_force":"gtc"}`, string(data))
}

func TestMalformedAndOversizedInputIsExplained(t *testing.T) {
	hold := func(extra string) string { return `{"intent_id":"a","side":"hold",` + extra + `}` }
	for text, want := range map[string]string{
		``:                              "not valid JSON",
		`[]`:                            "must be a JSON object",
		`{} {}`:                         "not valid JSON",
		"{\"reason\":\"\xff\"}":         "not UTF-8",
		hold(`"pirce":1`):               `pirce: unknown field; did you mean "price"?`,
		hold(`"stop_loss":1`):           `did you mean "sl_price"?`,
		hold(`"\u001b[2J":1`):           `\x1b[2j: unknown field`,
		hold(`"qty":1,"qty":1`):         "qty: given twice",
		hold(`"reason":"a\u0000"`):      "reason: must not contain NUL",
		hold(`"context":{"\u0000":1}`):  "context: must not contain NUL",
		hold(`"context":"\ud800 half"`): "context: contains half of a surrogate pair",

		hold(`"reason":"` + strings.Repeat("é", 501) + `"`):                    "reason: longer than 500 characters",
		hold(`"context":"` + strings.Repeat("x", 64<<10) + `"`):                "context: larger than 65536 bytes",
		hold(`"context":` + strings.Repeat("[", 33) + strings.Repeat("]", 33)): "levels deep",
		hold(`"context":"` + strings.Repeat("x", event.MaxIntentBytes) + `"`):  "larger than 131072 bytes",
	} {
		_, err := event.ParseIntent([]byte(text))
		require.ErrorContains(t, err, want)
	}
	_, err := event.ParseIntent([]byte(hold(`"reason":"` + strings.Repeat("é", 500) + `"`)))
	require.NoError(t, err)
}

func TestAGuessIsAnsweredWithTheRightForm(t *testing.T) {
	const buy = `"side":"buy","qty":1,`
	for members, want := range map[string]string{
		buy + `"algo":"twap"`:                      `written as {"name":"twap",`,
		buy + `"algo":{"name":"twap","params":{}}`: `written as {"name":"twap",`,
		buy + `"algorithm":{}`:                     `did you mean "algo"?`,
		buy + `"trailing_offset":1`:                "trigger_price, trailing_percent, sl_price",
		buy + `"type":"stop_market","price":1`:     "a trigger goes in trigger_price",
		buy + `"trigger_price":1`:                  "set type to stop_market",
		`"order_id":"b","price":1`:                 "an action of amend_order or cancel_order or query_order",
		`"action":"close_position","qty":1`:        "give a fraction",
		`"orders":[{"symbol":"X"}]`:                "orders[0].symbol: unknown field; the fields are side, type, qty",
	} {
		_, err := event.ParseIntent([]byte(`{"intent_id":"a","symbol":"X",` + members + `}`))
		require.ErrorContains(t, err, want)
	}
}

func TestANullPriceIsAnAbsentOne(t *testing.T) {
	const order = `{"intent_id":"a","symbol":"X","side":"buy","qty":1,"price":null`
	intent, err := event.ParseIntent([]byte(order + `}`))
	require.NoError(t, err)
	require.Equal(t, event.Market, intent.Type)
	_, err = event.ParseIntent([]byte(order + `,"type":"limit"}`))
	require.EqualError(t, err, "price: is required for a limit order")
}

func TestNormalisedLeavesItsReceiverAlone(t *testing.T) {
	intent := event.Intent{Orders: []event.Terms{{Side: "BUY"}}, Algo: &event.Algo{Name: "TWAP"}}
	require.Equal(t, event.Buy, intent.Normalised().Orders[0].Side)
	require.EqualValues(t, "BUY", intent.Orders[0].Side)
	require.Equal(t, "TWAP", intent.Algo.Name)
}

func TestOnlyCancelsClosesAndReductionsAreExits(t *testing.T) {
	entry, reduction := event.Terms{Side: event.Buy, Qty: decimal.One}, event.Terms{Side: event.Sell, ReduceOnly: true}
	for _, exit := range []event.Intent{
		{Action: event.CancelAllOrders}, {Action: event.ClosePosition}, {Terms: reduction}, {Orders: []event.Terms{reduction, reduction}},
	} {
		require.True(t, exit.Normalised().IsExit(), exit)
	}
	for _, other := range []event.Intent{{Terms: entry}, {Action: event.AmendOrder}, {Orders: []event.Terms{entry, reduction}}} {
		require.False(t, other.Normalised().IsExit(), other)
	}
}

func TestRiskCommands(t *testing.T) {
	command, err := event.ParseRiskCommand([]byte("\ufeff" + `{"Command":"Pause-Bot","bot_id":"X","account":"Main"}`))
	require.NoError(t, err)
	require.Equal(t, event.RiskCommand{Command: event.PauseBot, Bot: "X", Account: "main"}, command)
	for text, want := range map[string]string{
		`{}`:                                     "command: is required",
		`{"command":"approve"}`:                  "is not one of",
		`{"command":"pause_bot"}`:                "bot_id: is required",
		`{"command":"resume","bot":"x"}`:         `did you mean "bot_id"?`,
		`{"command":"flatten_all","bot_id":"x"}`: "flatten_bot",
	} {
		_, err := event.ParseRiskCommand([]byte(text))
		require.ErrorContains(t, err, want)
	}
}

// Whatever parses must parse again, unchanged, from the form in which it is stored.
func FuzzParse(f *testing.F) {
	for text := range samples(f) {
		f.Add([]byte(text))
	}
	f.Add([]byte(`{"command":"halt","reason":"x"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		requireStable(t, event.ParseIntent, data)
		requireStable(t, event.ParseRiskCommand, data)
	})
}

func requireStable[T any](t *testing.T, parse func([]byte) (T, error), data []byte) {
	first, err := parse(data)
	if err != nil {
		require.ErrorAs(t, err, new(*event.FieldError))
		return
	}
	stored, err := json.Marshal(first)
	require.NoError(t, err)
	second, err := parse(stored)
	require.NoError(t, err)
	again, err := json.Marshal(second)
	require.NoError(t, err)
	require.Equal(t, string(stored), string(again))
}

func BenchmarkParseIntent(b *testing.B) {
	data := []byte(`{"qty": "0.01", "side": "buy", "type": "market", "action": "place_order", "bot_id": "m", ` +
		`"symbol": "BTCUSDT", "account": "default", "intent_id": "a", "time_in_force": "gtc"}`)
	for b.Loop() {
		if _, err := event.ParseIntent(data); err != nil {
			b.Fatal(err)
		}
	}
}
