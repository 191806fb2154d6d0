package relay_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

// useCluster points the fixture at three new servers, with replicated streams.
func (f *fixture) useCluster() {
	var ports []int
	var routes []string
	for range 3 {
		port, err := proc.ClaimAnyPort()
		require.NoError(f.t, err)
		ports, routes = append(ports, port), append(routes, "nats://"+proc.Loopback(port))
	}
	var nodes []*server.Server
	for _, port := range ports {
		node, err := server.NewServer(&server.Options{
			ServerName: strconv.Itoa(port), Host: "127.0.0.1", Port: server.RANDOM_PORT, NoLog: true, NoSigs: true,
			JetStream: true, StoreDir: f.t.TempDir(), Routes: server.RoutesFromStr(strings.Join(routes, ",")),
			Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: port},
		})
		require.NoError(f.t, err)
		node.Start()
		f.t.Cleanup(func() {
			node.Shutdown()
			node.WaitForShutdown()
		})
		nodes = append(nodes, node)
	}
	require.Eventually(f.t, func() bool {
		return slices.ContainsFunc(nodes, func(node *server.Server) bool { return len(node.JetStreamClusterPeers()) == len(nodes) })
	}, patience, tick)

	f.cfg.NATSURL, f.cfg.StreamReplicas = nodes[0].ClientURL(), len(nodes)
	var err error
	f.bus, err = bus.Connect(f.cfg.NATSURL, "test", testenv.Runtime(f.t).Log)
	require.NoError(f.t, err)
	f.t.Cleanup(f.bus.Close)
}

func TestEachBotsOrderHoldsOnACluster(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.useCluster()
	f.exec(insert, 1, 100)
	f.exec("UPDATE bus.outbox SET bot_id = 'c', subject = 'trading.fills.c' WHERE id > 50")
	f.start()
	stored := f.stored()
	require.Equal(t, span(1, 50), slices.DeleteFunc(slices.Clone(stored), func(n int) bool { return n > 50 }))
	require.Equal(t, span(51, 100), slices.DeleteFunc(stored, func(n int) bool { return n <= 50 }))
}
