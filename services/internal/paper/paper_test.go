package paper_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/order"
	"github.com/sluice-trading/sluice/services/internal/paper"
)

const symbol event.Symbol = "ABCUSDT"

var (
	num = decimal.MustParse
	now = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
)

// session drives a broker with quotes, and notes each fill, expiry and refusal. The backtest's tests cover bars.
type session struct {
	*paper.Broker
	orders int
	notes  []string
}

func newSession(settings paper.Settings) *session {
	s := &session{Broker: paper.New(settings)}
	s.List(market.Instrument{Symbol: symbol, Quote: "USDT", Tick: num("0.01"), Step: num("0.1"), Trading: true})
	s.play("quote 99 101")
	return s
}

// play takes steps such as "quote 99 101" and "buy 2 limit 98 ioc". An order marked "queued" waits for the next quote.
func (s *session) play(script string) {
	for step := range strings.SplitSeq(script, ";") {
		if words := strings.Fields(step); words[0] == "quote" {
			bid, ask := market.Level{Price: num(words[1]), Qty: num("10")}, market.Level{Price: num(words[2]), Qty: num("10")}
			s.Quote(market.Quote{Symbol: symbol, Bid: bid.Price, Ask: ask.Price, Bids: []market.Level{bid}, Asks: []market.Level{ask}}, now)
		} else if _, err := s.Place(s.request(words), now); err != nil {
			s.notes = append(s.notes, "refused "+string(order.FailureOf(err).Class))
		} else if !strings.Contains(step, "queued") {
			s.Match(symbol, now)
		}
		for _, change := range s.TakeEvents() {
			if trade := change.Trade; trade != nil {
				s.notes = append(s.notes, fmt.Sprintf("%s %s at %s fee %s", trade.Side, trade.Qty, trade.Price, trade.Fee))
			}
			if change.Report.Status == event.StatusExpired {
				s.notes = append(s.notes, "expired")
			}
		}
	}
}

func (s *session) request(words []string) order.Request {
	s.orders++
	request := order.Request{
		Ref:  order.Ref{ClientID: order.ClientID("c" + strconv.Itoa(s.orders)), Symbol: symbol},
		Side: event.Side(words[0]), Qty: num(words[1]), Type: event.Market,
	}
	for i, word := range words {
		switch word {
		case "limit":
			request.Type, request.Price = event.Limit, num(words[i+1])
		case "stop":
			request.Type, request.TriggerPrice = event.StopMarket, num(words[i+1])
		case "ioc":
			request.TimeInForce = event.IOC
		case "fok":
			request.TimeInForce = event.FOK
		case "post":
			request.PostOnly = true
		case "reduce":
			request.ReduceOnly = true
		}
	}
	return request
}

func TestRules(t *testing.T) {
	const noMargin, refused = "refused " + string(event.AccountFunds), "refused " + string(event.ProviderError)
	slipping := func(s *paper.Settings) { s.SlippageBps, s.TakerFeeBps = num("100"), decimal.Zero }
	inParts := func(s *paper.Settings) { s.ParticipationPct, s.TakerFeeBps = num("20"), decimal.Zero }
	poor := func(s *paper.Settings) { s.Balance, s.Leverage, s.TakerFeeBps = num("100"), 2, decimal.Zero }
	for _, c := range []struct {
		name, script, want string
		adjust             func(*paper.Settings)
	}{
		{name: "a market order crosses the spread", script: "buy 1; sell 1", want: "buy 1 at 101 fee 0.0505; sell 1 at 99 fee 0.0495"},
		{name: "a marketable limit takes the touch", script: "buy 1 limit 105", want: "buy 1 at 101 fee 0.0505"},
		{name: "a touch fills nothing", script: "buy 1 limit 98; quote 97 98"},
		{name: "a resting limit gets its price, as maker", script: "buy 1 limit 98; quote 90 91", want: "buy 1 at 98 fee 0.0196"},
		{name: "post-only never takes", script: "buy 1 limit 101 post", want: refused},
		{name: "immediate or cancel", script: "buy 1 limit 100 ioc", want: "expired"},

		{name: "slippage", adjust: slipping, script: "buy 1000; sell 2000", want: "buy 1000 at 101.10201 fee 0; sell 2000 at 98.80398 fee 0"},
		{name: "slippage stops at the limit", adjust: slipping, script: "buy 1000 limit 101.05", want: "buy 1000 at 101.05 fee 0"},

		{name: "a part of each quote", adjust: inParts, script: "buy 3; quote 100 102", want: "buy 2 at 101 fee 0; buy 1 at 102 fee 0"},
		{name: "orders share that part", adjust: inParts, script: "buy 1.5; buy 1.5", want: "buy 1.5 at 101 fee 0; buy 0.5 at 101 fee 0"},
		{name: "fill or kill", adjust: inParts, script: "buy 3 limit 101 fok", want: "expired"},

		{name: "a stop gets the price after a gap", script: "buy 1; sell 1 stop 95 reduce; quote 80 82", want: "buy 1 at 101 fee 0.0505; sell 1 at 80 fee 0.04"},
		{name: "a stop with nothing to reduce", script: "sell 1 stop 95 reduce; quote 80 82", want: "expired"},
		{name: "reduce-only needs a position", script: "sell 1 reduce", want: refused},
		{name: "reduce-only never reverses", script: "buy 1; sell 3 reduce", want: "buy 1 at 101 fee 0.0505; sell 1 at 99 fee 0.0495; expired"},

		{name: "margin", adjust: poor, script: "buy 2.1; buy 2", want: noMargin + "; buy 2 at 101 fee 0"},
		{name: "resting orders hold margin", adjust: poor, script: "buy 2 limit 90; buy 1 limit 90", want: noMargin},
		{name: "a reduction needs none", adjust: poor, script: "buy 2; quote 40 42; sell 2", want: "buy 2 at 101 fee 0; sell 2 at 40 fee 0"},
		{
			name: "an entry behind a close needs it", adjust: poor, script: "buy 2; quote 40 42; sell 2 reduce queued; sell 2",
			want: "buy 2 at 101 fee 0; " + noMargin,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			settings := paper.DefaultSettings()
			if c.adjust != nil {
				c.adjust(&settings)
			}
			s := newSession(settings)
			s.play(c.script)
			require.Equal(t, c.want, strings.Join(s.notes, "; "))
		})
	}
}

func TestARestoredAccountGoesOnAsIfNeverSaved(t *testing.T) {
	const before, after = "buy 2; sell 1 limit 110; sell 1 stop 95 reduce", "quote 111 112; quote 90 91; buy 1"
	unbroken, restarted := newSession(paper.DefaultSettings()), newSession(paper.DefaultSettings())
	unbroken.play(before + ";" + after)
	restarted.play(before)
	saved, err := restarted.Save()
	require.NoError(t, err)
	restarted.Broker, err = paper.Restore(paper.DefaultSettings(), saved)
	require.NoError(t, err)
	restarted.play(after)

	var ids []string
	for _, trade := range restarted.TradesSince(now) {
		ids = append(ids, fmt.Sprintf("trade %s of order %s", trade.ID, trade.VenueID))
	}
	require.Equal(t, []string{"trade 1 of order 1", "trade 2 of order 2", "trade 3 of order 3", "trade 4 of order 4"}, ids)
	require.Equal(t, unbroken.notes, restarted.notes)
	require.Equal(t, "99997.7865", restarted.Balance().Cash.String(), "9 won, 11 lost, and fees of 0.2135")
}
