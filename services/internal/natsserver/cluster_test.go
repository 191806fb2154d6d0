package natsserver_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/testenv"
)

func TestAClusterThatIsHalfDescribedIsRefused(t *testing.T) {
	for says, spoil := range map[string]func(*config.NATSCluster){
		"needs all of listen, name, peers and password": func(c *config.NATSCluster) { c.Password = "" },
		`cluster.listen: "6222" is not`:                 func(c *config.NATSCluster) { c.Listen = "6222" },
		`cluster.peers: "127.0.0.1" is not`:             func(c *config.NATSCluster) { c.Peers = []string{"127.0.0.1"} },
	} {
		cfg := config.Default()
		cfg.NATSServer.StoreDir = t.TempDir()
		cfg.NATSServer.Cluster = config.NATSCluster{Name: "a", Listen: "127.0.0.1:1", Peers: []string{"127.0.0.1:1"}, Password: "p"}
		spoil(&cfg.NATSServer.Cluster)
		require.ErrorContains(t, natsserver.Run(t.Context(), testenv.Runtime(t), cfg), says)
	}
}
