// These tests put the executor through what goes wrong in production, on real Postgres, real
// JetStream and the simulator. Wherever it can, the simulator's own record is the judge.
package executor_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	"github.com/sluice-trading/sluice/services/internal/testenv"
	"github.com/sluice-trading/sluice/services/relay"
)

const (
	patience = 90 * time.Second
	// childVariable makes the test binary an executor, so that a test can kill or freeze one.
	childVariable = "EXECUTOR_TEST_CHILD"
)

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) != "" {
		executor.Main()
		return
	}
	// The tests wait on timers far more than they compute. Postgres's connection limit sets the bound.
	err := flag.Set("test.parallel", "12")
	for _, account := range []string{"default", "second"} {
		err = errors.Join(err, os.Setenv(config.Variable("key", account), simulator.DefaultKey),
			os.Setenv(config.Variable("secret", account), simulator.DefaultSecret))
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

// settings are by their names in the configuration file.
type settings map[string]string

var (
	// unhurried puts every deadline far off, so that a slow machine trips none. A test shortens those that it is about.
	unhurried = settings{
		"executor.lease": "10m", "relay.lease": "10m", "executor.stale_after": "10m", "executor.stop_deadline": "10m",
		"executor.drift_threshold": "10m", "executor.send_window": "50s", "accounts.default.timeout": "50s",
	}
	// quickProof lets an unknown order be proved absent within a few seconds.
	quickProof = settings{"executor.send_window": "3s", "executor.absence_margin": "250ms"}
	// noPolling leaves the streams, and what the executor does about them, as the only source of news.
	noPolling = settings{"executor.reconcile_interval": "1h", "executor.reconcile_startup_delay": "1h"}
)

// world is one test's installation, with the bots alice and bob, and a relay that is running.
type world struct {
	*testing.T
	ctx       context.Context
	db        *testenv.DB
	nats      *testenv.Server
	bus       *bus.Conn
	venue     *testenv.Exchange
	settings  settings
	stopRelay func()
}

// newWorld starts everything but an executor, and makes the test parallel.
func newWorld(t *testing.T, changes ...settings) *world {
	t.Parallel()
	w := &world{T: t, ctx: t.Context(), db: testenv.Postgres(t), nats: testenv.NATS(t), venue: testenv.Simulator(t)}
	w.settings = settings{
		"database_url": w.db.RoleURL(t, "sluice_executor"), "nats_url": w.nats.URL,
		"accounts.default.mode": "paper", "accounts.default.symbols": "BTCUSDT,ETHUSDT,SOLUSDT", "accounts.default.rest_url": w.venue.URL,
		"executor.reconcile_interval": "1s", "executor.reconcile_startup_delay": "1s", "executor.ack_wait": "1s",
	}
	maps.Copy(w.settings, unhurried)
	for _, change := range changes {
		maps.Copy(w.settings, change)
	}
	var err error
	w.bus, err = bus.Connect(w.nats.URL, "test", testenv.Runtime(t).Log)
	w.must(err)
	t.Cleanup(w.bus.Close)
	w.until("the streams exist", func() bool { return w.bus.EnsureStreams(w.ctx, 1) == nil })
	w.bus.JetStream = got(jetstream.New(w.bus.NATS, jetstream.WithDefaultTimeout(patience)))
	w.exec("INSERT INTO trading.bots (bot_id) VALUES ('alice'), ('bob')")
	w.allowOldPrices(event.DefaultAccount)
	w.startRelay()
	return w
}

func (w *world) allowOldPrices(account event.Account) {
	w.exec("INSERT INTO trading.limits (account, bot_id, symbol, name, value) VALUES ($1, '', '', 'max_price_age', '10m')", account)
}

// running is newWorld with an executor whose account stream is open, so that a fault of the stream's finds it.
func running(t *testing.T, changes ...settings) *world {
	w := newWorld(t, changes...)
	w.start()
	w.until("the account stream is open", func() bool { return w.stats().AccountStreams > 0 })
	return w
}

func (w *world) environ() []string {
	var pairs []string
	for name, value := range w.settings {
		pairs = append(pairs, config.Variable(strings.Split(name, ".")...)+"="+value)
	}
	return pairs
}

func (w *world) config() config.Config {
	cfg, err := config.LoadFrom("", w.environ())
	w.must(err)
	for _, account := range cfg.Accounts {
		require.True(w, strings.HasPrefix(account.RestURL, "http://127.0.0.1:"), "tests talk only to loopback")
	}
	return cfg
}

// launch runs a service in this process until stop, or the end of the test.
func (w *world) launch(service daemon.Service, cfg config.Config) (rt *daemon.Runtime, stop func()) {
	rt = testenv.Runtime(w)
	ctx, cancel := context.WithCancel(w.ctx)
	ended := make(chan error, 1)
	go func() { ended <- service(ctx, rt, cfg) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil && !errors.Is(err, context.Canceled) {
			w.Error(err)
		}
	})
	w.Cleanup(stop)
	return rt, stop
}

func (w *world) startRelay() {
	cfg := w.config()
	cfg.DatabaseURL = w.db.RoleURL(w, "sluice_relay")
	_, w.stopRelay = w.launch(relay.Run, cfg)
}

// start runs an executor in this process, and waits until it leads and has reconciled.
func (w *world) start() (stop func()) {
	before := w.reconciledAt()
	stop = w.standBy()
	w.awaitReconciledSince(before)
	return stop
}

// standBy runs an executor in this process, and waits only until it is ready.
func (w *world) standBy() (stop func()) {
	rt, stop := w.launch(executor.Run, w.config())
	w.until("the executor is ready", rt.Ready)
	return stop
}

func (w *world) reconciledAt() string {
	return w.query("SELECT reconciled_at FROM trading.accounts WHERE account = 'default'")
}

func (w *world) awaitReconciledSince(before string) {
	w.Helper()
	w.until("a reconciliation ends", func() bool { return w.reconciledAt() != before })
}

// process is an executor that can be killed and frozen.
type process struct{ *proc.Process }

// spawn runs an executor in a process of its own, and waits until it leads and has reconciled.
func (w *world) spawn() process { return w.spawnProgram(got(os.Executable())) }

func (w *world) spawnProgram(path string) process {
	w.config()
	before := w.reconciledAt()
	cmd := exec.Command(path)
	cmd.Env = append(w.environ(), childVariable+"=1", "GORACE=halt_on_error=1",
		"SLUICE_KEY_DEFAULT="+w.venue.Key, "SLUICE_SECRET_DEFAULT="+w.venue.Secret)
	cmd.Stderr = w.Output()
	child, err := proc.Start(cmd, syscall.SIGKILL)
	w.must(err)
	w.Cleanup(process{child}.kill)
	w.awaitReconciledSince(before)
	return process{child}
}

func (p process) kill() {
	p.Signal(syscall.SIGKILL)
	<-p.Done()
}

func (w *world) must(err error) {
	w.Helper()
	require.NoError(w, err)
}

// got unwraps a read that cannot fail while the test's servers are up.
func got[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w *world) until(what string, holds func() bool) {
	w.Helper()
	w.await(what, "true", func() string { return strconv.FormatBool(holds()) })
}

// await polls until read gives what is wanted, and otherwise fails with what it gave last.
func (w *world) await(what, want string, read func() string) {
	w.Helper()
	deadline := time.Now().Add(patience)
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		last := read()
		if last == want {
			return
		}
		if time.Now().After(deadline) {
			w.Fatalf("%s\nwant: %q\n got: %q", what, want, last)
		}
		time.Sleep(pause)
	}
}

func (w *world) exec(sql string, args ...any) {
	w.Helper()
	_, err := w.db.Pool.Exec(w.ctx, sql, args...)
	w.must(err)
}

// query gives columns joined by spaces, and rows by commas.
func (w *world) query(sql string, args ...any) string {
	w.Helper()
	rows, _ := w.db.Pool.Query(w.ctx, sql, append([]any{pgx.QueryExecModeSimpleProtocol}, args...)...)
	lines, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (string, error) {
		return strings.TrimSpace(string(bytes.Join(row.RawValues(), []byte(" ")))), nil
	})
	w.must(err)
	return strings.Join(lines, ", ")
}

func (w *world) awaitRows(want, sql string, args ...any) {
	w.Helper()
	w.await(fmt.Sprint(sql, args), want, func() string { return w.query(sql, args...) })
}

// submit stores an intent given as "name=value ...". It is alice's, and in BTCUSDT, unless it says otherwise.
func (w *world) submit(id, fields string) {
	w.Helper()
	intent := map[string]string{"intent_id": strconv.Quote(id), "bot_id": `"alice"`}
	if !strings.Contains(fields, "order_id=") {
		intent["symbol"] = `"BTCUSDT"`
	}
	for field := range strings.FieldsSeq(expiresIn(10*time.Minute) + " " + fields) {
		name, value, _ := strings.Cut(field, "=")
		if intent[name] = value; value != "true" && !strings.HasPrefix(value, "{") {
			intent[name] = strconv.Quote(value)
		}
	}
	var members []string
	for name, value := range intent {
		members = append(members, strconv.Quote(name)+":"+value)
	}
	w.exec("SELECT trading.submit_intent($1)", "{"+strings.Join(members, ",")+"}")
}

func expiresIn(lifetime time.Duration) string {
	return " expires_at=" + time.Now().Add(lifetime).UTC().Format(time.RFC3339Nano)
}

// awaitOutcome waits for an intent's status, followed by its rule if it has one.
func (w *world) awaitOutcome(id, want string) {
	w.Helper()
	w.awaitRows(want, "SELECT status, rule FROM trading.intent_outcomes WHERE intent_id = $1", id)
}

// trade submits an intent and waits for its outcome.
func (w *world) trade(id, fields, outcome string) {
	w.Helper()
	w.submit(id, fields)
	w.awaitOutcome(id, outcome)
}

// publish sends a risk command as any NATS client could.
func (w *world) publish(message string) {
	w.Helper()
	_, err := w.bus.JetStream.Publish(w.ctx, event.RiskSubject, []byte(message))
	w.must(err)
}

// record stores a command as the CLI does.
func (w *world) record(request desk.Request) {
	w.Helper()
	request.Actor = "test"
	_, err := desk.New(w.db.Pool, nil).Record(w.ctx, request)
	w.must(err)
}

// awaitCommands waits for every stored command and its status, oldest first.
func (w *world) awaitCommands(want string) {
	w.Helper()
	w.awaitRows(want, "SELECT command, status FROM trading.risk_commands ORDER BY id")
}

func (w *world) setLimit(bot event.BotID, name, value string) {
	w.Helper()
	_, err := limitstore.Set(w.ctx, w.db.Pool, limitstore.Change{Bot: bot, Values: map[string]string{name: value}, Actor: "test"})
	w.must(err)
}

func (w *world) inject(faults ...simctl.Fault) {
	w.Helper()
	w.must(w.venue.Inject(w.ctx, faults...))
}

func (w *world) setPrice(price string) { w.must(w.venue.SetPrice(w.ctx, "BTCUSDT", number(price))) }

// fill has the venue trade against an order: once for each quantity, or for all that is left.
func (w *world) fill(order string, qtys ...string) {
	w.Helper()
	var parts []decimal.Decimal
	for _, qty := range qtys {
		parts = append(parts, number(qty))
	}
	ours := w.query("SELECT client_id FROM trading.orders WHERE order_id = $1", order)
	open := got(w.venue.OpenOrders(w.ctx))
	at := slices.IndexFunc(open, func(o simctl.Order) bool { return strings.Contains(o.ClientID, ours) })
	require.NotEqual(w, -1, at, "%s is not open at the venue", order)
	w.must(w.venue.Fill(w.ctx, open[at].ClientID, parts...))
}

func number(text string) decimal.Decimal { return got(decimal.Parse(text)) }

func on(ops ...simctl.Op) []simctl.Op { return ops }

func lasting(duration time.Duration) simctl.Duration { return simctl.Duration(duration) }

// deafStream drops every event of the account's.
var deafStream = simctl.Fault{Kind: simctl.DropEvent, Count: simctl.Always}
