package leader

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/leader/leaderdb"
)

const (
	// A waiting statement holds a snapshot, which keeps Postgres from reclaiming dead rows.
	maxLockWait = 500 * time.Millisecond
	// A leader whose session was cut gets this long to notice, before its lease is taken.
	noticeTime = 25 * time.Millisecond
	// Resigning is a courtesy, and must not hold up a shutdown.
	resignTimeout = time.Second
)

var errLeaseLost = errors.New("the lease expired or was taken over")

// session is one database connection, which serves at most one term.
type session struct {
	Config
	conn    *pgx.Conn
	queries *leaderdb.Queries
	holder  string
}

// stand connects, waits to be elected, and leads for one term.
func stand(ctx context.Context, cfg Config, target *pgx.ConnConfig, lead func(context.Context, *Term) error) error {
	connecting, cancel := context.WithTimeout(ctx, max(cfg.TTL, defaultTTL))
	defer cancel()
	conn, err := pgx.ConnectConfig(connecting, target)
	if err != nil {
		return fmt.Errorf("connect: %w", err)
	}
	host, _ := os.Hostname() // Only for people to read; the random part makes the holder unique.
	s := &session{cfg, conn, leaderdb.New(conn), fmt.Sprintf("%s:%d:%s", host, os.Getpid(), rand.Text())}
	defer s.resign(ctx)
	if err := s.queries.LeaseLockSession(connecting, s.holder); err != nil {
		return fmt.Errorf("lock the session: %w", err)
	}

	s.giveWay(ctx)
	for gone := ""; ; {
		attempt := time.Now()
		epoch, err := s.take(ctx, gone)
		if err == nil {
			return s.serve(ctx, &Term{Epoch: epoch}, attempt, lead)
		}
		if !errors.Is(err, pgx.ErrNoRows) {
			return fmt.Errorf("take the lease: %w", err)
		}
		if gone, err = s.awaitVacancy(ctx); err != nil {
			return fmt.Errorf("wait for the leader: %w", err)
		}
	}
}

// giveWay returns once another candidate holds the lease, or has had its time to take it.
func (s *session) giveWay(ctx context.Context) {
	ctx, cancel := context.WithDeadline(ctx, s.deferUntil.Add(s.TTL))
	defer cancel()
	for running(ctx) && time.Now().Before(s.deferUntil) {
		lease, err := s.queries.LeaseGet(ctx, s.Name)
		if lease.RemainingMs > 0 || err != nil && !errors.Is(err, pgx.ErrNoRows) {
			return
		}
		timing.Sleep(ctx, minBackoff)
	}
}

func (s *session) take(ctx context.Context, gone string) (epoch int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, s.TTL)
	defer cancel()
	return s.queries.LeaseTake(ctx, leaderdb.LeaseTakeParams{
		Name: s.Name, Holder: s.holder, TtlSecs: s.TTL.Seconds(), GoneHolder: gone,
	})
}

// awaitVacancy returns when the lease has expired, or with its holder when that holder's session has ended.
func (s *session) awaitVacancy(ctx context.Context) (gone string, err error) {
	for vacant := false; !vacant && err == nil; {
		gone, vacant, err = s.watch(ctx)
	}
	return gone, err
}

func (s *session) watch(ctx context.Context) (gone string, vacant bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, s.TTL+maxLockWait)
	defer cancel()
	lease, err := s.queries.LeaseGet(ctx, s.Name)
	if err != nil || lease.RemainingMs <= 0 {
		return "", true, err
	}
	ended, err := s.queries.LeaseAwaitSessionEnd(ctx, lease.Holder, min(lease.RemainingMs+1, maxLockWait.Milliseconds()))
	if err != nil || !ended {
		return "", false, err
	}
	timing.Sleep(ctx, noticeTime)
	return lease.Holder, true, nil
}

// serve runs lead. The lease is kept up until lead returns, so that it can drain on shutdown.
func (s *session) serve(ctx context.Context, term *Term, won time.Time, lead func(context.Context, *Term) error) error {
	until := term.extend(won, s.TTL)
	s.Log.Info("leading", "epoch", term.Epoch)

	leading, depose := context.WithCancel(ctx)
	defer depose()
	keeping, stopKeeping := context.WithCancel(context.WithoutCancel(ctx))
	kept := make(chan error, 1)
	go func() {
		err := s.keep(keeping, term, until)
		term.end()
		depose()
		kept <- err
	}()

	err := lead(leading, term)
	stopKeeping()
	if lost := <-kept; lost != nil {
		return fmt.Errorf("term %d was cut short: %w", term.Epoch, lost)
	}
	if err != nil {
		return fmt.Errorf("term %d failed: %w", term.Epoch, err)
	}
	return nil
}

// keep renews the lease until ctx ends, or returns why it could not.
func (s *session) keep(ctx context.Context, term *Term, until time.Time) error {
	for {
		// Nothing is ever notified here. Reading from the socket shows at once when it closes.
		idle, cancel := context.WithTimeout(ctx, time.Until(until)/3)
		_, err := s.conn.WaitForNotification(idle)
		cancel()
		if !running(ctx) {
			return nil
		}
		if s.conn.IsClosed() {
			return fmt.Errorf("lost the database session: %w", err)
		}

		attempt := time.Now()
		renewing, cancel := context.WithDeadline(ctx, until)
		renewed, err := s.queries.LeaseRenew(renewing, s.TTL.Seconds(), s.Name, s.holder)
		cancel()
		switch {
		case !running(ctx):
			return nil
		case err != nil:
			return fmt.Errorf("renew the lease: %w", err)
		case renewed == 0 || !term.Held():
			return errLeaseLost
		}
		until = term.extend(attempt, s.TTL)
	}
}

// resign ends the lease, if it is ours, and the session. Either is enough for a standby to take over.
func (s *session) resign(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), resignTimeout)
	defer cancel()
	if err := errors.Join(s.queries.LeaseResign(ctx, s.Name, s.holder), s.conn.Close(ctx)); err != nil {
		s.Log.Debug("could not resign cleanly", "error", err)
	}
}
