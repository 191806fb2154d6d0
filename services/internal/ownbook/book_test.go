package ownbook_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/ownbook"
)

func bid(id order.ClientID, price, qty int64, status event.Status, acceptedAt time.Time) ownbook.Entry {
	return ownbook.Entry{
		ID: id, Bot: "a", Side: event.Buy, Price: decimal.FromInt(price), Qty: decimal.FromInt(qty), Status: status, AcceptedAt: acceptedAt,
	}
}

func bids(book *ownbook.Book, filter ownbook.Filter) (levels []string) {
	for _, level := range book.Levels(event.Buy, filter) {
		levels = append(levels, fmt.Sprint(level.Qty, "@", level.Price))
	}
	return levels
}

func TestLevelsAreFilteredByStatusAndAge(t *testing.T) {
	var book ownbook.Book
	early, late := time.Unix(100, 0), time.Unix(101, 0)
	book.Put(bid("1", 99, 1, event.StatusOpen, early))
	book.Put(bid("2", 100, 2, event.StatusPartiallyFilled, late))
	book.Put(bid("3", 99, 4, event.StatusSending, time.Time{}))
	require.Equal(t, []string{"2@100", "5@99"}, bids(&book, ownbook.Filter{}))
	require.Equal(t, []string{"4@99"}, bids(&book, ownbook.Filter{Statuses: []event.Status{event.StatusSending}}))
	require.Equal(t, []string{"1@99"}, bids(&book, ownbook.Filter{AcceptedBy: early}))
}

func TestAuditRepairsWhatIsMissingWrongOrLeftOver(t *testing.T) {
	var book ownbook.Book
	for _, id := range []order.ClientID{"right", "wrong", "ended", "gone"} {
		book.Put(bid(id, 100, 1, event.StatusOpen, time.Time{}))
	}
	orders := []ownbook.Entry{
		bid("right", 100, 1, event.StatusOpen, time.Time{}), bid("wrong", 100, 2, event.StatusOpen, time.Time{}),
		bid("ended", 100, 1, event.StatusCancelled, time.Time{}), bid("missing", 98, 7, event.StatusOpen, time.Time{}),
	}
	require.Equal(t, 4, book.Audit(orders))
	require.Equal(t, []string{"3@100", "7@98"}, bids(&book, ownbook.Filter{}))
	require.Zero(t, book.Audit(orders))
}

func TestCrossedAgreesWithASearchOfEveryOrder(t *testing.T) {
	bots, sides := rapid.SampledFrom([]event.BotID{"a", "b", "c"}), rapid.SampledFrom([]event.Side{event.Buy, event.Sell})
	ids, prices := rapid.SampledFrom([]order.ClientID{"1", "2", "3", "4", "5", "6"}), rapid.Int64Range(1, 6)
	rapid.Check(t, func(t *rapid.T) {
		var book ownbook.Book
		orders := map[order.ClientID]ownbook.Entry{}
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				e := bid(ids.Draw(t, "id"), prices.Draw(t, "price"), 1, event.StatusOpen, time.Time{})
				e.Bot, e.Side = bots.Draw(t, "bot"), sides.Draw(t, "side")
				book.Put(e)
				orders[e.ID] = e
			},
			"remove": func(t *rapid.T) {
				id := ids.Draw(t, "id")
				book.Remove(id)
				delete(orders, id)
			},
			"": func(t *rapid.T) {
				bot, side, reach := bots.Draw(t, "bot"), sides.Draw(t, "side"), rapid.Int64Range(0, 6).Draw(t, "reach")
				var met []order.ClientID
				for _, e := range orders {
					price, _ := e.Price.Int64()
					within := reach == 0 || side == event.Buy && price <= reach || side == event.Sell && price >= reach
					if within && e.Side != side && e.Bot != bot {
						met = append(met, e.ID)
					}
				}
				e, crossed := book.Crossed(bot, side, decimal.FromInt(reach))
				require.Equal(t, len(met) > 0, crossed)
				require.Equal(t, crossed, slices.Contains(met, e.ID))
			},
		})
		require.Zero(t, book.Audit(slices.Collect(maps.Values(orders))))
	})
}
