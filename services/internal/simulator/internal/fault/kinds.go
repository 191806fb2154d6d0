package fault

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/services/internal/simctl"
)

// stage is the point at which a kind of fault strikes. At most one fault fires at each.
type stage int

const (
	before stage = iota
	during
	after
	inStream
)

// traits are a kind's stage and its defaults.
type traits struct {
	stage stage
	ops   []simctl.Op
	delay time.Duration
}

var (
	placing  = []simctl.Op{simctl.Place}
	writes   = []simctl.Op{simctl.Place, simctl.PlaceConditional, simctl.Amend, simctl.Cancel, simctl.CancelConditional, simctl.CancelAll}
	requests = append([]simctl.Op{
		simctl.Countdown, simctl.Lookup, simctl.ListOpen, simctl.ListHistory, simctl.ListTrades, simctl.ListFlows,
		simctl.ReadPositions, simctl.ReadBalance, simctl.Settings, simctl.ReadInstruments, simctl.ReadMarket, simctl.ReadClock,
		simctl.OpenSession, simctl.RenewSession, simctl.CloseSession,
	}, writes...)
	accountEvents = []simctl.Op{simctl.OrderEvent, simctl.FillEvent, simctl.AccountEvent}

	// opsAt lists where each stage exists.
	opsAt = map[stage][]simctl.Op{
		before:   append([]simctl.Op{simctl.ConnectAccount, simctl.ConnectMarket}, requests...),
		during:   requests,
		after:    requests,
		inStream: append([]simctl.Op{simctl.MarketEvent}, accountEvents...),
	}
)

const usualDelay = 200 * time.Millisecond

var kinds = map[simctl.Kind]traits{
	simctl.DropRequest:  {before, writes, 0},
	simctl.LoseRequest:  {before, writes, 0},
	simctl.Unavailable:  {before, writes, 0},
	simctl.Overloaded:   {before, placing, 0},
	simctl.Refuse:       {before, placing, 0},
	simctl.NotFound:     {before, []simctl.Op{simctl.Lookup}, 0},
	simctl.RateLimited:  {before, writes, time.Second},
	simctl.Banned:       {before, writes, 2 * time.Minute},
	simctl.DelayRequest: {before, writes, usualDelay},
	simctl.HoldRequest:  {before, writes, 0},

	simctl.FillBeforeCancel: {during, []simctl.Op{simctl.Cancel}, 0},
	simctl.PartialFill:      {during, placing, 0},
	simctl.Overfill:         {during, placing, 0},
	simctl.StaleReply:       {during, placing, usualDelay},
	simctl.SmallPages:       {during, []simctl.Op{simctl.ListTrades}, 0},

	simctl.Timeout:      {after, writes, 0},
	simctl.UnknownError: {after, writes, 0},
	simctl.GarbleReply:  {after, writes, 0},
	simctl.DropReply:    {after, writes, 0},
	simctl.DelayReply:   {after, writes, usualDelay},
	simctl.HoldReply:    {after, writes, 0},

	simctl.DropEvent:      {inStream, accountEvents, 0},
	simctl.DuplicateEvent: {inStream, accountEvents, 0},
	simctl.DelayEvent:     {inStream, accountEvents, usualDelay},
	simctl.ReorderEvent:   {inStream, accountEvents, usualDelay},
	simctl.HoldEvent:      {inStream, accountEvents, 0},
}

// complete checks a fault and fills in its defaults. One that could never fire is an error,
// since a test that relied on it would pass for no reason.
func complete(f simctl.Fault) (simctl.Fault, error) {
	kind, known := kinds[f.Kind]
	if !known {
		return f, fmt.Errorf("unknown fault %q: the kinds are %v", f.Kind, slices.Sorted(maps.Keys(kinds)))
	}
	for _, op := range f.Ops {
		if !slices.Contains(opsAt[kind.stage], op) {
			return f, fmt.Errorf("%s cannot strike %q: its ops are %v", f.Kind, op, opsAt[kind.stage])
		}
	}
	if err := checkNumbers(f); err != nil {
		return f, fmt.Errorf("%s: %w", f.Kind, err)
	}
	if len(f.Ops) == 0 {
		f.Ops = kind.ops
	}
	if f.Delay == 0 {
		f.Delay = simctl.Duration(kind.delay)
	}
	if f.Count == 0 {
		if f.Count = 1; f.For > 0 || f.Rate > 0 {
			f.Count = simctl.Always
		}
	}
	return f, nil
}

func checkNumbers(f simctl.Fault) error {
	switch {
	case f.Rate < 0 || f.Rate > 1:
		return errors.New("rate must be between 0 and 1")
	case f.Count < simctl.Always || f.Skip < 0 || f.For < 0 || f.Delay < 0 || f.Qty.IsNegative():
		return errors.New("skip, for, delay and qty cannot be negative, nor count below -1")
	case f.Status != 0 && (f.Status < 200 || f.Status > 599):
		return errors.New("status must be between 200 and 599")
	case f.Kind == simctl.Refuse && f.Code == "":
		return errors.New("code is missing")
	case f.Kind == simctl.SmallPages && f.PageSize < 1:
		return errors.New("page_size must be at least 1")
	}
	return nil
}
