package desk

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/plural"
)

// Report is the result of a set of checks.
type Report struct {
	OK       bool              `json:"ok"`
	Findings []command.Finding `json:"findings"`
}

func reportOf(findings []command.Finding) Report {
	report := Report{OK: true, Findings: findings}
	for _, finding := range findings {
		report.OK = report.OK && finding.OK
	}
	return report
}

// Verify checks the books, and has each account's executor compare them with its venue.
// An executor that does not answer within patience fails the report.
func (d *Desk) Verify(ctx context.Context, actor string, patience time.Duration) (Report, error) {
	if err := d.unrestricted("verify"); err != nil {
		return Report{}, err
	}
	// The venue comes first, so that whatever the executor books meanwhile is checked too.
	asking, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	venues, err := d.Inspect(asking, Request{Kind: command.Verify, Actor: actor})
	if err != nil {
		return Report{}, err
	}
	books, err := d.VerifyBooks(ctx)
	if err != nil {
		return Report{}, err
	}
	return reportOf(append(books.Findings, venues.Findings...)), nil
}

// Inspect issues a verify or doctor command and gathers its findings, each named with its account.
// An account that gives none, or gives them too late for ctx, counts as a failed check.
func (d *Desk) Inspect(ctx context.Context, request Request) (Report, error) {
	outcome, err := d.Issue(ctx, request, nil)
	if err != nil && !errors.Is(err, ErrUnconfirmed) {
		return Report{}, err
	}
	var findings []command.Finding
	for _, answer := range outcome.Accounts {
		var given []command.Finding
		if answer.Result != nil {
			given = answer.Result.Findings
		}
		for _, finding := range given {
			finding.Check = fmt.Sprintf("%s: %s", answer.Account, finding.Check)
			findings = append(findings, finding)
		}
		executor := fmt.Sprintf("%s: executor", answer.Account)
		switch {
		case !finished(answer):
			findings = append(findings, command.Finding{Check: executor, Detail: "no answer in time, so the venue was not checked; the request stays stored for an executor to run"})
		case len(given) == 0 || (answer.Status != command.Done && reportOf(given).OK):
			findings = append(findings, command.Finding{Check: executor, Detail: "the venue was not checked: " + answer.Detail})
		}
	}
	return reportOf(findings), nil
}

// VerifyBooks checks promises P1 to P4 and the audit chains on one snapshot of the database.
// It needs no executor, and is safe while trading goes on.
func (d *Desk) VerifyBooks(ctx context.Context) (Report, error) {
	if err := d.unrestricted("verify"); err != nil {
		return Report{}, err
	}
	var findings []command.Finding
	err := d.snapshot(ctx, func(view *Desk) (err error) {
		findings, err = view.checkBooks(ctx)
		return err
	})
	if err != nil {
		return Report{}, fmt.Errorf("verify the books: %w", err)
	}
	return reportOf(findings), nil
}

func (d *Desk) checkBooks(ctx context.Context) ([]command.Finding, error) {
	q := d.queries
	size, err := q.BookSizes(ctx)
	if err != nil {
		return nil, err
	}
	checks := []struct {
		name     string
		breaches func(context.Context, int32) ([]string, error)
		over     string
	}{
		{"P1 one primary order per intent", q.BreachSecondPrimary, plural.Count(size.Intents, "intent")},
		{"P1 no order filled beyond its quantity", q.BreachOverfilled, plural.Count(size.Orders, "order")},
		{"P1 algorithms stay within their total", q.BreachAlgoTotal, plural.Count(size.Algorithms, "algorithm")},
		{"P2 every intent has an outcome", q.BreachNoOutcome, plural.Count(size.Intents, "intent")},
		{"P2 nothing sent after its expiry", q.BreachSentLate, plural.Count(size.Orders, "order")},
		{"P2 no order left unknown", q.BreachUnknown, plural.Count(size.Orders, "order")},
		{"P3 positions are the sum of their fills", q.BreachPositionSum, plural.Count(size.Positions, "position")},
		{"P3 each trade is booked once", q.BreachTradeBooking, plural.Count(size.Trades, "trade")},
		{"P3 orders agree with their trades", q.BreachFilledQty, plural.Count(size.Orders, "order")},
		{"P3 no drift", q.BreachDrift, plural.Count(size.Symbols, "symbol")},
		{"P4 every order sent was accepted by the gate", q.BreachUnchecked, plural.Count(size.Orders, "order")},
		{"P4 no daily cap exceeded", q.BreachDailyCap, plural.Count(size.CappedDecisions, "capped decision")},
	}
	var findings []command.Finding
	for _, check := range checks {
		breaches, err := check.breaches(ctx, breachesShown+1)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", check.name, err)
		}
		findings = append(findings, findingOf(check.name, breaches, check.over))
	}
	chains, err := d.checkChains(ctx)
	return append(findings, chains), err
}

const breachesShown = 5

func findingOf(check string, breaches []string, over string) command.Finding {
	if len(breaches) == 0 {
		return command.Finding{Check: check, OK: true, Detail: "checked " + over}
	}
	if len(breaches) > breachesShown {
		breaches = append(breaches[:breachesShown], "and more")
	}
	return command.Finding{Check: check, Detail: strings.Join(breaches, "; ")}
}
