package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	schema "github.com/sluice-trading/sluice/sql"
)

const (
	// versionTable has our name, since the database may hold a bot's own goose migrations too.
	versionTable = "public.sluice_migrations"
	// migrationLock is an advisory lock's key: "sluice" in ASCII.
	migrationLock = 0x736c75696365

	undefinedTable        = "42P01"
	insufficientPrivilege = "42501"
)

// Migrate brings the schema up to date. Callers may race, and one without the right to change
// the schema succeeds as long as there is nothing to change.
func Migrate(ctx context.Context, url string) error {
	settings, err := parseURL(url)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, settings.ConnConfig)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // which releases the lock

	files, err := fs.Sub(schema.Migrations, "migrations")
	if err != nil {
		return err
	}
	db := stdlib.OpenDB(*settings.ConnConfig)
	defer func() { _ = db.Close() }()
	migrations, err := goose.NewProvider(goose.DialectPostgres, db, files, goose.WithTableName(versionTable))
	if err != nil {
		return fmt.Errorf("read the migrations: %w", err)
	}
	sources := migrations.ListSources()
	wanted := sources[len(sources)-1].Version

	// The first look takes no lock, so that a frozen process cannot keep another from starting.
	if current, err := isCurrent(ctx, conn, wanted); current || err != nil && !hasCode(err, insufficientPrivilege) {
		return err
	}
	if _, err := conn.Exec(ctx, "SELECT pg_advisory_lock($1)", int64(migrationLock)); err != nil {
		return fmt.Errorf("wait for other migrations: %w", err)
	}
	if current, err := isCurrent(ctx, conn, wanted); current || err != nil {
		return err
	}

	// Reading the version makes goose create its table, which every role must be able to read.
	if _, err = migrations.GetDBVersion(ctx); err == nil {
		_, err = conn.Exec(ctx, "GRANT SELECT ON "+versionTable+" TO PUBLIC")
	}
	if err == nil {
		_, err = migrations.Up(ctx)
	}
	if hasCode(err, insufficientPrivilege) {
		return fmt.Errorf("the schema is out of date: run `sluice migrate` as the database's owner: %w", err)
	}
	if err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	return nil
}

func isCurrent(ctx context.Context, conn *pgx.Conn, wanted int64) (bool, error) {
	var version int64
	err := conn.QueryRow(ctx, "SELECT coalesce(max(version_id), 0) FROM "+versionTable).Scan(&version)
	if err != nil && !hasCode(err, undefinedTable) {
		return false, fmt.Errorf("read the schema's version: %w", err)
	}
	if version > wanted {
		return false, fmt.Errorf("the schema is at version %d, and this program knows only %d: upgrade Sluice", version, wanted)
	}
	return version == wanted, nil
}

func hasCode(err error, code string) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refusal.Code == code
}
