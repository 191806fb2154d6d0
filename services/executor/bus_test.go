package executor_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// submitLadder submits orders that rest, and returns them as the venue should list them.
func (w *world) submitLadder(count int) string {
	var orders []string
	for n := 1; n <= count; n++ {
		qty := decimal.New(int64(n), 3).String()
		w.submit("rung"+qty, "side=buy price=59000 qty="+qty)
		orders = append(orders, "buy "+qty+" open")
	}
	return strings.Join(orders, ", ")
}

func TestIntentsRunWithNoRelayAndNoNATS(t *testing.T) {
	w := newWorld(t)
	w.stopRelay()
	w.nats.Stop()
	w.start()
	w.awaitVenueOrders(w.submitLadder(5))
}

func TestMessagesThatOutliveAckWaitMakeOneOrderEach(t *testing.T) {
	w := running(t, settings{"executor.ack_wait": "200ms"})
	w.inject(simctl.Fault{Kind: simctl.HoldRequest})
	ladder := w.submitLadder(8)
	w.awaitHeld()
	w.until("each message has come again", func() bool { return w.consumer(intentConsumer).NumRedelivered == 8 })
	w.must(w.venue.Release(w.ctx))
	w.awaitVenueOrders(ladder)
	w.awaitDrained(intentConsumer)
	require.Equal(t, 8, w.stats().Requests[simctl.Place])
}

func TestAfterAPostgresOutageEachIntentRunsOrExpires(t *testing.T) {
	w := newWorld(t, settings{"executor.ack_wait": "200ms"})
	postgres := w.intercept("database_url")
	w.start()
	postgres.cut()
	w.submit("brief", buy+expiresIn(time.Second))
	ladder := w.submitLadder(5)
	w.awaitRows("t", "SELECT now() > min(expires_at) + interval '2 seconds' FROM trading.order_intents")
	require.Empty(t, w.venueOrders())
	postgres.mend()
	w.awaitVenueOrders(ladder)
	w.awaitOutcome("brief", "expired EXPIRED")
	w.awaitDrained(intentConsumer)
	w.checkBooks()
}

func TestARowRelayedAgainAfterTheDedupWindowMakesOneOrder(t *testing.T) {
	w := running(t)
	stream := got(w.bus.JetStream.Stream(w.ctx, bus.IntentStream))
	brief := stream.CachedInfo().Config
	brief.Duplicates = 100 * time.Millisecond
	got(w.bus.JetStream.UpdateStream(w.ctx, brief))
	w.trade("a", buy, "filled")
	w.until("there are two messages", func() bool {
		w.stopRelay()
		w.exec("UPDATE bus.outbox SET sent_at = NULL WHERE subject = 'intents.executor'")
		w.startRelay()
		w.awaitRelayed()
		return got(stream.Info(w.ctx)).State.LastSeq >= 2
	})
	w.awaitDrained(intentConsumer)
	w.awaitReconciliation()
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
}

func TestACancelAndAFlattenPassAConsumerAtItsPendingLimit(t *testing.T) {
	w := running(t, settings{"executor.ack_wait": "1h"})
	w.trade("long", "side=buy qty=1", "filled")
	w.inject(simctl.Fault{Kind: simctl.HoldRequest, Symbol: "ETHUSDT"})
	for n := range 2 {
		w.submit(fmt.Sprint("stuck", n), "symbol=ETHUSDT side=buy qty=0.01 price=2900")
	}
	w.awaitHeld()

	// An executor that subscribes again, as it does after a stall, restores the limit. That round shows nothing.
	round := 0
	w.until("a cancel and an exit pass a consumer that stays full", func() bool {
		round++
		resting := fmt.Sprint("resting", round)
		w.trade(resting, restingBuy, "open")
		narrow := w.consumer(intentConsumer).Config
		narrow.MaxAckPending = 2
		got(w.bus.JetStream.UpdateConsumer(w.ctx, bus.IntentStream, narrow))
		w.until("the consumer is full", func() bool { return w.consumer(intentConsumer).NumAckPending >= 2 })
		delivered := w.consumer(intentConsumer).Delivered.Consumer

		w.trade(fmt.Sprint("cancel", round), "action=cancel_order order_id="+resting, "done")
		w.awaitOutcome(resting, "cancelled")
		w.trade(fmt.Sprint("exit", round), "action=close_position fraction=0.1", "filled")
		w.awaitRelayed()
		info := w.consumer(intentConsumer)
		return info.Delivered.Consumer == delivered && info.NumPending > 0
	})
	w.publish(flattenAll)
	w.await("the venue's positions", "", w.venuePositions)
	require.Equal(t, 1, w.stats().Held)
	w.must(w.venue.Release(w.ctx))
	w.awaitFlattened()
}

func TestDeletedStreamsLoseNoIntentAndNoHalt(t *testing.T) {
	w := running(t)
	w.publish(`{"command":"halt"}`)
	w.awaitCommands("halt done")
	ladder := w.submitLadder(20)
	w.awaitRows("20", "SELECT count(*) FROM trading.order_intents WHERE status = 'held'")
	for _, stream := range []string{bus.IntentStream, bus.RiskStream} {
		w.must(w.bus.JetStream.DeleteStream(w.ctx, stream))
	}
	w.consumer(intentConsumer)
	w.consumer(riskConsumer)
	w.awaitReconciliation()
	require.True(t, w.halted())
	require.Empty(t, w.venueOrders())
	w.publish(`{"command":"resume"}`)
	w.awaitVenueOrders(ladder)
}

func TestUnusableMessagesAreDeadLetteredAndTheQueueMovesOn(t *testing.T) {
	w := running(t)
	intents := event.IntentsSubject(event.DefaultAccount)
	for _, c := range []struct{ subject, payload, reason string }{
		{intents, "not JSON", "not a JSON object"},
		{intents, "\xff\x00", "not a JSON object"},
		{intents, "", "not a JSON object"},
		{intents, "null", "needs a bot_id"},
		{intents, strings.Repeat("[", 100_000), "larger than"},
		{intents, `{"bot_id":"alice","intent_id":"ghost"}`, "no row"},
		{intents, `{"bot_id":"alice","intent_id":"forged","symbol":"BTCUSDT","side":"buy","qty":"1"}`, "no row"},
		{event.RiskSubject, `{"command":"flatten_everything"}`, "command"},
		{event.RiskSubject, `{"command":"halt","bot":"alice"}`, "bot"},
	} {
		got(w.bus.JetStream.Publish(w.ctx, c.subject, []byte(c.payload)))
		// One that is stored slowly is delivered, and stored, again.
		w.awaitRows("t", "SELECT DISTINCT strpos(reason, $1) > 0 FROM bus.dead_letters WHERE payload = decode($2, 'hex')",
			c.reason, fmt.Sprintf("%x", c.payload[:min(len(c.payload), 64<<10)]))
	}
	w.trade("a", buy, "filled")
	w.awaitDrained(intentConsumer)
	w.awaitDrained(riskConsumer)
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
}
