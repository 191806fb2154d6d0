package main_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// runTheStrategiesPage runs each snippet as it is written. After the first, which sets up, each must buy once.
func runTheStrategiesPage(s scene) {
	page := string(checked(os.ReadFile("../../docs/strategies.md")))
	snippets := regexp.MustCompile("(?s)```(\\w+)\n(.*?)```").FindAllStringSubmatch(page, -1)
	dir := s.TempDir()
	env := stack.ParseEnv(slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "SLUICE_") }))
	env["PATH"] = filepath.Dir(testenv.Binary(s)) + string(os.PathListSeparator) + env["PATH"]
	env[stack.DirVariable], env["no_proxy"] = s.stack.Dir, "127.0.0.1"
	run := func(in, program string, args ...string) string {
		cmd := exec.CommandContext(s.Context(), program, args...)
		cmd.Dir, cmd.Env = in, env.Pairs()
		output, err := cmd.CombinedOutput()
		require.NoError(s, err, "%v\n%s", args, output)
		return string(output)
	}
	run(dir, "sh", "-ec", snippets[0][2]+"env | grep -e ^SLUICE_ -e ^WEBHOOK_ > exported")
	for name, value := range stack.ParseEnv(strings.Split(string(checked(os.ReadFile(filepath.Join(dir, "exported")))), "\n")) {
		env[name] = value
	}

	var bought []string
	for _, snippet := range snippets[1:] {
		switch language, code := snippet[1], snippet[2]; language {
		case "sh":
			run(dir, "sh", "-ec", code)
		case "python":
			require.Contains(s, run(dir, "python3", "-c", code), "filled")
		case "go":
			s.must(os.WriteFile(filepath.Join(dir, "main.go"), []byte(code), 0o600))
			run(".", "go", "run", filepath.Join(dir, "main.go"))
		case "sql":
			db := checked(pgx.Connect(s.Context(), env[stack.DatabaseURLVariable]))
			checked(db.Exec(s.Context(), code))
			s.must(db.Close(s.Context()))
		case "json":
			var settings struct {
				MCPServers map[string]struct {
					Command string
					Args    []string
					Env     stack.Env
				}
			}
			s.must(json.Unmarshal([]byte(code), &settings))
			server := settings.MCPServers["sluice"]
			for name := range server.Env {
				server.Env[name] = env[name]
			}
			cmd := exec.Command(filepath.Join(filepath.Dir(testenv.Binary(s)), server.Command), server.Args...)
			cmd.Env = server.Env.Pairs()
			newAgent(s, cmd).call("propose_order", `{"intent_id":"mcp-1","symbol":"BTCUSDT","side":"buy","qty":"0.01"}`)
		default:
			s.Fatalf("cannot run a snippet in %s", language)
		}
		bought = append(bought, "filled")
		s.awaitList(joined(bought, func(status string) string { return status }), "intents --bot momentum", "status")
	}
	require.Equal(s, "0.07", s.venuePosition())
}

// agent is the MCP SDK's own client, on a real `sluice mcp`.
type agent struct {
	scene
	session *mcp.ClientSession
}

func newAgent(s scene, server *exec.Cmd) agent {
	server.Stderr = s.Output()
	session, err := mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, nil).Connect(s.Context(), &mcp.CommandTransport{Command: server}, nil)
	s.must(err)
	s.Cleanup(func() { s.must(session.Close()) })
	return agent{s, session}
}

func (a agent) try(tool, arguments string) (text string, failed bool) {
	result := checked(a.session.CallTool(a.Context(), &mcp.CallToolParams{Name: tool, Arguments: json.RawMessage(arguments)}))
	return result.Content[0].(*mcp.TextContent).Text, result.IsError
}

func (a agent) call(tool, arguments string) string {
	a.Helper()
	text, failed := a.try(tool, arguments)
	require.False(a, failed, text)
	return text
}

func (a agent) fails(tool, arguments, saying string) {
	a.Helper()
	text, failed := a.try(tool, arguments)
	require.True(a, failed, text)
	require.Contains(a, text, saying)
}

func tradeAsAnAgent(s scene) {
	s.sluice("bot add agent")
	s.sluice("limits set --bot agent daily_notional_cap=1500")
	server := func(token string) *exec.Cmd {
		cmd := exec.Command(testenv.Binary(s), "mcp", "--dir", s.stack.Dir)
		cmd.Env = []string{stack.TokenVariable + "=" + token}
		return cmd
	}
	refusal, err := server(s.stack.Env[stack.TokenVariable]).CombinedOutput()
	require.Error(s, err)
	require.Contains(s, string(refusal), "has the role admin")

	a := newAgent(s, server(strings.TrimSpace(s.sluice("token add model --role bot --bot agent"))))
	var tools []string
	for _, tool := range checked(a.session.ListTools(s.Context(), nil)).Tools {
		tools = append(tools, tool.Name)
	}
	require.ElementsMatch(s, tools, strings.Fields("propose_order cancel_order close_position get_portfolio get_limits get_markets explain"))
	markets := a.call("get_markets", `{"symbol":"btc/usdt"}`)
	require.Regexp(s, `"symbol":"BTCUSDT".*"mark":"60000`, markets)
	require.NotContains(s, markets, "ETHUSDT")

	require.Contains(s, a.call("propose_order", intent("m/1", marketBuy+`,"dry_run":"true"`)), `"dry_run":true`)
	a.fails("propose_order", intent("m/1", marketBuy+`,"dry_run":"perhaps"`), "dry_run")
	a.fails("propose_order", intent("m/1", marketBuy+`,"bot_id":"manual"`), "only for bot")
	a.fails("propose_order", intent("m/1", `"side":"buy","qty":"lots"`), "qty")
	require.Empty(s, s.venueOrders())
	require.Contains(s, a.call("propose_order", intent("m/1", `"side":"buy","qty":0.01`)), `"status":"filled"`)
	require.Contains(s, a.call("propose_order", intent("m/1", marketBuy)), `"idempotent_replay":true`)
	require.Regexp(s, `"name":"daily_notional_cap"[^}]*"used":"600[.\d]*","limit":"1500","left":"(900|899\.\d+)"`, a.call("get_limits", `{}`))
	require.Contains(s, a.call("propose_order", intent("m/2", `"side":"buy","qty":"0.02"`)), `"rule":"DAILY_NOTIONAL_CAP"`)
	require.Contains(s, a.call("explain", `{"intent_id":"m/2"}`), "1500")
	require.Contains(s, a.call("propose_order", intent("m/3", restingBuy)), `"status":"open"`)
	require.Regexp(s, `"positions":\[\{[^}]*"qty":"0.01".*"working_orders":\[\{[^}]*"order_id":"m/3"`, a.call("get_portfolio", `{}`))

	s.sluice("halt --reason storm")
	require.Regexp(s, `"state":"halted"[^}]*"reason":"storm"`, a.call("get_limits", `{}`))
	require.Regexp(s, `"status":"held","rule":"HALT_LATCH"`, a.call("propose_order", intent("m/4", `"side":"buy","qty":"0.002"`)))
	a.call("cancel_order", `{"intent_id":"c4","order_id":"m/4"}`)
	a.call("cancel_order", `{"intent_id":"c3","order_id":"m/3"}`)
	require.Contains(s, a.call("close_position", `{"intent_id":"out","symbol":"BTCUSDT"}`), `"status":"filled"`)
	require.Equal(s, "0", s.venuePosition())

	s.sluice("token revoke model")
	a.fails("get_portfolio", `{}`, "revoked")
	require.Regexp(s, `model +bot +agent +[-\d]+ [:\d]+ +\S+ +[-\d]+ `, s.sluice("token list"))
}
