package natsserver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
)

const lookupTimeout = time.Second

// door decides who may connect, and with which permissions.
type door struct {
	services map[User]bots.PasswordHash
	db       *pgxpool.Pool
	log      *slog.Logger
	server   *server.Server

	mu sync.Mutex
	// known is the last answer from Postgres, which serves while Postgres is down.
	known  map[event.BotID]bots.PasswordHash
	readAt time.Time
}

func newDoor(passwords map[string]string, db *pgxpool.Pool, log *slog.Logger) (*door, error) {
	if len(passwords) == 0 {
		return nil, errors.New("nats_server.passwords is empty, so no service could connect")
	}
	d := &door{services: map[User]bots.PasswordHash{}, db: db, log: log}
	for name, password := range passwords {
		if _, ok := servicePermissions[User(name)]; !ok || password == "" {
			return nil, fmt.Errorf("nats_server.passwords.%s: must be a password for one of %v", name, slices.Sorted(maps.Keys(servicePermissions)))
		}
		d.services[User(name)] = bots.Hash(password)
	}
	return d, nil
}

// Check implements server.Authentication.
func (d *door) Check(client server.ClientAuthentication) bool {
	name, offered := client.GetOpts().Username, bots.Hash(client.GetOpts().Password)
	id, isBot := strings.CutPrefix(name, botPrefix)
	if !isBot {
		if !d.services[User(name)].Equal(offered) {
			return false
		}
		client.RegisterUser(&server.User{Username: name, Permissions: servicePermissions[User(name)].forServer()})
		return true
	}

	d.refresh(context.Background())
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.known[event.BotID(id)].Equal(offered) {
		return false
	}
	client.RegisterUser(&server.User{Username: sessionName(event.BotID(id), offered), Permissions: BotPermissions(event.BotID(id)).forServer()})
	return true
}

// refresh rereads the bots' passwords, and disconnects each bot whose password has changed.
func (d *door) refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	began := time.Now()
	current, err := bots.NATSPasswords(ctx, d.db)
	if err != nil {
		d.log.Warn("admitting bots by the passwords last read", "error", err)
		return
	}

	d.mu.Lock()
	previous := d.known
	overtaken := began.Before(d.readAt)
	if !overtaken {
		d.known, d.readAt = current, began
	}
	d.mu.Unlock()
	for bot, hash := range previous {
		if !overtaken && !hash.Equal(current[bot]) {
			d.disconnect(sessionName(bot, hash))
		}
	}
}

// sessionName tells the connections made with one of a bot's passwords from those made with the next.
func sessionName(bot event.BotID, hash bots.PasswordHash) string {
	return fmt.Sprintf("%s#%.4x", BotUser(bot), hash)
}

func (d *door) disconnect(user string) {
	connections, err := d.server.Connz(&server.ConnzOptions{Username: true, User: user, Limit: math.MaxInt32})
	if err != nil {
		d.log.Error("could not find the connections of a rotated password", "user", user, "error", err)
		return
	}
	for _, connection := range connections.Conns {
		_ = d.server.DisconnectClientByID(connection.Cid) // It fails only for a client that has left.
	}
}
