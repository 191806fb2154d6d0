package intake_test

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
)

// requireParity checks that SQL and Go both refuse an intent, or both give it the same normal form.
func (f *fixture) requireParity(text string) (refusedField string, accepted bool) {
	var fromSQL []byte
	sqlErr := f.Pool.QueryRow(f.t.Context(), "SELECT trading.normalise_intent($1)", text).Scan(&fromSQL)
	intent, goErr := event.ParseIntent([]byte(text))
	require.Equal(f.t, goErr == nil, sqlErr == nil, "%.300s\nGo: %v\nSQL: %v", text, goErr, sqlErr)
	if goErr != nil {
		return requireState(f.t, sqlErr, "SL001"), false
	}
	fromGo, err := json.Marshal(intent)
	require.NoError(f.t, err)
	require.JSONEq(f.t, string(fromGo), string(fromSQL))
	return "", true
}

func TestSQLAndGoAgreeOnEveryIntent(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	data, err := os.ReadFile("../../../pkg/event/testdata/intents.txt")
	require.NoError(t, err)

	var valid []map[string]json.RawMessage
	values := map[string][]json.RawMessage{}
	for line := range strings.Lines(string(data)) {
		verdict, text, _ := strings.Cut(line, " ")
		if verdict == "#" {
			continue
		}
		var fields map[string]json.RawMessage
		require.NoError(t, json.Unmarshal([]byte(text), &fields))
		for key, value := range fields {
			values[key] = append(values[key], value)
		}
		field, accepted := f.requireParity(text)
		if !accepted {
			require.Equal(t, verdict, field, text)
			continue
		}
		valid = append(valid, fields)
		intent, err := event.ParseIntent([]byte(text))
		require.NoError(t, err)
		_, err = submitSQL(t, f.asBot, text, 0)
		require.NoError(t, err)
		require.Equal(t, intent.IsExit(), one[bool](t, f.Pool, "DELETE FROM trading.order_intents RETURNING is_exit"), text)
	}

	// Every valid sample, with each field in turn taken from some other sample.
	random := rand.New(rand.NewPCG(1, 2))
	for _, sample := range valid {
		for _, key := range slices.Sorted(maps.Keys(values)) {
			crossed := maps.Clone(sample)
			crossed[key] = values[key][random.IntN(len(values[key]))]
			text, err := json.Marshal(crossed)
			require.NoError(t, err)
			f.requireParity(string(text))
		}
	}

	hold := func(extra string) string { return `{"intent_id":"a","side":"hold",` + extra + `}` }
	for over := range 2 {
		for _, text := range []string{
			hold(`"reason":"` + strings.Repeat("é", 500+over) + `"`),
			hold(`"run_id":"` + strings.Repeat("x", 128+over) + `"`),
			hold(`"context":"` + strings.Repeat("x", 64<<10-2+over) + `"`),
			hold(`"context":` + strings.Repeat("[", 32+over) + "1" + strings.Repeat("]", 32+over)),
		} {
			_, accepted := f.requireParity(text)
			require.Equal(t, over == 0, accepted)
		}
	}
}
