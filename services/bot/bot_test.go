package bot_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/bot"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// chart serves klines that the test controls. The last is still forming.
type chart struct {
	start  time.Time
	length time.Duration // of a bar
	closes atomic.Pointer[[]int]
	reads  atomic.Int32
}

func (c *chart) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	var klines [][]any
	for n, cents := range *c.closes.Load() {
		opened, price := c.start.Add(time.Duration(n)*c.length).UnixMilli(), fmt.Sprintf("%de-2", cents)
		klines = append(klines, []any{opened, price, price, price, price, "1", opened + c.length.Milliseconds() - 1, "1", 1, "1", "1", "0"})
	}
	c.reads.Add(1)
	_ = json.NewEncoder(w).Encode(klines)
}

func TestTheBotEntersOnceAcrossARestartAndRecordsVetoes(t *testing.T) {
	db := testenv.Postgres(t)
	_, err := db.Pool.Exec(t.Context(), "INSERT INTO trading.bots (bot_id) VALUES ('demo')")
	require.NoError(t, err)
	await := func(want int, from string) {
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			var count int
			require.NoError(c, db.Pool.QueryRow(t.Context(), "SELECT count(*) FROM "+from).Scan(&count))
			require.Equal(c, want, count, from)
		}, time.Minute, 5*time.Millisecond)
	}

	var rising []int
	for n := range 40 {
		rising = append(rising, 15000+n)
	}
	market := &chart{start: time.Now().Truncate(time.Second).Add(-45 * time.Second), length: time.Second}
	market.closes.Store(new(append(rising, 9000)))
	server := httptest.NewServer(market)
	defer server.Close()

	cfg := config.Default()
	cfg.DatabaseURL, cfg.NATSURL, cfg.Bot.MarketURL = db.URL, testenv.NATS(t).URL, server.URL
	start := func() (stop func()) {
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan error, 1)
		go func() { done <- bot.Run(ctx, testenv.Runtime(t), cfg) }()
		stop = sync.OnceFunc(func() {
			cancel()
			require.NoError(t, <-done)
		})
		t.Cleanup(stop)
		return stop
	}

	stop := start()
	await(1, `trading.order_intents WHERE body @> '{"symbol":"SOLUSDT","target_size_usd":"200","sl_price":"148.88"}'`)
	stop()
	await(1, "trading.bot_leases WHERE released_at IS NOT NULL")

	readsBefore := market.reads.Load()
	start()
	require.Eventually(t, func() bool { return market.reads.Load() > readsBefore }, time.Minute, 5*time.Millisecond)
	market.closes.Store(new(append(rising, 9000, 9000)))
	await(1, "trading.audit WHERE chain = 'bot:demo' AND kind = 'veto' AND rule = 'VOLATILITY' AND intent_id LIKE '%-short'")
	await(1, "trading.order_intents")
}

// The books cannot say whether an earlier run entered the trend and was stopped out.
func TestABotThatStartsInATrendClosesWhatOpposesItAndOpensNothing(t *testing.T) {
	db := testenv.Postgres(t)
	_, err := db.Pool.Exec(t.Context(), `INSERT INTO trading.bots (bot_id) VALUES ('demo');
		INSERT INTO trading.accounts (account, venue, mode, currency) VALUES ('default', 'binance', 'paper', 'USDT');
		INSERT INTO trading.positions (account, bot_id, symbol, position_id, qty, avg_price, realised_pnl, fees, funding, other_fees, guards, lots, updated_at)
		VALUES ('default', 'demo', 'SOLUSDT', '', -1, 150, 0, 0, 0, '{}', '[]', '[]', now())`)
	require.NoError(t, err)
	var rising []int
	for n := range 41 {
		rising = append(rising, 15000+n)
	}
	market := &chart{start: time.Now().Add(-40 * time.Hour), length: time.Hour}
	market.closes.Store(&rising)
	server := httptest.NewServer(market)
	defer server.Close()

	cfg := config.Default()
	cfg.DatabaseURL, cfg.Bot.MarketURL, cfg.Bot.Interval = db.URL, server.URL, "1h"
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- bot.Run(ctx, testenv.Runtime(t), cfg) }()
	defer func() {
		stop()
		require.NoError(t, <-done)
	}()

	var story []string
	require.Eventually(t, func() bool {
		// With no executor, the test gives the outcome that the bot waits for.
		_, err := db.Pool.Exec(ctx, "UPDATE trading.order_intents SET status = 'held' WHERE status = 'pending'")
		return assert.NoError(t, err) && assert.NoError(t, db.Pool.QueryRow(ctx, `SELECT ARRAY(SELECT body->>'action' FROM trading.order_intents ORDER BY id)
			|| ARRAY(SELECT rule FROM trading.audit WHERE kind = 'veto')`).Scan(&story)) && len(story) > 1
	}, time.Minute, 5*time.Millisecond)
	require.Equal(t, []string{"close_position", "LATE"}, story)
}

func TestTheBotDoesNotStartWithoutAMarketOrOnABadInterval(t *testing.T) {
	cfg := config.Default()
	cfg.DatabaseURL = "unused"
	require.ErrorContains(t, bot.Run(t.Context(), testenv.Runtime(t), cfg), "bot.market_url")
	cfg.Bot.Interval = "7m"
	require.ErrorContains(t, bot.Run(t.Context(), testenv.Runtime(t), cfg), "bot.interval")
}
