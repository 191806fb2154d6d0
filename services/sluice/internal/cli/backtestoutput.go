package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"golang.org/x/term"

	"github.com/sluice-trading/sluice/services/internal/backtest"
)

func (a *app) printBacktest(result *backtest.Result, report string) error {
	s, terms, money := &result.Summary, &result.Assumptions, backtest.Money
	a.printf("%s: %d bars of %s, %s to %s UTC\n\n", s.Symbol, s.Bars, terms.BarLength, s.From.Format(time.DateTime), s.To.Format(time.DateTime))
	err := a.printTable(nil, [][]string{
		{"Equity", fmt.Sprintf("%s to %s %s", money(s.StartEquity), money(s.EndEquity), s.Currency)},
		{"Net profit", fmt.Sprintf("%s (%s%%), after fees of %s", money(s.NetPnL), s.ReturnPct.Round(2), money(s.Fees))},
		{"Deepest drawdown", fmt.Sprintf("%s (%s%%)", money(s.MaxDrawdown), s.MaxDrawdownPct.Round(2))},
		{"Intents", fmt.Sprintf("%d (refusals: %d)", s.Intents, s.Refused)},
		{"Fills", fmt.Sprintf("%d (round trips: %d, won: %d)", s.Fills, s.RoundTrips, s.Wins)},
		{"At the end", fmt.Sprintf("position %s, unrealised %s, open orders %d", s.Position, money(s.UnrealisedPnL), s.OpenOrders)},
		{"Assumed", fmt.Sprintf("fills at the next %s; fees of %s bps maker, %s taker; slippage of %s bps a million",
			terms.Fill, terms.MakerFeeBps, terms.TakerFeeBps, terms.SlippageBps)},
	})
	if len(result.Refusals) > 0 && err == nil {
		var rows [][]string
		for _, refusal := range result.Refusals {
			rows = append(rows, []string{string(refusal.Rule), strconv.Itoa(refusal.Count), refusal.First})
		}
		a.printf("\n")
		err = a.printTable([]string{"REFUSED BY", "COUNT", "FIRST REASON"}, rows)
	}
	for _, warning := range result.Warnings {
		a.printf("\nNote: %s.\n", warning)
	}
	if report != "" {
		a.printf("\nReport written to %s\n", report)
	}
	return err
}

func writeBacktestReport(path string, result *backtest.Result, subject, source string) error {
	var page bytes.Buffer
	if err := result.WriteReport(&page, subject, source); err != nil {
		return err
	}
	if err := os.WriteFile(path, page.Bytes(), 0o644); err != nil {
		return fmt.Errorf("cannot write the report: %w; choose another file with --report, or none with --no-report", err)
	}
	return nil
}

// backtestLists keeps the two lists that grow with a run on disk, so that memory stays flat
// and a run that fails prints no half of an answer.
type backtestLists struct{ fills, decisions *spool }

func newBacktestLists(settings *backtest.Settings) (*backtestLists, error) {
	fills, err := newSpool()
	if err != nil {
		return nil, err
	}
	decisions, err := newSpool()
	if err != nil {
		return nil, errors.Join(err, fills.file.Close())
	}
	settings.OnFill = func(fill backtest.Fill) { fills.add(fill) }
	settings.OnDecision = func(decision backtest.Decision) { decisions.add(decision) }
	return &backtestLists{fills, decisions}, nil
}

func (l *backtestLists) close() { _, _ = l.fills.file.Close(), l.decisions.file.Close() }

func (l *backtestLists) print(w io.Writer, result *backtest.Result, report string) error {
	var head bytes.Buffer
	err := writeJSON(&head, struct {
		*backtest.Result
		Report string `json:"report,omitzero"`
	}{result, report}, "  ")
	if err := errors.Join(err, l.fills.rewind(), l.decisions.rewind()); err != nil {
		return err
	}
	head.Truncate(head.Len() - len("\n}\n"))
	_, err = io.Copy(w, io.MultiReader(
		&head, bytes.NewBufferString(",\n  \"decisions\": ["), l.decisions.file,
		bytes.NewBufferString("],\n  \"fills\": ["), l.fills.file, bytes.NewBufferString("]\n}\n"),
	))
	return err
}

// spool is the inside of a JSON array, one item on a line, in a file that has no name.
type spool struct {
	file  *os.File
	out   *bufio.Writer
	line  bytes.Buffer
	items int
	err   error
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "sluice-backtest-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &spool{file: file, out: bufio.NewWriter(file)}, nil
}

func (s *spool) add(item any) {
	s.line.Reset()
	if s.items++; s.items > 1 {
		s.line.WriteByte(',')
	}
	s.line.WriteString("\n    ")
	s.err = cmp.Or(s.err, writeJSON(&s.line, item, ""))
	_, _ = s.out.Write(bytes.TrimSuffix(s.line.Bytes(), []byte("\n"))) // Flush reports a failure.
}

func (s *spool) rewind() error {
	if s.items > 0 {
		_, _ = s.out.WriteString("\n  ")
	}
	if err := cmp.Or(s.err, s.out.Flush()); err != nil {
		return err
	}
	_, err := s.file.Seek(0, io.SeekStart)
	return err
}

// progress says how far a run has come, once it has gone on for a second: in place on a terminal, and in rarer lines elsewhere.
type progress struct {
	out             io.Writer
	next            time.Time
	terminal, shown bool
}

func newProgress(out io.Writer) *progress {
	file, isFile := out.(*os.File)
	return &progress{out: out, next: time.Now().Add(time.Second), terminal: isFile && term.IsTerminal(int(file.Fd()))}
}

func (p *progress) show(bars int, done float64) {
	if time.Now().Before(p.next) {
		return
	}
	pause, ending := 5*time.Second, "\n"
	if p.terminal {
		pause, ending = 200*time.Millisecond, "\r"
	}
	p.next, p.shown = time.Now().Add(pause), true
	_, _ = fmt.Fprintf(p.out, "%3.0f%%  %d bars%s", 100*done, bars, ending)
}

func (p *progress) clear() {
	if p.terminal && p.shown {
		_, _ = io.WriteString(p.out, "\x1b[K")
	}
}
