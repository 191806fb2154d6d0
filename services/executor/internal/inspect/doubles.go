package inspect

import (
	"context"
	"fmt"
	"slices"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/inspect/inspectdb"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// maxLookups bounds the rate budget that one check may spend.
const maxLookups = 200

// tradedOrder is one venue order that has trades.
type tradedOrder struct {
	orderKey
	// clientID is empty while nothing shows the order to be ours.
	clientID order.ClientID
	qty      decimal.Decimal
}

// findDoubles looks for an order of ours that traded beyond its quantity under several venue orders.
// Several alone are no fault: on some venues an amend changes the id.
func (s *snapshot) findDoubles(ctx context.Context, v venue.Venue, queries *inspectdb.Queries, account event.Account) (command.Finding, error) {
	traded := s.tradedOrders()
	unasked, err := askWhose(ctx, v, traded)
	if err != nil {
		return command.Finding{}, err
	}
	venueIDs, totals := map[order.ClientID][]order.VenueID{}, map[order.ClientID]decimal.Decimal{}
	var suspects []string
	for _, o := range traded {
		if o.clientID == "" {
			continue
		}
		venueIDs[o.clientID], totals[o.clientID] = append(venueIDs[o.clientID], o.id), totals[o.clientID].Add(o.qty)
		if len(venueIDs[o.clientID]) == 2 {
			suspects = append(suspects, string(o.clientID))
		}
	}
	rows, err := queries.OrdersByClientID(ctx, string(account), suspects)
	if err != nil {
		return command.Finding{}, fmt.Errorf("read the books: %w", err)
	}
	var problems []string
	for _, row := range rows {
		if id := order.ClientID(row.ClientID); totals[id].Greater(row.Qty) {
			problems = append(problems, fmt.Sprintf("order %s of bot %s is for %s, but traded %s as venue orders %v",
				row.OrderID, row.BotID, row.Qty, totals[id], venueIDs[id]))
		}
	}
	detail := fmt.Sprintf("venue orders checked: %d", len(traded)-unasked)
	if unasked > 0 {
		detail += fmt.Sprintf("; %d older ones that the books do not show as ours were not looked up", unasked)
	}
	return judged(checkDoubles, problems, detail), nil
}

// tradedOrders sums the venue's trades by order, oldest first.
func (s *snapshot) tradedOrders() []*tradedOrder {
	var traded []*tradedOrder
	byKey := map[orderKey]*tradedOrder{}
	for _, trade := range s.trades {
		key := keyOf(trade)
		o := byKey[key.orderKey]
		if o == nil {
			o = &tradedOrder{orderKey: key.orderKey}
			byKey[key.orderKey], traded = o, append(traded, o)
		}
		o.qty = o.qty.Add(trade.Qty)
		if trade.ClientID != "" {
			o.clientID = trade.ClientID
		} else if rows := s.booked[key]; o.clientID == "" && len(rows) > 0 && order.ClientID(rows[0].ClientID).Valid() {
			o.clientID = order.ClientID(rows[0].ClientID)
		}
	}
	return traded
}

// askWhose looks up the orders that the books miss or call external, since a double could hide there.
func askWhose(ctx context.Context, v venue.Venue, traded []*tradedOrder) (unasked int, err error) {
	asked := 0
	for _, o := range slices.Backward(traded) {
		if o.clientID != "" {
			continue
		}
		if asked++; asked > maxLookups {
			unasked++
			continue
		}
		report, err := v.Lookup(ctx, order.Ref{VenueID: o.id, Symbol: o.symbol})
		if err != nil && !order.IsNotFound(err) {
			return 0, fmt.Errorf("look up order %s in %s: %w", o.id, o.symbol, err)
		}
		o.clientID = report.ClientID
	}
	return unasked, nil
}
