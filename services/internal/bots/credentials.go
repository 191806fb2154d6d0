package bots

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots/botsdb"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// CredentialsChannel is notified when any bot's NATS password changes.
const CredentialsChannel = "bus_credentials"

// Credentials are shown once. The database keeps only hashes of them.
type Credentials struct {
	Login        store.Login `json:"login"`
	NATSPassword string      `json:"nats_password"`
}

// IssueCredentials gives a bot new passwords, which replace any that it had.
func IssueCredentials(ctx context.Context, tx pgx.Tx, actor string, bot event.BotID) (Credentials, error) {
	q := botsdb.New(tx)
	existing, err := q.BotLock(ctx, string(bot))
	if errors.Is(err, pgx.ErrNoRows) {
		return Credentials{}, unknown(bot)
	}
	if err != nil {
		return Credentials{}, fmt.Errorf("read bot %s: %w", bot, err)
	}
	// Logins belong to the whole server, where another database may have a bot of the same name.
	login, status := fmt.Sprintf("bot_%s_%s", bot, strings.ToLower(rand.Text()[:8])), "credentials_issued"
	if existing != nil {
		login, status = *existing, "credentials_rotated"
	}
	issued := Credentials{Login: store.Login{Name: login, Password: rand.Text()}, NATSPassword: rand.Text()}
	if err := issued.Login.Save(ctx, tx, store.BotRole); err != nil {
		return Credentials{}, err
	}
	if err := q.BotSetRole(ctx, login, string(bot)); err != nil {
		return Credentials{}, fmt.Errorf("record the login of bot %s: %w", bot, err)
	}
	if err := q.CredentialSet(ctx, string(bot), Hash(issued.NATSPassword)); err != nil {
		return Credentials{}, fmt.Errorf("record the NATS password of bot %s: %w", bot, err)
	}
	return issued, record(ctx, q, actor, bot, status, "database login "+login)
}

// EndSessions disconnects a login, since a session outlives the password that opened it.
func EndSessions(ctx context.Context, db botsdb.DBTX, login string) error {
	const waitMillis = 5000
	_, err := db.Exec(ctx, "SELECT pg_terminate_backend(pid, $2) FROM pg_stat_activity WHERE usename = $1", login, waitMillis)
	return err
}

// PasswordHash is what is kept of a NATS password.
type PasswordHash []byte

// Hash returns a password's hash.
func Hash(password string) PasswordHash {
	sum := sha256.Sum256([]byte(password))
	return sum[:]
}

// Equal compares in constant time.
func (h PasswordHash) Equal(other PasswordHash) bool {
	return subtle.ConstantTimeCompare(h, other) == 1
}

// NATSPasswords returns the hash of every bot that has a password.
func NATSPasswords(ctx context.Context, db botsdb.DBTX) (map[event.BotID]PasswordHash, error) {
	rows, err := botsdb.New(db).CredentialList(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the bots' credentials: %w", err)
	}
	hashes := make(map[event.BotID]PasswordHash, len(rows))
	for _, row := range rows {
		hashes[event.BotID(row.BotID)] = row.PasswordSha256
	}
	return hashes, nil
}
