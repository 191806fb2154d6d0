package cli

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/drill"
)

const (
	// The most that a drill may be asked for each second.
	maxDrillIntents = 10_000
	maxDrillFaults  = 50
	lineWidth       = 110
)

func (a *app) drillCommand() *cobra.Command {
	var options drill.Options
	var venue string
	cmd := &cobra.Command{
		Use:   "drill",
		Short: "Put a throwaway stack under load and faults, and check that every promise held",
		Long: "Run a throwaway stack with several bots, while processes are killed and frozen and the venue misbehaves.\n" +
			"Then judge it by the simulator's own record. It reads none of your settings and touches no stack of yours.\n" +
			"It exits with 1 on any violation, and keeps its files for you to look at.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Venue = config.VenueName(strings.ToLower(venue))
			if err := checkDrill(options); err != nil {
				return err
			}
			if !a.json {
				options.Progress = func(p drill.Progress) {
					_, _ = fmt.Fprintf(a.stderr, "%s: %d intents, %d faults\n", p.Elapsed.Round(time.Second), p.Intents, p.Faults)
				}
			}
			report, err := drill.Run(cmd.Context(), options)
			if err != nil {
				return err
			}
			if a.json {
				err = a.printJSON(report)
			} else {
				err = a.printDrill(report)
			}
			if err == nil && !report.OK {
				return errReported
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.Uint64Var(&options.Seed, "seed", 1, "the `number` that the workload and the faults follow from")
	flags.DurationVar(&options.Duration, "duration", time.Minute, "the `time` under load; settling and judging come on top")
	flags.StringVar(&venue, "venue", string(config.DefaultVenue), fmt.Sprintf("the `venue` whose protocol the simulator speaks, one of %v", drill.Venues()))
	flags.IntVar(&options.Intents, "intents", 0, "commit at least this `number` of intents, spread over the duration (default 100 a second)")
	flags.IntVar(&options.Faults, "faults", 0, "deal at least this `number` of faults (default about 5 a second)")
	flags.BoolVar(&options.Cluster, "cluster", false, "run three NATS nodes with replicated streams, and kill their leaders")
	flags.BoolVar(&options.Hedging, "hedging", false, "give each bot several positions in its symbol, which may be on opposite sides")
	flags.BoolVar(&options.Keep, "keep", false, "keep the logs, data and evidence even if the drill passes")
	return cmd
}

func checkDrill(options drill.Options) error {
	switch seconds := int(options.Duration.Seconds()); {
	case !slices.Contains(drill.Venues(), options.Venue):
		return usagef("--venue must be one of %v", drill.Venues())
	case options.Duration < drill.MinDuration:
		return usagef("--duration must be at least %s", drill.MinDuration)
	case options.Intents < 0 || options.Intents > maxDrillIntents*seconds:
		return usagef("--intents must be from 0 to %d for each second of --duration", maxDrillIntents)
	case options.Faults < 0 || options.Faults > maxDrillFaults*seconds:
		return usagef("--faults must be from 0 to %d for each second of --duration", maxDrillFaults)
	default:
		return nil
	}
}

func (a *app) printDrill(r drill.Report) error {
	w := r.Work
	a.printf("Drill on %s with seed %d, in %.0f s.\n\nShortened timings:\n", r.Venue, r.Seed, r.Seconds)
	a.printWrapped(pairs(r.Timings))
	a.printf("Process faults: %d\n", drill.Sum(r.Faults.Process))
	a.printWrapped(pairs(r.Faults.Process))
	a.printf("Venue faults: %d\n", drill.Sum(r.Faults.Venue))
	a.printWrapped(pairs(r.Faults.Venue))
	a.printf("Intents: %d\n  %d asked for an order, and %d of those reached the venue\n", w.Intents, w.Ordering, w.Placed)
	a.printf("  %d were repeated, %d came from a bot that had lost its lease, and %d more were rolled back\n", w.Repeated, w.Fenced, w.RolledBack)
	a.printf("Stopped by a rule: %d\n", drill.Sum(w.Refusals))
	a.printWrapped(pairs(w.Refusals))
	a.printf("Operator's commands: %d\n", drill.Sum(w.Commands))
	a.printWrapped(pairs(w.Commands))
	a.printf("Judged: %d orders and %d trades at the venue, %d finished algorithms, and %d stops in %d lulls\n\n",
		w.VenueOrders, w.VenueTrades, w.Algorithms, w.Stops, w.Lulls)

	var rows [][]string
	violations := 0
	for _, finding := range r.Findings {
		violations += finding.Violations
		row := []string{strings.ReplaceAll(string(finding.Check), "_", " "), strconv.Itoa(finding.Violations)}
		if len(finding.Examples) == 0 {
			rows = append(rows, append(row, ""))
		}
		for _, example := range finding.Examples {
			rows, row = append(rows, append(row, example)), []string{"", ""}
		}
	}
	if err := a.printTable(nil, rows); err != nil {
		return err
	}
	if r.OK {
		a.printf("\nPassed: %d faults survived over %d intents.\n", r.Faults.Total(), w.Intents)
	} else {
		a.printf("\nFAILED. Violations: %d.\n", violations)
	}
	if r.Dir != "" {
		a.printf("The logs, the data and evidence.json are in %s.\n", r.Dir)
	}
	return nil
}

func pairs[Name ~string, Value int | string](values map[Name]Value) []string {
	var items []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		items = append(items, fmt.Sprintf("%s=%v", name, values[name]))
	}
	return items
}

// printWrapped prints items on indented lines.
func (a *app) printWrapped(items []string) {
	line := ""
	for i, item := range items {
		if line += "  " + item; i == len(items)-1 || len(line)+len(items[i+1]) > lineWidth {
			a.printf("%s\n", line)
			line = ""
		}
	}
}
