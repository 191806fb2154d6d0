package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/pkg/event"
)

const (
	queued = 10_000
	// extra is what the executor may get through of a backlog before the command is sent.
	extra = 1500
)

// load is what the executor has before it when a flatten comes.
type load int

const (
	idle load = iota
	// draining is a backlog that the relay and the executor are working off as fast as the machine allows.
	draining
	// standing is a backlog that a halt holds, as a venue's rate limit would.
	standing
)

func measureFlatten(ctx context.Context, r *rig, f fleet, s settings, result *ratios) error {
	bus, err := nats.Connect(r.env["SLUICE_NATS_URL"])
	if err != nil {
		return err
	}
	defer bus.Close()
	took := map[load][]float64{}
	for range s.rounds {
		for _, l := range []load{idle, draining, idle, standing, idle} {
			sample, err := flattenOnce(ctx, r, f, bus, l)
			if err != nil {
				return err
			}
			took[l] = append(took[l], sample)
		}
	}
	fmt.Printf("flatten_all to the first closing order: idle %.1f ms; with %d intents queued, %.1f ms while they drain and %.1f ms while they are held\n",
		median(took[idle]), queued, median(took[draining]), median(took[standing]))
	result.FlattenLoadedVsIdle = ratio(took[draining], took[idle])
	return nil
}

// flattenOnce opens a position, builds the load, and times a flatten sent on NATS.
func flattenOnce(ctx context.Context, r *rig, f fleet, bus *nats.Conn, l load) (float64, error) {
	if err := errors.Join(f.arm(filled).submit(ctx, 0, nextID()), r.quiesce(ctx)); err != nil {
		return 0, err
	}
	before, err := r.venue.count(ctx)
	if err == nil {
		err = l.build(ctx, r, before)
	}
	if err != nil {
		return 0, err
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
		return 0, fmt.Errorf("fewer than %d intents were still queued at the flatten", queued)
	}
	// Pausing the bots makes a resume refuse the backlog, which is quicker than sending it.
	err = errors.Join(r.order(ctx, event.PauseBot), r.order(ctx, event.Resume), r.quiesce(ctx), r.order(ctx, event.ResumeBot))
	return milliseconds(orders[closing].At.Sub(sent)), err
}

func (l load) build(ctx context.Context, r *rig, ordersBefore int) error {
	switch l {
	case draining:
		if err := r.commitBacklog(ctx, queued+extra); err != nil {
			return err
		}
		return await(ctx, "the backlog to start", func() bool { n, _ := r.venue.count(ctx); return n > ordersBefore+extra/4 })
	case standing:
		err := errors.Join(r.order(ctx, event.Halt), r.commitBacklog(ctx, queued), r.awaitNone(ctx, "the backlog to be held",
			`SELECT FROM trading.order_intents WHERE account = 'default' AND decided_at IS NULL AND status = 'pending'
			 UNION ALL SELECT FROM bus.outbox WHERE sent_at IS NULL`))
		if err != nil {
			return err
		}
	}
	time.Sleep(100 * time.Millisecond)
	return nil
}

// commitBacklog commits intents all at once, as no bot could.
func (r *rig) commitBacklog(ctx context.Context, count int) error {
	_, err := r.pool.Exec(ctx, `SELECT count(trading.submit_normalised($1::jsonb || jsonb_build_object('bot_id', l.bot_id, 'intent_id', $2::text || '-' || n), NULL, l.epoch))
		FROM generate_series(1, $3::integer) n JOIN trading.bot_leases l ON l.bot_id = 'bot' || n % $4::integer AND l.released_at IS NULL AND l.expires_at > now()`,
		body[:len(body)-1]+`,"account":"default","action":"place_order"}`, nextID(), count, bots)
	return err
}

// order gives a command to the account, or to every bot if it is a bot's, and waits until it is done.
func (r *rig) order(ctx context.Context, command event.Command) error {
	_, err := r.pool.Exec(ctx, `INSERT INTO trading.risk_commands (command, bot_id)
		SELECT DISTINCT $1::text, CASE WHEN $1::text LIKE '%_bot' THEN bot_id ELSE '' END FROM trading.bots`, command)
	if err != nil {
		return err
	}
	return r.awaitNone(ctx, string(command), `SELECT FROM trading.risk_commands WHERE finished_at IS NULL`)
}
