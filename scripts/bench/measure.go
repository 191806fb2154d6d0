package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	bots = 16
	// lightGap is the pause between orders when lightly loaded.
	lightGap = 10 * time.Millisecond
)

// arm is one way of getting an order to the venue.
type arm struct {
	submit func(ctx context.Context, bot int, id string) error
	close  func()
}

var serial atomic.Int64

func nextID() string { return fmt.Sprint("b", serial.Add(1)) }

// delays sends orders one at a time, and returns each one's time from the submit call to the venue, in milliseconds.
func (a *arm) delays(ctx context.Context, v *venue, samples int) ([]float64, error) {
	before, err := v.count(ctx)
	if err != nil {
		return nil, err
	}
	submitted := make([]time.Time, samples)
	for n := range submitted {
		time.Sleep(lightGap)
		submitted[n] = time.Now()
		if err := a.submit(ctx, 0, nextID()); err != nil {
			return nil, err
		}
	}
	orders, err := v.arrivals(ctx, before, before+samples)
	if err != nil {
		return nil, err
	}
	delays := make([]float64, samples)
	for n := range delays {
		delays[n] = milliseconds(orders[n].At.Sub(submitted[n]))
	}
	return delays, nil
}

// throughput has every bot submit as fast as it can. It counts from the first submit to the last order's arrival.
func (a *arm) throughput(ctx context.Context, v *venue, orders int) (float64, error) {
	before, err := v.count(ctx)
	if err != nil {
		return 0, err
	}
	began, each := time.Now(), orders/bots
	group, working := errgroup.WithContext(ctx)
	for bot := range bots {
		group.Go(func() (err error) {
			for n := 0; n < each && err == nil; n++ {
				err = a.submit(working, bot, nextID())
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return 0, err
	}
	last, err := v.arrivals(ctx, before+each*bots-1, before+each*bots)
	if err != nil {
		return 0, err
	}
	return float64(each*bots) / last[0].At.Sub(began).Seconds(), nil
}

// figures are one arm's results, one value for each round.
type figures struct {
	p50, p99, rate []float64
	// cost is the processor time of one order in the last burst, up to when all had come to rest.
	cost string
}

// round warms the arm up, and then measures it once. settle waits for the arm to come to rest.
func (f *figures) round(ctx context.Context, a *arm, v *venue, samples, burst int, settle func(context.Context) error) error {
	if _, err := a.throughput(ctx, v, 30*bots); err != nil {
		return err
	}
	if err := settle(ctx); err != nil {
		return err
	}
	delays, err := a.delays(ctx, v, samples)
	if err != nil {
		return err
	}
	before, err := cpuUsage(os.Getpid())
	if err != nil {
		return err
	}
	rate, err := a.throughput(ctx, v, burst)
	if err != nil {
		return err
	}
	f.p50, f.p99, f.rate = append(f.p50, percentile(delays, 50)), append(f.p99, percentile(delays, 99)), append(f.rate, rate)
	if err := settle(ctx); err != nil {
		return err
	}
	after, err := cpuUsage(os.Getpid())
	f.cost = after.since(before).per(burst)
	return err
}

func (f *figures) print(name string) {
	if len(f.rate) > 0 {
		fmt.Printf("%-28s %10.2f %10.2f %12.0f   %s\n", name, median(f.p50), median(f.p99), median(f.rate), f.cost)
	}
}

func printHeading() {
	fmt.Printf("%-28s %10s %10s %12s   %s\n", "submit to venue", "p50 ms", "p99 ms", "orders/s", "processor time for an order")
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func percentile(values []float64, p int) float64 {
	return slices.Sorted(slices.Values(values))[(len(values)*p+99)/100-1]
}

func median(values []float64) float64 { return percentile(values, 50) }

// ratio compares two medians, and is zero if either was not measured.
func ratio(a, b []float64) float64 {
	if len(a) == 0 || len(b) == 0 {
		return 0
	}
	return math.Round(100*median(a)/median(b)) / 100
}
