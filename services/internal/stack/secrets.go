package stack

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/localpg"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// operator holds the database's owner and the NATS user that may do anything.
const operator Name = "operator"

const (
	databaseURLFile = "database_url"
	natsURLFile     = "nats_url"
)

// Secrets is a directory of passwords for services that something else runs, such as Compose.
// Each service has a directory in it, so that each can be shown only its own.
//
// A password is made only where there is none. To rotate a service's, empty its directory.
type Secrets string

// Generate writes every password that is missing, into URLs of the servers at these addresses.
// It needs neither server.
func (s Secrets) Generate(postgresAddress, natsAddress string) error {
	password, err := s.keep(Postgres, "password", rand.Text())
	if err != nil {
		return err
	}
	database := func(user, password string) string {
		return (&url.URL{Scheme: "postgres", User: url.UserPassword(user, password), Host: postgresAddress, Path: databaseName}).String()
	}
	problems := []error{
		s.write(operator, databaseURLFile, database(localpg.Owner, password)),
		s.admit(operator, natsserver.Operator, natsAddress),
		s.generateSimulatorKey(),
	}
	for _, service := range servicesWithLogins() {
		_, err := s.keep(service.name, databaseURLFile, database(string(service.role)+"_login", rand.Text()))
		problems = append(problems, err)
		if service.user != "" {
			problems = append(problems, s.admit(service.name, service.user, natsAddress))
		}
	}
	return errors.Join(problems...)
}

// servicesWithLogins leaves out the standbys, which share their leaders'.
func servicesWithLogins() []service {
	return slices.DeleteFunc(slices.Clone(services), func(s service) bool { return s.role == "" || s.runs != "" })
}

// admit gives a service a NATS URL, and the server its password.
func (s Secrets) admit(holder Name, user natsserver.User, natsAddress string) error {
	if _, err := s.keep(holder, natsURLFile, user.URL(natsAddress, rand.Text())); err != nil {
		return err
	}
	login, err := s.login(holder, natsURLFile)
	if err != nil {
		return err
	}
	return s.write(NATS, string(user), login.Password)
}

func (s Secrets) generateSimulatorKey() error {
	key, keyErr := s.keep(Simulator, "key", rand.Text())
	secret, secretErr := s.keep(Simulator, "secret", rand.Text())
	if err := errors.Join(keyErr, secretErr); err != nil {
		return err
	}
	return s.write(Simulator, "key_file", fmt.Sprintf("key = %s\nsecret = %s\n", key, secret))
}

// Provision makes the schema, a login for each generated URL, and the first bots. It is safe to repeat.
func (s Secrets) Provision(ctx context.Context, cfg config.Config) error {
	ownerURL, err := s.read(operator, databaseURLFile)
	if err != nil {
		return err
	}
	if err := store.Migrate(ctx, ownerURL); err != nil {
		return fmt.Errorf("prepare the database: %w", err)
	}
	pool, err := store.Open(ctx, ownerURL)
	if err != nil {
		return err
	}
	defer pool.Close()
	return pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
		for _, service := range servicesWithLogins() {
			login, err := s.login(service.name, databaseURLFile)
			if err == nil {
				err = login.Save(ctx, tx, service.role)
			}
			if err != nil {
				return err
			}
		}
		accounts := slices.Sorted(maps.Keys(cfg.Accounts))
		for _, account := range accounts {
			if err := bots.EnsureAccount(ctx, tx, account); err != nil {
				return fmt.Errorf("register account %s: %w", account, err)
			}
		}
		if err := ensureBot(ctx, tx, ManualBot, nil, accounts); err != nil || !slices.Contains(accounts, cfg.Bot.Account) {
			return err
		}
		return s.provisionBot(ctx, tx, cfg.Bot, ownerURL)
	})
}

// provisionBot issues the bot's credentials again whenever its files and the database disagree.
// So it does no harm to have written the files for a transaction that then fails.
func (s Secrets) provisionBot(ctx context.Context, tx pgx.Tx, bot config.Bot, ownerURL string) error {
	account := []event.Account{bot.Account}
	if err := ensureBot(ctx, tx, bot.ID, account, account); err != nil {
		return err
	}
	hashes, err := bots.NATSPasswords(ctx, tx)
	if err != nil {
		return err
	}
	if held, err := s.login(Bot, natsURLFile); err == nil && hashes[bot.ID].Equal(bots.Hash(held.Password)) {
		// Logins are not in a dump, so a restored database may lack this one.
		if login, err := s.login(Bot, databaseURLFile); err == nil {
			return login.Save(ctx, tx, store.BotRole)
		}
	}

	issued, err := bots.IssueCredentials(ctx, tx, actor, bot.ID)
	if err != nil {
		return err
	}
	databaseURL, databaseErr := issued.Login.URL(ownerURL)
	natsURL, natsErr := s.read(operator, natsURLFile)
	if err := errors.Join(databaseErr, natsErr); err != nil {
		return err
	}
	return errors.Join(s.write(Bot, databaseURLFile, databaseURL), s.write(Bot, natsURLFile, natsserver.BotUser(bot.ID).URL(natsURL, issued.NATSPassword)))
}

// login returns the user and password in a file's URL.
func (s Secrets) login(holder Name, file string) (store.Login, error) {
	text, err := s.read(holder, file)
	if err != nil {
		return store.Login{}, err
	}
	// The parser's error would quote the URL.
	if address, err := url.Parse(text); err == nil {
		if password, _ := address.User.Password(); password != "" {
			return store.Login{Name: address.User.Username(), Password: password}, nil
		}
	}
	return store.Login{}, fmt.Errorf("%s does not hold a URL with a user and a password; remove it to have one generated", s.path(holder, file))
}

// keep returns what a file holds, having written fresh to it if it was missing.
func (s Secrets) keep(holder Name, file, fresh string) (string, error) {
	kept, err := s.read(holder, file)
	if errors.Is(err, fs.ErrNotExist) {
		return fresh, s.write(holder, file, fresh)
	}
	return kept, err
}

func (s Secrets) read(holder Name, file string) (string, error) {
	content, err := os.ReadFile(s.path(holder, file))
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%w; `sluice provision secrets` makes it", err)
	}
	return strings.TrimSpace(string(content)), err
}

func (s Secrets) write(holder Name, file, content string) error {
	if err := os.MkdirAll(s.path(holder, ""), 0o700); err != nil {
		return err
	}
	return writeAtomically(s.path(holder, file), content)
}

func (s Secrets) path(holder Name, file string) string {
	return filepath.Join(string(s), string(holder), file)
}
