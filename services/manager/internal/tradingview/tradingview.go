// Package tradingview reads a charting service's alert as an intent. It renames the fields that
// TradingView has its own names for, and leaves every check of their values to event.ParseIntent.
package tradingview

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
)

// RepeatWindow is how long an anonymous alert's twin counts as a repeated delivery.
const RepeatWindow = time.Minute

// Alert is an alert as an intent.
type Alert struct {
	// Intent has the alert's own id, or else a fingerprint of its content.
	Intent event.Intent
	// Anonymous is true if it had neither an id nor a time, so that nothing tells it from a later one.
	Anonymous bool
}

var (
	renamed = map[string]string{
		"ticker": "symbol", "contracts": "qty", "order_contracts": "qty", "quantity": "qty", "order_action": "action",
		"comment": "reason", "passphrase": "secret",
	}
	// stamps say when an alert fired.
	stamps = []string{"time", "timenow"}
	// remarks describe the chart or the strategy's own books. They are kept as the intent's context.
	// Pine's id names an order in the script, such as "Long", and comes again with every signal.
	remarks = slices.Concat(stamps, []string{
		"id", "exchange", "interval", "open", "high", "low", "close", "volume", "order_price",
		"position_size", "market_position", "market_position_size", "prev_market_position", "prev_market_position_size",
	})
)

type fields map[string]json.RawMessage

// Secret returns the secret in a body, if it has one.
func Secret(body []byte) string {
	all, _ := readFields(body)
	return all.text("secret")
}

// Parse reads one alert. Every error is an *event.FieldError, and none holds the secret.
func Parse(body []byte) (Alert, error) {
	all, err := readFields(body)
	if err != nil {
		return Alert{}, err
	}
	delete(all, "secret")
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if text := all.text(name); strings.HasPrefix(text, "{{") && strings.HasSuffix(text, "}}") {
			return Alert{}, &event.FieldError{Field: fmt.Sprintf("%.40s", name), Problem: "is a placeholder that was not filled in"}
		}
	}
	stamped := slices.ContainsFunc(stamps, func(name string) bool { return all[name] != nil })
	if err := all.translate(); err != nil {
		return Alert{}, err
	}
	named := all["intent_id"] != nil || all["run_id"] != nil
	if !named {
		all.set("intent_id", "alert")
	}
	encoded, _ := json.Marshal(all) // Its values were read as JSON.
	intent, err := event.ParseIntent(encoded)
	if err != nil {
		return Alert{}, err
	}
	if !named {
		encoded, _ = json.Marshal(intent) // One that parses also encodes.
		sum := sha256.Sum256(encoded)
		intent.ID = event.IntentID(fmt.Sprintf("alert-%x", sum[:12]))
	}
	return Alert{Intent: intent, Anonymous: !named && !stamped}, nil
}

// readFields gives each field its one name, and drops those that are null or empty.
// It reads past a repeated field, so that the secret is found and the sender can be told.
func readFields(body []byte) (all fields, err error) {
	body = bytes.TrimPrefix(body, []byte("\ufeff"))
	decoder := json.NewDecoder(bytes.NewReader(body))
	if opening, _ := decoder.Token(); opening != json.Delim('{') || !json.Valid(body) {
		return nil, &event.FieldError{Problem: "the alert's message must be one JSON object"}
	}
	all = fields{}
	for decoder.More() {
		key, keyErr := decoder.Token()
		var value json.RawMessage
		if err := errors.Join(keyErr, decoder.Decode(&value)); err != nil {
			return nil, &event.FieldError{Problem: "not valid JSON"}
		}
		name := strings.ToLower(strings.TrimSpace(fmt.Sprint(key)))
		if ours, ok := renamed[name]; ok {
			name = ours
		}
		switch {
		case string(value) == "null" || string(value) == `""`:
		case all[name] != nil:
			err = &event.FieldError{Field: fmt.Sprintf("%.40s", name), Problem: "is given twice, perhaps under two names"}
		default:
			all[name] = value
		}
	}
	return all, err
}

func (f fields) text(name string) (text string) {
	_ = json.Unmarshal(f[name], &text) // What is not a string has no text.
	return strings.TrimSpace(text)
}

func (f fields) set(name, text string) { f[name], _ = json.Marshal(text) }

func (f fields) translate() error {
	if symbol := f.text("symbol"); symbol != "" {
		f.set("symbol", plainSymbol(symbol))
	}
	action := strings.ToLower(f.text("action"))
	if side := strings.ToLower(f.text("side")); f["action"] == nil && (side == "buy" || side == "sell") {
		action = side
	}
	switch action {
	case "buy", "sell":
		if side := f.text("side"); f["side"] != nil && !strings.EqualFold(side, action) {
			return &event.FieldError{Field: "side", Problem: "contradicts action"}
		}
		delete(f, "action")
		f.set("side", action)
		mayOpen := f["reduce_only"] == nil || string(f["reduce_only"]) == "false" || strings.EqualFold(f.text("reduce_only"), "false")
		if strings.EqualFold(f.text("market_position"), "flat") && mayOpen {
			// We may hold less than the strategy thinks, or nothing, if its entry was refused or stopped out.
			f.set("action", string(event.ClosePosition))
			for _, name := range []string{"side", "qty", "sl_price", "tp_price", "leverage", "reduce_only"} {
				delete(f, name)
			}
		}
	case "close", "exit", "flat":
		f.set("action", string(event.ClosePosition))
	}

	context := fields{}
	for _, name := range remarks {
		if f[name] != nil {
			context[name] = f[name]
			delete(f, name)
		}
	}
	// Templates report the chart's price as "price". Only a type, or an amend, makes it the order's.
	amends := strings.EqualFold(strings.ReplaceAll(f.text("action"), "-", "_"), string(event.AmendOrder))
	if orderType := strings.ToLower(f.text("type")); f["price"] != nil && !amends && (f["type"] == nil || orderType == string(event.Market)) {
		context["price"] = f["price"]
		delete(f, "price")
	}
	if len(context) > 0 {
		if f["context"] != nil {
			context["context"] = f["context"]
		}
		f["context"], _ = json.Marshal(context)
	}
	return nil
}

// plainSymbol turns BINANCE:BTCUSDT.P into BTCUSDT. In BTC/USDT:USDT the colon is not an exchange's.
func plainSymbol(symbol string) string {
	if exchange, rest, ok := strings.Cut(symbol, ":"); ok && !strings.Contains(exchange, "/") {
		symbol = rest
	}
	return strings.TrimSuffix(strings.TrimSuffix(symbol, ".P"), ".p")
}
