package engine_test

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// venueKinds give the toy venue what each adapter declares, and the habits of its venue.
var venueKinds = map[string]func(*toyVenue){
	"binance":     func(v *toyVenue) { v.able.PushesOrders = true },
	"hyperliquid": func(v *toyVenue) { v.able.PushesOrders, v.bareAcks = true, true },
	"kalshi": func(v *toyVenue) {
		v.able.Types, v.able.RestingReduceOnly, v.able.ProvesAbsence = []event.OrderType{event.Market, event.Limit}, false, false
		v.able.PushesOrders, v.hidesDuds, v.timeless = true, true, true
	},
	"metaapi netting": func(v *toyVenue) { v.beMetaTrader(false) },
	"metaapi hedging": func(v *toyVenue) { v.beMetaTrader(true) },
}

func (v *toyVenue) beMetaTrader(hedging bool) {
	v.able = order.Capabilities{Types: v.able.Types, TimesInForce: []event.TimeInForce{event.GTC}, AmendPrice: true, Hedging: hedging, PositionStops: true}
	v.habits = habits{bareAcks: true, polled: true, timeless: true}
}

// drawKind picks the venue, and how the account keeps its positions there.
func drawKind(t *rapid.T) func(*world) {
	return func(w *world) {
		venueKinds[rapid.SampledFrom(slices.Sorted(maps.Keys(venueKinds))).Draw(t, "venue")](w.venue)
		w.venue.lag = rapid.SampledFrom([]time.Duration{0, 2 * time.Second}).Draw(t, "lag")
		w.venue.able.ReadLag = w.venue.lag
		w.settings.Account.PositionMode = rapid.SampledFrom([]config.PositionMode{config.Netting, config.Netting, config.Hedging}).Draw(t, "positions")
		w.settings.Account.AllowOppositePositions = rapid.Bool().Draw(t, "opposites")
	}
}

// chaos puts a world through whatever may happen to it.
type chaos struct {
	*world
	t *rapid.T
	// strays are requests that nobody waits for any more, and that may still reach the venue.
	strays []engine.Call
	// muddled is true once a crash has come between a fill's booking and that of an earlier one. Their order is then lost.
	muddled bool
}

// drawIntent makes any kind of intent, about the price and the intents so far.
func (c *chaos) drawIntent() string {
	side := rapid.SampledFrom([]event.Side{event.Buy, event.Buy, event.Sell}).Draw(c.t, "side")
	away := func(by int64) decimal.Decimal { return c.venue.price.Sub(side.Signed(decimal.FromInt(by))) }
	qty := rapid.IntRange(1, 4).Draw(c.t, "qty")
	terms := fmt.Sprintf(`"side":%q,"qty":%d`, side, qty)
	other := fmt.Sprintf(`"order_id":"i%d"`, max(0, len(c.disk.intents)-rapid.IntRange(1, 4).Draw(c.t, "back")))
	const twap = `,"algo":{"name":"twap","horizon_secs":3,"interval_secs":1}`
	return rapid.SampledFrom([]string{
		terms,
		fmt.Sprintf(`%s,"sl_price":"%s","tp_price":"%s"`, terms, away(4), away(-4)),
		terms + `,"reduce_only":true`,
		fmt.Sprintf(`%s,"price":"%s","sl_price":"%s"`, terms, away(1), away(5)),
		closeIt,
		fmt.Sprintf(`%s,"sl_price":"%s"`, terms, away(6)) + twap,
		fmt.Sprintf(`%s,"price":"%s"`, terms, away(2)),
		fmt.Sprintf(`%s,"price":"%s","reduce_only":true`, terms, away(2)),
		fmt.Sprintf(`%s,"type":"stop_market","trigger_price":"%s","emulate":%t`, terms, away(-2), qty%2 == 0),
		fmt.Sprintf(`%s,"type":"stop_market","trigger_price":"%s","reduce_only":true`, terms, away(-2)),
		fmt.Sprintf(`%s,"price":"%s","time_in_force":"ioc"`, terms, away(0)) + twap,
		fmt.Sprintf(`%s,"price":"%s","algo":{"name":"iceberg","display_qty":0.5}`, terms, away(1)),
		fmt.Sprintf(`"contingency":"oto","orders":[{%s},{"side":%q,"price":"%s"},{"side":%[2]q,"type":"stop_market","trigger_price":"%[4]s"}]`, terms, side.Opposite(), away(-3), away(3)),
		closeIt + twap,
		`"action":"close_all_positions"`,
		`"action":"cancel_order",` + other,
		`"action":"cancel_all_orders"`,
		fmt.Sprintf(`"action":"amend_order",%s,"qty":%d`, other, qty),
		fmt.Sprintf(`"action":"amend_order",%s,"price":"%s"`, other, away(1)),
		fmt.Sprintf(`"action":"amend_order",%s,"sl_price":"%s"`, other, away(3)),
	}).Draw(c.t, "intent")
}

// misbehave does one thing that a bot, a desk, a venue, a network or a power cut might.
func (c *chaos) misbehave() {
	t, v := c.t, c.venue
	switch roll := rapid.Uint32().Draw(t, "roll") % 26; { // A range would be drawn with a bias to its start.
	case roll < 4:
		c.offer(rapid.SampledFrom(c.controls.Bots).Draw(t, "bot"), event.IntentID(fmt.Sprint("i", len(c.disk.intents))), c.drawIntent())
	case roll < 6 && len(c.replies) > 0:
		c.reply()
	case roll < 10 && len(c.calls) > 0:
		c.disturbCall()
	case roll < 11 && len(c.strays) > 0:
		_, _ = v.execute(c.strays[0]) // Nobody hears the answer.
		c.strays = c.strays[1:]
	case roll < 15 && len(v.stream) > 0:
		c.disturbStream()
	case roll < 17 && c.survey != nil:
		if rapid.IntRange(0, 7).Draw(t, "read") == 7 {
			c.failSurvey()
		} else if !c.readOn() {
			c.answerSurvey()
		}
	case roll < 18:
		v.moveTo(v.price.Add(decimal.FromInt(int64(rapid.IntRange(-5, 5).Draw(t, "move")))))
		c.step(func() {})
	case roll == 18:
		if resting := slices.DeleteFunc(v.open(), (*toyOrder).immediate); len(resting) > 0 {
			v.fill(resting[0], num("0.5"))
		}
	case roll == 19:
		v.depths = append(v.depths, decimal.New(int64(rapid.IntRange(0, 2).Draw(t, "depth"))*5, 1))
	case roll == 20:
		c.stray(c.calls...)
		c.muddled = c.muddled || slices.ContainsFunc(c.disk.trades, func(booked engine.TradeRecord) bool {
			return !slices.ContainsFunc(v.trades[:len(c.disk.trades)], func(trade order.Trade) bool { return trade.ID == booked.ID })
		})
		c.crash()
	case roll == 21:
		c.issue(rapid.SampledFrom([]command.Command{
			resume, resume, resume, halt, flatten, {Kind: event.CancelAll}, {Kind: event.FlattenBot, Bot: "a"}, {Kind: event.ResumeBot, Bot: "a"},
		}).Draw(t, "command"))
		c.operate()
	case roll < 24: // Time passes, and nothing arrives.
		c.now = c.now.Add(time.Duration(rapid.IntRange(0, 3).Draw(t, "seconds")) * time.Second)
		c.step(func() {})
	default:
		c.wait(time.Duration(rapid.IntRange(0, 3000).Draw(t, "ms")) * time.Millisecond)
	}
}

// disturbCall makes any one call. It may be turned away or lost, and its answer may be late or lost.
func (c *chaos) disturbCall() {
	n := rapid.IntRange(0, len(c.calls)-1).Draw(c.t, "call")
	c.calls[0], c.calls[n] = c.calls[n], c.calls[0]
	switch rapid.SampledFrom([]string{"answered", "answered late", "answered", "lost", "unanswered", "unavailable", "refused"}).Draw(c.t, "fate") {
	case "answered":
		c.answer(true, nil)
	case "answered late":
		c.replies = append(c.replies, c.makeCall(true, nil))
	case "lost":
		c.stray(c.calls[0])
		c.answer(false, timeout)
	case "unanswered":
		c.replies = append(c.replies, c.makeCall(true, timeout))
	case "unavailable":
		c.answer(false, unavailable)
	case "refused":
		c.answer(false, refused)
	}
}

// stray keeps requests for later, except one that sets a position's attribute. Nothing can tell that from its successor.
func (c *chaos) stray(calls ...engine.Call) {
	for _, call := range calls {
		if !c.venue.able.PositionStops || !call.Request.Type.HasTrigger() {
			c.strays = append(c.strays, call)
		}
	}
}

// disturbStream delivers any one event, repeats it or loses it.
func (c *chaos) disturbStream() {
	v := c.venue
	n := rapid.IntRange(0, len(v.stream)-1).Draw(c.t, "event")
	switch rapid.SampledFrom([]string{"once", "once", "twice", "never"}).Draw(c.t, "delivered") {
	case "never":
		v.stream = slices.Delete(v.stream, n, n+1)
		return
	case "twice":
		v.stream = append(v.stream, v.stream[n])
	}
	c.deliver(n)
}

// operate does what is left to an operator. Where the venue proves no absence, they give up the unknown orders that it
// does not list and that can no longer arrive.
func (c *chaos) operate() {
	for _, o := range c.disk.orders {
		if o.Status == event.StatusUnknown && !c.venue.able.ProvesAbsence && c.venue.lookup(o.Ref()) == nil {
			c.strays = slices.DeleteFunc(c.strays, func(call engine.Call) bool { return call.Request.ClientID == o.ClientID })
			c.issue(command.Command{Kind: command.ResolveOrder, Bot: o.Bot, Args: command.Args{OrderID: o.ID}})
		}
	}
}

// failSurvey answers the survey with an error, and whatever it has read until then.
func (c *chaos) failSurvey() {
	c.read.Err, c.reads = timeout, len(surveyReads)
	c.answerSurvey()
}
