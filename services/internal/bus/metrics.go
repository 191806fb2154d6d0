package bus

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

func newUndelivered() *prometheus.GaugeVec {
	return prometheus.NewGaugeVec(prometheus.GaugeOpts{
		Name: "sluice_consumer_undelivered", Help: "Messages that wait in JetStream for a consumer that this process reads.",
	}, []string{"consumer"})
}

// Export registers the connection's metrics.
func (c *Conn) Export(registry prometheus.Registerer) {
	registry.MustRegister(c.undelivered)
	promauto.With(registry).NewGaugeFunc(prometheus.GaugeOpts{Name: "sluice_nats_connected", Help: "1 while this process is connected to NATS."},
		func() float64 {
			if c.NATS.IsConnected() {
				return 1
			}
			return 0
		})
}
