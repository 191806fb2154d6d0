package drill

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/pkg/bot"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/stack"
)

const (
	botLease = 5 * time.Second
	// zombieIntents is how many intents a bot goes on to submit under a lease that has ended.
	zombieIntents = 3
)

// trader is one bot, on the SDK and under its own login. It also does what bots do by mistake:
// it repeats intents, rolls them back, and carries on without its lease.
type trader struct {
	*workload
	rig      *rig
	interval time.Duration

	session *bot.Bot // nil while disconnected
	// leaseEnded is true once the session's lease is known to have expired.
	leaseEnded bool
	// last is the latest intent that is known to be committed.
	last *event.Intent
}

func newTrader(r *rig, role role, seed uint64, interval time.Duration) *trader {
	at := slices.IndexFunc(r.market.tickers, func(t *ticker) bool { return t.Symbol == role.Listing.Symbol })
	return &trader{workload: newWorkload(role, r.market.tickers[at], newDice(seed, string(role.Bot))), rig: r, interval: interval}
}

// run keeps to its timetable, so an outage is followed by a burst.
func (t *trader) run(ctx context.Context, end time.Time) error {
	for next := time.Now(); sleepBefore(ctx, time.Until(next), end); next = next.Add(t.dice.about(t.interval)) {
		if err := t.commit(ctx, t.next()); err != nil {
			return err
		}
		var err error
		switch mishap := t.dice.IntN(1000); {
		case mishap < 40:
			err = t.repeat(ctx)
		case mishap < 60:
			t.rollBack(ctx, t.market())
		case mishap < 63:
			err = t.outliveLease(ctx)
		case mishap < 66:
			t.disconnect()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// commit submits an intent until it knows that it is committed, as the SDK says to.
func (t *trader) commit(ctx context.Context, intent event.Intent) error {
	entry := submission{Intent: intent, At: time.Now(), Fate: inDoubt}
	defer func() { t.rig.journal.submitted(entry) }()
	receipt, err := t.submit(ctx, intent)
	if err != nil {
		return err
	}
	if entry.Fate, t.last = committed, &intent; t.leaseEnded && !receipt.IdempotentReplay {
		entry.Fate = fenced
	}
	return nil
}

func (t *trader) submit(ctx context.Context, intent event.Intent) (receipt event.Receipt, err error) {
	err = persist(ctx, func() error {
		if err := t.connect(ctx); err != nil {
			return err
		}
		if receipt, err = t.session.Submit(ctx, intent); errors.Is(err, bot.ErrLeaseLost) {
			t.disconnect()
		}
		return err
	})
	if err != nil {
		return receipt, fmt.Errorf("submit %s: %w", intent.ID, err)
	}
	return receipt, nil
}

func (t *trader) repeat(ctx context.Context) error {
	receipt, err := t.submit(ctx, *t.last)
	if err == nil {
		t.rig.journal.repeated(*t.last, receipt.IdempotentReplay)
	}
	return err
}

// rollBack submits in a transaction, keeps it open for long enough to be noticed, and abandons it.
func (t *trader) rollBack(ctx context.Context, intent event.Intent) {
	intent.ID, intent.Bot, intent.Symbol = event.IntentID(fmt.Sprintf("r%d", t.made)), t.Bot, t.Listing.Symbol
	tx, err := t.rig.pool.Begin(ctx)
	if err != nil {
		return
	}
	defer func() { _ = tx.Rollback(ctx) }() // A lost connection rolls back too.
	if _, err := t.session.SubmitTx(ctx, tx, intent); err == nil {
		t.rig.journal.submitted(submission{Intent: intent.Normalised(), At: time.Now(), Fate: rolledBack})
		timing.Sleep(ctx, 20*time.Millisecond)
	}
}

// outliveLease plays a bot that froze: its lease runs out, and it submits before it has noticed.
func (t *trader) outliveLease(ctx context.Context) error {
	defer t.disconnect()
	if ended, _ := t.rig.queries.BotLeaseExpire(ctx, string(t.Bot)); ended > 0 {
		t.leaseEnded = true
		t.rig.journal.harmed("bot_loses_lease")
	}
	for range zombieIntents {
		if err := t.commit(ctx, t.next()); err != nil {
			return err
		}
	}
	return nil
}

func (t *trader) connect(ctx context.Context) error {
	if t.session != nil {
		return nil
	}
	env, login := t.rig.stack.Env(), t.rig.logins[t.Bot]
	databaseURL, err := login.Login.URL(env[stack.DatabaseURLVariable])
	if err != nil {
		return err
	}
	natsURL, err := url.Parse(env[stack.NATSURLVariable])
	if err != nil {
		return err
	}
	natsURL.User = url.UserPassword(string(natsserver.BotUser(t.Bot)), login.NATSPassword)
	t.session, err = bot.Connect(ctx, bot.Options{ID: t.Bot, DatabaseURL: databaseURL, NATSURL: natsURL.String(), LeaseTTL: botLease, Log: t.rig.log})
	return err
}

func (t *trader) disconnect() {
	if t.session != nil {
		_ = t.session.Close() // A lease that cannot be released runs out.
	}
	t.session, t.leaseEnded = nil, false
}
