// Package store connects to Postgres, keeps its schema current, and listens for its notifications.
// The queries themselves live with the packages that run them.
package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	connectTimeout = 5 * time.Second
	poolSize       = 8
)

// Open returns a pool that connects on demand, so the server need not be up.
func Open(ctx context.Context, url string) (*pgxpool.Pool, error) {
	settings, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	if !strings.Contains(url, "pool_max_conns") {
		settings.MaxConns = poolSize
	}
	return pgxpool.NewWithConfig(ctx, settings)
}

func parseURL(url string) (*pgxpool.Config, error) {
	// pgx would take an empty URL to mean whichever server runs on this machine.
	if url == "" {
		return nil, errors.New("no database is named: set database_url or SLUICE_DATABASE_URL")
	}
	settings, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, fmt.Errorf("database_url: %w", err)
	}
	if settings.ConnConfig.ConnectTimeout == 0 {
		settings.ConnConfig.ConnectTimeout = connectTimeout
	}
	// Of several hosts, only the primary will do.
	if conn := settings.ConnConfig; conn.ValidateConnect == nil && slices.ContainsFunc(conn.Fallbacks, func(other *pgconn.FallbackConfig) bool {
		return other.Host != conn.Host || other.Port != conn.Port
	}) {
		conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	return settings, nil
}

// SetSession changes settings for the life of a connection. PgBouncer refuses or drops them if they
// are sent on connecting.
func SetSession(ctx context.Context, conn *pgx.Conn, settings map[string]string) error {
	if _, err := conn.Exec(ctx, "SELECT set_config(key, value, false) FROM json_each_text($1)", settings); err != nil {
		return fmt.Errorf("set up the session: %w", err)
	}
	return nil
}

// IsUnavailable reports whether err says that the server could not be reached or could not serve,
// as opposed to refusing a statement. A transaction that failed this way may have committed.
func IsUnavailable(err error) bool {
	if errors.Is(err, context.Canceled) {
		return false
	}
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		// Lost connection, out of resources, shutting down or starting, or demoted to a replica.
		for _, code := range []string{"08", "53", "57P", "25006"} {
			if strings.HasPrefix(refusal.Code, code) {
				return true
			}
		}
		return false
	}
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[net.Error](err)
	return connecting || network || pgconn.SafeToRetry(err) || errors.Is(err, pgconn.ErrConnClosed) ||
		errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}
