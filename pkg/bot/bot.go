// Package bot is the Go SDK for strategies. A Bot submits intents and hears what became of them.
// It holds no venue key: Sluice checks each intent, and places it at most once.
//
// One process at a time may run a bot. Connect takes the bot's lease and keeps it renewed. If the
// lease runs out, as when the process freezes, its intents that are still waiting are rejected.
package bot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats.go"

	"github.com/sluice-trading/sluice/internal/submission"
	"github.com/sluice-trading/sluice/internal/submission/submissiondb"
	"github.com/sluice-trading/sluice/pkg/event"
)

// Refusals, to be matched with errors.Is. A malformed intent gives an *event.FieldError.
var (
	// ErrConflict means that the intent's id was already used for other content.
	ErrConflict = submission.ErrConflict
	// ErrLeaseLost means that this Bot can submit no more. Close it and connect again.
	ErrLeaseLost = submission.ErrLeaseLost
	// ErrRunning means that another process holds the bot's lease.
	ErrRunning = submission.ErrBotRunning
)

const (
	defaultLeaseTTL = 10 * time.Second
	retryInterval   = 250 * time.Millisecond
)

// Options say which bot to run, and where. `sluice bot add` prints the three variables.
type Options struct {
	ID          event.BotID // default: $SLUICE_BOT_ID
	DatabaseURL string      // default: $SLUICE_DATABASE_URL
	// NATSURL defaults to $SLUICE_NATS_URL. With neither, intents take up to a second longer, and Listen fails.
	NATSURL string
	// LeaseTTL is how long the bot may be silent before it loses its lease. Default: 10 seconds.
	LeaseTTL time.Duration
	Log      *slog.Logger // default: slog.Default()
}

// Bot is a running strategy's connection to Sluice. It is safe for concurrent use.
type Bot struct {
	id      event.BotID
	log     *slog.Logger
	pool    *pgxpool.Pool
	queries *submissiondb.Queries
	bus     *nats.Conn // nil without a NATS URL
	nudger  nudger

	epoch    int64
	leaseTTL time.Duration
	// leased ends when the lease is lost or given up.
	leased   context.Context
	endLease context.CancelFunc

	background sync.WaitGroup
	closeOnce  func() error
}

// Connect takes the bot's lease. It waits one LeaseTTL for that of a crashed predecessor to run
// out, then fails with ErrRunning. It needs Postgres to be up, but not NATS.
func Connect(ctx context.Context, options Options) (*Bot, error) {
	id := cmp.Or(options.ID, event.BotID(os.Getenv("SLUICE_BOT_ID")))
	databaseURL := cmp.Or(options.DatabaseURL, os.Getenv("SLUICE_DATABASE_URL"))
	if id == "" || databaseURL == "" {
		return nil, errors.New("bot: set SLUICE_BOT_ID and SLUICE_DATABASE_URL, or the ID and DatabaseURL options")
	}
	b := &Bot{
		id:       id,
		log:      cmp.Or(options.Log, slog.Default()).With("bot_id", id),
		nudger:   nudger{submitted: make(chan event.Account, 1)},
		leaseTTL: cmp.Or(options.LeaseTTL, defaultLeaseTTL),
	}
	if err := b.dial(ctx, databaseURL, cmp.Or(options.NATSURL, os.Getenv("SLUICE_NATS_URL"))); err != nil {
		return nil, fmt.Errorf("bot %s: %w", id, err)
	}
	acquired, err := b.acquireLease(ctx)
	if err != nil {
		b.hangUp()
		return nil, fmt.Errorf("bot %s: take the lease: %w", id, err)
	}
	b.leased, b.endLease = context.WithCancel(context.WithoutCancel(ctx))
	b.closeOnce = sync.OnceValue(b.close)
	b.background.Go(func() { b.keepLease(acquired) })
	if b.bus != nil {
		b.background.Go(func() { b.nudger.run(b.leased, b.bus.Publish) })
	}
	return b, nil
}

// dial keeps the drivers' parse errors to itself, as they can quote a password.
func (b *Bot) dial(ctx context.Context, databaseURL, natsURL string) (err error) {
	if b.pool, err = pgxpool.New(context.WithoutCancel(ctx), databaseURL); err != nil {
		return errors.New("the database URL is not valid")
	}
	b.queries = submissiondb.New(b.pool)
	if natsURL == "" {
		return nil
	}
	b.bus, err = nats.Connect(natsURL,
		nats.Name("bot-"+string(b.id)), nats.CustomInboxPrefix("_INBOX_"+string(b.id)),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(retryInterval),
		nats.IgnoreAuthErrorAbort(), nats.ReconnectBufSize(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { b.log.Warn("NATS error", "error", err) }))
	if err != nil {
		b.pool.Close()
		return errors.New("the NATS URL or the bot id is not valid")
	}
	return nil
}

func (b *Bot) hangUp() {
	if b.bus != nil {
		b.bus.Close()
	}
	b.pool.Close()
}

// Lost is closed when the lease is lost, or the Bot is closed. Stop trading then: another process
// may have taken over.
func (b *Bot) Lost() <-chan struct{} { return b.leased.Done() }

// Close releases the lease, so that the intents already committed stay good, and disconnects.
// It waits for open transactions that called SubmitTx, for as long as the lease lasts.
// It returns ErrLeaseLost if the lease had run out.
func (b *Bot) Close() error { return b.closeOnce() }

func (b *Bot) close() error {
	b.endLease()
	err := b.releaseLease()
	b.hangUp()
	b.background.Wait()
	return err
}
