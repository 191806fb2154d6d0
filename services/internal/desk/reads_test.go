package desk_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/ownbook"
)

func TestReads(t *testing.T) {
	b, ctx := openBooks(t), t.Context()
	alpha := desk.Scope{Bot: "alpha"}
	orders := func(filter desk.OrderFilter, page desk.Page) (ids []string) {
		for o, err := range desk.All(ctx, b.Orders, filter, page) {
			require.NoError(t, err)
			ids = append(ids, string(o.ClientID))
		}
		return ids
	}

	t.Run("pages join up in both directions", func(t *testing.T) {
		for _, limit := range []int{1, 3, 4, 5} {
			filter := desk.OrderFilter{Scope: alpha}
			require.Equal(t, []string{"alphaa1", "alphaa1-SL1", "alphatw", "alphatw-E1"}, orders(filter, desk.Page{Limit: limit, OldestFirst: true}))
			require.Equal(t, []string{"alphatw-E1", "alphatw", "alphaa1-SL1", "alphaa1"}, orders(filter, desk.Page{Limit: limit}))
		}
	})

	t.Run("order filters", func(t *testing.T) {
		for filter, want := range map[desk.OrderFilter][]string{
			{IntentID: "a1"}:                 {"alphaa1", "alphaa1-SL1", "betaa1"},
			{IntentID: "a1", OnlyOpen: true}: {"alphaa1-SL1", "betaa1"},
			{Status: event.StatusFilled}:     {"alphaa1"},
			{Symbol: "ETHUSDT"}:              {"alphatw", "alphatw-E1"},
			{Algo: "twap"}:                   {"alphatw", "alphatw-E1"},
			{Spawn: "tw"}:                    {"alphatw", "alphatw-E1"},
			{Spawn: "a1"}:                    nil,
		} {
			require.Equal(t, want, orders(filter, desk.Page{OldestFirst: true}), filter)
		}
	})

	t.Run("positions carry their mark and stops", func(t *testing.T) {
		positions, err := b.Positions(ctx, desk.PositionFilter{})
		require.NoError(t, err)
		require.Len(t, positions, 1)
		require.Equal(t, "100", positions[0].UnrealisedPnL.String(), "2 contracts of 10, up by 5")
		require.Equal(t, "90", positions[0].Stops[0].Price.String())

		positions, err = b.Positions(ctx, desk.PositionFilter{WithFlat: true})
		require.NoError(t, err)
		require.Nil(t, positions[1].UnrealisedPnL, "there is no mark")
	})

	t.Run("own book", func(t *testing.T) {
		book, err := b.Book(ctx, desk.Scope{}, "BTCUSDT", ownbook.Filter{})
		require.NoError(t, err)
		require.Empty(t, book.Asks)
		require.Len(t, book.Bids, 1)
		require.Equal(t, "5", book.Bids[0].Qty.String())
		require.Len(t, book.Bids[0].Orders, 2)
	})

	t.Run("refusals and equity", func(t *testing.T) {
		refusals, err := b.Refusals(ctx, alpha, time.Time{})
		require.NoError(t, err)
		require.Len(t, refusals, 1)
		require.EqualValues(t, "DAILY_NOTIONAL_CAP", refusals[0].Rule)

		b.exec("INSERT INTO trading.equity_history SELECT 'default', now() - n * interval '1 minute', n, 0 FROM generate_series(0, 3000) n")
		points, err := b.Equity(ctx, "", 24*time.Hour)
		require.NoError(t, err)
		require.InDelta(t, 720, len(points), 1)
		require.True(t, points[len(points)-1].Equity.IsZero(), "the newest point is kept")
	})

	t.Run("status", func(t *testing.T) {
		b.exec(`INSERT INTO trading.daily_notional_caps (bot_id, cap) VALUES ('alpha', 1000), ('beta', 5);
			INSERT INTO trading.daily_usage VALUES ('default', (now() AT TIME ZONE 'UTC')::date, 'alpha', 'USDT', 200, 1);
			INSERT INTO trading.service_leases VALUES ('executor:default', 1, 'host', now() - interval '1 second');
			INSERT INTO trading.alerts (account, kind, subject, message, cleared_at) VALUES ('default', 'drift', 'x', '', NULL), ('default', 'halt', '', '', now());
			INSERT INTO bus.outbox (subject, bot_id, payload, created_at) VALUES ('s', 'alpha', '{}', now() - interval '3 seconds');
			SELECT trading.acquire_lease('alpha', 'box', '1 hour')`)
		status, err := b.Status(ctx)
		require.NoError(t, err)
		require.False(t, status.Halted)
		require.False(t, status.Accounts[0].LeaderLive)
		require.Len(t, status.Alerts, 1)
		require.GreaterOrEqual(t, status.Bus.OutboxLagMS, int64(3000))
		require.Equal(t, desk.Lease{State: desk.LeaseHeld, Epoch: 1, Holder: "box"}, status.Bots[0].Lease)
		require.Len(t, status.Bots[0].Today, 1)
		require.Equal(t, "200/1000", status.Bots[0].Today[0].Notional.String()+"/"+status.Bots[0].Today[0].Cap.String())
		require.Equal(t, "5", status.Bots[1].Today[0].Cap.String())
	})

	t.Run("explain", func(t *testing.T) {
		_, err := b.Timeline(ctx, desk.Scope{}, "a1")
		require.ErrorContains(t, err, "name the bot")

		timeline, err := b.Timeline(ctx, alpha, "a1")
		require.NoError(t, err)
		require.JSONEq(t, `{"model": "m"}`, string(timeline.Intent.Context))
		told := timeline.Explain()
		require.Equal(t, "Bot alpha asked to buy 2 BTCUSDT at market. It was filled (2 traded at an average of 100).", told.Summary)
		require.Len(t, told.Story, 5)
		require.Contains(t, told.Story[1].Text, "800 of its daily cap of 1000 was used")
		require.Equal(t, "Order a1 bought 2 BTCUSDT at 100, for a fee of 0.1 USDT. The position became 2.", told.Story[4].Text)

		timeline, err = b.Timeline(ctx, desk.Scope{}, "no")
		require.NoError(t, err)
		require.Contains(t, timeline.Explain().Summary, "It was rejected under rule DAILY_NOTIONAL_CAP: over the cap.")
	})

	t.Run("a restricted desk sees one bot", func(t *testing.T) {
		beta := b.ForBot("beta")
		own, err := beta.Orders(ctx, desk.OrderFilter{}, desk.Page{})
		require.NoError(t, err)
		require.Len(t, own.Items, 2)
		fills, err := beta.Fills(ctx, desk.FillFilter{}, desk.Page{})
		require.NoError(t, err)
		require.Empty(t, fills.Items)
		status, err := beta.Status(ctx)
		require.NoError(t, err)
		require.Len(t, status.Bots, 1)
		require.Empty(t, status.Alerts)
		_, err = beta.Timeline(ctx, desk.Scope{}, "no")
		require.ErrorIs(t, err, desk.ErrUnknown)

		for _, err := range []error{
			errorOf(beta.Audit(ctx, desk.AuditFilter{Scope: alpha}, desk.Page{})),
			errorOf(beta.Alerts(ctx, desk.AlertFilter{}, desk.Page{})),
			errorOf(beta.DeadLetters(ctx, desk.DeadLetterFilter{}, desk.Page{})),
			errorOf(beta.VerifyBooks(ctx)),
			errorOf(beta.Await(ctx, &event.Receipt{Bot: "alpha", IntentID: "a1"})),
			errorOf(beta.DryRun(ctx, event.Intent{Bot: "alpha"}, "agent")),
			errorOf(beta.Issue(ctx, desk.Request{Kind: event.Resume, Actor: "agent"}, nil)),
		} {
			require.ErrorIs(t, err, desk.ErrForbidden)
		}
	})
}

func TestDescribeLeavesOutNothingThatAnApproverNeeds(t *testing.T) {
	for fields, want := range map[string]string{
		`"side":"buy","qty":5,"price":0.4,"outcome":"no"`:                                                   "buy 5 X at 0.4, on the NO side",
		`"action":"open_short","size_usd":90,"leverage":3,"sl_price":7`:                                     "go short X for 90 USD, with a stop at 7, at 3x leverage",
		`"action":"adjust_position","target_size_usd":-5`:                                                   "bring its position in X to -5 USD",
		`"action":"amend_order","order_id":"o","qty":2,"price":3`:                                           "amend order o, to a quantity of 2 at 3",
		`"side":"sell","qty":1,"reduce_only":true,"algo":{"name":"twap"}`:                                   "sell 1 X at market, reduce-only, by twap",
		`"contingency":"oco","orders":[{"side":"buy","qty":1,"price":2},{"side":"sell","qty":1,"price":3}]`: "buy 1 X at 2; sell 1 X at 3 (oco)",
		`"side":"hold"`: "do nothing",
	} {
		intent, err := event.ParseIntent([]byte(`{"intent_id":"a","symbol":"X",` + fields + "}"))
		require.NoError(t, err)
		require.Equal(t, want, desk.Describe(intent))
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestAwaitKnowsWhenAnIntentHasSettled(t *testing.T) {
	b := openBooks(t)
	b.exec(`UPDATE trading.order_intents SET status = 'held', decided_at = NULL WHERE intent_id = 'no';
		UPDATE trading.orders SET work = '{"algo": {"wake_at": "2030-01-01T00:00:00Z"}}' WHERE order_id = 'tw'`)
	filled, resting := &event.Receipt{Bot: "alpha", IntentID: "a1"}, &event.Receipt{Bot: "beta", IntentID: "a1"}
	held, algorithm := &event.Receipt{Bot: "alpha", IntentID: "no"}, &event.Receipt{Bot: "alpha", IntentID: "tw"}

	_, err := b.Await(t.Context(), filled, resting)
	require.NoError(t, err)
	require.Equal(t, event.StatusFilled, filled.Status)
	require.Equal(t, event.StatusOpen, resting.Status)

	brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	unsettled, err := b.Await(brief, held, algorithm)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Len(t, unsettled, 2, "the halt has been lifted, and the algorithm runs")

	b.exec("UPDATE trading.risk_state SET halted = true; UPDATE trading.orders SET status = 'cancelled' WHERE intent_id = 'tw'")
	_, err = b.Await(t.Context(), held, algorithm)
	require.NoError(t, err)
	require.Equal(t, event.StatusHeld, held.Status)
	require.Equal(t, event.StatusCancelled, algorithm.Status)
}

func TestAwaitEndsWhenAnAlgorithmRests(t *testing.T) {
	b := openBooks(t)
	await := func() *event.Receipt {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		receipt := &event.Receipt{Bot: "alpha", IntentID: "tw"}
		_, err := b.Await(ctx, receipt)
		require.NoError(t, err)
		require.Equal(t, event.StatusOpen, receipt.Status)
		return receipt
	}
	require.Contains(t, await().Detail, "tw-E1 rests", "the primary waits for nothing but its child")

	b.exec("UPDATE trading.orders SET status = 'open' WHERE order_id = 'tw'")
	require.Empty(t, await().Detail)
}

func BenchmarkOrdersInAMillion(b *testing.B) {
	books := openBooks(b)
	books.exec(`INSERT INTO trading.orders (client_id, account, bot_id, intent_id, order_id, role, mode, symbol, position_id, side, type, qty,
		    time_in_force, reduce_only, post_only, emulate, status, rule, error_class, detail, filled_qty, overfill_qty, quarantined_qty,
		    attempt, work, history, live, created_at, updated_at)
		SELECT n, 'default', 'alpha', n, n, 'primary', 'paper', 'BTCUSDT', '', 'buy', 'market', 1,
		    'gtc', false, false, false, 'filled', '', '', '', 1, 0, 0, 1, '{}', '[]', false, now(), now()
		FROM generate_series(1, 1000000) n; ANALYZE trading.orders`)
	for name, read := range map[string]struct {
		filter desk.OrderFilter
		page   desk.Page
	}{
		"newest":    {},
		"deep":      {page: desk.Page{After: 500_000, OldestFirst: true}},
		"quiet bot": {filter: desk.OrderFilter{Scope: desk.Scope{Bot: "beta"}}},
		"intent":    {filter: desk.OrderFilter{IntentID: "1234"}},
		"open":      {filter: desk.OrderFilter{OnlyOpen: true}},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				list, err := books.Orders(b.Context(), read.filter, read.page)
				require.NoError(b, err)
				require.NotEmpty(b, list.Items)
			}
		})
	}
}
