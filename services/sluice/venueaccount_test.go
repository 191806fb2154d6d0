package main_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// venueAccount is one account of a running stack, the fake behind it, and the symbol that it trades.
type venueAccount struct {
	*testing.T
	stack   *testenv.Stack
	sim     *simctl.Client
	account string
	symbol  event.Symbol
}

// submit names no account for the default one.
func (a venueAccount) submit(id, fields string) string {
	if a.account != "default" {
		fields += fmt.Sprintf(`,"account":%q`, a.account)
	}
	result := a.stack.Run(a, fmt.Sprintf(`{"intent_id":%q,"bot_id":"manual","symbol":%q,%s}`, id, a.symbol, fields), "submit", "--wait", "-")
	return result.Stdout + result.Stderr
}

func (a venueAccount) fill(id, fields string) {
	a.Helper()
	require.Contains(a, a.submit(id, fields), "filled")
}

func (a venueAccount) movePrice(price string) {
	require.NoError(a, a.sim.SetPrice(a.Context(), a.symbol, decimal.MustParse(price)))
}

func (a venueAccount) placed() int {
	stats, err := a.sim.Stats(a.Context())
	require.NoError(a, err)
	return stats.Requests[simctl.Place]
}

func (a venueAccount) flatten() {
	a.stack.Must(a, "flatten", "--yes", "--account", a.account)
	a.awaitPositions()
	a.awaitLevels()
}

func (a venueAccount) await(condition func(*assert.CollectT)) {
	a.Helper()
	require.EventuallyWithT(a, condition, time.Minute, 20*time.Millisecond)
}

// awaitLevels waits for the venue to hold exactly these stops and targets.
func (a venueAccount) awaitLevels(want ...string) {
	a.Helper()
	a.await(func(c *assert.CollectT) {
		waiting, err := a.sim.OpenConditionals(a.Context())
		require.NoError(c, err)
		var got []string
		for _, level := range waiting {
			got = append(got, fmt.Sprintf("%s at %s", level.Qty, level.Trigger.Price))
		}
		require.ElementsMatch(c, want, got)
	})
}

// awaitPositions waits for the books to hold exactly these, with their sum equal to the venue's.
func (a venueAccount) awaitPositions(want ...string) {
	a.Helper()
	a.await(func(c *assert.CollectT) {
		var got []string
		var sum decimal.Decimal
		require.NoError(c, a.stack.Pool.QueryRow(a.Context(),
			"SELECT array_agg(trim_scale(qty)::text), sum(qty) FROM trading.positions WHERE account = $1 AND qty <> 0", a.account).Scan(&got, &sum))
		require.ElementsMatch(c, want, got)
		atVenue, err := a.sim.Position(a.Context(), a.symbol)
		require.NoError(c, err)
		require.Equal(c, atVenue.Qty.String(), sum.String())
	})
}

func (a venueAccount) awaitFilled(pattern string) {
	a.Helper()
	a.await(func(c *assert.CollectT) {
		var filled int
		require.NoError(c, a.stack.Pool.QueryRow(a.Context(),
			"SELECT count(*) FROM trading.orders WHERE bot_id = 'manual' AND order_id LIKE $1 AND status = 'filled'", pattern).Scan(&filled))
		require.Equal(c, 1, filled)
	})
}
