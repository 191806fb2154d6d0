package venuetest

import (
	"testing"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Trial lends the suite's tools to the tests of what is peculiar to one venue.
type Trial struct{ s *session }

// Begin prepares an adapter on the harness, to trade the symbol.
func Begin(t *testing.T, harness Harness, symbol event.Symbol) Trial {
	return Trial{newSession(t, Subject{Start: func(*testing.T) Harness { return harness }, Symbol: symbol})}
}

// Venue is the adapter since the last Restart.
func (t Trial) Venue() venue.Venue { return t.s.venue }

// Restart replaces the adapter with one that remembers nothing.
func (t Trial) Restart() { t.s.restart() }

// Market is a market order, with a new id and ticket.
func (t Trial) Market(side event.Side, qty string) order.Request {
	request := t.s.request(event.Market, side, 0)
	request.Qty = decimal.MustParse(qty)
	return request
}

// Limit is a limit order, with a new id and ticket.
func (t Trial) Limit(side event.Side, qty, price string) order.Request {
	request := t.Market(side, qty)
	request.Type, request.Price = event.Limit, decimal.MustParse(price)
	return request
}

// Place sends an order that must be accepted, and returns it with its VenueID.
func (t Trial) Place(request order.Request) order.Request {
	t.s.place(&request)
	return request
}

// Fail sends an order that must fail with the verdict.
func (t Trial) Fail(request order.Request, verdict order.Verdict) order.Failure {
	_, err := t.s.venue.Place(t.s.ctx, request)
	return t.s.failure(err, verdict)
}

// Amend changes the only open order to the request's terms, and returns it as it then stands.
func (t Trial) Amend(request order.Request) order.Report { return t.s.amend(&request) }

// Await looks an order up until it has the status.
func (t Trial) Await(ref order.Ref, status event.Status) order.Report { return t.s.await(ref, status) }

// AwaitTrades reads the trades since the beginning until there are exactly so many.
func (t Trial) AwaitTrades(count int) []order.Trade { return t.s.awaitTrades(count) }

// Holding is the position in the symbol.
func (t Trial) Holding() order.Holding { return t.s.holding() }

// Listen opens the account stream. The function that it returns waits for an order to be reported
// filled and for a trade of it, and gives all that has come by then.
func (t Trial) Listen() func(filled order.Ref) ([]order.Report, []order.Trade) {
	r := t.s.listen()
	return func(filled order.Ref) (reports []order.Report, trades []order.Trade) {
		r.awaitTrade(filled.VenueID)
		r.awaitStatus(filled.ClientID, event.StatusFilled)
		r.locked(func() { reports, trades = r.reports, r.trades })
		return reports, trades
	}
}
