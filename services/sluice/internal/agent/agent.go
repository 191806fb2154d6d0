// Package agent is an MCP server through which an AI agent trades as one bot.
//
// It is a client of the HTTP API, and holds nothing but that bot's token. So the manager, not this
// process, is what keeps an agent from changing a limit, clearing a halt or seeing another bot.
package agent

import (
	"context"
	"fmt"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/sluice-trading/sluice/services/internal/tokens"
)

const instructions = `You trade as the bot %q through Sluice, which checks each order against risk limits and places it at most once.
Call get_limits for your headroom and get_markets for prices and lot sizes before you size an order.
A refusal names its rule. Only a person can change a limit or lift a halt, so report one rather than work around it.
If a call fails or times out, repeat it with the same intent_id: that never trades twice. Amounts are decimal strings.`

// New returns a server for the manager at apiURL. It refuses any token but a bot's.
func New(ctx context.Context, apiURL, token, version string) (*mcp.Server, error) {
	c := newClient(apiURL, token)
	me, err := get[tokens.Grant](ctx, c, "/v1/me")
	if err != nil {
		return nil, err
	}
	if me.Role != tokens.Bot {
		return nil, fmt.Errorf("token %s has the role %s, and an agent may have only a bot's: "+
			"`sluice token add NAME --role bot --bot BOT` makes one", me.Name, me.Role)
	}
	server := mcp.NewServer(&mcp.Implementation{Name: "sluice", Version: version}, &mcp.ServerOptions{Instructions: fmt.Sprintf(instructions, me.Bot)})
	addTradingTools(server, c)
	addReadingTools(server, c)
	return server, nil
}
