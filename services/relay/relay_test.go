package relay_test

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/testenv"
	"github.com/sluice-trading/sluice/services/relay"
)

const (
	patience = time.Minute
	tick     = 5 * time.Millisecond
	// insert adds one fill for bot b with each number from $1 to $2 as its payload.
	insert = "INSERT INTO bus.outbox (subject, bot_id, payload) SELECT 'trading.fills.b', 'b', to_json(n) FROM generate_series($1::int, $2::int) n"
)

type fixture struct {
	t      testing.TB
	db     *testenv.DB
	server *testenv.Server
	bus    *bus.Conn
	cfg    config.Config
}

func newFixture(t testing.TB) *fixture {
	f := &fixture{t: t, db: testenv.Postgres(t), server: testenv.NATS(t), cfg: config.Default()}
	f.cfg.DatabaseURL, f.cfg.NATSURL = f.db.RoleURL(t, "sluice_relay"), f.server.URL
	var err error
	f.bus, err = bus.Connect(f.server.URL, "test", testenv.Runtime(t).Log)
	require.NoError(t, err)
	t.Cleanup(f.bus.Close)
	return f
}

func (f *fixture) start() (rt *daemon.Runtime, stop func()) {
	ctx, cancel := context.WithCancel(f.t.Context())
	rt, cfg, done := testenv.Runtime(f.t), f.cfg, make(chan error, 1)
	go func() { done <- relay.Run(ctx, rt, cfg) }()
	stop = sync.OnceFunc(func() {
		cancel()
		require.NoError(f.t, <-done)
	})
	f.t.Cleanup(stop)
	return rt, stop
}

func (f *fixture) exec(sql string, args ...any) {
	f.t.Helper()
	_, err := f.db.Pool.Exec(f.t.Context(), sql, args...)
	require.NoError(f.t, err)
}

func (f *fixture) awaitCount(want int, from string) {
	f.t.Helper()
	require.Eventually(f.t, func() bool {
		var count int
		return f.db.Pool.QueryRow(f.t.Context(), "SELECT count(*) FROM "+from).Scan(&count) == nil && count == want
	}, patience, tick, from)
}

func (f *fixture) awaitDrained() { f.awaitCount(0, "bus.outbox WHERE sent_at IS NULL") }

func (f *fixture) awaitMetric(rt *daemon.Runtime, name string, least float64) {
	f.t.Helper()
	require.Eventually(f.t, func() bool {
		families, _ := rt.Gatherer().Gather()
		for _, family := range families {
			if metric := family.GetMetric()[0]; family.GetName() == name {
				return metric.GetGauge().GetValue()+metric.GetCounter().GetValue() >= least
			}
		}
		return false
	}, patience, tick, name)
}

// stored waits for the outbox to drain, and returns the numbers in the stream.
func (f *fixture) stored() (numbers []int) {
	f.awaitDrained()
	// The connection may be coming back, or a cluster electing.
	var consumer jetstream.Consumer
	require.Eventually(f.t, func() bool {
		var err error
		consumer, err = f.bus.JetStream.CreateConsumer(f.t.Context(), event.EventStream, jetstream.ConsumerConfig{
			AckPolicy: jetstream.AckNonePolicy, InactiveThreshold: patience,
		})
		return err == nil
	}, patience, tick)
	batch, err := consumer.Fetch(int(consumer.CachedInfo().NumPending))
	require.NoError(f.t, err)
	for message := range batch.Messages() {
		number, err := strconv.Atoi(string(message.Data()))
		require.NoError(f.t, err)
		numbers = append(numbers, number)
	}
	return numbers
}

func span(from, to int) (numbers []int) {
	for n := from; n <= to; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

// No nudge is sent in this test or most others, so they also show that polling delivers everything.
func TestARowThatCommitsLateIsRelayedAndKeepsItsPlace(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	rt, _ := f.start()
	slow, err := f.db.Pool.Begin(t.Context())
	require.NoError(t, err)
	defer func() { _ = slow.Rollback(context.Background()) }()
	_, err = slow.Exec(t.Context(), insert, 4, 4)
	require.NoError(t, err)
	f.exec(insert, 5, 5)
	f.awaitMetric(rt, "sluice_relay_published_total", 1)

	time.Sleep(2200 * time.Millisecond) // Two surveys pass, and must not take row 4 for settled.
	require.NoError(t, slow.Commit(t.Context()))
	f.exec(insert, 6, 6)
	require.Equal(t, []int{5, 4, 6}, f.stored())
}

func TestAnOutageDelaysRowsAndLosesNone(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	rt, _ := f.start()
	f.exec(insert, 1, 600)
	f.awaitMetric(rt, "sluice_relay_published_total", 1)
	f.server.Stop()
	f.exec(insert, 601, 1200)
	f.awaitMetric(rt, "sluice_outbox_unsent_rows", 600)
	f.server.Start(t)
	require.Equal(t, span(1, 1200), f.stored())

	require.NoError(t, f.bus.JetStream.DeleteStream(t.Context(), event.EventStream))
	f.exec(insert, 1201, 1300)
	require.Equal(t, span(1201, 1300), f.stored())
	f.awaitCount(0, "bus.dead_letters")
}

func TestARefusedRowIsNotOvertaken(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	// The stream has room for the short messages, but not for the long one among them.
	limited := jetstream.StreamConfig{Name: event.EventStream, Subjects: []string{"trading.>"}, MaxBytes: 2000, Discard: jetstream.DiscardNew}
	_, err := f.bus.JetStream.CreateStream(t.Context(), limited)
	require.NoError(t, err)
	f.exec(insert, 1, 5)
	f.exec("UPDATE bus.outbox SET payload = (repeat(' ', 1900) || '3')::json WHERE id = 3")
	rt, _ := f.start()
	f.awaitMetric(rt, "sluice_relay_publish_failures_total", 2)

	f.exec("UPDATE bus.outbox SET payload = '3' WHERE id = 3")
	require.Equal(t, span(1, 5), f.stored())
}

func TestAnUnpublishableRowBlocksNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	_, err := f.bus.JetStream.CreateStream(t.Context(), jetstream.StreamConfig{Name: event.EventStream, Subjects: []string{"trading.>"}, MaxMsgSize: 1000})
	require.NoError(t, err)
	f.exec(insert, 1, 9)
	f.exec(`UPDATE bus.outbox SET subject = CASE id WHEN 2 THEN E'trading.fills.b\r\nPUB x' ELSE 'nobody.listens' END WHERE id IN (2, 4)`)
	f.exec("UPDATE bus.outbox SET payload = to_json(repeat('x', CASE id WHEN 6 THEN 2000 ELSE 2000000 END)) WHERE id IN (6, 8)")
	f.start()
	require.Equal(t, []int{1, 3, 5, 7, 9}, f.stored())
	f.awaitCount(4, "bus.dead_letters WHERE source = 'relay' AND reason <> ''")
}

func TestAStandbyCarriesOnAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	first, stop := f.start()
	f.exec(insert, 1, 600)
	f.awaitMetric(first, "sluice_relay_published_total", 1)
	f.start()
	stop()
	f.exec(insert, 601, 700)
	f.awaitDrained()
	// As if a leader had died between publishing and marking.
	f.exec("UPDATE bus.outbox SET sent_at = NULL WHERE id BETWEEN 100 AND 200")
	f.exec(insert, 701, 710)
	require.Equal(t, span(1, 710), f.stored())

	// A restored database hands out the same ids again.
	f.exec("TRUNCATE bus.outbox RESTART IDENTITY")
	f.exec(insert, 1, 3)
	require.Equal(t, slices.Concat(span(1, 710), span(1, 3)), f.stored())
}

func TestADeposedLeaderMarksNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.cfg.Relay.Lease.Duration = time.Hour // so that no renewal tells it
	rt, stop := f.start()
	f.awaitMetric(rt, "sluice_relay_leader", 1)
	successor, err := f.db.Pool.Acquire(t.Context())
	require.NoError(t, err)
	defer successor.Release()
	_, err = successor.Exec(t.Context(), `SELECT pg_advisory_lock(hashtextextended('new', 0));
		UPDATE trading.service_leases SET epoch = epoch + 1, holder = 'new'`)
	require.NoError(t, err)

	f.exec(insert, 1, 1)
	f.awaitCount(1, "pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'")
	stop()
	f.awaitCount(1, "bus.outbox WHERE sent_at IS NULL")
}

func TestSentRowsArePrunedByAgeAndCount(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.server.Stop()
	f.cfg.Relay.RetainedRows = 100
	f.exec(insert, 1, 2500)
	f.exec("UPDATE bus.outbox SET sent_at = now() - CASE WHEN id > 2490 THEN interval '2 hours' ELSE '0' END WHERE id > 1")
	f.start()
	f.awaitCount(91, "bus.outbox")
	f.awaitCount(91, "bus.outbox WHERE id = 1 OR id BETWEEN 2401 AND 2490")
}

func BenchmarkBacklog(b *testing.B) {
	f := newFixture(b)
	f.exec(insert, 1, b.N)
	b.ResetTimer()
	rt, _ := f.start()
	f.awaitMetric(rt, "sluice_relay_published_total", float64(b.N))
}
