package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/tokens"
)

func (a *app) botCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "bot", Short: "Add bots, and manage what they may do"}
	cmd.AddCommand(
		a.botAddCommand(), a.botListCommand(), a.botRotateCommand(), a.botWebhookCommand(),
		a.botLiveCommand("grant-live", "Let a bot trade real money", true),
		a.botLiveCommand("revoke-live", "Stop a bot from trading real money", false),
	)
	return cmd
}

func (a *app) botAddCommand() *cobra.Command {
	var names []string
	cmd := &cobra.Command{
		Use:     "add NAME",
		Short:   "Add a bot, and print the environment that it runs with",
		Example: "  sluice bot add momentum > momentum.env",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			bot := event.BotID(args[0])
			accounts := make([]event.Account, len(names))
			for i, name := range names {
				accounts[i] = event.Account(name)
			}
			err := a.issueCredentials(cmd.Context(), bot, func(tx pgx.Tx) error { return bots.Add(cmd.Context(), tx, actor(), bot, accounts...) })
			if errors.Is(err, bots.ErrExists) {
				return fmt.Errorf("%w; `sluice bot rotate %s` gives it new credentials", err, bot)
			}
			return err
		},
	}
	cmd.Flags().StringSliceVar(&names, "account", nil, "an `account` that it may trade on; repeat for more (default: all)")
	return cmd
}

func (a *app) botRotateCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rotate NAME",
		Short: "Give a bot new credentials, and disconnect whatever uses the old ones",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.issueCredentials(cmd.Context(), event.BotID(args[0]), func(pgx.Tx) error { return nil })
		},
	}
}

// botAccess is what a bot runs with. Permissions is set when the NATS server must be told of it.
type botAccess struct {
	Bot         event.BotID             `json:"bot_id"`
	DatabaseURL string                  `json:"database_url"`
	NATSURL     string                  `json:"nats_url"`
	APIURL      string                  `json:"api_url,omitzero"`
	Token       string                  `json:"token"`
	Permissions *natsserver.Permissions `json:"nats_permissions,omitzero"`
}

// issueCredentials commits first together with a bot's new credentials, and prints them.
func (a *app) issueCredentials(ctx context.Context, bot event.BotID, first func(pgx.Tx) error) error {
	env, err := a.findStack()
	if err != nil {
		return err
	}
	pool, err := a.openDatabase(ctx)
	if err != nil {
		return err
	}
	defer pool.Close()

	access := botAccess{Bot: bot, APIURL: env[stack.APIURLVariable]}
	var issued bots.Credentials
	if err := pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
		if err := first(tx); err != nil {
			return err
		}
		if issued, err = bots.IssueCredentials(ctx, tx, actor(), bot); err != nil {
			return err
		}
		token, err := tokens.Replace(ctx, tx, actor(), tokens.TokenOf(bot))
		if err != nil {
			return err
		}
		access.Token = token.Secret
		access.DatabaseURL, err = issued.Login.URL(env[stack.DatabaseURLVariable])
		return err
	}); err != nil {
		return err
	}
	ended := bots.EndSessions(ctx, pool, issued.Login.Name)

	if servers := env[stack.NATSURLVariable]; servers != "" {
		access.NATSURL = natsserver.BotUser(bot).URL(servers, issued.NATSPassword)
		if !a.natsIsBundled() {
			access.Permissions = new(natsserver.BotPermissions(bot))
		}
	}
	if err := a.printAccess(access, issued.NATSPassword); err != nil {
		return err
	}
	if ended != nil {
		return fmt.Errorf("the new credentials work, but sessions opened with the old ones could not be ended: %w", ended)
	}
	return nil
}

func (a *app) natsIsBundled() bool {
	conn, err := a.openBus()
	if err != nil {
		return false
	}
	defer conn.Close()
	return conn.NATS.ConnectedServerName() == natsserver.Name || conn.NATS.ConnectedClusterName() == natsserver.Name
}

// printAccess keeps its advice off stdout, which can then be saved and sourced.
func (a *app) printAccess(access botAccess, natsPassword string) error {
	if a.json {
		return a.printJSON(access)
	}
	env := stack.Env{
		stack.BotVariable: string(access.Bot), stack.DatabaseURLVariable: access.DatabaseURL, stack.NATSURLVariable: access.NATSURL,
	}
	if env[stack.TokenVariable] = access.Token; access.APIURL != "" {
		env[stack.APIURLVariable] = access.APIURL
	}
	if _, err := fmt.Fprint(a.stdout, env); err != nil {
		return err
	}
	advice := fmt.Sprintf("These are shown only once. Set the bot's limits with `sluice limits set --bot %s`.\n", access.Bot)
	if p := access.Permissions; p != nil {
		list := func(subjects []string) string { return `["` + strings.Join(subjects, `", "`) + `"]` }
		advice += fmt.Sprintf("Unless your NATS server is `sluice run nats`, add this to its users and reload it:\n"+
			"  { user: %q, password: %q, permissions: {\n      publish: %s\n      subscribe: %s\n  } }\n",
			natsserver.BotUser(access.Bot), natsPassword, list(p.Publish), list(p.Subscribe))
	}
	_, err := fmt.Fprint(a.stderr, advice)
	return err
}

func (a *app) botListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the bots",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			pool, err := a.openDatabase(cmd.Context())
			if err != nil {
				return err
			}
			defer pool.Close()
			all, err := bots.List(cmd.Context(), pool)
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(all)
			}
			var rows [][]string
			for _, bot := range all {
				rows = append(rows, []string{
					string(bot.ID), cmp.Or(strings.Join(bot.Accounts, ","), "all"), strconv.FormatBool(bot.LiveGranted),
					cmp.Or(bot.Login, "-"), bot.CreatedAt.Local().Format(time.DateTime),
				})
			}
			return a.printTable([]string{"BOT", "ACCOUNTS", "LIVE", "LOGIN", "ADDED"}, rows)
		},
	}
}

func (a *app) botLiveCommand(name, short string, granted bool) *cobra.Command {
	return &cobra.Command{
		Use:   name + " NAME",
		Short: short,
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, bot := cmd.Context(), event.BotID(args[0])
			pool, err := a.openDatabase(ctx)
			if err != nil {
				return err
			}
			defer pool.Close()
			if err := pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error { return bots.SetLive(ctx, tx, actor(), bot, granted) }); err != nil {
				return err
			}
			switch {
			case a.json:
				return a.printJSON(struct {
					Bot     event.BotID `json:"bot_id"`
					Granted bool        `json:"live_granted"`
				}{bot, granted})
			case granted:
				a.printf("%s may now trade real money, on accounts in live mode.\n", bot)
			default:
				a.printf("%s may no longer open positions with real money.\n", bot)
			}
			return nil
		},
	}
}
