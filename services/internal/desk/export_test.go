package desk

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk/deskdb"
)

// CheckBooksIn is VerifyBooks inside a test's transaction, which can damage the books and roll back.
func CheckBooksIn(ctx context.Context, tx pgx.Tx) ([]command.Finding, error) {
	return (&Desk{queries: deskdb.New(plannedAfresh{tx})}).checkBooks(ctx)
}
