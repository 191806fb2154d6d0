// Package drill puts Sluice's promises to the test. It runs a throwaway stack of real processes
// under a seeded workload and a seeded schedule of faults, and then judges what happened.
//
// The judge trusts two things: the simulator's own record, and the drill's journal of what it
// committed. Sluice's books are what is judged.
//
// The work comes in rounds. Each ends with a lull, in which the faults stop and the books must come
// to agree with the venue. A seed fixes what is asked and what is broken, but not how they interleave.
package drill

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/config"
)

// MinDuration is the least time in which a drill can show anything.
const MinDuration = 5 * time.Second

const (
	roundTime = 20 * time.Second
	// patience is how long anything may take once the faults have ended.
	patience     = 45 * time.Second
	pollInterval = 50 * time.Millisecond

	usualIntentsPerSecond = 100
	usualFaultsPerSecond  = 4
	actor                 = "sluice drill"
)

// Options describe a drill.
type Options struct {
	Seed uint64
	// Duration is the time under load. The lulls and the judging come on top.
	Duration time.Duration
	Venue    config.VenueName
	// Intents and Faults set the pace. The drill goes on past Duration until it has had as many.
	Intents, Faults int
	// Cluster runs three NATS nodes with replicated streams, and strikes at their leaders.
	Cluster bool
	// Hedging gives each bot several positions in its symbol, which may be on opposite sides.
	Hedging bool
	// Keep keeps the directory of a drill that passes. Any other's is always kept.
	Keep bool
	// Progress is told of each round's end. It may be nil.
	Progress func(Progress)
}

// Progress is how far a drill has come.
type Progress struct {
	Elapsed         time.Duration
	Intents, Faults int
}

// Run runs a drill. An error means that it could not be judged.
func Run(ctx context.Context, options Options) (Report, error) {
	options.Venue = cmp.Or(options.Venue, config.DefaultVenue)
	venue, known := venues[options.Venue]
	if !known {
		return Report{}, fmt.Errorf("there is no drill for %q, only for %v", options.Venue, Venues())
	}
	dir, err := os.MkdirTemp("", "sluice-drill-")
	if err != nil {
		return Report{}, err
	}
	report, err := runIn(ctx, dir, venue, options)
	switch {
	case ctx.Err() != nil && !options.Keep:
		return Report{}, errors.Join(errors.New("the drill was interrupted"), os.RemoveAll(dir))
	case err != nil:
		return Report{}, fmt.Errorf("%w\nThe drill's files are in %s", err, dir)
	case report.OK && !options.Keep:
		return report, os.RemoveAll(dir)
	default:
		report.Dir = dir
		return report, nil
	}
}

// drill is one run.
type drill struct {
	*rig
	options  Options
	traders  []*trader
	saboteur *saboteur
	operator *operator
	began    time.Time
}

func runIn(ctx context.Context, dir string, venue venue, options Options) (Report, error) {
	began := time.Now()
	perSecond := float64(usualIntentsPerSecond)
	if options.Intents > 0 {
		perSecond = float64(options.Intents) / options.Duration.Seconds()
	}
	r, err := newRig(ctx, dir, venue, options, perSecond*options.Duration.Seconds())
	if err != nil {
		return Report{}, err
	}
	defer r.close()
	d := &drill{rig: r, options: options, saboteur: newSaboteur(r, options), operator: newOperator(r, options.Seed), began: began}
	for _, role := range r.roles {
		t := newTrader(r, role, options.Seed, time.Duration(float64(len(r.roles))/perSecond*float64(time.Second)))
		defer t.disconnect()
		d.traders = append(d.traders, t)
	}

	if err := d.exercise(ctx); err != nil {
		return Report{}, err
	}
	evidence, err := d.gather(ctx)
	if err != nil {
		return Report{}, err
	}
	faults, err := d.saboteur.count(ctx)
	if err != nil {
		return Report{}, err
	}
	report := newReport(options, evidence, faults)
	report.Seconds = time.Since(began).Round(time.Second).Seconds()
	if report.OK && !options.Keep {
		return report, nil
	}
	encoded, err := json.Marshal(evidence)
	if err != nil {
		return Report{}, err
	}
	return report, os.WriteFile(filepath.Join(dir, "evidence.json"), encoded, 0o600)
}

// exercise runs the rounds, and then flattens. A stall ends the rounds early, since it would only repeat.
func (d *drill) exercise(ctx context.Context) error {
	var group sync.WaitGroup
	defer group.Wait()
	resolving, stop := context.WithCancel(ctx)
	defer stop()
	group.Go(func() { (&resolver{rig: d.rig}).run(resolving) })

	for left, more := d.options.Duration, true; more; left -= roundTime {
		if err := d.round(ctx, min(max(left, MinDuration), roundTime)); err != nil {
			return err
		}
		settled, err := d.lull(ctx)
		if err != nil {
			return err
		}
		faults, err := d.saboteur.count(ctx)
		if err != nil {
			return err
		}
		progress := Progress{Elapsed: time.Since(d.began), Intents: d.journal.committed(), Faults: faults.Total()}
		if d.options.Progress != nil {
			d.options.Progress(progress)
		}
		more = settled && len(d.journal.Stalls) == 0 &&
			(left > roundTime || progress.Intents < d.options.Intents || progress.Faults < d.options.Faults)
	}
	flattening, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if _, err := d.operator.stop(flattening, flattenAll); err != nil {
		d.journal.stalled("the final flatten: %v", err)
	}
	_, err := d.lull(ctx)
	return err
}

// round runs everyone until the time is up, and then lets each finish what it has begun.
func (d *drill) round(ctx context.Context, length time.Duration) error {
	end := time.Now().Add(length)
	finishing, cancel := context.WithDeadline(ctx, end.Add(patience))
	defer cancel()
	var group sync.WaitGroup
	start := func(who string, run func(context.Context, time.Time) error) {
		group.Go(func() {
			if err := run(finishing, end); err != nil {
				d.journal.stalled("%s: %v", who, err)
			}
		})
	}
	start("moving prices", d.market.run)
	start("process faults", d.saboteur.harmProcesses)
	start("venue faults", d.saboteur.harmVenue)
	start("the operator", d.operator.run)
	for _, t := range d.traders {
		start("bot "+string(t.Bot), t.run)
	}
	group.Wait()
	return ctx.Err()
}

// sleepBefore sleeps no further than end, and reports whether there is time left.
func sleepBefore(ctx context.Context, duration time.Duration, end time.Time) bool {
	return timing.Sleep(ctx, min(duration, time.Until(end))) && time.Now().Before(end)
}

// persist repeats try until it succeeds. When ctx ends first, it returns the last failure.
func persist(ctx context.Context, try func() error) error {
	for {
		if err := try(); err == nil || !timing.Sleep(ctx, pollInterval) {
			return err
		}
	}
}
