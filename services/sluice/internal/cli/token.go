package cli

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/tokens"
)

func (a *app) tokenCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "token", Short: "Add, list and revoke tokens for the HTTP API, the console and MCP"}
	cmd.AddCommand(a.tokenAddCommand(), a.tokenListCommand(), a.tokenRevokeCommand())
	return cmd
}

func (a *app) inTransaction(ctx context.Context, run func(pgx.Tx) error) error {
	pool, err := a.openDatabase(ctx)
	if err != nil {
		return err
	}
	defer pool.Close()
	return pgx.BeginFunc(ctx, pool, run)
}

func (a *app) tokenAddCommand() *cobra.Command {
	var grant tokens.Grant
	cmd := &cobra.Command{
		Use:     "add NAME",
		Aliases: []string{"create"},
		Short:   "Add a token, and print it this once",
		Example: "  sluice token add wallboard --role viewer\n  sluice token add research --role bot --bot momentum",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if grant.Name = args[0]; grant.Role == "" {
				return usagef("--role is required: one of %v", tokens.Roles())
			}
			var issued tokens.Issued
			if err := a.inTransaction(cmd.Context(), func(tx pgx.Tx) (err error) {
				issued, err = tokens.Add(cmd.Context(), tx, actor(), grant)
				return err
			}); err != nil {
				return err
			}
			if a.json {
				return a.printJSON(issued)
			}
			a.printf("%s\n", issued.Secret)
			a.notef("This is shown only once. Send it as Authorization: Bearer <token>.")
			return nil
		},
	}
	keywordFlag(cmd, &grant.Role, "role", "bot, webhook, viewer, risk, operator or admin", tokens.Roles()...)
	nameFlag(cmd, &grant.Bot, "bot", "the bot that a bot or webhook token speaks for")
	return cmd
}

func (a *app) tokenListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the tokens, without their secrets",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var all []tokens.Token
			if err := a.inTransaction(cmd.Context(), func(tx pgx.Tx) (err error) {
				all, err = tokens.List(cmd.Context(), tx)
				return err
			}); err != nil {
				return err
			}
			if a.json {
				return a.printJSON(all)
			}
			var rows [][]string
			for _, token := range all {
				revoked := "-"
				if token.RevokedAt != nil {
					revoked = timeCell(*token.RevokedAt)
				}
				rows = append(rows, []string{token.Name, string(token.Role), orDash(token.Bot), timeCell(token.CreatedAt), token.CreatedBy, revoked})
			}
			return a.printTable([]string{"NAME", "ROLE", "BOT", "ADDED (UTC)", "BY", "REVOKED"}, rows)
		},
	}
}

func (a *app) tokenRevokeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "revoke NAME",
		Short: "Revoke a token, and end its sessions",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := a.inTransaction(cmd.Context(), func(tx pgx.Tx) error { return tokens.Revoke(cmd.Context(), tx, actor(), args[0]) }); err != nil {
				return err
			}
			if a.json {
				return a.printJSON(struct {
					Name    string `json:"name"`
					Revoked bool   `json:"revoked"`
				}{args[0], true})
			}
			a.printf("Token %s is revoked.\n", args[0])
			return nil
		},
	}
}

func (a *app) botWebhookCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "webhook NAME",
		Short: "Give a bot a new webhook secret, in place of any that it had",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			env, err := a.findStack()
			if err != nil {
				return err
			}
			var issued tokens.Issued
			if err := a.inTransaction(cmd.Context(), func(tx pgx.Tx) (err error) {
				issued, err = tokens.Replace(cmd.Context(), tx, actor(), tokens.WebhookOf(event.BotID(args[0])))
				return err
			}); err != nil {
				return err
			}
			address := strings.TrimRight(env[stack.APIURLVariable], "/") + "/v1/webhook"
			if a.json {
				return a.printJSON(struct {
					Bot    event.BotID `json:"bot_id"`
					URL    string      `json:"url"`
					Secret string      `json:"webhook_secret"`
				}{issued.Bot, address, issued.Secret})
			}
			a.printf("%s\n", issued.Secret)
			a.notef("This is shown only once. Post alerts to %s, with a message such as:", address)
			a.notef(`  {"secret":"<it>","ticker":"{{ticker}}","action":"{{strategy.order.action}}","contracts":"{{strategy.order.contracts}}","time":"{{timenow}}"}`)
			return nil
		},
	}
}
