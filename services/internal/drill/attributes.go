package drill

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// In MetaTrader a stop or a target is an attribute of a position, and has no client id. So the books
// say which order each stands for. The judge then holds it to that order's terms and intent as usual,
// and one that the books do not claim is left as a stranger's.

// isSetAs reports whether the venue's trigger is the one that the order asks for.
func isSetAs(o bookedOrder, c simctl.Conditional) bool {
	return event.Symbol(o.Symbol) == c.Symbol && event.OrderType(o.Type) == c.Type && o.TriggerPrice.Equal(c.Trigger.Price)
}

// orderBehind returns the books' order for one at the venue. A stop or a target that fired before the venue
// had confirmed it is booked to a stranger, since nothing ties its deal to the request, so that request stands for it.
func (j *judge) orderBehind(clientID string) *bookedOrder {
	booked := j.booked[clientID]
	if !j.Attributes || booked == nil || order.Role(booked.Role) != order.External {
		return booked
	}
	for _, fired := range j.Venue.Conditionals {
		for i := 0; fired.ClientID == clientID && i < len(j.Orders); i++ {
			if o := &j.Orders[i]; isSetAs(*o, fired) && o.VenueOrderID == "" && o.SentAt != nil && o.SentAt.Before(fired.AcceptedAt) {
				return o
			}
		}
	}
	return booked
}

func (s *standing) nameAttributes() {
	for i, c := range s.Waiting {
		if at := slices.IndexFunc(s.Live, func(o bookedOrder) bool { return event.Status(o.Status) == event.StatusOpen && isSetAs(o, c) }); at >= 0 {
			s.Waiting[i].ClientID = s.Live[at].ClientID
		}
	}
}

func (e *evidence) nameAttributes() {
	claimed := map[string]string{}
	for _, o := range e.Orders {
		claimed[o.VenueOrderID] = o.ClientID
	}
	// One that was cleared before it fired has left nothing to judge.
	record := &e.Venue
	record.Conditionals = slices.DeleteFunc(record.Conditionals, func(c simctl.Conditional) bool { return c.OrderID == 0 && c.Stage != simctl.Waiting })
	names := map[int64]string{} // by the ticket of the order that it fired
	for i := range record.Conditionals {
		c := &record.Conditionals[i]
		if c.ClientID = claimed[strconv.FormatInt(c.OrderID, 10)]; c.ClientID == "" {
			c.ClientID = fmt.Sprintf("attribute-%d", c.ID)
		}
		names[c.OrderID] = c.ClientID
	}
	for i := range record.Orders {
		// The note names the position that an order closes, which is this venue's form of reduce-only.
		o := &record.Orders[i]
		if o.ReduceOnly = o.ReduceOnly || o.Note != ""; o.ConditionalID != 0 {
			o.ClientID = names[o.ID]
		}
	}
	for i, trade := range record.Trades {
		if name, fired := names[trade.OrderID]; fired {
			record.Trades[i].ClientID = name
		}
	}
}
