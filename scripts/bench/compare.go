package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// compareArms runs the arms in turn within each round, so that a change in the machine's mood touches all.
func compareArms(ctx context.Context, r *rig, s settings, result *ratios) error {
	var floor, tuned, defaults, sluice figures
	references := []struct {
		into *figures
		open func() (*arm, error)
		// share cuts the work for an arm that is too slow to be given all of it.
		share int
	}{
		{&floor, func() (*arm, error) { return openFloor(ctx, r) }, 1},
		{&tuned, func() (*arm, error) { return openRiver(ctx, r, time.Millisecond) }, 1},
		{&defaults, func() (*arm, error) { return openRiver(ctx, r, 0) }, 4},
	}
	// River records its finished jobs a moment after it has worked them.
	rest := func(context.Context) error { time.Sleep(300 * time.Millisecond); return nil }

	for range s.rounds {
		if s.runs("references") {
			if err := r.start(ctx); err != nil {
				return err
			}
			for _, reference := range references {
				a, err := reference.open()
				if err != nil {
					return err
				}
				err = reference.into.round(ctx, a, r.venue, s.samples/reference.share, s.burst/reference.share, rest)
				if a.close(); err != nil {
					return err
				}
			}
		}
		if s.runs("sluice") {
			if err := r.startTrading(ctx); err != nil {
				return err
			}
			err := withBots(ctx, r, func(f fleet) error {
				return sluice.round(ctx, f.arm(unfilled), r.venue, s.samples, s.burst, r.quiesce)
			})
			if err != nil {
				return err
			}
		}
	}
	printHeading()
	floor.print("floor")
	tuned.print("River, tuned")
	defaults.print("River, defaults")
	sluice.print("Sluice")
	fmt.Println()
	result.LatencyVsFloor, result.LatencyVsRiver = ratio(sluice.p50, floor.p50), ratio(sluice.p50, tuned.p50)
	result.ThroughputVsRiver = ratio(sluice.rate, tuned.rate)
	return nil
}

// compareHistory measures Sluice with a tenth of the orders behind it, and with all of them.
func compareHistory(ctx context.Context, r *rig, s settings) error {
	if err := r.startTrading(ctx); err != nil {
		return err
	}
	return withBots(ctx, r, func(f fleet) error {
		a := f.arm(unfilled)
		for _, past := range []int{s.history / 10, s.history} {
			memory, err := fillHistory(ctx, r, past)
			if err != nil {
				return err
			}
			// Or Postgres would still be tidying up after the flood that made the history.
			for _, chore := range []string{"VACUUM ANALYZE", "CHECKPOINT"} {
				if _, err := r.pool.Exec(ctx, chore); err != nil {
					return err
				}
			}
			var measured figures
			var startUps []float64
			for range s.rounds {
				if err := measured.round(ctx, a, r.venue, s.samples, s.burst, r.quiesce); err != nil {
					return err
				}
			}
			for range s.rounds {
				took, err := restartExecutor(ctx, r, a)
				if err != nil {
					return err
				}
				startUps = append(startUps, took)
			}
			printHeading()
			measured.print(fmt.Sprint(past, " past orders"))
			fmt.Printf("executor start to its first order: %.0f ms\nexecutor memory on the way there, MB: %.0f\n\n", median(startUps), memory)
		}
		return nil
	})
}

// fillHistory sends real orders until the venue has had so many, and samples the executor's memory after each tenth.
func fillHistory(ctx context.Context, r *rig, total int) (megabytes []float64, err error) {
	const chunk = 10_000 // Small enough that no intent expires in the queue.
	executor, err := r.pid("executor")
	if err != nil {
		return nil, err
	}
	for sent := 0; sent < total; {
		if err := errors.Join(r.commitBacklog(ctx, chunk), r.quiesce(ctx)); err != nil {
			return nil, err
		}
		if sent, err = r.venue.count(ctx); err != nil {
			return nil, err
		}
		if sent >= (len(megabytes)+1)*total/10 {
			all, err := processes()
			if err != nil {
				return nil, err
			}
			megabytes = append(megabytes, all[executor].megabytes)
		}
	}
	return megabytes, nil
}
