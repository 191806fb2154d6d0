package algorithms

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/algo"
	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
)

var (
	d     = decimal.MustParse
	start = time.Unix(1_700_000_000, 0)
)

func snapshot(total, minQty string, params algo.Params) algo.Snapshot {
	return algo.Snapshot{
		Now: start, Params: params,
		Primary: algo.Primary{Side: event.Buy, Type: event.Limit, Price: d("100"), Total: d(total), Left: d(total)},
		Market:  algo.Market{Step: d("0.001"), MinQty: d(minQty)},
	}
}

func twapOf(horizon, interval string) algo.Params {
	return algo.Params{horizonSecs: d(horizon), intervalSecs: d(interval)}
}

type slice struct {
	qty decimal.Decimal
	at  time.Duration
}

func (s slice) String() string { return fmt.Sprint(s.qty, "@", s.at) }

// work plays the executor. Every child fills, and each timer is late by delay(). The last slice is the primary.
func work(t require.TestingT, a algo.Algorithm, s algo.Snapshot, delay func() time.Duration) (sent []slice) {
	require.NoError(t, a.Validate(s))
	for {
		plan := a.Step(s)
		if plan.SendPrimary {
			require.Empty(t, plan.Spawn)
			return append(sent, slice{s.Primary.Left, s.Now.Sub(start)})
		}
		require.Len(t, plan.Spawn, 1)
		child := plan.Spawn[0]
		require.True(t, child.Type == s.Primary.Type && child.Price.Equal(s.Primary.Price))
		require.True(t, child.Qty.IsPositive() && child.Qty.Less(s.Primary.Left))
		sent = append(sent, slice{child.Qty, s.Now.Sub(start)})
		s.Primary.Left, s.Memory, s.WakeAt, s.Spawned = s.Primary.Left.Sub(child.Qty), plan.Memory, plan.WakeAt, s.Spawned+1

		// A step before it is due must change nothing.
		early := s
		early.Working = 1
		require.Equal(t, algo.Plan{WakeAt: s.WakeAt, Memory: s.Memory}, a.Step(early))
		if !plan.WakeAt.IsZero() {
			s.Now = plan.WakeAt.Add(delay())
		}
	}
}

func TestSlices(t *testing.T) {
	for _, c := range []struct {
		algorithm algo.Algorithm
		snapshot  algo.Snapshot
		delays    []time.Duration
		want      string
	}{
		{twap{}, snapshot("1", "0", twapOf("10", "2.5")), nil, "[0.25@0s 0.25@2.5s 0.25@5s 0.25@7.5s]"},
		{twap{}, snapshot("0.01", "0", twapOf("3.9", "1")), nil, "[0.003@0s 0.003@1s 0.004@2s]"},
		{twap{}, snapshot("0.005", "0.0017", twapOf("10", "1")), nil, "[0.002@0s 0.003@1s]"},
		{twap{}, snapshot("0.001", "0.001", twapOf("10", "1")), nil, "[0.001@0s]"},
		{twap{}, snapshot("4", "0", twapOf("4", "1")), []time.Duration{50 * time.Millisecond, time.Minute}, "[1@0s 1@1.05s 1@1m2s 1@1m3s]"},
		{iceberg{}, snapshot("1", "0", algo.Params{displayQty: d("0.4")}), nil, "[0.4@0s 0.4@0s 0.2@0s]"},
		{iceberg{}, snapshot("0.81", "0.1", algo.Params{displayQty: d("0.4")}), nil, "[0.4@0s 0.31@0s 0.1@0s]"},
	} {
		sent := work(t, c.algorithm, c.snapshot, func() (delay time.Duration) {
			if len(c.delays) > 0 {
				delay, c.delays = c.delays[0], c.delays[1:]
			}
			return delay
		})
		require.Equal(t, c.want, fmt.Sprint(sent))
	}
}

func TestBadParametersAreRefused(t *testing.T) {
	for _, c := range []struct {
		algorithm algo.Algorithm
		kind      event.OrderType
		params    algo.Params
		want      string
	}{
		{twap{}, event.Market, algo.Params{horizonSecs: d("1")}, "needs interval_secs"},
		{twap{}, event.Market, algo.Params{"horizon": d("1")}, `no parameter "horizon"`},
		{twap{}, event.Market, twapOf("-1", "1"), "needs horizon_secs, above 0"},
		{twap{}, event.Market, twapOf("1", "2"), "less than interval_secs"},
		{twap{}, event.Market, twapOf("1", "0.009"), "below the shortest"},
		{twap{}, event.Market, twapOf("1e30", "1e29"), "above the longest"},
		{twap{}, event.Market, twapOf("10001", "1"), "10001 slices"},
		{twap{}, event.StopMarket, twapOf("10", "1"), "not stop_market"},
		{iceberg{}, event.Limit, nil, "needs display_qty"},
		{iceberg{}, event.Market, algo.Params{displayQty: d("1")}, "not market"},
		{iceberg{}, event.Limit, algo.Params{displayQty: d("0.001")}, "smallest order, 0.002"},
		{iceberg{}, event.Limit, algo.Params{displayQty: d("0.0105")}, "0.01 and 0.011"},
		{iceberg{}, event.Limit, algo.Params{displayQty: d("0.009")}, "more than 10000 slices"},
	} {
		s := snapshot("100", "0.002", c.params)
		s.Primary.Type = c.kind
		require.ErrorContains(t, c.algorithm.Validate(s), c.want)
	}
}

// drawOrder works in whole steps, so that the checks below use integers only.
func drawOrder(t *rapid.T) (s algo.Snapshot, total, least int64) {
	least = rapid.Int64Range(1, 20).Draw(t, "least")
	total = rapid.Int64Range(least, 400).Draw(t, "total")
	minQty := decimal.New(least*10-rapid.Int64Range(0, 9).Draw(t, "off the step"), 4)
	return snapshot(decimal.New(total, 3).String(), minQty.String(), nil), total, least
}

func requireExact(t *rapid.T, sent []slice, total, least int64) (steps []int64) {
	for _, s := range sent {
		n, _ := s.qty.Mul(d("1000")).Int64()
		require.True(t, decimal.New(n, 3).Equal(s.qty), "%s is off the step", s.qty)
		require.GreaterOrEqual(t, n, least)
		steps, total = append(steps, n), total-n
	}
	require.Zero(t, total)
	return steps
}

func TestTWAPIsExactAndEvenAndNeverBursts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, total, least := drawOrder(t)
		count := rapid.Int64Range(1, 40).Draw(t, "slices")
		s.Params = twapOf(fmt.Sprint(count), "1")
		sent := work(t, twap{}, s, func() time.Duration { return time.Duration(rapid.IntRange(0, 9000).Draw(t, "late")) * time.Millisecond })
		require.Len(t, sent, int(min(count, total/least)))
		require.Zero(t, sent[0].at)
		for i, n := range requireExact(t, sent, total, least) {
			require.Contains(t, []int64{0, 1}, n-total/int64(len(sent)))
			require.True(t, i == 0 || sent[i].at-sent[i-1].at >= 900*time.Millisecond)
		}
	})
}

func TestAnIcebergIsExactAndShowsNoMoreThanItMust(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, total, least := drawOrder(t)
		display := rapid.Int64Range(least, 100).Draw(t, "display")
		s.Params = algo.Params{displayQty: decimal.New(display, 3)}
		steps := requireExact(t, work(t, iceberg{}, s, nil), total, least)
		for i, n := range steps {
			require.True(t, n <= display || i == len(steps)-1 && n < 2*least)
		}
	})
}

func TestAnIcebergWhoseSlicesNeverFillStillEnds(t *testing.T) {
	s := snapshot("1", "0", algo.Params{displayQty: d("0.1")})
	s.Spawned = maxSlices
	require.True(t, iceberg{}.Step(s).SendPrimary)
}
