// Package natsserver is the bundled NATS server: JetStream, and a user for each service and bot
// that may do its own job and no more. Services' passwords are settings. Bots' are looked up in
// Postgres as they connect, so adding or rotating one needs no restart and no shared file.
package natsserver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// Name is what the server tells its clients, by which they know that it reads bus.credentials.
// A node of a cluster gives it as the cluster's name.
const Name = "sluice"

const (
	startTimeout = time.Minute
	peerUser     = "peer"
)

// Run serves until ctx ends. It does not need Postgres to be up, except to admit a bot that it
// has not seen before.
func Run(ctx context.Context, rt *daemon.Runtime, cfg config.Config) error {
	options, err := serverOptions(cfg.NATSServer)
	if err != nil {
		return err
	}
	pool, err := store.Open(ctx, cfg.DatabaseURL)
	if err != nil {
		return err
	}
	defer pool.Close()
	door, err := newDoor(cfg.NATSServer.Passwords, pool, rt.Log)
	if err != nil {
		return err
	}
	options.CustomClientAuthentication = door

	nats, err := server.NewServer(options)
	if err != nil {
		return err
	}
	serving, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	nats.SetLogger(logger{rt.Log, fail}, false, false)
	door.server = nats
	nats.Start()
	defer nats.WaitForShutdown()
	defer nats.Shutdown()
	if serving.Err() == nil && !nats.ReadyForConnections(startTimeout) {
		fail(errors.New("the server did not start"))
	}
	rt.SetReady(serving.Err() == nil)

	store.Listen(serving, cfg.DatabaseURL, bots.CredentialsChannel, rt.Log, func(string) { door.refresh(serving) })
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(serving)
}

func serverOptions(settings config.NATSServer) (*server.Options, error) {
	if settings.StoreDir == "" {
		return nil, errors.New("nats_server.store_dir must name a directory for the streams")
	}
	host, port, err := splitAddress("listen", settings.Listen)
	if err != nil {
		return nil, err
	}
	options := &server.Options{
		ServerName: Name, Host: host, Port: port, JetStream: true, StoreDir: settings.StoreDir,
		NoSigs: true, DisableJetStreamBanner: true, AuthTimeout: (2 * lookupTimeout).Seconds(),
	}
	return options, joinCluster(options, settings.Cluster)
}

func joinCluster(options *server.Options, cluster config.NATSCluster) error {
	switch {
	case cluster.Listen+cluster.Name+cluster.Password == "" && len(cluster.Peers) == 0:
		return nil
	// A peer may publish and read anything, so there is no cluster without a password.
	case cluster.Listen == "" || cluster.Name == "" || cluster.Password == "" || len(cluster.Peers) == 0:
		return errors.New("nats_server.cluster needs all of listen, name, peers and password")
	}
	host, port, err := splitAddress("cluster.listen", cluster.Listen)
	if err != nil {
		return err
	}
	options.ServerName = cluster.Name
	options.Cluster = server.ClusterOpts{Name: Name, Host: host, Port: port, Username: peerUser, Password: cluster.Password}
	for _, peer := range cluster.Peers {
		if _, _, err := splitAddress("cluster.peers", peer); err != nil {
			return err
		}
		options.Routes = append(options.Routes, &url.URL{Scheme: "nats", User: url.UserPassword(peerUser, cluster.Password), Host: peer})
	}
	return nil
}

func splitAddress(setting, address string) (host string, port int, err error) {
	host, portText, _ := net.SplitHostPort(address)
	if port, err = strconv.Atoi(portText); err != nil {
		return "", 0, fmt.Errorf("nats_server.%s: %q is not of the form host:port", setting, address)
	}
	return host, port, nil
}

// logger passes the server's log on, and turns its fatal errors into Run's.
type logger struct {
	log  *slog.Logger
	fail context.CancelCauseFunc
}

func (l logger) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }
func (l logger) Warnf(format string, v ...any)   { l.log.Warn(fmt.Sprintf(format, v...)) }
func (l logger) Errorf(format string, v ...any)  { l.log.Error(fmt.Sprintf(format, v...)) }
func (l logger) Fatalf(format string, v ...any)  { l.fail(fmt.Errorf(format, v...)) }
func (logger) Debugf(string, ...any)             {}
func (logger) Tracef(string, ...any)             {}
