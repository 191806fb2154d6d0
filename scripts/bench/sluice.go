package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	queued = 10_000
	// flattenRounds is how many flattens stand for one round, since each is a single sample.
	flattenRounds = 3
	idleTime      = 20 * time.Second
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

func measureFlatten(ctx context.Context, r *rig, f fleet, s settings, result *ratios) error {
	bus, err := nats.Connect(r.env["SLUICE_NATS_URL"])
	if err != nil {
		return err
	}
	defer bus.Close()
	var idle, loaded []float64
	for range s.rounds * flattenRounds {
		for _, c := range []struct {
			into    *[]float64
			backlog int
		}{{&idle, 0}, {&loaded, queued}} {
			took, err := flattenOnce(ctx, r, f, bus, c.backlog)
			if err != nil {
				return err
			}
			*c.into = append(*c.into, took)
		}
	}
	fmt.Printf("flatten_all to the first closing order: idle %.2f ms, with %d intents queued %.2f ms\n", median(idle), queued, median(loaded))
	result.FlattenLoadedVsIdle = ratio(loaded, idle)
	return nil
}

// flattenOnce opens a position, gets the executor busy with a backlog if one is asked for, and times a flatten sent on NATS.
func flattenOnce(ctx context.Context, r *rig, f fleet, bus *nats.Conn, backlog int) (float64, error) {
	if err := errors.Join(f.arm(filled).submit(ctx, 0, nextID()), r.quiesce(ctx)); err != nil {
		return 0, err
	}
	before, err := r.venue.count(ctx)
	if err != nil {
		return 0, err
	}
	const extra = 1500 // What the executor may get through before the command is sent.
	if backlog > 0 {
		// One transaction commits them all at once, as no bot could.
		_, err := r.pool.Exec(ctx, `SELECT count(trading.submit_normalised($1::jsonb || jsonb_build_object('bot_id', l.bot_id, 'intent_id', $2::text || '-' || n), NULL, l.epoch))
			FROM generate_series(1, $3::integer) n JOIN trading.bot_leases l ON l.bot_id = 'bot' || n % $4::integer AND l.released_at IS NULL AND l.expires_at > now()`,
			body[:len(body)-1]+`,"account":"default","action":"place_order"}`, nextID(), backlog+extra, bots)
		if err != nil {
			return 0, err
		}
		if err := await(ctx, "the backlog to start", func() bool { n, _ := r.venue.count(ctx); return n > before+extra/4 }); err != nil {
			return 0, err
		}
	} else {
		time.Sleep(100 * time.Millisecond)
	}

	sent := time.Now()
	if err := bus.Publish(event.RiskSubject, []byte(`{"command":"flatten_all"}`)); err != nil {
		return 0, err
	}
	time.Sleep(200 * time.Millisecond) // Asking the simulator meanwhile would take time from what is measured.
	var orders []arrival
	closing := -1
	if err := await(ctx, "the closing order", func() bool {
		orders, _ = r.venue.arrivals(ctx, before, before)
		closing = slices.IndexFunc(orders, func(o arrival) bool { return o.ReduceOnly })
		return closing >= 0
	}); err != nil {
		return 0, err
	}
	if closing > extra {
		return 0, fmt.Errorf("fewer than %d intents were still queued at the flatten", backlog)
	}
	// Pausing the bots makes a resume refuse the backlog, which is quicker than sending it.
	for _, command := range []string{"pause_bot", "resume", "resume_bot"} {
		_, err := r.pool.Exec(ctx, `INSERT INTO trading.risk_commands (command, bot_id)
			SELECT DISTINCT $1::text, CASE $1::text WHEN 'resume' THEN '' ELSE bot_id END FROM trading.bots`, command)
		if err == nil {
			err = await(ctx, command, func() bool {
				var busy bool
				return r.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM trading.risk_commands WHERE finished_at IS NULL)`).Scan(&busy) == nil && !busy
			})
		}
		if err == nil && command == "resume" {
			err = r.quiesce(ctx)
		}
		if err != nil {
			return 0, err
		}
	}
	return milliseconds(orders[closing].At.Sub(sent)), nil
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
	idle := &rig{binary: r.binary, dir: r.dir + "/idle"}
	r.stop()
	if err := idle.start(ctx); err != nil {
		return err
	}
	defer idle.stop()
	time.Sleep(3 * time.Second)
	before, err := cpuUsage(idle.up.Process.Pid)
	if err != nil {
		return err
	}
	time.Sleep(idleTime)
	after, err := cpuUsage(idle.up.Process.Pid)
	spent := after.since(before)
	fmt.Printf("the whole stack idle: %.1f%% of a core; each second, %s\n", 100*spent.total().Seconds()/idleTime.Seconds(), spent.per(int(idleTime.Seconds())))
	return err
}
