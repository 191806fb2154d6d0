package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/narrative"
)

func (a *app) intentsCommand() *cobra.Command {
	list := &listing[desk.IntentFilter, desk.Intent]{
		read:   (*desk.Desk).Intents,
		empty:  "No intents match. Send one with `sluice submit`.",
		header: []string{"TIME (UTC)", "BOT", "INTENT", "ASKS TO", "STATUS", "DETAIL"},
		row: func(i desk.Intent) []string {
			return []string{
				timeCell(i.CreatedAt), ownerCell(i.Account, i.Bot), string(i.ID), desk.Describe(i.Intent),
				string(i.Status), reasonCell(i.Rule, i.Detail),
			}
		},
	}
	cmd := &cobra.Command{Use: "intents", Short: "List intents and their outcomes"}
	scopeFlags(cmd, &list.filter.Scope)
	symbolFlag(cmd, &list.filter.Symbol)
	nameFlag(cmd, &list.filter.IntentID, "intent", "only this intent")
	keywordFlag(cmd, &list.filter.Status, "status", "only intents in this status", desk.IntentStatuses...)
	return list.command(a, cmd)
}

func (a *app) explainCommand() *cobra.Command {
	var scope desk.Scope
	var narrate bool
	var configPath string
	cmd := &cobra.Command{Use: "explain INTENT", Short: "Tell what became of an intent, and why", Args: cobra.ExactArgs(1)}
	nameFlag(cmd, &scope.Bot, "bot", "the intent's bot, if several have used its id")
	cmd.Flags().BoolVar(&narrate, "narrate", false, "also have the language model under [narrative] retell it")
	addConfigFlag(cmd, &configPath)
	return a.atDesk(cmd, readTimeout, func(ctx context.Context, v visit, args []string) error {
		ctx, cancel := v.bounded(ctx)
		defer cancel()
		timeline, err := v.Timeline(ctx, scope, event.IntentID(args[0]))
		if err != nil {
			return err
		}
		told := timeline.Explain()
		var retold *narrative.Narrative
		if narrate {
			cfg, err := config.Load(configPath)
			if err != nil {
				return err
			}
			retold = new(narrative.Retell(ctx, cfg.Narrative, told))
		}
		if a.json {
			return a.printJSON(struct {
				desk.Explanation
				desk.Timeline
				Narrative *narrative.Narrative `json:"narrative,omitzero"`
			}{told, timeline, retold})
		}
		a.printf("%s\n\n", told.Summary)
		for _, moment := range told.Story {
			a.printf("%s  %s\n", moment.At.UTC().Format("2006-01-02 15:04:05.000Z"), moment.Text)
		}
		if retold != nil {
			a.printNarrative(*retold)
		}
		return nil
	})
}

func (a *app) printNarrative(retold narrative.Narrative) {
	if retold.Problem != "" {
		a.notef("Not retold: %s.", retold.Problem)
		return
	}
	a.printf("\nAs %s retells it, which may be wrong:\n", retold.Model)
	for line := range strings.SplitSeq(retold.Text, "\n") {
		a.printf("  %s\n", line)
	}
}

func (a *app) approvalsCommand() *cobra.Command {
	list := &listing[desk.Scope, desk.Intent]{
		read:   (*desk.Desk).Approvals,
		empty:  "Nothing awaits approval. Live orders do only on an account with confirm_live_orders.",
		header: []string{"EXPIRES (UTC)", "BOT", "INTENT", "ASKS TO", "REASON"},
		row: func(i desk.Intent) []string {
			return []string{timeCell(i.ExpiresAt), ownerCell(i.Account, i.Bot), string(i.ID), desk.Describe(i.Intent), i.Reason}
		},
	}
	cmd := &cobra.Command{Use: "approvals", Short: "List the intents that wait for an operator"}
	scopeFlags(cmd, &list.filter)
	return list.command(a, cmd)
}

func (a *app) approveCommand() *cobra.Command {
	return a.verdictCommand(command.Approve, &cobra.Command{Use: "approve INTENT", Short: "Let a waiting intent go ahead; it is checked again first"})
}

func (a *app) denyCommand() *cobra.Command {
	return a.verdictCommand(command.Deny, &cobra.Command{Use: "deny INTENT", Short: "Reject a waiting intent"})
}

func (a *app) verdictCommand(kind event.Command, cmd *cobra.Command) *cobra.Command {
	request := requestFlags(cmd, kind)
	nameFlag(cmd, &request.Bot, "bot", "the intent's bot, if several have used its id")
	cmd.Args = cobra.ExactArgs(1)
	return a.atDesk(cmd, commandTimeout, func(ctx context.Context, v visit, args []string) error {
		finding, cancel := v.bounded(ctx)
		defer cancel()
		found, err := v.Intent(finding, request.Scope, event.IntentID(args[0]))
		if err != nil {
			return err
		}
		request.Scope, request.Args.IntentID = desk.Scope{Account: found.Account, Bot: found.Bot}, found.ID
		return a.issue(ctx, v, *request)
	})
}
