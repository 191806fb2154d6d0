// Package sql embeds Sluice's database migrations, so that the binary can apply them anywhere.
package sql

import "embed"

// Migrations holds the goose migrations, under "migrations".
//
//go:embed migrations/*.sql
var Migrations embed.FS
