package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/plural"
)

func (a *app) verifyCommand() *cobra.Command {
	var booksOnly bool
	who := actor()
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check Sluice's promises and the audit chain against the books and the venue",
		Long: "Check that no intent traded twice or was lost, that every fill is booked once, that no order passed\n" +
			"a daily cap or skipped the gate, and that the audit chain is whole. The executor checks the venue.\n" +
			"--timeout bounds the wait for it; the books take as long as their size needs.",
		Args: cobra.NoArgs,
	}
	cmd.Flags().BoolVar(&booksOnly, "books-only", false, "leave out the venue, so that no executor is needed")
	nameFlag(cmd, &who, "actor", "who is asking, for the audit trail")
	return a.atDesk(cmd, readTimeout, func(ctx context.Context, v visit, _ []string) error {
		if booksOnly {
			return a.printReport(v.VerifyBooks(ctx))
		}
		return a.printReport(v.Verify(ctx, who, v.timeout))
	})
}

func (a *app) doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check an account's keys, permissions, clock, position mode and stream, without trading",
		Args:  cobra.NoArgs,
	}
	request := requestFlags(cmd, command.Doctor)
	cmd.Flags().BoolVar(&request.Args.TestOrder, "test-order", false, "on a demo account only: place one tiny, far-off order and cancel it")
	return a.atDesk(cmd, flattenTimeout, func(ctx context.Context, v visit, _ []string) error {
		ctx, cancel := v.bounded(ctx)
		defer cancel()
		return a.printReport(v.Inspect(ctx, *request))
	})
}

// printReport prints the result of some checks, and fails if any did.
func (a *app) printReport(report desk.Report, err error) error {
	if err != nil {
		return err
	}
	if a.json {
		err = a.printJSON(report)
	} else {
		err = a.printFindings(report.Findings)
	}
	if err == nil && !report.OK {
		return errReported
	}
	return err
}

func (a *app) printFindings(findings []command.Finding) error {
	rows, passed := make([][]string, len(findings)), 0
	for i, finding := range findings {
		verdict := "FAILED"
		if finding.OK {
			verdict = "ok"
			passed++
		}
		rows[i] = []string{verdict, finding.Check, finding.Detail}
	}
	if err := a.printTable(nil, rows); err != nil {
		return err
	}
	a.printf("\n%d of %s passed.\n", passed, plural.Count(len(findings), "check"))
	return nil
}
