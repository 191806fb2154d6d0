package intake_test

import (
	"context"
	"encoding/json"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/intake"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const (
	patience = time.Minute
	tick     = 5 * time.Millisecond
)

// fixture is a database with two bots: "b", which has a login, and "other".
type fixture struct {
	*testenv.DB
	t      testing.TB
	botURL string
	asBot  *pgxpool.Pool
}

func newFixture(t testing.TB) *fixture {
	f := &fixture{DB: testenv.Postgres(t), t: t}
	f.botURL = f.RoleURL(t, "sluice_bot")
	f.asBot = f.open(f.botURL)
	f.exec("INSERT INTO trading.bots (bot_id, db_role) VALUES ('b', $1), ('other', NULL)", f.asBot.Config().ConnConfig.User)
	return f
}

func (f *fixture) open(url string) *pgxpool.Pool {
	pool, err := pgxpool.New(context.Background(), url)
	require.NoError(f.t, err)
	f.t.Cleanup(pool.Close)
	return pool
}

func (f *fixture) exec(sql string, args ...any) {
	f.t.Helper()
	_, err := f.Pool.Exec(f.t.Context(), sql, args...)
	require.NoError(f.t, err)
}

func (f *fixture) count(from string) int {
	return one[int](f.t, f.Pool, "SELECT count(*) FROM "+from)
}

func one[T any](t testing.TB, db intake.DB, sql string, args ...any) (value T) {
	t.Helper()
	require.NoError(t, db.QueryRow(t.Context(), sql, args...).Scan(&value))
	return value
}

// submitSQL calls trading.submit_intent as a caller in another language would. Epoch 0 is none.
func submitSQL(t testing.TB, db intake.DB, intent string, epoch int64) (event.Receipt, error) {
	var raw []byte
	var receipt event.Receipt
	if err := db.QueryRow(t.Context(), "SELECT trading.submit_intent($1, nullif($2::bigint, 0))", intent, epoch).Scan(&raw); err != nil {
		return receipt, err
	}
	require.NoError(t, json.Unmarshal(raw, &receipt))
	return receipt, nil
}

func requireState(t testing.TB, err error, code string) (field string) {
	t.Helper()
	var failure *pgconn.PgError
	require.ErrorAs(t, err, &failure)
	require.Equal(t, code, failure.Code, failure.Message)
	return failure.ColumnName
}

func buy(id event.IntentID, qty string) event.Intent {
	return event.Intent{ID: id, Bot: "b", Symbol: "BTCUSDT", Terms: event.Terms{Side: event.Buy, Qty: decimal.MustParse(qty)}}
}
