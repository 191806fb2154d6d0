package simulator

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

var (
	requestsMetric = prometheus.NewDesc("sluice_simulator_requests_total", "Calls to the venue's API.", []string{"op"}, nil)
	faultsMetric   = prometheus.NewDesc("sluice_simulator_faults_total", "Injected faults that fired.", []string{"kind"}, nil)
	ordersMetric   = prometheus.NewDesc("sluice_simulator_orders_total", "Orders accepted.", nil, nil)
	tradesMetric   = prometheus.NewDesc("sluice_simulator_trades_total", "Trades made.", nil, nil)
)

// collector reads the counts that the simulator keeps anyway.
type collector struct{ parts face.Parts }

func (collector) Describe(out chan<- *prometheus.Desc) {
	for _, metric := range []*prometheus.Desc{requestsMetric, faultsMetric, ordersMetric, tradesMetric} {
		out <- metric
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	count := func(metric *prometheus.Desc, n int, labels ...string) {
		out <- prometheus.MustNewConstMetric(metric, prometheus.CounterValue, float64(n), labels...)
	}
	stats := c.parts.Faults.Stats()
	for op, n := range stats.Requests {
		count(requestsMetric, n, string(op))
	}
	for kind, n := range stats.Fired {
		count(faultsMetric, n, string(kind))
	}
	orders, trades := c.parts.Exchange.Size()
	count(ordersMetric, orders)
	count(tradesMetric, trades)
}
