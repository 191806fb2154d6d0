package strategy

import "github.com/sluice-trading/sluice/pkg/decimal"

// ema is an exponential moving average, which starts from its first value.
type ema struct {
	weight decimal.Decimal
	value  decimal.Decimal
	count  int
}

func newEMA(period int) ema {
	return ema{weight: decimal.FromInt(2).Div(decimal.FromInt(int64(period) + 1)).Round(8)}
}

func (e *ema) add(sample decimal.Decimal) {
	if e.count++; e.count == 1 {
		e.value = sample
		return
	}
	e.value = e.value.Add(sample.Sub(e.value).Mul(e.weight))
}

// commonStep returns the largest step that both a and b are multiples of.
func commonStep(a, b decimal.Decimal) decimal.Decimal {
	for !a.IsZero() {
		a, b = b.Sub(b.FloorTo(a)), a
	}
	return b
}
