package stack

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// The bots that a stack starts with.
const (
	ManualBot event.BotID = "manual"
	DemoBot   event.BotID = "demo"
)

const (
	databaseName = "sluice"
	actor        = "sluice"
)

// firstLimits are set when a bot is created, and are the user's from then on.
var firstLimits = map[string]string{"daily_notional_cap": "1000000", "max_order_notional": "10000"}

// provision makes the schema, the services' logins and the first bots. It is safe to repeat.
func (s *Stack) provision(ctx context.Context) error {
	if s.plan.databaseURL == "" {
		if err := createDatabase(ctx, s.postgres().URL("postgres")); err != nil {
			return fmt.Errorf("create the database: %w", err)
		}
	}
	if err := store.Migrate(ctx, s.ownerURL()); err != nil {
		return fmt.Errorf("prepare the database: %w", err)
	}
	pool, err := store.Open(ctx, s.ownerURL())
	if err != nil {
		return err
	}
	defer pool.Close()
	return pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
		for _, service := range s.plan.services {
			if service.role != "" && service.runs == "" {
				if err := s.login(service.role).Save(ctx, tx, service.role); err != nil {
					return err
				}
			}
		}
		for _, account := range s.plan.accounts {
			if err := bots.EnsureAccount(ctx, tx, account); err != nil {
				return fmt.Errorf("register account %s: %w", account, err)
			}
		}
		if err := s.ensureToken(ctx, tx); err != nil {
			return fmt.Errorf("issue the admin token: %w", err)
		}
		if err := ensureBot(ctx, tx, ManualBot, nil, s.plan.accounts); err != nil || !needsDemo(s.plan, s.options) {
			return err
		}
		return s.ensureDemo(ctx, tx)
	})
}

func createDatabase(ctx context.Context, url string) error {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	var exists bool
	err = conn.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_database WHERE datname = $1)", databaseName).Scan(&exists)
	if err == nil && !exists {
		_, err = conn.Exec(ctx, "CREATE DATABASE "+databaseName)
	}
	return err
}

func ensureBot(ctx context.Context, tx pgx.Tx, bot event.BotID, allowed, limited []event.Account) error {
	err := bots.Add(ctx, tx, actor, bot, allowed...)
	if errors.Is(err, bots.ErrExists) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, account := range limited {
		if _, err := limitstore.Set(ctx, tx, limitstore.Change{Account: account, Bot: bot, Values: firstLimits, Actor: actor}); err != nil {
			return fmt.Errorf("set the limits of bot %s: %w", bot, err)
		}
	}
	return nil
}

func (s *Stack) ensureDemo(ctx context.Context, tx pgx.Tx) error {
	account := []event.Account{event.DefaultAccount}
	if err := ensureBot(ctx, tx, DemoBot, account, account); err != nil {
		return err
	}
	hashes, err := bots.NATSPasswords(ctx, tx)
	if err != nil || hashes[DemoBot].Equal(bots.Hash(s.state.Demo.NATSPassword)) {
		return err
	}
	s.state.Demo, err = bots.IssueCredentials(ctx, tx, actor, DemoBot)
	return err
}
