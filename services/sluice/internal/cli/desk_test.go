package cli_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/testenv"
	"github.com/sluice-trading/sluice/services/sluice/internal/cli"
)

// terminal runs commands against a database and a bus on which no service runs.
type terminal struct {
	t    *testing.T
	dir  string
	pool *pgxpool.Pool
	nats *testenv.Server
}

func openTerminal(t *testing.T) terminal {
	t.Helper()
	db := testenv.Postgres(t)
	term := terminal{t: t, dir: t.TempDir(), pool: db.Pool, nats: testenv.NATS(t)}
	env := fmt.Sprintf("SLUICE_DATABASE_URL=%s\nSLUICE_NATS_URL=%s\n", db.RoleURL(t, "sluice_desk"), term.nats.URL)
	require.NoError(t, os.WriteFile(filepath.Join(term.dir, "env"), []byte(env), 0o600))
	term.sql("INSERT INTO trading.bots (bot_id) VALUES ('manual'), ('alpha') ON CONFLICT DO NOTHING")
	return term
}

// run returns what a command printed on each stream, having checked its exit status.
func (term terminal) run(status int, input string, args ...string) (stdout, stderr string) {
	term.t.Helper()
	var out, complaints bytes.Buffer
	got := cli.Main(append([]string{"--dir", term.dir}, args...), strings.NewReader(input), &out, &complaints)
	require.Equal(term.t, status, got, "sluice %v\n%s%s", args, &out, &complaints)
	return out.String(), complaints.String()
}

func (term terminal) ok(args ...string) string {
	term.t.Helper()
	stdout, _ := term.run(0, "", args...)
	return stdout
}

func (term terminal) sql(statement string) {
	term.t.Helper()
	_, err := term.pool.Exec(term.t.Context(), statement)
	require.NoError(term.t, err)
}

// respond stands in for the executor: it repeats a statement until the test ends.
func (term terminal) respond(statement string) {
	done := make(chan struct{})
	term.t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		for term.t.Context().Err() == nil {
			_, err := term.pool.Exec(context.Background(), statement)
			assert.NoError(term.t, err)
			time.Sleep(5 * time.Millisecond)
		}
	}()
}

type printedSlip struct {
	IntentID string `json:"intent_id"`
	Status   string `json:"status"`
	Detail   string `json:"detail"`
	Replay   bool   `json:"idempotent_replay"`
}

func slipsIn(t *testing.T, output string) (slips []printedSlip) {
	t.Helper()
	for line := range strings.Lines(output) {
		var slip printedSlip
		require.NoError(t, json.Unmarshal([]byte(line), &slip))
		slips = append(slips, slip)
	}
	return slips
}

func buyLine(id, extra string) string {
	return fmt.Sprintf(`{"intent_id":%q,"symbol":"BTCUSDT","side":"buy","qty":"0.01"%s}`+"\n", id, extra)
}

func TestSubmitReportsEachLineAndKeepsTheGoodOnes(t *testing.T) {
	t.Parallel()
	term := openTerminal(t)
	term.nats.Stop()
	input := buyLine("a", "") + "oops\n" + buyLine("a", "") + buyLine("a", `,"price":"1"`) + "\n" +
		buyLine("b", `,"colour":"red"`) + buyLine("c", `,"bot_id":"nobody"`) + buyLine("d", "")
	stdout, stderr := term.run(1, input, "submit", "--json", "-")
	require.Contains(t, stderr, "4 of 7 intents did not go through")

	slips := slipsIn(t, stdout)
	require.Len(t, slips, 7)
	for i, want := range []printedSlip{
		{"a", "pending", "", false},
		{"", "malformed", "line 2: not valid JSON", false},
		{"a", "pending", "", true},
		{"a", "conflict", `line 4: bot "manual" already used`, false},
		{"b", "malformed", "line 6: colour", false},
		{"c", "not_stored", `unknown bot "nobody"`, false},
		{"d", "pending", "", false},
	} {
		require.Contains(t, slips[i].Detail, want.Detail)
		want.Detail = slips[i].Detail
		require.Equal(t, want, slips[i])
	}

	_, stderr = term.run(1, buyLine("a", ""), "submit", "--wait", "--timeout", "2s", "-")
	require.Contains(t, stderr, "stopped waiting for 1 of 1: stored")
	_, stderr = term.run(1, "\n", "submit", "-")
	require.Contains(t, stderr, "holds no intent")
	stdout, _ = term.run(1, buyLine("e", `,"bot_id":"manual"`), "submit", "--bot", "alpha", "-")
	require.Contains(t, stdout, `--bot is "alpha"`)
}

func TestManyLinesKeepTheirOrderAndListsAreComplete(t *testing.T) {
	t.Parallel()
	term := openTerminal(t)
	var input strings.Builder
	for i := range 600 {
		input.WriteString(buyLine(fmt.Sprint(i), ""))
	}
	term.run(0, input.String(), "submit", "-")

	var listed []printedSlip
	require.NoError(t, json.Unmarshal([]byte(term.ok("intents", "--json")), &listed))
	require.Len(t, listed, 600)
	for i, intent := range listed {
		require.Equal(t, fmt.Sprint(i), intent.IntentID)
	}
	require.NoError(t, json.Unmarshal([]byte(term.ok("intents", "--json", "--limit", "2", "--symbol", "btc/usdt")), &listed))
	require.Equal(t, []printedSlip{{IntentID: "598", Status: "pending"}, {IntentID: "599", Status: "pending"}}, listed)
	require.Contains(t, term.ok("intents"), "These are the newest 50.")
	require.Contains(t, term.ok("status"), "600 pending")
}

func TestOutcomesSetTheExitStatus(t *testing.T) {
	t.Parallel()
	term := openTerminal(t)
	// Each intent is decided as its id says, and each command as its reason does.
	term.respond(`UPDATE trading.order_intents SET status = CASE WHEN is_exit THEN 'done' ELSE intent_id END,
			decided_at = CASE WHEN intent_id NOT IN ('held', 'awaiting_approval') THEN now() END WHERE status = 'pending';
		UPDATE trading.risk_commands SET status = coalesce(nullif(reason, ''), 'done'), detail = concat_ws(' ', actor, args ->> 'intent_id'),
			result = '{"verdict": {"status": "rejected", "rule": "SPREAD"}, "findings": [{"check": "clock", "ok": false}]}'
		WHERE status = 'pending'`)

	require.Equal(t, "halt for account default: done: ann\n", term.ok("halt", "--actor", "ann"))
	require.Contains(t, term.ok("status", "--json"), `"halted": true`)
	for outcome, status := range map[string]int{"held": 0, "awaiting_approval": 0, "skipped": 0, "rejected": 1, "refused": 1, "expired": 1} {
		stdout, _ := term.run(status, buyLine(outcome, ""), "submit", "--wait", "--json", "-")
		require.Equal(t, outcome, slipsIn(t, stdout)[0].Status)
	}
	require.Contains(t, term.ok("approvals"), "buy 0.01 BTCUSDT at market")
	require.Equal(t, "approve for bot manual: done: ann awaiting_approval\n", term.ok("approve", "awaiting_approval", "--actor", "ann"))
	require.Contains(t, term.ok("resume", "alpha"), "resume_bot for bot alpha: done")
	require.Contains(t, term.ok("flatten", "--yes", "--bot", "alpha"), "flatten_bot for bot alpha: done")
	term.run(1, "", "resume", "--reason", "ignored")
	term.run(1, "", "cancel-all", "--reason", "failed")

	stdout, _ := term.run(1, buyLine("dry", ""), "submit", "--dry-run", "-")
	require.Equal(t, "dry: rejected (dry run): SPREAD\n", stdout)
	require.Equal(t, "[]\n", term.ok("intents", "--intent", "dry", "--json"))

	stdout, _ = term.run(1, "", "verify")
	require.Contains(t, stdout, "FAILED  default: clock")
	term.ok("verify", "--books-only")

	term.ok("close", "btcusdt", "--fraction", ".5", "--id", "half")
	require.Contains(t, term.ok("explain", "half"), "Bot manual asked to close 0.5 of its position in BTCUSDT. It was carried out.")
}

func TestEmptyBooksAndMistakes(t *testing.T) {
	t.Parallel()
	term := openTerminal(t)
	for _, list := range []string{"orders", "fills", "positions", "intents", "audit", "alerts", "dead-letters", "approvals"} {
		require.Equal(t, "[]\n", term.ok(list, "--json"))
		require.True(t, strings.HasPrefix(term.ok(list), "No"), list)
	}
	for _, mistake := range []struct {
		status int
		says   string
		args   []string
	}{
		{1, `unknown bot "nobody"`, []string{"orders", "--bot", "nobody"}},
		{1, `unknown bot "nobody"`, []string{"pause", "nobody"}},
		{1, `unknown account "nowhere"`, []string{"halt", "--account", "nowhere"}},
		{1, `unknown order "x"`, []string{"orders", "resolve", "x"}},
		{1, `unknown intent "x"`, []string{"explain", "x"}},
		{1, "needs --yes", []string{"flatten"}},
		{1, "sluice: open", []string{"submit", filepath.Join(term.dir, "absent")}},
		{2, "it is empty", []string{"flatten", "--yes", "--bot", ""}},
		{2, "is empty", []string{"resume", ""}},
		{2, "above zero", []string{"close", "BTCUSDT", "--fraction", "0"}},
		{2, "needs one of", []string{"amend", "a1"}},
		{2, "--all", []string{"cancel"}},
		{2, "must be one of", []string{"orders", "--status", "nice"}},
		{2, "write a time", []string{"audit", "--since", "01/02/2026"}},
	} {
		_, stderr := term.run(mistake.status, "", mistake.args...)
		require.Contains(t, stderr, mistake.says)
	}
	require.Contains(t, term.ok("status", "--json"), `"halted": false`)
}

func TestAuditExportsKeepTextAsText(t *testing.T) {
	t.Parallel()
	term := openTerminal(t)
	term.sql(`SELECT trading.audit_append('c', '[
		{"kind": "decision", "status": "rejected", "rule": "SPREAD", "intent_id": "=1+1", "detail": " @SUM(A1),\"x\"\u001b[2J"},
		{"kind": "state", "status": "halted"}]')`)

	rows, err := csv.NewReader(strings.NewReader(term.ok("audit", "--format", "csv", "--rule", "spread"))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 2)
	require.Equal(t, "'=1+1", rows[1][7])
	require.Equal(t, `' @SUM(A1),"x"\x1b[2J`, rows[1][12])

	lines := slipsIn(t, term.ok("audit", "--format", "jsonl", "--since", "1h"))
	require.Len(t, lines, 2)
	require.Equal(t, "=1+1", lines[0].IntentID)
	require.NotContains(t, term.ok("audit"), "\x1b")
}

func TestALoginWithoutTheRightIsToldWhatToDo(t *testing.T) {
	t.Parallel()
	term := openTerminal(t)
	term.sql("REVOKE SELECT ON trading.risk_state FROM sluice_desk")
	_, complaint := term.run(1, "", "status")
	require.Contains(t, complaint, "If the shell has a bot's credentials")
}
