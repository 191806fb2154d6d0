package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

func (a *app) statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show accounts, bots, and whatever needs attention", Args: cobra.NoArgs}
	return a.atDesk(cmd, commandTimeout, func(ctx context.Context, v visit, _ []string) error {
		ctx, cancel := v.bounded(ctx)
		defer cancel()
		status, err := v.Status(ctx)
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(status)
		}
		return a.printStatus(status)
	})
}

func (a *app) printStatus(status desk.Status) error {
	var accounts, bots [][]string
	for _, account := range status.Accounts {
		executor := "none"
		if account.LeaderLive {
			executor = account.Leader
		}
		accounts = append(accounts, []string{
			string(account.Account), orDash(account.Venue), orDash(account.Mode), string(account.State),
			moneyCell(*account.Equity) + " " + string(account.Currency), moneyCell(*account.PnLToday), executor,
		})
	}
	for _, bot := range status.Bots {
		bots = append(bots, []string{
			ownerCell(bot.Account, bot.Bot), string(bot.State), string(bot.Lease.State), moneyCell(bot.PnLToday), dailyUseCell(bot.Today),
		})
	}
	if err := a.printTable([]string{"ACCOUNT", "VENUE", "MODE", "STATE", "EQUITY", "PROFIT TODAY", "EXECUTOR"}, accounts); err != nil {
		return err
	}
	a.printf("\n")
	if len(bots) == 0 {
		a.printf("No bots yet. Make one with `sluice bot add`.\n")
	} else if err := a.printTable([]string{"BOT", "STATE", "LEASE", "PROFIT TODAY", "DAILY CAP USED"}, bots); err != nil {
		return err
	}

	a.printf("\nIntents: %d pending, %d held, %d awaiting approval. Outbox: %d unsent, %s behind.\n\n",
		status.Intents.Pending, status.Intents.Held, status.Intents.AwaitingApproval,
		status.Bus.OutboxUnsent, time.Duration(status.Bus.OutboxLagMS)*time.Millisecond)
	concerns := concernsOf(status)
	if len(concerns) == 0 {
		a.printf("Nothing needs attention.\n")
		return nil
	}
	a.printf("Needs attention:\n")
	for _, concern := range concerns {
		a.printf("  - %s\n", concern)
	}
	return nil
}

func dailyUseCell(today []desk.DailyUse) string {
	cells := make([]string, len(today))
	for i, use := range today {
		amount, currency := use.Notional.Round(2), strings.TrimSuffix(" "+string(use.Currency), " *")
		if use.Cap == nil {
			cells[i] = fmt.Sprintf("%s%s (no cap)", amount, currency)
		} else {
			cells[i] = fmt.Sprintf("%s of %s%s", amount, use.Cap, currency)
		}
	}
	return orDash(strings.Join(cells, ", "))
}

func concernsOf(status desk.Status) (concerns []string) {
	note := func(when bool, format string, args ...any) {
		if when {
			concerns = append(concerns, fmt.Sprintf(format, args...))
		}
	}
	for _, account := range status.Accounts {
		name := account.Account
		note(account.State != event.Active, "Account %s is %s (%s). Lift it with `sluice resume`.",
			name, account.State, reasonCell(account.Rule, account.Reason))
		note(!account.LeaderLive, "No executor leads account %s, so nothing is being decided or sent.", name)
		note(account.Problem != "", "Account %s takes no entries: %s", name, account.Problem)
		for _, flatten := range account.Flattens {
			note(true, "A flatten of %s is %s: %s", subjectOf(flatten), flatten.Status, orDash(flatten.Detail))
		}
	}
	for _, bot := range status.Bots {
		note(bot.State != event.Active, "Bot %s is %s (%s). Lift it with `sluice resume %s`.",
			ownerCell(bot.Account, bot.Bot), bot.State, reasonCell(bot.Rule, bot.Reason), bot.Bot)
	}
	for _, drift := range status.Drift {
		note(true, "The venue's %s position on %s differs from the books by %s.", drift.Symbol, drift.Account, drift.Qty)
	}
	for _, alert := range status.Alerts {
		note(true, "Alert (%s, since %s): %s", alert.Kind, timeCell(alert.RaisedAt), alert.Message)
	}
	note(status.UnknownOrders > 0, "Unknown orders: %d. See `sluice orders --status unknown`.", status.UnknownOrders)
	note(status.Intents.AwaitingApproval > 0, "Intents await approval. See `sluice approvals`.")
	note(!status.Bus.RelayLive, "No relay leads, so bots get no events.")
	note(status.Bus.DeadLetters > 0, "Dead letters: %d. See `sluice dead-letters`.", status.Bus.DeadLetters)
	return concerns
}
