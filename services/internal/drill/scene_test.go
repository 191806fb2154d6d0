package drill

import (
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/drill/drilldb"
	"github.com/sluice-trading/sluice/services/internal/matching"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

const (
	alice  event.BotID  = "alice"
	symbol event.Symbol = "BTCUSDT"
	seed   order.Seed   = "seed"
)

var (
	d = decimal.MustParse

	entryID   = string(seed.ClientID(alice, "entry", ""))
	ownStopID = string(seed.ClientID(alice, "own", ""))
	sliceID   = string(seed.ClientID(alice, "twap", "-E1"))
)

// second is a time in the scene.
func second(n float64) time.Time {
	return time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC).Add(time.Duration(n * float64(time.Second)))
}

// scene is the evidence of a small drill in which nothing went wrong:
//
//	 1 s  alice buys 2 with a stop, which is placed at once
//	10 s  a lull
//	11 s  a TWAP buys 2, in two orders
//	20 s  a flatten sells 4
//	30 s  a lull
//
// Along the way one intent is rolled back, one is fenced, and one expires.
type scene struct{ evidence }

func newScene() *scene {
	s := &scene{evidence{Seed: seed, Verify: []command.Finding{{Check: "P1", OK: true}}, Roles: []role{{
		Bot: alice, Listing: list(symbol, "100", "0.1", "0.1", "1"), Side: event.Buy, Careful: true,
		PositionCap: d("4"), AccountCap: d("4"), DailyCap: d("400"),
	}}}}
	s.submit("entry", 1, committed, event.StatusFilled).StopLoss = d("90")
	s.fill(entryID, "entry", order.Primary, event.Buy, "2", 1)
	s.submit("undone", 2, rolledBack, "")
	s.submit("zombie", 3, fenced, event.StatusRejected)
	s.submit("stale", 4, committed, event.StatusExpired)

	stop := simctl.Conditional{
		Terms: simctl.Terms{ClientID: "stop", Symbol: symbol, Side: event.Sell, Qty: d("2"), ReduceOnly: true},
		Type:  event.StopMarket, Trigger: matching.Trigger{Price: d("90")}, Stage: simctl.Waiting, AcceptedAt: second(1.1),
	}
	booked := bookedOrder{
		ClientID: "stop", BotID: string(alice), IntentID: "entry", Role: string(order.StopLoss), Symbol: string(symbol), Side: string(event.Sell),
		Type: string(event.StopMarket), Qty: d("2"), TriggerPrice: d("90"), ReduceOnly: true, Status: string(event.StatusOpen),
	}
	s.Diary.Lulls = []standing{{
		At: second(10), Trades: 1, BookedTrades: 1, Waiting: []simctl.Conditional{stop}, Live: []bookedOrder{booked},
		Holdings:  []simctl.Position{{Symbol: symbol, Position: matching.Position{Qty: d("2")}}},
		Positions: []drilldb.PositionListRow{{BotID: string(alice), Symbol: string(symbol), Qty: d("2")}},
	}, {At: second(30), Trades: 4, BookedTrades: 4}}
	stop.Stage, booked.Status = simctl.Cancelled, string(event.StatusCancelled)
	s.Venue.Conditionals, s.Orders = append(s.Venue.Conditionals, stop), append(s.Orders, booked)

	s.submit("twap", 11, committed, event.StatusFilled).Algo = &event.Algo{Name: "twap"}
	s.fill(sliceID, "twap", order.Child, event.Buy, "1", 11)
	s.fill(string(seed.ClientID(alice, "twap", "")), "twap", order.Primary, event.Buy, "1", 17)

	s.Diary.Halts = []halt{{Command: event.FlattenAll, Asked: second(20), Held: second(20.1), Done: second(21)}}
	s.fill("close", "", order.Close, event.Sell, "4", 20.5)
	s.order("close").BotID, s.atVenue("close").ReduceOnly = "risk", true
	return s
}

// submit journals an intent to buy 2, which lives for five seconds. With no status, the books never had it.
func (s *scene) submit(id event.IntentID, at float64, end fate, status event.Status) *submission {
	s.Diary.Submissions = append(s.Diary.Submissions, submission{At: second(at), Fate: end, Intent: event.Intent{
		ID: id, Bot: alice, Symbol: symbol, Action: event.PlaceOrder, ExpiresAt: second(at + 5),
		Terms: event.Terms{Side: event.Buy, Type: event.Market, Qty: d("2")},
	}})
	if status != "" {
		s.Outcomes = append(s.Outcomes, drilldb.IntentOutcomesRow{BotID: string(alice), IntentID: string(id), Status: string(status)})
	}
	return &s.Diary.Submissions[len(s.Diary.Submissions)-1]
}

// accept has the venue take an order that ends with nothing traded, unknown to the books.
func (s *scene) accept(clientID string, at float64) *simctl.Order {
	s.Venue.Orders = append(s.Venue.Orders, simctl.Order{
		Terms: simctl.Terms{ClientID: clientID, Symbol: symbol, Side: event.Buy, Qty: d("2")}, Status: event.StatusExpired, AcceptedAt: second(at),
	})
	return &s.Venue.Orders[len(s.Venue.Orders)-1]
}

// fill has an order trade at the venue, and be booked.
func (s *scene) fill(clientID, intent string, kind order.Role, side event.Side, size string, at float64) {
	qty := d(size)
	o := s.accept(clientID, at)
	o.Side, o.Qty, o.Status = side, qty, event.StatusFilled
	s.trade(clientID, side, qty, at)
	s.Orders = append(s.Orders, bookedOrder{
		ClientID: clientID, BotID: string(alice), IntentID: intent, Role: string(kind), Status: string(event.StatusFilled), FilledQty: qty, SentAt: new(second(at)),
	})
}

func (s *scene) trade(clientID string, side event.Side, qty decimal.Decimal, at float64) {
	price := d("100")
	s.Venue.Trades = append(s.Venue.Trades, simctl.Trade{ClientID: clientID, Symbol: symbol, Side: side, Qty: qty, Price: price, At: second(at)})
	s.Trades = append(s.Trades, drilldb.TradeListRow{ClientID: clientID, Symbol: string(symbol), Side: string(side), Qty: qty, Price: price, MovedQty: qty})
}

func find[T any](items []T, is func(*T) bool) *T {
	for i := range items {
		if is(&items[i]) {
			return &items[i]
		}
	}
	panic("it is not in the scene")
}

func (s *scene) intent(id event.IntentID) *submission {
	return find(s.Diary.Submissions, func(in *submission) bool { return in.ID == id })
}

func (s *scene) order(clientID string) *bookedOrder {
	return find(s.Orders, func(o *bookedOrder) bool { return o.ClientID == clientID })
}

func (s *scene) atVenue(clientID string) *simctl.Order {
	return find(s.Venue.Orders, func(o *simctl.Order) bool { return o.ClientID == clientID })
}

func (s *scene) lull() *standing { return &s.Diary.Lulls[0] }

// halt has trading stopped between two times. With no bot it is the account's.
func (s *scene) halt(bot event.BotID, from, to float64) {
	s.Diary.Halts = append(s.Diary.Halts, halt{Command: event.Halt, Bot: bot, Asked: second(from), Held: second(from), Lifted: second(to)})
}

// ownStop has alice ask at 5 s for a stop of her own, "own", to sell 2. The books say that it was sent.
func (s *scene) ownStop() *submission {
	s.Orders = append(s.Orders, bookedOrder{ClientID: ownStopID, BotID: string(alice), IntentID: "own", OrderID: "own", ReduceOnly: true, SentAt: new(second(5))})
	intent := s.submit("own", 5, committed, event.StatusCancelled)
	intent.Side, intent.Type, intent.ReduceOnly = event.Sell, event.StopMarket, true
	return intent
}

// stand has the venue accept a stop that sells, and ends before the drill does.
func (s *scene) stand(clientID, size string, at float64) {
	s.Venue.Conditionals = append(s.Venue.Conditionals, simctl.Conditional{
		Terms: simctl.Terms{ClientID: clientID, Symbol: symbol, Side: event.Sell, Qty: d(size), ReduceOnly: true}, Stage: simctl.Cancelled, AcceptedAt: second(at),
	})
}

// succeed has the venue accept at 41 s a stop that the books give as the successor of an intent's order.
func (s *scene) succeed(intent, suffix, size string) {
	s.stand("successor", size, 41)
	s.Orders = append(s.Orders, bookedOrder{ClientID: "successor", BotID: string(alice), IntentID: intent, OrderID: intent + suffix + "-R", ReduceOnly: true})
}

// fire has a stop sell, and be booked.
func (s *scene) fire(clientID, size string, at float64) {
	s.trade(clientID, event.Sell, d(size), at)
	s.order(clientID).FilledQty = d(size)
}

// fireBoth has alice's own stop fire at a time, and its successor at 42 s.
func (s *scene) fireBoth(at float64) {
	s.ownStop()
	s.stand(ownStopID, "2", 5)
	s.succeed("own", "", "1")
	s.fire(ownStopID, "2", at)
	s.fire("successor", "1", 42)
}

// listWithLostStop has alice send a list whose third order is a stop, which never reaches the venue.
func (s *scene) listWithLostStop() {
	list := s.submit("list", 5, committed, event.StatusCancelled)
	list.Action, list.Terms, list.Orders = event.PlaceList, event.Terms{}, []event.Terms{
		list.Terms, {Side: event.Sell, Type: event.Limit}, {Side: event.Sell, Type: event.StopMarket},
	}
	for _, suffix := range []string{"-2", "-3"} {
		s.Orders = append(s.Orders, bookedOrder{
			ClientID: string(seed.ClientID(alice, "list", suffix)), BotID: string(alice), IntentID: "list", OrderID: "list" + suffix, SentAt: new(second(5)),
		})
	}
}
