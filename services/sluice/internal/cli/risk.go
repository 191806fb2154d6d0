package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

// requestFlags gives cmd the flags that every command has, and returns the request that they fill.
func requestFlags(cmd *cobra.Command, kind event.Command) *desk.Request {
	request := &desk.Request{Kind: kind, Actor: actor()}
	accountFlag(cmd, &request.Account, "only this account")
	nameFlag(cmd, &request.Actor, "actor", "who is asking, for the audit trail")
	cmd.Flags().StringVar(&request.Reason, "reason", "", "why, for the audit trail")
	return request
}

// riskCommand makes cmd issue a command that applies to accounts, or with --bot to one bot.
func (a *app) riskCommand(kind event.Command, cmd *cobra.Command) *cobra.Command {
	request := requestFlags(cmd, kind)
	nameFlag(cmd, &request.Bot, "bot", "only this bot")
	cmd.Args = cobra.NoArgs
	return a.atDesk(cmd, commandTimeout, func(ctx context.Context, v visit, _ []string) error { return a.issue(ctx, v, *request) })
}

func (a *app) haltCommand() *cobra.Command {
	return a.riskCommand(event.Halt, &cobra.Command{Use: "halt", Short: "Stop new entries until `resume`; exits and stops go on working"})
}

func (a *app) reduceOnlyCommand() *cobra.Command {
	return a.riskCommand(event.ReduceOnly, &cobra.Command{Use: "reduce-only", Short: "Allow only cancels and reductions until `resume`"})
}

func (a *app) cancelAllCommand() *cobra.Command {
	return a.riskCommand(event.CancelAll, &cobra.Command{Use: "cancel-all", Short: "Cancel working orders, and leave positions as they are"})
}

func (a *app) pauseCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "pause BOT", Short: "Reject a bot's entries until `resume BOT`", Args: cobra.ExactArgs(1)}
	request := requestFlags(cmd, event.PauseBot)
	return a.atDesk(cmd, commandTimeout, func(ctx context.Context, v visit, args []string) error {
		request.Bot = event.BotID(args[0])
		return a.issue(ctx, v, *request)
	})
}

func (a *app) resumeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "resume [BOT]", Short: "Lift a halt or reduce-only, or a bot's pause", Args: cobra.MaximumNArgs(1)}
	request := requestFlags(cmd, event.Resume)
	nameFlag(cmd, &request.Bot, "bot", "the same as BOT")
	return a.atDesk(cmd, commandTimeout, func(ctx context.Context, v visit, args []string) error {
		if len(args) == 1 {
			if request.Bot != "" {
				return usagef("name the bot once: as BOT or with --bot")
			}
			request.Bot = event.BotID(args[0])
		}
		if request.Bot != "" {
			request.Kind = event.ResumeBot
		}
		return a.issue(ctx, v, *request)
	})
}

func (a *app) flattenCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "flatten",
		Short: "Halt, cancel every order and close every position at market",
		Long: "Halt, cancel every order and close every position at market, and wait until the venue shows zero.\n" +
			"It works with either Postgres or NATS down, and goes on even if this command stops waiting.",
		Args: cobra.NoArgs,
	}
	request := requestFlags(cmd, event.FlattenAll)
	nameFlag(cmd, &request.Bot, "bot", "only this bot")
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask first")
	return a.atDesk(cmd, flattenTimeout, func(ctx context.Context, v visit, _ []string) error {
		whose := "every account"
		if request.Account != "" {
			whose = "account " + string(request.Account)
		}
		if request.Bot != "" {
			request.Kind, whose = event.FlattenBot, fmt.Sprintf("bot %s on %s", request.Bot, whose)
		}
		if !yes {
			if err := a.confirmFlatten(ctx, whose); err != nil {
				return err
			}
		}
		return a.issue(ctx, v, *request)
	})
}

func (a *app) confirmFlatten(ctx context.Context, whose string) error {
	if file, ok := a.stdin.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		return fmt.Errorf("nothing was done: flatten closes every position of %s at market, so it needs --yes", whose)
	}
	_, _ = fmt.Fprintf(a.stderr, "Cancel every order and close every position of %s at market? [y/N] ", clean(whose))
	answers := make(chan string, 1)
	go func() {
		answer, _ := bufio.NewReader(a.stdin).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(answer))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-ctx.Done():
	}
	return errors.New("nothing was done")
}

// issue sends a command, follows it, and fails unless every account has done it.
func (a *app) issue(ctx context.Context, v visit, request desk.Request) error {
	ctx, cancel := v.bounded(ctx)
	defer cancel()
	outcome, err := v.Issue(ctx, request, func(running command.Command) {
		if !a.json {
			a.notef("%s: %s", subjectOf(running), running.Detail)
		}
	})
	if err != nil && !errors.Is(err, desk.ErrUnconfirmed) {
		return err
	}

	if a.json {
		err = errors.Join(err, a.printJSON(outcome))
	} else {
		if outcome.Via == desk.ViaNATS {
			a.printf("Postgres could not be reached, so the command went through NATS. The books catch up when it is back.\n")
		}
		for _, answer := range outcome.Accounts {
			a.printf("%s for %s: %s\n", answer.Kind, subjectOf(answer), strings.TrimSuffix(string(answer.Status)+": "+answer.Detail, ": "))
		}
	}
	if err == nil && outcome.Status != command.Done {
		return errReported
	}
	return err
}

func subjectOf(c command.Command) string {
	if c.Bot != "" {
		return "bot " + ownerCell(c.Account, c.Bot)
	}
	return "account " + string(c.Account)
}
