package loop

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/books"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/engine"
	"github.com/sluice-trading/sluice/services/internal/order"
)

// Metrics are one account's. No label takes its value from a bot, a symbol or a venue's text.
type Metrics struct {
	decisions, failures, alerts                          *prometheus.CounterVec
	fills, duplicateFills, duplicateIntents, deadLetters prometheus.Counter
	stages                                               *prometheus.HistogramVec
	budget                                               *prometheus.GaugeVec
	leader, halted, reducing, flattening, streamDead     prometheus.Gauge
	breakerOpen, waiting, unacked, live, unknown, drift  prometheus.Gauge
}

// NewMetrics registers an account's metrics.
func NewMetrics(registerer prometheus.Registerer, account event.Account) *Metrics {
	auto := promauto.With(prometheus.WrapRegistererWithPrefix("sluice_", prometheus.WrapRegistererWith(prometheus.Labels{"account": string(account)}, registerer)))
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return auto.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	counter := func(name, help string) prometheus.Counter { return counters(name, help).WithLabelValues() }
	gauge := func(name, help string) prometheus.Gauge {
		return auto.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	m := &Metrics{
		decisions:        counters("decisions_total", "Decisions on intents and orders.", "status", "rule"),
		failures:         counters("placement_failures_total", "Orders that the venue did not simply accept.", "class", "outcome"),
		alerts:           counters("alerts_total", "Alerts raised.", "kind"),
		fills:            counter("fills_total", "Venue trades booked."),
		duplicateFills:   counter("duplicate_fills_total", "Venue trades that had been seen before, and were dropped."),
		duplicateIntents: counter("duplicate_intents_total", "Messages for intents that already had an outcome."),
		deadLetters:      counter("dead_letters_total", "Intent messages that could not be acted on."),
		stages: auto.NewHistogramVec(prometheus.HistogramOpts{
			Name: "stage_seconds", Help: "Delay of each stage: delivery (submit to executor), step (lock to commit), venue (call to answer), fill (trade to books).",
			Buckets: prometheus.ExponentialBuckets(0.00025, 2, 17),
		}, []string{"stage"}),
		budget:      auto.NewGaugeVec(prometheus.GaugeOpts{Name: "rate_budget", Help: "Orders that the venue's rate limits let out now."}, []string{"kind"}),
		leader:      gauge("executor_leader", "1 while this process leads the account."),
		halted:      gauge("halted", "1 while the account is halted."),
		reducing:    gauge("reducing", "1 while the account may only reduce."),
		flattening:  gauge("flattening", "1 while a flatten of the account is running."),
		streamDead:  gauge("stream_dead", "1 while the venue's account stream is down or silent."),
		breakerOpen: gauge("breaker_open", "1 while entries are held off because the venue keeps failing."),
		waiting:     gauge("intents_waiting", "Intents with no outcome, held ones included."),
		unacked:     gauge("consumer_lag", "Intent messages delivered and not yet answered."),
		live:        gauge("live_orders", "Orders that are not final."),
		unknown:     gauge("unknown_orders", "Orders whose outcome is not known."),
		drift:       gauge("drifting_symbols", "Symbols in which the venue's position differs from the books."),
	}
	// A series that first appears at 1 shows no increase, so the ones that alerts watch start at 0.
	for _, class := range []event.ErrorClass{event.TransientNetwork, event.RateLimited, event.AuthOrPermission, event.AccountFunds, event.SymbolError, event.ProviderError} {
		for _, outcome := range outcomeOf {
			m.failures.WithLabelValues(string(class), outcome)
		}
	}
	for _, kind := range []engine.AlertKind{engine.AlertMissingStop, engine.AlertLiquidation, engine.AlertExternalTrade, engine.AlertOverfill, engine.AlertBalanceDrift, engine.AlertLostLease} {
		m.alerts.WithLabelValues(string(kind))
	}
	return m
}

var outcomeOf = map[order.Verdict]string{
	order.Unknown: "unknown", order.NotFound: "unknown", order.Refused: "refused", order.NotExecuted: "not_executed", order.NeverLeft: "not_executed",
}

func flag(gauge prometheus.Gauge, on bool) {
	if on {
		gauge.Set(1)
	} else {
		gauge.Set(0)
	}
}

// leading also zeroes the account's gauges on a standby, so that they can be summed over processes.
func (m *Metrics) leading(on bool) {
	if flag(m.leader, on); !on {
		m.observe(engine.Gauges{}, venue.Budget{}, 0)
	}
}

func (m *Metrics) observe(gauges engine.Gauges, budget venue.Budget, unacked int) {
	flag(m.halted, gauges.State == event.Halted)
	flag(m.reducing, gauges.State == event.Reducing)
	flag(m.flattening, gauges.Flattening)
	flag(m.streamDead, gauges.StreamDead)
	flag(m.breakerOpen, gauges.BreakerOpen)
	m.waiting.Set(float64(gauges.Waiting))
	m.unacked.Set(float64(unacked))
	m.live.Set(float64(gauges.LiveOrders))
	m.unknown.Set(float64(gauges.UnknownOrders))
	m.drift.Set(float64(gauges.DriftingSymbols))
	m.budget.WithLabelValues("entries").Set(float64(budget.Entries))
	m.budget.WithLabelValues("exits").Set(float64(budget.Exits))
}

func (m *Metrics) count(step *books.Step, changes *engine.Changes, took time.Duration) {
	for i := range changes.Audit {
		if entry := &changes.Audit[i]; entry.Kind == audit.Decision {
			m.decisions.WithLabelValues(entry.Status, string(entry.Rule)).Inc()
		}
	}
	for _, alert := range changes.Alerts {
		if alert.Change != engine.Cleared {
			m.alerts.WithLabelValues(string(alert.Kind)).Inc()
		}
	}
	for i := range step.Intents {
		if intent := &step.Intents[i]; !intent.Decided {
			m.stages.WithLabelValues("delivery").Observe(step.Now.Sub(intent.CreatedAt).Seconds())
		}
	}
	for i := range changes.Trades {
		m.stages.WithLabelValues("fill").Observe(max(0, step.Now.Add(took).Sub(changes.Trades[i].At)).Seconds())
	}
	if len(changes.Orders)+len(changes.NewOrders)+len(changes.Intents) > 0 {
		m.stages.WithLabelValues("step").Observe(took.Seconds())
	}
	m.fills.Add(float64(len(changes.Trades)))
	m.duplicateFills.Add(float64(changes.DuplicateTrades))
}

func (m *Metrics) called(kind engine.CallKind, err error, took time.Duration) {
	m.stages.WithLabelValues("venue").Observe(took.Seconds())
	if kind == engine.Place && err != nil {
		failure := order.FailureOf(err)
		m.failures.WithLabelValues(string(failure.Class), outcomeOf[failure.Verdict]).Inc()
	}
}
