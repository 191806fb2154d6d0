package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnOrderThatHasNotBeenSentCanBeAmended(t *testing.T) {
	w := newWorld(t)
	w.submit("a", "x", `"side":"buy","qty":1,"type":"stop_market","trigger_price":110,"emulate":true`)
	require.Equal(t, "done", w.submit("a", "more", `"action":"amend_order","order_id":"x","qty":2,"trigger_price":105`))
	w.moveTo("106")
	require.Equal(t, "2", w.held("a"))
}
