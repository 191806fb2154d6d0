package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/sluice/internal/agent"
)

func (a *app) mcpCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "mcp",
		Short: "Serve MCP on standard input and output, so that an AI agent can trade as one bot",
		Long: "Serve MCP on standard input and output, so that an AI agent can trade as one bot.\n\n" +
			"SLUICE_TOKEN must be that bot's token. SLUICE_API_URL, or else the local stack, says where the manager is.",
		Example: "  SLUICE_API_URL=http://127.0.0.1:8470 SLUICE_TOKEN=sluice_... sluice mcp",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, token, address := cmd.Context(), os.Getenv(stack.TokenVariable), os.Getenv(stack.APIURLVariable)
			if token == "" {
				return usagef("set %s to a bot's token; `sluice bot add NAME` prints one", stack.TokenVariable)
			}
			if a.dir != "" || address == "" {
				env, err := stack.ReadEnv(a.stackDir())
				if address = env[stack.APIURLVariable]; err != nil || address == "" {
					return fmt.Errorf("no stack is running in %s: start one with `sluice up`, or set %s", a.stackDir(), stack.APIURLVariable)
				}
			}
			server, err := agent.New(ctx, address, token, currentBuild().Version)
			if err != nil {
				return err
			}
			if err := server.Run(ctx, &mcp.IOTransport{Reader: io.NopCloser(a.stdin), Writer: leftOpen{a.stdout}}); ctx.Err() == nil {
				return err
			}
			return nil
		},
	}
}

type leftOpen struct{ io.Writer }

func (leftOpen) Close() error { return nil }
