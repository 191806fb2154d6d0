package desk_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

func TestADescriptionGivesThePricesAskedFor(t *testing.T) {
	for fields, want := range map[string]string{
		`"action":"close_position","price":3200`:                            "close its position in ETHUSDT at 3200",
		`"action":"close_position","fraction":0.5,"price":3200`:             "close 0.5 of its position in ETHUSDT at 3200",
		`"action":"adjust_position","target_size_usd":-150,"sl_price":3500`: "bring its position in ETHUSDT to -150 USD, with a stop at 3500",
	} {
		intent, err := event.ParseIntent([]byte(`{"intent_id":"a","symbol":"ETHUSDT",` + fields + `}`))
		require.NoError(t, err)
		require.Equal(t, want, desk.Describe(intent))
	}
}
