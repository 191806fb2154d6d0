package agent

import (
	"context"
	"encoding/json"
	"net/url"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
)

func addReadingTools(server *mcp.Server, c client) {
	addRead(server, "get_portfolio", "Your positions with their stops, your working orders, today's profit, and whether you may trade.", c.portfolio)
	addRead(server, "get_limits", "The limits that bind you, how much of each is left, and the reason for any halt or pause. "+
		"Headroom with an empty bot_id is shared by every bot on the account.", c.limits)
	addRead(server, "get_markets", "The symbols that Sluice watches, with their mark prices, lot sizes and minimums.", c.markets)
	addRead(server, "explain", "What became of one of your intents and why, step by step.", c.explain)
}

func addRead[I, O any](server *mcp.Server, name, description string, read func(context.Context, I) (O, error)) {
	tool := &mcp.Tool{Name: name, Description: description, Annotations: &mcp.ToolAnnotations{ReadOnlyHint: true}}
	mcp.AddTool(server, tool, func(ctx context.Context, _ *mcp.CallToolRequest, in I) (*mcp.CallToolResult, any, error) {
		result, err := resultOf(read(ctx, in))
		return result, nil, err
	})
}

// standing says whether the bot may open positions on one account, and if not, why.
type standing struct {
	Account  event.Account   `json:"account"`
	Mode     event.Mode      `json:"mode"`
	State    event.State     `json:"state"`
	Rule     event.Rule      `json:"rule,omitzero"`
	Reason   string          `json:"reason,omitzero"`
	Problem  string          `json:"problem,omitzero"`
	Currency event.Currency  `json:"currency"`
	PnLToday decimal.Decimal `json:"your_pnl_today"`
}

// standingsOf gives the account's restriction or the bot's own, whichever is stricter.
func standingsOf(status desk.Status) []standing {
	all := make([]standing, len(status.Accounts))
	for i, a := range status.Accounts {
		s := standing{Account: a.Account, Mode: a.Mode, State: a.State, Rule: a.Rule, Reason: a.Reason, Problem: a.Problem, Currency: a.Currency}
		for _, bot := range status.Bots {
			if bot.Account != a.Account {
				continue
			}
			if s.PnLToday = bot.PnLToday; bot.State != event.Active && a.State != event.Halted {
				s.State, s.Rule, s.Reason = bot.State, bot.Rule, bot.Reason
			}
		}
		if s.State == event.Active {
			s.Rule, s.Reason = "", ""
		}
		if !a.LeaderLive {
			s.Problem = "no executor leads"
		}
		all[i] = s
	}
	return all
}

type portfolio struct {
	Accounts  []standing      `json:"accounts"`
	Positions []desk.Position `json:"positions"`
	Orders    []desk.Order    `json:"working_orders"`
	// MoreOrders says that only the newest are listed.
	MoreOrders bool `json:"more_orders,omitzero"`
}

func (c client) portfolio(ctx context.Context, _ struct{}) (portfolio, error) {
	status, err := get[desk.Status](ctx, c, "/v1/status")
	if err != nil {
		return portfolio{}, err
	}
	positions, err := get[[]desk.Position](ctx, c, "/v1/positions")
	if err != nil {
		return portfolio{}, err
	}
	orders, err := get[desk.List[desk.Order]](ctx, c, "/v1/orders?open=true&limit=100")
	return portfolio{standingsOf(status), positions, orders.Items, orders.Next != 0}, err
}

type place struct {
	Account string `json:"account,omitempty" jsonschema:"Leave it out for the default account."`
	Symbol  string `json:"symbol,omitempty" jsonschema:"Such as BTCUSDT."`
}

func (p place) query() string {
	return url.Values{"account": {p.Account}, "symbol": {p.Symbol}}.Encode()
}

type limit struct {
	Name        string `json:"name"`
	Value       string `json:"value"`
	Source      string `json:"source"`
	Description string `json:"description"`
	Problem     string `json:"problem,omitzero"`
}

type bounds struct {
	Accounts []standing      `json:"accounts"`
	Headroom json.RawMessage `json:"headroom"`
	Limits   []limit         `json:"limits"`
}

func (c client) limits(ctx context.Context, in place) (bounds, error) {
	overview, err := get[struct {
		desk.Status
		Usage json.RawMessage `json:"usage"`
	}](ctx, c, "/v1/status")
	if err != nil {
		return bounds{}, err
	}
	if in.Account == "" && len(overview.Accounts) == 1 {
		in.Account = string(overview.Accounts[0].Account)
	}
	lines, err := get[[]limitstore.Line](ctx, c, "/v1/limits?"+in.query())
	answer := bounds{standingsOf(overview.Status), overview.Usage, []limit{}}
	for _, line := range lines {
		if line.InForce && line.Value != "" || line.Problem != "" {
			answer.Limits = append(answer.Limits, limit{line.Name, line.Value, line.Source, line.Description, line.Problem})
		}
	}
	return answer, err
}

type markets struct {
	Symbols json.RawMessage `json:"symbols"`
}

func (c client) markets(ctx context.Context, in place) (markets, error) {
	symbols, err := get[json.RawMessage](ctx, c, "/v1/symbols?"+in.query())
	return markets{symbols}, err
}

type oneIntent struct {
	ID string `json:"intent_id" jsonschema:"The id that you gave it."`
}

func (c client) explain(ctx context.Context, in oneIntent) (desk.Explanation, error) {
	// An id of dots alone would otherwise be read as a step in the path.
	return get[desk.Explanation](ctx, c, "/v1/intents/"+strings.ReplaceAll(url.PathEscape(in.ID), ".", "%2E")+"/explain")
}
