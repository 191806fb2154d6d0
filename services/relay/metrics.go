package relay

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	leading, unsent, lag                     prometheus.Gauge
	published, failures, deadLetters, pruned prometheus.Counter
	delay                                    prometheus.Histogram
}

func newMetrics(registry prometheus.Registerer) *metrics {
	factory := promauto.With(registry)
	gauge := func(name, help string) prometheus.Gauge {
		return factory.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	return &metrics{
		leading:     gauge("sluice_relay_leader", "1 while this relay leads."),
		unsent:      gauge("sluice_outbox_unsent_rows", "Rows waiting in the outbox, as the leader sees it."),
		lag:         gauge("sluice_outbox_lag_seconds", "Age of the oldest row waiting in the outbox."),
		published:   counter("sluice_relay_published_total", "Rows that JetStream acknowledged."),
		failures:    counter("sluice_relay_publish_failures_total", "Batches that JetStream did not take in full."),
		deadLetters: counter("sluice_relay_dead_letters_total", "Rows that can never be published."),
		pruned:      counter("sluice_relay_pruned_total", "Sent rows deleted from the outbox."),
		delay: factory.NewHistogram(prometheus.HistogramOpts{
			Name: "sluice_outbox_delay_seconds", Help: "From the start of a row's transaction to JetStream's ack.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 2, 18),
		}),
	}
}

func (m *metrics) observe(published []row, sinceFetch time.Duration) {
	m.published.Add(float64(len(published)))
	for _, r := range published {
		m.delay.Observe(r.AgeSecs + sinceFetch.Seconds())
	}
}

// standDown clears the gauges that only a leader keeps current.
func (m *metrics) standDown() {
	m.leading.Set(0)
	m.unsent.Set(0)
	m.lag.Set(0)
}
