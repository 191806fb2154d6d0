package paper

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/transport"
	"github.com/sluice-trading/sluice/services/executor/internal/venue/venuetest"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

const symbol event.Symbol = "BTCUSDT"

// harness is a paper account on the simulator's prices. Prices reach the adapter that was opened last.
type harness struct {
	exchange *testenv.Exchange
	account  config.Account
	*adapter
}

func newHarness(t *testing.T) *harness {
	exchange := testenv.Simulator(t)
	return &harness{exchange: exchange, account: config.Account{
		Mode: event.Paper, RestURL: exchange.URL, StreamURL: exchange.StreamURL,
		Options: map[string]string{"state_path": filepath.Join(t.TempDir(), "paper.json"), "participation_pct": "100"},
	}}
}

func (h *harness) Open(t *testing.T) venue.Venue {
	require.True(t, transport.IsLoopback(h.account.RestURL) && transport.IsLoopback(h.account.StreamURL))
	v, err := Driver.Open(venue.Settings{Account: h.account})
	require.NoError(t, err)
	h.adapter = v.(*adapter)
	return v
}

func (h *harness) MovePrice(t *testing.T, symbol event.Symbol, price decimal.Decimal) {
	require.NoError(t, h.exchange.SetPrice(t.Context(), symbol, price))
	_, err := h.Quote(t.Context(), symbol)
	require.NoError(t, err)
}

// Fill shows a quote that offers just so much through the order's price.
func (h *harness) Fill(t *testing.T, id order.ClientID, qtys ...decimal.Decimal) {
	report, err := h.Lookup(t.Context(), order.Ref{ClientID: id, Symbol: symbol})
	require.NoError(t, err)
	price := report.Price.Sub(report.Side.Signed(decimal.One))
	for _, qty := range qtys {
		depth := []market.Level{{Price: price, Qty: qty}}
		require.NoError(t, h.observe(t.Context(), market.Quote{Symbol: symbol, Bid: price, Ask: price, Mark: price, Bids: depth, Asks: depth}))
	}
}

func (h *harness) Orders(t *testing.T, id order.ClientID) int {
	saved, err := os.ReadFile(h.store.path)
	require.NoError(t, err)
	return strings.Count(string(saved), `"client_id":"`+string(id)+`","symbol"`) // A trade has another field between the two.
}

func TestConformance(t *testing.T) {
	venuetest.Run(t, venuetest.Subject{
		Start: func(t *testing.T) venuetest.Harness { return newHarness(t) }, Symbol: symbol, Qty: decimal.MustParse("0.002"),
	})
}

func buy(v venue.Venue, id order.ClientID) order.Request {
	return order.Request{
		Ref: order.Ref{ClientID: id, Symbol: symbol}, Ticket: order.Ticket{Stamp: v.Stamp(), Window: time.Minute},
		Side: event.Buy, Type: event.Market, Qty: decimal.MustParse("0.01"),
	}
}

func TestTwoExecutorsShareOneAccount(t *testing.T) {
	h := newHarness(t)
	leader, standby := h.Open(t), h.Open(t)
	ids := map[order.VenueID]bool{}
	for n, v := range []venue.Venue{leader, standby, leader} {
		require.NoError(t, v.Prepare(t.Context()))
		report, err := v.Place(t.Context(), buy(v, order.ClientID(rune('a'+n))))
		require.NoError(t, err)
		ids[report.VenueID] = true
	}
	require.Len(t, ids, 3)
	holdings, err := standby.Holdings(t.Context())
	require.NoError(t, err)
	require.Equal(t, "0.03", holdings[0].Qty.String())

	orders, err := h.exchange.Orders(t.Context())
	require.NoError(t, err)
	require.Empty(t, orders, "nothing reaches the source of prices")
}

func TestAnOrderThatCannotBeSavedDidNotHappen(t *testing.T) {
	h := newHarness(t)
	v := h.Open(t)
	require.NoError(t, v.Prepare(t.Context()))
	require.NoError(t, os.Mkdir(h.store.path+".new", 0o700))
	_, err := v.Place(t.Context(), buy(v, "a"))
	require.Equal(t, order.NeverLeft, order.FailureOf(err).Verdict)
	holdings, err := v.Holdings(t.Context())
	require.NoError(t, err)
	require.Empty(t, holdings)
}

func TestADamagedStateFileIsRefusedAndKept(t *testing.T) {
	h := newHarness(t)
	v := h.Open(t)
	require.NoError(t, os.WriteFile(h.store.path, []byte("{}"), 0o600))
	err := v.Prepare(t.Context())
	require.ErrorContains(t, err, "not a saved paper account")
	require.Equal(t, order.Refused, order.FailureOf(err).Verdict)
	saved, err := os.ReadFile(h.store.path)
	require.NoError(t, err)
	require.Equal(t, "{}", string(saved))
}

func TestSettings(t *testing.T) {
	require.False(t, Driver.RealMoney(config.Account{Environment: config.Production}))
	for want, options := range map[string]map[string]string{
		`"fee" is not known`: {"fee": "1"}, "options.balance": {"balance": "lots"}, "above 0": {"balance": "-1"},
		"options.prices": {"prices": "nyse"}, "options.state_path": {"state_path": ""},
	} {
		account := config.Account{Options: map[string]string{"state_path": "unused"}}
		maps.Copy(account.Options, options)
		_, err := settingsOf(account)
		require.ErrorContains(t, err, want)
	}
	_, err := settingsOf(config.Account{Mode: event.Live})
	require.ErrorContains(t, err, "no real money")
}
