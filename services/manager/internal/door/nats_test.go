package door

import (
	"log/slog"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/testenv"
	"github.com/sluice-trading/sluice/services/manager/internal/access"
)

func TestOfWhatPiledUpInAnOutageOnlyExitsAreStored(t *testing.T) {
	db, log := testenv.Postgres(t), slog.New(slog.DiscardHandler)
	_, err := db.Pool.Exec(t.Context(), "INSERT INTO trading.bots (bot_id) VALUES ('alpha')")
	require.NoError(t, err)
	d := &Door{Log: log, Pool: db.Pool, Throttle: access.NewThrottle(100), Nudge: func(event.Account) {}}
	answer := func(waited time.Duration, body string) {
		d.answer(t.Context(), queued{&nats.Msg{Subject: event.SubmitSubject("alpha"), Data: []byte(body)}, time.Now().Add(-waited)}, log)
	}
	answer(5*time.Minute, `{"intent_id":"old-entry","symbol":"BTCUSDT","side":"buy","qty":1}`)
	answer(5*time.Minute, `{"intent_id":"old-exit","symbol":"BTCUSDT","action":"close_position"}`)
	answer(0, `{"intent_id":"new-entry","symbol":"BTCUSDT","side":"buy","qty":1}`)

	var stored []string
	require.NoError(t, db.Pool.QueryRow(t.Context(), "SELECT array_agg(intent_id ORDER BY id) FROM trading.order_intents").Scan(&stored))
	require.Equal(t, []string{"old-exit", "new-entry"}, stored)
}
