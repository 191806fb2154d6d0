package main

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"
)

const (
	referenceTables = `
		CREATE TABLE IF NOT EXISTS bench_intents (intent_id text PRIMARY KEY, bot integer NOT NULL, body jsonb NOT NULL);
		CREATE TABLE IF NOT EXISTS bench_orders (client_id text PRIMARY KEY, status text NOT NULL, body jsonb NOT NULL)`
	insertIntent = `INSERT INTO bench_intents VALUES ($1, $2, $3)`
	insertOrder  = `INSERT INTO bench_orders VALUES ($1, 'sending', $2)`
	body         = `{"symbol":"` + symbol + `","side":"buy","type":"limit","time_in_force":"ioc","qty":"` + qty + `","price":"` + price + `"}`
)

// openFloor does only the unavoidable, in sequence, in the submitter's own goroutine.
func openFloor(ctx context.Context, r *rig) (*arm, error) {
	pool, err := referencePool(ctx, r)
	if err != nil {
		return nil, err
	}
	bus, err := nats.Connect(r.env["SLUICE_NATS_URL"])
	if err != nil {
		return nil, err
	}
	js, err := jetstream.New(bus)
	if err != nil {
		return nil, err
	}
	if _, err := js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{Name: "BENCH", Subjects: []string{"bench"}}); err != nil {
		return nil, err
	}
	return &arm{
		submit: func(ctx context.Context, bot int, id string) error {
			if _, err := pool.Exec(ctx, insertIntent, id, bot, body); err != nil {
				return err
			}
			if _, err := js.Publish(ctx, "bench", []byte(body)); err != nil {
				return err
			}
			if _, err := pool.Exec(ctx, insertOrder, id, body); err != nil {
				return err
			}
			_, err := r.venue.place(ctx, id)
			return err
		},
		close: func() { bus.Close(); pool.Close() },
	}, nil
}

func referencePool(ctx context.Context, r *rig) (*pgxpool.Pool, error) {
	pool, err := r.openPool(ctx, 2*bots)
	if err == nil {
		_, err = pool.Exec(ctx, referenceTables)
	}
	return pool, err
}

type placeArgs struct {
	IntentID string `json:"intent_id"`
}

func (placeArgs) Kind() string { return "place" }

// openRiver commits the intent with InsertTx. A worker commits an order row, sends it and records the answer.
// A zero cooldown is River's default.
func openRiver(ctx context.Context, r *rig, cooldown time.Duration) (*arm, error) {
	pool, err := referencePool(ctx, r)
	if err != nil {
		return nil, err
	}
	quiet := slog.New(slog.DiscardHandler)
	migrator, err := rivermigrate.New(riverpgxv5.New(pool), &rivermigrate.Config{Logger: quiet})
	if err != nil {
		return nil, err
	}
	if _, err := migrator.Migrate(ctx, rivermigrate.DirectionUp, nil); err != nil {
		return nil, err
	}
	workers := river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(func(ctx context.Context, job *river.Job[placeArgs]) error {
		if _, err := pool.Exec(ctx, insertOrder, job.Args.IntentID, body); err != nil {
			return err
		}
		status, err := r.venue.place(ctx, job.Args.IntentID)
		if err == nil {
			_, err = pool.Exec(ctx, `UPDATE bench_orders SET status = $2 WHERE client_id = $1`, job.Args.IntentID, status)
		}
		return err
	}))
	client, err := river.NewClient(riverpgxv5.New(pool), &river.Config{
		Queues: map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: 100}}, Workers: workers, FetchCooldown: cooldown, Logger: quiet,
	})
	if err != nil {
		return nil, err
	}
	return &arm{
		submit: func(ctx context.Context, bot int, id string) error {
			return pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
				_, intentErr := tx.Exec(ctx, insertIntent, id, bot, body)
				_, jobErr := client.InsertTx(ctx, tx, placeArgs{IntentID: id}, nil)
				return errors.Join(intentErr, jobErr)
			})
		},
		close: func() { _ = client.Stop(ctx); pool.Close() },
	}, client.Start(ctx)
}
