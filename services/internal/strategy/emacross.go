package strategy

import (
	"errors"
	"fmt"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/market"
)

const maxPeriod = 400

// emaCross is long while a fast average of the closes is above a slow one, and short while it is
// below. It enters once in each trend, so after its stop is hit it waits for the next cross.
type emaCross struct {
	Settings
	fastPeriod, slowPeriod int
	stopShare              decimal.Decimal

	fast, slow ema
	last       market.Bar
	// grid divides every price seen, and so is a whole number of the venue's ticks.
	grid      decimal.Decimal
	signalled int // the sign of the trend that was last acted on
}

func newEMACross(settings Settings) (Strategy, error) {
	params, err := withDefaults(settings.Params, map[string]decimal.Decimal{
		"fast": decimal.FromInt(12), "slow": decimal.FromInt(26), "stop_pct": decimal.One,
	})
	if err != nil {
		return nil, err
	}
	fast, _ := params["fast"].Int64()
	slow, _ := params["slow"].Int64()
	if !params["fast"].Equal(decimal.FromInt(fast)) || !params["slow"].Equal(decimal.FromInt(slow)) ||
		fast < 1 || slow <= fast || slow > maxPeriod {
		return nil, fmt.Errorf("fast and slow must be whole numbers of bars from 1 to %d, and fast the smaller", maxPeriod)
	}
	stopShare := params["stop_pct"].Div(decimal.FromInt(100))
	if !stopShare.IsPositive() || !stopShare.Less(decimal.One) {
		return nil, errors.New("stop_pct must be above 0 and below 100")
	}
	return &emaCross{
		Settings: settings, fastPeriod: int(fast), slowPeriod: int(slow), stopShare: stopShare,
		fast: newEMA(int(fast)), slow: newEMA(int(slow)),
	}, nil
}

// Warmup is long enough for the slow average to all but forget where it started.
func (s *emaCross) Warmup() int { return 3 * s.slowPeriod }

func (s *emaCross) Observe(bar market.Bar) {
	s.last = bar
	s.fast.add(bar.Close)
	s.slow.add(bar.Close)
	if s.Tick.IsZero() {
		s.grid = commonStep(s.grid, bar.Close)
	}
}

func (s *emaCross) Signals(position decimal.Decimal) []event.Intent {
	trend := s.fast.value.Cmp(s.slow.value)
	if s.slow.count < s.slowPeriod || trend == 0 || trend == s.signalled {
		return nil
	}
	s.signalled = trend
	if position.Sign() == trend {
		return nil
	}

	step, distance := s.Tick.Or(s.grid), s.last.Close.Mul(s.stopShare)
	purpose, relation, target := "long", "above", s.SizeUSD
	stop := decimal.Max(s.last.Close.Sub(distance).FloorTo(step), step)
	if trend < 0 {
		purpose, relation, target = "short", "below", s.SizeUSD.Neg()
		stop = s.last.Close.Add(distance).CeilTo(step)
	}
	reason := fmt.Sprintf("EMA(%d) is %s EMA(%d) at %s", s.fastPeriod, relation, s.slowPeriod, s.last.Close)

	// The close stands alone, so that it goes through even if the entry is vetoed or refused.
	intents := make([]event.Intent, 0, 2)
	if !position.IsZero() {
		intents = append(intents, event.Intent{
			ID: intentID(s.Symbol, s.last, "close"), Action: event.ClosePosition, Symbol: s.Symbol, Reason: reason,
		})
	}
	// A target counts what is held and on order, so an entry still in flight cannot be doubled.
	return append(intents, event.Intent{
		ID: intentID(s.Symbol, s.last, purpose), Action: event.AdjustPosition, Symbol: s.Symbol,
		TargetSizeUSD: &target, Terms: event.Terms{StopLoss: stop}, Reason: reason,
	})
}
