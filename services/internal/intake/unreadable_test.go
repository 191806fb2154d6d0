package intake_test

import (
	"strings"
	"testing"
)

// The executor reads a step's intents as one JSON value, so a body that it cannot decode would stop it for good.
func TestABodyThatTheExecutorCouldNotReadIsNotStored(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for _, value := range []string{
		strings.Repeat("[", 10_001) + strings.Repeat("]", 10_001),
		"[1e100000,1e100000,1e100000]",
	} {
		_, err := f.asBot.Exec(t.Context(), `SELECT trading.submit_normalised($1::text::jsonb, NULL, NULL)`,
			`{"intent_id":"a","account":"default","action":"no_op","x":`+value+`}`)
		requireState(t, err, "SL001")
	}
}
