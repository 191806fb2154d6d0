package executor_test

import (
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func (w *world) consumer(of bus.Consumer) *jetstream.ConsumerInfo {
	w.Helper()
	var consumer jetstream.Consumer
	w.until(of.Durable+" exists", func() bool {
		var err error
		consumer, err = w.bus.JetStream.Consumer(w.ctx, of.Stream, of.Durable)
		return err == nil
	})
	return consumer.CachedInfo()
}

// awaitDrained waits until every message of a consumer's has been answered.
func (w *world) awaitDrained(of bus.Consumer) {
	w.Helper()
	w.until(of.Durable+" is drained", func() bool {
		info := w.consumer(of)
		return info.NumPending == 0 && info.NumAckPending == 0
	})
}

var (
	riskConsumer   = bus.Risk(event.DefaultAccount)
	intentConsumer = bus.Intents(event.DefaultAccount, 0)
)

func TestCommandsPublishedByHandAreObeyed(t *testing.T) {
	w := running(t)
	for n, step := range []struct{ command, outcome string }{
		{`{"command":"pause_bot","bot_id":"alice"}`, "rejected BOT_PAUSED"},
		{`{"command":"resume_bot","bot_id":"alice"}`, "filled"},
		{"\ufeff{\"command\": \"REDUCE_ONLY\"}\r\n", "rejected TRADING_STATE"},
		{`{"command":"resume","actor":"desk","reason":"all clear"}`, "filled"},
		{`{"command":"halt"}`, "held HALT_LATCH"},
	} {
		w.must(w.bus.NATS.Publish(event.RiskSubject, []byte(step.command)))
		w.awaitRows(strconv.Itoa(n+1), "SELECT count(*) FROM trading.risk_commands WHERE status = 'done'")
		w.trade(strconv.Itoa(n), buy, step.outcome)
	}
	require.Equal(t, "5", w.query("SELECT count(*) FROM trading.audit WHERE kind = 'command'"))
}

func TestARedeliveredCommandNeverTakesEffectAgain(t *testing.T) {
	w := newWorld(t)
	// With its consumer gone, and an executor that remembers nothing, every command comes again.
	redeliver := func(stop func()) func() {
		stop()
		w.must(w.bus.JetStream.DeleteConsumer(w.ctx, riskConsumer.Stream, riskConsumer.Durable))
		stop = w.start()
		w.awaitDrained(riskConsumer)
		w.awaitReconciliation()
		return stop
	}
	stop := w.start()
	w.publish(flattenAll)
	w.awaitCommands("flatten_all done")
	w.publish(`{"command":"resume","command_id":"r1"}`)
	w.trade("long", buy, "filled")
	stop = redeliver(stop)
	require.Equal(t, "BTCUSDT 0.01", w.venuePositions())
	require.False(t, w.halted())

	w.record(desk.Request{Kind: event.Halt})
	w.publish(`{"command":"resume","command_id":"r1"}`)
	redeliver(stop)
	require.True(t, w.halted())
	w.awaitCommands("flatten_all done, resume done, halt done")
}

func TestAResumeThatWasOvertakenByAHaltIsIgnored(t *testing.T) {
	w := newWorld(t)
	nats := w.intercept("nats_url")
	w.start()
	nats.cut()
	w.publish(`{"command":"resume"}`)
	w.record(desk.Request{Kind: event.Halt})
	w.awaitCommands("halt done")
	nats.mend()
	w.awaitCommands("halt done, resume ignored")
	require.True(t, w.halted())
}

// The desk can flatten with no database, so it must not do so for a flatten that is long over.
func TestAnOldFlattenRedeliveredWhilePostgresIsDownClosesNothing(t *testing.T) {
	w := newWorld(t)
	postgres := w.intercept("database_url")
	stop := w.start()
	const flatten = `{"command":"flatten_all","command_id":"f1"}`
	w.publish(flatten)
	w.awaitCommands("flatten_all done")
	w.publish(`{"command":"resume"}`)
	w.trade("long", buy, "filled")
	stop()
	w.start()
	w.awaitReconciliation() // The desk reads the last resume again after a second, and a slow first reading is given up.
	postgres.cut()
	w.must(w.bus.JetStream.DeleteConsumer(w.ctx, riskConsumer.Stream, riskConsumer.Durable))
	w.until("both have come again, and been tried", func() bool {
		info := w.consumer(riskConsumer)
		return info.Delivered.Consumer >= 6 || info.AckFloor.Stream == 2
	})
	postgres.mend()
	w.awaitDrained(riskConsumer)
	require.Equal(t, "buy 0.01 filled", w.venueOrders())
}

func TestAHaltSentWhileNoExecutorRunsBeatsTheWaitingIntents(t *testing.T) {
	w := newWorld(t)
	w.start()()
	w.submit("a", buy)
	w.publish(`{"command":"halt"}`)
	w.start()
	w.awaitOutcome("a", "held HALT_LATCH")
	require.Empty(t, w.venueOrders())
}

func TestHeldIntentsRunInOrderOnResumeUnlessExpired(t *testing.T) {
	w := running(t)
	w.record(desk.Request{Kind: event.Halt})
	w.submit("a", "side=buy qty=0.003")
	w.submit("b", "side=buy qty=0.002"+expiresIn(time.Second))
	w.submit("c", "side=buy qty=0.001")
	w.awaitOutcome("b", "expired EXPIRED")
	w.record(desk.Request{Kind: event.Resume})
	w.awaitVenueOrders("buy 0.003 filled, buy 0.001 filled")
	w.checkBooks()
}

func TestACommandThatNamesNoAccountReachesThemAll(t *testing.T) {
	w := newWorld(t)
	second := testenv.Simulator(t)
	maps.Copy(w.settings, settings{"accounts.second.mode": "paper", "accounts.second.rest_url": second.URL, "accounts.second.symbols": "BTCUSDT"})
	w.exec("INSERT INTO trading.risk_state (account) VALUES ('second')")
	w.allowOldPrices("second")
	w.start()
	w.trade("a", buy, "filled")
	w.trade("b", "account=second side=sell qty=0.02", "filled")
	require.Equal(t, "BTCUSDT 0.01", w.venuePositions())
	require.Equal(t, "-0.02", got(second.Position(w.ctx, "BTCUSDT")).Qty.String())

	const latches = "SELECT account, halted FROM trading.risk_state ORDER BY 1"
	w.publish(`{"command":"halt","account":"second"}`)
	w.awaitRows("default f, second t", latches)
	w.publish(flattenAll)
	w.awaitCommands("halt done, flatten_all done, flatten_all done")
	require.Equal(t, "default t, second t", w.query(latches))
	require.Empty(t, w.leftAtVenue())
	require.Empty(t, got(second.Positions(w.ctx)))
}

func TestANewAccountIsNotBoundByAFlattenFromBeforeItExisted(t *testing.T) {
	w := newWorld(t)
	w.publish(flattenAll)
	second := testenv.Simulator(t)
	maps.Copy(w.settings, settings{"accounts.second.mode": "paper", "accounts.second.rest_url": second.URL, "accounts.second.symbols": "BTCUSDT"})
	w.exec("INSERT INTO trading.risk_state (account) VALUES ('second')") // as `sluice up` does, ahead of the executor
	w.start()
	w.awaitRows("2", "SELECT count(*) FROM trading.risk_commands WHERE finished_at IS NOT NULL")
	require.Equal(t, "default t, second f", w.query("SELECT account, halted FROM trading.risk_state ORDER BY 1"))
}
