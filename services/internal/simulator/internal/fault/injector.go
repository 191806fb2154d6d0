// Package fault makes the simulator go wrong, on demand or from a seed, and counts what fired.
// It knows no venue: a face says which op each request is, and how its venue spells each error.
package fault

import (
	"fmt"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/stream"
)

const (
	maxArmed  = 1000
	logLength = 4096
)

// Injector holds the armed faults. It is safe for concurrent use.
type Injector struct {
	closed chan struct{}

	mu       sync.Mutex
	armed    []*armed
	gate     chan struct{} // closed, and replaced, by Release
	backOff  simctl.Fault
	backOver time.Time
	stats    simctl.Stats
	log      []simctl.Request // a ring
	logged   int
}

type armed struct {
	simctl.Fault
	stage  stage
	random *rand.Rand
	ends   time.Time
}

// New returns an injector with nothing armed.
func New() *Injector {
	return &Injector{
		closed: make(chan struct{}),
		gate:   make(chan struct{}),
		stats:  simctl.Stats{Requests: map[simctl.Op]int{}, Fired: map[simctl.Kind]int{}},
	}
}

// Close drops every request that is held or delayed. Call it once.
func (in *Injector) Close() { close(in.closed) }

// Arm adds all the faults or, if one is invalid, none.
func (in *Injector) Arm(faults []simctl.Fault) error {
	var added []*armed
	for _, given := range faults {
		f, err := complete(given)
		if err != nil {
			return err
		}
		// Each kind draws from its own sequence, so kinds that share a seed do not fire together.
		name := fnv.New64a()
		_, _ = name.Write([]byte(f.Kind))
		random := rand.New(rand.NewPCG(f.Seed, name.Sum64()))
		added = append(added, &armed{Fault: f, stage: kinds[f.Kind].stage, random: random})
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.armed)+len(added) > maxArmed {
		return fmt.Errorf("at most %d faults can be armed", maxArmed)
	}
	in.armed = append(in.armed, added...)
	return nil
}

// ArmChaos arms each kind at its rate.
func (in *Injector) ArmChaos(chaos simctl.Chaos) error {
	var faults []simctl.Fault
	for _, kind := range slices.Sorted(maps.Keys(chaos.Rates)) {
		if rate := chaos.Rates[kind]; rate != 0 {
			faults = append(faults, simctl.Fault{Kind: kind, Rate: rate, Seed: chaos.Seed})
		}
	}
	return in.Arm(faults)
}

// Clear disarms every fault, ends any back-off and releases what is held.
func (in *Injector) Clear() {
	in.mu.Lock()
	in.armed, in.backOver = nil, time.Time{}
	in.mu.Unlock()
	in.Release()
}

// Release lets go of every request, reply and event that is held now.
func (in *Injector) Release() {
	in.mu.Lock()
	defer in.mu.Unlock()
	close(in.gate)
	in.gate = make(chan struct{})
}

// Stats returns the counts of requests and faults.
func (in *Injector) Stats() simctl.Stats {
	in.mu.Lock()
	defer in.mu.Unlock()
	stats := in.stats
	stats.Requests, stats.Fired = maps.Clone(stats.Requests), maps.Clone(stats.Fired)
	return stats
}

// Log records the arrival of a request, whatever becomes of it.
func (in *Injector) Log(call simctl.Request) {
	in.mu.Lock()
	defer in.mu.Unlock()
	call.At = time.Now()
	in.stats.Requests[call.Op]++
	if len(in.log) < logLength {
		in.log = append(in.log, call)
	} else {
		in.log[in.logged%logLength] = call
	}
	in.logged++
}

// Requests returns the latest requests, oldest first.
func (in *Injector) Requests() []simctl.Request {
	in.mu.Lock()
	defer in.mu.Unlock()
	oldest := in.logged % logLength
	return append(append([]simctl.Request{}, in.log[oldest:]...), in.log[:oldest]...)
}

// Fate decides what becomes of one stream event.
func (in *Injector) Fate(op simctl.Op, symbol event.Symbol, clientID string) stream.Fate {
	f, gate := in.strike(inStream, simctl.Request{Op: op, Symbol: symbol, ClientID: clientID})
	fate := stream.Fate{Drop: f.Kind == simctl.DropEvent, Duplicate: f.Kind == simctl.DuplicateEvent}
	if f.Kind == simctl.DelayEvent || f.Kind == simctl.ReorderEvent {
		fate.Delay, fate.Overtaken = time.Duration(f.Delay), f.Kind == simctl.ReorderEvent
	}
	if f.Kind == simctl.HoldEvent {
		fate.Gate = gate
	}
	return fate
}

// strike fires the oldest fault that matches, if any. The gate opens at the next Release.
func (in *Injector) strike(at stage, call simctl.Request) (simctl.Fault, <-chan struct{}) {
	in.mu.Lock()
	defer in.mu.Unlock()
	now := time.Now()
	if at == before && now.Before(in.backOver) && slices.Contains(requests, call.Op) {
		in.stats.DuringBackOff++
		refusal := in.backOff
		refusal.Delay = simctl.Duration(in.backOver.Sub(now))
		return refusal, nil
	}
	in.armed = slices.DeleteFunc(in.armed, func(a *armed) bool {
		return a.Count == 0 || (!a.ends.IsZero() && now.After(a.ends))
	})
	for _, a := range in.armed {
		if a.stage != at || !a.matches(call) || !a.fires(now) {
			continue
		}
		in.stats.Fired[a.Kind]++
		if a.Kind == simctl.RateLimited || a.Kind == simctl.Banned {
			in.backOff, in.backOver = a.Fault, now.Add(time.Duration(a.Delay))
		}
		return a.Fault, in.gate
	}
	return simctl.Fault{}, nil
}

func (a *armed) matches(call simctl.Request) bool {
	return slices.Contains(a.Ops, call.Op) &&
		(a.Symbol == "" || a.Symbol == call.Symbol) &&
		(a.ClientID == "" || a.ClientID == call.ClientID) &&
		(a.Kind != simctl.Overloaded || !call.Reducing)
}

func (a *armed) fires(now time.Time) bool {
	if a.Skip > 0 {
		a.Skip--
		return false
	}
	if a.Rate > 0 && a.random.Float64() >= a.Rate {
		return false
	}
	if a.Count > 0 {
		a.Count--
	}
	if a.For > 0 && a.ends.IsZero() {
		a.ends = now.Add(time.Duration(a.For))
	}
	return true
}
