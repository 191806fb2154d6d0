package testenv

import (
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/proc"
)

// Server is a NATS server of one test's own, with JetStream, no streams and no passwords.
type Server struct {
	URL string

	port    int
	dir     string
	running *server.Server
}

// NATS starts a Server.
func NATS(t testing.TB) *Server {
	t.Helper()
	port, err := proc.ClaimAnyPort()
	require.NoError(t, err)
	s := &Server{URL: "nats://" + proc.Loopback(port), port: port, dir: t.TempDir()}
	s.Start(t)
	t.Cleanup(s.Stop)
	return s
}

// Start starts a stopped server on the same port, with the data that it had.
func (s *Server) Start(t testing.TB) {
	t.Helper()
	awaitPort(t, s.port)
	var err error
	s.running, err = server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: s.port, JetStream: true, StoreDir: s.dir, NoLog: true, NoSigs: true,
	})
	require.NoError(t, err)
	s.running.Start()
	require.True(t, s.running.ReadyForConnections(patience), "NATS did not start")
}

// Stop stops the server. It is safe to repeat.
func (s *Server) Stop() {
	s.running.Shutdown()
	s.running.WaitForShutdown()
}
