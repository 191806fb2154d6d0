// Backtest prints made-up BTCUSDT bars for trying `sluice backtest`: a seeded random walk near 60,000.
// With no flags it prints bars.csv, which lies beside it.
package main

import (
	"bufio"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"time"
)

// Prices are in tenths.
const (
	home         = 600_000
	minuteSwing  = 600
	pullStrength = 2000
)

func main() {
	count := flag.Int("bars", 480, "how many bars to print")
	length := flag.Duration("length", time.Hour, "the length of a bar")
	flag.Parse()

	random := rand.New(rand.NewPCG(7, 1))
	swing := 2 + int(minuteSwing*math.Sqrt(length.Abs().Minutes()))
	price := func(tenths int) string { return fmt.Sprintf("%d.%d", tenths/10, tenths%10) }
	out := bufio.NewWriter(os.Stdout)
	_, _ = fmt.Fprintln(out, "time,open,high,low,close,volume") // Flush reports a failed write.
	at, open := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC), home
	for range *count {
		next := max(swing, open+random.IntN(2*swing+1)-swing+(home-open)/pullStrength)
		high, low := max(open, next)+random.IntN(swing/2), min(open, next)-random.IntN(swing/2)
		_, _ = fmt.Fprintf(out, "%s,%s,%s,%s,%s,%d\n", at.Format(time.DateTime), price(open), price(high), price(low), price(next), 100+random.IntN(900))
		at, open = at.Add(*length), next
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
