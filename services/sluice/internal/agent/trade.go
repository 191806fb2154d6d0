package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strconv"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/sluice-trading/sluice/pkg/event"
)

// schema is as much of JSON Schema as the tools need. It only describes: the manager checks.
type schema struct {
	Type        string            `json:"type"`
	Description string            `json:"description,omitzero"`
	Enum        []string          `json:"enum,omitzero"`
	Properties  map[string]schema `json:"properties,omitzero"`
	Required    []string          `json:"required,omitzero"`
}

func text(description string, choices ...string) schema {
	return schema{Type: "string", Description: description, Enum: choices}
}

func flag(description string) schema { return schema{Type: "boolean", Description: description} }

// intentSchema adds what every intent has to one action's own fields.
func intentSchema(own map[string]schema, required ...string) schema {
	all := map[string]schema{
		"intent_id": text("A new id of your choice for each decision. Use it again only to repeat the same call."),
		"reason":    text("Why, in up to 500 characters. It is kept in the audit trail."),
		"account":   text("Leave it out for the default account."),
		"dry_run":   flag("Only say what would happen."),
	}
	maps.Copy(all, own)
	return schema{Type: "object", Properties: all, Required: append(required, "intent_id")}
}

func addTradingTools(server *mcp.Server, c client) {
	add := func(name string, action event.Action, description string, input schema) {
		server.AddTool(&mcp.Tool{
			Name: name, Description: description, InputSchema: input, Annotations: &mcp.ToolAnnotations{IdempotentHint: true},
		}, func(ctx context.Context, request *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			return resultOf(c.submit(ctx, action, request.Params.Arguments))
		})
	}
	add("propose_order", event.PlaceOrder, "Submit an order to the risk gate, which places it if every check passes. "+
		"The answer has its status, and if it was refused or held, the rule and the reason. "+
		"An order that is held or awaiting_approval may still trade within 60 seconds, unless you cancel it.",
		intentSchema(map[string]schema{
			"symbol":        text("Such as BTCUSDT."),
			"side":          text("", "buy", "sell"),
			"qty":           text("In the instrument's units, such as \"0.01\"."),
			"type":          text("Default: limit with a price, else market.", "market", "limit", "stop_market", "stop_limit", "take_profit"),
			"price":         text("The limit price."),
			"trigger_price": text("For stop_market, stop_limit and take_profit."),
			"sl_price":      text("Protects what fills with a stop at this price."),
			"tp_price":      text("Takes profit on what fills at this price."),
			"time_in_force": text("", "gtc", "ioc", "fok"),
			"reduce_only":   flag("The order may only reduce a position."),
		}, "symbol", "side", "qty"))
	add("cancel_order", event.CancelOrder, "Cancel one of your orders. It works during a halt.",
		intentSchema(map[string]schema{"order_id": text("The intent_id that proposed it, or an order_id from get_portfolio.")}, "order_id"))
	add("close_position", event.ClosePosition, "Close your position in a symbol at market. No cap blocks it.",
		intentSchema(map[string]schema{"symbol": text("Such as BTCUSDT."), "fraction": text("How much of it, up to \"1\", the default.")}, "symbol"))
}

// submit passes the arguments on as they were written, so that no amount goes through a float.
func (c client) submit(ctx context.Context, action event.Action, arguments json.RawMessage) (json.RawMessage, error) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(arguments, &fields) != nil || fields == nil {
		return nil, errors.New("the arguments must be a JSON object")
	}
	if fields["action"] != nil {
		return nil, fmt.Errorf("action: is not an argument; this tool's is always %s", action)
	}
	path := "/v1/intents?wait=true"
	if given := strings.Trim(string(fields["dry_run"]), `"`); fields["dry_run"] != nil && given != "null" {
		dryRun, err := strconv.ParseBool(given)
		if err != nil {
			return nil, errors.New("dry_run: must be true or false")
		}
		path += "&dry_run=" + strconv.FormatBool(dryRun)
	}
	delete(fields, "dry_run")
	fields["action"] = json.RawMessage(strconv.Quote(string(action)))
	body, err := json.Marshal(fields)
	if err != nil {
		return nil, err
	}
	return call[json.RawMessage](ctx, c, http.MethodPost, path, body)
}

// resultOf reports a failure in the result, where the agent can read it and mend its call.
func resultOf[T any](answer T, err error) (*mcp.CallToolResult, error) {
	result := &mcp.CallToolResult{}
	if err != nil {
		result.SetError(err)
		return result, nil
	}
	encoded, err := json.Marshal(answer)
	result.Content, result.StructuredContent = []mcp.Content{&mcp.TextContent{Text: string(encoded)}}, json.RawMessage(encoded)
	return result, err
}
