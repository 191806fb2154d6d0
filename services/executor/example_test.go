package executor_test

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheCustomAlgorithmExampleWorksAnOrder(t *testing.T) {
	w := newWorld(t)
	program := filepath.Join(t.TempDir(), "customalgo")
	output, err := exec.CommandContext(w.ctx, "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", program, "../../examples/customalgo").CombinedOutput()
	require.NoError(t, err, "%s", output)
	w.spawnProgram(program)

	w.trade("tiny", `side=buy qty=0.04 algo={"name":"halves","smallest":"0.0001"}`, "rejected ALGORITHM")
	w.trade("a", `side=buy qty=0.04 algo={"name":"halves","smallest":"0.005"}`, "filled")
	require.Equal(t, "buy 0.02 filled, buy 0.01 filled, buy 0.005 filled, buy 0.005 filled", w.venueOrders())
	require.Equal(t, "a-E1, a-E2, a-E3, a", w.query("SELECT order_id FROM trading.fill_events ORDER BY id"))
	w.trade("built-in", `side=sell qty=0.04 algo={"name":"twap","horizon_secs":0.2,"interval_secs":0.1}`, "filled")
	w.checkBooks()
}
