package drill

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// violations spoil the scene in one way each. The judge must then say this, under that check.
var violations = []struct {
	check Check
	says  string
	spoil func(*scene)
}{
	{Doubles, "was accepted 2 times", func(s *scene) { s.accept(entryID, 2) }},
	{Doubles, "belongs to no intent", func(s *scene) { s.accept("fresh-id", 2) }},
	{Doubles, "was to buy at most 1, and did buy 2", func(s *scene) { s.intent("entry").Qty = d("1") }},
	{Doubles, "was to sell at most 2, and did buy", func(s *scene) { s.intent("entry").Side = event.Sell }},
	{Doubles, "passes for a flatten's close", func(s *scene) { s.atVenue("close").AcceptedAt = second(19) }},
	{Doubles, "passes for a flatten's close", func(s *scene) { s.atVenue("close").ReduceOnly = false }},
	{Doubles, "passes for the stop_loss", func(s *scene) { s.Venue.Conditionals[0].Qty = d("3") }},
	{Doubles, "was for ETHUSDT, and went to BTCUSDT", func(s *scene) { s.intent("entry").Symbol = "ETHUSDT" }},
	{Doubles, "passes for the successor", func(s *scene) { s.succeed("stale", "", "1") }},
	{Doubles, "passes for the successor", func(s *scene) { // Only a trigger order is ever replaced.
		s.ownStop().Type = event.Limit
		s.stand(ownStopID, "2", 5)
		s.succeed("own", "", "1")
	}},
	{Doubles, "passes for the successor", func(s *scene) { s.ownStop(); s.succeed("own", "", "3") }},
	{Doubles, "passes for the successor", func(s *scene) { s.ownStop().Side = event.Buy; s.succeed("own", "", "1") }},
	{Doubles, "passes for the successor", func(s *scene) { s.ownStop().Fate = fenced; s.succeed("own", "", "1") }},
	{Doubles, "passes for the successor", func(s *scene) { s.ownStop(); s.order(ownStopID).SentAt = nil; s.succeed("own", "", "1") }},
	{Doubles, "passes for the successor", func(s *scene) { s.listWithLostStop(); s.succeed("list", "-2", "1") }},
	{Doubles, "with its successors traded 3", func(s *scene) { s.fireBoth(40) }},
	{Doubles, "passes for the close", func(s *scene) { s.fill("undo", "entry", order.Close, event.Buy, "1", 43) }},

	{Phantoms, "was rolled_back, and reached the venue", func(s *scene) { s.accept(string(seed.ClientID(alice, "undone", "")), 2) }},
	{Phantoms, "was fenced, and reached the venue", func(s *scene) { s.accept(string(seed.ClientID(alice, "zombie", "")), 3) }},
	{Phantoms, "the books hold it as expired", func(s *scene) { s.intent("stale").Fate = rolledBack }},

	{Losses, "the books have no trace of it", func(s *scene) { s.submit("lost", 5, committed, "") }},
	{Losses, "has no outcome: it is still unknown", func(s *scene) { s.submit("stuck", 5, committed, event.StatusUnknown) }},
	{Losses, "was for position buy-1", func(s *scene) { s.intent("entry").PositionID = "buy-1" }},
	{MissingStops, "alice buy-1 held 2", func(s *scene) {
		s.Roles[0].Hedges, s.lull().Positions[0].PositionID, s.lull().Live[0].PositionID = true, "buy-1", "buy-2"
	}},
	{Losses, "refused as a duplicate", func(s *scene) { s.Outcomes[2].Rule = "DUPLICATE" }},
	{Losses, "its repeat was taken for a new intent", func(s *scene) { s.Diary.Forgotten = []event.Intent{s.intent("entry").Intent} }},
	{Losses, "a trade is not booked", func(s *scene) { s.Trades = s.Trades[1:] }},
	{Losses, "a trade is not booked", func(s *scene) { s.Trades[0].Price = d("100.1") }},
	{Losses, "booked more often than it happened", func(s *scene) { s.Trades = append(s.Trades, s.Trades[0]) }},
	{Losses, "a trade moved positions by 4", func(s *scene) { s.Trades[0].MovedQty = d("4") }},
	{Losses, "is not in the books", func(s *scene) { s.accept(string(seed.ClientID(alice, "stale", "")), 4) }},
	{Losses, "is booked to bob", func(s *scene) { s.order(entryID).BotID = "bob" }},
	{Losses, "traded 2, and is booked as filled with 1", func(s *scene) { s.order(entryID).FilledQty = d("1") }},
	{Losses, "the venue never had it", func(s *scene) {
		s.Orders = append(s.Orders, bookedOrder{ClientID: "dreamt", Status: string(event.StatusFilled)})
	}},

	{Late, "1ms after its expiry", func(s *scene) { s.intent("entry").ExpiresAt = second(1).Add(-1e6) }},
	{Late, "after its expiry", func(s *scene) { s.NoDeadline, s.intent("entry").ExpiresAt = true, second(0.5) }},

	{DuringHalt, "the halt had stood since", func(s *scene) { s.halt("", 0.5, 2) }},
	{DuringHalt, "the halt had stood since", func(s *scene) { s.halt(alice, 16.9, 18) }},
	{DuringHalt, "the halt had stood since", func(s *scene) { // The books claim that it was sent in good time.
		s.halt("", 15, 18)
		s.order(string(seed.ClientID(alice, "twap", ""))).SentAt = new(second(14))
	}},

	{LimitBreaches, "took alice to 4", func(s *scene) { s.Roles[0].PositionCap = d("3") }},
	{LimitBreaches, "took the account to 4", func(s *scene) { s.Roles[0].AccountCap = d("3") }},
	{LimitBreaches, "took its day to at least 380", func(s *scene) { s.Roles[0].DailyCap = d("379") }},

	{Drift, "the venue had 1 trades, and the books 2", func(s *scene) { s.lull().BookedTrades++ }},
	{Drift, "differed from the books by 1", func(s *scene) { s.lull().Holdings[0].Qty = d("3") }},
	{Drift, "the books gave alice 0", func(s *scene) { s.lull().Positions[0].BotID = "bob" }},
	{Drift, "rested at the venue, and not in the books", func(s *scene) { s.lull().Open = s.Venue.Orders[:1] }},
	{Drift, "was open in the books, and not at the venue", func(s *scene) { s.lull().Waiting = nil }},

	{MissingStops, "had stops for 0", func(s *scene) { s.lull().Waiting, s.lull().Live = nil, nil }},
	{MissingStops, "had stops for 1", func(s *scene) { s.lull().Waiting[0].Qty = d("1") }},
	{MissingStops, "stood at 90, and had been put at 95", func(s *scene) {
		amend := s.submit("move", 5, committed, event.StatusDone)
		amend.Action, amend.OrderID, amend.Terms = event.AmendOrder, "entry", event.Terms{StopLoss: d("95")}
	}},

	{StrayStops, "waited at the venue, and not in the books", func(s *scene) { s.Diary.Lulls[1].Waiting = s.lull().Waiting }},
	{StrayStops, "alice held 0, and order stop", func(s *scene) { s.Diary.Lulls[1].Waiting, s.Diary.Lulls[1].Live = s.lull().Waiting, s.lull().Live }},
	{StrayStops, "had stop_loss orders for 3", func(s *scene) { s.lull().Waiting[0].Qty = d("3") }},

	{AlgoTotals, "a twap of 3, is filled, and the venue traded 2", func(s *scene) { s.intent("twap").Qty = d("3") }},
	{AlgoTotals, "a twap of 1.5, is filled, and the venue traded 2", func(s *scene) { s.intent("twap").Qty = d("1.5") }},

	{Unflattened, "the venue held 4 BTCUSDT when a flatten was done", func(s *scene) { s.Diary.Halts[0].Done = second(20.2) }},
	{Unflattened, "alice held 2 BTCUSDT when its flatten was done", func(s *scene) {
		s.Diary.Halts = append(s.Diary.Halts, halt{Command: event.FlattenBot, Bot: alice, Asked: second(5), Done: second(6)})
	}},
	{Unflattened, "the venue still holds 2", func(s *scene) { s.Venue.Account.Positions = s.lull().Holdings }},
	{Unflattened, "still rests at the venue", func(s *scene) { s.atVenue(entryID).Status = event.StatusOpen }},
	{Unflattened, "still waits at the venue", func(s *scene) { s.Venue.Conditionals[0].Stage = simctl.Waiting }},

	{Stalls, "1 intents were undecided", func(s *scene) { s.lull().Undecided = 1 }},
	{Stalls, "with more to do", func(s *scene) { s.lull().Live[0].Busy = true }},
	{Stalls, "1 messages waited for the relay", func(s *scene) { s.lull().Unrelayed = 1 }},
	{Stalls, "1 for the executor", func(s *scene) { s.lull().Unconsumed = 1 }},
	{Stalls, "the bus had not recovered: no leader", func(s *scene) { s.lull().BusFault = "no leader" }},
	{Stalls, "the final flatten", func(s *scene) { s.Diary.Stalls = []string{"the final flatten"} }},

	{Unverified, "P1", func(s *scene) { s.Verify[0].OK = false }},
}

func TestTheJudgeCatchesEachViolation(t *testing.T) {
	tried := map[Check]bool{TooEasy: true} // It is the report's, and has its own test.
	for _, violation := range violations {
		tried[violation.check] = true
		t.Run(fmt.Sprintf("%s: %s", violation.check, violation.says), func(t *testing.T) {
			s := newScene()
			violation.spoil(s)
			require.Contains(t, strings.Join(weigh(&s.evidence).verdict[violation.check], "\n"), violation.says)
		})
	}
	require.ElementsMatch(t, checks, slices.Collect(maps.Keys(tried)))
}

func TestTheJudgeAllowsWhatThePromisesAllow(t *testing.T) {
	for name, vary := range map[string]func(*scene){
		"nothing amiss":          func(*scene) {},
		"another bot was paused": func(s *scene) { s.halt("bob", 0, 19) },
		"an entry that was claimed before a halt arrives during it": func(s *scene) {
			s.halt("", 1.2, 5)
			s.atVenue(entryID).AcceptedAt = second(1.5)
		},
		"a venue with no deadline takes an order late":          func(s *scene) { s.NoDeadline, s.atVenue(entryID).AcceptedAt = true, second(7) },
		"a stop has grown with the position that it belongs to": func(s *scene) { s.Attributes, s.Venue.Conditionals[0].Qty = true, d("3") },
		"the venue overfilled, past the caps": func(s *scene) {
			s.intent("entry").Qty, s.atVenue(entryID).Qty, s.atVenue(entryID).ExecutedQty = d("1"), d("1"), d("2")
			s.Roles[0].PositionCap, s.Roles[0].AccountCap, s.Roles[0].DailyCap = d("3"), d("3"), d("300")
		},
		"an amend raised the quantity": func(s *scene) {
			s.intent("entry").Qty = d("1")
			amend := s.submit("more", 1, committed, event.StatusDone)
			amend.Action, amend.OrderID = event.AmendOrder, "entry"
		},
		"a stop was replaced": func(s *scene) {
			s.ownStop()
			s.stand(ownStopID, "2", 5)
			s.succeed("own", "", "1")
		},
		"a stop whose request was lost was replaced":        func(s *scene) { s.ownStop(); s.succeed("own", "", "1") },
		"a list's stop whose request was lost was replaced": func(s *scene) { s.listWithLostStop(); s.succeed("list", "-3", "2") },
		"a stop and its successor both fired, and the excess was traded back": func(s *scene) {
			s.fireBoth(42)
			s.fill("undo", "own", order.Close, event.Buy, "3", 43)
		},
		"the executor holds the stop": func(s *scene) { s.lull().Waiting, s.lull().Live[0].Status = nil, string(event.StatusEmulated) },
		"a bot that need not ask for stops has none": func(s *scene) {
			s.lull().Waiting, s.lull().Live, s.Roles[0].Careful = nil, nil, false
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene()
			vary(s)
			require.Empty(t, weigh(&s.evidence).verdict)
		})
	}
}

func TestAStopMayTakeInOnlyWhatAnExitOpenedOnItsEntrysSide(t *testing.T) {
	doubles := func(stopQty string, exitAt float64) string {
		s := newScene()
		s.fill("exit", "", order.Close, event.Buy, "1", exitAt)
		s.order("exit").ReduceOnly, s.Venue.Conditionals[0].Qty = true, d(stopQty)
		return strings.Join(weigh(&s.evidence).verdict[Doubles], "\n")
	}
	const tooLarge = "passes for the stop_loss"
	require.NotContains(t, doubles("3", 1.05), tooLarge)
	require.Contains(t, doubles("4", 1.05), tooLarge)
	require.Contains(t, doubles("3", 5), tooLarge, "the exit came after the stop")
}

func TestAStopWithoutAClientIDIsJudgedAsTheOrderThatClaimsIt(t *testing.T) {
	fire := func(claim func(s *scene, stop *bookedOrder)) verdict {
		s := newScene()
		s.Diary.Halts, s.Orders = nil, slices.DeleteFunc(s.Orders, func(o bookedOrder) bool { return o.ClientID == "close" })
		stop := &s.Venue.Conditionals[0]
		stop.ID, stop.OrderID, stop.ClientID, stop.Stage = 1, 77, "", simctl.Finished
		fired, trade := s.atVenue("close"), &s.Venue.Trades[3]
		fired.ID, fired.ConditionalID, fired.ClientID = 77, 1, ""
		trade.OrderID, trade.ClientID, s.Trades[3].ClientID = 77, "", "stop"
		s.Attributes = true
		claim(s, s.order("stop"))
		s.Diary.Lulls, s.lull().Waiting[0].ClientID = s.Diary.Lulls[:1], ""
		s.nameAttributes()
		s.lull().nameAttributes()
		return weigh(&s.evidence).verdict
	}
	claims := func(ticket string) func(*scene, *bookedOrder) {
		return func(s *scene, stop *bookedOrder) { stop.VenueOrderID, stop.FilledQty = ticket, s.Trades[3].Qty }
	}
	require.Empty(t, fire(claims("77")))
	require.Contains(t, strings.Join(fire(claims("78"))[Doubles], "\n"), "belongs to no intent")

	unconfirmed := func(sentAt float64) func(*scene, *bookedOrder) {
		return func(s *scene, stop *bookedOrder) {
			stop.SentAt, s.Trades[3].ClientID = new(second(sentAt)), "stranger"
			s.Orders = append(s.Orders, bookedOrder{
				ClientID: "stranger", Role: string(order.External), VenueOrderID: "77", Status: string(event.StatusFilled), FilledQty: s.Trades[3].Qty,
			})
		}
	}
	require.Empty(t, fire(unconfirmed(1)))
	require.Contains(t, strings.Join(fire(unconfirmed(5))[Doubles], "\n"), "belongs to no intent", "the venue had it before it was sent")
}

// busyScene has n more intents, each of which reached the venue and ended with nothing traded.
func busyScene(n int) *scene {
	s := newScene()
	for i := range n {
		id := event.IntentID(fmt.Sprint("more-", i))
		clientID := string(seed.ClientID(alice, id, ""))
		s.submit(id, 5, committed, event.StatusExpired)
		s.accept(clientID, 5)
		s.Orders = append(s.Orders, bookedOrder{ClientID: clientID, BotID: string(alice), IntentID: string(id), Role: string(order.Primary)})
	}
	return s
}

func TestADrillThatDidTooLittleFails(t *testing.T) {
	enough := Faults{Process: map[string]int{"kill_executor": 3}, Venue: map[string]int{"timeout": 3}}
	require.True(t, newReport(Options{}, &busyScene(leastPlaced).evidence, enough).OK)

	unsent := func(n int, status event.Status) Report {
		s := busyScene(leastPlaced)
		for i := range n {
			s.submit(event.IntentID(fmt.Sprint("unsent-", i)), 5, committed, status)
		}
		return newReport(Options{}, &s.evidence, enough)
	}
	require.True(t, unsent(500, event.StatusExpired).OK, "a slow machine lets many expire")

	for name, report := range map[string]Report{
		"few orders":       newReport(Options{}, &newScene().evidence, enough),
		"mostly refusals":  unsent(100, event.StatusRejected),
		"nearly all late":  unsent(2000, event.StatusExpired),
		"no process fault": newReport(Options{}, &busyScene(leastPlaced).evidence, Faults{Venue: map[string]int{"timeout": 9}}),
		"no leader killed": newReport(Options{Cluster: true}, &busyScene(leastPlaced).evidence, enough),
	} {
		require.False(t, report.OK, name)
		for _, finding := range report.Findings {
			require.Equal(t, finding.Check == TooEasy, finding.Violations > 0, "%s: %s", name, finding.Check)
		}
	}
}

// BenchmarkJudge weighs as much as a long drill leaves: 200,000 intents, half of them traded, and 200 halts.
func BenchmarkJudge(b *testing.B) {
	s := busyScene(100_000)
	s.Roles[0].DailyCap = d("1000000000")
	for i := range 100_000 {
		id, side := event.IntentID(fmt.Sprint("traded-", i)), [...]event.Side{event.Buy, event.Sell}[i%2]
		s.submit(id, 40, committed, event.StatusFilled).Side = side
		s.fill(string(seed.ClientID(alice, id, "")), string(id), order.Primary, side, "2", 40)
	}
	for range 200 {
		s.halt("", 31, 32)
	}
	s.Diary.Halts[0].Lifted = second(22)
	for b.Loop() {
		require.Empty(b, weigh(&s.evidence).verdict)
	}
}
