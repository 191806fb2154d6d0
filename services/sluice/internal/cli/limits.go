package cli

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/limitstore"
)

func (a *app) limitsCommand() *cobra.Command {
	var change limitstore.Change
	set := &cobra.Command{
		Use:   "set NAME=VALUE...",
		Short: "Save limits, all or none; they apply from the next intent",
		Example: "  sluice limits set --bot manual daily_notional_cap=1000 max_order_notional=500\n" +
			"  sluice limits set max_daily_loss_pct=2\n" +
			"  sluice limits set --symbol ETHUSDT max_spread_pct=0.05",
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if change.Values, err = parseLimitValues(args); err != nil {
				return err
			}
			return a.changeLimits(cmd.Context(), change)
		},
	}
	unset := &cobra.Command{
		Use:   "unset NAME...",
		Short: "Remove limits, so that the account's value or the default applies",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			change.Unset = args
			return a.changeLimits(cmd.Context(), change)
		},
	}
	show := &cobra.Command{
		Use:     "show",
		Aliases: []string{"list"},
		Short:   "Show the limits in force, and where each comes from",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.showLimits(cmd.Context(), change.Account, change.Bot, change.Symbol)
		},
	}
	group := &cobra.Command{
		Use:   "limits",
		Short: "Show and change the risk limits of a bot or an account",
		// An empty variable in a script must not turn a bot's limit into the account's.
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			change.Symbol = symbolOf(string(change.Symbol))
			for _, name := range []string{"account", "bot", "symbol", "currency"} {
				if flag := cmd.Flag(name); flag != nil && flag.Changed && flag.Value.String() == "" {
					return usagef("--%s is empty", name)
				}
			}
			return nil
		},
	}
	flags := group.PersistentFlags()
	flags.StringVar((*string)(&change.Account), "account", string(event.DefaultAccount), "the `account`")
	flags.StringVar((*string)(&change.Bot), "bot", "", "one `bot`, instead of the account")
	flags.StringVar((*string)(&change.Symbol), "symbol", "", "one `symbol`, instead of all")
	for _, cmd := range []*cobra.Command{set, unset} {
		cmd.Flags().StringVar((*string)(&change.Currency), "currency", "", "one quote `currency`, for daily_notional_cap")
	}
	group.AddCommand(set, unset, show)
	return group
}

func parseLimitValues(args []string) (map[string]string, error) {
	values := make(map[string]string, len(args))
	for _, arg := range args {
		name, value, ok := strings.Cut(arg, "=")
		if !ok {
			return nil, usagef("%.64q is not NAME=VALUE, such as max_order_notional=500", arg)
		}
		if _, twice := values[name]; twice {
			return nil, usagef("%.64q is named twice", name)
		}
		values[name] = value
	}
	return values, nil
}

func (a *app) changeLimits(ctx context.Context, change limitstore.Change) error {
	pool, err := a.openDatabase(ctx)
	if err != nil {
		return err
	}
	defer pool.Close()
	change.Actor = actor()
	changed, err := limitstore.Set(ctx, pool, change)
	if err != nil {
		return err
	}
	if a.json {
		return a.printJSON(changed)
	}
	rows := make([][]string, len(changed))
	for i, c := range changed {
		rows[i] = []string{
			c.Label(), cmp.Or(string(c.Bot), "(account)"), cmp.Or(string(c.Symbol), "(all)"), cmp.Or(c.Old, "-"), cmp.Or(c.New, "-"),
		}
	}
	return a.printTable([]string{"LIMIT", "BOT", "SYMBOL", "WAS", "NOW"}, rows)
}

func (a *app) showLimits(ctx context.Context, account event.Account, bot event.BotID, symbol event.Symbol) error {
	pool, err := a.openDatabase(ctx)
	if err != nil {
		return err
	}
	defer pool.Close()
	lines, err := limitstore.Show(ctx, pool, account, bot, symbol)
	if err != nil {
		return err
	}
	if a.json {
		return a.printJSON(lines)
	}
	var inForce, others [][]string
	for _, line := range lines {
		row := []string{line.Label(), cmp.Or(line.Value, "-"), line.Source, ""}
		if !line.ChangedAt.IsZero() {
			row[3] = line.ChangedAt.UTC().Format(time.DateTime) + " UTC by " + line.ChangedBy
		}
		if line.InForce {
			inForce = append(inForce, row)
		} else {
			others = append(others, row)
		}
	}
	header := []string{"LIMIT", "VALUE", "SOURCE", "CHANGED"}
	if err := a.printTable(header, inForce); err != nil || len(others) == 0 {
		return err
	}
	a.printf("\nAlso stored, and not in force here:\n")
	err = a.printTable(header, others)
	for _, line := range lines {
		if line.Problem != "" {
			a.printf("\nEntries are refused because %s\n", line.Problem)
		}
	}
	return err
}
