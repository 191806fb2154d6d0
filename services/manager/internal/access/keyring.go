package access

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/tokens"
)

const (
	refreshInterval = 10 * time.Second
	retryInterval   = 2 * time.Second
	checkTimeout    = 5 * time.Second
	// wayOutPatience is how long a halt waits for Postgres to vouch for its token.
	wayOutPatience = time.Second
	// strangersPerSecond bounds the queries that callers without a valid token can cause.
	strangersPerSecond = 100
)

// ErrUnauthenticated is about a secret that is missing, wrong, expired or revoked.
var ErrUnauthenticated = errors.New("the token is missing, wrong or revoked")

// Keyring checks each secret against Postgres, so a revocation holds from its commit. It also
// remembers which were last valid, so that the way out stays open while Postgres is down.
type Keyring struct {
	db        tokens.DB
	strangers *rate.Limiter

	mu    sync.Mutex
	known map[tokens.Hash]tokens.Holder
}

// NewKeyring returns a keyring that remembers nothing yet.
func NewKeyring(db tokens.DB) *Keyring {
	return &Keyring{db: db, strangers: rate.NewLimiter(strangersPerSecond, strangersPerSecond), known: map[tokens.Hash]tokens.Holder{}}
}

// Run keeps the memory current until ctx ends. It calls onRefresh each time that it has read the tokens.
func (k *Keyring) Run(ctx context.Context, onRefresh func()) {
	for {
		reading, cancel := context.WithTimeout(ctx, checkTimeout)
		holders, err := tokens.Holders(reading, k.db)
		cancel()
		pause := retryInterval
		if err == nil {
			pause = refreshInterval
			k.mu.Lock()
			k.known = holders
			k.mu.Unlock()
			onRefresh()
		}
		if !timing.Sleep(ctx, pause) {
			return
		}
	}
}

// Check returns the holder of a secret that is valid now.
func (k *Keyring) Check(ctx context.Context, hash tokens.Hash) (tokens.Holder, error) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	return k.check(ctx, k.db, hash)
}

// CheckForWayOut asks through db, which other requests cannot crowd. If Postgres does not answer
// at once it goes by memory, and vouched is false: the holder may then only take risk off.
func (k *Keyring) CheckForWayOut(ctx context.Context, db tokens.DB, hash tokens.Hash) (holder tokens.Holder, vouched bool, err error) {
	remembered, known := k.recall(hash)
	patience := checkTimeout
	if known {
		patience = wayOutPatience
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	holder, err = k.check(ctx, db, hash)
	if err != nil && known && !errors.Is(err, ErrUnauthenticated) {
		return remembered, false, nil
	}
	return holder, true, err
}

func (k *Keyring) check(ctx context.Context, db tokens.DB, hash tokens.Hash) (tokens.Holder, error) {
	if _, known := k.recall(hash); !known && !k.strangers.Allow() {
		return tokens.Holder{}, fmt.Errorf("%w with unknown tokens", ErrThrottled)
	}
	holder, err := tokens.Find(ctx, db, hash)
	k.mu.Lock()
	defer k.mu.Unlock()
	if errors.Is(err, tokens.ErrUnknown) {
		delete(k.known, hash)
		return tokens.Holder{}, ErrUnauthenticated
	}
	if err == nil {
		k.known[hash] = holder
	}
	return holder, err
}

func (k *Keyring) recall(hash tokens.Hash) (tokens.Holder, bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	holder, known := k.known[hash]
	return holder, known
}
