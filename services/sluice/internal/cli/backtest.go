package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // --time-zone must work where the system has no zone files.

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/backtest"
	"github.com/sluice-trading/sluice/services/internal/bars"
	"github.com/sluice-trading/sluice/services/internal/market"
	"github.com/sluice-trading/sluice/services/internal/paper"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/strategy"
	"github.com/sluice-trading/sluice/services/sluice/internal/intentfile"
)

// backtestFlags are as they were given. settle checks them, and fills in the rest of settings and reading.
type backtestFlags struct {
	bars, intents, zone, report string
	noReport                    bool
	limits, accountLimits       []string

	strategy             string
	params               []string
	sizeUSD, maxBarRange decimal.Decimal
	cooldownBars         uint16

	settings backtest.Settings
	reading  bars.Options
}

func (a *app) backtestCommand() *cobra.Command {
	var f backtestFlags
	cmd := &cobra.Command{
		Use:   "backtest --bars FILE --symbol S (--intents FILE | --strategy NAME)",
		Short: "Run timed intents or a strategy over price bars, through the same checks as live trading",
		Long: "Run timed intents or a strategy over price bars, through the same checks, order logic and books as live trading.\n" +
			"It needs no database or network. Each intent has a time, \"at\". It is judged on the bars that have closed by then,\n" +
			"and a market order fills at the open of the first bar that starts at or after that time.",
		Example: "  sluice backtest --bars BTCUSDT-1m-2024-01.zip --symbol BTCUSDT --strategy ema_cross --param fast=20 --param slow=60\n" +
			"  sluice backtest --bars bars.csv --symbol BTCUSDT --intents intents.jsonl --limit daily_notional_cap=5000 --json",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			for _, name := range []string{"param", "size-usd", "cooldown-bars", "max-bar-range"} {
				if cmd.Flags().Changed(name) && f.strategy == "" {
					return usagef("--%s is for --strategy", name)
				}
			}
			if err := f.settle(); err != nil {
				return usageError{err}
			}
			return a.backtest(cmd.Context(), &f)
		},
	}
	flags, terms, rules := cmd.Flags(), &f.settings.Broker, &f.settings.Instrument
	flags.SortFlags, *terms = false, paper.DefaultSettings()
	number := func(into *decimal.Decimal, name, usage string) { flags.TextVar(into, name, *into, usage) }

	flags.StringVar(&f.bars, "bars", "", "the `file` of bars: CSV, plain or zipped")
	flags.StringVar((*string)(&rules.Symbol), "symbol", "", "the `symbol` that the bars are for")
	flags.StringVar(&f.intents, "intents", "", "a `file` of intents, each with a time \"at\"; - is standard input")
	flags.StringVar(&f.strategy, "strategy", "", "the `name` of a built-in strategy, such as ema_cross")
	flags.StringArrayVar(&f.params, "param", nil, "a parameter of the strategy, as `name=value`; repeat for more")
	flags.TextVar(&f.sizeUSD, "size-usd", decimal.FromInt(10_000), "the `amount` that the strategy puts in a position")
	flags.Uint16Var(&f.cooldownBars, "cooldown-bars", 0, "veto an entry within this many `bars` of the last")
	number(&f.maxBarRange, "max-bar-range", "veto an entry on a bar this `multiple` of the usual range")
	flags.StringArrayVar(&f.limits, "limit", nil, "a limit on each bot, as `name=value`; repeat for more")
	flags.StringArrayVar(&f.accountLimits, "account-limit", nil, "a limit on the whole account, as `name=value`")

	number(&terms.Balance, "balance", "the `amount` that the account starts with")
	flags.IntVar(&terms.Leverage, "leverage", terms.Leverage, "the `multiple` of equity beyond which margin is refused")
	flags.StringVar((*string)(&terms.Fill), "fill", string(terms.Fill), "the `price` of the next bar that market orders get: open, close or mid")
	number(&terms.MakerFeeBps, "maker-fee-bps", "the fee on a resting order, in basis `points`")
	number(&terms.TakerFeeBps, "taker-fee-bps", "the fee on any other order, in basis `points`")
	number(&terms.SlippageBps, "slippage-bps", "slippage, in basis `points` for each million of notional")
	number(&terms.ParticipationPct, "participation-pct", "fill in parts, taking at most this `percentage` of a bar's volume")

	number(&rules.Tick, "tick", "the price `step`; 0 works it out from the bars")
	number(&rules.Step, "step", "the quantity `step`; 0 works it out from the price")
	number(&rules.MinQty, "min-qty", "the venue's least `quantity`")
	number(&rules.MinNotional, "min-notional", "the venue's least `amount` for an order")
	flags.TextVar(&rules.ContractSize, "contract-size", decimal.One, "the `units` in a quantity of 1")
	flags.StringVar((*string)(&rules.Quote), "currency", "", "the `currency` of prices and the account (default: from the symbol)")
	flags.StringVar((*string)(&rules.Class), "asset-class", string(market.Crypto), "the `class`, which sets trading hours: forex, equity and so on")

	flags.StringVar((*string)(&f.reading.DateOrder), "date-order", "", "the `order` of a date such as 01/02/24: dmy, mdy or ymd")
	flags.StringVar((*string)(&f.reading.DecimalMark), "decimal-mark", "", "the `mark` in a number such as 1,234: point or comma")
	flags.StringVar(&f.zone, "time-zone", "UTC", "the `zone` of times that name none, such as Europe/London or +02:00")
	flags.StringVar(&f.report, "report", "backtest.html", "the `file` to write the HTML report to")
	flags.BoolVar(&f.noReport, "no-report", false, "write no report")
	cmd.MarkFlagsMutuallyExclusive("report", "no-report")
	return cmd
}

var backtestClasses = []market.AssetClass{market.Crypto, market.Forex, market.Metal, market.Energy, market.Commodity, market.Index, market.Equity}

func (f *backtestFlags) settle() (err error) {
	rules, terms := &f.settings.Instrument, &f.settings.Broker
	lower(&terms.Fill)
	lower(&rules.Class)
	lower(&f.reading.DateOrder)
	lower(&f.reading.DecimalMark)
	sample := event.Intent{ID: "sample", Action: event.ClosePosition, Symbol: rules.Symbol}.Normalised()
	rules.Symbol, rules.Quote = sample.Symbol, event.Currency(strings.ToUpper(string(rules.Quote)))
	switch {
	case f.bars == "" || rules.Symbol == "":
		return errors.New("--bars and --symbol are both needed")
	case (f.intents == "") == (f.strategy == ""):
		return errors.New("give either --intents or --strategy")
	case !slices.Contains(backtestClasses, rules.Class):
		return fmt.Errorf("--asset-class must be one of %v", backtestClasses)
	case slices.ContainsFunc([]decimal.Decimal{rules.Tick, rules.Step, rules.MinQty, rules.MinNotional, rules.ContractSize, f.maxBarRange}, decimal.Decimal.IsNegative):
		return errors.New("--tick, --step, --min-qty, --min-notional, --contract-size and --max-bar-range cannot be negative")
	case !f.noReport && (sameFile(f.report, f.bars) || sameFile(f.report, f.intents)):
		return fmt.Errorf("the report would overwrite %s; give another --report", f.report)
	}
	if f.reading.Location, err = parseZone(f.zone); err != nil {
		return err
	}
	if f.settings.Limits.EachBot, err = parseLimitValues(f.limits); err != nil {
		return err
	}
	if f.settings.Limits.Account, err = parseLimitValues(f.accountLimits); err != nil {
		return err
	}
	if err := errors.Join(sample.Validate(), f.reading.Validate(), terms.Validate(), f.settings.Limits.Validate()); err != nil || f.strategy == "" {
		return err
	}
	f.settings.Strategy = f.pipeline
	_, err = f.pipeline(*rules)
	return err
}

func lower[T ~string](word *T) { *word = T(strings.ToLower(string(*word))) }

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func parseZone(name string) (*time.Location, error) {
	offset := strings.TrimPrefix(strings.ToUpper(name), "UTC")
	if offset == "" {
		return time.UTC, nil
	}
	if len(offset) == len("+2") {
		offset = offset[:1] + "0" + offset[1:]
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if at, err := time.Parse(layout, offset); err == nil {
			_, east := at.Zone()
			return time.FixedZone(name, east), nil
		}
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("--time-zone: %.64q is not a zone, such as America/New_York or +02:00", name)
	}
	return zone, nil
}

func (f *backtestFlags) pipeline(rules market.Instrument) (pipeline strategy.Pipeline, err error) {
	params := map[string]decimal.Decimal{}
	for _, param := range f.params {
		name, text, ok := strings.Cut(param, "=")
		if name = strings.ToLower(name); !ok {
			return pipeline, fmt.Errorf("--param %.64q is not NAME=VALUE, such as fast=12", param)
		}
		if params[name], err = decimal.Parse(text); err != nil {
			return pipeline, fmt.Errorf("--param %.64s: %w", name, err)
		}
	}
	if f.maxBarRange.IsPositive() {
		pipeline.Overlays = append(pipeline.Overlays, strategy.Volatility(f.maxBarRange))
	}
	if f.cooldownBars > 0 {
		pipeline.Overlays = append(pipeline.Overlays, strategy.Cooldown(int(f.cooldownBars)))
	}
	pipeline.Strategy, err = strategy.New(f.strategy, strategy.Settings{Symbol: rules.Symbol, SizeUSD: f.sizeUSD, Tick: rules.Tick, Params: params})
	return pipeline, err
}

// backtestGCPercent buys speed with a few megabytes, since a run keeps little of what it allocates.
const backtestGCPercent = 300

func (a *app) backtest(ctx context.Context, f *backtestFlags) (err error) {
	defer proc.PaceGC(backtestGCPercent)()
	subject := strings.Join(append([]string{f.strategy}, f.params...), " ")
	if f.intents != "" {
		if f.settings.Intents, err = a.readTimedIntents(f); err != nil {
			return err
		}
		subject = filepath.Base(f.intents)
	}
	file, err := bars.Open(f.bars, f.reading)
	if err != nil {
		return err
	}
	reader := bars.ReadAhead(file)
	defer func() { _ = reader.Close() }()

	var lists *backtestLists
	if a.json {
		if lists, err = newBacktestLists(&f.settings); err != nil {
			return err
		}
		defer lists.close()
	}
	progress := newProgress(a.stderr)
	f.settings.OnProgress = func(count int) { progress.show(count, reader.Progress()) }
	result, err := backtest.Run(ctx, reader, f.settings)
	if progress.clear(); err != nil {
		return err
	}

	// A report that cannot be written must not cost the run's other output.
	var written string
	var reportErr error
	if !f.noReport {
		if reportErr = writeBacktestReport(f.report, result, subject, filepath.Base(f.bars)); reportErr == nil {
			written = f.report
		}
	}
	if a.json {
		return errors.Join(lists.print(a.stdout, result, written), reportErr)
	}
	return errors.Join(a.printBacktest(result, written), reportErr)
}

// shownFaults bounds the faults that are listed for one file of intents.
const shownFaults = 10

// readTimedIntents takes all of a file or none, since a run with some left out would mislead.
func (a *app) readTimedIntents(f *backtestFlags) ([]backtest.Intent, error) {
	input := a.stdin
	if f.intents != "-" {
		file, err := os.Open(f.intents)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		input = file
	}
	var intents []backtest.Intent
	var faults []error
	for entry := range intentfile.Entries(input) {
		var intent backtest.Intent
		if entry.Err == nil {
			intent, entry.Err = backtest.ParseIntent(entry.JSON, f.settings.Instrument.Symbol, f.reading)
		}
		if entry.Err == nil {
			intents = append(intents, intent)
		} else if faults = append(faults, fmt.Errorf("%s: %s: %w", f.intents, entry.Place(), entry.Err)); len(faults) == shownFaults {
			break
		}
	}
	backtest.Schedule(intents)
	return intents, errors.Join(faults...)
}
