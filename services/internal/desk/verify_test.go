package desk_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

// Each case changes sound books in one way, and names the check that must then fail, or none.
// The test ends by showing that every check has failed at least once.
func TestEveryCheckCanFail(t *testing.T) {
	const (
		unlock   = "ALTER TABLE trading.audit DISABLE TRIGGER USER;"
		late     = "UPDATE trading.orders SET sent_at = now() + interval '1 hour' "
		ticketed = "UPDATE trading.orders SET signed_ms = 1, "
		overfill = "INSERT INTO trading.trades VALUES ('fp2', 'default', 'alpha', 'alphaa1', 'BTCUSDT', 'v1', 't2', 'buy', 1, 100, 0, '', false, 'order', '', true, now());"
	)
	cases := []struct{ name, change, check, detail string }{
		{"sound books", "SELECT", "", ""},
		{"second primary", "UPDATE trading.orders SET intent_id = 'a1' WHERE order_id = 'b2'", "P1 one primary order per intent", "intent a1 of beta has 2"},
		{"unrecorded overfill", overfill, "P1 no order filled beyond its quantity", "is for 2 and traded 3"},
		{"recorded overfill", overfill + "UPDATE trading.orders SET quarantined_qty = 1 WHERE client_id = 'alphaa1'", "", ""},
		{"children past the total", "UPDATE trading.orders SET qty = 3.1 WHERE role = 'child'", "P1 algorithms stay within their total", "add up to 3.1"},
		{"cancelled child", "UPDATE trading.orders SET qty = 3.1, status = 'cancelled' WHERE role = 'child'", "", ""},
		{
			"undecided intent", `UPDATE trading.order_intents SET status = 'held', decided_at = NULL,
			created_at = now() - interval '2 hours', expires_at = now() - interval '1 hour' WHERE intent_id = 'no'`,
			"P2 every intent has an outcome", "still held",
		},
		{"just expired", "UPDATE trading.order_intents SET status = 'pending', decided_at = NULL, expires_at = now() WHERE intent_id = 'no'", "", ""},
		{"vanished order", "DELETE FROM trading.orders WHERE order_id = 'b2'", "P2 every intent has an outcome", "b2 of beta was accepted and has no order"},
		{"sent late", late + "WHERE order_id = 'b2'", "P2 nothing sent after its expiry", "order b2"},
		{"late by design", late + `, history = '[{"event": "emulated"}]' WHERE order_id = 'b2';` + late + "WHERE algo = 'twap'", "", ""},
		{"unknown order", ticketed + "deadline = now(), status = 'unknown' WHERE order_id = 'b2'", "P2 no order left unknown", "b2 of beta is unknown"},
		{"stuck send", ticketed + "deadline = now() - interval '1 hour', status = 'sending' WHERE order_id = 'b2'", "P2 no order left unknown", "is sending"},
		{"wrong position", "UPDATE trading.positions SET qty = 3 WHERE qty = 2", "P3 positions are the sum of their fills", "alpha holds 3"},
		{"lost position", "DELETE FROM trading.positions", "P3 positions are the sum of their fills", "add up to 2"},
		{
			"trade booked in part", "UPDATE trading.fill_events SET qty = 1; UPDATE trading.positions SET qty = 1 WHERE qty = 2",
			"P3 each trade is booked once", "by 2 and moved them by 1",
		},
		{"fill with no trade", "UPDATE trading.fill_events SET trade_fingerprint = 'other'", "P3 each trade is booked once", "trade other"},
		{"wrong filled quantity", "UPDATE trading.orders SET filled_qty = 1 WHERE order_id = 'b2'", "P3 orders agree with their trades", "shows 1 filled"},
		{"drift", "UPDATE trading.symbols SET drift = -0.5", "P3 no drift", "by -0.5"},
		{"past the gate", "UPDATE trading.orders SET attempt = 1 WHERE order_id = 'tw'", "P4 every order sent was accepted by the gate", "order tw"},
		{
			"past the cap", `SELECT trading.audit_append('x', '[{"kind": "decision", "status": "accepted",
			"data": {"inputs": {"notional": "1000.01", "daily_cap": "1000"}}}]')`, "P4 no daily cap exceeded", "to 1000.01",
		},
		{"edited entry", unlock + "UPDATE trading.audit SET detail = 'x' WHERE seq = 2", "audit chain", "entry 2 does not match its hash"},
		{"edited time", unlock + "UPDATE trading.audit SET at = at + interval '1 microsecond' WHERE seq = 1", "audit chain", "entry 1 does not match"},
		{"gap", unlock + `SELECT trading.audit_append('account:default', '[{"kind": "state", "status": "halted"}]');
			DELETE FROM trading.audit WHERE seq = 5`, "audit chain", "entry 6 stands where 5 should"},
		{"cut tail", unlock + "DELETE FROM trading.audit WHERE seq = 5", "audit chain", "ends at entry 4, and its head is at 5"},
		{"other head", "UPDATE trading.audit_heads SET hash = 'x'", "audit chain", "does not match its head"},
		{"no head", "DELETE FROM trading.audit_heads", "audit chain", "has no head"},
	}
	b := openBooks(t)
	failed := map[string]bool{}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			tx, err := b.owner.Begin(t.Context())
			require.NoError(t, err)
			defer func() { require.NoError(t, tx.Rollback(t.Context())) }()
			_, err = tx.Exec(t.Context(), c.change)
			require.NoError(t, err)

			findings, err := desk.CheckBooksIn(t.Context(), tx)
			require.NoError(t, err)
			for _, finding := range findings {
				require.Equal(t, finding.Check != c.check, finding.OK, "%s: %s", finding.Check, finding.Detail)
				if !finding.OK {
					require.Contains(t, finding.Detail, c.detail)
					failed[finding.Check] = true
				}
			}
		})
	}
	report, err := b.VerifyBooks(t.Context())
	require.NoError(t, err)
	require.True(t, report.OK)
	require.Len(t, failed, len(report.Findings))
}

func TestVerifyIsOnlyAsGoodAsTheExecutorsAnswer(t *testing.T) {
	b := openBooks(t)
	for _, c := range []struct {
		status command.Status
		result string
		ok     bool
	}{
		{command.Done, `{"findings": [{"check": "positions", "ok": true}]}`, true},
		{command.Done, `{"findings": [{"check": "positions", "ok": false}]}`, false},
		{command.Failed, `{"findings": [{"check": "positions", "ok": true}]}`, false},
		{command.Done, `{}`, false},
	} {
		answered := b.answer(command.Pending, c.status, "", c.result)
		report, err := b.Verify(t.Context(), "ann", time.Minute)
		<-answered
		require.NoError(t, err)
		require.Equal(t, c.ok, report.OK, c)
	}
}
