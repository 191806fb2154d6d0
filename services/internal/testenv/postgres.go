package testenv

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/localpg"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// DB is a database of one test's own.
type DB struct {
	URL  string        // the owner's
	Pool *pgxpool.Pool // the owner's
}

// Postgres returns a fresh, migrated database, on a server that this process's tests share.
func Postgres(t testing.TB) *DB { return newDatabase(t, migratedTemplate) }

// EmptyPostgres returns a fresh database with no schema.
func EmptyPostgres(t testing.TB) *DB { return newDatabase(t, "template0") }

// RoleURL returns the URL of a new login that has the rights of a role, and no others.
func (db *DB) RoleURL(t testing.TB, role string) string {
	t.Helper()
	login, password := uniqueName("login"), rand.Text()
	_, err := db.Pool.Exec(t.Context(), fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s' IN ROLE %s",
		login, password, pgx.Identifier{role}.Sanitize()))
	require.NoError(t, err)
	address, err := url.Parse(db.URL)
	require.NoError(t, err)
	address.User = url.UserPassword(login, password)
	return address.String()
}

const migratedTemplate = "migrated"

func newDatabase(t testing.TB, template string) *DB {
	t.Helper()
	server, err := sharedPostgres()
	require.NoError(t, err, "start Postgres")
	name := uniqueName("test")
	_, err = server.admin.Exec(t.Context(), "CREATE DATABASE "+name+" TEMPLATE "+template+" STRATEGY file_copy")
	require.NoError(t, err)
	db := &DB{URL: server.URL(name)}
	db.Pool, err = store.Open(context.Background(), db.URL)
	require.NoError(t, err)
	t.Cleanup(func() {
		// Dropping first ends any session that would keep Close waiting.
		_, err := server.admin.Exec(context.Background(), "DROP DATABASE "+name+" WITH (FORCE)")
		db.Pool.Close()
		require.NoError(t, err)
	})
	return db
}

func uniqueName(prefix string) string { return prefix + "_" + strings.ToLower(rand.Text()) }

type postgresServer struct {
	localpg.Server
	admin *pgxpool.Pool
}

var sharedPostgres = sync.OnceValues(func() (*postgresServer, error) {
	ctx := context.Background()
	dir, err := sharedDir()
	if err != nil {
		return nil, err
	}
	server := &postgresServer{Server: localpg.Server{Dir: filepath.Join(dir, "postgres"), Password: rand.Text(), Volatile: true}}
	if server.Port, err = proc.ClaimAnyPort(); err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	process, err := server.Start(ctx, log)
	if err != nil {
		return nil, err
	}
	for deadline := time.After(patience); server.Ready(ctx) != nil; {
		select {
		case <-time.After(pollInterval):
			continue
		case <-process.Done():
		case <-deadline:
		}
		said, _ := os.ReadFile(log.Name())
		return nil, fmt.Errorf("the server did not become ready:\n%s", said)
	}

	if server.admin, err = store.Open(ctx, server.URL("postgres")); err != nil {
		return nil, err
	}
	if _, err := server.admin.Exec(ctx, "CREATE DATABASE "+migratedTemplate); err != nil {
		return nil, err
	}
	return server, store.Migrate(ctx, server.URL(migratedTemplate))
})
