package tokens

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/tokens/tokensdb"
)

// Kind says in what form a secret stands for its token.
type Kind string

// Kinds. The last two are passes, which expire.
const (
	Bearer  Kind = "token"
	Link    Kind = "link"    // good only for starting a session
	Session Kind = "session" // a browser's cookie
)

// Life is how long a pass of this kind lasts.
func (k Kind) Life() time.Duration {
	if k == Session {
		return 7 * 24 * time.Hour
	}
	return 12 * time.Hour
}

// Hash is what is kept of a secret.
type Hash [sha256.Size]byte

// HashOf returns a secret's hash.
func HashOf(secret string) Hash { return sha256.Sum256([]byte(secret)) }

// newSecret has a prefix, so that a scanner can find one that has leaked.
func newSecret() (string, Hash) {
	secret := "sluice_" + rand.Text()
	return secret, HashOf(secret)
}

// Holder is whoever has a valid secret.
type Holder struct {
	Grant
	TokenID int64
	Kind    Kind
	Hash    Hash
}

// Actor names the holder in the audit trail.
func (h Holder) Actor() string { return "token:" + h.Name }

// Find returns the holder of a secret, or ErrUnknown if it is not valid now.
func Find(ctx context.Context, db DB, hash Hash) (Holder, error) {
	row, err := tokensdb.New(db).SecretGet(ctx, hash[:])
	if errors.Is(err, pgx.ErrNoRows) {
		return Holder{}, ErrUnknown
	}
	if err != nil {
		return Holder{}, fmt.Errorf("check the token: %w", err)
	}
	return holderOf(row), nil
}

// Holders returns the holder of every valid secret.
func Holders(ctx context.Context, db DB) (map[Hash]Holder, error) {
	rows, err := tokensdb.New(db).SecretList(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the tokens: %w", err)
	}
	holders := make(map[Hash]Holder, len(rows))
	for _, row := range rows {
		holders[Hash(row.SecretSha256)] = holderOf(row)
	}
	return holders, nil
}

func holderOf(row tokensdb.AccessValidSecret) Holder {
	return Holder{Grant{row.Name, Role(row.Role), event.BotID(row.BotID)}, row.TokenID, Kind(row.Kind), Hash(row.SecretSha256)}
}

// IssuePass returns a secret that stands in for the holder's token.
func IssuePass(ctx context.Context, db DB, holder Holder, kind Kind) (string, error) {
	secret, hash := newSecret()
	err := tokensdb.New(db).PassInsert(ctx, tokensdb.PassInsertParams{
		SecretSha256: hash[:], TokenID: holder.TokenID, Kind: string(kind), LifeSecs: int64(kind.Life().Seconds()),
	})
	if err != nil {
		return "", fmt.Errorf("store the %s: %w", kind, err)
	}
	return secret, nil
}

// EndPass makes a pass invalid. It leaves a token alone.
func EndPass(ctx context.Context, db DB, hash Hash) error {
	return tokensdb.New(db).PassDelete(ctx, hash[:])
}
