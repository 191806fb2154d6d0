package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"
	"time"

	"github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	// idleWait lets start-up and the first reconciliation pass.
	idleWait = 12 * time.Second
	idleTime = 20 * time.Second
)

// measureSluice takes the figures that the references have nothing to set beside.
func measureSluice(ctx context.Context, r *rig, s settings, result *ratios) error {
	if err := r.startTrading(ctx); err != nil {
		return err
	}
	err := withBots(ctx, r, func(f fleet) error {
		if s.runs("flatten") {
			if err := measureFlatten(ctx, r, f, s, result); err != nil {
				return err
			}
		}
		if s.runs("fills") {
			return measureFills(ctx, r, f, s)
		}
		return nil
	})
	if err == nil && s.runs("failover") {
		err = measureFailover(ctx, r, s)
	}
	if err == nil && s.runs("idle") {
		err = measureIdle(ctx, r)
	}
	return err
}

func measureFills(ctx context.Context, r *rig, f fleet, s settings) error {
	a := f.arm(filled)
	var rates []float64
	for range s.rounds {
		began := time.Now()
		if _, err := a.throughput(ctx, r.venue, s.burst/2); err != nil {
			return err
		}
		if err := r.quiesce(ctx); err != nil {
			return err
		}
		rates = append(rates, float64(s.burst/2)/time.Since(began).Seconds())
	}

	// A bot that has never listened has no backlog of events to read first.
	if err := r.addBot("listener"); err != nil {
		return err
	}
	env := r.botEnvs[len(r.botEnvs)-1]
	listener, err := bot.Connect(ctx, bot.Options{ID: "listener", DatabaseURL: env["SLUICE_DATABASE_URL"], NATSURL: env["SLUICE_NATS_URL"]})
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()
	listening, stop := context.WithCancel(ctx)
	var group sync.WaitGroup
	defer group.Wait()
	defer stop()
	heard := make(chan time.Time, 1)
	group.Go(func() {
		_ = listener.Listen(listening, bot.Handlers{Fill: func(context.Context, event.Fill) error { heard <- time.Now(); return nil }})
	})

	before, err := r.venue.count(ctx)
	if err != nil {
		return err
	}
	times := make([]time.Time, s.samples)
	for n := range times {
		time.Sleep(lightGap)
		if err := (fleet{listener}).arm(filled).submit(ctx, 0, nextID()); err != nil {
			return err
		}
		select {
		case times[n] = <-heard:
		case <-time.After(patience):
			return errors.New("a fill never reached its bot")
		}
	}
	orders, err := r.venue.arrivals(ctx, before, before+s.samples)
	if err != nil {
		return err
	}
	delays := make([]float64, s.samples)
	for n := range delays {
		delays[n] = milliseconds(times[n].Sub(orders[n].At))
	}
	fmt.Printf("every order filled, booked and published: %.0f orders/s\n", median(rates))
	fmt.Printf("fill at the venue to its bot, lightly loaded: p50 %.2f ms, p99 %.2f ms\n", percentile(delays, 50), percentile(delays, 99))
	return nil
}

func measureFailover(ctx context.Context, r *rig, s settings) error {
	if err := r.startTrading(ctx, "--standby"); err != nil {
		return err
	}
	return withBots(ctx, r, func(f fleet) error {
		var times []float64
		for range s.rounds {
			time.Sleep(2 * time.Second) // The last one killed comes back as the standby.
			var leader int
			if err := r.pool.QueryRow(ctx, `SELECT split_part(holder, ':', 2)::integer FROM trading.service_leases WHERE name = 'executor:default'`).Scan(&leader); err != nil {
				return err
			}
			killed, arrived, err := orderAfterKill(ctx, r, f.arm(unfilled), leader)
			if err != nil {
				return err
			}
			times = append(times, milliseconds(arrived.Sub(killed)))
		}
		fmt.Printf("kill -9 of the leader to the standby's first order: %.0f ms\n", median(times))
		return nil
	})
}

func orderAfterKill(ctx context.Context, r *rig, a *arm, pid int) (killed, arrived time.Time, err error) {
	before, err := r.venue.count(ctx)
	if err != nil {
		return killed, arrived, err
	}
	killed = time.Now()
	if err := errors.Join(syscall.Kill(pid, syscall.SIGKILL), a.submit(ctx, 0, nextID())); err != nil {
		return killed, arrived, err
	}
	orders, err := r.venue.arrivals(ctx, before, before+1)
	if err != nil {
		return killed, arrived, err
	}
	return killed, orders[0].At, r.quiesce(ctx)
}

// restartExecutor returns the time from a new executor process to its first order, in milliseconds.
func restartExecutor(ctx context.Context, r *rig, a *arm) (float64, error) {
	old, err := r.pid("executor")
	if err != nil {
		return 0, err
	}
	started := make(chan time.Time, 1)
	go func() {
		_ = awaitEvery(ctx, time.Millisecond, "a new executor", func() bool { pid, err := r.pid("executor"); return err == nil && pid != old })
		started <- time.Now()
	}()
	_, arrived, err := orderAfterKill(ctx, r, a, old)
	return milliseconds(arrived.Sub(<-started)), err
}

func measureIdle(ctx context.Context, r *rig) error {
	// A fresh directory, since Postgres would spend a while tidying up after the bursts.
	fresh := &rig{binary: r.binary, dir: r.dir + "/idle"}
	r.stop()
	if err := fresh.start(ctx); err != nil {
		return err
	}
	defer fresh.stop()
	time.Sleep(idleWait)
	before, err := cpuUsage(fresh.up.Process.Pid)
	if err != nil {
		return err
	}
	time.Sleep(idleTime)
	after, err := cpuUsage(fresh.up.Process.Pid)
	spent := after.since(before)
	fmt.Printf("the whole stack idle: %.1f%% of a core; each second, %s\n", 100*spent.total().Seconds()/idleTime.Seconds(), spent.per(int(idleTime.Seconds())))
	return err
}
