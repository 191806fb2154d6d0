package intake_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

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

func TestAnExpiryThatNoListCouldShowIsNotStored(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	submit := func(expiry string) error {
		_, err := f.asBot.Exec(t.Context(), `SELECT trading.submit_normalised($1::text::jsonb, NULL, NULL)`,
			`{"intent_id":"`+expiry+`","account":"default","action":"no_op","expires_at":"`+expiry+`"}`)
		return err
	}
	for _, expiry := range []string{"infinity", "-infinity", "10000-01-01T00:00:00Z"} {
		requireState(t, submit(expiry), "23514")
	}
	require.NoError(t, submit("1970-01-01T00:00:00Z"))
	require.NoError(t, submit("9999-12-31T23:59:59.999999Z"))
}
