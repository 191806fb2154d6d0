// Package tokens is the register of who may use the HTTP API. A secret is shown once, and only its
// hash is kept. Each change commits with its audit record.
package tokens

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/tokens/tokensdb"
)

// Errors that callers can tell apart with errors.Is.
var (
	ErrInvalid = errors.New("cannot add the token")
	ErrExists  = errors.New("already exists")
	ErrUnknown = errors.New("no such token")
)

// Role says what a token may do.
type Role string

// Roles. The first two speak for one bot.
const (
	Webhook  Role = "webhook"
	Bot      Role = "bot"
	Viewer   Role = "viewer"
	Risk     Role = "risk"
	Operator Role = "operator"
	Admin    Role = "admin"
)

// Roles returns every role.
func Roles() []Role { return []Role{Webhook, Bot, Viewer, Risk, Operator, Admin} }

// DB is a pool, a connection or a transaction.
type DB = tokensdb.DBTX

// Grant is what a token is for. Its Name is unique among those that are not revoked.
type Grant struct {
	Name string      `json:"name"`
	Role Role        `json:"role"`
	Bot  event.BotID `json:"bot_id,omitzero"`
}

// Token is one row of the register.
type Token struct {
	Grant
	CreatedBy string     `json:"created_by"`
	CreatedAt time.Time  `json:"created_at"`
	RevokedAt *time.Time `json:"revoked_at,omitzero"`
}

// Issued is a new token, with the only copy of its secret.
type Issued struct {
	Token
	Secret string `json:"token"`
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$`)

func (g Grant) check() error {
	switch forBot := g.Role == Bot || g.Role == Webhook; {
	case !validName.MatchString(g.Name):
		return fmt.Errorf("%w: %.80q is not a name of up to 64 letters, digits and _ . @ -", ErrInvalid, g.Name)
	case !slices.Contains(Roles(), g.Role):
		return fmt.Errorf("%w: role %.40q is not one of %v", ErrInvalid, g.Role, Roles())
	case forBot && g.Bot == "":
		return fmt.Errorf("%w: role %s needs a bot", ErrInvalid, g.Role)
	case !forBot && g.Bot != "":
		return fmt.Errorf("%w: role %s covers every bot, and cannot be bound to one", ErrInvalid, g.Role)
	}
	return nil
}

// Add makes a token.
func Add(ctx context.Context, tx pgx.Tx, actor string, grant Grant) (Issued, error) {
	grant.Role = Role(strings.ToLower(string(grant.Role)))
	if err := grant.check(); err != nil {
		return Issued{}, err
	}
	q := tokensdb.New(tx)
	if grant.Bot != "" {
		if exists, err := q.BotExists(ctx, string(grant.Bot)); err != nil {
			return Issued{}, fmt.Errorf("look up the bot: %w", err)
		} else if !exists {
			return Issued{}, fmt.Errorf("%w: there is no bot %.64q", ErrInvalid, grant.Bot)
		}
	}
	secret, hash := newSecret()
	createdAt, err := q.TokenInsert(ctx, tokensdb.TokenInsertParams{
		Name: grant.Name, Role: string(grant.Role), BotID: string(grant.Bot), SecretSha256: hash[:], CreatedBy: actor,
	})
	if errors.Is(err, pgx.ErrNoRows) {
		return Issued{}, fmt.Errorf("token %s %w; revoke it, or choose another name", grant.Name, ErrExists)
	}
	if err != nil {
		return Issued{}, fmt.Errorf("add token %s: %w", grant.Name, err)
	}
	issued := Issued{Token{Grant: grant, CreatedBy: actor, CreatedAt: createdAt.UTC()}, secret}
	return issued, record(ctx, q, actor, grant.Bot, "token_added", fmt.Sprintf("token %s, with role %s", grant.Name, grant.Role))
}

// Replace is Add, after revoking the grant's present token. Another grant's token of that name is left, and Add then fails.
func Replace(ctx context.Context, tx pgx.Tx, actor string, grant Grant) (Issued, error) {
	all, err := List(ctx, tx)
	if err == nil && slices.ContainsFunc(all, func(t Token) bool { return t.Grant == grant && t.RevokedAt == nil }) {
		err = Revoke(ctx, tx, actor, grant.Name)
	}
	if err != nil {
		return Issued{}, err
	}
	return Add(ctx, tx, actor, grant)
}

// BotSecrets are a bot's keys to the API.
type BotSecrets struct {
	Token         string `json:"token"`
	WebhookSecret string `json:"webhook_secret"`
}

// TokenOf returns the grant of a bot's own token.
func TokenOf(bot event.BotID) Grant { return Grant{"bot-" + string(bot), Bot, bot} }

// WebhookOf returns the grant of a bot's webhook secret.
func WebhookOf(bot event.BotID) Grant { return Grant{"webhook-" + string(bot), Webhook, bot} }

// IssueForBot replaces a bot's token and webhook secret.
func IssueForBot(ctx context.Context, tx pgx.Tx, actor string, bot event.BotID) (BotSecrets, error) {
	token, err := Replace(ctx, tx, actor, TokenOf(bot))
	if err != nil {
		return BotSecrets{}, err
	}
	webhook, err := Replace(ctx, tx, actor, WebhookOf(bot))
	return BotSecrets{token.Secret, webhook.Secret}, err
}

// Revoke ends a token, and with it every link and session made from it.
func Revoke(ctx context.Context, tx pgx.Tx, actor, name string) error {
	q := tokensdb.New(tx)
	bot, err := q.TokenRevoke(ctx, name)
	if errors.Is(err, pgx.ErrNoRows) {
		// The name is not repeated, as it may be a secret given by mistake.
		return fmt.Errorf("%w is in use; `sluice token list` shows their names", ErrUnknown)
	}
	if err != nil {
		return fmt.Errorf("revoke the token: %w", err)
	}
	return record(ctx, q, actor, event.BotID(bot), "token_revoked", "token "+name)
}

// List returns every token, oldest first.
func List(ctx context.Context, db DB) ([]Token, error) {
	rows, err := tokensdb.New(db).TokenList(ctx)
	if err != nil {
		return nil, fmt.Errorf("list the tokens: %w", err)
	}
	all := make([]Token, len(rows))
	for i, row := range rows {
		all[i] = Token{Grant{row.Name, Role(row.Role), event.BotID(row.BotID)}, row.CreatedBy, row.CreatedAt.UTC(), row.RevokedAt}
	}
	return all, nil
}

func record(ctx context.Context, q *tokensdb.Queries, actor string, bot event.BotID, status, detail string) error {
	entries, err := json.Marshal([]audit.Entry{{At: time.Now(), Kind: audit.Change, Bot: bot, Status: status, Detail: detail, Actor: actor}})
	if err != nil {
		return err
	}
	if err := q.AuditAppend(ctx, entries); err != nil {
		return fmt.Errorf("audit the change of access: %w", err)
	}
	return nil
}
