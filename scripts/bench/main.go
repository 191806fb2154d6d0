// Command bench measures Sluice beside two references, on one Postgres and one simulator:
// the floor, which does only the unavoidable, and River, a job queue that a Go team might use instead.
// docs/performance.md explains the method. Run it through `make bench` or `make bench-long`.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
)

type settings struct {
	binary  string
	dir     string
	rounds  int
	samples int
	burst   int
	history int
	only    string
}

func (s settings) runs(part string) bool { return s.only == "" || strings.Contains(s.only, part) }

// ratios are the last line of the output.
type ratios struct {
	LatencyVsFloor      float64 `json:"latency_vs_floor"`
	LatencyVsRiver      float64 `json:"latency_vs_river"`
	ThroughputVsRiver   float64 `json:"throughput_vs_river"`
	FlattenLoadedVsIdle float64 `json:"flatten_loaded_vs_idle"`
}

func main() {
	var s settings
	flag.StringVar(&s.binary, "binary", "bin/sluice", "the sluice `program`")
	flag.IntVar(&s.rounds, "rounds", 3, "rounds; each figure is their median")
	flag.IntVar(&s.samples, "samples", 300, "orders in one measure of delay")
	flag.IntVar(&s.burst, "burst", 4800, "orders in one measure of throughput")
	flag.IntVar(&s.history, "history", 0, "instead, compare a tenth of this many past orders with all of them")
	flag.StringVar(&s.only, "only", "", "run only these parts: references, sluice, fills, flatten, failover, idle")
	flag.StringVar(&s.dir, "dir", "", "keep the stack's data in this `directory`, to look into it; by default it is thrown away")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, s)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, s settings) error {
	fmt.Printf("%s/%s, %d cores, %s; medians of %d rounds\n\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), s.rounds)
	if s.dir == "" {
		var err error
		if s.dir, err = os.MkdirTemp("", "sluice-bench-"); err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(s.dir) }()
	}
	r, err := newRig(ctx, s.binary, s.dir)
	if err != nil {
		return err
	}
	defer r.close()
	if s.history > 0 {
		return compareHistory(ctx, r, s)
	}

	var result ratios
	if err := compareArms(ctx, r, s, &result); err != nil {
		return err
	}
	if err := measureSluice(ctx, r, s, &result); err != nil {
		return err
	}
	fmt.Println()
	return json.NewEncoder(os.Stdout).Encode(result)
}
