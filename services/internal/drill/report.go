package drill

import (
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
)

const (
	examplesShown = 3

	// A drill that did less than this has shown nothing.
	leastFaults = 5
	leastPlaced = 20
	// These are shares of the intents that ask for an order. The bots keep their pace however slow the
	// machine, so the larger leaves out those that lapsed.
	leastPercent       = 2
	leastTimelyPercent = 20
)

// Report is a drill's result.
type Report struct {
	OK      bool             `json:"ok"`
	Seed    uint64           `json:"seed"`
	Venue   config.VenueName `json:"venue"`
	Cluster bool             `json:"cluster"`
	Hedging bool             `json:"hedging"`
	Seconds float64          `json:"seconds"`
	// Timings are the settings that differed from their defaults.
	Timings map[string]string `json:"timings"`
	Faults  Faults            `json:"faults"`
	Work    Work              `json:"work"`
	// Findings has one entry for each check, violated or not.
	Findings []Finding `json:"findings"`
	// Dir holds the logs, the data and the evidence, if they were kept.
	Dir string `json:"dir,omitzero"`
}

// Faults counts, by kind, the faults that struck.
type Faults struct {
	Process map[string]int `json:"process"`
	Venue   map[string]int `json:"venue"`
}

// Total counts the faults of every kind.
func (f Faults) Total() int { return Sum(f.Process) + Sum(f.Venue) }

// Sum adds up counts.
func Sum[Key comparable](counts map[Key]int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}

// Work says how much the drill put through Sluice.
type Work struct {
	// Intents were committed. Ordering of them asked for an order, and Placed got one to the venue.
	Intents  int `json:"intents"`
	Ordering int `json:"ordering"`
	Placed   int `json:"placed"`

	Repeated   int `json:"repeated"`
	RolledBack int `json:"rolled_back"`
	Fenced     int `json:"fenced"`
	// Refusals counts the intents that a rule stopped.
	Refusals map[event.Rule]int    `json:"refusals"`
	Commands map[event.Command]int `json:"commands"`

	VenueOrders int `json:"venue_orders"`
	VenueTrades int `json:"venue_trades"`
	// Algorithms ran to their end, and Stops were looked at in the lulls.
	Algorithms int `json:"algorithms"`
	Stops      int `json:"stops"`
	Lulls      int `json:"lulls"`
}

// Finding is the result of one check.
type Finding struct {
	Check      Check    `json:"check"`
	Violations int      `json:"violations"`
	Examples   []string `json:"examples,omitzero"`
}

func newReport(options Options, e *evidence, faults Faults) Report {
	j := weigh(e)
	work := j.work()
	timely := work.Ordering - j.lapsed()
	if work.Placed < leastPlaced || 100*work.Placed < max(leastPercent*work.Ordering, leastTimelyPercent*timely) {
		j.add(TooEasy, "only %d of the %d intents that asked for an order reached the venue", work.Placed, work.Ordering)
	}
	if process, venue := Sum(faults.Process), Sum(faults.Venue); process == 0 || venue == 0 || process+venue < leastFaults {
		j.add(TooEasy, "only %d process faults and %d venue faults struck", process, venue)
	}
	if options.Cluster && faults.Process[killNATSLeader] == 0 {
		j.add(TooEasy, "no leader of the NATS cluster was killed")
	}

	report := Report{
		OK: len(j.verdict) == 0, Seed: options.Seed, Venue: options.Venue, Cluster: options.Cluster, Hedging: options.Hedging,
		Timings: map[string]string{}, Faults: faults, Work: work,
	}
	for name, value := range timings {
		report.Timings[name] = value.String()
	}
	for _, check := range checks {
		found := j.verdict[check]
		report.Findings = append(report.Findings, Finding{check, len(found), found[:min(len(found), examplesShown)]})
	}
	return report
}

// ordering reports whether the intent was committed, and asked for an order.
func (h *history) ordering() bool {
	orders := h.Action == event.PlaceOrder || h.Action == event.PlaceList || h.closes()
	return orders && (h.Fate == committed || h.Fate == fenced)
}

// lapsed counts the intents that expired, were withdrawn or lost their lease while they waited to be sent.
func (j *judge) lapsed() (n int) {
	for _, h := range j.histories {
		if !h.ordering() || len(h.placed) > 0 || h.outcome == nil {
			continue
		}
		if h.status() == event.StatusExpired || h.status() == event.StatusCancelled || event.Rule(h.outcome.Rule) == engine.LeaseFence {
			n++
		}
	}
	return n
}

func (j *judge) work() Work {
	w := Work{
		Intents: j.Diary.committed(), Repeated: j.Diary.Repeats, Refusals: map[event.Rule]int{}, Commands: map[event.Command]int{},
		VenueOrders: len(j.placements), VenueTrades: len(j.Venue.Trades), Lulls: len(j.Diary.Lulls),
	}
	count := func(n *int, holds bool) {
		if holds {
			*n++
		}
	}
	for _, h := range j.histories {
		count(&w.Ordering, h.ordering())
		count(&w.Placed, len(h.placed) > 0)
		count(&w.RolledBack, h.Fate == rolledBack)
		count(&w.Fenced, h.Fate == fenced)
		count(&w.Algorithms, h.Algo != nil && h.status() == event.StatusFilled)
		if h.outcome != nil && h.outcome.Rule != "" {
			w.Refusals[event.Rule(h.outcome.Rule)]++
		}
	}
	for _, h := range j.Diary.Halts {
		w.Commands[h.Command]++
	}
	for _, kind := range j.Diary.Resolved {
		w.Commands[kind]++
	}
	for i := range j.Diary.Lulls {
		w.Stops += len(j.Diary.Lulls[i].triggers())
	}
	return w
}
