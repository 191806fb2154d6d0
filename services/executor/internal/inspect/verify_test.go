package inspect

import (
	"errors"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const (
	filledID  order.ClientID = "aaaaaaaaaaaaaaaaaaaaaa"
	restingID order.ClientID = "bbbbbbbbbbbbbbbbbbbbbb"
)

// world is a venue and its books. They start in agreement: one order has filled, and one rests.
type world struct {
	fakeVenue
	t  *testing.T
	db *testenv.DB
}

func newWorld(t *testing.T, db *testenv.DB) *world {
	w := &world{t: t, db: db}
	w.exec(`DELETE FROM trading.trades; DELETE FROM trading.orders; DELETE FROM trading.positions; DELETE FROM trading.accounts;
		INSERT INTO trading.accounts (account, venue, mode, opened_at) VALUES ('default', 'fake', 'paper', now() - interval '100 hours');
		INSERT INTO trading.positions (account, bot_id, symbol, position_id, qty, avg_price, realised_pnl, fees, funding, other_fees, guards, lots, updated_at)
		SELECT 'default', bot, 'BTCUSDT', '', 0, 0, 0, 0, 0, '{}', '[]', '[]', now() FROM unnest('{alpha,beta}'::text[]) bot`)
	w.holdings = []order.Holding{{Symbol: "BTCUSDT"}}
	w.addOrder(filledID, "1", event.StatusFilled)
	w.book(filledID, w.trade("1"))
	w.addOrder(restingID, "2", event.StatusOpen)
	w.open = []order.Report{{ClientID: restingID, VenueID: "2", Symbol: "BTCUSDT"}}
	return w
}

func (w *world) exec(sql string, args ...any) {
	w.t.Helper()
	_, err := w.db.Pool.Exec(w.t.Context(), sql, args...)
	require.NoError(w.t, err)
}

// addOrder books an order for 1.
func (w *world) addOrder(id order.ClientID, venueID order.VenueID, status event.Status) {
	w.exec(`INSERT INTO trading.orders (client_id, account, bot_id, intent_id, order_id, role, mode, symbol, position_id, side, type, qty,
			time_in_force, reduce_only, post_only, emulate, status, rule, error_class, detail, venue_order_id, filled_qty, overfill_qty,
			quarantined_qty, attempt, work, history, live, created_at, updated_at)
		VALUES ($1, 'default', 'alpha', $1, $1, 'primary', 'paper', 'BTCUSDT', '', 'buy', 'limit', 1,
			'gtc', false, false, false, $3, '', '', '', nullif($2, ''), 0, 0, 0, 1, '{}', '[]', $4, now(), now())`,
		id, venueID, status, !status.Final())
}

// trade buys 1 at the venue.
func (w *world) trade(venueID order.VenueID) order.Trade {
	trade := order.Trade{
		ID: order.TradeID(strconv.Itoa(len(w.trades) + 10)), VenueID: venueID, Symbol: "BTCUSDT", Side: event.Buy,
		Qty: decimal.One, Price: d("100"), Fee: d("0.1"), FeeCurrency: "USDT", At: time.Now(),
	}
	w.trades = append(w.trades, trade)
	w.holdings[0].Qty = w.holdings[0].Qty.Add(trade.Qty)
	return trade
}

func (w *world) book(id order.ClientID, trade order.Trade) {
	w.exec(`INSERT INTO trading.trades (trade_fingerprint, account, bot_id, client_id, symbol, venue_order_id, trade_id, side, qty, price,
			fee, fee_currency, maker, origin, lot, quarantined, traded_at)
		VALUES (gen_random_uuid(), 'default', 'alpha', $1, 'BTCUSDT', $2, $3, 'buy', 1, 100.00, 0.1, 'USDT', false, 'order', '', false, $4)`,
		id, trade.VenueID, trade.ID, trade.At)
	w.exec(`UPDATE trading.positions SET qty = qty + 0.5`)
}

// keepTrading makes the venue one trade ahead of the books at every reading.
func (w *world) keepTrading() {
	w.addOrder("x1", "9", event.StatusFilled)
	unbooked := w.trade("9")
	w.onReading = func() {
		w.book("x1", unbooked)
		unbooked = w.trade("9")
	}
}

// outgrowHistory makes and books so many trades that the venue forgets the first, as the paper broker does.
func (w *world) outgrowHistory() {
	w.addOrder("x1", "9", event.StatusFilled)
	for range shortestHistory {
		w.trade("9")
	}
	w.trades = w.trades[1:]
	w.exec(`INSERT INTO trading.trades (trade_fingerprint, account, bot_id, client_id, symbol, venue_order_id, trade_id, side, qty, price,
			fee, fee_currency, maker, origin, lot, quarantined, traded_at)
		SELECT n, 'default', 'alpha', 'x1', 'BTCUSDT', '9', n + 10, 'buy', 1, 100, 0.1, 'USDT', false, 'order', '', false, now()
		FROM generate_series(1, $1::int) n`, shortestHistory)
	w.exec(`UPDATE trading.positions SET qty = qty + $1::int / 2`, shortestHistory)
}

func TestVerify(t *testing.T) {
	db := testenv.Postgres(t)
	for name, c := range map[string]struct {
		change  func(*world)
		failing map[string]string
	}{
		"agreement":        {func(*world) {}, nil},
		"trading goes on":  {(*world).keepTrading, nil},
		"an order we hold": {func(w *world) { w.addOrder("c", "", event.StatusOpen) }, nil},
		"an external order": {func(w *world) {
			w.addOrder("x2", "5", event.StatusOpen)
			w.open = append(w.open, order.Report{VenueID: "5", Symbol: "BTCUSDT"})
		}, nil},
		"an unbooked trade older than the horizon": {func(w *world) {
			w.trades = append(w.trades, order.Trade{ID: "1", Symbol: "BTCUSDT", At: time.Now().Add(-49 * time.Hour)})
		}, nil},
		"two venue orders within the quantity": {func(w *world) {
			w.book(filledID, w.trade("3"))
			w.exec(`UPDATE trading.orders SET qty = 2`)
		}, nil},
		"trades that a busy venue has forgotten": {(*world).outgrowHistory, nil},

		"a made-up trade at a busy venue": {func(w *world) {
			w.outgrowHistory()
			w.book("x1", order.Trade{ID: "made-up", VenueID: "9", At: time.Now().Add(time.Second)})
		}, map[string]string{checkTrades: "trade made-up", checkHoldings: "BTCUSDT"}},
		"a double": {func(w *world) { w.book(filledID, w.trade("3")) }, map[string]string{checkDoubles: "is for 1, but traded 2"}},
		"a double booked as external": {func(w *world) {
			w.addOrder("x3", "3", event.StatusFilled)
			w.book("x3", w.trade("3"))
			w.owners = map[order.VenueID]order.ClientID{"3": filledID}
		}, map[string]string{checkDoubles: "[1 3]"}},
		"a missed trade": {func(w *world) { w.trade("3") }, map[string]string{checkTrades: "not booked", checkHoldings: "holds 2 BTCUSDT, and the books 1"}},
		"a trade booked twice": {
			func(w *world) { w.book(restingID, w.trades[0]) }, map[string]string{checkTrades: "booked 2 times", checkHoldings: "the books 2"},
		},
		"another price":   {func(w *world) { w.trades[0].Price = d("100.1") }, map[string]string{checkTrades: "was buy 1 at 100.1"}},
		"another fee":     {func(w *world) { w.trades[0].Fee = d("0.2") }, map[string]string{checkTrades: "fee of 0.2"}},
		"a made-up trade": {func(w *world) { w.trades = nil }, map[string]string{checkTrades: "does not show it"}},
		"drift while trading goes on": {func(w *world) {
			w.keepTrading()
			w.holdings[0].Qty = w.holdings[0].Qty.Add(d("0.001"))
		}, map[string]string{checkHoldings: "BTCUSDT"}},
		"a position that is gone": {func(w *world) { w.holdings = nil }, map[string]string{checkHoldings: "holds 0 BTCUSDT"}},
		"an order that is gone":   {func(w *world) { w.open = nil }, map[string]string{checkOpenOrders: "not at the venue"}},
		"an order we think has ended": {func(w *world) {
			w.open = append(w.open, order.Report{ClientID: filledID, VenueID: "1", Symbol: "BTCUSDT"})
		}, map[string]string{checkOpenOrders: "not live in the books"}},
		"an order that rests twice": {func(w *world) {
			w.open = append(w.open, order.Report{ClientID: restingID, VenueID: "4", Symbol: "BTCUSDT"})
		}, map[string]string{checkOpenOrders: "second open order"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, db)
			c.change(w)
			findings, err := verify(t.Context(), w, db.Pool, event.DefaultAccount, make([]time.Duration, len(rereadPauses)))
			require.NoError(t, err)
			requireFailing(t, findings, c.failing)
		})
	}

	t.Run("what cannot be read does not pass", func(t *testing.T) {
		w := newWorld(t, db)
		requireFailing(t, Verify(t.Context(), w, db.Pool, "other"), map[string]string{checkVenue: "not been opened"})
		w.readErr = errors.New("down")
		requireFailing(t, Verify(t.Context(), w, db.Pool, event.DefaultAccount), map[string]string{checkVenue: "down"})
	})
}
