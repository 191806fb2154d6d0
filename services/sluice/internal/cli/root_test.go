package cli

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestExitStatusTellsMisuseFromFailure(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "sluice.toml")
	for _, c := range []struct {
		args   []string
		status int
		says   string
	}{
		{[]string{"version", "--json"}, 0, `"version"`},
		{[]string{"completion", "bash"}, 0, "bash completion"},
		{[]string{"init", file}, 0, "Wrote"},
		{[]string{"init", file}, 1, "was left as it is"},
		{[]string{"bot", "list", "--dir", dir}, 1, "start one with `sluice up`"},
		{[]string{"bot", "list", "--dir", dir, "--json"}, 1, `{"error":"no stack is running`},
		{[]string{"upp"}, 2, "Did you mean"},
		{[]string{"modify", "a"}, 2, "amend"},
		{[]string{"amend", "a", "--stop-loss", "1"}, 2, "the new sl_price"},
		{[]string{"up", "--port", "70000"}, 2, "--port"},
		{[]string{"run"}, 2, "needs one of"},
		{[]string{"run", "nothing"}, 2, "unknown command"},
		{[]string{"bot", "add"}, 2, "sluice bot add --help"},
		{[]string{"pause"}, 2, "got 0 arguments, but the form is: sluice pause BOT"},
		{[]string{"halt", "manual"}, 2, "got 1 argument, but the form is: sluice halt [flags]"},
	} {
		var output strings.Builder
		require.Equal(t, c.status, Main(c.args, strings.NewReader(""), &output, &output), c.args)
		require.Contains(t, output.String(), c.says)
	}
}

func TestControlCharactersArePrintedAsText(t *testing.T) {
	const hostile = "a\x1b[2J\u009b\u202e\n\tb"
	var output strings.Builder
	a := &app{stdout: &output}
	a.printf("%s|%3d\n", hostile, 7)
	require.NoError(t, a.printTable([]string{"X", "Y"}, [][]string{{"\t", ""}}))
	require.NoError(t, a.printJSONLine(hostile))
	require.NoError(t, a.printJSON([]string(nil)))
	require.Equal(t, `a\x1b[2J\u009b\u202e\n\tb|  7
X   Y
\t
"a\u001b[2J\u009b\u202e\n\tb"
[]
`, output.String())
}
