package store

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/internal/timing"
)

const (
	relistenDelay = 250 * time.Millisecond
	// probeInterval is the silence after which a connection must prove that it is alive.
	probeInterval = 10 * time.Second
)

// Listen calls onNotify with each payload sent on a channel, until ctx ends. Notifications sent
// while it was disconnected are lost, so after each connection it calls onNotify("").
func Listen(ctx context.Context, url, channel string, log *slog.Logger, onNotify func(payload string)) {
	reported := false
	for {
		err := listenOnce(ctx, url, channel, func(payload string) {
			reported = false
			onNotify(payload)
		})
		if ctx.Err() == nil && !reported {
			log.Warn("not listening to the database; retrying", "channel", channel, "error", err)
			reported = true
		}
		if !timing.Sleep(ctx, relistenDelay) {
			return
		}
	}
}

func listenOnce(ctx context.Context, url, channel string, onNotify func(string)) error {
	settings, err := parseURL(url)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, settings.ConnConfig)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	if _, err := conn.Exec(ctx, "LISTEN "+pgx.Identifier{channel}.Sanitize()); err != nil {
		return err
	}
	onNotify("")
	for {
		quiet, cancel := context.WithTimeout(ctx, probeInterval)
		notification, err := conn.WaitForNotification(quiet)
		cancel()
		if err == nil {
			onNotify(notification.Payload)
			continue
		}
		if !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		probe, cancel := context.WithTimeout(ctx, connectTimeout)
		err = conn.Ping(probe)
		cancel()
		if err != nil {
			return err
		}
	}
}
