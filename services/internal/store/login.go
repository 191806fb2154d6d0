package store

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"

	"github.com/jackc/pgx/v5"
)

// Role is a group that the migrations create and grant rights to.
type Role string

// Roles.
const (
	BotRole      Role = "sluice_bot"
	DeskRole     Role = "sluice_desk"
	ExecutorRole Role = "sluice_executor"
	NATSRole     Role = "sluice_nats"
	RelayRole    Role = "sluice_relay"
)

// Login is a database user. Its password is ASCII.
type Login struct {
	Name     string `json:"name"`
	Password string `json:"password"`
}

// Save creates the login as a member of role, or sets its password if it exists.
func (l Login) Save(ctx context.Context, tx pgx.Tx, role Role) error {
	verifier, err := scramVerifier(l.Password)
	if err != nil {
		return err
	}
	var exists bool
	if err := tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_roles WHERE rolname = $1)", l.Name).Scan(&exists); err != nil {
		return err
	}
	// These statements take no parameters.
	name := pgx.Identifier{l.Name}.Sanitize()
	statement := fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s' IN ROLE %s", name, verifier, pgx.Identifier{string(role)}.Sanitize())
	if exists {
		statement = fmt.Sprintf("ALTER ROLE %s PASSWORD '%s'", name, verifier)
	}
	if _, err := tx.Exec(ctx, statement); err != nil {
		return fmt.Errorf("save the login %s, which needs a user with CREATEROLE: %w", l.Name, err)
	}
	return nil
}

// URL returns the URL by which this login reaches the same database as other does.
func (l Login) URL(other string) (string, error) {
	settings, err := parseURL(other)
	if err != nil {
		return "", err
	}
	address, err := url.Parse(other)
	if err != nil || address.Scheme == "" {
		return "", errors.New("database_url must have the form postgres://user:password@host/database")
	}
	query := address.Query()
	for _, personal := range []string{"user", "password", "passfile", "sslcert", "sslkey", "sslpassword"} {
		query.Del(personal)
	}
	address.RawQuery = query.Encode()
	address.User = url.UserPassword(l.Name, l.Password)
	// A URL with no database means the one named after its user.
	address.Path = "/" + cmp.Or(settings.ConnConfig.Database, settings.ConnConfig.User)
	return address.String(), nil
}

// scramVerifier hashes a password as Postgres stores it (RFC 5802), so that the server's log of
// statements never sees the password itself.
func scramVerifier(password string) (string, error) {
	const iterations = 4096
	salt := []byte(rand.Text())
	salted, err := pbkdf2.Key(sha256.New, password, salt, iterations, sha256.Size)
	if err != nil {
		return "", err
	}
	derive := func(label string) []byte {
		mac := hmac.New(sha256.New, salted)
		mac.Write([]byte(label))
		return mac.Sum(nil)
	}
	stored, encode := sha256.Sum256(derive("Client Key")), base64.StdEncoding.EncodeToString
	return fmt.Sprintf("SCRAM-SHA-256$%d:%s$%s:%s", iterations, encode(salt), encode(stored[:]), encode(derive("Server Key"))), nil
}
