package cli

import (
	"bufio"
	"context"
	"encoding/csv"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/audit"
	"github.com/sluice-trading/sluice/services/internal/desk"
)

func (a *app) auditCommand() *cobra.Command {
	list := &listing[desk.AuditFilter, desk.AuditEntry]{
		read:   (*desk.Desk).Audit,
		empty:  "No audit entries match. Each decision, trade and command adds one.",
		header: []string{"TIME (UTC)", "KIND", "BOT", "INTENT", "SYMBOL", "STATUS", "ACTOR", "DETAIL"},
		row: func(e desk.AuditEntry) []string {
			return []string{
				timeCell(e.At), string(e.Kind), ownerCell(e.Account, e.Bot), orDash(e.IntentID), orDash(e.Symbol),
				e.Status, orDash(e.Actor), reasonCell(e.Rule, e.Detail),
			}
		},
	}
	var format string
	cmd := &cobra.Command{
		Use:     "audit",
		Short:   "List or export the audit trail",
		Example: "  sluice audit --status rejected --since 1h\n  sluice audit --format csv > audit.csv",
		Args:    cobra.NoArgs,
	}
	scopeFlags(cmd, &list.filter.Scope)
	symbolFlag(cmd, &list.filter.Symbol)
	nameFlag(cmd, &list.filter.IntentID, "intent", "only the entries of this intent")
	keywordFlag(cmd, &list.filter.Kind, "kind", "only entries of this kind, such as decision",
		audit.Decision, audit.DryRun, audit.Send, audit.Trade, audit.Command, audit.State, audit.Reconcile, audit.Veto, audit.Change)
	keywordFlag(cmd, &list.filter.Status, "status", "only entries with this result, such as rejected")
	cmd.Flags().Var(nameValue[event.Rule]{into: &list.filter.Rule, respell: strings.ToUpper}, "rule", "only entries of this rule")
	periodFlags(cmd, &list.filter.Since, &list.filter.Until)
	keywordFlag(cmd, &format, "format", "export as json, jsonl or csv", "json", "jsonl", "csv")
	list.limitFlag(cmd)
	return a.atDesk(cmd, readTimeout, func(ctx context.Context, v visit, _ []string) error {
		switch format {
		case "csv":
			return a.printAuditCSV(list.items(ctx, v))
		case "jsonl":
			return a.printAuditLines(list.items(ctx, v))
		case "json":
			return printArray(a, list.items(ctx, v))
		default:
			return list.print(ctx, a, v)
		}
	})
}

func (a *app) printAuditLines(entries iter.Seq2[desk.AuditEntry, error]) error {
	out := bufio.NewWriter(a.stdout)
	for entry, err := range entries {
		if err != nil {
			return err
		}
		if err := writeJSON(out, entry, ""); err != nil {
			return err
		}
	}
	return out.Flush()
}

func (a *app) printAuditCSV(entries iter.Seq2[desk.AuditEntry, error]) error {
	out := csv.NewWriter(a.stdout)
	err := out.Write(strings.Fields("chain seq at kind account mode bot_id intent_id order_id symbol status rule detail actor data hash"))
	if err != nil {
		return err
	}
	for e, err := range entries {
		if err != nil {
			return err
		}
		cells := []string{
			e.Chain, strconv.FormatInt(e.Seq, 10), e.At.Format(time.RFC3339Nano), string(e.Kind), string(e.Account), string(e.Mode),
			string(e.Bot), string(e.IntentID), string(e.OrderID), string(e.Symbol), e.Status, string(e.Rule), e.Detail, e.Actor,
			string(e.Data), e.Hash,
		}
		for i, cell := range cells {
			cells[i] = inertCell(cell)
		}
		if err := out.Write(cells); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// inertCell keeps a spreadsheet from running a cell as a formula, and a terminal from obeying it.
func inertCell(text string) string {
	text = cleanLines(text)
	if strings.IndexAny(strings.TrimLeftFunc(text, unicode.IsSpace), "=+-@＝＋－＠") == 0 {
		return "'" + text
	}
	return text
}

func (a *app) alertsCommand() *cobra.Command {
	list := &listing[desk.AlertFilter, desk.Alert]{
		read:   (*desk.Desk).Alerts,
		empty:  "No alerts match. A halt, an unknown order, drift or a missing stop raises one.",
		header: []string{"RAISED (UTC)", "CLEARED", "ACCOUNT", "KIND", "SUBJECT", "MESSAGE"},
		row: func(alert desk.Alert) []string {
			return []string{timeCell(alert.RaisedAt), timeCell(alert.ClearedAt), string(alert.Account), alert.Kind, orDash(alert.Subject), alert.Message}
		},
	}
	cmd := &cobra.Command{Use: "alerts", Short: "List alerts"}
	accountFlag(cmd, &list.filter.Account, "only this account")
	cmd.Flags().BoolVar(&list.filter.OnlyStanding, "standing", false, "only alerts whose cause is still there")
	return list.command(a, cmd)
}

func (a *app) deadLettersCommand() *cobra.Command {
	list := &listing[desk.DeadLetterFilter, desk.DeadLetter]{
		read:   (*desk.Desk).DeadLetters,
		empty:  "No dead letters match. A message that cannot be delivered or understood becomes one.",
		header: []string{"TIME (UTC)", "SOURCE", "SUBJECT", "REASON", "PAYLOAD BEGINS"},
		row: func(letter desk.DeadLetter) []string {
			return []string{timeCell(letter.At), letter.Source, letter.Subject, letter.Reason, fmt.Sprintf("%.60s", letter.Payload)}
		},
	}
	cmd := &cobra.Command{Use: "dead-letters", Short: "List the messages that could not be delivered or understood"}
	keywordFlag(cmd, &list.filter.Source, "source", "only those of the relay, or of the executor", "relay", "executor")
	return list.command(a, cmd)
}
