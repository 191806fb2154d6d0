package desk_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/order"
)

func TestAStoryDoesNotPassLaterTermsOffAsTheFirst(t *testing.T) {
	creation := func(o desk.Order) string { return desk.Timeline{Orders: []desk.Order{o}}.Explain().Story[1].Text }
	plain := desk.Order{
		OrderID: "a", Role: order.Primary, Symbol: "X", Terms: event.Terms{Side: event.Buy, Qty: decimal.One},
		History: []order.Moment{{Step: event.StepInitialised}},
	}
	require.Equal(t, "Order a was created to buy 1 X at market.", creation(plain))

	amended, sliced := plain, plain
	amended.History = []order.Moment{{Step: event.StepInitialised}, {Step: event.StepUpdated}}
	sliced.Algo = "twap"
	for _, changed := range []desk.Order{amended, sliced} {
		require.Equal(t, "Order a was created. Its latest terms are to buy 1 X at market.", creation(changed))
	}
}
